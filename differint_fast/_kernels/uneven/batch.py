"""Many series on one uneven grid: each block's matrices are built once, and run on the tiles.

A block has BLOCK steps, and one input more. For an integral the inputs are the samples. For a
derivative they are the series' first sample, and then the differences.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.jit import array_kernel, inline, kernel, macro
from ..._runtime.memory import Room, aligned_empty
from ..._runtime.signatures import Array, Buffer, Floats, Integers, Table
from ..._runtime.threads import run_tickets
from ..._runtime.tickets import LAST_TICKET, NEXT_TICKET, increment
from ..._simd.codegen import LANES
from ..._simd.elementary import power
from ..._simd.movers import prefetch
from ..._simd.places import Corner, Extent, Rows, shifted
from ..._simd.tile import ROWS, VECTORS, Factors, Into, Plain, Triangle, sum_tiles
from ..._simd.vector import clear, fma, lane_sum, load, splat, store
from ..convolution import NO_STENCIL, Job, Scale, Span
from ..pieces import Interval, Piece, deliver, reading_of, stage
from ..soe.steps import NEGLIGIBLE
from .octaves import CHAINS, LASTING, RATES, Grid, doubled, octaves_for, slow_effect

BLOCK = 32
INPUTS = BLOCK + 1
COLUMNS = VECTORS * LANES
SLAB = 32 * BLOCK  # steps whose matrices are held at once
PIECE = 8 * BLOCK  # steps staged at once
STRIDE = PIECE + 24


class _Matrices(NamedTuple):
    """Where one block's matrices start."""

    near: int  # (INPUTS, BLOCK): inputs to outputs
    absorb: int  # (INPUTS, modes): inputs to the state after the block
    emit: int  # (modes, BLOCK): the state before it to outputs
    decay: int  # of the state over the block, less 1
    stop: int


@inline
def _matrices_of(block: int, modes: int) -> _Matrices:
    size = INPUTS * BLOCK + (INPUTS + BLOCK + 1) * modes
    absorb = block * size + INPUTS * BLOCK
    emit = absorb + INPUTS * modes
    return _Matrices(block * size, absorb, emit, emit + modes * BLOCK, (block + 1) * size)


@macro
def _tabulate_effects(grid: Grid, first: int, modes: int, work: Floats) -> int:
    """Write each step's decay, mean and far as (3, BLOCK, modes); then its size and two powers."""
    x, steps, plane = grid.x, 3 * BLOCK * modes, BLOCK * modes
    spare = steps + 3 * BLOCK
    for t in range(BLOCK):
        j = min(first + t, x.size - 1)
        work[steps + t] = (x[j] - x[j - 1]) * grid.per_span
        work[steps + 2 * BLOCK + t] = (x[j] - x[0]) * grid.per_span
        work[t * modes], work[plane + t * modes], work[2 * plane + t * modes] = 0.0, 1.0, 0.5
    for t in range(0, BLOCK, LANES):
        step = load(work, steps + t)
        elapsed = load(work, steps + 2 * BLOCK + t)
        store(work, steps + BLOCK + t, grid.last_factor * power(step, grid.exponent))
        store(work, steps + 2 * BLOCK + t, grid.level_factor * power(elapsed, grid.exponent))
        for chain in range(CHAINS):
            effect = slow_effect(step * RATES[chain])
            for mode in range(1 + chain, modes, CHAINS):
                store(work, spare, effect.decay)
                store(work, spare + LANES, effect.mean)
                store(work, spare + 2 * LANES, effect.far)
                for part in range(3):
                    for lane in range(LANES):
                        work[part * plane + (t + lane) * modes + mode] = work[
                            spare + part * LANES + lane
                        ]
                effect = doubled(effect)
    return steps


@kernel
def _build_blocks(
    grid: Grid, start: int, modes: int, tables: Buffer, counters: Integers, work: Buffer
) -> None:
    """Follow each input through its block. A ticket is a block."""
    amplitudes, plane = grid.amplitudes, BLOCK * modes
    while True:
        block = increment(counters, NEXT_TICKET)
        if block >= counters[LAST_TICKET]:
            return
        near, absorb, emit, decay, stop = _matrices_of(block, modes)
        steps = _tabulate_effects(grid, start + block * BLOCK, modes, work)
        clear(tables, near, stop - near)
        for t in range(BLOCK):
            step, last, own = work[steps + t], work[steps + BLOCK + t], absorb + t * modes
            for i in range(t + 1):
                total = splat(0.0)
                for m in range(0, modes, LANES):
                    state = load(tables, absorb + i * modes + m)
                    state = fma(load(work, t * modes + m), state, state)
                    store(tables, absorb + i * modes + m, state)
                    total = fma(load(amplitudes, m), state, total)
                tables[near + i * BLOCK + t] = lane_sum(total)
            for m in range(modes):
                tables[decay + m] += work[t * modes + m] * (1 + tables[decay + m])
                tables[emit + m * BLOCK + t] = amplitudes[m] * (1 + tables[decay + m])
            for m in range(0, modes, LANES):
                mean = load(work, plane + t * modes + m)
                far = load(work, 2 * plane + t * modes + m)
                store(tables, own + modes + m, mean if grid.alpha > 0 else step * (mean - far))
                if grid.alpha < 0:
                    store(tables, own + m, fma(far, step, load(tables, own + m)))
            tables[near + (t + 1) * BLOCK + t] = last
            if grid.alpha > 0:
                tables[near + t] = work[steps + 2 * BLOCK + t]
            else:
                tables[near + t * BLOCK + t] -= grid.alpha * last


