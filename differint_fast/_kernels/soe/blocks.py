"""A piece as blocks of 64 outputs, and the steps that long and short series share."""

from typing import NamedTuple

from ..._runtime.jit import inline, macro
from ..._runtime.signatures import Floats, Table
from ..._simd.movers import prefetch
from ..._simd.places import Corner, Extent, Rows
from ..._simd.tile import COLUMNS, ROWS
from ..._simd.vector import clear
from ..convolution import Job, Stencil
from ..pieces import Columns, Interval, Piece, Tiling, reading_of, row_stride, stage
from .steps import emit_near
from .tables import BLOCK, GAP

THREAD_SAMPLES = 12_000  # samples that repay waking a thread
LEAD = 32  # samples staged before a piece: its gap, rounded up to whole cache lines
SHORT = 512  # up to here, joining every pair of blocks is cheaper than any set of modes


class BlockForm(NamedTuple):
    """A convolution as the blocked kernels read it; see `tables.py`."""

    tables: Table
    modes: int
    skip: int
    stencil: Stencil
    columns: Columns


class Blocks(NamedTuple):
    """A piece's blocks, as the lines of a matrix product.

    The rows of a line are one block of every series if `across`, else every block of one.
    """

    across: bool
    in_series: int
    lines: int
    rows: int
    opens: bool  # the first line holds first blocks alone, which have no past


def block_tiling(series: int, outputs: int, strided: bool) -> Tiling:
    """Return the shape of a piece. A short series is never cut."""
    padded = -(-outputs // BLOCK) * BLOCK
    if strided and series >= ROWS:
        is_whole = 256 < padded <= SHORT
        height, width = (
            (min(series, 32), padded) if is_whole else (min(series, 64), min(padded, 256))
        )
    elif series < ROWS or padded >= 2048:
        height, width = series if strided else 1, min(padded, 2048)
    else:
        height, width = ROWS, min(padded, SHORT)
    return Tiling(height, width, row_stride(LEAD + width), row_stride(width))


@inline
def line_of(blocks: Blocks, area: Rows, size: int, line: int) -> Rows:
    """Return a line of an area that has a row for each series, and `size` values for each block."""
    if blocks.across:
        return Rows(area.offset + line * size, area.stride)
    return Rows(area.offset + line * area.stride, size)


@macro
def stage_blocks(job: Job, form: BlockForm, piece: Piece, work: Floats, stride: int) -> Blocks:
    """Bring a piece's samples, from LEAD before it, to the start of `work`."""
    count, begin = (piece.length + BLOCK - 1) // BLOCK, job.span.start + piece.done
    times = Interval(begin - LEAD, begin + count * BLOCK)
    stage(reading_of(job, form.stencil, form.skip), piece, times, work, Rows(0, stride))
    across = (piece.height % ROWS == 0) | (piece.height > count)
    lines, per_line = (count, piece.height) if across else (piece.height, count)
    return Blocks(across, count, lines, per_line, across & (begin == 0))


@macro
def clear_first_blocks(piece: Piece, work: Floats, sums: Rows) -> None:
    for row in range(piece.height):
        clear(work, sums.offset + row * sums.stride, BLOCK)


@macro
def add_near(
    job: Job,
    tables: Floats,
    piece: Piece,
    blocks: Blocks,
    upcoming: Corner,
    work: Floats,
    samples: Rows,
    sums: Rows,
) -> None:
    """Add the near samples, while the outputs and the `upcoming` samples load."""
    across = blocks.across
    extent = Extent(ROWS if across else 1, COLUMNS if across else ROWS * COLUMNS)
    for line in range(blocks.lines):
        gap = 0 if blocks.opens & (line == 0) else GAP
        inputs, outputs = line_of(blocks, samples, BLOCK, line), line_of(blocks, sums, BLOCK, line)
        for row in range(0, blocks.rows, ROWS):
            a = Rows(inputs.offset + row * inputs.stride, inputs.stride)
            c = Rows(outputs.offset + row * outputs.stride, outputs.stride)
            tile_rows = ROWS if row + ROWS < blocks.rows else blocks.rows - row
            for column in range(0, BLOCK, COLUMNS):
                i = row if across else line
                t = line * BLOCK + column if across else row * BLOCK + column * ROWS
                prefetch(
                    job.source, Corner(piece.outer, upcoming.row + i, upcoming.column + t), extent
                )
                prefetch(job.target, Corner(piece.outer, piece.series + i, piece.done + t), extent)
                emit_near(work, a, c, tile_rows, tables, column, gap)
