"""Poles, stability and margins."""

import math
import os
import pickle
from dataclasses import astuple

import numpy as np
import pytest

from differint_fast.systems import Margins, TransferFunction, delay, pid, s

PLANT = 1 / (0.8 * s**2.2 + 0.5 * s**0.9 + 1)
SEEDS = range(int(os.environ.get("SCAN_SEEDS", 20)))


def by_angle(roots):
    return sorted(roots, key=lambda root: (round(np.angle(root), 7), root.real))


def test_known_poles():
    pair = -0.108416802913 + 1.19699224475j * np.array([-1, 1])
    assert PLANT.poles() == pytest.approx(pair, rel=1e-11)
    assert (PLANT**2).poles() == pytest.approx(np.repeat(pair, 2), rel=1e-10)
    assert (1 / (s**0.5 + 1)).poles().size == 0
    assert (1 / (s**1.5 * (s + 2) * (s**0.5 - 3))).poles() == pytest.approx([-2, 0, 0, 9])
    assert (1 / (s**2 - 2 * s**1.99)).poles() == pytest.approx([0, 0, 2.0**100])


@pytest.mark.parametrize("seed", SEEDS)
def test_commensurate_powers_against_the_roots_of_a_polynomial(seed):
    rng = np.random.default_rng(seed)
    base = rng.choice([0.1, 0.25, 0.5, 0.7, math.sqrt(0.2), 1.3])
    degrees = np.append(0, rng.choice(np.arange(1, math.ceil(5 / base)), 3, replace=False))
    polynomial = np.zeros(degrees.max() + 1)
    polynomial[degrees] = 10 ** rng.uniform(-1, 1, 4) * rng.choice([1, 1, 1, 1, 1, -1], 4)
    logs = np.log(np.roots(polynomial[::-1]).astype(complex))
    logs = (logs[:, None] + 2j * np.pi * np.arange(-1, 2)).ravel() / base
    exact = np.exp(logs[(logs.imag > 1e-9 - np.pi) & (logs.imag < np.pi + 1e-9)])
    system = TransferFunction(1, {k * base: polynomial[k] for k in degrees})
    assert by_angle(system.poles()) == pytest.approx(by_angle(exact), rel=1e-7)
    assert system.is_stable() == (exact.real < -1e-12 * abs(exact)).all()


@pytest.mark.parametrize("order", [0.001, 0.5, 1, 1.999999, 2, 2.000001, 3, 4.5, 6])
def test_one_term_is_stable_exactly_below_order_two(order):
    assert (1 / (s**order + 1)).is_stable() == (order < 2)


@pytest.mark.parametrize("order", [0.05, 0.5, 1, 1.6])
@pytest.mark.parametrize("lag", [1e-6, 1, 1e4])
def test_a_delayed_integrator_loses_stability_at_the_known_gain(order, lag):
    crossover = math.pi * (1 - order / 2) / lag
    loop = crossover**order * delay(lag) / s**order
    verdicts = [(gain * loop).feedback().is_stable() for gain in (1e-3, 0.99999, 1.00001, 1e9)]
    assert verdicts == [True, True, False, False]
    margins = (loop / 1.01).margins()
    assert (margins.gain, margins.phase_crossover) == pytest.approx((1.01, crossover))


@pytest.mark.parametrize(
    ("system", "is_stable"),
    [
        (TransferFunction(2), True),
        (1 / s**0.5, False),
        ((1 - delay(1)) / s, True),
        (1 / (1 - delay(1) + s**2), False),
        ((s - 1) / ((s - 1) * (s + 1)), False),
        ((2 * delay(0.1) / (s - 1)).feedback(), True),
        ((0.999 * delay(1)).feedback(), True),
        (delay(1).feedback(), False),
        ((0.6 * delay(1)).feedback() ** 2 * PLANT, True),
        ((0.6 * delay(1) + 0.6 * delay(math.sqrt(2))).feedback(), False),
        ((1e-9 * s**0.1 * delay(1)).feedback(), False),
        ((pid(1, 0.5, 0.4) * delay(0.5) / (s + 1)).feedback(), True),
        ((pid(1, 0.5, 1.1) * delay(0.5) / (s + 1)).feedback(), False),
        ((pid(1, 0.5, 0.4, 1, 0.999) * delay(0.5) / (s + 1)).feedback(), True),
    ],
    ids=str,
)
def test_stability_at_the_origin_and_with_delays(system, is_stable):
    assert system.is_stable() is is_stable


