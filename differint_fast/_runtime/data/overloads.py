"""What the methods of our Numba types ask about their arguments."""

from typing import Any

from numba import types
from numba.extending import register_jitable

from .borrowed import data_address

REAL = types.Integer, types.Float, types.Boolean
# A small step is a few nanoseconds of work, so a call and its reference counts would show.
INLINED = {"forceinline": True}


def shape_type(ndim: int) -> Any:
    return types.UniTuple(types.int64, ndim) if ndim else types.Tuple(())


def dimensions_of(kind: Any, items: tuple[type, ...] = REAL) -> int | None:
    """Return the dimensions of a number, or of an array, list or tuple of numbers; else None."""
    if isinstance(kind, items):
        return 0
    if isinstance(kind, types.Array):
        return kind.ndim if isinstance(kind.dtype, items) else None
    if isinstance(kind, types.List | types.BaseTuple):
        members = [kind.dtype] if isinstance(kind, types.List) else kind.types
        inner = {dimensions_of(member, items) for member in members}
        depth = inner.pop() if len(inner) == 1 else None
        return None if depth is None else depth + 1
    return None


def is_output(kind: Any, ndim: int, dtype: Any = types.float64) -> bool:
    is_array = isinstance(kind, types.Array) and kind.ndim == ndim
    return is_array and kind.dtype == dtype and kind.mutable


def is_absent(kind: Any) -> bool:
    return kind is None or isinstance(kind, types.NoneType | types.Omitted)


@register_jitable(**INLINED)
def _extent(array: Any) -> tuple[int, int]:
    first = data_address(array, 0)
    last = first + (array.size - 1) * array.strides[0]
    return min(first, last), max(first, last) + array.itemsize


@register_jitable(**INLINED)
def may_overlap(first: Any, second: Any) -> bool:
    """Say whether two 1-d arrays may share memory."""
    (start, stop), (other_start, other_stop) = _extent(first), _extent(second)
    return start < other_stop and other_start < stop and first.size > 0
