"""Checking that a jitted function can take the user's `args`."""

from collections.abc import Mapping
from typing import Any

from ..._inputs.scalars import shown
from ..._runtime.calls.extra_arguments import type_of_args


def _remedy_for(value: Any) -> str:
    if isinstance(value, Mapping):
        return "pass its values one by one, in a namedtuple or in a numba.typed.Dict"
    if isinstance(value, list):
        return "pass an array or a tuple"
    if callable(value):
        return "add @njit to that function too"
    return "pass numbers, NumPy arrays or tuples of them"


def checked_args_type(name: str, args: tuple[Any, ...]) -> Any:
    """Return the Numba type of `args`, or refuse them for the jitted function of this name."""
    args_type = type_of_args(args)
    if args_type is not None:
        return args_type
    place = next(i for i, value in enumerate(args) if type_of_args((value,)) is None)
    value = args[place]
    raise TypeError(
        f"args[{place}] must be a value that Numba can compile for, because {name} is jitted; got "
        f"the {type(value).__name__} {shown(value)}. Either {_remedy_for(value)}, or remove @njit "
        f"from {name}"
    )
