"""The steps of a stream with a window, which keeps its recent samples and sums them directly.

Subtracting what leaves a window from a sum of exponentials would cancel, and would keep a NaN.

After the header, the buffer holds what the past gives to each next output, and then a ring for
each strip of STRIDE series. Sample number k lies in row `k % LAGS` of a ring. A strip is one
series, or WIDTH series in the vector lanes.
"""

import numpy as np

from .._kernels.dot import dot
from .._kernels.soe.strips import WIDTH
from .._kernels.soe.tables import NEAR
from .._runtime.compiler.jit import inline, kernel, routine
from .._runtime.compiler.signatures import Buffer, Floats, Table
from .._runtime.data.borrowed import on_stack
from .._simd.codegen import LANES
from .._simd.places import Rows
from .._simd.tile import WIDE_VECTORS, Existing, Factors, Into, Transposed, sum_wide_rows
from .header import AFTER, BEFORE, COUNT, HEADER, LAGS, SIZE, STRIDE

_EARLIER = NEAR + 1  # where the weights of the earlier samples start in the tables
_RUN = 256  # terms summed at a time, so that rounding does not build up


def window_tables(weights: Floats) -> Floats:
    """The earlier weights lie backwards and twice over, so a slice fits any turn of the ring."""
    earlier = weights[:0:-1]
    return np.concatenate((np.zeros(NEAR), weights[:1], earlier, earlier))


@inline
def padded_size(size: int, width: int) -> int:
    return (size + width - 1) // width * width


@inline
def _ring_of(buffer: Floats, first: int) -> int:
    """Return the offset of the ring of the strip that starts with series `first`."""
    return HEADER + padded_size(int(buffer[SIZE]), int(buffer[STRIDE])) + first * int(buffer[LAGS])


@routine
def _sum_ring(buffer: Buffer, tables: Table, first: int, count: int) -> None:
    """Write what the first `count` samples give to the next outputs of a strip."""
    lags, ring = int(buffer[LAGS]), _ring_of(buffer, first)
    filled = min(count, lags)
    weights = _EARLIER + lags - count % lags
    if buffer[STRIDE] == 1:
        buffer[HEADER + first] = dot(
            tables[weights : weights + filled], buffer[ring : ring + filled]
        )
        return
    for column in range(0, WIDTH, WIDE_VECTORS * LANES):
        sums = Rows(HEADER + first + column, 0)
        factors = Factors(tables, Rows(weights, 1), buffer, Rows(ring + column, WIDTH))
        for start in range(0, filled, _RUN):
            run = Transposed(factors, start, min(start + _RUN, filled))
            sum_wide_rows(Into(buffer, sums), 1, (run, Existing(buffer, sums, start > 0)))


@kernel
def sum_rings(buffer: Buffer, tables: Table) -> None:
    """Find what the past gives to the next outputs, once the rings are restored."""
    for first in range(0, int(buffer[SIZE]), int(buffer[STRIDE])):
        _sum_ring(buffer, tables, first, int(buffer[COUNT]))


@routine
def slide(buffer: Buffer, tables: Table, samples: Table, outputs: Buffer, steps: int) -> None:
    """Take `steps` rows of samples. The outputs may replace the samples, or must lie apart."""
    size, width, lags = int(buffer[SIZE]), int(buffer[STRIDE]), int(buffer[LAGS])
    count, before, after = int(buffer[COUNT]), buffer[BEFORE], buffer[AFTER]
    weight = tables[NEAR]
    for first in range(0, size, width):
        ring, used = _ring_of(buffer, first), min(width, size - first)
        upcoming = buffer[HEADER + first :]
        for step in range(steps):
            given, results = samples[step * size + first :], outputs[step * size + first :]
            if lags:
                row = buffer[ring + (count + step) % lags * width :]
                for i in range(used):
                    row[i] = given[i] * before
            for i in range(used):
                results[i] = (weight * (given[i] * before) + upcoming[i]) * after
            if lags:
                _sum_ring(buffer, tables, first, count + step + 1)
    buffer[COUNT] = count + steps


@routine
def slide_scalar(buffer: Buffer, tables: Table, sample: float) -> float:
    value = on_stack(1, 0.0)
    value[0] = sample
    slide(buffer, tables, value, value, 1)
    return value[0]
