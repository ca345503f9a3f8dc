"""Checking an argument in compiled code, where Python's checks would outlast a small call.

A kernel gets the `id` of any object, which its caller keeps alive. If the object's type is ndarray,
the kernel reads the fields that NumPy's C interface fixes. If a probe finds those fields elsewhere,
no object matches, and Python makes the checks.
"""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from ..compiler.jit import inline
from ..compiler.signatures import Integers
from .borrowed import items_at

# The words of an ndarray object, from the last word of Python's header on.
_TYPE_OFFSET = object.__basicsize__ - 8
_TYPE, _DATA, _NDIM, _SHAPE, _STRIDES, _BASE, _DTYPE, _FLAGS = range(8)
_C_INT = 0xFFFFFFFF  # the part of a word that a C int fills, on Numba's little-endian platforms
_CONTIGUOUS, _ALIGNED, _WRITEABLE = 0x1, 0x100, 0x400
_NO_TYPE = -1  # the address of no type
TO_READ = _CONTIGUOUS | _ALIGNED
TO_WRITE = TO_READ | _WRITEABLE


@cache
def has_known_layout() -> bool:
    """Say whether an array's fields are where `matching_data` reads them."""
    probe = np.empty((2, 3))
    fields = ctypes.c_int64 * (_FLAGS + 1)
    if np.ndarray.__basicsize__ < _TYPE_OFFSET + ctypes.sizeof(fields):
        return False
    words = fields.from_address(id(probe) + _TYPE_OFFSET)
    sizes = ctypes.c_int64 * probe.ndim
    return (
        words[_TYPE] == id(np.ndarray)
        and words[_DATA] == probe.ctypes.data
        and words[_NDIM] & _C_INT == probe.ndim
        and words[_DTYPE] == id(probe.dtype)
        and words[_FLAGS] & _C_INT == probe.flags.num
        # The strides follow the sizes in one block, which shows that the address is safe to read.
        and words[_STRIDES] == words[_SHAPE] + ctypes.sizeof(sizes)
        and tuple(sizes.from_address(words[_SHAPE])) == probe.shape
    )


def pattern_of(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Integers:
    """Describe plain arrays of this shape and this built-in dtype, for use in this process."""
    array_type = id(np.ndarray) if has_known_layout() else _NO_TYPE
    return np.array([array_type, id(np.dtype(dtype.char)), *shape], np.int64)


@inline
def matching_data(pattern: Integers, identity: int, flags: int) -> int:
    """Return the address of an object's items if it has this pattern and these flags, or else 0."""
    array_type, dtype, shape = pattern[0], pattern[1], pattern[2:]
    words = items_at(identity + _TYPE_OFFSET, _FLAGS + 1, pattern)
    if words[_TYPE] != array_type:
        return 0
    if words[_DTYPE] != dtype or words[_NDIM] & _C_INT != shape.size:
        return 0
    sizes = items_at(words[_SHAPE], shape.size, pattern)
    for axis in range(shape.size):
        if sizes[axis] != shape[axis]:
            return 0
    return words[_DATA] if words[_FLAGS] & flags == flags else 0
