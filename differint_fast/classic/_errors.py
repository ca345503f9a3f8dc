"""differint refuses arguments with assertions, so its callers may catch either kind of error."""

from collections.abc import Callable
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class ArgumentError(ValueError, AssertionError):
    """A bad argument to a classic function."""


def checked(function: Callable[..., _Result], *arguments: Any) -> _Result:
    """Call code of ours that validates, and raise its refusal as an `ArgumentError`.

    The user's own functions are never called through this: their errors pass unchanged.
    """
    try:
        return function(*arguments)
    except (TypeError, ValueError) as error:
        raise ArgumentError(str(error)) from None
