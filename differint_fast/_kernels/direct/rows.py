"""The direct sum for many short series that lie in rows: a triangular matrix product, in place.

Copies to and from scratch memory would cost more than the sums. The terms are added in the order
of `along.py`.
"""

import math

from ..._runtime.compiler.jit import inline, kernel
from ..._runtime.compiler.signatures import Floats, Integers, Work
from ..._runtime.parallel.tickets import ENDS_NOT_FINITE, LAST_TICKET, NEXT_TICKET, increment
from ..._simd.movers import flat_view, prefetch
from ..._simd.places import Corner, Extent, Rows, shifted
from ..._simd.tile import ROWS, VECTORS, Factors, Guarded, Plain, ScaledInto, Triangle, sum_tiles
from ..._simd.vector import lanes
from ..convolution import NO_STENCIL, Job
from ..form import Form
from ..pieces import Piece, Tiling, deliver
from .layout import PAD

LONGEST = 256  # samples; for longer series, the copies cost little beside the sums
HEIGHT = 512  # series in a ticket
_AHEAD = 2 * ROWS  # series; the hardware does not foresee a walk down the columns of tiles


@inline
def _sum_tile(job: Job, form: Form, piece: Piece, t: int, work: Floats) -> None:
    """Write a tile's width of outputs from `t` on; through scratch memory, if fewer are left."""
    source, target = job.source, job.target
    tables = form.tables
    columns = form.columns
    width = VECTORS * lanes(work)
    samples = flat_view(source, Corner(piece.outer, piece.series, 0), work)
    rows = Rows(0, source.strides[1] // work.itemsize)
    weights = Factors(samples, rows, tables, Rows(PAD + t, -1))
    boundary = Factors(samples, rows, tables, shifted(columns.rows, 0, t))
    terms = (
        Plain(weights, form.skip, t),
        Triangle(weights, t, form.skip, piece.length),
        Guarded(boundary, 0, columns.number),
    )
    is_whole = t + width <= piece.length
    if is_whole:
        out = flat_view(target, Corner(piece.outer, piece.series, t), work)
        outputs = Rows(0, target.strides[1] // work.itemsize)
        scale = job.scale.after
    else:
        out = work
        outputs = Rows(0, width)
        scale = 1.0
    sum_tiles(ScaledInto(out, outputs, scale), piece.height, terms)
    if not is_whole:
        rest = Piece(piece.outer, piece.series, piece.height, t, piece.length - t)
        deliver(job, rest, work, outputs)


@kernel
def convolve_rows(
    job: Job, form: Form, tiling: Tiling, state: Work, counters: Integers, work: Work
) -> None:
    """Fill the target, and set the counter ENDS_NOT_FINITE if any last output is NaN or infinite.

    A later pass to check the last outputs would fetch them from memory again.
    """
    _, series, length = job.target.shape
    width = VECTORS * lanes(work)
    while True:
        ticket = increment(counters, NEXT_TICKET)
        if ticket >= counters[LAST_TICKET]:
            return
        groups = (series + tiling.height - 1) // tiling.height
        outer = ticket // groups
        first = ticket % groups * tiling.height
        last = min(first + tiling.height, series)
        for top in range(first, last, ROWS):
            piece = Piece(outer, top, min(ROWS, last - top), 0, length)
            for t in range(0, length, width):
                prefetch(job.source, Corner(outer, top + _AHEAD, t), Extent(ROWS, width))
                prefetch(job.target, Corner(outer, top + _AHEAD, t), Extent(ROWS, width))
                _sum_tile(job, form, piece, t, work)
            for row in range(top, top + piece.height):
                if not math.isfinite(job.target[outer, row, length - 1]):
                    counters[ENDS_NOT_FINITE] = 1


def suits_rows(job: Job, form: Form) -> bool:
    """Say whether the job is whole series with full memory, that the tiles can read as they lie."""
    source = job.source
    target = job.target
    _, series, length = job.target.shape
    size = form.tables.itemsize
    is_whole_and_short = form.size == length == job.span.total <= LONGEST
    lies_in_rows = (
        source.strides[2] == target.strides[2] == target.itemsize == size
        and min(source.strides[1], target.strides[1]) > 0
    )
    return (
        series >= ROWS
        and is_whole_and_short
        and lies_in_rows
        and form.stencil == NO_STENCIL
        and form.tables[PAD] != 0
        and job.scale.before == 1
        and not job.adds
    )
