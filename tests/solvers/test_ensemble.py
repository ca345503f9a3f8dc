"""`solve_ensemble` gives each member the bits of `solve_fde`."""

import _thread
import ctypes
import pickle
import threading
import time
from dataclasses import dataclass

import numba
import numpy as np
import pytest
import scipy.sparse
from equations import excess
from support import DATA

from differint_fast import mittag_leffler, solve_ensemble, solve_fde

TIMES = np.linspace(0, 6, 25)
RATES = np.geomspace(0.3, 300, 12)
ORDERS = np.linspace(0.3, 1, 12)[:, None]
METHODS = [None, "pece", "forward_euler", "backward_euler", "trapezoidal"]


@numba.njit
def decay(t, y, rate):
    return -rate * y


@numba.njit
def neuron(t, y, lagged, p, leak):
    return np.array([p[0] - leak * y[0] - p[1] * lagged[0, 1], y[0] - y[1]])


@numba.njit
def spike(t, y, p, leak):
    return y[0] - 1


@numba.njit
def tired(t, y, p, leak):
    return y[1] - p[2]


spike.direction, spike.reset = 1, numba.njit(lambda t, y, p, leak: y * np.array([0.0, 1.0]))
tired.terminal = True


def assert_members_match(fun, y0, alpha, params=None, args=(), workers=(1, 2), **options):
    options = {"t_eval": TIMES, **options}
    span = 0, options["t_eval"][-1]
    results = [
        solve_ensemble(fun, span, y0, alpha, params=params, args=args, workers=count, **options)
        for count in workers
    ]
    shape = results[0].y.shape[:2]
    derivatives = options.pop("initial_derivatives", None)
    for i in range(shape[0]):
        own = args if params is None else (np.array(params)[i], *args)
        y, orders = (np.broadcast_to(array, shape)[i] for array in (y0, alpha))
        if derivatives is not None:
            options["initial_derivatives"] = [np.broadcast_to(d, shape)[i] for d in derivatives]
        alone = solve_fde(fun, span, y, orders, args=own, **options)
        for result in results:
            assert np.array_equal(result.y[i, :, : alone.t.size], alone.y)
            assert np.isnan(result.y[i, :, alone.t.size :]).all()
            got = result.success[i], result.status[i], result.nfev[i], result.messages[i]
            assert got == (alone.success, alone.status, alone.nfev, alone.message)
            for name in "t_events", "y_events":
                if getattr(alone, name) is None:
                    assert getattr(result, name) is None
                else:
                    pairs = zip(getattr(result, name)[i], getattr(alone, name), strict=True)
                    assert all(np.array_equal(*pair) for pair in pairs)
    return results[0]


@pytest.mark.parametrize("fun", [decay, decay.py_func], ids=["jitted", "plain"])
@pytest.mark.parametrize("rtol", [1e-3, 1e-10])
def test_members_differ_in_rate_order_and_start(fun, rtol):
    y0 = np.linspace(1, 2, 12)[:, None]
    result = assert_members_match(fun, y0, ORDERS, RATES, rtol=rtol, atol=rtol)
    assert np.array_equal(result.t, TIMES)
    for i, (alpha,) in enumerate(ORDERS):
        exact = y0[i] * mittag_leffler(-RATES[i] * TIMES**alpha, alpha)
        assert excess(result.y[i], exact, rtol, rtol) < 10


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("history", [None, [0.2, 0.1], numba.njit(lambda t: np.array([t, -t]))])
@pytest.mark.sweep
def test_delays_events_and_resets(method, history):
    rng = np.random.default_rng(1)
    params = rng.uniform([0.5, 0, 0.4], [4, 0.5, 0.8], (14, 3))
    alpha = np.array([[0.9, 0.9], [0.7, 1.0], [1.0, 0.8]])[[0, 1] * 6 + [2, 2]]
    options = {"events": [spike, tired], "delays": 0.7, "history": history}
    if method:
        options.update(method=method, dt=0.02)
    y0 = rng.uniform(0, 0.3, (14, 2))
    result = assert_members_match(neuron, y0, alpha, params, (0.5,), **options)
    assert set(result.status) == {0, 1}
    assert sum(len(times[0]) for times in result.t_events) > 14


