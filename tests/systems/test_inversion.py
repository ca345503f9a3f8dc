"""Responses that a chain of equations cannot give: many arcs, powers of sums, long dead times."""

import math
import warnings

import numpy as np
import pytest
from scipy.special import erf, erfc, gamma, gammainc, j0

from differint_fast import mittag_leffler
from differint_fast.systems import delay, pid, s

DECADES = np.logspace(-6, 6, 121)


def arc(tau, order):
    return 1 / (1 + (tau * s) ** order)


def two_area_power_system():
    controllers = pid(0.42, 0.24, 0.42, 0.99, 1.15), pid(0.96, 0.43, 0.28, 1.05, 0.39)
    turbines = 1 / ((0.2 * s + 1) * (0.5 * s + 1)), 1 / ((0.3 * s + 1) * (0.6 * s + 1))
    ties = [2 / s * (1 + a * c) for a, c in zip(turbines, controllers, strict=True)]
    first = 10 * s + 0.6 + turbines[0] * (20 + 20.6 * controllers[0]) + ties[0]
    second = 8 * s + 0.9 + turbines[1] * (16 + 16.9 * controllers[1]) + ties[1]
    return -second / (first * second - ties[0] * ties[1])


CELL = 0.01 + 0.025 * arc(2.6e-5, 0.805) + 0.0016 * arc(2.7e-4, 0.885) + 0.008 * arc(1.8, 0.801)
FILTERED = 0.3 + 0.1 / s**0.91 + 0.1 * s**0.85 / (1 + 0.02 * s**0.85)
RESONANT = (s * s + 0.1 * s + 25) / (s * s + 0.15 * s + 37.5) / (s**1.14 + 1) / (0.2 * s + 1)
UNSTABLE_LOOP = pid(3, 1, 0, 0.9) / (s - 1)


@pytest.mark.parametrize(
    ("system", "t", "exact", "digits"),
    [
        (sum(arc(10 ** (k - 4), 0.9 + k / 100) for k in range(4)), 1e4, 3.9999980760144, 13),
        (1 / (CELL + 0.002 / s**0.5), 86400, 0.956966725540, 12),
        (two_area_power_system(), [1, 5, 20], [-0.04078358, -0.00789345, 0.00038216], 8),
        ((1 + s**0.6) ** -0.7, 1, 0.6989020483996, 12),
        (np.tanh(np.sqrt(s)) / np.sqrt(s), 1, 0.9312596784633, 12),
        (((1 + s) / (1 + s / 10)) ** 0.5, 0.1, 2.164831042371, 12),
        ((pid(1, 0.8, 0.2, 0.97, 0.99) * delay(0.2) / (s + 1)).feedback(), 1.013, 0.57392613, 8),
        ((FILTERED * RESONANT * delay(0.3)).feedback(), 1.013, 0.10355472, 8),
        (UNSTABLE_LOOP / (s + 2) / (1 + UNSTABLE_LOOP), [5, 50], [0.56323702, 0.50178040], 8),
        ((delay(1) / (s + 1)).feedback(), 1e7, 0.5, 11),
    ],
    ids=range(10),
)
def test_values_from_independent_inversions(system, t, exact, digits):
    assert system.step(t, 1e-11) == pytest.approx(exact, rel=0, abs=10.0**-digits)


@pytest.mark.parametrize(
    ("response", "t", "exact"),
    [
        ((100 + 20 * s**0.1).step, DECADES, lambda t: 100 + 20 * t**-0.1 / gamma(0.9)),
        ((s**1.5).step, DECADES, lambda t: t**-1.5 / gamma(-0.5)),
        ((3 + 2 * s).step, DECADES, lambda t: 3 + 0 * t),
        (((1 + s) ** -0.5).step, DECADES, lambda t: erf(t**0.5)),
        (np.exp(-np.sqrt(s)).step, DECADES[27:], lambda t: erfc(0.5 / t**0.5)),
        ((1 / (s + 1) ** 60).step, DECADES[40:], lambda t: gammainc(60, t)),
        ((1 / (s - 1)).step, DECADES[:89], np.expm1),
        (
            arc(1e-6, 0.9).impulse,
            DECADES,
            lambda t: 1e6 * (1e6 * t) ** -0.1 * mittag_leffler(-((1e6 * t) ** 0.9), 0.9, 0.9),
        ),
        (
            arc(1, 0.01).step,
            np.array([1e-200, 1, 1e100]),
            lambda t: 1 - mittag_leffler(-(t**0.01), 0.01),
        ),
        ((delay(1e-3) / s**3.5).step, DECADES[31:], lambda t: (t - 1e-3) ** 3.5 / gamma(4.5)),
    ],
    ids=range(10),
)
@pytest.mark.parametrize("rtol", [1e-4, 1e-8])
def test_each_value_meets_rtol(response, t, exact, rtol):
    np.testing.assert_allclose(response(t, rtol), exact(t), rtol=rtol)


