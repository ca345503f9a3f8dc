"""An order within rounding of a whole number is that number."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import UNIFORM, assert_close, noise

import differint_fast as df

Y = 3 + noise(40)
T, DT = np.linspace(0, 1, 41, retstep=True)
NEARLY_WHOLE = [
    (sum([0.1] * 20), 2),
    (np.cumsum([0.001] * 2000)[-1], 2),
    (np.nextafter(2, 3), 2),
    (np.cumsum([0.01] * 100)[-1], 1),
    (np.nextafter(1, 0), 1),
    (np.cumsum([0.1] * 10, dtype="f")[-1], 1),
    (0.1 + 0.2 - 0.3, 0),
    (0.3 - 0.2 - 0.1, 0),
]
CALLS = {
    **UNIFORM,
    "rl": partial(df.riemann_liouville, degree=2),
    "uneven": partial(df.riemann_liouville, x=np.arange(40) ** 2, degree=1),
    "inverse": partial(df.grunwald_letnikov_inverse, window=5),
    "weyl": df.weyl,
    "orders": lambda y, alpha: df.caputo(y, np.array([alpha, alpha])),
    "prepared": lambda y, alpha: df.Differintegral(alpha, len(y), scheme="caputo") @ y,
    "classic": lambda y, alpha: df.GL(alpha, y),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_result_is_that_of_the_whole_order(name):
    for near, whole in NEARLY_WHOLE:
        assert np.array_equal(CALLS[name](Y, near), CALLS[name](Y, whole))


def test_true_values():
    above_one, above_two = np.nextafter(1, 2), np.nextafter(2, 3)
    assert_close(df.caputo(3 * T, above_one, dx=DT), np.full(41, 3.0))
    assert_close(df.caputo(T**2, above_two, dx=DT)[1:], np.full(40, 2.0), 1e-11)
    assert_close(df.riesz(T**2, above_two, dx=DT)[1:-1], np.full(39, 2.0), 1e-11)
    assert df.CaputoFromRLpoint(above_one, 3 * T) == pytest.approx(3)
    assert df.CaputoL2Cpoint(above_one, 3 * T) == pytest.approx(3)
    assert df.choose_method(10**6, above_two) == "direct"


@pytest.mark.slow
def test_the_classic_solver_needs_no_further_initial_value():
    y = df.PCsolver([1, 0], np.nextafter(2, 3), lambda x, y: -y)
    assert y[-1] == pytest.approx(np.cos(1), abs=1e-4)


def test_a_small_but_real_fraction_stays():
    # Just above order 1, the Caputo derivative is y'(t) - y'(0).
    assert_close(df.caputo(T**2 + T, 1 + 1e-11, dx=DT), 2 * T, 1e-9)


def test_an_order_just_inside_an_open_range_is_still_allowed():
    assert_close(df.riesz(Y, 1e-20), -Y)
    assert_close(df.grunwald_letnikov(Y, np.nextafter(2, 0), method="soe")[2:], np.diff(Y, 2))
    assert_close(df.caputo(T**2, np.nextafter(1, 0), x=T**2, method="soe")[1:], np.ones(40))
    assert df.CaputoL1point(np.nextafter(1, 0), 3 * T) == pytest.approx(3)


def test_a_sweep_keeps_its_labels_and_reaches_the_ends_of_its_range():
    orders = [np.nextafter(-2, 0), np.nextafter(1, 2)]
    assert df.grunwald_letnikov(pd.Series(Y), orders).columns.tolist() == orders
    counts = np.arange(1.0, 3001)
    assert_close(df.grunwald_letnikov(np.ones(3000), orders)[0], counts * (counts + 1) / 2)