def test_logs_and_memories_that_outgrow_their_first_room():
    params = np.array([[40.0, 0.1, 9], [1, 0, 9]] * 3)
    alpha = np.array([[1, 0.04], [0.9, 0.9], [1, 1]] * 2)
    result = assert_members_match(neuron, [0, 0], alpha, params, (0.5,), events=spike, delays=5.0)
    assert sum(len(times[0]) for times in result.t_events) > 600


@pytest.mark.parametrize("method", METHODS)
def test_orders_on_both_sides_of_one(method):
    options = {"initial_derivatives": [np.arange(12.0)[:, None]]}
    if method:
        options.update(method=method, dt=0.01)
    alpha = np.repeat([[0.5, 1.5], [2, 2], [1, 0.4]], 4, axis=0)
    assert_members_match(decay, [1, 2], alpha, np.linspace(0.5, 2, 12), **options)


@pytest.mark.parametrize("has_jac", [False, True])
def test_complex_members(has_jac):
    jac = numba.njit(lambda t, y, rate: np.full((1, 1), -rate)) if has_jac else None
    rates = RATES * (1 + 1j)
    result = assert_members_match(decay, [1 + 0j], 0.6, rates, jac=jac)
    assert (
        excess(result.y[:, 0], mittag_leffler(-np.outer(rates, TIMES**0.6), 0.6), 1e-6, 1e-9) < 10
    )


@pytest.mark.parametrize("options", [{}, {"dt": 0.1, "method": "backward_euler"}, {"dt": 0.1}])
def test_large_members(options):
    if options != {"dt": 0.1}:
        options = {**options, "jac_sparsity": scipy.sparse.eye_array(120)}
    assert_members_match(decay, np.linspace(1, 2, 120), 0.8, RATES[:5] / 4, **options)


def test_members_without_params_and_with_indices():
    assert_members_match(decay, [1.0], ORDERS, args=(2.0,))
    lookup = numba.njit(lambda t, y, member, rates: -rates[member] * y)
    assert_members_match(lookup, [1.0], 0.5, np.arange(12), (RATES,))


def test_a_failure_leaves_no_trace_in_the_next_member():
    fun = numba.njit(lambda t, y, p: p[0] * y * y - y - p[1] * np.sign(y) + np.sqrt(p[2] - t))
    kinds = [[0, 0, 9], [2, 0, 9], [0, 4, 9], [0, 0, 3], [np.nan, 0, 9]]
    result = assert_members_match(fun, [1.0, 0.5], 0.9, np.array(kinds * 2, float))
    assert result.success.tolist() == [True, False, False, False, False] * 2
    assert "slides" in result.messages[2]
    assert np.isfinite(result.y[3, 0]).sum() in (12, 13)


def test_a_wrong_jacobian_is_judged_for_each_member():
    jac = numba.njit(lambda t, y, rate: np.full((1, 1), -abs(rate) if rate < 1e4 else rate))
    with pytest.warns(RuntimeWarning, match="not the derivative"):
        assert_members_match(decay, [1.0], 0.5, [1e6, 1e3] * 3, jac=jac)


def test_a_jitted_batch_runs_without_the_gil_and_on_several_threads():
    def c_function(function):
        return ctypes.CFUNCTYPE(ctypes.c_long)(ctypes.cast(function, ctypes.c_void_p).value)

    holds_gil = c_function(ctypes.pythonapi.PyGILState_Check)
    thread = c_function(ctypes.pythonapi.PyThread_get_thread_ident)
    fun = numba.njit(lambda t, y: (float(holds_gil() & 1), float(thread())))
    result = solve_ensemble(fun, (0, 1), np.zeros((4000, 2)), 1, t_eval=[1], workers=2)
    assert not result.y[:, 0].any()
    assert np.unique(result.y[:, 1]).size == min(2, numba.config.NUMBA_NUM_THREADS)


@pytest.mark.parametrize("wrap", [numba.njit, lambda f: f], ids=["jitted", "plain"])
@pytest.mark.parametrize("options", [{}, {"dt": 0.1}])
def test_an_exception_names_its_member(wrap, options):
    def fun(t, y, member):
        if member == 37 and t > 0.5:
            raise ValueError("mine")
        return -y

    with pytest.raises(ValueError, match=r"(?s)^mine\n.*t = 0\.[5-9].*member 37 of"):
        solve_ensemble(wrap(fun), (0, 1), [1], 0.5, params=range(60), t_eval=[1], **options)


def test_params_are_never_written_to():
    @numba.njit
    def fun(t, y, p):
        p[1] += 1
        return -p[0] * y

    params = np.ones((8, 2))
    solve_ensemble(fun, (0, 1), [1], 0.5, params=params, t_eval=[1])
    assert (params == 1).all()


