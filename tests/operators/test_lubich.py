"""Lubich's weights: `degree=2` in the Grünwald-Letnikov scheme."""

import math

import numpy as np
import pytest
import reference
from support import METHODS, assert_close, assert_within, noise

from differint_fast import Stream, grunwald_letnikov, grunwald_letnikov_inverse, mittag_leffler

CONTRACT = 1e-13
NEAR_WHOLE = [whole + side * 1e-9 for whole in (-1, 0, 1) for side in (-1, 1)]
# At order 0.625, the weight at lag 2 is zero.
ORDERS = [-2 + 1e-9, -1.6, -1.0, -0.8, 0.3, 0.625 + 1e-9, 1.5, 1.9, 2 - 1e-9, *NEAR_WHOLE]


def lubich(y, alpha, **options):
    return grunwald_letnikov(y, alpha, degree=2, **options)


def exact_weights(alpha, lags):
    return np.array([float(reference.lubich_weight(alpha, lag)) for lag in lags])


def test_the_first_weights():
    expected = [1.22474487, -0.81649658, -0.06804138, -0.04536092]
    assert_within(lubich([1, 0, 0, 0], 0.5), expected, 5e-9)


@pytest.mark.parametrize("alpha", ORDERS)
def test_each_weight_from_each_place_in_a_block(alpha):
    weights = exact_weights(alpha, range(200))
    expected = np.array([np.append(np.zeros(k), weights[: 200 - k]) for k in range(64)])
    for method, n, window in [
        ("direct", 200, None),
        ("soe", 200, None),
        ("soe", 600, None),
        ("soe", 5000, None),
        ("soe", 600, 250),
    ]:
        result = lubich(np.eye(64, n), alpha, method=method, window=window)
        assert_within(result[:, :200], expected, CONTRACT * abs(expected))
    if alpha >= -0.75:
        single = lubich(np.eye(64, 600, dtype="f"), alpha, precision="single")
        assert_within(single[:, :200], expected, 2e-6 * abs(expected))


@pytest.mark.parametrize("alpha", [-7.5, -1.6, -1.0, -0.5, 1.9, 3 + 1e-9, 7.5, 12.3])
def test_distant_weights(alpha):
    lags = [*range(70), 1000, 4095, 4096, 8199]
    expected = exact_weights(alpha, lags)
    for method in ("direct", "soe") if abs(alpha) < 2 else ("direct",):
        result = lubich(np.eye(1, 8200)[0], alpha, method=method)
        assert_within(result[lags], expected, CONTRACT * abs(expected))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("alpha", [-1.3, 0.5, 1.0])
def test_noise(alpha, method):
    y = noise(250)
    expected, _ = reference.evaluate("gl", alpha, y, dx=0.1, degree=2)
    assert_close(lubich(y, alpha, dx=0.1, method=method), expected)


def test_whole_orders_are_exact_on_integers():
    expected = y = np.random.default_rng(0).integers(-1000, 1000, 900)
    for order in range(5):
        assert np.array_equal(lubich(y, order), expected)
        expected = np.convolve(expected, [1.5, -2, 0.5])[: y.size]


@pytest.mark.parametrize("alpha", [-2.5, -1, -0.4, 0.5, 1.8])
@pytest.mark.parametrize(("start", "rate"), [(0, 2), (1, 1)])
def test_the_rate_of_convergence(alpha, start, rate):
    exact = mittag_leffler(1.0, 1, 2 - alpha) + start / math.gamma(1 - alpha)

    def error(steps):
        y = start + np.expm1(np.linspace(0, 1, steps + 1))
        return abs(lubich(y, alpha, dx=1 / steps)[-1] - exact)

    assert math.log2(error(1000) / error(2000)) == pytest.approx(rate, abs=0.05)


def test_a_degree_of_none_is_the_default():
    y, expected = [1, 2, 3], [1, 1.5, 1.875]
    assert grunwald_letnikov(y, 0.5, degree=None).tolist() == expected
    assert Stream(0.5, degree=None).extend(y).tolist() == expected


@pytest.mark.parametrize("window", [None, 2, 9, 1100])
@pytest.mark.parametrize("alpha", [-0.4, 0.5])
def test_the_inverse(alpha, window):
    y, options = noise(2, 2500), {"dx": 0.1, "window": window}
    z = lubich(y, alpha, **options)
    assert_close(grunwald_letnikov_inverse(z, alpha, degree=2, **options), y, 1e-11)


def test_an_unstable_inverse_warns():
    with pytest.warns(RuntimeWarning, match="unstable"):  # Each error grows by 4/3 in a step.
        grunwald_letnikov_inverse(noise(200), 1, degree=2, window=2)


def test_refusals():
    for degree in (0, 3):
        with pytest.raises(ValueError, match="degree must be 1 or 2"):
            grunwald_letnikov([1, 2], 0.5, degree=degree)
    with pytest.raises(TypeError, match="degree must be an integer"):
        grunwald_letnikov([1, 2], 0.5, degree="2")
    for alpha in (-400.5, 600.5, 1e6):
        with pytest.raises(ValueError, match="weights overflow"):
            lubich(np.ones(2000), alpha)
