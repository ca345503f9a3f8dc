"""Feed an N-d array, a group of series at a time, to code that wants plain float64 rows."""

from collections.abc import Callable

import numpy as np

from ._inputs.arrays import as_clean
from ._kernels.jit import Array, Floats
from ._views import overlaps, real_parts, series_views

GROUP = 1 << 20  # samples converted at a time, unless one series is longer


def map_rows(
    function: Callable[[Floats], Floats], source: Array, target: Array, axis: int, shared: bool
) -> None:
    """Write `function(rows)` to the matching series of `target`. It may overwrite `rows`."""
    if not source.size:
        return
    if shared and overlaps(source, target):
        source = source.copy(order="K")
    for samples, outputs in series_views(source, target, axis):
        outers, series, length = samples.shape
        height = max(1, GROUP // length)
        depth = max(1, height // series)
        for outer in range(0, outers, depth):
            for row in range(0, series, height):
                group = slice(outer, outer + depth), slice(row, row + height)
                block = as_clean(samples[group], target.dtype)
                for part, result in zip(real_parts(block), real_parts(outputs[group]), strict=True):
                    rows = np.array(part, float, order="C").reshape(-1, length)
                    with np.errstate(all="ignore"):
                        result[...] = function(rows).reshape(part.shape)
