"""The direct sum for few weights and many series, with a series in each vector lane.

Tiles along time would mostly multiply padding here. The terms are added in the same order.
"""

import numpy as np

from ..._runtime.jit import BUFFER, COUNTERS, PAIR, TABLE, TRIPLE, Array, Floats, array_kernel
from ..._runtime.threads import run_tickets
from ..._runtime.tickets import LAST_TICKET, NEXT_TICKET, increment, ticket_corner
from ..._simd.codegen import LANES
from ..._simd.movers import gather, prefetch, scatter
from ..._simd.tile import CONTINUE, OVERWRITE, WIDE_COLUMNS, wide_row_product
from ..convolution import MOVE_WORK, NO_STENCIL, SCALE, SPAN, Convolution, Scale, Span

MOST_WEIGHTS = 48  # their rows of samples stay in L1
WIDTH = 128  # series in a ticket
STRIDE = WIDTH + 8
LENGTH = 192  # outputs in a ticket
AHEAD = 16  # rows
SUMS = (LENGTH + MOST_WEIGHTS) * STRIDE


def suits(convolution: Convolution) -> bool:
    """Say whether this kernel can evaluate the convolution."""
    return convolution.weights.size <= MOST_WEIGHTS and convolution.stencil == NO_STENCIL


@array_kernel(SPAN, SCALE, TABLE, TRIPLE, PAIR, COUNTERS, BUFFER)
def _convolve_across(
    source: Array,
    target: Array,
    span: Span,
    scale: Scale,
    table: Floats,
    lags: tuple[int, int, int],
    column_shape: tuple[int, int],
    counters: Array,
    work: Floats,
) -> None:
    """The arrays are (outer, time, series); `table` is the reversed weights, then the columns."""
    origin, start, _ = span
    reach, delay, skip = lags
    column_count, column_length = column_shape
    _, outputs, all_series = target.shape
    groups = (all_series + WIDTH - 1) // WIDTH
    pieces = (outputs + LENGTH - 1) // LENGTH
    while True:
        ticket = increment(counters, NEXT_TICKET)
        if ticket >= counters[LAST_TICKET]:
            return
        outer, series, done = ticket_corner(ticket, groups, pieces, WIDTH, LENGTH)
        count, length = min(WIDTH, all_series - series), min(LENGTH, outputs - done)
        begin = start + done
        oldest = max(origin, begin - reach + 1) if begin >= column_length or not column_count else 0
        staged = oldest
        # A few rows at a time, so that the products overlap with the streams from and to memory.
        for top in range(begin, begin + length, LANES):
            bottom = min(top + LANES, begin + length)
            fresh = max(bottom, column_count) - staged
            at = ((staged - oldest) * STRIDE, STRIDE)
            gather(source, (outer, staged - origin, series), (fresh, count), work, at, scale[0])
            staged += fresh
            for t in range(top, bottom):
                prefetch(source, (outer, t + AHEAD - origin, series), (1, count))
                prefetch(target, (outer, t + AHEAD - start, series), (1, count))
                first = max(skip, t - reach + 1)
                depth = max(0, t - delay + 1 - first)
                weights_at, steps = (reach - 1 - t + first, 0), (0, depth, 0)
                for lane in range(0, count, WIDE_COLUMNS):
                    sums_at = (SUMS + (t - top) * STRIDE + lane, 0)
                    samples_at = ((first - oldest) * STRIDE + lane, STRIDE)
                    wide_row_product(
                        work, sums_at, table, weights_at, work, samples_at, steps, OVERWRITE
                    )
                    for k in range(column_count if t < column_length else 0):
                        entry = reach + k * column_length + t
                        if table[entry] != 0.0:
                            samples_at = (k * STRIDE + lane, 0)
                            wide_row_product(
                                work,
                                sums_at,
                                table,
                                (entry, 0),
                                work,
                                samples_at,
                                (0, 1, 0),
                                CONTINUE,
                            )
            extent = (bottom - top, count)
            scatter(target, (outer, top - start, series), extent, work, (SUMS, STRIDE), scale[1])


class AcrossPlan:
    """A convolution that `suits`, prepared for this kernel."""

    def __init__(self, convolution: Convolution) -> None:
        weights, columns = convolution.weights, convolution.columns
        self.table = np.concatenate((weights[::-1], columns.ravel()))
        self.lags = weights.size, int(weights[0] == 0), convolution.skip
        self.column_shape = columns.shape

    def run(
        self, source: Array, target: Array, span: Span, scale: Scale, workers: int | None
    ) -> None:
        outers, series, outputs = target.shape
        tickets = outers * -(-series // WIDTH) * -(-outputs // LENGTH)
        arrays = source.swapaxes(1, 2), target.swapaxes(1, 2)
        arguments = *arrays, span, scale, self.table, self.lags, self.column_shape
        work = target.size * (self.lags[0] + MOVE_WORK)
        run_tickets(_convolve_across[target.dtype.char], arguments, tickets, work, workers)
