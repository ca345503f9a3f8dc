"""Making, combining, printing and storing transfer functions."""

import cmath
import copy
import math
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from support import DATA

from differint_fast.systems import TransferFunction, delay, pid, s

PLANT = 1 / (0.8 * s**2.2 + 0.5 * s**0.9 + 1)
CELL = 0.1 + (1 + s**0.6) ** -0.7 + np.tanh(np.sqrt(3 * s)) / np.sqrt(3 * s)
LOOP = (pid(2, 1, 0.5, 0.9, 1.15) * PLANT * delay(0.1)).feedback()


def test_arithmetic_follows_the_values():
    z, sensor = 0.3 + 2j, (1 - delay(0.2)) / (3 * s**0.5 + 1)
    g, h = 1 / (0.8 * z**2.2 + 0.5 * z**0.9 + 1), (1 - cmath.exp(-0.2 * z)) / (3 * z**0.5 + 1)
    formulas = [
        lambda a, b: a + b,
        lambda a, b: 2 - a * b - 1,
        lambda a, b: np.float64(3) * a / (1 + b) + Fraction(1, 2),
        lambda a, b: -(a**-2) + (+b) ** 3 / np.int64(2) + a**0,
    ]
    for formula in formulas:
        assert formula(PLANT, sensor)(z) == pytest.approx(formula(g, h), rel=1e-13)
    assert PLANT.feedback(sensor)(z) == pytest.approx(g / (1 + g * h))
    assert PLANT.feedback(2, sign=1)(z) == pytest.approx(g / (1 - 2 * g))


def test_terms_that_differ_by_rounding_merge():
    assert s**0.1 * s**0.2 - s**0.3 == TransferFunction(0)
    assert (s ** (1 / 3)) ** 3 == s ** (1 / 3) * s ** (1 / 3) * s ** (1 / 3) == s
    assert delay(0.3) / delay(0.1) / delay(0.2) == TransferFunction(1)
    assert (4 * s) ** 0.5 == 2 * s**0.5
    assert PLANT.feedback() == PLANT / (1 + PLANT)
    assert TransferFunction({-1: 1}) == 1 / s


def test_values_on_the_principal_branch_and_at_the_extremes():
    assert (s**0.5)(np.array([[-4, 4]])) == pytest.approx(np.array([[2j, 2]]))
    assert ((s**9 + 1) / (2 * s**9 + 3))([1e100j, 1e-100j, 0]) == pytest.approx([0.5, 1 / 3, 1 / 3])
    assert abs((1 / (s + 1))(-1)) == math.inf


@pytest.mark.parametrize(
    "formula",
    [
        lambda z, f: ((1 + z) / (1 + z / 10)) ** 0.5,
        lambda z, f: (1 + (3 * z) ** 0.6) ** -0.7,
        lambda z, f: f.tanh(f.sqrt(z)) / f.sqrt(z),
        lambda z, f: 1 / f.tanh(-((2 * z) ** 0.4)),
        lambda z, f: f.exp(2 - f.sqrt(z / (1 + z))) + f.exp(1 / (z + 1)),
        lambda z, f: (1 - f.exp(-z)) ** 3 / z**3,
        lambda z, f: 1 - (1 + z) ** -0.5,
        lambda z, f: (1e-6 * z + 1) ** 60 / (2e-6 * z + 1) ** 59,
    ],
)
def test_values_keep_their_digits_at_every_frequency(formula):
    points = (np.logspace(-25, 12, 75)[:, None] * np.exp([0j, 0.7j, 0.5j * math.pi])).ravel()
    points = points[abs(points) < 10] if formula(s, np).dc_gain() == 1 else points
    with mp.workdps(120):
        exact = [complex(formula(mp.mpc(z), mp)) for z in points]
    np.testing.assert_allclose(formula(s, np)(points), exact, rtol=1e-12)


def test_a_power_follows_the_phase_of_its_base_beyond_half_a_turn():
    points = np.logspace(-2, 2, 41)[:, None] * np.exp([0j, 0.9j, 0.5j * math.pi, -1.2j])
    flat = TransferFunction({5: 1, 4: 5, 3: 10, 2: 10, 1: 5, 0: 1})
    for base in flat, (s + 1) ** 5, -flat / (-s - 1) * (s + 1):
        np.testing.assert_allclose((base**0.3)(points), (points + 1) ** 1.5, rtol=1e-13)


def test_what_cancels_wholly_is_zero():
    assert (s + 1) * (s + 2) - (s**2 + 3 * s + 2) == 0 * s
    assert np.sqrt(s + 1) * np.sqrt(s + 1) == s + 1
    assert np.exp(-2 * s) == delay(2)
    assert hash((s + 1) * (s + 2) / 3) == hash((s**2 + 3 * s + 2) / 3)


