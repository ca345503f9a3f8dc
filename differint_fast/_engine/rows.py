"""Feed an N-d array, a group of series at a time, to code that wants plain float64 rows."""

from collections.abc import Callable

import numpy as np

from .._inputs.arrays import as_clean
from .._kernels.convolution import series_groups
from .._runtime.signatures import Array, Floats
from .views import detached, overlaps, real_parts, series_views

GROUP = 1 << 20  # samples converted at a time, unless one series is longer


def map_rows(
    function: Callable[[Floats], Floats], source: Array, target: Array, axis: int, shared: bool
) -> None:
    """Write `function(rows)` to the matching series of `target`. It may overwrite `rows`."""
    if not source.size:
        return
    if shared and overlaps(source, target):
        source = detached(source)
    for samples, outputs in series_views(source, target, axis):
        _, series, length = samples.shape
        height = max(1, GROUP // length)
        for group in series_groups(samples, max(1, height // series), height):
            block = as_clean(samples[group], target.dtype)
            for part, result in zip(real_parts(block), real_parts(outputs[group]), strict=True):
                rows = np.array(part, float, order="C").reshape(-1, length)
                with np.errstate(all="ignore"):
                    result[...] = function(rows).reshape(part.shape)
