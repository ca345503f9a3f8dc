import math
import sys

import numpy as np
import pytest
import reference
from reference import mp

import differint_fast as df

# Where long double is only double, the logarithm of a large Gamma costs two digits.
DIGITS = 2e-15 if np.finfo(np.longdouble).nmant > 52 else 5e-13


def close(expected, tolerance=DIGITS):
    return pytest.approx(complex(expected), rel=tolerance, abs=0)


def test_gamma_in_both_half_planes():
    rng = np.random.default_rng(0)
    points = [
        *(rng.uniform(-1, 1, (200, 2)) @ [1, 1j] * rng.choice([1, 10, 100], 200)),
        -3 + 1e-12j,
        1e-9j,
        170.5 + 1j,
    ]
    for z in [*points, *rng.uniform(-160, 170, 100), 1e-300, -2 + 1e-14]:
        assert df.Gamma(z) == close(mp.gamma(z))


def test_poles_and_overflow_give_infinity():
    assert df.Gamma([0, -1, -100, 172]).tolist() == [math.inf] * 4
    assert (
        df.Gamma(-2 + 0j)
        == df.poch(1, -1)
        == df.poch(0.5, -2.5)
        == df.poch(2, 10**6)
        == df.Beta(-1, 0.5)
        == math.inf
    )
    assert math.isnan(df.Gamma(math.nan))


@pytest.mark.parametrize(
    ("a", "n"),
    [
        (0.1, 160),
        (-7.3, 12),
        (2, 0),
        (0, 0),
        (0, 3),
        (-5, 5),
        (-5, 6),
        (-5, -3),
        (-5, 0.5),
        (0.5, 2.5),
        (3.5, -2),
        (1e-20, -1),
        (1e15, 0.5),
        (500.0, 3.3),
        (1 + 2j, 5),
        (-3 - 1j, 0.7),
        (1e-200, 1e-200),
    ],
)
def test_pochhammer(a, n):
    assert df.poch(a, n) == close(mp.rf(a, n))


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (2, 3),
        (0.5, 0.5),
        (300, 400),
        (1e12, 0.5),
        (-2.5, 1.25),
        (0.5, -0.5),
        (-3, 2),
        (1 + 1j, 2 - 3j),
    ],
)
def test_beta(x, y):
    assert df.Beta(x, y) == close(mp.beta(x, y))


@pytest.mark.parametrize("alpha", [0.3, 0.5, 1, 1.5, 2, 3, 4])
@pytest.mark.parametrize("beta", [-1, 0, 0.5, 1, 2, 3, 6])
def test_mittag_leffler_against_its_series(alpha, beta):
    z = np.array([0, 1e-300, 1e-9, -1e-4, 0.49, -0.51, 0.4j, 2, -3, -2 + 1j])
    for value, point in zip(df.mittag_leffler(z, alpha, beta), z, strict=True):
        assert value == close(
            reference.mittag_leffler(point, alpha, beta), 1e-14 if abs(point) < 0.5 else 2e-12
        )


def test_mittag_leffler_next_to_zero_for_a_large_beta():
    for z in (0.6, -2, 5, 3j):
        assert df.mittag_leffler(z, 0.8, 25) == close(reference.mittag_leffler(z, 0.8, 25), 1e-14)


@pytest.mark.parametrize("alpha", [0.8, 2, 3.5])
@pytest.mark.parametrize("beta", [9, 16, 25])
def test_mittag_leffler_on_both_sides_of_the_series_radius(alpha, beta):
    for z in np.outer(beta**alpha * np.array([1, 1.5, 2, 3]) ** alpha, [1, -1, 1j]).flat:
        assert df.mittag_leffler(z, alpha, beta) == close(
            reference.mittag_leffler(z, alpha, beta), 1e-11
        )


def test_differints_mittag_leffler_faults():
    assert df.MittagLeffler(0.5, 1, [-5.0]) == pytest.approx([0.1107046377], abs=1e-10)
    assert df.MittagLeffler(2, 1, [-1.0]) == pytest.approx([math.cos(1)], abs=1e-14)


def test_mittag_leffler_keeps_shape_and_kind():
    for z in (
        np.ones((2, 0, 3)),
        -np.ones((2, 3), np.float32).T,
        np.ones(2, complex),
        np.float64(-2),
    ):
        result = df.mittag_leffler(z, 1)
        assert (result.shape, result.dtype) == (z.shape, z.dtype)
        assert result == pytest.approx(np.exp(z))
    np.testing.assert_array_equal(
        df.mittag_leffler([np.nan, np.inf, -np.inf, 50], 0.5), [np.nan, np.inf, 0, np.inf]
    )
    with pytest.raises(ValueError, match="alpha must be positive"):
        df.mittag_leffler(1, 0)


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymittagleffler", None)
    with pytest.raises(ImportError, match="'special' extra"):
        df.mittag_leffler(-5, 0.5)
