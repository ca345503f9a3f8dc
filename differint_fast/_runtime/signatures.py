"""The annotations of compiled code, and the Numba types that they stand for."""

from functools import cache
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numpy as np
from numba import types
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Array = NDArray[Any]

TABLE = types.Array(types.float64, 1, "C", readonly=True)
BUFFER = types.Array(types.float64, 1, "C")

# Flat and contiguous. A writable array may stand for a table: one compilation serves both.
Table = Annotated[Floats, TABLE]
Buffer = Annotated[Floats, BUFFER]
Integers = Annotated[NDArray[np.int64], types.Array(types.int64, 1, "C")]
Matrix = Annotated[Floats, types.Array(types.float64, 2, "C")]
Cube = Annotated[Floats, types.Array(types.float64, 3, "C")]
# A user's data, as (outer, series, time), with any strides, and of the kernel's `item` type.
Source = Annotated[Array, "source"]
Target = Annotated[Array, "target"]

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


@cache
def numba_type(annotation: Any, item: Any = types.float64) -> Any:
    """Return the type of a number, of one of the arrays above, of a record, or of a named tuple."""
    if get_origin(annotation) is Annotated:
        kind = get_args(annotation)[1]
        if isinstance(kind, str):
            return types.Array(item, 3, "A", readonly=kind == "source")
        return kind
    if hasattr(annotation, "compiled_type"):
        return annotation.compiled_type()
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    return types.BaseTuple.from_types(field_types(annotation, item), annotation)


def field_types(owner: Any, item: Any = types.float64) -> tuple[Any, ...]:
    """Return the types of a function's arguments, or of a named tuple's fields."""
    hints = get_type_hints(owner, include_extras=True)
    return tuple(numba_type(hint, item) for name, hint in hints.items() if name != "return")


def result_type(function: Any) -> Any:
    hint = get_type_hints(function)["return"]
    return types.none if hint is type(None) else numba_type(hint)


def require_fit(value: Any, kind: Any, name: str) -> None:
    """Refuse an array, or a tuple with one, that compiled code would misread."""
    if isinstance(kind, tuple | types.BaseTuple):
        for item, item_kind in zip(value, kind, strict=True):
            require_fit(item, item_kind, name)
    elif isinstance(kind, types.Array) and not (
        (value.dtype.name, value.ndim) == (kind.dtype.name, kind.ndim)
        and (kind.layout == "A" or value.flags.c_contiguous)
        and (value.flags.writeable or not kind.mutable)
    ):
        raise TypeError(f"{name} needs {kind}, got {value!r}")
