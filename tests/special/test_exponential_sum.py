import numpy as np
import pytest

from differint_fast import exponential_sum


def worst_error(power, shortest, longest, tol):
    rates, amplitudes = exponential_sum(power, shortest, longest, tol)
    assert rates[0] > 0
    assert (np.diff(rates) > 0).all()
    assert (amplitudes > 0).all()
    x = np.geomspace(shortest, longest, 10 * rates.size).astype(np.longdouble)
    return abs(np.exp(-x[:, None] * rates) @ amplitudes * x ** np.longdouble(power) - 1).max()


@pytest.mark.parametrize("power", [1e-300, 1e-6, 0.05, 0.5, 1, 1.9, 10])
@pytest.mark.parametrize("tol", [1e-3, 1e-8, 1e-13])
def test_the_ends_of_each_range(power, tol):
    for shortest, longest in (3, 3), (1e-20, 1e10):
        assert worst_error(power, shortest, longest, tol) <= tol


def test_random_requests():
    rng = np.random.default_rng(0)
    for logs in rng.uniform([-3, -9, 0, -13], [1, 3, 9, -3], (200, 4)):
        power, shortest, ratio, tol = 10**logs
        assert worst_error(power, shortest, shortest * ratio, tol) <= tol


def test_the_smallest_power_gives_a_constant():
    rates, amplitudes = exponential_sum(5e-324, 1, 2)
    assert amplitudes @ np.exp(-1.5 * rates) == pytest.approx(1, rel=1e-10)


def test_the_number_of_terms_that_the_manual_gives():
    assert exponential_sum(0.5, 1e-6, 1)[0].size < 50


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((0, 1, 2), "power must be positive"),
        ((11, 1, 2), "at most 10"),
        ((0.5, 0, 2), "shortest must be positive"),
        ((0.5, 2, 1), "longest must be"),
        ((0.5, 1, np.inf), "finite"),
        ((0.5, 1e-200, 1e200), "longest must be"),
        ((0.5, 1, 2, 1e-16), "tol must be"),
        ((3, 1e-200, 1e-190), "does not fit"),
        ((3, 1e200, 1e201), "does not fit"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        exponential_sum(*arguments)