def test_a_long_ladder_network():
    ladder, value = 1 / s, 1 / 0.01j
    for _ in range(190):
        ladder, value = 1 + 1 / (s + 1 / ladder), 1 + 1 / (0.01j + 1 / value)
    assert pickle.loads(pickle.dumps(ladder))(0.01j) == pytest.approx(value, rel=1e-11)
    assert len(str(ladder)) < 1e6


def test_dc_gains():
    systems = (
        PLANT,
        LOOP,
        -1 / s**0.1,
        s**0.1,
        (1 - delay(2)) / s,
        (1 - delay(3)) ** 2 / s**2,
        0 * s,
    )
    gains = [system.dc_gain() for system in systems]
    assert gains == pytest.approx([1, 1, -math.inf, 0, 2, 9, 0])


def test_formulas():
    assert str(PLANT) == "1 / (0.8*s**2.2 + 0.5*s**0.9 + 1)"
    assert (-delay(2) / (1e-7 * s**0.5))._repr_latex_() == (
        r"$\displaystyle \frac{-e^{-2\,s}}{1 \cdot 10^{-7}\,s^{0.5}}$"
    )
    assert str(1 / (s + 1) ** 60) == "1 / (s + 1)**60"
    for system in (
        LOOP,
        CELL,
        np.exp(-3 * s**0.5) * delay(1),
        -s / 3,
        1 / (-s),
        1 / (2 * s),
        (s - 1) / s**math.pi,
    ):
        assert eval(repr(system)) == system


def test_a_transfer_function_is_immutable():
    given = {0: 1.0}
    system = alias = TransferFunction(given, {1: 1})
    given[0] = 2.0
    system *= 3
    assert {alias: True}[1 / s]
    with pytest.raises(AttributeError, match="immutable"):
        s.gain = 2


def test_pickles():
    assert pickle.loads(pickle.dumps(LOOP)) == copy.deepcopy(LOOP) == LOOP
    stored = pickle.loads((DATA / "systems_v1.pickle").read_bytes())
    assert stored["loop"] == LOOP
    assert stored["margins"].phase == pytest.approx(44.17345287)
    stored = pickle.loads((DATA / "systems_v2.pickle").read_bytes())
    assert stored == {"loop": LOOP, "cell": CELL}
    assert stored["cell"](2j) == pytest.approx(CELL(2j), rel=1e-14)
    with pytest.raises(ValueError, match="upgrade"):
        copy.copy(s).__setstate__({"version": 3})


@pytest.mark.parametrize(
    "denominator",
    [
        None,
        [],
        [(1.0, 0.0)],
        [("1", 0.0, 0.0)],
        [(1j, 0.0, 0.0)],
        [(0.0, 0.0, 0.0)],
        [(math.inf, 0.0, 0.0)],
        [(1.0, 1.0, 0.0), (1.0, math.nan, 0.0)],
        [(1.0, 0.0, 0.0), (1.0, 1.0, 0.0)],
        [(1.0, 1.0, -1.0), (1.0, 0.0, 0.0)],
        [(1.0, 0.0, 0.0, [(5, 1.0)])],
        [(1.0, 0.0, 0.0, [(0, -1.0)])],
        [(1.0, 0.0, 0.0, [(0, 0.5)] * 2, None), None],
        [(1.0, float(power), 0.0) for power in range(300, -1, -1)],
    ],
)
def test_a_damaged_pickle(denominator):
    state = {**PLANT.__getstate__(), "denominator": denominator}
    with pytest.raises(ValueError, match="stored transfer function is damaged"):
        copy.copy(s).__setstate__(state)


@pytest.mark.parametrize("name", ["version", "factors", "numerator", "denominator"])
def test_a_pickle_that_lacks_a_field(name):
    state = PLANT.__getstate__()
    del state[name]
    with pytest.raises(ValueError, match=f"damaged: it lacks {name}$"):
        copy.copy(s).__setstate__(state)


def test_whatever_arithmetic_makes_opens_again():
    rng = np.random.default_rng(0)
    for gain, first, second, lag in rng.choice([0.1, 0.3, 1 / 3, 1, 2**0.5, 1e-9, 1e3], (100, 4)):
        plant = (s**first - gain) * delay(lag) / (s**second + s**-first)
        for system in plant, -plant.feedback(), plant - plant, plant**2 + s**-second, delay(lag):
            assert pickle.loads(pickle.dumps(system)) == system


