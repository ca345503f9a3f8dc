"""The direct sum: O(samples * weights), in register tiles along time."""

import math
from functools import lru_cache

import numpy as np

from ..._runtime.compiler.jit import inline, kernel
from ..._runtime.compiler.signatures import Array, Floats, Integers, Work
from ..._runtime.parallel.threads import ROUND_WORK
from ..._runtime.parallel.tickets import (
    LAST_TICKET,
    NEXT_TICKET,
    THREADS,
    increment,
)
from ..._simd.codegen import LANES
from ..._simd.movers import prefetch
from ..._simd.places import Corner, Extent, Rows
from ..._simd.tile import (
    ROWS,
    VECTORS,
    Existing,
    Factors,
    Guarded,
    Into,
    Plain,
    Triangle,
    sum_tiles,
)
from ..._simd.vector import lanes
from ..convolution import MOVE_WORK, NO_STENCIL, Convolution, EndsClean, Job
from ..form import Form, TiledPlan, add_columns
from ..pieces import Interval, Piece, Tiling, deliver, piece_for, reading_of, row_stride, stage
from . import across
from .layout import PAD, direct_form
from .matrix.layout import one_sided_matrix
from .matrix.product import multiply

PANEL = 512  # lags summed at a time: they stay in L1, and rounding builds up over no more
FEWEST_STRIP_ROWS = ROWS // 2  # fewer rows are summed one by one, instead of as a padded tile
LONGEST_MATRIX = 256  # samples; for longer series, the copies cost little beside the sums

# The shape of a piece. Series that lie side by side need tall pieces, to use whole cache lines.
# Tall pieces must be narrow to fit in scratch memory.
WIDE_PIECE = 1024  # outputs
NARROW_PIECE = 256
NARROW_HEIGHT = 64  # series
STRIDED_HEIGHT = 32  # series in a wide piece, if they lie side by side


@inline
def _add_panel(
    job: Job,
    form: Form,
    piece: Piece,
    upcoming: Piece,
    panel: Interval,
    work: Floats,
    samples: Rows,
    sums: Rows,
    is_first: bool,
) -> None:
    """Add one panel's terms to the sums of a piece.

    Output t + v takes sample t + m with the weight at lag v - m. A panel is a range of m.
    `samples` is placed at the piece's first output.

    A tile's rows are normally ROWS series. Each series that is left over is summed in strips:
    tiles whose rows are consecutive runs of that one series.
    """
    begin = job.span.start + piece.done
    width = VECTORS * lanes(work)
    is_newest = panel.stop == width
    if form.size >= width:
        plain_stop = 0 if is_newest else panel.stop
        guarded_stop = min(width - form.size, plain_stop)
    else:
        # Fewer weights than a tile's columns leave zeros on both sides of its triangle.
        plain_stop = guarded_stop = panel.stop
    groups = piece.height // ROWS
    left_over = piece.height % ROWS
    for line in range(groups + left_over):
        is_strip = line >= groups
        if is_strip:
            row = groups * ROWS + (line - groups)
            extent = Extent(1, ROWS * width)
            sample_stride = sum_stride = width
        else:
            row = line * ROWS
            extent = Extent(ROWS, width)
            sample_stride = samples.stride
            sum_stride = sums.stride
        for t in range(0, piece.length, extent.columns):
            if is_newest:
                later = job.span.start - job.span.origin + upcoming.done + t
                prefetch(job.source, Corner(upcoming.outer, upcoming.series + row, later), extent)
                prefetch(
                    job.target, Corner(piece.outer, piece.series + row, piece.done + t), extent
                )
            height = ROWS
            last_row_start = begin + t
            if is_strip:
                rows_left = (piece.length - t + width - 1) // width
                if rows_left < FEWEST_STRIP_ROWS:
                    height = rows_left
                last_row_start += (height - 1) * width
            start = max(panel.start, -last_row_start)  # Older samples precede the series.
            plain_start = max(start, guarded_stop)
            tile_sums = Rows(sums.offset + row * sums.stride + t, sum_stride)
            tile_samples = Rows(samples.offset + row * samples.stride + t, sample_stride)
            factors = Factors(work, tile_samples, form.tables, Rows(PAD, -1))
            terms = (
                Guarded(factors, start, plain_start),
                Plain(factors, plain_start, plain_stop),
                Triangle(factors, 0, plain_stop, panel.stop),
                Existing(work, tile_sums, is_wanted=not is_first),
            )
            sum_tiles(Into(work, tile_sums), height, terms)


