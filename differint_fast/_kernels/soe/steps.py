"""The steps of a block of the sum of exponentials, shared by arrays and streams.

Each `_at` argument is the (offset, row stride) of a matrix in `work`, with a row for each block.
A row of samples starts GAP before its block.
"""

from ..._runtime.jit import BUFFER, INT, PAIR, TABLE, TRIPLE, Floats, kernel, macro
from ..._simd.codegen import LANES
from ..._simd.tile import COLUMNS, CONTINUE, OVERWRITE, ROWS, row_product, tile_product
from ..._simd.vector import absolute, fma, lane_sum, load, splat, store, where_less
from ..modes import LEVEL, STEADY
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

At = tuple[int, int]

NEGLIGIBLE = 1e-100
FLUSH_EVERY = 16  # blocks
FAST_MODES = 32  # the last modes forget within some 20 blocks, too soon for rounding to build up


@kernel(BUFFER, PAIR, PAIR, TABLE, PAIR, INT, INT, TRIPLE, INT, no_cpython_wrapper=True)
def multiply(
    work: Floats,
    c_at: At,
    a_at: At,
    tables: Floats,
    b_at: At,
    rows: int,
    columns: int,
    steps: tuple[int, int, int],
    mode: int,
) -> None:
    """Compute C = A @ B tile by tile; see `tile.py` for `steps` and `mode`."""
    row = 0
    while row < rows:
        whole = row + ROWS <= rows
        a_tile = (a_at[0] + row * a_at[1], a_at[1])
        for column in range(0, columns, COLUMNS):
            c_tile = (c_at[0] + row * c_at[1] + column, c_at[1])
            b_tile = (b_at[0] + column, b_at[1])
            if whole:
                tile_product(work, c_tile, work, a_tile, tables, b_tile, steps, mode)
            else:
                row_product(work, c_tile, work, a_tile, tables, b_tile, steps, mode)
        row += ROWS if whole else 1


@macro
def compress(work: Floats, samples_at: At, nodes_at: At, rows: int, tables: Floats) -> None:
    """Condense BLOCK samples of each row onto its nodes."""
    table_at = (COMPRESS, RANK)
    multiply(work, nodes_at, samples_at, tables, table_at, rows, RANK, (0, BLOCK, 0), OVERWRITE)


@macro
def expand(work: Floats, nodes_at: At, sums_at: At, rows: int, tables: Floats) -> None:
    """Interpolate the values at each row's nodes to its BLOCK outputs."""
    multiply(work, sums_at, nodes_at, tables, (EXPAND, BLOCK), rows, BLOCK, (0, RANK, 0), OVERWRITE)


@macro
def absorb(
    work: Floats, samples_at: At, nodes_at: At, gains_at: At, rows: int, tables: Floats, modes: int
) -> None:
    """Compute what the oldest BLOCK samples of each row add to the next block's state."""
    compress(work, samples_at, nodes_at, rows, tables)
    to_state = (PER_MODE + ABSORB * modes, modes)
    multiply(work, gains_at, nodes_at, tables, to_state, rows, modes, (0, RANK, 0), OVERWRITE)


@kernel(BUFFER, INT, PAIR, BUFFER, INT, TABLE, INT, no_cpython_wrapper=True)
def carry(
    work: Floats, gains: int, blocks: At, state: Floats, at: int, tables: Floats, modes: int
) -> None:
    """Take one series' state through a range of blocks, replacing each gain by the state before it.

    The state is `modes` values from `at`, followed by their rounding errors: slow modes sum
    millions of blocks, and would drift without them.
    """
    decay, feed = PER_MODE + DECAY * modes, PER_MODE + FEED * modes
    slow = modes - FAST_MODES if modes > FAST_MODES else modes
    for block in range(blocks[0], blocks[1]):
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
    work: Floats, states_at: At, nodes_at: At, sums_at: At, rows: int, tables: Floats, reader: At
) -> None:
    """Start each block's outputs from its state, through the table at `reader` = (offset, rows)."""
    to_nodes = (reader[0], RANK)
    multiply(work, nodes_at, states_at, tables, to_nodes, rows, RANK, (0, reader[1], 0), OVERWRITE)
    expand(work, nodes_at, sums_at, rows, tables)


@macro
def emit_near(
    work: Floats, samples_at: At, sums_at: At, rows: int, tables: Floats, column: int, gap: int
) -> None:
    """Add each block's samples, and `gap` before them, to its COLUMNS outputs from `column`."""
    c_at, a_at = (sums_at[0] + column, sums_at[1]), (samples_at[0] + GAP - gap, samples_at[1])
    older = gap + column
    multiply(work, c_at, a_at, tables, (NEAR + older, -1), rows, COLUMNS, (0, older, 1), CONTINUE)
