"""The blocked kernel for long windows, with no boundary columns or stencil.

Subtracting the exponential state that leaves a window would cancel, and could not forget a NaN.
So whole blocks reach the outputs from node to node, with the exact weights, at a sixteenth of
the direct cost. The two ends of the window are summed directly.
"""

import numpy as np
from numba import types

from ..._runtime.jit import BUFFER, COUNTERS, INT, TABLE, Array, Floats, array_kernel
from ..._runtime.threads import ROUND_WORK, run_tickets
from ..._runtime.tickets import LAST_TICKET, NEXT_TICKET, increment, ticket_corner
from ..._simd.movers import scatter
from ..._simd.tile import ADD, COLUMNS, CONTINUE, OVERWRITE, ROWS
from ..convolution import NO_STENCIL, SCALE, SPAN, Convolution, Scale, Span
from ..staging import row_stride, stage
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


@array_kernel(SPAN, SCALE, TABLE, INT, types.UniTuple(INT, 4), COUNTERS, BUFFER)
def _slide(
    source: Array,
    target: Array,
    span: Span,
    scale: Scale,
    tables: Floats,
    window: int,
    tiling: tuple[int, int, int, int],
    counters: Array,
    work: Floats,
) -> None:
    """Draw tickets, each `height` series by `width` outputs."""
    origin, start, total = span
    height, width, in_stride, out_stride = tiling
    _, all_series, outputs = target.shape
    groups = (all_series + height - 1) // height
    pieces = (outputs + width - 1) // width
    whole = (window - GAP) // BLOCK - 1
    edge = window - 1 - GAP - whole * BLOCK
    edge_weights = PER_MODE + whole * RANK * RANK
    sums = height * in_stride
    fields = sums + height * out_stride
    nodes = fields + width // BLOCK * RANK
    limits = (origin, origin, start + outputs, total)
    while True:
        ticket = increment(counters, NEXT_TICKET)
        if ticket >= counters[LAST_TICKET]:
            return
        outer, series, done = ticket_corner(ticket, groups, pieces, height, width)
        count, length = min(height, all_series - series), min(width, outputs - done)
        blocks = (length + BLOCK - 1) // BLOCK
        history = EDGE + whole * BLOCK + GAP
        times = (start + done - history, history + blocks * BLOCK)
        stage(
            source,
            (outer, series, count),
            times,
            limits,
            NO_STENCIL,
            scale[0],
            work,
            (0, in_stride),
        )
        for row in range(count):
            oldest = row * in_stride + EDGE
            sums_at = (sums + row * out_stride, BLOCK)
            compress(work, (oldest, BLOCK), (nodes, RANK), whole + blocks, tables)
            for first in range(0, whole * RANK, PANEL):
                depth = min(PANEL, whole * RANK - first)
                weights_at = (PER_MODE + first * RANK, RANK)
                mode = ADD if first else OVERWRITE
                multiply(
                    work,
                    (fields, RANK),
                    (nodes + first, RANK),
                    tables,
                    weights_at,
                    blocks,
                    RANK,
                    (0, depth, 0),
                    mode,
                )
            expand(work, (fields, RANK), sums_at, blocks, tables)
            for column in range(0, BLOCK, COLUMNS):
                depth = edge - column
                steps = (min(depth, COLUMNS), depth, 0)
                c_at, a_at = (sums_at[0] + column, BLOCK), (oldest - depth, BLOCK)
                multiply(
                    work,
                    c_at,
                    a_at,
                    tables,
                    (edge_weights + edge - 1, -1),
                    blocks,
                    COLUMNS,
                    steps,
                    CONTINUE,
                )
                emit_near(
                    work, (oldest + whole * BLOCK, BLOCK), sums_at, blocks, tables, column, GAP
                )
        scatter(target, (outer, series, done), (count, length), work, (sums, out_stride), scale[1])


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
        window = self.history
        cost = 200 + window // 16
        strip = ROWS * BLOCK
        width = -(-min(outputs, max(2048, min(2 * window, ROUND_WORK // cost))) // strip) * strip
        strided = target.strides[2] != target.itemsize
        height = min(series, max(1, min(16, 100_000 // (window + 2 * width)))) if strided else 1
        strides = row_stride(window + EDGE + width), row_stride(width)
        size = height * sum(strides) + (window + 2 * width) // BLOCK * RANK
        tickets = outers * -(-series // height) * -(-outputs // width)
        arguments = source, target, span, scale, self.tables, window, (height, width, *strides)
        run_tickets(
            _slide[target.dtype.char], arguments, tickets, target.size * cost, workers, size
        )
