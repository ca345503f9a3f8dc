"""A stream's compiled steps. Outside a grid, all that changes is in one buffer."""

from .._kernels.soe.grid import Grid
from .._kernels.soe.stream import PENDING, fold, record
from .._kernels.soe.tables import BLOCK, COLUMNS_AT, NEAR
from .._runtime.compiler.jit import inline, kernel
from .._runtime.compiler.signatures import Buffer, Floats, Table
from .._simd.places import Rows
from .header import AFTER, BEFORE, BOUNDARY, COUNT, HEADER, LIMIT, MODES, SIZE, STRIDE, WINDOW
from .window import slide, slide_scalar


@inline
def has_room(buffer: Floats, steps: int) -> bool:
    return steps <= buffer[LIMIT] - buffer[COUNT]


@inline
def next_weight(buffer: Floats, tables: Floats) -> float:
    weight = tables[COLUMNS_AT if buffer[COUNT] < buffer[BOUNDARY] else NEAR]
    return weight * buffer[BEFORE] * buffer[AFTER]


@inline
def _count_step(buffer: Floats, tables: Floats, count: int) -> None:
    """Count sample number `count`, and close its block if that is now full."""
    if count % BLOCK == BLOCK - 1:
        rows = Rows(HEADER, int(buffer[STRIDE]))
        size = int(buffer[SIZE])
        modes = int(buffer[MODES])
        boundary = int(buffer[BOUNDARY])
        fold(buffer, rows, size, tables, modes, boundary, count // BLOCK)
    buffer[COUNT] = count + 1


@kernel
def push_scalar(buffer: Buffer, tables: Table, sample: float) -> float:
    if buffer[WINDOW]:
        return slide_scalar(buffer, tables, sample)
    count = int(buffer[COUNT])
    output = record(buffer, HEADER, count, sample * buffer[BEFORE], tables, int(buffer[BOUNDARY]))
    _count_step(buffer, tables, count)
    return output * buffer[AFTER]


@inline
def take_samples(
    buffer: Floats, tables: Floats, samples: Floats, outputs: Floats, steps: int
) -> None:
    """Take `steps` rows of samples. The outputs may replace the samples, or must lie apart."""
    if buffer[WINDOW]:
        slide(buffer, tables, samples, outputs, steps)
        return
    size = int(buffer[SIZE])
    stride = int(buffer[STRIDE])
    boundary = int(buffer[BOUNDARY])
    before, after = buffer[BEFORE], buffer[AFTER]
    for step in range(steps):
        count = int(buffer[COUNT])
        for i in range(size):
            sample = samples[step * size + i] * before
            outputs[step * size + i] = after * record(
                buffer, HEADER + i * stride, count, sample, tables, boundary
            )
        _count_step(buffer, tables, count)


@kernel
def push_each(buffer: Buffer, tables: Table, samples: Table, outputs: Buffer, steps: int) -> None:
    take_samples(buffer, tables, samples, outputs, steps)


@inline
def history_term(buffer: Floats, series: int) -> float:
    """Return what the past gives to the next output of a series."""
    if buffer[WINDOW]:
        return buffer[HEADER + series] * buffer[AFTER]
    row = HEADER + series * int(buffer[STRIDE])
    return buffer[row + PENDING + int(buffer[COUNT]) % BLOCK] * buffer[AFTER]


@inline
def fill_grid_memory(grid: Grid, out: Floats) -> None:
    upcoming, after = grid.upcoming, grid.after
    for series in range(out.size):
        out[series] = upcoming[series] * after
