"""Bring a tile of samples into scratch memory, ready to be convolved."""

from .._runtime.jit import Array, Floats, helper
from .._simd.codegen import LANES
from .._simd.movers import gather
from .._simd.vector import clear, fma_nonzero, load, splat, store
from .convolution import Stencil

ROW_SLACK = 16  # doubles that `stage` may overwrite after each row


def row_stride(length: int) -> int:
    """Return room for a staged row: an odd number of cache lines, to spread over the sets."""
    return ((length + ROW_SLACK + 7) // 8 | 1) * 8


@helper
def stage(
    source: Array,
    rows: tuple[int, int, int],
    times: tuple[int, int],
    limits: tuple[int, int, int, int],
    stencil: Stencil,
    scale: float,
    work: Floats,
    at: tuple[int, int],
) -> None:
    """Write the stencilled samples of some series to `work`, one row each.

    `rows` is (outer index, first series, count) and `times` is (first position, length).
    `limits` is (origin, first, stop, total): positions outside first <= t < stop become zero,
    as do those that the source, which starts at `origin`, cannot supply.
    """
    outer, series, count = rows
    begin, length = times
    origin, first, stop, total = limits
    offset, stride = at
    before, centre, after = stencil
    filtered = (before != 0.0) | (centre != 1.0) | (after != 0.0)
    margin = 1 if filtered else 0
    first = first if first > origin + margin else origin + margin
    low = first if first > begin else begin
    high = stop if stop < begin + length else begin + length
    if high <= low:
        low = high = begin
    lead, size = low - begin, high - low
    if size > 0:
        at_end = high + margin > total
        corner = (outer, series, low - margin - origin)
        gather(
            source,
            corner,
            (count, size + 2 * margin - at_end),
            work,
            (offset + lead, stride),
            scale,
        )
        for row in range(count if filtered else 0):
            place = offset + row * stride + lead
            if at_end:
                third = scale * source[outer, series + row, total - 3 - origin]
                work[place + size + 1] = 3.0 * (work[place + size] - work[place + size - 1]) + third
            for t in range(place, place + size, LANES):
                value = fma_nonzero(before, load(work, t), splat(0.0))
                value = fma_nonzero(centre, load(work, t + 1), value)
                store(work, t, fma_nonzero(after, load(work, t + 2), value))
    for row in range(count):
        clear(work, offset + row * stride, lead)
        clear(work, offset + row * stride + lead + size, length - lead - size)
