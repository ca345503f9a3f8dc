"""`push` and `memory` from Python, for arrays that a kernel can use as they are.

Each kernel takes the `id` of its arrays. It returns False and changes nothing if the call needs
Python's full checks, which then convert an argument or name the fault.
"""

from .._kernels.soe.grid import Grid, advance
from .._runtime.compiler.jit import inline, kernel
from .._runtime.compiler.signatures import Buffer, Floats, Integers, Table
from .._runtime.data.array_layout import TO_READ, TO_WRITE, matching_data
from .._runtime.data.borrowed import items_at
from .header import SIZE
from .steps import fill_grid_memory, has_room, history_term, take_samples


@inline
def _may_push(buffer: Floats, source: int, target: int) -> bool:
    """The output must be the sample, or lie apart from it."""
    overlaps = 0 < abs(source - target) < buffer[SIZE] * buffer.itemsize
    return source != 0 and target != 0 and not overlaps and has_room(buffer, 1)


@kernel
def push(buffer: Buffer, tables: Table, pattern: Integers, sample: int, out: int) -> bool:
    source, target = matching_data(pattern, sample, TO_READ), matching_data(pattern, out, TO_WRITE)
    if not _may_push(buffer, source, target):
        return False
    size = int(buffer[SIZE])
    take_samples(buffer, tables, items_at(source, size, buffer), items_at(target, size, buffer), 1)
    return True


@kernel
def push_to_grid(buffer: Buffer, grid: Grid, pattern: Integers, sample: int, out: int) -> bool:
    source, target = matching_data(pattern, sample, TO_READ), matching_data(pattern, out, TO_WRITE)
    if not _may_push(buffer, source, target):
        return False
    advance(grid, items_at(source, grid.size, buffer), items_at(target, grid.size, buffer), 1)
    return True


@kernel
def memory(buffer: Buffer, pattern: Integers, out: int) -> bool:
    target = matching_data(pattern, out, TO_WRITE)
    if target:
        terms = items_at(target, int(buffer[SIZE]), buffer)
        for series in range(terms.size):
            terms[series] = history_term(buffer, series)
    return target != 0


@kernel
def grid_memory(grid: Grid, pattern: Integers, out: int) -> bool:
    target = matching_data(pattern, out, TO_WRITE)
    if target:
        fill_grid_memory(grid, items_at(target, grid.size, grid.upcoming))
    return target != 0
