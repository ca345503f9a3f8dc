"""The product for series that lie side by side: a tile is a few outputs by a strip of series.

A strip's inputs are copied to scratch memory, where they stay in L1 whatever their strides were.
"""

from ...._runtime.compiler.jit import inline, kernel
from ...._runtime.compiler.signatures import Integers, Source, Target, Work
from ...._runtime.parallel.tickets import LAST_TICKET, NEXT_TICKET, increment
from ...._simd.movers import flat_view, gather, prefetch, scatter
from ...._simd.places import Corner, Extent, Rows, shifted
from ...._simd.tile import (
    ROWS,
    VECTORS,
    Factors,
    GuardedTransposed,
    InRuns,
    ScaledInto,
    Transposed,
    sum_tiles,
)
from ...._simd.vector import lanes, load, store
from ...convolution import Job
from .layout import Grouping, SmallMatrix, check_ends, groups_of


@inline
def _strip_of(group: int, grouping: Grouping, series: int) -> Corner:
    """Return a strip's corner. The last strip overlaps its neighbour, so as to be whole."""
    first = min(group % grouping.groups * grouping.height, series - grouping.height)
    return Corner(group // grouping.groups, 0, first)


@inline
def _sum_tile(
    matrix: SmallMatrix, t: int, height: int, length: int, work: Work, out: ScaledInto
) -> None:
    """Sum `height` outputs from `t` on, in the order of `along.py`."""
    columns = matrix.columns
    inputs = Rows(0, VECTORS * lanes(work))
    entries = Factors(matrix.tables, shifted(matrix.entries, 0, t), work, inputs)
    boundary = Factors(matrix.tables, shifted(columns.rows, 0, t), work, inputs)
    corner = t if matrix.is_triangular else length
    terms = (
        InRuns(Transposed(entries, matrix.skip, corner)),
        GuardedTransposed(entries, max(corner, matrix.skip), t + height),
        GuardedTransposed(boundary, 0, columns.number),
    )
    sum_tiles(out, height, terms)


@kernel
def multiply_strips(
    job: Job,
    source: Source,
    target: Target,
    matrix: SmallMatrix,
    grouping: Grouping,
    counters: Integers,
    work: Work,
) -> None:
    """Fill the target. `source` and `target` are the job's arrays, as (outer, time, series)."""
    outers, length, series = target.shape
    width = VECTORS * lanes(work)
    count = grouping.height
    sums = Rows(length * width, width)
    writes_in_place = (
        target.strides[2] == target.itemsize == work.itemsize
        and target.strides[1] > 0
        and count == width
    )
    while True:
        ticket = increment(counters, NEXT_TICKET)
        if ticket >= counters[LAST_TICKET]:
            return
        groups = groups_of(ticket, grouping, outers)
        for group in range(groups.start, groups.stop):
            strip = _strip_of(group, grouping, series)
            upcoming = _strip_of(group + 1, grouping, series)
            gather(source, strip, Extent(length, count), work, Rows(0, width), job.scale.before)
            if matrix.takes_increments:
                for at in range(length * width - lanes(work), width - 1, -lanes(work)):
                    store(work, at, load(work, at) - load(work, at - width))
            for t in range(0, length, ROWS):
                height = min(ROWS, length - t)
                # A row may start inside a cache line, which this strip has then loaded.
                ahead = Corner(upcoming.outer, t, upcoming.column + lanes(work) - 1)
                prefetch(source, ahead, Extent(ROWS, width))
                prefetch(target, ahead, Extent(ROWS, width))
                corner = Corner(strip.outer, t, strip.column)
                if writes_in_place:
                    rows = Rows(0, target.strides[1] // work.itemsize)
                    out = ScaledInto(flat_view(target, corner, work), rows, job.scale.after)
                else:
                    out = ScaledInto(work, sums, 1.0)
                _sum_tile(matrix, t, height, length, work, out)
                if not writes_in_place:
                    scatter(target, corner, Extent(height, count), work, sums, job.scale.after)
            check_ends(job.target, Corner(strip.outer, strip.column, length - 1), count, counters)
