"""The Mittag-Leffler function."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import as_clean, numeric_array, result_dtype
from .._inputs.scalars import positive_number, real_number
from .._runtime.signatures import Array
from ._gamma import gamma, pochhammer

_MOST_TERMS = 100_000
_LARGE_BETA = 8  # past it, pymittagleffler loses digits


def _series_radius(alpha: float, beta: float) -> float:
    """Return how far from 0 the series is summed: as far as its terms barely cancel.

    pymittagleffler's error is absolute, so it has few digits there when 1/Gamma(beta) is small,
    and its closed forms divide by z.
    """
    if beta > _LARGE_BETA:  # the terms grow at first, but by no more than a few thousand times
        return float(np.float64(beta + 4 * math.sqrt(beta)) ** alpha)
    return max(0.5, 0.9 * pochhammer(beta, alpha).real) if beta > 1 else 0.5


def _series(z: Array, alpha: float, beta: float) -> Array:
    """Sum the defining series, for points within `_series_radius`."""
    total, power = np.zeros_like(z), np.ones_like(z)
    k = 0
    while alpha * k + beta < 2 and np.abs(power).max() > 1e-300:  # 1/Gamma has zeros here
        total += power / (gamma(alpha * k + beta) or math.ulp(0.0))
        power, k = power * z, k + 1
    term = power / gamma(alpha * k + beta)
    for later in range(k, _MOST_TERMS):
        total += term
        if not (np.abs(term) > 1e-18 * np.abs(total)).any():
            break
        term *= z / pochhammer(alpha * later + beta, alpha)
    return total


def _contour(z: Array, alpha: float, beta: float) -> Array:
    try:
        import pymittagleffler
    except ImportError as error:
        raise ImportError(
            "mittag_leffler needs the pymittagleffler package: install it, or differint-fast's "
            "'special' extra"
        ) from error
    if (alpha, beta) == (3, 1):  # the package's closed form for this pair is 3 times too large
        evaluate = pymittagleffler.GarrappaMittagLeffler().evaluate
        return np.array([evaluate(point, alpha, beta) for point in z.tolist()], complex)
    return np.asarray(pymittagleffler.mittag_leffler(z, alpha, beta))


def _beyond_series(z: Array, alpha: float, beta: float) -> Array:
    """Raise beta from a small one by E(z; beta + alpha) = (E(z; beta) - 1/Gamma(beta)) / z."""
    steps = min(math.ceil((beta - 4) / alpha), _MOST_TERMS) if beta > _LARGE_BETA else 0
    values = _contour(z, alpha, beta - steps * alpha)
    for step in range(steps, 0, -1):
        values = (values - 1 / gamma(beta - step * alpha)) / z
    return values


def mittag_leffler(z: ArrayLike, alpha: float, beta: float = 1.0) -> Any:
    """The Mittag-Leffler function, ``sum(z**k / Gamma(alpha*k + beta) for k in 0, 1, ...)``.

    Evaluated by the pymittagleffler package, and by the series next to z = 0.

    Parameters
    ----------
    z : array_like
        Real or complex, of any shape.
    alpha : float
        Positive.
    beta : float
        Any real number.

    Returns
    -------
    ndarray or scalar
        Shaped like `z`, and real if it is.

    Examples
    --------
    >>> print(f"{mittag_leffler(-5.0, 0.5):.10f}")
    0.1107046377
    """
    alpha, beta = positive_number("alpha", alpha), real_number("beta", beta)
    given = numeric_array("z", z)
    points = as_clean(given).astype(complex).ravel()
    values = np.full(points.shape, complex(np.nan, np.nan))
    with np.errstate(all="ignore"):
        near = np.abs(points) <= _series_radius(alpha, beta)
        near &= np.isfinite(points)
        far = np.isfinite(points) & ~near
        if near.any():
            values[near] = _series(points[near], alpha, beta)
        if far.any():
            values[far] = _beyond_series(points[far], alpha, beta)
        # On the positive axis the function grows without bound; the package overflows to NaN.
        values[
            (points.imag == 0) & (points.real > np.float64(700) ** alpha) & ~np.isfinite(values)
        ] = np.inf
        if alpha < 2:
            values[points == -np.inf] = 0
        result = values if given.dtype.kind == "c" else values.real
        return result.astype(result_dtype(given.dtype)).reshape(given.shape)[()]