def test_a_tail_below_rounding_gives_a_warning():
    # The transform's term in s has no tail, but its rounding errors are larger than the tail.
    with pytest.warns(RuntimeWarning, match="may miss rtol"):
        ((1 + 1e-6 * s**1.5) / (1 + s) ** 3).impulse(DECADES)


@pytest.mark.parametrize("t", np.logspace(2, 13, 23))
def test_a_long_oscillation_is_right_or_says_that_it_is_not(t):
    times = t + np.arange(7)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            error = abs((1 / (s * s + 1)).impulse(times) - np.sin(times)).max()
        except ArithmeticError:
            assert t > 1e12
            return
    assert error < (1e-14 * t if caught else 1e-8)
    assert not caught or t > 1e6


@pytest.mark.parametrize("omega", [1e2, 1e5])
@pytest.mark.parametrize("size", [1e-3, 1e-6])
def test_a_faint_resonance_far_above_the_other_dynamics(omega, size):
    t = np.linspace(0, 10, 37)
    found = (1 / (s + 1) + size * omega**2 / (s * s + omega**2)).step(t)
    assert found == pytest.approx(1 - np.exp(-t) + size * (1 - np.cos(omega * t)), abs=1e-8)


def test_branch_points_on_the_imaginary_axis():
    t = np.linspace(0, 100, 300)
    assert ((s * s + 1) ** -0.5).impulse(t) == pytest.approx(j0(t), abs=1e-8)


def test_a_lossy_line_has_a_dead_time_and_a_front():
    line = np.exp(-np.sqrt((s + 1) * (s + 2)))
    assert line.step([0.99, 1, 100]) == pytest.approx([0, math.exp(-1.5), math.exp(-(2**0.5))])
    assert np.tanh(s).step([0, 1, 2, 3, 5]) == pytest.approx([1, 1, -1, -1, 1])


@pytest.mark.parametrize(("gain", "passes"), [(0.99, 1000), (1, 400), (-1, 400), (3, 20)])
def test_echoes_that_hardly_fade_or_that_grow(gain, passes):
    exact = -np.cumsum((-float(gain)) ** np.arange(1, passes + 1))
    t = 0.1 * np.arange(1, passes + 1)
    for later in 0, 0.05:
        found = (gain * delay(0.1)).feedback().step(t + later)
        assert abs(found - exact).max() < 1e-8 * abs(exact).max()


def test_a_loop_with_three_unrelated_delays():
    paths, t = {1.0: 0.3, 2**0.5: 0.3, math.pi: -0.35}, np.linspace(0.01, 12, 23)

    def exact(time):
        return sum(gain * (1 - exact(time - lag)) for lag, gain in paths.items() if time >= lag)

    loop = sum(gain * delay(lag) for lag, gain in paths.items()).feedback()
    assert loop.step(t) == pytest.approx([*map(exact, t)], abs=1e-8)


def test_a_stable_loop_whose_gains_add_up_to_more_than_one():
    k = np.arange(60)
    found = (1 / (1 + 1.2 * delay(1) + 0.36 * delay(2))).step(k)
    assert found == pytest.approx(np.cumsum((k + 1) * (-0.6) ** k), abs=1e-8)


def test_a_hold_keeps_its_digits_long_after_its_delays():
    found = ((1 - delay(1)) ** 3 / s**3).step([0.5, 1, 2, 3, 1e9])
    assert found == pytest.approx([1 / 48, 1 / 6, 5 / 6, 1, 1], rel=1e-8)


def test_the_start_of_an_improper_step_response():
    assert [(s**order).step(0) for order in (0.5, 1.5, 2.5)] == [math.inf, -math.inf, math.inf]
    with pytest.warns(RuntimeWarning, match="Dirac impulse at t = 2"):
        assert ((3 + s) * delay(2)).step([1, 2, 3]) == pytest.approx([0, 3, 3])


def test_a_formula_with_too_much_detail_is_refused():
    with pytest.raises(ArithmeticError, match="too often"):
        (1 / (s**1e6 + 1)).step(1)


def test_a_rise_that_rounding_hides_gives_a_warning():
    with pytest.warns(RuntimeWarning, match="may miss rtol"):
        (delay(1) / (s + 1) ** 4 + 1e-30 / (s + 1)).step(1 + np.geomspace(1e-4, 3, 20))


def test_many_loops_in_series():
    found = (1 / (1 + 0.001 * delay(1) / (s + 1)) ** 300).step(1.5)
    assert found == pytest.approx(1 - 0.3 * (1 - math.exp(-0.5)), rel=1e-8)
    with pytest.raises(ValueError, match="different delays"):
        ((1 + delay(1)) ** 300).step(400)


@pytest.mark.parametrize("power", np.arange(1, 20) / 20)
def test_a_jump_among_powers_that_round(power):
    system = 2 + 1 / (9 / s**0.5 + s**power) + (1 + 4 / s**0.6) ** 0.3
    assert system.step(0) == pytest.approx(3)
    with pytest.warns(RuntimeWarning, match="Dirac"):
        assert (system + s).step(0) == pytest.approx(3)
