"""Inputs that are not smooth in t: pulses, measured samples and noise."""

import math
import warnings

import numba
import numpy as np
import pytest
from equations import excess, solved

from differint_fast import mittag_leffler, solve_fde

pytestmark = pytest.mark.filterwarnings("error")


def step_response(since, alpha, rate=1.0):
    since = np.maximum(since, 0) ** alpha
    return since * mittag_leffler(-rate * since, alpha, 1 + alpha)


@numba.njit
def pulsed(t, y, start, stop, rate):
    return (start < t < stop) - rate * y


def pulse_response(t, start, stop, alpha, rate=1.0):
    return step_response(t - start, alpha, rate) - step_response(t - stop, alpha, rate)


def test_a_pulse_from_rest():
    result = solved(lambda t, y: (50 < t < 60) - y, (0, 100), 0, 0.8, t_eval=[60])
    assert result.y[0, 0] == pytest.approx(0.957021, abs=1e-6)


@pytest.mark.parametrize(
    ("alpha", "rate"), [(0.3, 1.0), (0.8, 1.0), (1, 0.0), (0.8, 1e4), (1.5, 1.0)]
)
def test_a_pulse_of_a_250th_of_the_span_is_never_missed(alpha, rate):
    for start in np.linspace(0.1, 99.5, 83).tolist():
        args = start, start + 0.4, rate
        result = solved(
            pulsed, (0, 100), 0, alpha, args=args, initial_derivatives=[0], dense_output=True
        )
        t = np.array([start + 0.2, 100])
        assert excess(result.sol(t), pulse_response(t, *args[:2], alpha, rate), 1e-6, 1e-9) < 10


@pytest.mark.parametrize("count", [3, 10_000])
@pytest.mark.parametrize("rate", [1.0, 1e5])
def test_a_brief_pulse_at_a_time_of_t_eval(count, rate):
    times = np.linspace(0, 100, count)
    time = times[count // 2]
    args = time - 1e-6, time + 1e-6, rate
    result = solved(pulsed, (0, 100), 0, 0.6, args=args, t_eval=times)
    assert excess(result.y, pulse_response(times, *args[:2], 0.6, rate), 1e-6, 1e-9) < 10


def test_a_dose_into_compartments_that_exchange_fast():
    """The Jacobian is huge in both equations, but does not damp their sum."""

    def fun(t, y):
        exchange = 1e7 * (y[1] - y[0])
        return [exchange + 0.01 * (70 < t < 70.5) - 0.01 * y[0], -exchange - 0.01 * y[1]]

    result = solved(fun, (0, 100), [1, 1], 1, t_eval=[100])
    exact = 2 * math.exp(-1) + 0.01 * pulse_response(np.array(100.0), 70, 70.5, 1, 0.01)
    assert result.y.sum() == pytest.approx(exact, rel=1e-5)


def test_pulses_that_are_smooth_or_cancel_or_lie_in_the_state():
    def final(fun):
        return solved(fun, (0, 1), [0, 0], 1).y[:, -1]

    bump = final(lambda t, y: [math.exp(-(((t - 0.7) / 0.002) ** 2)), 0])
    assert bump[0] == pytest.approx(0.002 * math.sqrt(math.pi), rel=1e-5)
    biphasic = final(lambda t, y: [1.0 * (0.7 < t < 0.704) - (0.704 <= t < 0.708), y[0]])
    assert biphasic[1] == pytest.approx(0.004**2, abs=1e-8)
    band = final(lambda t, y: [1 + 5 * (0.5 < y[0] < 0.55), 0])
    assert band[0] == pytest.approx(1.05 - 0.05 / 6, rel=1e-5)


def test_a_wrong_jacobian_does_not_hide_a_pulse():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = solved(pulsed, (0, 100), 0, 0.8, args=(50.0, 51.0, 1.0), jac=-1e15)
    assert excess(result.y, pulse_response(result.t, 50, 51, 0.8), 1e-6, 1e-9) < 10


@numba.njit
def driven_oscillator(t, y, times, samples):
    return np.array([y[1], np.interp(t, times, samples) - 1.5 * y[2] - 40 * y[0], y[1]])


def test_many_kinks_keep_the_bound_and_give_one_warning():
    times, samples = 0.02 * np.arange(2000), np.random.default_rng(0).standard_normal(2000)
    problem = driven_oscillator, (0, times[-1]), [0, 0, 0], [1, 1, 0.5]
    options = {"args": (times, samples), "t_eval": np.linspace(0, times[-1], 777)}
    with pytest.warns(RuntimeWarning, match="breakpoints") as caught:
        result = solved(*problem, atol=1e-7, **options)
    declared = solved(*problem, rtol=1e-11, atol=1e-13, breakpoints=times, **options)
    assert len(caught) == 1
    assert excess(result.y, declared.y, 1e-6, 1e-7) < 10


def test_a_lookup_table_gives_the_warning_and_other_roughness_does_not():
    table = np.random.default_rng(0).standard_normal(101)
    with pytest.warns(RuntimeWarning, match="breakpoints"):
        solve_fde(lambda t, y: table[int(t)] - y, (0, 100), 0, 0.7)
    for rtol in 1e-3, 1e-8:
        forced = solve_fde(
            lambda t, y: math.sin(9 * t) - y - abs(y) / 2, (0, 100), 0, 0.9, rtol=rtol
        )
        assert forced.success


def test_a_kink_at_a_breakpoint_takes_about_one_step():
    times, samples = 0.01 * np.arange(300), np.random.default_rng(0).standard_normal(300)
    options = {"rtol": 1e-6, "atol": 1e-6, "breakpoints": times, "dense_output": True}
    result = solved(
        lambda t, y: np.interp(t, times, samples) - y, (0, times[-1]), 0, 0.7, **options
    )
    t = np.linspace(0, times[-1], 97)
    since = np.maximum(t[:, None] - times[:-1], 0)
    ramps = since**1.7 * mittag_leffler(-(since**0.7), 0.7, 2.7)
    exact = samples[0] * step_response(t, 0.7) + ramps @ np.diff(np.diff(samples) / 0.01, prepend=0)
    assert excess(result.sol(t), exact, 1e-6, 1e-6) < 10
    assert result.nfev < 40 * times.size


@pytest.mark.parametrize("jac", [None, -0.5])
@pytest.mark.parametrize("onset", [0, 100])
@pytest.mark.parametrize("alpha", [0.6, 1.5])
def test_a_random_fun_fails_and_its_remedy_works(alpha, onset, jac):
    for seed in range(10):
        rng = np.random.default_rng(seed)

        def fun(t, y, rng=rng):
            return -0.5 * y + (t > onset) * rng.standard_normal()

        problem = fun, (0.1, 225), 0, alpha
        result = solve_fde(*problem, initial_derivatives=[0], jac=jac)
        assert not result.success
        assert "random" in result.message
        assert "dt" in result.message
    assert solve_fde(*problem, initial_derivatives=[0], dt=0.1).success
