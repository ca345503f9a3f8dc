"""Constant delays."""

import math
import tracemalloc

import numba
import numpy as np
import pytest
from equations import G, excess, solved, times_between
from reference import mp

from differint_fast import mittag_leffler, solve_fde


def delayed_decay(times, alpha, delay, rate=1):
    """D**alpha y = -rate * y(t - delay), with history 1."""

    def term(t, k):
        return (-rate * (mp.mpf(t) - (k - 1) * mp.mpf(delay)) ** alpha) ** k * mp.rgamma(
            k * mp.mpf(alpha) + 1
        )

    return [
        float(
            1
            + sum(
                term(t, k)
                for k in range(1, min(120, math.ceil(t / delay) + 1))
                if t > (k - 1) * mp.mpf(delay)
            )
        )
        for t in times
    ]


@pytest.mark.parametrize("rtol", [1e-3, 1e-7, 1e-12])
@pytest.mark.parametrize(
    ("alpha", "delay", "end"),
    [(0.2, 1, 4), (0.6, 1, 9), (1, 0.7, 9), (1.5, 1, 6), (0.8, 1e-3, 2), (0.5, 1e-9, 2)],
)
def test_the_method_of_steps(alpha, delay, end, rtol):
    options = {"rtol": rtol, "atol": rtol, "initial_derivatives": [0], "dense_output": True}
    result = solve_fde(
        lambda t, y, lagged: -lagged[0], (0, end), 1, alpha, delays=[delay], **options
    )
    assert result.success
    assert result.t.size < 1000
    between = times_between(result.t)
    times = np.concatenate([t[:: 1 + t.size // 40] for t in (result.t, between)])
    assert excess(result.sol(times), delayed_decay(times.tolist(), alpha, delay), rtol, rtol) < 10


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["plain", "jitted"])
def test_several_delays_and_a_history(wrap):
    """The solution is (1 + 2j) * t**2, on both sides of the start."""
    factor, delays = 2 / G(2.3), np.array([0.1, 0.2, 0.3, math.sqrt(2)])

    def fun(t, y, lagged, weight):
        return weight * (factor * t**1.3 - ((t - delays) ** 2).sum()) + lagged.sum()

    history = wrap(lambda t: (1 + 2j) * t * t)
    result = solve_fde(
        wrap(fun),
        (0, 2),
        0j,
        0.7,
        delays=delays,
        history=history,
        args=(1 + 2j,),
        rtol=1e-10,
        atol=1e-8,
    )
    assert result.t[-1] == 2
    assert excess(result.y, (1 + 2j) * result.t**2, 1e-10, 1e-8) < 10


@pytest.mark.parametrize("jac", [None, lambda t, y: -1, lambda t, y, lagged: -1])
def test_a_history_that_differs_from_the_start(jac):
    result = solved(
        lambda t, y, lagged: lagged[0] - y,
        (0, 2),
        1,
        0.4,
        delays=1,
        history=0,
        jac=jac,
        rtol=1e-11,
        atol=1e-11,
    )
    late = np.maximum(result.t - 1, 0) ** 0.4
    # The second term is the inverse transform of s**(alpha - 1) / (s**alpha + 1)**2.
    exact = mittag_leffler(-(result.t**0.4), 0.4) + late * mittag_leffler(-late, 0.4, 0.4) / 0.4
    assert excess(result.y, exact, 1e-11, 1e-11) < 10


def test_a_reset_is_felt_a_delay_later():
    def kick(t, y):
        return t - 0.25

    kick.reset = lambda t, y: [1, y[1]]
    result = solved(
        lambda t, y, lagged: [0, lagged[0, 0]],
        (0, 2),
        [0, 0],
        0.3,
        delays=0.5,
        events=kick,
        rtol=1e-10,
    )
    assert excess(result.y[1:], np.maximum(result.t - 0.75, 0) ** 0.3 / G(1.3), 1e-10, 1e-9) < 10


@pytest.mark.slow
def test_the_stored_past_is_bounded_by_the_longest_delay():
    fun = numba.njit(lambda t, y, lagged: 2 * lagged[0] / (1 + lagged[0] ** 10) - y)

    def peak(end):
        tracemalloc.start()
        assert solve_fde(fun, (0, end), 0.5, 0.95, delays=2, t_eval=[end]).success
        traced = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return traced

    peak(10_000)  # compiles every routine that the long solve reaches
    assert peak(10_000) < 1.5 * peak(200)
    kept, dropped = (
        solve_fde(fun, (0, 500), 0.5, 0.95, delays=2, dense_output=d) for d in (True, False)
    )
    assert np.array_equal(kept.y, dropped.y)


def test_a_delay_within_rounding_of_zero_plans_no_kinks():
    delayed = solve_fde(lambda t, y, lagged: -lagged[0], (1, 5), 1, 0.4, delays=1e-20)
    plain = solve_fde(lambda t, y: -y, (1, 5), 1, 0.4)
    assert delayed.success
    assert delayed.y[0, -1] == pytest.approx(plain.y[0, -1], rel=1e-5)
    assert delayed.nfev < 2 * plain.nfev
