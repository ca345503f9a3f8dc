"""The steps of a block of the sum of exponentials, shared by arrays and streams.

Each `Rows` is a matrix in `work`, with a row for each block.
A row of samples starts GAP before its block.
"""

from ..._runtime.jit import macro, subkernel
from ..._runtime.signatures import Buffer, Floats, Table
from ..._simd.codegen import LANES
from ..._simd.places import Extent, Rows
from ..._simd.tile import COLUMNS, CONTINUE, OVERWRITE, ROWS, Steps, row_product, tile_product
from ..._simd.vector import absolute, fma, lane_sum, load, splat, store, where_less
from ..modes import LEVEL, STEADY
from ..pieces import Interval
from .tables import (
    ABSORB,
    BLOCK,
    COMPRESS,
    DECAY,
    EXPAND,
    FEED,
    GAP,
    NEAR,
    PER_MODE,
    RANK,
)

NEGLIGIBLE = 1e-100
FLUSH_EVERY = 16  # blocks
FAST_MODES = 32  # the last modes forget within some 20 blocks, too soon for rounding to build up


@subkernel
def multiply(
    work: Buffer, c: Rows, a: Rows, tables: Table, b: Rows, extent: Extent, steps: Steps, mode: int
) -> None:
    """Compute `extent` of C = A @ B, tile by tile."""
    row = 0
    while row < extent.rows:
        whole = row + ROWS <= extent.rows
        a_tile = Rows(a.offset + row * a.stride, a.stride)
        for column in range(0, extent.columns, COLUMNS):
            c_tile = Rows(c.offset + row * c.stride + column, c.stride)
            b_tile = Rows(b.offset + column, b.stride)
            if whole:
                tile_product(work, c_tile, work, a_tile, tables, b_tile, steps, mode)
            else:
                row_product(work, c_tile, work, a_tile, tables, b_tile, steps, mode)
        row += ROWS if whole else 1


@macro
def compress(work: Floats, samples: Rows, nodes: Rows, rows: int, tables: Floats) -> None:
    """Condense BLOCK samples of each row onto its nodes."""
    steps = Steps(guarded=0, depth=BLOCK, diagonal=0)
    multiply(
        work, nodes, samples, tables, Rows(COMPRESS, RANK), Extent(rows, RANK), steps, OVERWRITE
    )


@macro
def expand(work: Floats, nodes: Rows, sums: Rows, rows: int, tables: Floats) -> None:
    """Interpolate the values at each row's nodes to its BLOCK outputs."""
    steps = Steps(guarded=0, depth=RANK, diagonal=0)
    multiply(work, sums, nodes, tables, Rows(EXPAND, BLOCK), Extent(rows, BLOCK), steps, OVERWRITE)


@macro
def absorb(
    work: Floats, samples: Rows, nodes: Rows, gains: Rows, rows: int, tables: Floats, modes: int
) -> None:
    """Compute what the oldest BLOCK samples of each row add to the next block's state."""
    compress(work, samples, nodes, rows, tables)
    to_state, steps = (
        Rows(PER_MODE + ABSORB * modes, modes),
        Steps(guarded=0, depth=RANK, diagonal=0),
    )
    multiply(work, gains, nodes, tables, to_state, Extent(rows, modes), steps, OVERWRITE)


@subkernel
def carry(
    work: Buffer, gains: int, blocks: Interval, state: Buffer, at: int, tables: Table, modes: int
) -> None:
    """Take one series' state through a range of blocks, replacing each gain by the state before it.

    The state is `modes` values from `at`, followed by their rounding errors: slow modes sum
    millions of blocks, and would drift without them.
    """
    decay, feed = PER_MODE + DECAY * modes, PER_MODE + FEED * modes
    slow = modes - FAST_MODES if modes > FAST_MODES else modes
    for block in range(blocks.start, blocks.stop):
        if tables[feed + STEADY] != 0.0:
            fed = splat(0.0)
            for q in range(0, modes, LANES):
                fed = fma(load(state, at + q), load(tables, feed + q), fed)
            work[gains + LEVEL] += lane_sum(fed)
        for q in range(0, slow, LANES):
            old = load(state, at + q)
            gain = load(work, gains + q) + load(state, at + modes + q)
            change = fma(load(tables, decay + q), old, gain)
            new = old + change
            store(work, gains + q, old)
            store(state, at + q, new)
            store(state, at + modes + q, change - (new - old))
        for q in range(slow, modes, LANES):
            old = load(state, at + q)
            store(state, at + q, old + fma(load(tables, decay + q), old, load(work, gains + q)))
            store(work, gains + q, old)
        if block % FLUSH_EVERY == 0:
            # Without input, modes would decay into subnormal numbers, which are slow.
            floor = NEGLIGIBLE * abs(state[at + STEADY])
            for q in range(at, at + 2 * modes, LANES):
                value = load(state, q)
                store(state, q, where_less(absolute(value), floor, 0.0, value))
        gains += modes


@macro
def emit_far(
    work: Floats,
    past: Rows,
    nodes: Rows,
    sums: Rows,
    rows: int,
    tables: Floats,
    weights: int,
    size: int,
) -> None:
    """Start each block's outputs from `size` values of its past, by their `weights`."""
    steps = Steps(guarded=0, depth=size, diagonal=0)
    multiply(work, nodes, past, tables, Rows(weights, RANK), Extent(rows, RANK), steps, OVERWRITE)
    expand(work, nodes, sums, rows, tables)


@macro
def emit_near(
    work: Floats, samples: Rows, sums: Rows, rows: int, tables: Floats, column: int, gap: int
) -> None:
    """Add each block's samples, and `gap` before them, to its COLUMNS outputs from `column`."""
    c, a = Rows(sums.offset + column, sums.stride), Rows(samples.offset + GAP - gap, samples.stride)
    weights, steps = Rows(NEAR + gap + column, -1), Steps(guarded=0, depth=gap + column, diagonal=1)
    multiply(work, c, a, tables, weights, Extent(rows, COLUMNS), steps, CONTINUE)
