"""The blocked kernel for long windows, with no boundary columns or stencil.

Subtracting the exponential state that leaves a window would cancel, and could not forget a NaN.
So whole blocks reach the outputs from node to node, with the exact weights, at a sixteenth of
the direct cost. The two ends of the window are summed directly.
"""

import numpy as np

from ..._runtime.jit import array_kernel, macro
from ..._runtime.signatures import Buffer, Floats, Integers, Table
from ..._runtime.threads import ROUND_WORK, run_tickets
from ..._runtime.tickets import LAST_TICKET, NEXT_TICKET, increment
from ..._simd.places import Extent, Rows
from ..._simd.tile import ADD, COLUMNS, CONTINUE, OVERWRITE, ROWS, Steps
from ..convolution import NO_STENCIL, Convolution, Job
from ..pieces import Interval, Tiling, deliver, piece_for, reading_of, row_stride, stage
from .steps import compress, emit_near, expand, multiply
from .tables import (
    BLOCK,
    GAP,
    PER_MODE,
    RANK,
    node_weights,
    tables_without_modes,
)

SHORTEST_WINDOW = GAP + 2 * BLOCK  # holds one whole block for every output of another
EDGE = 2 * BLOCK  # the most samples between the oldest whole block and the window's end
PANEL = 256  # nodes summed at a time, so that rounding does not build up


@macro
def _emit_whole_blocks(
    tables: Floats, whole: int, blocks: int, work: Floats, samples: Rows, fields: Rows, sums: Rows
) -> None:
    """Start the outputs of each of `blocks` from the `whole` blocks within its window."""
    nodes = fields.offset + blocks * RANK
    compress(work, samples, Rows(nodes, RANK), whole + blocks, tables)
    for first in range(0, whole * RANK, PANEL):
        past, weights = Rows(nodes + first, RANK), Rows(PER_MODE + first * RANK, RANK)
        steps = Steps(guarded=0, depth=min(PANEL, whole * RANK - first), diagonal=0)
        mode = ADD if first else OVERWRITE
        multiply(work, fields, past, tables, weights, Extent(blocks, RANK), steps, mode)
    expand(work, fields, sums, blocks, tables)


@macro
def _add_ends(
    tables: Floats, whole: int, edge: int, blocks: int, work: Floats, samples: Rows, sums: Rows
) -> None:
    """Add the `edge` samples before the whole blocks, and the near ones after them."""
    weights = Rows(PER_MODE + whole * RANK * RANK + edge - 1, -1)
    near = Rows(samples.offset + whole * BLOCK, BLOCK)
    for column in range(0, BLOCK, COLUMNS):
        depth = edge - column
        steps = Steps(guarded=min(depth, COLUMNS), depth=depth, diagonal=0)
        c, a = Rows(sums.offset + column, BLOCK), Rows(samples.offset - depth, BLOCK)
        multiply(work, c, a, tables, weights, Extent(blocks, COLUMNS), steps, CONTINUE)
        emit_near(work, near, sums, blocks, tables, column, GAP)


@array_kernel
def _slide(
    job: Job, tables: Table, window: int, tiling: Tiling, counters: Integers, work: Buffer
) -> None:
    _, series, outputs = job.target.shape
    whole = (window - GAP) // BLOCK - 1
    edge = window - 1 - GAP - whole * BLOCK
    staged = Rows(0, tiling.in_stride)
    sums = Rows(tiling.height * tiling.in_stride, tiling.out_stride)
    fields = Rows(sums.offset + tiling.height * sums.stride, RANK)
    reading = reading_of(job, NO_STENCIL, 0)
    while True:
        ticket = increment(counters, NEXT_TICKET)
        if ticket >= counters[LAST_TICKET]:
            return
        piece = piece_for(ticket, series, outputs, tiling)
        begin, blocks = job.span.start + piece.done, (piece.length + BLOCK - 1) // BLOCK
        times = Interval(begin - EDGE - whole * BLOCK - GAP, begin + blocks * BLOCK)
        stage(reading, piece, times, work, staged)
        for row in range(piece.height):
            samples = Rows(row * staged.stride + EDGE, BLOCK)
            own_sums = Rows(sums.offset + row * sums.stride, BLOCK)
            _emit_whole_blocks(tables, whole, blocks, work, samples, fields, own_sums)
            _add_ends(tables, whole, edge, blocks, work, samples, own_sums)
        deliver(job, piece, work, sums)


class WindowPlan:
    """At least SHORTEST_WINDOW weights, prepared for this kernel."""

    state_size = 0

    def __init__(self, convolution: Convolution) -> None:
        weights = convolution.weights
        self.history = weights.size
        whole = (weights.size - GAP) // BLOCK - 1
        edge = weights[GAP + 1 + whole * BLOCK :]
        rest = node_weights(weights, whole), edge, np.zeros(COLUMNS)
        self.tables = tables_without_modes(convolution, *rest)
        self.nbytes = self.tables.nbytes

    def run(self, job: Job, state: Floats | None, workers: int | None) -> None:
        target = job.target
        outers, series, outputs = target.shape
        window = self.history
        cost = 200 + window // 16
        strip = ROWS * BLOCK
        width = -(-min(outputs, max(2048, min(2 * window, ROUND_WORK // cost))) // strip) * strip
        strided = target.strides[2] != target.itemsize
        height = min(series, max(1, min(16, 100_000 // (window + 2 * width)))) if strided else 1
        strides = row_stride(window + EDGE + width), row_stride(width)
        size = height * sum(strides) + (window + 2 * width) // BLOCK * RANK
        tickets = outers * -(-series // height) * -(-outputs // width)
        arguments = job, self.tables, window, Tiling(height, width, *strides)
        run_tickets(_slide[target.itemsize], arguments, tickets, target.size * cost, workers, size)
