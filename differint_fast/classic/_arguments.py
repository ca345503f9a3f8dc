"""differint's argument checks."""

import math
import numbers
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import as_clean, numeric_array
from .._inputs.orders import DOUBLE_ROUNDING, prefer_whole, rounding_of
from .._inputs.remedies import remedy_for
from .._inputs.scalars import Default, integer, real_number, shown
from .._inputs.units import pure_number
from .._runtime.compiler.signatures import Array, Floats
from .._runtime.data.allocation import require_memory
from ._errors import ArgumentError, checked
from ._sampling import sample

Function = Callable[[Any], Any] | ArrayLike
_Built = TypeVar("_Built")

DEFAULT_POINTS = Default(100)  # samples bring their own count


def unwrapped(value: Any) -> Any:
    """Return the element of an array of one, as optimisers pass; anything else as it is."""
    return np.asarray(value).flat[0] if getattr(value, "size", 0) == 1 else value


def number(name: str, value: Any) -> float:
    """Return a finite real number."""
    if type(value) in (float, int) and -1e308 < value < 1e308:
        return float(value)
    return checked(real_number, name, unwrapped(value))


def with_order(build: Callable[[float], _Built], alpha: Any) -> _Built:
    """Return `build` of the order, which is taken as whole if only rounding makes it differ."""
    rounding = DOUBLE_ROUNDING if type(alpha) is float else rounding_of(alpha)
    return prefer_whole(build, number("alpha", alpha), rounding)


def whole(name: str, value: Any, least: int | None = None) -> int:
    if type(value) is int and value >= (least or 0):
        return value
    return checked(integer, name, unwrapped(value), least)


def elementwise(function: Callable[..., Any], **arguments: Any) -> Any:
    """Return a function of Python numbers at numbers, or at each element of broadcast arrays."""
    if all(type(value) is float for value in arguments.values()):
        return function(*arguments.values())
    arrays = [checked(numeric_array, name, pure_number(value)) for name, value in arguments.items()]
    arrays = list(checked(np.broadcast_arrays, *map(as_clean, arrays)))
    values = [function(*point) for point in zip(*(a.ravel().tolist() for a in arrays), strict=True)]
    return np.reshape(values, arrays[0].shape) if arrays[0].ndim else values[0]


def isInteger(n: Any) -> bool:
    """Say whether a real or complex number is a whole number.

    Examples
    --------
    >>> isInteger(3.0), isInteger(3 + 1j)
    (True, False)
    """
    n = unwrapped(n)
    if not isinstance(n, numbers.Number | np.bool_):
        raise ArgumentError(f"n must be a number, got {shown(n)}; {remedy_for(n)}")
    given: Any = n
    return bool(given.imag == 0 and abs(given.real) < np.inf and given.real == int(given.real))


def isPositiveInteger(n: Any) -> bool:
    """Say whether a real or complex number is one of 1, 2, 3, ..."""
    return isInteger(n) and bool(unwrapped(n).real > 0)


def checkValues(
    alpha: Any,
    domain_start: Any,
    domain_end: Any,
    num_points: Any,
    support_complex_alpha: bool = False,
) -> None:
    """Raise an error unless the order and the domain are finite and the count is positive."""
    orders = checked(numeric_array, "alpha", alpha)
    for order in (abs(orders) if support_complex_alpha else orders).flat:
        number("alpha", order)
    number("domain_start", domain_start)
    number("domain_end", domain_end)
    whole("num_points", num_points, 1)


def domain(domain_start: Any, domain_end: Any) -> tuple[float, float]:
    """Return the ends of a domain of finite length, as given."""
    start = number("domain_start", domain_start)
    end = number("domain_end", domain_end)
    if abs(end - start) == math.inf:
        raise ArgumentError(
            f"domain_start and domain_end must differ by a finite length, got {start} and {end}; "
            "rescale the axis"
        )
    return start, end


def point_count(num_points: Any, least: int) -> int:
    """Return a number of grid points that fits in memory, with its values and results."""
    count = whole("num_points", num_points, least)
    require_memory(24 * count, "num_points={}", count)
    return count


def _time_axis(shape: tuple[int, ...]) -> int:
    """A row is one series, as a column is. Anything else runs down its first axis."""
    return shape.index(max(shape)) if math.prod(shape) == max(shape) else 0


def _points(start: float, end: float, count: int) -> Floats:
    """Return `np.linspace`, without its overhead."""
    points = np.arange(float(count))
    points *= (end - start) / max(count - 1, 1)
    if start:
        points += start
    points[-1] = end
    return points


def sampled(
    f_name: Function, start: float, end: float, num_points: Any, least: int = 2
) -> tuple[Array, float, int]:
    """Return clean samples from `start` to `end`, their step and their axis.

    A function is sampled at `least` points, if `num_points` is fewer.
    """
    fewest = 1 if start == end else 2
    if callable(f_name):
        count = point_count(num_points, fewest)
        values = sample(f_name, _points(start, end, count if start == end else max(count, least)))
        axis = 0
    else:
        values = as_clean(checked(numeric_array, "f_name", f_name))
        axis = _time_axis(values.shape) if values.ndim > 1 else 0
        if not values.ndim or values.shape[axis] < fewest:
            raise ArgumentError(
                f"f_name must be a function, or at least 2 samples; got shape {values.shape}. For "
                "a constant c, pass lambda x: c"
            )
    return values, (end - start) / (values.shape[axis] - 1 or 1), axis


def functionCheck(
    f_name: Function, domain_start: float, domain_end: float, num_points: int
) -> tuple[Array, float]:
    """Return a function's values on the grid, or the samples given, and the step.

    Examples
    --------
    >>> functionCheck(lambda x: x * x, 0, 1, 3)
    (array([0.  , 0.25, 1.  ]), 0.5)
    """
    return sampled(f_name, *domain(domain_start, domain_end), num_points)[:2]