@pytest.mark.parametrize(("members", "end"), [(400_000, 1), (8, 1e7)], ids=["short", "long"])
@pytest.mark.usefixtures("default_ctrl_c")
def test_ctrl_c_ends_every_thread(members, end):
    @numba.njit
    def fun(t, y, calls):
        calls[0] += 1
        return np.cos(30 * t) - y

    def solve(members, end):
        y0 = np.ones((members, 1))
        return solve_ensemble(fun, (0, end), y0, 0.5, t_eval=[1], args=(calls,), workers=2)

    calls = np.zeros(1)
    solve(8, 1)
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        solve(members, end)
    timer.join()
    made = calls[0]
    time.sleep(0.2)
    assert calls[0] == made


@pytest.mark.usefixtures("default_ctrl_c")
@pytest.mark.parametrize("slow_one", ["fun", "event"])
def test_ctrl_c_ends_a_slow_member_while_the_caller_waits(slow_one):
    """The calling thread finishes its member, and the other thread makes a few more calls."""
    has_begun, slow_calls = threading.Event(), []

    def dawdle(name):
        if threading.current_thread() is threading.main_thread():
            assert has_begun.wait(30)
        elif name == slow_one:
            has_begun.set()
            slow_calls.append(name)
            time.sleep(0.25)
            if len(slow_calls) == 3:
                _thread.interrupt_main()

    fun, event = lambda t, y: dawdle("fun") or -y, lambda t, y: dawdle("event") or 1.0
    solve_fde(lambda t, y: -y, (0, 1), 1, 0.5, events=lambda t, y: 1.0)
    with pytest.raises(KeyboardInterrupt):
        solve_ensemble(fun, (0, 1), [[1], [1]], 0.5, t_eval=[1], events=event, workers=2)
    assert len(slow_calls) <= 6


def test_unsigned_params_keep_their_values():
    fun = numba.njit(lambda t, y, seed: seed / 2.0**64 + 0 * y)
    seeds = np.array([1, 2**63, 2**63 + 2**62, 2**64 - 1], np.uint64)
    for kind in fun, fun.py_func:
        result = assert_members_match(kind, [0.0], 1.0, seeds, t_eval=[1])
        assert result.y.ravel() == pytest.approx([0, 0.5, 0.75, 1])
    result = solve_ensemble(decay, (0, 1), [1], 1, params=np.uint64([1, 2]), t_eval=[1])
    assert result.y.ravel() == pytest.approx(np.exp([-1, -2]), rel=1e-5)


@dataclass(frozen=True)
class FrozenError(Exception):
    member: int


@pytest.mark.parametrize("progress", [False, True])
@pytest.mark.parametrize("workers", [1, 2])
def test_a_frozen_exception_reaches_the_caller(workers, progress):
    def fun(t, y, member):
        if member == 5:
            raise FrozenError(member)
        return -y

    options = {"params": range(9), "t_eval": [1], "workers": workers, "progress": progress}
    with pytest.raises(FrozenError) as caught:
        solve_ensemble(fun, (0, 1), [1], 0.5, **options)
    assert "member 5 of" in caught.value.__notes__[-1]
    with pytest.raises(FrozenError):
        solve_fde(fun, (0, 1), [1], 0.5, args=(5,), progress=progress)


def test_errstate_holds_on_every_thread():
    meeting, settings = threading.Barrier(2, timeout=30), {}

    def fun(t, y):
        if threading.get_ident() not in settings:
            settings[threading.get_ident()] = np.geterr()
            meeting.wait()
        return -y

    with np.errstate(divide="raise", over="raise", under="ignore", invalid="warn"):
        solve_ensemble(fun, (0, 1), [[1], [1]], 0.5, t_eval=[1], dt=0.5, workers=2)
    expected = {"divide": "raise", "over": "raise", "under": "ignore", "invalid": "ignore"}
    assert list(settings.values()) == [expected] * 2


def test_progress_counts_the_members(capsys):
    for fun in decay, decay.py_func:
        solve_ensemble(fun, (0, 1), [1], 0.5, params=RATES, t_eval=[1], progress=True)
        assert "12/12" in capsys.readouterr().err


