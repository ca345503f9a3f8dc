"""The schemes against closed forms; windows and the inverse."""

import math

import numpy as np
import pytest
from reference import mp
from support import METHODS, assert_close, assert_within, noise

import differint_fast as df


def power_rule(x, power, alpha):
    return math.gamma(power + 1) / math.gamma(power + 1 - alpha) * x ** (power - alpha)


def observed_order(operator, function, alpha, exact, intervals, beyond=0, **options):
    errors = []
    for count in (intervals, 2 * intervals):
        y = function(np.arange(count + 1 + beyond) / count)
        errors.append(abs(operator(y, alpha, dx=1 / count, **options)[count] - exact))
    return math.log2(errors[0] / errors[1])


@pytest.mark.parametrize("alpha", [-1.5, -0.5, 0.3, 0.7, 1.5])
def test_orders_of_convergence(alpha):
    exact = power_rule(1, 3.5, alpha)
    expected = {
        df.grunwald_letnikov: 1,
        df.improved_grunwald_letnikov: 2,
        df.riemann_liouville: min(2, 2 - alpha),
    }
    for operator, order in expected.items():
        observed = observed_order(operator, lambda x: x**3.5, alpha, exact, 1000, beyond=1)
        assert observed == pytest.approx(order, abs=0.05)


def test_extrapolation_limits_the_last_improved_gl_output_to_order_3_minus_alpha():
    order = observed_order(
        df.improved_grunwald_letnikov, lambda x: x**3.5, 1.5, power_rule(1, 3.5, 1.5), 1000
    )
    assert order == pytest.approx(1.5, abs=0.05)


def test_improved_gl_is_first_order_on_data_that_does_not_start_at_zero():
    order = observed_order(
        df.improved_grunwald_letnikov, np.ones_like, 0.3, power_rule(1, 0, 0.3), 1000
    )
    assert order == pytest.approx(1, abs=0.05)


CAPUTO = [(d, a) for d in range(1, 6) for a in (0.3, 0.5, 1.0, 1.5, 1.8) if a <= d]


@pytest.mark.parametrize(("degree", "alpha"), CAPUTO)
def test_caputo_order(degree, alpha):
    exact = float(mp.fsum(mp.rgamma(k + 1 - mp.mpf(alpha)) for k in range(math.ceil(alpha), 40)))
    order = observed_order(df.caputo, np.exp, alpha, exact, 20, degree=degree)
    assert order == pytest.approx(degree + 1 - alpha, abs=0.25)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("degree", "alpha"), CAPUTO)
def test_caputo_is_exact_for_polynomials_at_every_point(degree, alpha, method):
    x, dx = np.linspace(0, 1, 150, retstep=True)
    for power in range(degree + 1):
        exact = power_rule(x, power, alpha) if power >= alpha else 0 * x
        assert_within(
            df.caputo(x**power, alpha, dx=dx, degree=degree, method=method),
            exact,
            1e-13 * dx**-alpha,
        )


def test_only_the_fft_lets_large_samples_spoil_early_outputs():
    y = np.exp(np.linspace(0, 50, 20_000))
    expected = df.GLcoeffs(0.5, 100) @ y[100::-1]
    for method in ("auto", "direct", "soe"):
        assert df.grunwald_letnikov(y, 0.5, method=method)[100] == pytest.approx(
            expected, rel=1e-13
        )


@pytest.mark.parametrize("method", METHODS)
def test_window_cases(method):
    y = [1, 2, 3, 4, 5]
    full, short = [1, 1.5, 1.875, 2.1875, 2.4609375], [1, 1.5, 1.875, 2.25, 2.625]
    assert_close(df.grunwald_letnikov(y, 0.5, method=method), full)
    assert_close(df.grunwald_letnikov(y, 0.5, window=3, method=method), short)
    assert_close(df.grunwald_letnikov_inverse(full, 0.5, method=method), y)
    assert_close(df.grunwald_letnikov_inverse(short, 0.5, window=3, method=method), y)
    assert_close(
        df.grunwald_letnikov(short, -0.5, window=3, method=method), [1, 2, 3, 3.75, 4.453125]
    )


@pytest.mark.parametrize("window", [None, 1, 2, 50, 1023, 1024, 3000, 10**6])
@pytest.mark.parametrize("alpha", [-0.6, 0, 0.4, 1])
def test_the_inverse_of_long_series(alpha, window):
    y = noise(20_000, 3)
    z = df.grunwald_letnikov(y, alpha, dx=0.01, axis=0, window=window)
    assert_close(df.grunwald_letnikov_inverse(z, alpha, dx=0.01, axis=0, window=window), y, 1e-13)


def test_the_inverse_is_unstable_where_the_docs_say():
    y = noise(3000)

    def error(alpha, window):
        z = df.grunwald_letnikov(y, alpha, window=window)
        return abs(df.grunwald_letnikov_inverse(z, alpha, window=window) - y).max()

    assert error(0.9, 10) < 1e-13
    assert error(-0.9, 10) < 1e-13
    assert error(1.5, 10) > 1
    assert error(-1.5, 10) > 1


def test_the_default_precision_serves_float32_data_up_to_its_limit():
    """Single precision overflows on the first two inputs, but serves samples up to 1e38."""
    x, y = 100 * np.arange(8.0) ** 2, np.tile(np.float32([2e38, -2e38] * 4), (32, 1))
    expected = np.array([0, -4.5135e37, 1.3965e37])
    assert_close(df.caputo(y, 0.5, x=x)[0, :3], expected, 1e-5)
    assert df.riesz(np.full(9, 1e16, np.float32), 2, dx=1e-12)[1:-1].tolist() == [0] * 7
    assert_close(df.caputo(y / 2, 0.5, x=x, precision="single")[0, :3], expected / 2, 1e-5)
