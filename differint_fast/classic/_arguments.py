"""differint's argument checks, and the grid that its functions share."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import as_clean, numeric_array
from .._inputs.scalars import Default, integer, real_number, shown
from .._runtime.memory import require_memory
from .._runtime.signatures import Array
from ._errors import ArgumentError, checked
from ._sampling import sample

Function = Callable[[Any], Any] | ArrayLike

DEFAULT_POINTS = Default(100)  # samples bring their own count


def isInteger(n: Any) -> bool:
    """Say whether a real or complex number is a whole number.

    >>> isInteger(3.0), isInteger(3 + 1j)
    (True, False)
    """
    if isinstance(n, np.ndarray) and n.ndim == 0:
        n = n[()]
    if not isinstance(n, numbers.Number | np.bool_):
        raise ArgumentError(f"n must be a number, got {shown(n)}")
    number: Any = n
    return bool(number.imag == 0 and abs(number.real) < np.inf and number.real == int(number.real))


def isPositiveInteger(n: Any) -> bool:
    """Say whether a real or complex number is one of 1, 2, 3, ..."""
    return isInteger(n) and bool(n.real > 0)


def checkValues(
    alpha: Any,
    domain_start: Any,
    domain_end: Any,
    num_points: Any,
    support_complex_alpha: bool = False,
) -> None:
    """Refuse an order or a domain that is not finite numbers, or a count that is not positive."""
    if support_complex_alpha and isinstance(alpha, complex | np.complexfloating):
        alpha = abs(alpha)
    checked(real_number, "alpha", alpha)
    checked(real_number, "domain_start", domain_start)
    checked(real_number, "domain_end", domain_end)
    checked(integer, "num_points", num_points, 1)


def domain(domain_start: Any, domain_end: Any) -> tuple[float, float]:
    """Return the ends of a domain of finite, nonzero length, as given."""
    start = checked(real_number, "domain_start", domain_start)
    end = checked(real_number, "domain_end", domain_end)
    if not 0 < abs(end - start) < math.inf:
        raise ArgumentError(
            f"domain_start and domain_end must differ, by a finite length; got {start} and {end}"
        )
    return start, end


def point_count(num_points: Any) -> int:
    """Return a number of grid points that fits in memory, with its values and results."""
    count = checked(integer, "num_points", num_points, 2)
    require_memory(24 * count, f"num_points={count}")
    return count


def sampled(f_name: Function, start: float, end: float, num_points: Any) -> tuple[Array, float]:
    """Return clean 1-d samples from `start` to `end`, and their step."""
    if callable(f_name):
        values = sample(f_name, np.linspace(start, end, point_count(num_points)))
    else:
        values = as_clean(checked(numeric_array, "f_name", f_name))
        if values.ndim != 1 or values.size < 2:
            raise ArgumentError(
                "f_name must be a function, or at least 2 samples in one dimension; got shape "
                f"{values.shape}"
            )
        if (
            type(num_points) is not Default
            and checked(integer, "num_points", num_points) != values.size
        ):
            raise ArgumentError(
                f"num_points must be the number of samples, {values.size}, or be left out; got "
                f"{num_points}"
            )
    return values, (end - start) / (values.size - 1)


def grid_values(
    f_name: Function, domain_start: Any, domain_end: Any, num_points: Any
) -> tuple[Array, float]:
    """Return `sampled`, swapping a reversed domain."""
    start, end = domain(domain_start, domain_end)
    return (
        sampled(f_name, start, end, num_points)
        if start < end
        else sampled(f_name, end, start, num_points)
    )


def functionCheck(
    f_name: Function, domain_start: float, domain_end: float, num_points: int
) -> tuple[Array, float]:
    """Return a function's values on the grid, or the samples given, and the step.

    >>> functionCheck(lambda x: x * x, 0, 1, 3)
    (array([0.  , 0.25, 1.  ]), 0.5)
    """
    return sampled(f_name, *domain(domain_start, domain_end), num_points)