def test_an_oversized_result_is_refused_before_any_call():
    with pytest.raises(MemoryError, match="1000000 members at 1000000 times"):
        solve_ensemble(
            pytest.fail, (0, 1), [1], 0.5, params=np.ones(10**6), t_eval=np.linspace(0, 1, 10**6)
        )


def test_no_members_and_no_times():
    assert solve_ensemble(decay, (0, 1), [1, 1], 0.5, params=[], t_eval=[1]).y.shape == (0, 2, 1)
    assert not solve_ensemble(decay, (0, 1), [1], 0.5, params=[], t_eval=[1], dt=1).y.size
    assert solve_ensemble(decay, (0, 1), [1], 0.5, params=RATES, t_eval=[]).success.all()


@pytest.mark.parametrize(
    ("change", "match"),
    [
        ({"alpha": ORDERS.ravel()}, r"broadcast.*alpha\[:, None\]"),
        ({"y0": np.ones((5, 2))}, "broadcast"),
        ({"y0": np.ones((12, 2, 1))}, "broadcast"),
        ({"y0": []}, "at least one equation"),
        ({"y0": np.where(ORDERS > 0.9, np.nan, 1)}, "finite.*member 10"),
        ({"alpha": 3 * ORDERS}, "at most 2 unless you pass dt.*member 6"),
        ({"alpha": 2 * ORDERS}, "needs initial_derivatives"),
        ({"params": 1.0}, "params must"),
        ({"params": np.ones((3, 2, 2))}, "params must"),
        ({"t_eval": None}, "t_eval must"),
        ({"workers": 0}, "workers must"),
        ({"dt": 0.1, "rtol": 1e-3}, "rtol cannot"),
        ({"dense_output": True}, "dense_output"),
    ],
)
def test_bad_arguments(change, match):
    arguments = {"y0": [1, 1], "alpha": 0.5, "params": RATES, "t_eval": [1], **change}
    with pytest.raises((TypeError, ValueError), match=match):
        solve_ensemble(decay, (0, 1), **arguments)


def test_orders_that_look_like_members_warn_and_the_advice_works():
    alpha = ORDERS.ravel()
    with pytest.warns(RuntimeWarning, match=r"12 equations.*alpha\[:, None\].*alpha\[None, :\]"):
        solve_ensemble(decay, (0, 1), [1], alpha, params=RATES, t_eval=[1])
    for given, equations in (alpha[:, None], 1), (alpha[None, :], 12):
        result = solve_ensemble(decay, (0, 1), [1], given, params=RATES, t_eval=[1])
        assert result.y.shape == (12, equations, 1)


def test_a_stored_result_opens():
    """Member i has y = exp(-(i + 1) * t), and an event where y is a half."""
    result = pickle.loads((DATA / "ensemble_v1.pickle").read_bytes())
    assert excess(result.y[:, 0], np.exp(-np.outer([1, 2], result.t)), 1e-6, 1e-9) < 10
    assert result.t_events[1][0] == pytest.approx([np.log(2) / 2])
    assert result.success.all()


def test_slopes_for_each_member_are_never_taken_for_higher_derivatives():
    slopes = np.array([0.0, 1.0, 2.0])
    arguments = lambda t, y, k: -k * y, (0, 1), [1.0], 1.5
    options = {"params": [1, 1, 1], "t_eval": [1]}
    for mistaken in slopes, slopes[:, None]:
        with pytest.raises(ValueError, match=r"\[slopes\[:, None\]\]"):
            solve_ensemble(*arguments, initial_derivatives=mistaken, **options)
    result = solve_ensemble(*arguments, initial_derivatives=[slopes[:, None]], **options)
    exact = mittag_leffler(-1, 1.5) + slopes * mittag_leffler(-1, 1.5, 2)
    assert result.y[:, 0, 0] == pytest.approx(exact, rel=1e-5)
    assert "3 members reached the end" in repr(result)


def test_common_slips_are_named():
    with pytest.raises(ValueError, match=r"params\.T"):
        solve_ensemble(max, (0, 1), 1, np.ones((5, 1)), params=np.ones((2, 5)), t_eval=[1])
    with pytest.raises(ValueError, match="share one history"):
        solve_ensemble(max, (0, 1), 1, [[1], [1]], delays=[1], history=[[1], [2]], t_eval=[1])
    with pytest.raises(TypeError) as caught:
        solve_ensemble(lambda t, y: -y, (0, 1), 1, 1, params=[1], t_eval=[1])
    assert "calls fun with the arguments t, y and 1 more" in caught.value.__notes__[0]
