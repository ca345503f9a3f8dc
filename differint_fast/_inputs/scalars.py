"""Numbers, counts and choices."""

import math
import numbers
import reprlib
from collections.abc import Sized
from decimal import Decimal
from enum import Enum
from typing import Any

import numpy as np

from .remedies import remedy_for

METHODS = ("auto", "direct", "fft", "soe")
PRECISION_NAMES = ("double", "single")
SIDES = ("left", "right")
NAN_POLICIES = ("propagate", "omit", "raise")
# Below this range, rounding takes over. Above it, a sum saves hardly a term.
_LEAST_TOLERANCE, _MOST_TOLERANCE = 1e-13, 1e-3
_REAL = numbers.Real, Decimal, np.bool_


class _Automatic(Enum):
    AXIS = "automatic"

    def __repr__(self) -> str:
        return "<automatic>"


AUTOMATIC_AXIS: Any = _Automatic.AXIS  # the default axis, which depends on the kind of data


class Default(int):
    """A default value that can be told from the same number passed on purpose."""


class DefaultFloat(float):
    """The same, for a float."""


class DefaultText(str):
    """The same, for a string."""

    __slots__ = ()


def shown(value: object) -> str:
    """Return a repr that is short enough for an error message."""
    return reprlib.repr(value)


def _remedy(name: str, value: object) -> str:
    is_sequence = isinstance(value, Sized) and not isinstance(value, str)
    if name == "dx" and is_sequence and getattr(value, "ndim", 1) > 0:
        return "for an uneven grid, pass the positions as x to riemann_liouville or caputo"
    return "pass a number" if value is None else remedy_for(value)


def real_number(name: str, value: Any) -> float:
    """Return a finite real number as a float."""
    if type(value) is not float:
        if not isinstance(value, (int, float)):
            if getattr(value, "dims", None) == ():  # one element of a DataArray
                value = value.values
            if isinstance(value, np.ndarray) and value.ndim == 0:
                value = value[()]
            if not isinstance(value, _REAL) or isinstance(value, np.timedelta64):
                raise TypeError(
                    f"{name} must be a real number, got {shown(value)}; {_remedy(name, value)}"
                )
        try:
            value = float(value)
        except OverflowError:
            raise ValueError(f"{name} must fit in a float, got {shown(value)}") from None
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    return value


def positive_number(name: str, value: Any) -> float:
    """Return a finite positive number as a float."""
    number = real_number(name, value)
    if number <= 0:
        advice = "; for a falling axis, flip the samples" if name == "dx" and number else ""
        raise ValueError(f"{name} must be positive, got {shown(value)}{advice}")
    return number


def tolerance(name: str, value: Any) -> float:
    """Return the tolerance of a sum of exponentials."""
    number = real_number(name, value)
    if not _LEAST_TOLERANCE <= number <= _MOST_TOLERANCE:
        raise ValueError(
            f"{name} must be from {_LEAST_TOLERANCE:g} to {_MOST_TOLERANCE:g}, got {shown(value)}"
        )
    return number


def integer(name: str, value: Any, least: int | None = None) -> int:
    """Return a whole number, such as 100 or 100.0, as an int."""
    if type(value) not in (int, Default):
        wanted = f"{name} must be an integer, got {shown(value)}"
        if isinstance(value, bool | np.bool_):
            raise TypeError(wanted)
        try:
            whole = real_number(name, value).is_integer()
        except TypeError:
            raise TypeError(wanted) from None
        if not whole:
            raise ValueError(f"{wanted}; round it")
        value = int(value)
    if least is not None and value < least:
        raise ValueError(f"{name} must be at least {least}, got {value}")
    return value


def optional_count(name: str, value: Any) -> int | None:
    """Return a positive integer, or None."""
    return None if value is None else integer(name, value, 1)


def one_of(name: str, value: Any, allowed: tuple[str, ...]) -> str:
    """Return one of the allowed strings."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(
            f"{name} must be one of {', '.join(map(repr, allowed))}; got {shown(value)}"
        )
    return allowed[allowed.index(value)]  # a plain str, whatever subclass the value is


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, got {shown(value)}")
    return bool(value)