@pytest.mark.parametrize("seed", SEEDS)
def test_the_gain_margin_is_where_a_loop_with_a_delay_turns_unstable(seed):
    rng = np.random.default_rng(seed)
    plant = delay(10 ** rng.uniform(-2, 1)) / (s ** rng.uniform(0.7, 1.9) + 1)
    loop = 1e-4 * pid(*rng.uniform(0.1, 2, 3), rng.uniform(0.2, 1), rng.uniform(0.1, 0.6)) * plant
    limit = loop.margins().gain
    assert (0.9999 * limit * loop).feedback().is_stable()
    assert not (1.0001 * limit * loop).feedback().is_stable()


def test_known_margins():
    margins = ((20.5 + 3.7343 * s**1.15) * PLANT).margins()
    assert astuple(margins) == pytest.approx(
        (math.inf, 44.17345287, 5.21345932, math.nan), nan_ok=True
    )
    assert astuple((1e12 / s**1.5).margins())[:3] == pytest.approx((math.inf, 45, 1e8))
    assert astuple((1 / s**2).margins())[:3] == pytest.approx((math.inf, 0, 1))
    for weak in 0.5 / (s + 1), 0 * s:
        assert astuple(weak.margins())[:2] == (math.inf, math.inf)
    assert astuple((-0.5 / (s + 1)).margins())[::3] == (2, 0)


def test_a_resonance_that_barely_reaches_a_gain_of_one():
    damping = 1e-4
    peak = 1 / (2 * damping * math.sqrt(1 - damping**2))
    loop = 1 / (peak * ((s / 7) ** 2 + 2 * damping * s / 7 + 1))
    assert (1.000001 * loop).margins().gain_crossover == pytest.approx(7)
    assert (0.999999 * loop).margins().phase == math.inf


@pytest.mark.parametrize("seed", SEEDS)
def test_whole_orders_against_python_control(seed):
    control = pytest.importorskip("control")
    rng = np.random.default_rng(seed)
    den = np.poly([*-(10 ** rng.uniform(-1, 1, 2)), *[0] * rng.integers(2)])
    den = np.polymul(den, [1, 10 ** rng.uniform(-2, 0), 10 ** rng.uniform(-1, 2)])
    num = np.atleast_1d(np.poly(rng.uniform(-3, 1, rng.integers(3)))) * 10 ** rng.uniform(-1, 2)
    ours = TransferFunction(dict(enumerate(num[::-1])), dict(enumerate(den[::-1])))
    theirs = control.tf(num, den)
    gain, phase, phase_crossover, gain_crossover = control.margin(theirs)
    expected = gain, phase, gain_crossover, phase_crossover
    assert astuple(ours.margins()) == pytest.approx(expected, rel=1e-6, nan_ok=True)
    assert ours.poles() == pytest.approx(np.sort(theirs.poles()))
    assert ours.feedback().is_stable() == (theirs.feedback().poles().real < 0).all()


@pytest.mark.parametrize("lag", [0, 0.05])
def test_the_textbook_formulas_of_a_loop_around_an_unstable_plant(lag):
    plant, controller = delay(lag) / (1.3 * s**1.1 - 0.7), pid(3, 1, 0.1, 0.9, 0.6) / (s / 70 + 1)
    loop = controller * plant
    for path, closed in (plant, plant.feedback(controller)), (loop, loop.feedback()):
        assert (path / (1 + loop)).is_stable()
        assert (path / (1 + loop))(2j) == pytest.approx(closed(2j), rel=1e-12)
    assert (controller / (1 + loop)).is_stable()


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        (1 / (s + 1) ** 20, [-1] * 20),
        ((1 - delay(0.1)) / s, []),
        ((1 - delay(0.1)) / s**2, [0]),
        (0 * s, []),
        (np.exp(-(s**0.5)) / (s + 3), [-3]),
        ((s + 2) ** -1.5, [-2, -2]),
        ((s * s + 4) ** -0.5, [-2j, 2j]),
        ((1 + s**0.6) ** -0.7, []),
        (1 / (np.sqrt(s + 2) - 1), [-1]),
        (1 / (np.sqrt(s + 2) - 3), [7]),
        (1 / (np.sqrt(s + 2) + 1), []),
        (1 / (np.sqrt(s * s + 3 * s + 2) - 6**0.5), [1]),
        (1 / (1e-200 * s**2 + 1e200), [-1e200j, 1e200j]),
        (1 / (s - 4 * s**0.5 + 4), [4, 4]),
        (1 / (s**1.5 - 6 * s + 12 * s**0.5 - 8), [4, 4, 4]),
        ((1 / (s + 1) ** 20).feedback(), np.exp(1j * np.pi * np.arange(1, 40, 2) / 20) - 1),
    ],
    ids=str,
)
def test_poles_of_unexpanded_formulas(system, expected):
    assert by_angle(system.poles()) == pytest.approx(by_angle(np.array(expected)), rel=1e-11)


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (1 / (s**1e6 + 1), "too many poles"),
        ((delay(1) / s).feedback(), "delay has infinitely many"),
        (np.tanh(s**0.5) / s**0.5, "tanh"),
        (1 / (1 + np.sqrt(s * s + s + 1)), "complex branch points"),
    ],
    ids=str,
)
def test_poles_that_cannot_be_listed(system, cause):
    with pytest.raises(ValueError, match=cause):
        system.poles()


