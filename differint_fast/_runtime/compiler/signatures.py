"""The annotations of compiled code, and the Numba types that they stand for."""

from functools import cache
from typing import Annotated, Any, NamedTuple, get_args, get_origin, get_type_hints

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


class _AnyPrecision(NamedTuple):
    """An array whose numbers have the size that this field of a `Precision` gives."""

    field: str
    ndim: int
    layout: str
    readonly: bool


# A user's data, as (outer, series, time), with any strides.
Source = Annotated[Array, _AnyPrecision("items", ndim=3, layout="A", readonly=True)]
Target = Annotated[Array, _AnyPrecision("items", ndim=3, layout="A", readonly=False)]
# Tables and working memory.
Weights = Annotated[Array, _AnyPrecision("sums", ndim=1, layout="C", readonly=True)]
Work = Annotated[Array, _AnyPrecision("sums", ndim=1, layout="C", readonly=False)]

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, complex: types.complex128}
_FLOATS = {8: types.float64, 4: types.float32}


class Precision(NamedTuple):
    """The bytes in each number of the user's data, and in each number of the sums."""

    items: int = 8
    sums: int = 8


PRECISIONS = Precision(8, 8), Precision(4, 8), Precision(4, 4)


@cache
def numba_type(annotation: Any, precision: Precision = PRECISIONS[0]) -> Any:
    """Return the type of a number, an array above, a record, or a named tuple of those."""
    if get_origin(annotation) is Annotated:
        _, kind = get_args(annotation)
        if not isinstance(kind, _AnyPrecision):
            return kind
        item = _FLOATS[getattr(precision, kind.field)]
        return types.Array(item, kind.ndim, kind.layout, readonly=kind.readonly)
    if hasattr(annotation, "compiled_type"):
        return annotation.compiled_type()
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if not hasattr(annotation, "_fields"):
        raise TypeError(f"{annotation} has no Numba type; use an annotation from {__name__}")
    return types.BaseTuple.from_types(field_types(annotation, precision), annotation)


@cache
def field_types(owner: Any, precision: Precision = PRECISIONS[0]) -> tuple[Any, ...]:
    """Return the types of a function's arguments, or of a named tuple's fields."""
    hints = get_type_hints(owner, include_extras=True)
    return tuple(numba_type(hint, precision) for name, hint in hints.items() if name != "return")


def result_type(function: Any) -> Any:
    hint = get_type_hints(function, include_extras=True).get("return")
    if hint is None:
        raise TypeError(f"{function.__name__} needs a return annotation, which may be None")
    return types.none if hint is type(None) else numba_type(hint)


def require_fit(value: Any, kind: Any, name: str) -> None:
    """Refuse an array, or a tuple with one, that compiled code would misread."""
    if isinstance(kind, tuple | types.BaseTuple):
        for item, item_kind in zip(value, kind, strict=True):
            require_fit(item, item_kind, name)
    elif isinstance(kind, types.Array) and not (
        isinstance(value, np.ndarray)
        and (value.dtype, value.ndim) == (np.dtype(kind.dtype.name), kind.ndim)
        and (kind.layout == "A" or value.flags.c_contiguous)
        and (value.flags.writeable or not kind.mutable)
    ):
        raise TypeError(f"{name} needs {kind}, got {value!r}")
