"""The direct sum for many short series that lie in rows: a triangular matrix product, in place.

Copies to and from scratch memory would cost more than the sums. The terms are added in the order
of `along.py`.
"""

from ..._runtime.jit import array_kernel
from ..._runtime.signatures import Integers, Work
from ..._runtime.tickets import LAST_TICKET, NEXT_TICKET, increment
from ..._simd.movers import flat_view
from ..._simd.places import Corner, Rows
from ..._simd.tile import ROWS, VECTORS, Factors, Guarded, Plain, ScaledInto, Triangle, sum_tiles
from ..._simd.vector import lanes
from ..convolution import NO_STENCIL, Job
from ..form import Form
from ..pieces import Piece, Tiling, deliver
from .layout import PAD

LONGEST = 256
HEIGHT = 512  # series in a ticket
_IN_CACHE = 8000  # bytes of samples that each column of tiles reads again


@array_kernel
def convolve_rows(
    job: Job, form: Form, tiling: Tiling, state: Work, counters: Integers, work: Work
) -> None:
    source, target, tables, columns = job.source, job.target, form.tables, form.columns
    _, series, length = target.shape
    width = VECTORS * lanes(work)
    in_stride = source.strides[1] // source.itemsize
    while True:
        ticket = increment(counters, NEXT_TICKET)
        if ticket >= counters[LAST_TICKET]:
            return
        groups = (series + tiling.height - 1) // tiling.height
        outer, first = ticket // groups, ticket % groups * tiling.height
        last = first + tiling.height if first + tiling.height < series else series
        step = ROWS * (1 + _IN_CACHE // (ROWS * length * work.itemsize))
        for top in range(first, last, step):
            height = step if top + step < last else last - top
            samples = flat_view(source, Corner(outer, top, 0), work)
            rows = Rows(0, in_stride)
            for t in range(0, length, width):
                is_whole = t + width <= length
                out = flat_view(target, Corner(outer, top, t), work) if is_whole else work
                stride = target.strides[1] // target.itemsize if is_whole else width
                weights = Factors(samples, rows, tables, Rows(PAD + t, -1))
                own = Factors(
                    samples, rows, tables, Rows(columns.rows.offset + t, columns.rows.stride)
                )
                terms = (
                    Plain(weights, form.skip, t),
                    Triangle(weights, t, form.skip, length),
                    Guarded(own, 0, columns.number),
                )
                sum_tiles(
                    ScaledInto(out, Rows(0, stride), job.scale.after if is_whole else 1.0),
                    height,
                    terms,
                )
                if not is_whole:
                    deliver(job, Piece(outer, top, height, t, length - t), work, Rows(0, width))


def suits_rows(job: Job, form: Form) -> bool:
    """Say whether the job is whole series with full memory, that the tiles can read as they lie."""
    source = job.source
    target = job.target
    _, series, length = job.target.shape
    size = form.tables.itemsize
    return (
        series >= ROWS
        and form.size == length == job.span.total <= LONGEST
        and source.strides[2] == target.strides[2] == target.itemsize == size
        and min(source.strides[1], target.strides[1]) > 0
        and form.stencil == NO_STENCIL
        and form.tables[PAD] != 0
        and job.scale.before == 1
        and not job.adds
    )
