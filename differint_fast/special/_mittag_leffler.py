"""The Mittag-Leffler function."""

from __future__ import annotations  # so that help() shows short names of types

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import as_clean, numeric_array, result_dtype
from .._inputs.scalars import positive_number, real_number
from .._inputs.units import pure_number
from .._runtime.compiler.signatures import Array
from .._runtime.parallel.threads import run_each, thread_count
from ._blocks import in_blocks
from ._in_doubles import at_complex_points, at_real_point, at_real_points
from ._many_digits import many_digits
from ._tables import tables_for

_THREADED_FROM = 1000  # points that repay waking a thread
_ROUND = 1 << 17  # points between checks for Ctrl-C
_BLOCK = 1 << 20  # points that are converted at a time: enough for many threads, in 32 MB at most


def _beyond_doubles(z: complex, alpha: float, beta: float) -> complex:
    """Return the function at a point that is not finite, or at which doubles lose digits."""
    if z == math.inf:
        return math.inf
    if z == -math.inf and alpha < 2:
        return 0.0
    if not cmath.isfinite(z):
        return complex(math.nan, math.nan)
    value = many_digits(z + 0j, alpha, beta)  # so that the negative axis has one phase
    return value if z.imag else value.real


def _at_points(given: Array, alpha: float, beta: float) -> Array:
    is_complex = given.dtype.kind == "c"
    points = np.ascontiguousarray(as_clean(given), complex if is_complex else float).ravel()
    tables, values = tables_for(alpha, beta), np.empty_like(points)
    kernel = at_complex_points if is_complex else at_real_points
    unsure: list[int] = []

    def fill(first: int, stop: int) -> None:
        unsure.append(kernel.run(tables, points[first:stop], values[first:stop]))

    if points.size < 2 * _THREADED_FROM:
        fill(0, points.size)
    else:
        threads = thread_count(None, points.size // _THREADED_FROM)
        size = min(_ROUND, math.ceil(points.size / (4 * threads)))
        run_each(lambda first: fill(first, first + size), range(0, points.size, size), threads)
    if any(unsure):
        for i in np.flatnonzero(np.isnan(values)):
            value = _beyond_doubles(complex(points[i]), alpha, beta)
            values[i] = value if is_complex else value.real
    return values


def mittag_leffler(z: ArrayLike, alpha: float, beta: float = 1.0) -> Any:
    """Return the Mittag-Leffler function, ``sum(z**k / Gamma(alpha*k + beta) for k in 0, 1, ...)``.

    This function generalises the exponential: ``mittag_leffler(-t**alpha, alpha)`` solves the
    Caputo equation ``D**alpha y = -y`` from ``y = 1``. The relative error is at most 5e-12, and is
    usually below 1e-14. At extreme arguments, where that accuracy cannot be assured, the function
    raises `ValueError`.

    Parameters
    ----------
    z : array_like
        Real or complex numbers, of any shape. In an Astropy or Pint quantity, units that cancel are
        taken into account.
    alpha : float
        One positive number.
    beta : float
        One real number.

    Returns
    -------
    ndarray or scalar
        The values, with the shape of `z`. The values are real if `z` is real.

    Examples
    --------
    >>> print(f"{mittag_leffler(-5.0, 0.5):.10f}")
    0.1107046377
    """
    # Fits call this with one number at a time, so plain floats skip the general checks.
    are_plain = isinstance(alpha, float) and isinstance(beta, float)
    if not (are_plain and 0 < alpha < math.inf and abs(beta) < math.inf):
        alpha = positive_number("alpha", alpha)
        beta = real_number("beta", beta)
    if isinstance(z, float):
        value = at_real_point.run(tables_for(alpha, beta), z)
        if not math.isnan(value):
            return np.float64(value)
    alpha, beta = float(alpha), float(beta)
    given = numeric_array("z", pure_number(z))
    dtype = result_dtype(given.dtype)
    with np.errstate(all="ignore"):
        return in_blocks(lambda part: _at_points(part, alpha, beta), given, dtype, _BLOCK)[()]
