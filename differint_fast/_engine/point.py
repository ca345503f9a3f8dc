"""The last output of a scheme alone, in O(N): one row of its matrix times the samples."""

from typing import NamedTuple

import numpy as np

from .._kernels.dot import dot
from .._kernels.power_series import FarSeries, far_dot, near_count
from .._runtime.signatures import Array, Floats
from .._runtime.threads import run_each, thread_count
from .._schemes.base import Scheme
from .._simd.codegen import LANES
from .plan_cache import tables
from .scaling import split_scale
from .slabs import differintegrate
from .views import real_parts

_PART = 1 << 18  # distant samples in a thread's task


class _Row(NamedTuple):
    """The last row. Weights at the samples from `first` to `recent` come from a series."""

    weights: Floats  # of the samples before and after those
    first: int
    recent: int
    series: FarSeries | None

    @property
    def nbytes(self) -> int:
        return self.weights.nbytes


def _last_row(scheme: Scheme, samples: int) -> _Row:
    first = scheme.column_count
    distant = max(0, samples - near_count(scheme.alpha, samples) - first) & -LANES
    weights = scheme.checked_weights(samples - distant)[::-1].copy()
    if first:
        weights[:first] = scheme.columns(samples - 1, samples)[:, 0]
    return _Row(weights, first, first + distant, scheme.far_series() if distant else None)


def _times(row: _Row, alpha: float, y: Floats) -> float:
    if row.series is None:
        return float(dot.run(row.weights, y))
    firsts, sums = range(row.first, row.recent, _PART), {}

    def add(first: int) -> None:
        part = y[first : min(first + _PART, row.recent)]
        sums[first] = far_dot.run(alpha, row.series, y.size - 1 - first, part)

    run_each(add, firsts, thread_count(None, len(firsts)))
    ends = dot.run(row.weights, np.concatenate((y[: row.first], y[row.recent :])))
    return float(sum(sums[first] for first in firsts) + ends)


def last_value(scheme: Scheme, samples: Array, dx: float) -> np.inexact:
    """Return the output at the last of some clean 1-d samples, for a scheme with no stencil."""
    scheme.check_length(samples.size)
    if scheme.reach or samples.size == 1:  # zeros in the row would let a NaN through
        recent = samples[-2 * (scheme.reach or 1) :]
        return differintegrate(scheme, recent, dx)[-1]
    row = tables.get((scheme.key, "row", samples.size), _last_row, scheme, samples.size)
    before, after = split_scale(scheme.alpha, dx, samples.size)
    values = [
        _times(
            row, scheme.alpha, np.ascontiguousarray(part if before == 1 else before * part, float)
        )
        * after
        for part in real_parts(samples)
    ]
    return samples.dtype.type(values[0] if len(values) == 1 else complex(*values))
