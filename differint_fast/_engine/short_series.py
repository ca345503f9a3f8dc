"""Many short series, which an operator serves fastest as a small matrix."""

import numpy as np

from .._kernels.convolution import Job, Scale, Span
from .._kernels.direct.matrix.layout import SmallMatrix
from .._kernels.direct.matrix.product import multiply
from .._runtime.compiler.signatures import Array, Floats
from .rows import clean_groups
from .views import real_parts

# The most that an entry may differ from 1, as a factor, and stay clear of the type's limits.
_ENTRY_RANGES = {np.float32: 1e30, np.float64: 1e290}


def sum_type(entries: Floats, is_single: bool) -> type | None:
    """Return the type to sum in, or None if an entry is zero or too extreme for any type."""
    sizes = abs(entries)
    least, most = sizes.min(), sizes.max()
    for dtype, limit in _ENTRY_RANGES.items():
        if (is_single or dtype is np.float64) and least > 1 / limit and most < limit:
            return dtype
    return None


def apply_matrix(
    matrix: SmallMatrix, source: Array, target: Array, axis: int, shared: bool, workers: int | None
) -> bool:
    """Fill the target, and say whether all last outputs are finite."""
    span = Span(0, 0, source.shape[axis])
    reports = [
        multiply(matrix, Job(samples, part, span, Scale(1.0, 1.0)), workers)
        for block, outputs in clean_groups(source, target, axis, shared, is_split=False)
        for samples, part in zip(real_parts(block), real_parts(outputs), strict=True)
    ]
    return all(reports)
