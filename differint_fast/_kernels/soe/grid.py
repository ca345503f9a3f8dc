"""Many series that take their samples together: the strips of `strips.py`, on all threads."""

import math
from collections.abc import Sequence

import numpy as np

from ..._runtime.compiler.jit import inline, kernel
from ..._runtime.compiler.signatures import Buffer, Floats, Integers, Table
from ..._runtime.data.allocation import aligned_empty, aligned_zeros
from ..._runtime.data.borrowed import data_address, items_at, on_stack
from ..._runtime.data.records import Record, in_python, record
from ..._runtime.parallel.threads import THREAD_WORK, run_kernel, thread_count
from ..._runtime.parallel.tickets import new_counters, next_run
from ..._simd.codegen import LANES
from ..._simd.movers import prefetch_items
from ..._simd.vector import fma_nonzero, load, store
from ..convolution import Scale
from .strips import (
    GROUP,
    PAGE,
    RING,
    WIDTH,
    Strip,
    finish_step,
    place_of_sample,
    slow_modes,
)
from .sweep import SoePlan
from .tables import BLOCK, COLUMNS_AT, NEAR, NEAR_LAGS, RANK

# What each series costs, in multiply-adds or the time that they take.
_STEP_WORK = 40
_GROUP_WORK = 600
_BLOCK_WORK = 5000
# Computing the state from the nodes of more blocks takes longer than reading and writing it.
_MOST_KEPT_BLOCKS = 4
_LEAST_FILLING = 0.5  # Strips are faster than rows if this share of their lanes holds series.
# Fewer series fill too few strips to keep the threads busy through many steps at once, so the
# array kernel is then faster on rows.
_LEAST_SERIES_IN_BULK = 256
_STEPS_AHEAD = 8  # a strip's rows in the user's arrays lie far apart, so they are prefetched
_PAGE_PADDING = 72  # doubles; an odd number of cache lines spreads the pages over the cache's sets


