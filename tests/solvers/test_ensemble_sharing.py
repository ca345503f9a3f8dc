"""Members share `args`, so a function that writes to `args` runs on one thread."""

import numba
import numpy as np
import pytest
import writers
from memory import memory_limit
from numba.typed import List
from scipy import sparse
from support import run_python

from differint_fast import solve_ensemble
from differint_fast.solvers._ensemble import batches

pytestmark = pytest.mark.filterwarnings("ignore::numba.NumbaPendingDeprecationWarning")
RATES = np.linspace(0.5, 5, 400)


@pytest.fixture
def threads(monkeypatch):
    """The number of threads that each ensemble asks for, where three are the default."""
    asked, run_each = [], batches.run_each

    def spy(function, items, workers, abandon):
        asked.append(workers)
        run_each(function, items, workers, abandon)

    monkeypatch.setattr(batches, "run_each", spy)
    monkeypatch.setattr(batches, "thread_count", lambda workers, most: min(workers or 3, most))
    return asked


def solve(fun, *args, members=8, **options):
    options = {"t_eval": [1], "dt": 0.25, **options}
    return solve_ensemble(fun, (0, 1), np.ones((members, 2)), 0.5, args=args, **options)


@pytest.mark.sweep
@pytest.mark.parametrize(("kind", "statements"), writers.READERS)
def test_a_reader_keeps_all_threads(kind, statements, threads):
    solve(writers.jitted(statements), writers.VALUES[kind]())
    assert threads == [3]


@pytest.mark.sweep
@pytest.mark.parametrize(("kind", "statements"), writers.WRITERS)
def test_a_writer_gets_one_thread(kind, statements, threads):
    solve(writers.jitted(statements), writers.VALUES[kind]())
    assert threads == [1]


@numba.njit
def with_scratch(t, y, rate, scratch):
    scratch[0] = rate
    scratch[1] += 1
    return -np.sqrt(scratch[0] * y * y) * np.sqrt(scratch[0])


@pytest.mark.parametrize("fun", [with_scratch, with_scratch.py_func], ids=["jitted", "plain"])
@pytest.mark.parametrize("is_batch", [True, False])
def test_a_scratch_array_gives_the_results_of_one_worker_and_reaches_the_caller(fun, is_batch):
    alpha = 0.5 if is_batch else np.linspace(0.5, 1, RATES.size)[:, None]
    scratches, options = np.zeros((2, 2)), {"params": RATES, "t_eval": [1], "dt": 0.02}
    default, single = (
        solve_ensemble(fun, (0, 1), [1.0], alpha, args=(scratch,), workers=workers, **options)
        for scratch, workers in zip(scratches, (None, 1), strict=True)
    )
    assert np.array_equal(default.y, single.y)
    assert scratches.tolist() == [[RATES[-1], default.nfev.sum()]] * 2


@pytest.mark.parametrize("workers", [None, 4])
@pytest.mark.parametrize("make", [list, List])
def test_a_growing_list_is_safe_with_any_workers(make, workers):
    times = make([-1.0])
    result = solve(writers.jitted("a.append(t)"), times, members=2000, workers=workers)
    assert len(times) == 1 + result.nfev.sum()


@pytest.mark.parametrize("members", [3, 8], ids=["alone", "batch"])
def test_a_list_passes_from_member_to_member(members):
    @numba.njit
    def fun(t, y, member, seen):
        if member not in seen:
            seen.append(member)
        return y * 0 + len(seen)

    seen = [-1]
    options = {"params": range(members), "args": (seen,), "t_eval": [1], "dt": 1}
    result = solve_ensemble(fun, (0, 1), [0.0], 1, **options)
    assert seen == list(range(-1, members))
    assert result.y.ravel() == pytest.approx(np.arange(members) + 2)


def test_workers_vouch_for_writes_to_an_array_and_for_a_plain_function(threads):
    fun = writers.jitted("a[0] = t")
    solve(fun, np.zeros(1), workers=2)
    solve(fun.py_func, [0.0], workers=2)
    assert threads == [2, 2]


@pytest.mark.parametrize("writer", [None, "jac", "event", "reset"])
def test_every_function_counts(writer, threads):
    def function(name, returned):
        return writers.jitted(f"{'a[0] = t' if name == writer else 'pass'}; return {returned}")

    event = function("event", "t - 0.4")
    event.reset = function("reset", "y")
    options = {"jac": function("jac", "-np.eye(2)"), "events": event, "dt": None}
    solve(function("fun", "-y"), np.zeros(1), **options)
    assert threads == [1 if writer else 3]


def test_a_reader_gets_the_callers_own_array_and_may_write_to_its_params(threads):
    @numba.njit
    def fun(t, y, own, table):
        own[0] = t
        return y * 0 + (table.ctypes.data == own[1])

    table = np.ones(5)
    result = solve(fun, table, params=[[0, table.ctypes.data]] * 8)
    assert threads == [3]
    assert (result.y > 2).all()


def test_a_recompiled_function_is_judged_again(threads):
    names = {"WRITES": False}
    exec("def fun(t, y, a):\n    if WRITES: a[0] = t\n    return -y", names)
    fun = numba.njit(names["fun"])
    solve(fun, np.zeros(1))
    names["WRITES"] = True
    fun.recompile()
    solve(fun, np.zeros(1))
    assert threads == [3, 1]


def test_a_function_in_args_is_followed(threads):
    @numba.njit
    def fun(t, y, helper, table):
        helper(table, t)
        return -y

    solve(fun, numba.njit(lambda table, t: table[0] + t), np.zeros(1))
    solve(fun, writers.put, np.zeros(1))
    assert threads == [3, 1]


BAND = -sparse.eye_array(1000)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"jac_sparsity": BAND}, 3),
        ({"jac_sparsity": BAND.toarray()}, 3),
        ({"jac": BAND}, 3),
        ({"jac": lambda t, y: BAND, "jac_sparsity": BAND}, 3),
        ({"jac": lambda t, y: BAND}, 1),
        ({"jac": BAND.toarray() - 1e-9}, 1),
        ({}, 1),
    ],
)
def test_only_a_jacobian_that_may_be_dense_costs_threads(options, expected, threads):
    with memory_limit(100e6):  # A dense Jacobian and its factors take 80 MB.
        result = solve_ensemble(
            lambda t, y: -y, (0, 1), np.ones((3, 1000)), 1, t_eval=[1], workers=3, **options
        )
    assert threads == [expected]
    assert result.y == pytest.approx(np.exp(-1), 1e-5)


@pytest.mark.slow
def test_functions_from_numbas_cache(tmp_path):
    code = """
        import numba, numpy as np
        from differint_fast import solve_ensemble
        from differint_fast.solvers._ensemble import batches

        @numba.njit(cache=True)
        def reads(t, y, a):
            return -a * y

        @numba.njit(cache=True)
        def writes(t, y, a):
            a += 1
            return -y

        run_each = batches.run_each
        batches.run_each = lambda *given: print(given[2]) or run_each(*given)
        batches.thread_count = lambda workers, most: 3
        for fun in reads, writes:
            solve_ensemble(fun, (0, 1), [[1]] * 8, 1, args=(np.ones(1),), t_eval=[1], dt=1)
            print(len(fun.stats.cache_hits))
    """
    runs = [run_python(code, tmp_path).split() for _ in range(2)]
    assert runs == [["3", "0", "1", "0"], ["3", "1", "1", "1"]]
