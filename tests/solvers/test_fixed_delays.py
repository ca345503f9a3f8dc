"""Constant delays with a fixed step."""

import math
import tracemalloc

import numba
import numpy as np
import pytest
from equations import G, solved
from support import assert_close, assert_within
from test_delays import delayed_decay
from test_events import event

from differint_fast import mittag_leffler, solve_fde

METHODS = ["pece", "forward_euler", "backward_euler", "trapezoidal"]
IMPLICIT = METHODS[2:]
AT_REST = {"initial_derivatives": [0, 0]}
lagged_decay = numba.njit(lambda t, y, lagged: -lagged[0])
lagged_feed = numba.njit(lambda t, y, lagged: lagged[0] - y)


def assert_order(error_at, method, alpha):
    """The error depends on where a jump falls in its step, so several grids are averaged."""
    coarse, fine = (
        np.mean([abs(error_at(1 / (steps + k * steps // 37))) for k in range(8)])
        for steps in (100, 1600)
    )
    expected = 1 if "euler" in method else min(2, 1 + alpha)
    assert math.log(coarse / fine, 16) > expected - 0.2
    assert fine < 5 * 1600.0**-expected


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("delay", [0.7, 1e-5])
@pytest.mark.parametrize("alpha", [0.3, 0.5, 0.8, 1, 1.5, 2.5])
def test_delays_keep_the_order(alpha, delay, method):
    (exact,) = delayed_decay([2.0], alpha, delay)
    options = {"method": method, "delays": delay, **AT_REST}
    assert_order(
        lambda dt: solve_fde(lagged_decay, (0, 2), 1, alpha, dt=dt, **options).y[0, -1] - exact,
        method,
        alpha,
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("delay", [1, 1.13])
@pytest.mark.parametrize("alpha", [0.3, 0.5, 0.8, 1, 1.5, 2.5])
def test_a_history_that_differs_from_the_start_keeps_the_order(alpha, delay, method):
    late = (2 - delay) ** alpha
    exact = mittag_leffler(-(2**alpha), alpha) + late * mittag_leffler(-late, alpha, alpha) / alpha
    options = {"method": method, "delays": delay, "history": 0, **AT_REST}
    assert_order(
        lambda dt: solve_fde(lagged_feed, (3, 5), 1, alpha, dt=dt, **options).y[0, -1] - exact,
        method,
        alpha,
    )


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["plain", "jitted"])
def test_several_delays_and_a_history(wrap):
    """The solution is (1 + 2j) * t**2, on both sides of the start."""
    factor, delays = 2 / G(2.3), np.array([3e-4, 0.2, 0.3337, math.sqrt(2)])

    @wrap
    def fun(t, y, lagged, weight):
        return weight * (factor * t**1.3 + ((t - delays) ** 2).sum()) - lagged.sum()

    options = {"delays": delays, "history": wrap(lambda t: (1 + 2j) * t * t), "args": (1 + 2j,)}
    for method in METHODS:
        result = solved(
            fun, (0, 1), 0j, 0.7, dt=1e-3, method=method, t_eval=[0, 0.3333, 1], **options
        )
        assert_within(result.y[0], (1 + 2j) * result.t**2, 0.02 if "euler" in method else 1e-4)


def test_the_history_is_read_only_before_the_start():
    options = {"dt": 0.01, "delays": 0.5}
    result = solved(lagged_decay, (0, 1), 1, 0.6, history=lambda t: t >= 0, **options)
    assert_close(result.y, solved(lagged_decay, (0, 1), 1, 0.6, history=0, **options).y)


@pytest.mark.parametrize("method", IMPLICIT)
@pytest.mark.parametrize("delay", [1e-4, 0.004, 0.009, 0.5])
@pytest.mark.parametrize("jac", [None, -1e4, lambda t, y: -1e4, lambda t, y, lagged: -1e4])
def test_a_stiff_lagged_term(jac, delay, method):
    """The solution is t, which the trapezoid and the interpolation of the past both hold."""
    result = solve_fde(
        lambda t, y, lagged: 1 + 1e4 * (t - y) + 9e3 * (lagged[0] - (t - delay)),
        (0, 1),
        0,
        1,
        dt=0.01,
        method=method,
        jac=jac,
        delays=delay,
        history=lambda t: t,
    )
    assert result.success
    assert result.nfev < 500
    assert_within(result.y[0], result.t, 1e-9)


@pytest.mark.parametrize("sparsity", [None, np.eye(150)])
def test_a_large_system_with_a_short_delay(sparsity):
    options = {"dt": 0.01, "method": "trapezoidal", "delays": 1e-3, "jac_sparsity": sparsity}
    result = solved(lagged_decay, (0, 1), np.ones(150), 0.8, **options)
    assert_within(result.y[:, -1], np.full(150, delayed_decay([1.0], 0.8, 1e-3)), 1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("delay", [0.5, 0.1234, 0.001])
def test_resets_are_felt_a_delay_later(delay, method):
    kick = event(lambda t, y: math.cos(math.pi * t / 0.0917), reset=lambda t, y: [y[0] + 1, y[1]])
    options = {"dt": 0.01, "method": method, "delays": delay, "events": kick}
    result = solved(lambda t, y, lagged: [0, lagged[0, 0]], (0, 2), [0, 0], [0.4, 1], **options)
    kicks = 0.0917 * (np.arange(22) + 0.5)
    assert_close(result.t_events[0], kicks)
    assert_within(result.y[1], np.maximum(result.t[:, None] - kicks - delay, 0).sum(1), 1e-10)


def test_the_stored_past_is_bounded_by_the_longest_delay():
    options = {"dt": 1e-3, "delays": [0.5, 1e9], "t_eval": [1]}
    solve_fde(lagged_decay, (0, 1), 1, 0.9, **options)
    tracemalloc.start()
    assert solve_fde(lagged_decay, (0, 500), 1, 0.9, **options).success
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
    with pytest.raises(MemoryError, match="the past over a delay"):
        solve_fde(lagged_decay, (0, 1), 1, 0.9, dt=1e-14, delays=0.5, t_eval=[1])


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("delays", [lambda t: t / 2, [1, lambda t, y: 1]])
def test_a_delay_that_is_a_function(delays, dt):
    with pytest.raises(TypeError, match=r"delays must.*only constant delays"):
        solve_fde(lagged_decay, (0, 1), 1, 0.5, dt=dt, delays=delays)


def test_a_history_needs_delays():
    with pytest.raises(ValueError, match="pass delays too"):
        solve_fde(lambda t, y: -y, (0, 1), 1, 0.5, dt=0.1, history=1)
