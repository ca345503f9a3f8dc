"""The direct sum: O(samples * weights), in register tiles."""

from functools import lru_cache

import numpy as np
from numba import types

from ..._runtime.jit import BUFFER, COUNTERS, INT, TABLE, Array, Floats, array_kernel
from ..._runtime.threads import ROUND_WORK, run_tickets
from ..._runtime.tickets import LAST_TICKET, NEXT_TICKET, THREADS, increment, ticket_corner
from ..._simd.movers import prefetch, scatter
from ..._simd.tile import ADD, COLUMNS, OVERWRITE, ROWS, tile_product
from ..._simd.vector import add_scaled
from ..convolution import MOVE_WORK, SCALE, SPAN, STENCIL, Convolution, Scale, Span, Stencil
from ..staging import row_stride, stage
from .across import AcrossPlan, suits

PANEL = 512  # lags summed at a time: they stay in L1, and rounding builds up over no more
STRIP = ROWS * COLUMNS  # outputs in a tile whose rows follow each other in one series
PAD = 16  # zeros on each side of a table
ACROSS_FROM = 32  # series that are worth vectors across the batch
ACROSS_LENGTH = 48  # and the longest rows that are worth transposing for that


@array_kernel(
    SPAN, SCALE, TABLE, TABLE, STENCIL, types.UniTuple(INT, 4), types.UniTuple(INT, 4),
    COUNTERS, BUFFER,
)  # fmt: skip
def _convolve(
    source: Array,
    target: Array,
    span: Span,
    scale: Scale,
    weights: Floats,
    columns: Floats,
    stencil: Stencil,
    sizes: tuple[int, int, int, int],
    tiling: tuple[int, int, int, int],
    counters: Array,
    work: Floats,
) -> None:
    """Draw tickets, each `height` series by `width` outputs."""
    origin, start, total = span
    reach, skip, column_count, column_length = sizes
    height, width, in_stride, out_stride = tiling
    _, all_series, outputs = target.shape
    groups = (all_series + height - 1) // height
    pieces = (outputs + width - 1) // width
    sums = height * in_stride
    limits = (origin, skip, start + outputs, total)
    while True:
        ticket = increment(counters, NEXT_TICKET)
        if ticket >= counters[LAST_TICKET]:
            return
        outer, series, done = ticket_corner(ticket, groups, pieces, height, width)
        upcoming = ticket_corner(ticket + counters[THREADS], groups, pieces, height, width)
        count = height if series + height < all_series else all_series - series
        length = width if done + width < outputs else outputs - done
        begin = start + done
        padded = (length + STRIP - 1) // STRIP * STRIP if count % ROWS else length + COLUMNS
        earliest = -STRIP if count % ROWS else 0  # the rows of a strip read zeros before the series
        rows, staged_at = (outer, series, count), (0, in_stride)

        # Output t + v takes sample t + m with weight v - m. A panel is a range of m.
        oldest = 1 - reach if reach < begin + length else 1 - begin - length
        mode = OVERWRITE
        while oldest < COLUMNS:
            newest = COLUMNS - (COLUMNS - 1 - oldest) // PANEL * PANEL
            staged = (begin + oldest) & -8 if begin + oldest > earliest else earliest
            times = (staged, begin + padded + newest - staged)
            stage(source, rows, times, limits, stencil, scale[0], work, staged_at)
            # Fewer weights than a tile's columns leave zeros on both sides of its triangle.
            diagonal = int((newest == COLUMNS) & (reach >= COLUMNS))
            row = 0
            while row < count:
                across = row + ROWS <= count
                step = COLUMNS if across else STRIP
                for t in range(0, length, step):
                    if newest == COLUMNS:
                        extent = (ROWS if across else 1, step)
                        later = (upcoming[0], upcoming[1] + row, start - origin + upcoming[2] + t)
                        prefetch(source, later, extent)
                        prefetch(target, (outer, series + row, done + t), extent)
                    low = COLUMNS - step - begin - t  # older samples lie before the series
                    low = oldest if low < oldest else low
                    depth = newest - diagonal * COLUMNS - low
                    guarded = COLUMNS - reach - low if reach >= COLUMNS else depth
                    guarded = 0 if guarded < 0 else guarded if guarded < depth else depth
                    c_at = (sums + row * out_stride + t, out_stride if across else COLUMNS)
                    a0 = row * in_stride + begin + t + low - staged
                    a_at, b_at = (a0, in_stride if across else COLUMNS), (PAD - low, -1)
                    tile_product(
                        work, c_at, work, a_at, weights, b_at, (guarded, depth, diagonal), mode
                    )
                row += ROWS if across else 1
            oldest, mode = newest, ADD

        used = length if begin + length < column_length else column_length - begin
        for k in range(column_count if used > 0 else 0):
            for row in range(count):
                sample = scale[0] * source[outer, series + row, k]
                first = k * (column_length + PAD) + begin
                add_scaled(work, sums + row * out_stride, columns, first, sample, used)
        scatter(target, (outer, series, done), (count, length), work, (sums, out_stride), scale[1])


@lru_cache(maxsize=256)
def _tiling(reach: int, series: int, outputs: int, strided: bool) -> tuple[tuple[int, ...], int]:
    """Return a ticket's series, outputs and two scratch strides; and the number of tickets."""
    width = 256 if strided and series >= ROWS and reach < 256 else 1024
    if reach > ROUND_WORK // width:
        width = 128
    width = min(width, -(-outputs // STRIP) * STRIP)
    height = 64 if width <= 256 else 32 if strided else ROWS
    height = min(height, series, max(1, ROUND_WORK // (width * reach)))
    strides = row_stride(width + COLUMNS + 8 + min(reach + COLUMNS, PANEL)), row_stride(width)
    return (height, width, *strides), -(-series // height) * -(-outputs // width)


class DirectPlan:
    """A convolution prepared for the direct kernel."""

    state_size = 0

    def __init__(self, convolution: Convolution) -> None:
        self.reach = reach = convolution.weights.size
        self.history = reach + 2
        self.weights = np.zeros(reach + 2 * PAD)
        self.weights[PAD:-PAD] = convolution.weights
        count, length = convolution.columns.shape
        self.columns = np.zeros(count * (length + PAD))
        self.columns.reshape(count, length + PAD)[:, :length] = convolution.columns
        self.across = AcrossPlan(convolution) if suits(convolution) else None
        self.stencil = convolution.stencil
        self.sizes = reach, convolution.skip, count, length
        self.nbytes = self.weights.nbytes + self.columns.nbytes

    def run(
        self,
        source: Array,
        target: Array,
        span: Span,
        scale: Scale,
        state: Floats | None,
        workers: int | None,
    ) -> None:
        outers, series, outputs = target.shape
        strided = target.strides[2] != target.itemsize
        if self.across and series >= ACROSS_FROM and (strided or outputs <= ACROSS_LENGTH):
            self.across.run(source, target, span, scale, workers)
            return
        tiling, tickets = _tiling(self.reach, series, outputs, strided)
        arguments = (
            source,
            target,
            span,
            scale,
            self.weights,
            self.columns,
            self.stencil,
            self.sizes,
            tiling,
        )
        work = target.size * (self.reach + MOVE_WORK)
        run_tickets(_convolve[target.dtype.char], arguments, outers * tickets, work, workers)
