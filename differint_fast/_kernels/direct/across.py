"""The direct sum for few weights and many series, with a series in each vector lane.

Tiles along time would mostly multiply padding here. The terms are added in the same order.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.jit import array_kernel, macro
from ..._runtime.signatures import Buffer, Floats, Integers, Table
from ..._runtime.threads import run_tickets
from ..._runtime.tickets import LAST_TICKET, NEXT_TICKET, increment
from ..._simd.codegen import LANES
from ..._simd.movers import gather, prefetch, scatter
from ..._simd.places import Corner, Extent, Rows
from ..._simd.tile import CONTINUE, OVERWRITE, WIDE_COLUMNS, Steps, wide_row_product
from ..convolution import MOVE_WORK, NO_STENCIL, Convolution, Job
from ..pieces import Columns, Tiling, piece_for

MOST_WEIGHTS = 48  # their rows of samples stay in L1
WIDTH = 128  # series in a ticket
STRIDE = WIDTH + 8
LENGTH = 192  # outputs in a ticket
AHEAD = 16  # rows
SUMS = (LENGTH + MOST_WEIGHTS) * STRIDE


class AcrossForm(NamedTuple):
    """A convolution as this kernel reads it. The tables start with the weights, reversed."""

    tables: Table
    reach: int
    delay: int  # 1 if the newest weight is zero
    skip: int
    columns: Columns


def suits(convolution: Convolution) -> bool:
    """Say whether this kernel can evaluate the convolution."""
    return convolution.weights.size <= MOST_WEIGHTS and convolution.stencil == NO_STENCIL


@macro
def _sum_row(form: AcrossForm, t: int, count: int, work: Floats, oldest: int, sums: int) -> None:
    """Sum output t of `count` series, whose samples from `oldest` on are staged."""
    first, tables, columns = max(form.skip, t - form.reach + 1), form.tables, form.columns
    weights = Rows(form.reach - 1 - t + first, 0)
    steps = Steps(guarded=0, depth=max(0, t - form.delay + 1 - first), diagonal=0)
    for lane in range(0, count, WIDE_COLUMNS):
        total, samples = Rows(sums + lane, 0), Rows((first - oldest) * STRIDE + lane, STRIDE)
        wide_row_product(work, total, tables, weights, work, samples, steps, OVERWRITE)
        for k in range(columns.number if t < columns.length else 0):
            entry = Rows(columns.rows.offset + k * columns.rows.stride + t, 0)
            if tables[entry.offset] != 0.0:
                sample, once = Rows(k * STRIDE + lane, 0), Steps(guarded=0, depth=1, diagonal=0)
                wide_row_product(work, total, tables, entry, work, sample, once, CONTINUE)


@array_kernel
def _convolve_across(job: Job, form: AcrossForm, counters: Integers, work: Buffer) -> None:
    """The job's arrays are (outer, time, series)."""
    source, target, span, scale = job
    _, outputs, all_series = target.shape
    while True:
        ticket = increment(counters, NEXT_TICKET)
        if ticket >= counters[LAST_TICKET]:
            return
        piece = piece_for(ticket, all_series, outputs, Tiling(WIDTH, LENGTH, STRIDE, STRIDE))
        outer, series, count = piece.outer, piece.series, piece.height
        begin = span.start + piece.done
        has_columns = form.columns.number > 0 and begin < form.columns.length
        staged = oldest = 0 if has_columns else max(span.origin, begin - form.reach + 1)
        # A few rows at a time, so that the products overlap with the streams from and to memory.
        for top in range(begin, begin + piece.length, LANES):
            bottom = min(top + LANES, begin + piece.length)
            fresh = Extent(max(bottom, form.columns.number) - staged, count)
            corner, rows = (
                Corner(outer, staged - span.origin, series),
                Rows((staged - oldest) * STRIDE, STRIDE),
            )
            gather(source, corner, fresh, work, rows, scale.before)
            staged += fresh.rows
            for t in range(top, bottom):
                prefetch(source, Corner(outer, t + AHEAD - span.origin, series), Extent(1, count))
                prefetch(target, Corner(outer, t + AHEAD - span.start, series), Extent(1, count))
                _sum_row(form, t, count, work, oldest, SUMS + (t - top) * STRIDE)
            corner, extent = Corner(outer, top - span.start, series), Extent(bottom - top, count)
            scatter(target, corner, extent, work, Rows(SUMS, STRIDE), scale.after)


class AcrossPlan:
    """A convolution that `suits`, prepared for this kernel."""

    def __init__(self, convolution: Convolution) -> None:
        weights, (count, length) = convolution.weights, convolution.columns.shape
        tables = np.concatenate((weights[::-1], convolution.columns.ravel()))
        columns = Columns(count, length, Rows(weights.size, length))
        self.form = AcrossForm(
            tables, weights.size, int(weights[0] == 0), convolution.skip, columns
        )

    def run(self, job: Job, workers: int | None) -> None:
        source, target, span, scale = job
        outers, series, outputs = target.shape
        tickets = outers * -(-series // WIDTH) * -(-outputs // LENGTH)
        turned = Job(source.swapaxes(1, 2), target.swapaxes(1, 2), span, scale)
        work = target.size * (self.form.reach + MOVE_WORK)
        run_tickets(_convolve_across[target.itemsize], (turned, self.form), tickets, work, workers)
