"""Messages that name their cause, and advice that gives the right numbers."""

import math

import numpy as np
import pytest

from differint_fast import mittag_leffler, solve_ensemble, solve_fde

BOTH = pytest.mark.parametrize("solve", [solve_fde, solve_ensemble])
PATHS, SIGMA = 20000, 0.5  # Each path is one equation.


@BOTH
@pytest.mark.parametrize("span", [(0, 0), [2.5, 2.5]])
def test_an_empty_span_is_named(solve, span):
    with pytest.raises(ValueError, match=r"t_span must end after it starts.* length 0$"):
        solve(lambda t, y: -y, span, [1.0], 0.5, t_eval=[])


@BOTH
@pytest.mark.parametrize("alpha", [0.5 + 0.1j, [0.5, 1j], np.complex64(0.5)])
def test_a_complex_order_is_named(solve, alpha):
    with pytest.raises(TypeError, match=r"complex orders are not supported$"):
        solve(lambda t, y: -y, (0, 1), [1.0, 1.0], alpha, t_eval=[1])


def assert_mean(samples, expected):
    assert abs(samples.mean() - expected) < 4 * samples.std() / math.sqrt(samples.size)


def test_the_message_for_a_random_fun_names_both_equations():
    rng = np.random.default_rng(0)
    message = solve_fde(lambda t, y: y * rng.standard_normal(), (0, 1), [1.0], 1.0).message
    itos, stratonovichs = message.split("Stratonovich")
    assert all(word in itos for word in ("Itô", "fresh", "1 / sqrt(dt)"))
    assert "interpolate" in stratonovichs


@pytest.mark.parametrize("method", ["pece", "forward_euler"])
@pytest.mark.parametrize("alpha", [1.0, 0.8])
def test_fresh_noise_solves_itos_equation(method, alpha):
    """By Itô's isometry, the mean square solves a linear equation of order 2 * alpha - 1."""
    rng, dt = np.random.default_rng(0), 1 / 200

    def fun(t, y):
        return SIGMA * y * rng.standard_normal(PATHS) / np.sqrt(dt)

    y = solve_fde(fun, (0, 1), np.ones(PATHS), alpha, dt=dt, method=method, t_eval=[1]).y
    rate = SIGMA**2 * math.gamma(2 * alpha - 1) / math.gamma(alpha) ** 2
    assert_mean(y, 1)
    assert_mean(y**2, mittag_leffler(rate, 2 * alpha - 1))


def test_interpolated_noise_solves_stratonovichs_equation():
    times, dt = np.linspace(0, 1, 31, retstep=True)
    noise = np.random.default_rng(0).standard_normal((times.size, PATHS // 10)) / np.sqrt(dt)

    def fun(t, y):
        k, share = divmod(t / dt, 1)
        return SIGMA * y * ((1 - share) * noise[int(k)] + share * noise[int(k) + 1])

    y = solve_fde(fun, (0, 1), np.ones(PATHS // 10), 1.0, breakpoints=times, t_eval=[1]).y
    assert_mean(y, math.exp(SIGMA**2 / 2))
    assert_mean(y**2, math.exp(2 * SIGMA**2))
