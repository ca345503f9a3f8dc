"""The last output of a scheme alone, in O(N): one row of its matrix times the samples."""

import numpy as np

from .._kernels.dot import dot
from .._runtime.signatures import Array, Floats
from .._schemes.base import Scheme
from .plan_cache import tables
from .scaling import split_scale
from .slabs import differintegrate
from .views import real_parts


def _last_row(scheme: Scheme, samples: int) -> Floats:
    row = scheme.checked_weights(samples)[::-1].copy()
    row[: scheme.column_count] = scheme.columns(samples - 1, samples)[:, 0]
    return row


def last_value(scheme: Scheme, samples: Array, dx: float) -> np.inexact:
    """Return the output at the last of some clean 1-d samples, for a scheme with no stencil."""
    scheme.check_length(samples.size)
    if scheme.reach or samples.size == 1:  # zeros in the row would let a NaN through
        recent = samples[-2 * (scheme.reach or 1) :]
        return differintegrate(scheme, recent, dx)[-1]
    row = tables.get((scheme.key, "row", samples.size), _last_row, scheme, samples.size)
    before, after = split_scale(scheme.alpha, dx, samples.size)
    parts = (np.ascontiguousarray(part, float) for part in real_parts(samples))
    values = [dot(row, part if before == 1 else before * part) * after for part in parts]
    return samples.dtype.type(values[0] if len(values) == 1 else complex(*values))