@macro
def _run_block(
    tables: Floats,
    matrices: _Matrices,
    modes: int,
    height: int,
    work: Floats,
    firsts: Rows,
    inputs: Rows,
    sums: Rows,
    gains: Rows,
    state: Floats,
    states: Rows,
    oldest: int,
) -> None:
    """`firsts` is each series' first input. Those from `oldest` on enter the modes."""
    for column in range(0, BLOCK, COLUMNS):
        near = Rows(matrices.near + column, BLOCK)
        past = Factors(state, states, tables, Rows(matrices.emit + column, BLOCK))
        own = Factors(work, inputs, tables, near)
        corner = 1 + column
        terms = (
            Plain(past, 0, modes),
            Plain(Factors(work, firsts, tables, near), 0, 1),
            Plain(own, 1, corner),
            Triangle(own, corner, corner, corner + COLUMNS),
        )
        sum_tiles(Into(work, shifted(sums, 0, column)), height, terms)
    for column in range(0, modes, COLUMNS):
        to_state = Factors(work, inputs, tables, Rows(matrices.absorb + column, modes))
        sum_tiles(Into(work, shifted(gains, 0, column)), height, (Plain(to_state, oldest, INPUTS),))
    for row in range(height):
        at, errors = states.offset + row * states.stride, states.stride // 2
        for m in range(at, at + modes, LANES):
            value = load(state, m)
            error = load(state, m + errors)
            decay = load(tables, matrices.decay + m - at)
            gain = load(work, gains.offset + row * gains.stride + m - at)
            change = fma(decay, value, fma(decay, error, error))
            kept = value + change
            updated = kept + gain
            store(state, m, updated)
            store(state, m + errors, (change - (kept - value)) + (gain - (updated - kept)))


@array_kernel
def _run_blocks(
    job: Job,
    is_derivative: bool,
    tables: Table,
    modes: int,
    height: int,
    state: Buffer,
    counters: Integers,
    work: Buffer,
) -> None:
    """A ticket is `height` series, over the job's span."""
    source = job.source
    outers, series, outputs = job.target.shape
    groups, stride = (series + height - 1) // height, state.size // (outers * series)
    staged, sums = Rows(8, STRIDE), Rows(8 + height * STRIDE, STRIDE)
    starts = sums.offset + height * STRIDE
    gains = Rows(starts + (height + 7) // 8 * 8, modes)
    while True:
        ticket = increment(counters, NEXT_TICKET)
        if ticket >= counters[LAST_TICKET]:
            return
        outer, first = ticket // groups, ticket % groups * height
        count = min(height, series - first)
        states = Rows((outer * series + first) * stride, stride)
        for done in range(0, outputs, PIECE):
            piece = Piece(outer, first, count, done, min(PIECE, outputs - done))
            begin = job.span.start + done
            times = Interval(begin - 1, begin + PIECE)
            stage(reading_of(job, NO_STENCIL, 0), piece, times, work, staged)
            for row in range(count if is_derivative else 0):
                work[starts + row] = source[outer, first + row, 0]
                line = staged.offset + row * STRIDE
                for t in range(line, line + PIECE, LANES):
                    store(work, t, load(work, t + 1) - load(work, t))
            for t in range(0, piece.length, BLOCK):
                prefetch(source, Corner(outer, first, begin + PIECE + t), Extent(count, BLOCK))
                prefetch(job.target, Corner(outer, first, done + t), Extent(count, BLOCK))
                inputs = shifted(staged, 0, t - is_derivative)
                matrices = _matrices_of((done + t) // BLOCK, modes)
                firsts = Rows(starts, 1) if is_derivative else inputs
                _run_block(
                    tables,
                    matrices,
                    modes,
                    count,
                    work,
                    firsts,
                    inputs,
                    shifted(sums, 0, t),
                    gains,
                    state,
                    states,
                    int(is_derivative),
                )
            deliver(job, piece, work, sums)


def run_together(grid: Grid, source: Array, target: Array, workers: int | None) -> None:
    """Fill all but the first output of (outer, series, time) arrays."""
    outers, series, total = source.shape
    x = grid.x
    height = ROWS if abs(source.strides[2]) == source.itemsize else 4 * ROWS
    state = np.zeros((outers * series, 2, grid.amplitudes.size // 16 * 16))
    for start in range(1, total, SLAB):
        stop = min(start + SLAB, total)
        octaves = octaves_for.py_func(np.diff(x[start - 1 : stop + 1]).min() * grid.per_span)
        modes, blocks = (CHAINS * octaves + 16) // 16 * 16, -(-(stop - start) // BLOCK)
        tables = aligned_empty(_matrices_of.py_func(blocks - 1, modes).stop)
        room = Room(size=4 * ROWS * (2 * STRIDE + 3 * modes) + 4 * BLOCK * modes)
        run_tickets(
            _build_blocks,
            (grid, start, modes, tables),
            blocks,
            blocks * 2000 * modes,
            workers,
            room,
        )
        job = Job(source, target[..., start:stop], Span(0, start, total), Scale(1.0, grid.scale))
        arguments = job, grid.alpha > 0, tables, modes, height, state.reshape(-1)
        tickets, work = outers * -(-series // height), job.target.size * 3 * modes
        run_tickets(_run_blocks[source.itemsize, 8], arguments, tickets, work, workers, room)
        with np.errstate(all="ignore"):  # before they become subnormal, which is slow
            state[abs(state) < NEGLIGIBLE * abs(state[:, :1, LASTING, None])] = 0