def test_large_formulas_are_stable():
    modes = sum((-1) ** k / (s * s + 0.01 * k * s + k * k) for k in range(1, 17))
    assert modes.is_stable()
    assert np.sort(abs(modes.poles())) == pytest.approx(np.repeat(np.arange(1, 17), 2))
    assert (1 / (s + 1) ** 60).is_stable()


def test_paths_that_share_an_unstable_plant_are_stable():
    plant, controller = 1 / (s - 1), pid(3, 1, 0, 0.9)
    assert (1 / (s + 2) * controller * plant / (1 + controller * plant)).is_stable()
    assert ((0.5 * controller * plant + 0.2 * plant) / (1 + controller * plant)).is_stable()


def test_batteries_and_a_power_system_are_stable():
    def arc(tau, order):
        return 1 / (1 + (tau * s) ** order)

    assert (arc(1e-4, 0.9) + arc(1e-3, 0.91) + arc(1e-2, 0.92) + arc(0.1, 0.93)).is_stable()
    arcs = 0.025 * arc(2.6e-5, 0.805) + 0.0016 * arc(2.7e-4, 0.885) + 0.008 * arc(1.8, 0.801)
    assert (1 / (0.01 + arcs + 0.002 / s**0.5)).is_stable()
    c1, c2 = pid(0.42, 0.24, 0.42, 0.99, 1.15), pid(0.96, 0.43, 0.28, 1.05, 0.39)
    a1, a2 = 1 / ((0.2 * s + 1) * (0.5 * s + 1)), 1 / ((0.3 * s + 1) * (0.6 * s + 1))
    k1, k2 = 2 / s * (1 + a1 * c1), 2 / s * (1 + a2 * c2)
    m1 = 10 * s + 0.6 + a1 * (20 + 20.6 * c1) + k1
    m2 = 8 * s + 0.9 + a2 * (16 + 16.9 * c2) + k2
    areas = -m2 / (m1 * m2 - k1 * k2)
    assert areas.is_stable()
    assert areas.poles().real.max() < 0


INF, NAN, PI = math.inf, math.nan, math.pi


@pytest.mark.parametrize(
    ("loop", "expected", "stable"),
    [
        (pid(0.2, 0.1, 0.8) * (1 - s) / (s + 1) ** 2, (1.25, None, None, INF), True),
        (0.5 * delay(1) * (s + 1) / (s + 2), (2, INF, NAN, INF), True),
        (0.5 * delay(1), (2, INF, NAN, PI), True),
        (7 * delay(1) / s, (2.5 * PI / 7, 450 - math.degrees(7), 7, 2.5 * PI), False),
        (1e6 * delay(1) / s, ((318310.5 * PI) / 1e6, None, 1e6, 318310.5 * PI), False),
        (1 / (s**2 + 1) ** 3, (INF, 0, 2**0.5, NAN), False),
        ((1 - delay(1)) ** 2 / s**2, (PI**2 / 4, INF, NAN, PI), True),
        ((s**2 + 1) ** 2 / (s + 1) ** 4, (INF, INF, NAN, NAN), True),
        (1 / (s + 1) ** 60, (math.cos(PI / 60) ** -60, INF, NAN, math.tan(PI / 60)), True),
        (
            2 / (s + 1) ** 2.5,
            (math.cos(0.4 * PI) ** -2.5 / 2, None, (2**0.8 - 1) ** 0.5, None),
            True,
        ),
        (math.e * np.exp(-(s**0.5)), (math.exp(PI - 1), 180 - 180 / PI, 2, 2 * PI**2), True),
        (100 * np.tanh(s**0.5) / s**0.5, (INF, 135, 1e4, NAN), True),
        ((0.5 * delay(1)).feedback() / 4, (4, INF, NAN, None), True),
        (0.6 + 0.6 * delay(1), (INF, 180 - math.degrees(math.acos(5 / 6)), None, NAN), True),
        (1e-200 / s, (INF, 90, 1e-200, NAN), True),
        (TransferFunction(-1), (1, INF, NAN, 0), None),
    ],
    ids=str,
)
def test_margins_in_closed_form(loop, expected, stable):
    margins = loop.margins()
    for found, value in zip(astuple(margins), expected, strict=True):
        assert value is None or found == pytest.approx(
            value, rel=1e-9, abs=1e-300 if value else 1e-9, nan_ok=True
        )
    assert margins.stable is stable
    assert f"stable={stable}" in str(margins)