def test_runaway_algebra_is_refused():
    def nest():
        system = PLANT
        for k in range(1000):
            system = (system * (1 + s ** math.sqrt(k + 2))).feedback(system)

    with pytest.raises(ValueError, match="at most 500 different sums"):
        nest()
    assert ((s + 1) ** 10**9)(1e-9) == pytest.approx(math.e, rel=1e-6)


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: (s - 1) ** 0.5, ValueError, "right half-plane"),
        (lambda: (1 / (s**2.1 + 1)) ** 0.5, ValueError, "right half-plane"),
        (lambda: ((s - 1) ** 2) ** 0.5, ValueError, "right half-plane"),
        (lambda: (2 + delay(1)) ** 0.5, ValueError, "contains a delay"),
        (lambda: (-s - 1) ** 0.5, ValueError, "negative term"),
        (lambda: np.exp(s), ValueError, "negative delay"),
        (lambda: np.exp(-(s**2)), ValueError, "causal"),
        (lambda: np.exp(1 / (s - 1)), ValueError, "no pole"),
        (lambda: np.tanh(delay(1)), ValueError, "delay"),
        (lambda: (-s) ** 0.5, ValueError, "negative term"),
        (lambda: delay(-1), ValueError, "negative"),
        (lambda: 1 / delay(1), ValueError, "negative delay"),
        (lambda: 1 / (s - s), ZeroDivisionError, "denominator"),
        (lambda: TransferFunction(1, {}), ZeroDivisionError, "denominator"),
        (lambda: TransferFunction(-1).feedback(), ZeroDivisionError, "denominator"),
        (lambda: TransferFunction([1], [1, 2]), TypeError, "dict from powers"),
        (lambda: s * math.nan, ValueError, "finite"),
        (lambda: s * 1j, TypeError, "real"),
        (lambda: np.ones(2) * s, TypeError, "one number"),
        (lambda: np.sin(s), TypeError, "only np.sqrt"),
        (lambda: s ^ 2, TypeError, "written with"),
        (lambda: delay(s), TypeError, "must be a time"),
        (lambda: s.response([1, 2], [0, 1]), TypeError, "evenly spaced"),
        (lambda: s + "1", TypeError, "unsupported"),
        (lambda: (1e200 * s) ** 2, OverflowError, "range of floats"),
        (lambda: 1e-200 * s * 1e-200, OverflowError, "range of floats"),
        (lambda: PLANT.feedback(sign=0), ValueError, "sign"),
        (lambda: pid(1, 1, integral_order=-0.5), ValueError, "integral_order"),
        (LOOP.poles, ValueError, "infinitely many"),
    ],
)
def test_what_has_no_answer_is_refused(call, kind, message):
    with pytest.raises(kind, match=message):
        call()


def test_the_order_of_factors_does_not_matter():
    assert (s - 1) * (s - 2) - (s - 2) * (s - 1) == 0 * s
    first, second = (s * s - s + 9) ** 2 + 400 * s, np.exp(-np.sqrt(s + 2))
    assert first * second == second * first


def test_a_formula_that_is_too_large_to_multiply_out_changes_no_other():
    large = ((s**0.123 + s**0.4567 + 4) ** 30 + 1) * (s + 4)
    assert "**30" in str(large)
    assert (s + 4) * (s + 20) == s * s + 24 * s + 80


def test_threads_build_equal_formulas():
    def build(_):
        return [(s + k) ** 0.5 for k in range(1, 1500)]

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            first, *others = pool.map(build, range(4))
    finally:
        sys.setswitchinterval(interval)
    assert all(other == first for other in others)


def test_limits_of_nested_functions_whose_arguments_are_zero_over_zero():
    warburg = np.tanh(s**0.5) / s**0.5
    wall = np.sqrt(0.01 * s + 1 / (1 + warburg))
    assert (1 / wall / np.tanh(wall)).dc_gain() == pytest.approx(2**0.5 / math.tanh(0.5**0.5))
    assert np.tanh(warburg).dc_gain() == pytest.approx(math.tanh(1))
    assert np.tanh(np.tanh(1 / (s + 1)) * (s + 1)).step(0) == pytest.approx(math.tanh(1))
    assert not (1 / (math.tanh(1) - np.tanh(warburg))).is_stable()
    assert ((np.tanh(warburg) - math.tanh(1)) / s).is_stable()


@pytest.mark.parametrize("seed", range(30))
def test_limits_of_random_nested_formulas(seed):
    def formula(z, f):
        rng, value = np.random.default_rng(seed), z / (1 + z)
        for kind, size in zip(
            rng.integers(5, size=3), rng.uniform(0.5, 2, 3).tolist(), strict=True
        ):
            value = [
                lambda x, c: f.tanh(c * x) / x,
                lambda x, c: (1 - f.exp(-c * x)) / x,
                lambda x, c: (c + x) ** 0.5,
                lambda x, c: f.tanh(c * x),
                lambda x, c: x / (1 + c * z) ** 0.5,
            ][kind](value, size)
        return value

    with mp.workdps(400):
        at_zero, at_infinity = (float(formula(mp.mpf(z), mp)) for z in ("1e-60", "1e60"))
    system = formula(s, np)
    assert (system.dc_gain(), system.step(0)) == pytest.approx((at_zero, at_infinity), abs=1e-12)


def test_a_number_to_the_power_of_a_formula():
    assert (math.e ** (-2 * s))(1j) == pytest.approx(cmath.exp(-2j))
