"""What `CaputoStream` promises beyond its numbers, in Python and in compiled code."""

import copy
import pickle
import tracemalloc

import numba
import numpy as np
import pytest
from memory import memory_limit
from stepping import SCHEMES, direct_split
from support import DATA, assert_within, noise, run_python

from differint_fast import CaputoStream

TIMES = np.linspace(0, 1, 41) ** 3


def run(stream, values, times=TIMES):
    """Take the steps that the stream still lacks, and return all of their weights and memories."""
    results = []
    for k in range(stream.count + 1, len(values)):
        results.append(stream.split(times[k], at=times[k]))
        stream.push(times[k], values[k])
    return results


def assert_same(results, expected):
    assert len(results) == len(expected)
    for pair, expected_pair in zip(results, expected, strict=True):
        assert all(map(np.array_equal, pair, expected_pair))


def samples(shape, dtype="f8"):
    values = noise(TIMES.size, *shape)
    return (values * (1 - 2j) if np.dtype(dtype).kind == "c" else values).astype(dtype)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_trial_steps_change_nothing(scheme):
    values = samples((5,))
    stream, results = CaputoStream(0.5, (0, 1), values[0], scheme=scheme), []
    for k in range(1, TIMES.size):
        stream.split(1, 0.9), stream.split(np.nextafter(stream.t + 1e-99, 1))
        results += run(stream, values[: k + 1])
    assert_same(results, run(CaputoStream(0.5, (0, 1), values[0], scheme=scheme), values))
    assert (stream.t, stream.count) == (1, 40)


@pytest.mark.parametrize("dtype", ["f8", "c8"])
@pytest.mark.parametrize("has_orders", [False, True])
def test_the_bits_depend_neither_on_workers_nor_on_other_components(has_orders, dtype):
    values = samples((150_001,), dtype)[:22]
    alpha = np.linspace(0.1, 1, 150_001) if has_orders else np.array(0.5)
    one, three = (run(CaputoStream(alpha, (0, 1), values[0], workers=n), values) for n in (1, 3))
    assert_same(one, three)
    few = run(
        CaputoStream(alpha[-3:] if has_orders else 0.5, (0, 1), values[0, -3:]), values[:, -3:]
    )
    assert np.array_equal(few[-1][1], one[-1][1][-3:])


def test_inputs_are_neither_kept_nor_changed():
    values, alpha = samples((4, 3)), np.full((4, 3), 0.5)
    expected = run(CaputoStream(alpha, (0, 1), values[0]), values)
    y = np.asfortranarray(values[0])
    stream = CaputoStream(alpha, (0, 1), y)
    alpha[:] = stream.alpha[:] = 0.9
    out = np.empty((4, 6))[:, ::2], y
    for k in range(1, TIMES.size):
        weight, memory = stream.split(TIMES[k], out=out)
        assert (weight is out[0], memory is y) == (True, True)
        assert_same([(weight, memory)], expected[k - 1 : k])
        stream.push(TIMES[k], values[k].tolist())


def test_results_of_two_calls_are_separate_arrays():
    stream = CaputoStream(0.5, (0, 4), [1, 1])
    first, second = stream.split(4, [1, 1]), stream.split(2, [1, 1])
    assert np.array_equal([first, second], [[[0.25] * 2, [-0.25] * 2], [[0.5] * 2, [-0.5] * 2]])


@pytest.mark.parametrize("alpha", [0.5, np.zeros(0)], ids=["one order", "own orders"])
def test_no_components(alpha):
    values = np.zeros((41, 0))
    stream = CaputoStream(alpha, (0, 1), values[0])
    assert run(stream, values)[-1][1].shape == pickle.loads(pickle.dumps(stream))._shape == (0,)