@kernel
def _convolve(
    job: Job, form: Form, tiling: Tiling, state: Work, counters: Integers, work: Work
) -> None:
    _, series, outputs = job.target.shape
    width = VECTORS * lanes(work)
    sums = Rows(tiling.height * tiling.in_stride, tiling.out_stride)
    reading = reading_of(job, form.stencil, form.skip)
    strip = ROWS * width
    while True:
        ticket = increment(counters, NEXT_TICKET)
        if ticket >= counters[LAST_TICKET]:
            return
        piece = piece_for(ticket, series, outputs, tiling)
        upcoming = piece_for(ticket + counters[THREADS], series, outputs, tiling)
        begin = job.span.start + piece.done
        if piece.height % ROWS != 0:
            padded = (piece.length + strip - 1) // strip * strip
            earliest = -strip  # The rows of a strip read zeros before the series.
        else:
            padded = piece.length + width
            earliest = 0
        oldest = first_panel = 1 - min(form.size, begin + piece.length)
        while oldest < width:
            panel = Interval(oldest, width - (width - 1 - oldest) // PANEL * PANEL)
            # Staging starts at a whole vector, which keeps the rows aligned.
            first = max(earliest, (begin + oldest) // lanes(work) * lanes(work))
            times = Interval(first, begin + padded + panel.stop)
            stage(reading, piece, times, work, Rows(0, tiling.in_stride))
            samples = Rows(begin - first, tiling.in_stride)
            _add_panel(
                job, form, piece, upcoming, panel, work, samples, sums, oldest == first_panel
            )
            oldest = panel.stop
        add_columns(job, piece, form, work, sums)
        deliver(job, piece, work, sums)


@lru_cache(maxsize=256)
def _tiling(reach: int, series: int, outputs: int, strided: bool, columns: int) -> Tiling:
    is_narrow = strided and series >= ROWS and reach < NARROW_PIECE
    width = NARROW_PIECE if is_narrow else WIDE_PIECE
    strip = ROWS * columns
    if reach > ROUND_WORK // width:
        width = strip
    width = min(width, math.ceil(outputs / strip) * strip)
    if width <= NARROW_PIECE:
        height = NARROW_HEIGHT
    elif strided:
        height = STRIDED_HEIGHT
    else:
        height = ROWS
    height = min(height, series, max(1, ROUND_WORK // (width * reach)))
    staged = width + 2 * columns + min(reach + columns, PANEL)
    return Tiling(height, width, row_stride(staged), row_stride(width))


def _suits_matrix(job: Job, form: Form) -> bool:
    """Say whether the job is a batch of whole, short series with full memory."""
    _, series, length = job.target.shape
    return (
        series >= ROWS
        and form.size == length == job.span.total <= LONGEST_MATRIX
        and form.stencil == NO_STENCIL
        and form.tables[PAD] != 0
        and not job.adds
    )


class DirectPlan(TiledPlan):
    """A convolution prepared for the direct kernels."""

    kernel = _convolve

    def __init__(self, convolution: Convolution, dtype: type = np.float64) -> None:
        super().__init__(direct_form(convolution, dtype))
        self.history = self.form.size + 2

    def tiling(self, series: int, outputs: int, strided: bool) -> Tiling:
        columns = VECTORS * LANES * 8 // self.dtype.itemsize  # LANES counts doubles of 8 bytes.
        return _tiling(self.form.size, series, outputs, strided, columns)

    def cost(self) -> int:
        return self.form.size + MOVE_WORK

    def run(self, job: Job, state: Array | None, workers: int | None) -> EndsClean:
        if _suits_matrix(job, self.form):
            return multiply(one_sided_matrix(self.form), job, workers)
        if across.suits_across(job, self.form):
            self.run_pieces(across.convolve_across, job, across.TILING, workers, is_swapped=True)
            return None
        return super().run(job, state, workers)
