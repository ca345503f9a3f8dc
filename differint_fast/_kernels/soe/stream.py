"""The sum of exponentials one sample at a time, for streams and solvers.

Each series has a row of `state`. A sample is added at once to the rest of its block's outputs;
a full block is folded into the modes. The sums are those of `soe.py`, in the same order.
"""

from ..._runtime.indirect import caller_of
from ..._runtime.jit import BUFFER, INT, TABLE, TRIPLE, Floats, inline, kernel
from ..._simd.codegen import LANES
from ..._simd.tile import CONTINUE
from ..._simd.vector import add_scaled
from .steps import absorb, carry, emit_far, multiply
from .tables import BLOCK, COLUMNS_AT, EMIT, ENTRY, GAP, NEAR, NEAR_LAGS, PER_MODE, RANK

# Offsets in a row.
SAMPLES = 0  # the gap, then the current block
FIRST_SAMPLE = NEAR_LAGS  # kept apart, for a scheme with a boundary column
PENDING = 96  # what the samples so far give to each output of the current block
NODES = PENDING + BLOCK
STATE = NODES + RANK  # the modes, their rounding errors, and scratch for their gains


def row_size(modes: int) -> int:
    """Return the doubles in a row: an odd number of cache lines, to spread rows over the sets."""
    return STATE + 3 * modes + 8


@inline
def record(
    state: Floats, row: int, count: int, sample: float, tables: Floats, boundary: int
) -> float:
    """Take sample number `count` and return its output. Call `fold` when the block is full."""
    position = count & (BLOCK - 1)
    first = position & -LANES
    if count < boundary:
        state[row + FIRST_SAMPLE] = sample
        weights = COLUMNS_AT
    else:
        state[row + SAMPLES + GAP + position] = sample
        weights = NEAR + first - position
    add_scaled(state, row + PENDING + first, tables, weights, sample, BLOCK - first)
    return state[row + PENDING + position]


@kernel(BUFFER, TRIPLE, TABLE, INT, INT, INT)
def fold(
    state: Floats, rows: tuple[int, int, int], tables: Floats, modes: int, boundary: int, block: int
) -> None:
    """Close a full block and start the next, for `rows` = (offset, stride, count).

    With `block` < 0 the modes are already those of the next block.
    """
    offset, stride, count = rows
    samples_at, nodes_at = (offset + SAMPLES, stride), (offset + NODES, stride)
    gains = STATE + 2 * modes
    if modes and block >= 0:
        absorb(state, samples_at, nodes_at, (offset + gains, stride), count, tables, modes)
    for row in range(offset, offset + count * stride, stride):
        if modes and block >= 0:
            if boundary and block == 0:
                add_scaled(
                    state,
                    row + gains,
                    tables,
                    PER_MODE + ENTRY * modes,
                    state[row + FIRST_SAMPLE],
                    modes,
                )
            carry(state, row + gains, (block, block + 1), state, row + STATE, tables, modes)
        for i in range(row + SAMPLES, row + SAMPLES + GAP):
            state[i] = state[i + BLOCK]
    pending_at = (offset + PENDING, stride)
    reader = (PER_MODE + EMIT * modes, modes)
    emit_far(state, (offset + STATE, stride), nodes_at, pending_at, count, tables, reader)
    gap_weights, guarded = (NEAR + GAP, -1), (GAP, GAP, 0)
    multiply(state, pending_at, samples_at, tables, gap_weights, count, BLOCK, guarded, CONTINUE)


fold_at = caller_of(fold)