@pytest.mark.parametrize("has_orders", [False, True])
def test_a_loop_with_out_allocates_no_array(has_orders):
    y = pickle.loads(pickle.dumps(np.ones(50_000)))  # as in a resumed run
    times = (np.linspace(0, 1, 301) ** 3).tolist()
    alpha, out = (y / 2, (y.copy(), y.copy())) if has_orders else (0.5, y.copy())
    run(CaputoStream(alpha, (0, 1), y), [y] * 20)  # Threads get their scratch memory.
    stream = CaputoStream(alpha, (0, 1), y)
    tracemalloc.start()
    for t in times[1:]:
        stream.split(t, out=out)
        stream.push(t, y)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < y.nbytes / 10


def test_the_memory_does_not_grow_with_the_steps():
    sizes = []
    for steps in 200, 20_000:
        stream = CaputoStream(0.5, (0, 20_000), np.ones(100))
        run(stream, np.ones((steps + 1, 100)), np.arange(steps + 1))
        sizes.append(len(pickle.dumps(stream)))
    assert sizes[1] == pytest.approx(sizes[0], abs=10)


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
@pytest.mark.parametrize(
    ("scheme", "dtype", "alpha"), [("l1_2", "f8", 0.3), ("l2", "c8", [0.2, 0.7])]
)
def test_a_copy_continues_alike_and_apart(duplicate, scheme, dtype, alpha):
    values, times = samples((3, 2), dtype), TIMES**9  # This mesh outgrows the room for modes.
    stream = CaputoStream(alpha, (0, 1), values[0], scheme=scheme)
    expected = run(duplicate(stream), values, times)
    for count in range(TIMES.size):
        run(stream, values[: count + 1], times)
        assert_same(run(duplicate(stream), values, times), expected[count:])
        assert stream.count == count


def test_stored_streams_open():
    """Each stream has taken the first 30 steps of these values, on the mesh TIMES."""
    stored = pickle.loads((DATA / "caputo_streams_v1.pickle").read_bytes())
    values = np.cos(np.arange(30 * 3 + 3).reshape(31, 3))
    assert [stream.scheme for stream in stored] == list(SCHEMES)
    for stream, factor in zip(stored, [1, 1, 1j, 1], strict=True):
        _, expected, size = direct_split(stream.scheme, TIMES[:32], factor * values, 0.6)
        assert_within(stream.split(TIMES[31])[1], expected, stream.tol * size)


def test_a_damaged_or_newer_checkpoint_is_refused():
    stream = CaputoStream(0.5, (0, 1), np.ones(3))
    run(stream, samples((3,))[:20])
    saved = stream.__getstate__()
    for name, value in saved.items():
        changed = {**saved, name: value[:-8] if isinstance(value, bytes) else -5}
        for damaged in changed, {key: saved[key] for key in saved if key != name}:
            with pytest.raises(ValueError, match="damaged"):
                CaputoStream.__new__(CaputoStream).__setstate__(damaged)
    with pytest.raises(ValueError, match="upgrade"):
        CaputoStream.__new__(CaputoStream).__setstate__({**saved, "version": 2})


def test_what_outgrows_the_memory_is_refused_and_changes_nothing():
    values, times = samples((1000,)), 1e-50 * TIMES
    with memory_limit(1e6):
        with pytest.raises(MemoryError):
            CaputoStream(0.5, (0, 1), np.ones(20_000))
        stream = CaputoStream(0.5, (0, 1), values[0])
        with pytest.raises(MemoryError):
            run(stream, values, times)
    expected = run(CaputoStream(0.5, (0, 1), values[0]), values, times)
    assert_same(run(stream, values, times), expected[9:])


@pytest.mark.parametrize("shape", [(), (3,)])
def test_an_order_within_rounding_of_one_is_one(shape):
    values = samples((3,))
    orders = np.full(shape, 1.0), np.full(shape, np.cumsum([0.05] * 20)[-1])
    assert_same(*(run(CaputoStream(alpha, (0, 1), values[0]), values) for alpha in orders))


