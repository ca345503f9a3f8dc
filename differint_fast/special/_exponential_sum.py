"""A power as a short sum of exponentials with positive rates and amplitudes."""

import math

import numpy as np

from .._inputs.scalars import positive_number, tolerance
from .._kernels.geometric import END_SHARE, WIDEST_RANGE, spacing_and_last_decay
from .._runtime.compiler.signatures import Floats

_HIGHEST_POWER = 10.0  # Beyond this, rounding the rates would cost more than the least tolerance.
# A smaller power has smaller errors, which would call for a spacing without bound.
_LEAST_DESIGN_POWER = 0.1
_LEAST_POWER = 1e-290  # A smaller power gives the same sum, to rounding, or none at all.
_LAST_SLOW_RATE = 4.0  # times the longest distance; up to here, Gauss's rule needs fewer terms
_LOG_LEAST_RATE = -40.0  # Slower modes are constant to rounding, and become one mode.
_MOST_GAUSS_NODES = 16
_TEST_POINTS = 17  # Few are enough, since the Gauss rule's error is smooth and has one sign.


def _gauss_rule(rates: Floats, amplitudes: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the `count` modes that have the same first moments, by Lanczos's method."""
    total = amplitudes.sum()
    basis = np.sqrt(amplitudes / total)[None]
    for _ in range(count - 1):
        vector = rates * basis[-1]
        for _ in range(2):  # A second pass restores the orthogonality that the first pass lost.
            vector -= (basis @ vector) @ basis
            vector /= np.linalg.norm(vector)
        basis = np.vstack([basis, vector])
    # The singular values give tiny nodes more accurately than eigenvalues would, and none below 0.
    vectors, roots, _ = np.linalg.svd(basis * np.sqrt(rates), full_matrices=False)
    return np.maximum(roots[::-1] ** 2, rates[0]), total * vectors[0, ::-1] ** 2


def _fewest_modes(rates: Floats, amplitudes: Floats, error: float) -> tuple[Floats, Floats]:
    """Return the shortest Gauss rule for slow modes that errs by `error` at most, up to x = 1."""
    x = np.linspace(0, 1, _TEST_POINTS)[:, None]
    expected = np.exp(-x * rates) @ amplitudes
    for count in range(1, _MOST_GAUSS_NODES):
        nodes, weights = _gauss_rule(rates, amplitudes, count)
        if (abs(np.exp(-x * nodes) @ weights - expected) <= error).all():
            return nodes, weights
    return rates, amplitudes


def exponential_sum(
    power: float, shortest: float, longest: float, tol: float = 1e-10
) -> tuple[Floats, Floats]:
    """Return a short sum of exponentials that equals ``x**-power`` over a range of x.

    Such a sum turns a convolution with a power into a few ordinary differential equations. Use it
    to build a memory term of your own; `CaputoStream` is one that is ready to use.

    Parameters
    ----------
    power : float
        The power, with 0 < power <= 10. The Caputo derivative of order alpha has the power alpha.
    shortest, longest : float
        The range of x, such as the shortest time step and the length of the run. Their ratio may be
        up to 1e250.
    tol : float
        The largest relative error at any x in the range, from 1e-13 to 1e-3.

    Returns
    -------
    rates, amplitudes : ndarray
        Positive numbers, for which ``sum(amplitudes * exp(-rates * x))`` is ``x**-power``. The
        rates increase.

    Examples
    --------
    >>> import numpy as np
    >>> rates, amplitudes = exponential_sum(0.5, 1e-3, 10, tol=1e-6)
    >>> print(rates.size, f"{amplitudes @ np.exp(-rates * 4):.5f}")
    21 0.50000
    """
    power, tol = positive_number("power", power), tolerance("tol", tol)
    shortest, longest = positive_number("shortest", shortest), positive_number("longest", longest)
    if power > _HIGHEST_POWER:
        raise ValueError(f"power must be at most {_HIGHEST_POWER:g}, got {power}")
    if not 1 <= longest / shortest <= WIDEST_RANGE:
        raise ValueError(
            f"longest must be from 1 to {WIDEST_RANGE:g} times shortest, got {longest} and "
            f"{shortest}"
        )
    power = max(power, _LEAST_POWER)
    spacing, last_decay = spacing_and_last_decay(max(power, _LEAST_DESIGN_POWER), tol)
    fastest = last_decay * longest / shortest
    indices = np.arange(math.floor(_LOG_LEAST_RATE / spacing), math.log(fastest) / spacing)
    rates = np.exp(spacing * indices)  # in units of 1 / longest
    is_slow = rates <= _LAST_SLOW_RATE
    factor = spacing * power / math.gamma(power + 1)
    slow_amplitudes = factor * rates[is_slow] ** power
    slow_amplitudes[0] /= -math.expm1(-power * spacing)  # with the geometric series of all slower
    nodes, weights = _fewest_modes(rates[is_slow], slow_amplitudes, END_SHARE * tol)
    with np.errstate(over="ignore", under="ignore"):
        rates = np.append(nodes, rates[~is_slow]) / longest
        amplitudes = np.append(
            weights * np.power(longest, -power), factor * rates[nodes.size :] ** power
        )
    limits, numbers = np.finfo(float), np.append(rates, amplitudes)
    if not limits.tiny <= numbers.min() <= numbers.max() <= limits.max:
        raise ValueError(
            f"the sum for x**-{power} from {shortest} to {longest} does not fit in floats; choose "
            "a unit of x in which the range is nearer to 1"
        )
    return rates, amplitudes
