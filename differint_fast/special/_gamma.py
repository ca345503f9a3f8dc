"""Gamma, Pochhammer and Beta of one real or complex number each. A pole gives infinity.

Logarithms are taken in `longdouble`: log Gamma reaches 700, so in double precision its
exponential would keep only 13 digits.
"""

import cmath
import math
from typing import Any

import numpy as np

from .._runtime.jit import kernel

_PI = 4 * np.arctan(np.longdouble(1))
_STIRLING_FROM = 12
# Bernoulli numbers B(2n) / (2n (2n - 1)), from the last used to the first.
_STIRLING = [
    np.longdouble(top) / bottom
    for top, bottom in (
        (-3617, 122400), (1, 156), (-691, 360360), (1, 1188),
        (-1, 1680), (1, 1260), (-1, 360), (1, 12),
    )
]  # fmt: skip
_LONGEST_PRODUCT = 400  # any longer product of factors a unit apart overflows, or is zero


def is_pole(z: complex) -> bool:
    return z.imag == 0 and z.real <= 0 and float(z.real).is_integer()


def _stirling_series(z: Any) -> Any:
    return np.polyval(_STIRLING, 1 / (z * z)) / z


def _log_sine(z: Any) -> Any:
    """Return a logarithm of sin(pi z), accurate next to the zeros and far from the real axis."""
    nearest = np.rint(z.real)
    angle = _PI * (z - nearest)
    half_turns = 1j * _PI * (nearest % 2)
    if abs(z.imag) < 20:
        return np.log(np.sin(angle)) + half_turns
    side = np.sign(z.imag)
    return side * 1j * (_PI / 2 - angle) - np.log(np.longdouble(2)) + half_turns


def _log_gamma(z: Any) -> Any:
    """Return a logarithm of Gamma(z), on any branch."""
    z = np.clongdouble(z)
    if z.real < 0:
        return np.log(_PI) - _log_sine(z) - _log_gamma(1 - z)
    shift = np.clongdouble(1)
    while abs(z) < _STIRLING_FROM:
        shift, z = shift * z, z + 1
    return (z - 0.5) * np.log(z) - z + np.log(2 * _PI) / 2 + _stirling_series(z) - np.log(shift)


def _log_rising(a: Any, n: Any) -> Any:
    """Return a logarithm of Gamma(a + n)/Gamma(a), with no cancellation when a is large."""
    a, n = np.clongdouble(a), np.clongdouble(n)
    if min(a.real, (a + n).real) < _STIRLING_FROM:
        return _log_gamma(a + n) - _log_gamma(a)
    growth = 2 * np.arctanh(n / (2 * a + n))  # log(1 + n/a)
    return (
        (a - 0.5) * growth + n * (np.log(a + n) - 1) + _stirling_series(a + n) - _stirling_series(a)
    )


def _exponential(logarithm: Any, *arguments: complex) -> complex:
    """Return exp(logarithm), as a float if all the arguments are."""
    with np.errstate(all="ignore"):
        value = complex(np.complex128(np.exp(logarithm)))
    return value if any(isinstance(z, complex) for z in arguments) else value.real


def gamma(z: complex) -> complex:
    if is_pole(z):
        return math.inf
    if isinstance(z, complex):
        if z.imag == 0:
            return complex(gamma(z.real))
        return _exponential(_log_gamma(z), z) if cmath.isfinite(z) else complex(math.nan, math.nan)
    try:
        return math.gamma(z)
    except OverflowError:
        return math.copysign(math.inf, z)
    except ValueError:  # minus infinity
        return math.nan


@kernel
def _real_product(a: float, n: int) -> float:
    """Return a (a + 1) ... (a + n - 1). Each sum rounds the same way, so that is made good."""
    product, drift = 1.0, 0.0
    for k in range(n):
        factor = a + k
        if factor == 0.0:
            return 0.0
        drift += ((k - (factor - a)) if abs(a) > k else (a - (factor - k))) / factor
        product *= factor
    return product + product * drift if abs(product) < np.inf else product


def pochhammer(a: complex, n: complex) -> complex:
    if not (cmath.isfinite(a) and cmath.isfinite(n)):
        return math.nan
    if is_pole(-n) and n.real <= _LONGEST_PRODUCT and not isinstance(a, complex):
        return float(_real_product(a, int(n.real)))
    if n == 0:
        return 1.0
    if is_pole(n):  # a + n could round to a pole
        reciprocal = (-1 if n.real % 2 else 1) * pochhammer(1 - a, -n)
        return 1 / reciprocal if reciprocal else math.inf
    if is_pole(a):
        if not is_pole(a + n):
            return 0.0
        return (-1 if n.real % 2 else 1) * pochhammer(1 - a - n, n)  # the limit of two poles
    if is_pole(a + n):
        return math.inf
    return _exponential(_log_rising(a, n), a, n)


def beta(x: complex, y: complex) -> complex:
    if not (cmath.isfinite(x) and cmath.isfinite(y)):
        return math.nan
    if is_pole(x) and is_pole(y):
        return math.inf
    if is_pole(x) or is_pole(y):
        pole, other = (x, y) if is_pole(x) else (y, x)
        if not is_pole(x + y):
            return math.inf
        return (-1 if other.real % 2 else 1) * beta(1 - pole - other, other)
    if is_pole(x + y):
        return 0.0
    small, large = (x, y) if abs(x) < abs(y) else (y, x)
    return _exponential(_log_gamma(small) - _log_rising(large, small), x, y)
