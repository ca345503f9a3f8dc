"""Whole series of up to SHORT samples. With no modes, a block's past is the nodes before it."""

from ..._runtime.jit import array_kernel, macro
from ..._runtime.signatures import Buffer, Floats, Integers
from ..._runtime.threads import THREAD_WORK, run_tickets
from ..._runtime.tickets import LAST_TICKET, NEXT_TICKET, THREADS, increment
from ..._simd.places import Corner, Rows
from ..._simd.vector import clear
from ..convolution import Convolution, Job
from ..pieces import Columns, Piece, Tiling, add_columns, deliver, piece_for
from .blocks import (
    LEAD,
    THREAD_SAMPLES,
    BlockForm,
    Blocks,
    add_near,
    block_tiling,
    clear_first_blocks,
    line_of,
    stage_blocks,
)
from .steps import compress, emit_far
from .tables import BLOCK, GAP, PER_MODE, RANK, node_weights, tables_without_modes


@macro
def _emit_earlier_blocks(
    form: BlockForm,
    piece: Piece,
    blocks: Blocks,
    lookback: int,
    work: Floats,
    nodes: Rows,
    fields: Rows,
    sums: Rows,
) -> None:
    """Start each block's outputs from the `lookback` values at the nodes before it."""
    if blocks.opens:
        clear_first_blocks(piece, work, sums)
    for line in range(int(blocks.opens), blocks.lines):
        own = line_of(blocks, nodes, RANK, line)
        back = line * RANK if blocks.across else lookback
        if not blocks.across:
            clear(work, own.offset - back, back)
        weights = PER_MODE + (lookback - back) * RANK
        past, outputs = Rows(own.offset - back, own.stride), line_of(blocks, sums, BLOCK, line)
        emit_far(work, past, fields, outputs, blocks.rows, form.tables, weights, back)


@array_kernel
def _join_blocks(
    job: Job, form: BlockForm, tiling: Tiling, counters: Integers, work: Buffer
) -> None:
    _, series, outputs = job.target.shape
    lookback = (tiling.width // BLOCK - 1) * RANK
    samples = Rows(LEAD - GAP, tiling.in_stride)
    sums = Rows(tiling.height * tiling.in_stride, tiling.out_stride)
    nodes = Rows(sums.offset + tiling.height * sums.stride + lookback, 2 * lookback + RANK + 8)
    fields = Rows(nodes.offset + tiling.height * nodes.stride, RANK)
    while True:
        ticket = increment(counters, NEXT_TICKET)
        if ticket >= counters[LAST_TICKET]:
            return
        piece = piece_for(ticket, series, outputs, tiling)
        blocks = stage_blocks(job, form, piece, work, tiling.in_stride)
        for line in range(blocks.lines - blocks.across):  # nothing reads a series' last block
            inputs, own = line_of(blocks, samples, BLOCK, line), line_of(blocks, nodes, RANK, line)
            compress(work, inputs, own, blocks.rows, form.tables)
        _emit_earlier_blocks(form, piece, blocks, lookback, work, nodes, fields, sums)
        add_columns(job, piece, form.tables, form.columns, work, sums)
        upcoming = Corner(piece.outer, piece.series + counters[THREADS] * tiling.height, 0)
        add_near(job, form.tables, piece, blocks, upcoming, work, samples, sums)
        deliver(job, piece, work, sums)


class ShortPlan:
    """A convolution of BLOCK * blocks + GAP weights, prepared for this kernel."""

    history = state_size = 0

    def __init__(self, convolution: Convolution, blocks: int) -> None:
        between, length = node_weights(convolution.weights, blocks - 1), blocks * BLOCK
        tables = tables_without_modes(convolution, between, convolution.columns[:, :length].ravel())
        columns = Columns(len(convolution.columns), length, Rows(PER_MODE + between.size, length))
        self.form = BlockForm(tables, 0, convolution.skip, convolution.stencil, columns)
        self.nbytes = tables.nbytes

    def run(self, job: Job, state: Floats | None, workers: int | None) -> None:
        target = job.target
        outers, series, outputs = target.shape
        tiling = block_tiling(series, outputs, target.strides[2] != target.itemsize)
        tickets, work = (
            outers * -(-series // tiling.height),
            target.size * THREAD_WORK // THREAD_SAMPLES,
        )
        run_tickets(_join_blocks[target.itemsize], (job, self.form, tiling), tickets, work, workers)
