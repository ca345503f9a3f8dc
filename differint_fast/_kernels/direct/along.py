"""The direct sum: O(samples * weights), in register tiles along time."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._runtime.jit import array_kernel, macro
from ..._runtime.signatures import Buffer, Floats, Integers, Table
from ..._runtime.threads import ROUND_WORK, run_tickets
from ..._runtime.tickets import LAST_TICKET, NEXT_TICKET, THREADS, increment
from ..._simd.movers import prefetch
from ..._simd.places import Corner, Extent, Rows
from ..._simd.tile import ADD, COLUMNS, OVERWRITE, ROWS, Steps, tile_product
from ..convolution import MOVE_WORK, Convolution, Job, Stencil
from ..pieces import (
    Columns,
    Interval,
    Piece,
    Tiling,
    add_columns,
    deliver,
    piece_for,
    reading_of,
    row_stride,
    stage,
)
from .across import AcrossPlan, suits

PANEL = 512  # lags summed at a time: they stay in L1, and rounding builds up over no more
STRIP = ROWS * COLUMNS  # outputs in a tile whose rows follow each other in one series
PAD = 16  # zeros on each side of a table
ACROSS_FROM = 32  # series that are worth vectors across the batch
ACROSS_LENGTH = 48  # and the longest rows that are worth transposing for that


class DirectForm(NamedTuple):
    """A convolution as this kernel reads it. The weights start PAD into the tables."""

    tables: Table
    reach: int
    skip: int
    stencil: Stencil
    columns: Columns


@macro
def _add_panel(
    job: Job,
    form: DirectForm,
    piece: Piece,
    upcoming: Piece,
    panel: Interval,
    work: Floats,
    samples: Rows,
    sums: Rows,
    mode: int,
) -> None:
    """Output t + v takes sample t + m with weight v - m; a panel is a range of m.

    `samples` is placed at the piece's first output.
    """
    begin, is_last = job.span.start + piece.done, panel.stop == COLUMNS
    # Fewer weights than a tile's columns leave zeros on both sides of its triangle.
    diagonal = int(is_last & (form.reach >= COLUMNS))
    whole, left_over = divmod(piece.height, ROWS)
    for line in range(whole + left_over):
        across = line < whole  # a tile holds ROWS series; else a strip of one
        row = line * ROWS if across else whole * ROWS + line - whole
        step = COLUMNS if across else STRIP
        for t in range(0, piece.length, step):
            if is_last:
                extent = Extent(ROWS if across else 1, step)
                later = job.span.start - job.span.origin + upcoming.done + t
                prefetch(job.source, Corner(upcoming.outer, upcoming.series + row, later), extent)
                prefetch(
                    job.target, Corner(piece.outer, piece.series + row, piece.done + t), extent
                )
            low = COLUMNS - step - begin - t  # older samples lie before the series
            low = panel.start if low < panel.start else low
            depth = panel.stop - diagonal * COLUMNS - low
            guarded = COLUMNS - form.reach - low if form.reach >= COLUMNS else depth
            guarded = 0 if guarded < 0 else guarded if guarded < depth else depth
            c = Rows(sums.offset + row * sums.stride + t, sums.stride if across else COLUMNS)
            first = samples.offset + row * samples.stride + t + low
            a, b = Rows(first, samples.stride if across else COLUMNS), Rows(PAD - low, -1)
            tile_product(work, c, work, a, form.tables, b, Steps(guarded, depth, diagonal), mode)


@array_kernel
def _convolve(job: Job, form: DirectForm, tiling: Tiling, counters: Integers, work: Buffer) -> None:
    _, series, outputs = job.target.shape
    sums = Rows(tiling.height * tiling.in_stride, tiling.out_stride)
    reading = reading_of(job, form.stencil, form.skip)
    while True:
        ticket = increment(counters, NEXT_TICKET)
        if ticket >= counters[LAST_TICKET]:
            return
        piece = piece_for(ticket, series, outputs, tiling)
        upcoming = piece_for(ticket + counters[THREADS], series, outputs, tiling)
        begin, has_strips = job.span.start + piece.done, piece.height % ROWS != 0
        whole_strips = (piece.length + STRIP - 1) // STRIP * STRIP
        padded = whole_strips if has_strips else piece.length + COLUMNS
        earliest = -STRIP if has_strips else 0  # the rows of a strip read zeros before the series
        oldest = 1 - form.reach if form.reach < begin + piece.length else 1 - begin - piece.length
        mode = OVERWRITE
        while oldest < COLUMNS:
            panel = Interval(oldest, COLUMNS - (COLUMNS - 1 - oldest) // PANEL * PANEL)
            first = (begin + oldest) & -8 if begin + oldest > earliest else earliest
            times = Interval(first, begin + padded + panel.stop)
            stage(reading, piece, times, work, Rows(0, tiling.in_stride))
            samples = Rows(begin - first, tiling.in_stride)
            _add_panel(job, form, piece, upcoming, panel, work, samples, sums, mode)
            oldest, mode = panel.stop, ADD
        add_columns(job, piece, form.tables, form.columns, work, sums)
        deliver(job, piece, work, sums)


@lru_cache(maxsize=256)
def _tiling(reach: int, series: int, outputs: int, strided: bool) -> tuple[Tiling, int]:
    """Return the tiling, and the number of tickets for each outer index."""
    width = 256 if strided and series >= ROWS and reach < 256 else 1024
    if reach > ROUND_WORK // width:
        width = 128
    width = min(width, -(-outputs // STRIP) * STRIP)
    height = 64 if width <= 256 else 32 if strided else ROWS
    height = min(height, series, max(1, ROUND_WORK // (width * reach)))
    strides = row_stride(width + COLUMNS + 8 + min(reach + COLUMNS, PANEL)), row_stride(width)
    return Tiling(height, width, *strides), -(-series // height) * -(-outputs // width)


class DirectPlan:
    """A convolution prepared for the direct kernel."""

    state_size = 0

    def __init__(self, convolution: Convolution) -> None:
        reach = convolution.weights.size
        count, length = convolution.columns.shape
        columns = Columns(count, length, Rows(reach + 2 * PAD, length + PAD))
        tables = np.zeros(columns.rows.offset + count * columns.rows.stride)
        tables[PAD : PAD + reach] = convolution.weights
        if count:
            tables[columns.rows.offset :].reshape(count, -1)[:, :length] = convolution.columns
        self.form = DirectForm(tables, reach, convolution.skip, convolution.stencil, columns)
        self.across = AcrossPlan(convolution) if suits(convolution) else None
        self.history, self.nbytes = reach + 2, tables.nbytes

    def run(self, job: Job, state: Floats | None, workers: int | None) -> None:
        target, reach = job.target, self.form.reach
        outers, series, outputs = target.shape
        strided = target.strides[2] != target.itemsize
        if self.across and series >= ACROSS_FROM and (strided or outputs <= ACROSS_LENGTH):
            self.across.run(job, workers)
            return
        tiling, tickets = _tiling(reach, series, outputs, strided)
        kernel, work = _convolve[target.itemsize], target.size * (reach + MOVE_WORK)
        run_tickets(kernel, (job, self.form, tiling), outers * tickets, work, workers)
