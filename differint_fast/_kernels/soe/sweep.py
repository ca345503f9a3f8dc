"""The sum-of-exponentials kernel: O(samples), causal, and the same bits on any thread count."""

from typing import NamedTuple

import numpy as np

from ..._runtime.jit import array_kernel, inline, macro
from ..._runtime.signatures import Buffer, Floats, Integers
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
from ..._simd.places import Corner, Rows
from ..._simd.vector import add_scaled, clear
from ..convolution import Convolution, Job
from ..modes import ModeGrid
from ..pieces import Columns, Interval, Piece, Tiling, add_columns, deliver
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
from .steps import absorb, carry, emit_far
from .tables import BLOCK, COLUMNS_AT, EMIT, ENTRY, GAP, MODE_ROWS, PER_MODE, RANK

MOST_STALLS = 3  # long waits in a row, after which a thread leaves the rest to the others
_NO_STATE = np.zeros(0)


class Areas(NamedTuple):
    """The parts of a thread's scratch memory. The first three have a row for each series."""

    samples: Rows
    sums: Rows
    gains: Rows  # what each block leaves for later ones; then the state before it
    nodes: Rows
    states: int  # of series that no other thread or call shares


@inline
def _areas(tiling: Tiling, modes: int) -> Areas:
    sums = Rows(tiling.height * tiling.in_stride, tiling.out_stride)
    gains = Rows(sums.offset + tiling.height * sums.stride, tiling.width // BLOCK * modes + 8)
    states = gains.offset + tiling.height * gains.stride
    nodes = Rows(states + tiling.height * 2 * modes, RANK)
    return Areas(Rows(LEAD - GAP, tiling.in_stride), sums, gains, nodes, states)


@macro
def _absorb_blocks(
    form: BlockForm, blocks: Blocks, is_final: bool, work: Floats, areas: Areas
) -> None:
    """Find what each block leaves for later ones. Nothing reads that of a series' final block."""
    for line in range(blocks.lines - (blocks.across & is_final)):
        samples = line_of(blocks, areas.samples, BLOCK, line)
        gains = line_of(blocks, areas.gains, form.modes, line)
        absorb(work, samples, areas.nodes, gains, blocks.rows, form.tables, form.modes)


@macro
def _carry_states(
    job: Job,
    form: BlockForm,
    piece: Piece,
    blocks: Blocks,
    work: Floats,
    gains: Rows,
    state: Floats,
    at: int,
) -> None:
    """Take each series' state, from `at` on, through the piece."""
    modes, first = form.modes, (job.span.start + piece.done) // BLOCK
    for row in range(piece.height):
        gain = gains.offset + row * gains.stride
        for k in range(0 if first else form.columns.number):
            sample = job.scale.before * job.source[piece.outer, piece.series + row, k]
            add_scaled(work, gain, form.tables, PER_MODE + (ENTRY + k) * modes, sample, modes)
        passed = Interval(first, first + blocks.in_series)
        carry(work, gain, passed, state, at + row * 2 * modes, form.tables, modes)


@macro
def _emit_states(form: BlockForm, piece: Piece, blocks: Blocks, work: Floats, areas: Areas) -> None:
    """Start each block's outputs from the state before it."""
    if blocks.opens:
        clear_first_blocks(piece, work, areas.sums)
    modes, weights = form.modes, PER_MODE + EMIT * form.modes
    for line in range(int(blocks.opens), blocks.lines):
        states, sums = (
            line_of(blocks, areas.gains, modes, line),
            line_of(blocks, areas.sums, BLOCK, line),
        )
        emit_far(work, states, areas.nodes, sums, blocks.rows, form.tables, weights, modes)


@macro
def _upcoming(job: Job, piece: Piece, tiling: Tiling, threads: int, in_turns: bool) -> Corner:
    """Return where this thread's next samples probably lie."""
    later = piece.done + (threads if in_turns else 1) * tiling.width
    is_over = later >= job.target.shape[2]
    series = piece.series + threads * tiling.height if is_over else piece.series
    return Corner(piece.outer, series, job.span.start - job.span.origin + (0 if is_over else later))


@array_kernel
def _sweep(
    job: Job,
    form: BlockForm,
    tiling: Tiling,
    in_turns: bool,
    shared_state: Buffer,
    counters: Integers,
    work: Buffer,
) -> None:
    """A ticket is a group of series: one piece of it if threads take it `in_turns`, else all.

    Only carrying the state, a few percent of the work, needs the piece before. Threads that share
    a series take turns at that, so the arithmetic is that of one thread.
    """
    outers, series, outputs = job.target.shape
    height, width, is_shared = tiling.height, tiling.width, shared_state.size > 0
    groups, pieces = (series + height - 1) // height, (outputs + width - 1) // width
    areas, state = _areas(tiling, form.modes), shared_state if is_shared else work
    increment(counters, STARTED)
    stalls = 0
    # Threads that outnumber the free cores would wait out a time slice at every turn.
    while not (stalls == MOST_STALLS and may_retire(counters)):
        ticket = increment(counters, NEXT_TICKET)
        group, turn = ticket % (outers * groups), ticket // (outers * groups)
        if turn >= (pieces if in_turns else 1):
            return
        outer, first = group // groups, group % groups * height
        count = height if first + height < series else series - first
        at = (outer * series + first) * 2 * form.modes if is_shared else areas.states
        clear(work, areas.states, count * 2 * form.modes)
        for done in range(turn * width, turn * width + 1 if in_turns else outputs, width):
            is_last = done + width >= outputs
            piece = Piece(outer, first, count, done, outputs - done if is_last else width)
            blocks = stage_blocks(job, form, piece, work, tiling.in_stride)
            _absorb_blocks(form, blocks, is_last & (not is_shared), work, areas)
            if in_turns:
                stalls = stalls + 1 if wait_for(counters, PROGRESS + group, turn) else 0
            _carry_states(job, form, piece, blocks, work, areas.gains, state, at)
            if in_turns:
                increment(counters, PROGRESS + group)
            _emit_states(form, piece, blocks, work, areas)
            add_columns(job, piece, form.tables, form.columns, work, areas.sums)
            upcoming = _upcoming(job, piece, tiling, counters[THREADS], in_turns)
            add_near(job, form.tables, piece, blocks, upcoming, work, areas.samples, areas.sums)
            deliver(job, piece, work, areas.sums)


class SoePlan:
    """A convolution prepared for the sum of exponentials.

    A span may start a series, or continue one from a state, after the first block. The state
    left behind is that of the next block, so spans that continue each other hold whole blocks.
    """

    history = LEAD + 2

    def __init__(self, convolution: Convolution, tables: Floats, grid: ModeGrid | None) -> None:
        self.tables, self.grid, self.nbytes = tables, grid, tables.nbytes
        self.modes = (tables.size - PER_MODE) // MODE_ROWS
        self.state_size = 2 * self.modes
        self.column_count = len(convolution.columns)
        columns = Columns(self.column_count, BLOCK, Rows(COLUMNS_AT, BLOCK))
        self.form = BlockForm(tables, self.modes, convolution.skip, convolution.stencil, columns)

    def run(self, job: Job, state: Floats | None, workers: int | None) -> None:
        target = job.target
        outers, series, outputs = target.shape
        tiling = block_tiling(series, outputs, target.strides[2] != target.itemsize)
        groups, pieces = outers * -(-series // tiling.height), -(-outputs // tiling.width)
        threads = thread_count(workers, min(groups * pieces, target.size // THREAD_SAMPLES))
        in_turns = threads > 1 and pieces > 1 and groups < 8 * threads
        if state is None:
            state = np.zeros(outers * series * self.state_size) if in_turns else _NO_STATE
        arguments = job, self.form, tiling, in_turns, state
        counters = new_counters(groups if in_turns else 0)
        run_kernel(_sweep[target.itemsize], arguments, counters, threads)
