"""Special functions under differint's names. Each takes numbers, or arrays of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import as_clean, numeric_array
from .._inputs.scalars import integer, real_number
from ..special import mittag_leffler
from ..special._gamma import beta, gamma, pochhammer
from ._errors import checked


def _elementwise(function: Callable[..., complex], **arguments: Any) -> Any:
    if all(type(value) is float for value in arguments.values()):
        return function(*arguments.values())
    arrays = [as_clean(checked(numeric_array, *item)) for item in arguments.items()]
    arrays = list(checked(np.broadcast_arrays, *arrays))
    values = [function(*point) for point in zip(*(a.ravel().tolist() for a in arrays), strict=True)]
    return np.reshape(values, arrays[0].shape) if arrays[0].ndim else values[0]


def Gamma(z: ArrayLike) -> Any:
    """The Gamma function of real or complex z; infinity at a pole.

    >>> Gamma(5), Gamma(-1)
    (24.0, inf)
    """
    return _elementwise(gamma, z=z)


def poch(a: ArrayLike, n: ArrayLike) -> Any:
    """The rising factorial Gamma(a + n)/Gamma(a), or its limit; infinity at a pole.

    >>> poch(3, 2), poch(-2, 3)
    (12.0, 0.0)
    """
    return _elementwise(pochhammer, a=a, n=n)


def Beta(x: ArrayLike, y: ArrayLike) -> Any:
    """The Beta function Gamma(x) Gamma(y)/Gamma(x + y), even where its factors overflow."""
    return _elementwise(beta, x=x, y=y)


def MittagLeffler(
    a: float, b: float, x: ArrayLike, num_terms: int = 50, *, ignore_special_cases: bool = False
) -> Any:
    """`mittag_leffler(x, a, b)`, and its geometric series at a = 0.

    `num_terms` and `ignore_special_cases` change nothing: no series is cut short.
    """
    order, shift = checked(real_number, "a", a), checked(real_number, "b", b)
    checked(integer, "num_terms", num_terms, 1)
    points = as_clean(checked(numeric_array, "x", x))
    if order:
        return checked(mittag_leffler, points, order, shift)
    with np.errstate(all="ignore"):
        return np.where(np.abs(points) < 1, 1 / gamma(shift) / (1 - points), points * np.inf)[()]
