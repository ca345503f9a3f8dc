"""Evaluating a function at many points, with little memory beside the result."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._runtime.compiler.signatures import Array
from .._runtime.data.allocation import require_memory


def in_blocks(
    function: Callable[[Array], Array], points: Array, dtype: np.dtype[Any], block: int
) -> Array:
    """Apply a pointwise function to parts of at most `block` points. A part keeps its mask."""
    if points.size <= block:
        return function(points).astype(dtype, copy=False).reshape(points.shape)
    require_memory(points.size * dtype.itemsize, "a result of shape {}", points.shape)
    flat = points.reshape(-1) if points.flags.c_contiguous else points.flat
    values = np.empty(points.size, dtype)
    for first in range(0, points.size, block):
        values[first : first + block] = function(flat[first : first + block])
    return values.reshape(points.shape)
