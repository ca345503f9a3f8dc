"""The sum-of-exponentials kernel: O(samples), causal, and the same bits on any thread count."""

import numpy as np
from numba import types

from ..._runtime.jit import BUFFER, COUNTERS, INT, TABLE, Array, Floats, array_kernel
from ..._runtime.threads import run_kernel, thread_count
from ..._runtime.tickets import (
    NEXT_TICKET,
    PROGRESS,
    STARTED,
    THREADS,
    increment,
    may_retire,
    new_counters,
    wait_for,
)
from ..._simd.movers import prefetch, scatter
from ..._simd.tile import COLUMNS, ROWS
from ..._simd.vector import add_scaled, clear
from ..convolution import SCALE, SPAN, STENCIL, Convolution, Scale, Span, Stencil
from ..modes import ModeGrid
from ..staging import row_stride, stage
from .steps import absorb, carry, emit_far, emit_near
from .tables import (
    BLOCK,
    COLUMNS_AT,
    EMIT,
    ENTRY,
    GAP,
    MODE_ROWS,
    PER_MODE,
    RANK,
    node_weights,
    tables_without_modes,
)

THREAD_SAMPLES = 12_000  # samples that repay waking a thread
MOST_STALLS = 3  # long waits in a row, after which a thread leaves the rest to the others
LEAD = 32  # samples staged before a piece: its gap, rounded up to whole cache lines
SHORT = 512  # up to here, joining every pair of blocks is cheaper than any set of modes
_NO_STATE = np.zeros(0)


