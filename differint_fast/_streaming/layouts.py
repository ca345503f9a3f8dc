"""Moving a stream's state between a grid and rows, the layout that checkpoints use."""

import numpy as np

from .._kernels.soe import stream as row
from .._kernels.soe.grid import Grid, advance, strip_of
from .._kernels.soe.strips import (
    GROUP,
    PAGE,
    PANEL,
    WIDTH,
    find_upcoming,
    open_block,
    read_state,
    write_state,
)
from .._kernels.soe.tables import BLOCK, GAP
from .._runtime.compiler.jit import kernel
from .._runtime.compiler.signatures import Buffer, Floats, Table
from .._simd.places import Rows
from .header import AFTER, BEFORE, COUNT, HEADER, STRIDE
from .steps import push_each


@kernel
def _read_states(grid: Grid, blocks: int, panels: Buffer) -> None:
    for first in range(0, grid.modes.size * WIDTH, PANEL):
        strip = strip_of(grid, first // WIDTH)
        read_state(strip, first % WIDTH, blocks, panels[first * grid.state_rows :])


@kernel
def _resume_states(grid: Grid, start: int, panels: Table) -> None:
    for first in range(0, grid.modes.size * WIDTH, PANEL):
        strip, state = strip_of(grid, first // WIDTH), panels[first * grid.state_rows :]
        write_state(strip, first % WIDTH, state)
        open_block(strip, first % WIDTH, start, state)


@kernel
def _find_all_upcoming(grid: Grid, count: int) -> None:
    for index in range(grid.modes.size):
        find_upcoming(strip_of(grid, index), count, grid.upcoming[index * WIDTH :])


def _samples(grid: Grid, number: int) -> Floats:
    """Return a view of sample `number` of every series, with a row for each strip."""
    start = grid.ring[(number - number % GROUP) % (grid.ring.size // 2)]
    pages = grid.memory[start : start + grid.modes.size * PAGE].reshape(-1, GROUP, WIDTH)
    return pages[:, number % GROUP]


def _states(grid: Grid, count: int) -> Floats:
    """Return the modes and their errors, with a row for each series."""
    panels = np.empty((grid.upcoming.size // PANEL, grid.state_rows, PANEL))
    _read_states(grid, count // BLOCK, panels.reshape(-1))
    return panels.swapaxes(1, 2).reshape(-1, grid.state_rows)[: grid.size]


def _block_so_far(grid: Grid, rows: Floats, count: int) -> Floats:
    """Return a flat copy of the current block's samples, in the order in which they came."""
    samples = rows[:, row.SAMPLES + GAP :][:, : count % BLOCK].T.copy()
    if grid.boundary and 0 < count < BLOCK:
        samples[0] = rows[:, row.FIRST_SAMPLE]
    return samples.reshape(-1)


def _padded(values: Floats, grid: Grid) -> Floats:
    """Add the empty series that fill the last strip."""
    padding = np.zeros((grid.modes.size * WIDTH - grid.size, *values.shape[1:]))
    return np.concatenate((values, padding))


def _kept_samples(count: int) -> list[tuple[int, int]]:
    """Return the number of each sample that a row holds, with its place in the row."""
    oldest = count - count % BLOCK - GAP
    return [(number, row.SAMPLES + number - oldest) for number in range(max(0, oldest), count)]


def rows_of_grid(grid: Grid, header: Floats, tables: Floats) -> Floats:
    """Return the rows that a stream with this header would hold, in place of the grid."""
    size, count, modes = grid.size, int(header[COUNT]), int(grid.modes[0])
    buffer = np.zeros(HEADER + size * int(header[STRIDE]))
    buffer[:HEADER] = header
    rows = buffer[HEADER:].reshape(size, -1)
    for number, place in _kept_samples(count):
        rows[:, place] = _samples(grid, number).ravel()[:size]
    rows[:, row.FIRST_SAMPLE] = grid.memory[grid.first_samples :][:size]
    if modes and count >= BLOCK:
        rows[:, row.STATE : row.STATE + grid.state_rows] = _states(grid, count)
    # The pending outputs come from starting the block again, and replaying its samples.
    taken, replayed = count % BLOCK, _block_so_far(grid, rows, count)
    rows[:, row.SAMPLES + BLOCK : row.FIRST_SAMPLE] = rows[:, row.SAMPLES : row.SAMPLES + GAP]
    row.fold(buffer, Rows(HEADER, rows.shape[1]), size, tables, modes, boundary=0, block=-1)
    buffer[[COUNT, BEFORE, AFTER]] = count - taken, 1, 1
    push_each(buffer, tables, replayed, replayed, taken)
    return rows


def fill_grid(grid: Grid, rows: Floats, header: Floats) -> None:
    """Give a new grid the state of these rows: open their block, and replay its samples."""
    count = int(header[COUNT])
    start = count - count % BLOCK
    if start:
        for number, place in _kept_samples(count)[:GAP]:
            _samples(grid, number)[:] = _padded(rows[:, place], grid).reshape(-1, WIDTH)
        grid.memory[grid.first_samples :][: grid.size] = rows[:, row.FIRST_SAMPLE]
        if grid.state_rows:
            state = _padded(rows[:, row.STATE : row.STATE + grid.state_rows], grid)
            grid.kept_blocks = 0
            panels = state.reshape(-1, PANEL, grid.state_rows).swapaxes(1, 2)
            _resume_states(grid, start, panels.ravel())
        _find_all_upcoming(grid, start)
    replayed = _block_so_far(grid, rows, count)
    grid.counter[0], grid.before, grid.after = start, 1.0, 1.0
    advance(grid, replayed, replayed, count - start)
    grid.before, grid.after = header[BEFORE], header[AFTER]