@pytest.mark.parametrize(
    ("changes", "error", "cause"),
    [
        *[({"alpha": a}, ValueError, "above 0 and at most 1") for a in (0, 1.5, np.nan, [0.5, -1])],
        ({"alpha": [0.5] * 3}, ValueError, "broadcast"),
        ({"alpha": 0.5j}, TypeError, "real"),
        *[({"t_span": span}, ValueError, "t_span") for span in (1, (1, 1), (1, 0), (0, np.inf))],
        ({"y0": "text"}, TypeError, "y0"),
        ({"scheme": "L3"}, ValueError, "alikhanov"),
        *[({"tol": tol}, ValueError, "1e-13 to 0.001") for tol in (1e-14, 0.01)],
        ({"workers": 0}, ValueError, "workers"),
    ],
    ids=str,
)
def test_bad_settings(changes, error, cause):
    with pytest.raises(error, match=cause):
        CaputoStream(**{"alpha": 0.5, "t_span": (0, 1), "y0": [1, 2], **changes})


@pytest.mark.parametrize(("tol", "steps"), [(1e-8, 0), (1e-6, 308), (None, 102_108)])
@pytest.mark.filterwarnings("error")
def test_rounding_that_may_exceed_the_tolerance_warns_once(tol, steps):
    stream = CaputoStream(0.5, (0, 1e6), np.float32(1), tol=tol)
    for t in range(1, steps + 1):
        stream.push(t, 1.0)
    with pytest.warns(RuntimeWarning, match=f"After {steps} steps.*double precision"):
        stream.push(2e5, 1.0)
    stream.push(3e5, 1.0)


def test_the_order_cannot_be_assigned():
    with pytest.raises(AttributeError, match="alpha is fixed"):
        CaputoStream(0.5, (0, 1), 1).alpha = 0.6


BAD_CALLS = [
    (lambda D, y: D.push(D.t, y), ValueError, "later than"),
    (lambda D, y: D.split(D.t - 0.1), ValueError, "later than"),
    (lambda D, y: D.split(np.nan), ValueError, "later than"),
    (lambda D, y: D.push(1.0000001, y), ValueError, "end of t_span"),
    (lambda D, y: D.split(np.inf), ValueError, "end of t_span"),
    (lambda D, y: D.split(0.5, at=0.6), ValueError, "at must"),
    (lambda D, y: D.split(0.5, at=D.t), ValueError, "at must"),
    (lambda D, y: D.split(0.5, 1.1), ValueError, "at most 1, got 1.1"),
    (lambda D, y: D.split(0.5, y * 0, at=0.5), ValueError, "above 0"),
    (lambda D, y: D.split(0.5, y * 0 + 0.5), ValueError, "needs the argument at"),
    (lambda D, y: D.split(0.5, np.ones(2), at=0.5), ValueError, "broadcast"),
    (lambda D, y: D.split(0.5, out=np.empty(2)), ValueError, "shape"),
    (lambda D, y: D.split(0.5, out=np.empty(3, np.float32)), TypeError, "dtype"),
    (lambda D, y: D.split(0.5, y * 0 + 0.5, at=0.5, out=(y, y)), ValueError, "overlap"),
    (lambda D, y: D.split(0.5, out=(y, y.copy())), TypeError, "array of orders"),
    (lambda D, y: D.push(0.5, y[:2]), ValueError, "shape of y0"),
    (lambda D, y: D.push(0.5, 1.0), ValueError, "shape of y0"),
    (lambda D, y: D.push(0.5, y * 1j), TypeError, "complex"),
]