@array_kernel(
    SPAN, SCALE, TABLE, STENCIL, types.UniTuple(INT, 5), types.UniTuple(INT, 5), BUFFER,
    COUNTERS, BUFFER,
)  # fmt: skip
def _sweep(
    source: Array,
    target: Array,
    span: Span,
    scale: Scale,
    tables: Floats,
    stencil: Stencil,
    sizes: tuple[int, int, int, int, int],
    tiling: tuple[int, int, int, int, int],
    shared_state: Floats,
    counters: Array,
    work: Floats,
) -> None:
    """Draw tickets, each `height` series by `run` pieces of `width` outputs.

    Only `carry`, a few percent of the work, needs the piece before it. Threads that share a
    series take turns at it, so the arithmetic is that of one thread.

    With no modes, a series is one piece, and a block's state is the nodes of all before it.
    """
    origin, start, total = span
    modes, skip, column_count, columns_at, column_length = sizes
    height, width, in_stride, out_stride, run = tiling
    outers, all_series, outputs = target.shape
    groups = (all_series + height - 1) // height
    pieces = (outputs + width - 1) // width
    # `work` holds samples, sums, gains, states and nodes, in that order.
    gain = modes if modes else RANK  # doubles that a block leaves for later ones
    lookback = 0 if modes else (width // BLOCK - 1) * RANK
    gain_stride = lookback + width // BLOCK * gain + 8
    sums = height * in_stride
    gains = sums + height * out_stride + lookback
    own_state = gains + height * gain_stride
    nodes_at = (own_state + height * 2 * modes, RANK)
    threads = counters[THREADS]
    ahead = threads if run < pieces else 1
    state = shared_state if shared_state.size else work
    limits = (origin, skip, start + outputs, total)
    increment(counters, STARTED)
    stalls = 0
    while True:
        # Threads that outnumber the free cores would wait out a time slice at every turn.
        if stalls == MOST_STALLS and may_retire(counters):
            return
        ticket = increment(counters, NEXT_TICKET)
        group, first_piece = ticket % (outers * groups), ticket // (outers * groups) * run
        if first_piece >= pieces:
            return
        outer, series = group // groups, group % groups * height
        count = height if series + height < all_series else all_series - series
        state_at = (outer * all_series + series) * 2 * modes if shared_state.size else own_state
        batch = (outer, series, count)
        clear(work, own_state, count * 2 * modes)
        for piece in range(first_piece, first_piece + run):
            done = piece * width
            length = width if done + width < outputs else outputs - done
            blocks = (length + BLOCK - 1) // BLOCK
            begin = start + done
            times = (begin - LEAD, LEAD + blocks * BLOCK)
            stage(source, batch, times, limits, stencil, scale[0], work, (0, in_stride))

            # A tile's rows are one block of several series, or several blocks of one.
            across = count % ROWS == 0 or count > blocks
            lines, rows = (blocks, count) if across else (count, blocks)
            in_line, in_row = (BLOCK, in_stride) if across else (in_stride, BLOCK)
            out_line, out_row = (BLOCK, out_stride) if across else (out_stride, BLOCK)
            gain_line, gain_row = (gain, gain_stride) if across else (gain_stride, gain)
            boundary = column_count if begin == 0 else 0
            # Nothing reads the state after a series' last block, and it is zero in the first.
            skip_last = across and done + length == outputs and not shared_state.size
            skip_first = across and begin == 0

            # 1. What each block leaves for later ones.
            for line in range(lines - skip_last):
                gains_at = (gains + line * gain_line, gain_row)
                samples_at = (LEAD - GAP + line * in_line, in_row)
                absorb(
                    work, samples_at, nodes_at if modes else gains_at, gains_at, rows, tables, modes
                )

            # 2. The state before each block, in turn with the other threads.
            if run < pieces:
                stalls = stalls + 1 if wait_for(counters, PROGRESS + group, piece) else 0
            for row in range(count):
                first_gain = gains + row * gain_stride
                if modes:
                    for k in range(boundary):
                        sample = scale[0] * source[outer, series + row, k]
                        add_scaled(
                            work, first_gain, tables, PER_MODE + (ENTRY + k) * modes, sample, modes
                        )
                    carried = (begin // BLOCK, begin // BLOCK + blocks)
                    carry(
                        work, first_gain, carried, state, state_at + row * 2 * modes, tables, modes
                    )
                elif not across:
                    clear(work, first_gain - lookback, lookback)
            if run < pieces:
                increment(counters, PROGRESS + group)

            # 3. The distant past, and the boundary columns.
            for line in range(lines):
                back = line * RANK if across and not modes else lookback
                states_at = (gains + line * gain_line - back, gain_row)
                reader = (PER_MODE + EMIT * modes + (lookback - back) * RANK, modes + back)
                if skip_first and line == 0:
                    for row in range(count):
                        clear(work, sums + row * out_stride, BLOCK)
                else:
                    sums_at = (sums + line * out_line, out_row)
                    emit_far(work, states_at, nodes_at, sums_at, rows, tables, reader)
            for k in range(boundary):
                for row in range(count):
                    sample = scale[0] * source[outer, series + row, k]
                    column = columns_at + k * column_length
                    add_scaled(work, sums + row * out_stride, tables, column, sample, column_length)

            # 4. The near samples, while the outputs and the likely next piece load.
            next_series, next_time = series, begin - origin + ahead * width
            if done + ahead * width >= outputs:
                next_series, next_time = series + threads * height, start - origin
            extent = (ROWS, COLUMNS) if across else (1, ROWS * COLUMNS)
            for line in range(lines):
                gap = 0 if skip_first and line == 0 else GAP
                for row in range(0, rows, ROWS):
                    samples_at = (LEAD - GAP + line * in_line + row * in_row, in_row)
                    sums_at = (sums + line * out_line + row * out_row, out_row)
                    tile_rows = ROWS if row + ROWS < rows else rows - row
                    for column in range(0, BLOCK, COLUMNS):
                        i = row if across else line
                        t = line * BLOCK + column if across else row * BLOCK + column * ROWS
                        prefetch(source, (outer, next_series + i, next_time + t), extent)
                        prefetch(target, (outer, series + i, done + t), extent)
                        emit_near(work, samples_at, sums_at, tile_rows, tables, column, gap)
            sums_at = (sums, out_stride)
            scatter(target, (outer, series, done), (count, length), work, sums_at, scale[1])


def _tile_shape(series: int, outputs: int, strided: bool) -> tuple[int, int]:
    """Return the series and the outputs of a piece. A short series is never cut."""
    padded = -(-outputs // BLOCK) * BLOCK
    if strided and series >= ROWS:
        return (
            (min(series, 32), padded)
            if 256 < padded <= SHORT
            else (min(series, 64), min(padded, 256))
        )
    if series < ROWS or padded >= 2048:
        return series if strided else 1, min(padded, 2048)
    return ROWS, min(padded, SHORT)


class SoePlan:
    """A convolution prepared for the sum of exponentials.

    A span may start a series, or continue one from a state, after the first block. The state
    left behind is that of the next block, so spans that continue each other hold whole blocks.
    """

    history = LEAD + 2

    def __init__(self, convolution: Convolution, tables: Floats, grid: ModeGrid | None) -> None:
        self.tables, self.grid, self.stencil = tables, grid, convolution.stencil
        self.modes = (tables.size - PER_MODE) // MODE_ROWS
        self.state_size = 2 * self.modes
        self.skip, self.column_count = convolution.skip, len(convolution.columns)
        self.columns_at = COLUMNS_AT, BLOCK
        self.nbytes = tables.nbytes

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
        height, width = _tile_shape(series, outputs, target.strides[2] != target.itemsize)
        groups, pieces = outers * -(-series // height), -(-outputs // width)
        threads = thread_count(workers, min(groups * pieces, target.size // THREAD_SAMPLES))
        share_series = threads > 1 and pieces > 1 and groups < 8 * threads
        if state is None:
            state = np.zeros(outers * series * self.state_size) if share_series else _NO_STATE
        strides = row_stride(LEAD + width), row_stride(width)
        tiling = height, width, *strides, 1 if share_series else pieces
        arguments = (
            source,
            target,
            span,
            scale,
            self.tables,
            self.stencil,
            (self.modes, self.skip, self.column_count, *self.columns_at),
            tiling,
            state,
        )
        counters = new_counters(groups if share_series else 0)
        run_kernel(_sweep[target.dtype.char], arguments, counters, threads)


class ShortPlan(SoePlan):
    """For whole series of up to SHORT samples, from BLOCK * blocks + GAP weights."""

    def __init__(self, convolution: Convolution, blocks: int) -> None:
        between = node_weights(convolution.weights, blocks - 1)
        columns = convolution.columns[:, : blocks * BLOCK].ravel()
        super().__init__(convolution, tables_without_modes(convolution, between, columns), None)
        self.modes = self.state_size = 0
        self.columns_at = PER_MODE + between.size, blocks * BLOCK
