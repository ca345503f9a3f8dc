"""Default times, judged by what python-control reads from the step response at those times."""

import math

import numpy as np
import pytest
from scipy import optimize, special

from differint_fast.systems import delay, s


def checked_times(system):
    t = system.default_times()
    assert (np.diff(t) > 0).all()
    assert 500 <= t.size <= 21_000
    assert np.isfinite(system.step(t)).all()
    return t


def info(system):
    t = checked_times(system)
    return pytest.importorskip("control").step_info(system.step(t), t)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("dead_time", [0, 100])
def test_a_lag(unit, dead_time):
    found = info(delay(dead_time * unit) / (unit * s + 1))
    assert found["RiseTime"] / unit == pytest.approx(math.log(9), rel=0.02)
    assert found["SettlingTime"] / unit - dead_time == pytest.approx(math.log(50), rel=0.02)


@pytest.mark.parametrize("damping", [0.002, 0.2, 0.7])
def test_a_resonance(damping):
    found, frequency = info(-1 / (s**2 + 2 * damping * s + 1)), math.sqrt(1 - damping**2)
    overshoot = 100 * math.exp(-math.pi * damping / frequency)
    assert found["Overshoot"] == pytest.approx(overshoot, abs=0.25)
    assert found["PeakTime"] == pytest.approx(math.pi / frequency, rel=0.01)


def test_a_slow_algebraic_tail():
    # The last value is 0.1% short, which widens the band of 2% to 2.1%.
    settling = optimize.brentq(lambda t: special.erfcx(t**0.5) - 0.02, 1, 1e6)
    assert info(1 / (s**0.5 + 1))["SettlingTime"] == pytest.approx(settling, rel=0.1)
    with pytest.warns(RuntimeWarning, match="has not settled"):
        (1 / (s**0.01 + 1)).default_times()


def test_a_loop_with_dead_time():
    found = info((delay(1) / s).feedback())
    assert (found["Peak"], found["PeakTime"]) == pytest.approx((1.5, 3), rel=0.01)


def test_a_stiff_system_shows_both_of_its_scales():
    system = 1 / (s + 1) + 1 / (1e-8 * s + 1)
    y = system.step(checked_times(system))
    assert np.diff(y).max() < 0.02
    assert y[-1] == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("system", "shortest", "longest"),
    [
        (1 / s, 1, 20),
        (1 / (s * (1e3 * s + 1)), 5e3, 5e4),
        (1 / (s**2 + 1), 2 * math.pi, 100),
        (1 / ((s - 1e3) * (s + 1e-3)), 2e-3, 1e-2),
        ((2 * delay(1) / s).feedback(), 10, 50),
        (s / (s + 1), 6, 10),
        (3 * s**0, 1, 1),
        (0 * s, 1, 1),
        (delay(2), 3, 10),
    ],
    ids=str,
)
def test_the_end_of_a_response_without_a_settling_time(system, shortest, longest):
    t = checked_times(system)
    assert t[0] == 0
    assert shortest <= t[-1] <= longest


@pytest.mark.parametrize("system", [1 + s**0.5, s + 1 / (s + 1), delay(1) * (1 + s**0.5)], ids=str)
def test_an_improper_system_leaves_out_its_start(system):
    t = checked_times(system)
    assert t[0] > 0 or system.step(0) == 0
    assert system.step(t[-1]) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("echo", "arrival", "peak"),
    [(0.5 * s / (s + 100), 30, 1.5), (100 * s / (s + 100) ** 2, 100, 1 + 1 / np.e)],
    ids=["jump", "pulse"],
)
def test_a_late_and_brief_echo_is_shown(echo, arrival, peak):
    system = 1 / (s + 1) + echo * delay(arrival)
    t = system.default_times()
    assert arrival < t[-1] < 1.2 * arrival
    assert system.step(t).max() == pytest.approx(peak, rel=0.01)


def test_a_hold_settles_with_its_delay():
    assert 1 <= ((1 - delay(1)) / s).default_times()[-1] < 1.2