def test_a_loop_whose_gain_falls_to_one_below_the_range_of_floats():
    assert (99 * s**0.005 * delay(1e-3) / (s + 1)).feedback().is_stable()


def test_margins_still_have_four_fields():
    margins = (1 / (s * (s + 1) ** 2)).margins()
    plain = Margins(*astuple(margins))
    assert (plain == margins, hash(plain) == hash(margins), plain.stable) == (True, True, None)
    assert pickle.loads(pickle.dumps(margins)).stable is True
    del vars(plain)["stable"]  # as in a pickle from before that attribute
    assert pickle.loads(pickle.dumps(plain)).stable is None


def test_margins_do_not_guess_at_stability(monkeypatch):
    def undecided(ratio):
        raise ArithmeticError

    monkeypatch.setattr("differint_fast.systems._analysis.margins.is_stable", undecided)
    margins = (1 / s).margins()
    assert (margins.phase, margins.stable) == (pytest.approx(90), None)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_loop_of_factors_against_a_polynomial_in_the_root_of_s(seed):
    rng = np.random.default_rng(seed)
    root, loop = s**0.25, TransferFunction(10 ** rng.uniform(-1, 1.5))
    top, bottom = np.array([loop.dc_gain()]), np.ones(1)
    for _ in range(rng.integers(1, 4)):
        order, corner = rng.integers(1, 8), 10 ** rng.uniform(-1, 1) * rng.choice([1, 1, 1, -1])
        for _ in range(rng.integers(1, 3)):
            loop /= root**order + corner
            bottom = np.polymul(bottom, [1, *[0] * (order - 1), corner])
    roots = np.roots(np.polyadd(top, bottom))
    exact = roots[abs(np.angle(roots) - 1e-9) < PI / 4].astype(complex) ** 4
    assert by_angle(loop.feedback().poles()) == pytest.approx(by_angle(exact), rel=1e-7)
    assert loop.margins().stable == loop.feedback().is_stable() == (exact.real < 0).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_margins_against_a_dense_grid(seed):
    rng = np.random.default_rng(seed)
    gain, lag, peak, corner = 10 ** rng.uniform([-1, -2, -0.5, -1], [1.5, 0.5, 1, 1])
    order, power, damping = rng.uniform([0.2, 0.3, 0.01], [1.2, 1.5, 0.5])

    def formula(s):
        resonance = (s / peak) ** 2 + 2 * damping * s / peak + 1
        diffusion = np.tanh(s**0.5) if seed % 2 else 1
        return (
            gain * np.exp(-lag * s) * diffusion / (s**order * resonance * (1 + s / corner) ** power)
        )

    omega = np.append(np.geomspace(1e-200, 0.01, 30_000), np.geomspace(0.0101, 1e3, 100_000))
    log = np.log(-formula(1j * omega))

    def nearest(function, margin):
        (at,) = np.nonzero((function[:-1] * function[1:] < 0) & (abs(np.diff(function)) < 3))
        share = function[at] / (function[at] - function[at + 1])
        return min(margin[at] + share * (margin[at + 1] - margin[at]), key=abs, default=INF)

    margins = formula(s).margins()
    assert -math.log(margins.gain) == pytest.approx(nearest(log.imag, log.real), abs=1e-4)
    assert math.radians(margins.phase) == pytest.approx(nearest(log.real, log.imag), abs=1e-4)
    # Nyquist's criterion, for an open loop with no pole to the right
    phase = np.unwrap(np.angle(1 + formula(1j * omega)))
    assert margins.stable == (abs(phase[-1]) < PI)


def test_a_loop_whose_gain_tends_to_minus_one_is_not_stable():
    assert ((1 - s) / (1 + s)).margins().stable is False


@pytest.mark.parametrize(("scale", "order"), [(1, 0.5), (1, 0.3), (1e-6, 0.5), (1e4, 0.7)])
def test_a_crossover_at_plus_one_does_not_hide_a_closer_one(scale, order):
    # The loop is 1 / (1 + (1j * omega)**order * (1 - scale * omega**2)).
    margins = (1 / (scale * s ** (order + 2) + s**order + 1)).margins()
    assert margins.phase == pytest.approx(-180 * order)