@record
class Grid(Record):
    """The history of `size` series. Each strip may follow a convolution of its own."""

    size: int
    counter: Buffer  # one number, the samples taken so far, which the owner may share
    before: float  # the factor for samples
    after: float  # the factor for outputs
    boundary: int
    kept_blocks: int  # how many first blocks are kept as nodes, in place of the state
    upcoming: Buffer  # what the samples so far give to the next outputs, without `after`
    memory: Buffer
    ring: Integers
    tables: Table
    # For each strip.
    table_starts: Integers
    modes: Integers
    reaches: Integers
    # Where each area of `memory` starts. The samples come first.
    first_samples: int
    states: int
    slab_stride: int
    state_rows: int
    # The arguments of `advance`, on their way to other threads.
    samples_address: int
    outputs_address: int
    steps: int

    def advance_in_threads(self, work: int) -> None:
        threads = thread_count(None, min(self.modes.size, work // THREAD_WORK))
        run_kernel(_advance_by_tickets, (self, int(self.counter[0])), new_counters(), threads)


def _state_rows(plans: Sequence[SoePlan]) -> int:
    return max(plan.modes + slow_modes.py_func(plan.modes) for plan in plans)


def _ring_rows(steps: int) -> int:
    """Partial sums reach as far as the next power of two."""
    return min(RING, max(GROUP, 1 << steps.bit_length()))


def _kept_blocks(plans: Sequence[SoePlan]) -> int:
    return min(_MOST_KEPT_BLOCKS, _state_rows(plans) // RANK)


def _slabs(plans: Sequence[SoePlan], steps: int) -> int:
    """Return how many slabs of the state this many steps touch."""
    blocks = steps // BLOCK
    return blocks if blocks <= _kept_blocks(plans) else _state_rows(plans) // RANK


def grid_bytes(plans: Sequence[SoePlan], strips: int, steps: int) -> int:
    """Return the memory that a grid touches in this many steps."""
    rows = _ring_rows(steps) + 2  # with the first samples and the upcoming outputs
    return 8 * strips * WIDTH * (rows + RANK * _slabs(plans, steps))


def strips_for(size: int) -> int:
    return math.ceil(size / WIDTH)


def suits_strips(counts: Sequence[int], *, may_take_bulk: bool = False) -> bool:
    """Choose between strips and rows, for groups of series that share no strip.

    `may_take_bulk` says that the owner can hand many steps of its rows to the array kernel.
    """
    if may_take_bulk and sum(counts) < _LEAST_SERIES_IN_BULK:
        return False
    return sum(counts) >= _LEAST_FILLING * WIDTH * max(1, sum(map(strips_for, counts)))


def new_grid(
    plans: Sequence[SoePlan],
    strips_of: Sequence[int],
    size: int,
    scale: Scale,
    counter: Floats,
    steps: int,
) -> Grid:
    """Return an empty grid for up to `steps` samples. Each plan serves its strips, in order."""
    strips = sum(strips_of)
    series = strips * WIDTH
    page_stride = strips * PAGE + _PAGE_PADDING
    rows = np.arange(2 * RING) % RING
    state_rows = _state_rows(plans)
    first_samples = _ring_rows(steps) // GROUP * page_stride
    states = first_samples + series
    slab_stride = RANK * series + _PAGE_PADDING
    # A checkpoint may bring a whole state as soon as one block is closed.
    slabs = state_rows // RANK if steps >= BLOCK else 0
    sizes = [plan.tables.size for plan in plans]
    reaches = [np.count_nonzero(plan.tables[NEAR : NEAR + NEAR_LAGS]) for plan in plans]
    return Grid(
        size=size,
        counter=counter,
        before=scale.before,
        after=scale.after,
        boundary=plans[0].column_count,
        kept_blocks=_kept_blocks(plans),
        upcoming=aligned_zeros(series),
        memory=aligned_zeros(states + slabs * slab_stride),
        ring=rows // GROUP * page_stride + rows % GROUP * WIDTH,
        tables=np.concatenate([plan.tables for plan in plans], out=aligned_empty(sum(sizes))),
        table_starts=np.repeat(np.cumsum([0, *sizes[:-1]]), strips_of),
        modes=np.repeat([plan.modes for plan in plans], strips_of),
        reaches=np.repeat(reaches, strips_of),
        first_samples=first_samples,
        states=states,
        slab_stride=slab_stride,
        state_rows=state_rows,
    )


@inline
def strip_of(grid: Grid, index: int) -> Strip:
    return Strip(
        memory=grid.memory,
        ring=grid.ring,
        tables=grid.tables[grid.table_starts[index] :],
        modes=grid.modes[index],
        reach=grid.reaches[index],
        boundary=grid.boundary,
        kept_blocks=grid.kept_blocks,
        slab_stride=grid.slab_stride,
        samples=index * PAGE,
        first_sample=grid.first_samples + index * WIDTH,
        state=grid.states + index * WIDTH * RANK,
    )


@inline
def _take_row(
    grid: Grid, strip: Strip, count: int, samples: Floats, outputs: Floats, upcoming: Floats
) -> None:
    """Store a whole strip's samples number `count`, and write their outputs."""
    before, after = grid.before, grid.after
    weight = strip.tables[COLUMNS_AT if count < strip.boundary else NEAR]
    place = place_of_sample(strip, count)
    for i in range(0, WIDTH, LANES):
        sample = load(samples, i) * before
        store(strip.memory, place + i, sample)
        store(outputs, i, fma_nonzero(weight, sample, load(upcoming, i)) * after)


@kernel
def _advance_strips(
    grid: Grid, first: int, stop: int, count: int, samples: Table, outputs: Buffer, steps: int
) -> None:
    """Take each of these strips through all the steps, while the strip is in the cache."""
    size = grid.size
    padded = on_stack(WIDTH, 0.0)
    for index in range(first, stop):
        strip = strip_of(grid, index)
        upcoming = grid.upcoming[index * WIDTH :]
        width = min(WIDTH, size - index * WIDTH)
        for step in range(steps):
            at = step * size + index * WIDTH
            if step + _STEPS_AHEAD < steps:
                prefetch_items(samples, at + _STEPS_AHEAD * size, WIDTH)
                prefetch_items(outputs, at + _STEPS_AHEAD * size, WIDTH)
            if width == WIDTH:
                _take_row(grid, strip, count + step, samples[at:], outputs[at:], upcoming)
            else:
                for i in range(WIDTH):
                    padded[i] = samples[at + i] if i < width else 0.0
                _take_row(grid, strip, count + step, padded, padded, upcoming)
                for i in range(width):
                    outputs[at + i] = padded[i]
            finish_step(strip, count + step, upcoming)


@kernel
def _advance_by_tickets(grid: Grid, count: int, counters: Integers, _: Buffer) -> None:
    """A ticket is a run of strips."""
    strips, steps = grid.modes.size, grid.steps
    samples = items_at(grid.samples_address, steps * grid.size, grid.memory)
    outputs = items_at(grid.outputs_address, steps * grid.size, grid.memory)
    while True:
        first, stop = next_run(counters, strips)
        if first >= stop:
            return
        if first == 0:  # Work that has begun is always finished, even after Ctrl-C.
            grid.counter[0] = count + steps
        _advance_strips(grid, first, stop, count, samples, outputs, steps)


@kernel
def advance(grid: Grid, samples: Table, outputs: Buffer, steps: int) -> None:
    """Take `steps` rows of samples. The outputs may replace the samples, or must lie apart."""
    count = int(grid.counter[0])
    groups = (count + steps) // GROUP - count // GROUP
    blocks = (count + steps) // BLOCK - count // BLOCK
    work = grid.size * (steps * _STEP_WORK + groups * _GROUP_WORK + blocks * _BLOCK_WORK)
    if work < 2 * THREAD_WORK:
        _advance_strips(grid, 0, grid.modes.size, count, samples, outputs, steps)
        grid.counter[0] = count + steps
    else:
        grid.samples_address = data_address(samples, 0)
        grid.outputs_address = data_address(outputs, 0)
        grid.steps = steps
        in_python(grid, "advance_in_threads", work)
