"""The sum-of-exponentials kernel: O(samples), causal, and the same bits on any thread count."""

import numpy as np
from numba import types

from .convolution import SCALE, SPAN, STENCIL, Convolution, Scale, Span, Stencil
from .jit import BUFFER, COUNTERS, INT, TABLE, Array, Floats, array_kernel
from .modes import ModeGrid
from .movers import prefetch, scatter
from .simd import add_scaled, clear
from .soe_steps import absorb, carry, emit_far, emit_near
from .soe_tables import BLOCK, COLUMNS_AT, ENTRY, GAP, MODE_ROWS, PER_MODE, RANK
from .staging import row_stride, stage
from .threads import run_kernel, thread_count
from .tickets import NEXT_TICKET, PROGRESS, THREADS, increment, new_counters, wait_for
from .tile import COLUMNS, ROWS

THREAD_SAMPLES = 12_000  # samples that repay waking a thread
_NO_STATE = np.zeros(0)


@array_kernel(
    SPAN, SCALE, TABLE, STENCIL, types.UniTuple(INT, 3), types.UniTuple(INT, 5), BUFFER,
    COUNTERS, BUFFER,
)  # fmt: skip
def _sweep(
    source: Array,
    target: Array,
    span: Span,
    scale: Scale,
    tables: Floats,
    stencil: Stencil,
    sizes: tuple[int, int, int],
    tiling: tuple[int, int, int, int, int],
    shared_state: Floats,
    counters: Array,
    work: Floats,
) -> None:
    """Draw tickets, each `height` series by `run` pieces of `width` outputs.

    Only `carry`, a few percent of the work, needs the piece before it. Threads that share a
    series take turns at it, so the arithmetic is that of one thread.
    """
    origin, start, total = span
    modes, skip, column_count = sizes
    height, width, in_stride, out_stride, run = tiling
    outers, all_series, outputs = target.shape
    groups = (all_series + height - 1) // height
    pieces = (outputs + width - 1) // width
    gain_stride = width // BLOCK * modes + 8
    sums = height * in_stride
    gains = sums + height * out_stride
    own_state = gains + height * gain_stride
    nodes_at = (own_state + height * 2 * modes, RANK)
    threads = counters[THREADS]
    ahead = threads if run < pieces else 1
    state = shared_state if shared_state.size else work
    limits = (origin, skip if skip > origin else origin, start + outputs, total)
    while True:
        ticket = increment(counters, NEXT_TICKET)
        group, first_piece = ticket % (outers * groups), ticket // (outers * groups) * run
        if first_piece >= pieces:
            return
        outer, series = group // groups, group % groups * height
        count = height if series + height < all_series else all_series - series
        state_at = (outer * all_series + series) * 2 * modes if shared_state.size else own_state
        clear(work, own_state, count * 2 * modes)
        for piece in range(first_piece, first_piece + run):
            done = piece * width
            length = width if done + width < outputs else outputs - done
            blocks = (length + BLOCK - 1) // BLOCK
            begin = start + done
            times = (begin - GAP, GAP + blocks * BLOCK)
            stage(
                source,
                (outer, series, count),
                times,
                limits,
                stencil,
                scale[0],
                work,
                (0, in_stride),
            )

            # A tile's rows are one block of several series, or several blocks of one.
            across = count % ROWS == 0 or count > blocks
            lines, rows = (blocks, count) if across else (count, blocks)
            in_line, in_row = (BLOCK, in_stride) if across else (in_stride, BLOCK)
            out_line, out_row = (BLOCK, out_stride) if across else (out_stride, BLOCK)
            gain_line, gain_row = (modes, gain_stride) if across else (gain_stride, modes)
            boundary = column_count if begin == 0 else 0
            carried = (begin // BLOCK, begin // BLOCK + blocks)
            # Nothing reads the state after a series' last block, and it is zero in the first.
            skip_last = across and done + length == outputs and not shared_state.size
            skip_first = across and begin == 0

            for line in range(lines - skip_last):
                gains_at = (gains + line * gain_line, gain_row)
                absorb(work, (line * in_line, in_row), nodes_at, gains_at, rows, tables, modes)
            for k in range(boundary):
                for row in range(count):
                    sample = scale[0] * source[outer, series + row, k]
                    entry = PER_MODE + (ENTRY + k) * modes
                    add_scaled(work, gains + row * gain_stride, tables, entry, sample, modes)

            if run < pieces:
                wait_for(counters, PROGRESS + group, piece)
            for row in range(count):
                at = state_at + row * 2 * modes
                carry(work, gains + row * gain_stride, carried, state, at, tables, modes)
            if run < pieces:
                increment(counters, PROGRESS + group)

            for line in range(lines):
                gains_at = (gains + line * gain_line, gain_row)
                sums_at = (sums + line * out_line, out_row)
                if skip_first and line == 0:
                    for row in range(count):
                        clear(work, sums + row * out_stride, BLOCK)
                else:
                    emit_far(work, gains_at, nodes_at, sums_at, rows, tables, modes)
            for k in range(boundary):
                for row in range(count):
                    sample = scale[0] * source[outer, series + row, k]
                    column = COLUMNS_AT + k * BLOCK
                    add_scaled(work, sums + row * out_stride, tables, column, sample, BLOCK)
            next_series, next_done = series, done + ahead * width
            if next_done >= outputs:
                next_series, next_done = series + threads * height, 0
            extent = (ROWS, COLUMNS) if across else (1, ROWS * COLUMNS)
            for line in range(lines):
                for row in range(0, rows, ROWS):
                    samples_at = (line * in_line + row * in_row, in_row)
                    sums_at = (sums + line * out_line + row * out_row, out_row)
                    tile_rows = ROWS if row + ROWS < rows else rows - row
                    for column in range(0, BLOCK, COLUMNS):
                        i, t = (
                            (row, line * BLOCK + column)
                            if across
                            else (line, row * BLOCK + column * ROWS)
                        )
                        prefetch(target, (outer, series + i, done + t), extent)
                        prefetch(
                            source, (outer, next_series + i, start - origin + next_done + t), extent
                        )
                        emit_near(work, samples_at, sums_at, tile_rows, tables, column, False)
            scatter(
                target, (outer, series, done), (count, length), work, (sums, out_stride), scale[1]
            )


def _tile_shape(series: int, outputs: int, strided: bool) -> tuple[int, int]:
    """Return the series and the outputs of a piece."""
    padded = -(-outputs // BLOCK) * BLOCK
    if series < ROWS:
        return series if strided else 1, min(padded, 2048)
    if strided:
        return min(series, 64), min(padded, 256)
    return ROWS, min(padded, 512)


class SoePlan:
    """A convolution prepared for the sum of exponentials.

    A span may start a series, or continue one from a state, after the first block. The state
    left behind is that of the next block, so spans that continue each other hold whole blocks.
    """

    history = GAP + 2

    def __init__(self, convolution: Convolution, tables: Floats, grid: ModeGrid | None) -> None:
        self.tables, self.grid, self.stencil = tables, grid, convolution.stencil
        self.modes = (tables.size - PER_MODE) // MODE_ROWS
        self.sizes = self.modes, convolution.skip, len(convolution.columns)
        self.state_size = 2 * self.modes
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
        strides = row_stride(GAP + width), row_stride(width)
        tiling = height, width, *strides, 1 if share_series else pieces
        arguments = (
            source,
            target,
            span,
            scale,
            self.tables,
            self.stencil,
            self.sizes,
            tiling,
            state,
        )
        counters = new_counters(groups if share_series else 0)
        run_kernel(_sweep[target.dtype.char], arguments, counters, threads)