@pytest.mark.parametrize("jit", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_bad_call_names_its_cause_and_changes_nothing(jit):
    values = samples((3,))
    stream = CaputoStream(0.5, (0, 1), values[0], scheme="alikhanov")
    run(stream, values[:18])  # The next push folds.
    before = pickle.dumps(stream)
    for call, error, cause in BAD_CALLS:
        with pytest.raises(error, match=cause):
            (numba.njit(call) if jit else call)(stream, values[18])
        assert pickle.dumps(stream) == before


@pytest.mark.parametrize(
    ("dtype", "alpha", "step"), [("f4", 0.9, 1e-45), ("c8", [0.1, 0.9], 1e-45), ("f8", 0.5, 1e-310)]
)
def test_a_weight_that_would_overflow_is_refused(dtype, alpha, step):
    stream = CaputoStream(alpha, (0, 1e20 * step), np.ones(2, dtype))
    with pytest.raises(ValueError, match="does not fit"):
        stream.split(step)
    assert np.isfinite(stream.split(1e5 * step)[1]).all()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_numbers_for_each_unknown_that_the_manual_gives(scheme):
    def numbers(end):
        stream = CaputoStream(0.5, (0, end), np.ones(1000), scheme=scheme)
        run(stream, np.ones((1025, 1000)), np.linspace(0, 1, 1025) ** 3)
        return len(pickle.dumps(stream)) / 8000

    assert 40 < numbers(1) < 100
    assert 5 < numbers(10) - numbers(1) < 8


def test_a_step_too_short_for_the_span():
    with pytest.raises(ValueError, match="1e-250 of t_span"):
        CaputoStream(0.5, (0, 1), 1).push(1e-260, 1)


@numba.njit
def run_compiled(stream, values, times, alpha, out):
    for k in range(1, len(values) - 1):
        stream.push(times[k], values[k])
    return stream, stream.t, stream.split(times[-1], alpha, at=times[-1], out=out)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("shape", "dtype", "own", "alpha", "out"),
    [
        ((3,), "f8", 0.5, None, np.empty(3)),
        ((), "f8", 0.5, None, None),
        ((), "c16", 0.5, 1, np.empty((), complex)),
        ((), "f4", 0.5, np.array(0.3), None),
        ((2, 3), "c8", 0.5, np.array([0.2, 0.4, 1], "f4"), np.empty((3, 2), "c8").T),
        ((2, 3), "f4", [[0.3], [0.6]], None, (np.empty((2, 3), "f4"), np.empty((2, 3), "f4"))),
        ((2,), "f8", [0.3, 0.6], 0.5, None),
        ((200_000,), "f8", [0.5], None, None),
    ],
)
def test_compiled_code_gives_the_bits_of_python(shape, dtype, own, alpha, out):
    values = samples(shape, dtype)
    ours, theirs = (CaputoStream(own, (0, 1), values[0], scheme="l2") for _ in range(2))
    _, _, expected = run_compiled.py_func(theirs, values, TIMES, alpha, None)
    returned, t, result = run_compiled(ours, values, TIMES, alpha, out)
    assert_same([result], [expected])
    assert returned.count == ours.count == 39
    assert returned.t == t == TIMES[-2]
    if out is not None:
        assert np.array_equal(out, expected if isinstance(out, tuple) else expected[1])


@pytest.mark.slow
def test_a_compiled_loop_with_out_allocates_nothing(tmp_path):
    code = """
        import numba, numpy as np
        from numba.core.runtime import rtsys
        from differint_fast import CaputoStream

        @numba.njit
        def steps(scalar, grid, y, count):
            for _ in range(count):
                t = grid.t + 1
                scalar.push(t, scalar.split(t)[1])
                grid.push(t, grid.split(t, out=y)[1])

        y = np.ones((3, 2), complex)
        streams = CaputoStream(0.5, (0, 999), 1), CaputoStream(0.5, (0, 999), y)
        counts = []
        for count in 1, 1, 100:
            before = rtsys.get_allocation_stats().alloc
            steps(*streams, y, count)
            counts.append(rtsys.get_allocation_stats().alloc - before)
        print(counts[2] - counts[1])
    """
    assert run_python(code, tmp_path, NUMBA_NRT_STATS="1") == "0\n"
