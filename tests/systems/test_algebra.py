"""Making, combining, printing and storing transfer functions."""

import cmath
import copy
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from support import DATA

from differint_fast.systems import TransferFunction, delay, pid, s

PLANT = 1 / (0.8 * s**2.2 + 0.5 * s**0.9 + 1)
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
    for system in LOOP, -s / 3, 1 / (-s), 1 / (2 * s), (s - 1) / s**math.pi:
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
    with pytest.raises(ValueError, match="upgrade"):
        copy.copy(s).__setstate__({"version": 2})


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
        [(1.0, float(power), 0.0) for power in range(300, -1, -1)],
    ],
)
def test_a_damaged_pickle(denominator):
    state = {**PLANT.__getstate__(), "denominator": denominator}
    with pytest.raises(ValueError, match="stored transfer function is damaged"):
        copy.copy(s).__setstate__(state)


@pytest.mark.parametrize("name", ["version", "numerator", "denominator"])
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

    for call in nest, lambda: (s + 1) ** 10**9:
        with pytest.raises(ValueError, match="at most 200 terms"):
            call()


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: (s + 1) ** 0.5, ValueError, "a sum cannot"),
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
        (lambda: np.exp(-s), TypeError, "delay"),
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
