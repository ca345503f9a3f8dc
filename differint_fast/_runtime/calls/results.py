"""Storing what a jitted function returns: a number, or arrays, lists and tuples of numbers."""

from typing import Any

from numba import literal_unroll, types
from numba.extending import overload

WRONG_SIZE = "fun must return the shape that matches y0 at every call, as must the other functions"


def parts_of(kind: Any) -> list[Any]:
    """Return the types that a tuple, an array or a list holds."""
    if isinstance(kind, types.BaseTuple):
        return list(kind)
    return [kind.dtype] if type(kind) in (types.Array, types.List) else []


def _is_number(kind: Any) -> bool:
    return isinstance(kind, types.Number | types.Boolean)


def _is_complex(kind: Any) -> bool:
    return isinstance(kind, types.Complex) or any(map(_is_complex, parts_of(kind)))


def is_boolean(kind: Any) -> bool:
    return isinstance(kind, types.Boolean) or any(map(is_boolean, parts_of(kind)))


def _dimensions(kind: Any) -> int | None:
    """Return the dimensions of the array that NumPy would make of this type, or None."""
    if _is_number(kind):
        return 0
    inner = {_dimensions(part) for part in parts_of(kind)}
    depth = inner.pop() if len(inner) == 1 else None
    return None if depth is None else depth + getattr(kind, "ndim", 1)


def can_store(kind: Any, dimensions: int, item: Any) -> bool:
    """Say whether `store` takes this type, where an array of such dimensions and items is due."""
    return _dimensions(kind) in (0, dimensions) and (_is_complex(item) or not _is_complex(kind))


def store(returned: Any, target: Any) -> None:
    """Copy a number, a vector or a square matrix to the flat array `target`, which it must fill."""
    raise NotImplementedError("compiled code only")


def _store_number(returned: Any, target: Any) -> Any:
    if target.size != 1:
        raise ValueError(WRONG_SIZE)
    target[0] = returned


def _store_0d_array(returned: Any, target: Any) -> Any:
    store(returned.item(), target)


def _store_numbers(returned: Any, target: Any) -> Any:
    if len(returned) != target.size:
        raise ValueError(WRONG_SIZE)
    for i in range(target.size):
        target[i] = returned[i]


def _store_2d_array(returned: Any, target: Any) -> Any:
    rows, columns = returned.shape
    if rows != columns or returned.size != target.size:
        raise ValueError(WRONG_SIZE)
    for row in range(rows):
        for column in range(columns):
            target[row * columns + column] = returned[row, column]


@overload(store, jit_options={"forceinline": True})  # a call costs more than a few numbers do
def _store_by_type(returned: Any, target: Any) -> Any:
    if _is_number(returned):
        return _store_number
    if isinstance(returned, types.Array):
        return (_store_0d_array, _store_numbers, _store_2d_array)[returned.ndim]
    parts = set(parts_of(returned))
    if len(parts) == 1 and all(map(_is_number, parts)):
        return _store_numbers
    has_rows = _dimensions(returned) != 1

    def store_like_parts(returned: Any, target: Any) -> Any:
        width = len(returned) if has_rows else 1
        if len(returned) * width != target.size:
            raise ValueError(WRONG_SIZE)
        for i in range(len(returned)):
            store(returned[i], target[i * width : (i + 1) * width])

    def store_mixed_parts(returned: Any, target: Any) -> Any:
        width = len(returned) if has_rows else 1
        if len(returned) * width != target.size:
            raise ValueError(WRONG_SIZE)
        start = 0
        for part in literal_unroll(returned):  # only a constant can index a tuple of mixed types
            store(part, target[start : start + width])
            start += width

    return store_like_parts if len(parts) == 1 else store_mixed_parts
