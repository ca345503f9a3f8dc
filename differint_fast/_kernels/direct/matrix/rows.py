"""The product for series that lie in rows: a tile is a few series by a run of outputs.

The tiles read and write the user's arrays in place where they can, since copies to and from
scratch memory would cost as much as the sums.
"""

from typing import NamedTuple

from ...._runtime.compiler.jit import inline, kernel, routine
from ...._runtime.compiler.signatures import Array, Integers, Work
from ...._runtime.parallel.tickets import LAST_TICKET, NEXT_TICKET, increment
from ...._simd.movers import flat_view, gather, prefetch
from ...._simd.places import Corner, Extent, Rows, shifted
from ...._simd.tile import VECTORS, Factors, Guarded, InRuns, Plain, ScaledInto, Triangle, sum_tiles
from ...._simd.vector import lanes, load, store
from ...convolution import Job
from ...pieces import ROW_ALIGNMENT, Piece, deliver
from .layout import Grouping, SmallMatrix, check_ends, groups_of

_AHEAD = 2  # groups; the hardware does not foresee a walk down the columns of tiles


class _Place(NamedTuple):
    array: Array
    rows: Rows


@inline
def _lies_in_rows(array: Array, work: Work) -> bool:
    return array.strides[2] == array.itemsize == work.itemsize and array.strides[1] > 0


@inline
def _in_place(array: Array, piece: Piece, work: Work) -> _Place:
    view = flat_view(array, Corner(piece.outer, piece.series, 0), work)
    return _Place(view, Rows(0, array.strides[1] // work.itemsize))


@routine
def _stage(job: Job, piece: Piece, takes_increments: bool, work: Work, rows: Rows) -> None:
    """Write a piece's inputs to scratch memory. Each row needs a spare item before it."""
    corner = Corner(piece.outer, piece.series, 0)
    gather(job.source, corner, Extent(piece.height, piece.length), work, rows, job.scale.before)
    if takes_increments:
        last = (piece.length - 1) // lanes(work) * lanes(work)
        for row in range(piece.height):
            first = rows.offset + row * rows.stride
            work[first - 1] = 0.0
            for at in range(first + last, first - 1, -lanes(work)):
                store(work, at, load(work, at) - load(work, at - 1))


@inline
def _sum_tiles(matrix: SmallMatrix, piece: Piece, t: int, inputs: _Place, out: ScaledInto) -> None:
    """Sum a tile's width of outputs from `t` on, in the order of `along.py`."""
    columns = matrix.columns
    entries = Factors(inputs.array, inputs.rows, matrix.tables, shifted(matrix.entries, 0, t))
    boundary = Factors(inputs.array, inputs.rows, matrix.tables, shifted(columns.rows, 0, t))
    corner = t if matrix.is_triangular else piece.length
    terms = (
        InRuns(Plain(entries, matrix.skip, corner)),
        Triangle(entries, corner, matrix.skip, piece.length),
        Guarded(boundary, 0, columns.number),
    )
    sum_tiles(out, piece.height, terms)


@kernel
def multiply_rows(
    job: Job, matrix: SmallMatrix, grouping: Grouping, stride: int, counters: Integers, work: Work
) -> None:
    """Fill the target. `stride` is the room for a series in scratch memory."""
    source, target, _, scale, _ = job
    outers, series, length = target.shape
    width = VECTORS * lanes(work)
    height = grouping.height
    staged = Rows(ROW_ALIGNMENT, stride)
    sums = shifted(staged, height, 0)
    reads_in_place = (
        _lies_in_rows(source, work) and scale.before == 1 and not matrix.takes_increments
    )
    in_place = length // width * width if _lies_in_rows(target, work) else 0  # outputs
    while True:
        ticket = increment(counters, NEXT_TICKET)
        if ticket >= counters[LAST_TICKET]:
            return
        groups = groups_of(ticket, grouping, outers)
        for group in range(groups.start, groups.stop):
            outer = group // grouping.groups
            top = group % grouping.groups * height
            piece = Piece(outer, top, min(height, series - top), 0, length)
            if reads_in_place:
                inputs = _in_place(source, piece, work)
            else:
                _stage(job, piece, matrix.takes_increments, work, staged)
                inputs = _Place(work, staged)
            outputs = _in_place(target, piece, work)
            for t in range(0, length, width):
                upcoming = Corner(outer, top + _AHEAD * height, t)
                prefetch(source, upcoming, Extent(height, width))
                prefetch(target, upcoming, Extent(height, width))
                if t < in_place:
                    out = ScaledInto(outputs.array, shifted(outputs.rows, 0, t), scale.after)
                else:
                    out = ScaledInto(work, shifted(sums, 0, t - in_place), 1.0)
                _sum_tiles(matrix, piece, t, inputs, out)
            if in_place < length:
                rest = Piece(outer, top, piece.height, in_place, length - in_place)
                deliver(job, rest, work, sums)
            check_ends(target, Corner(outer, top, length - 1), piece.height, counters)
