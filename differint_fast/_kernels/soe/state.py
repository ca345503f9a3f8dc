"""The state of the sum of exponentials as a value that adds up, for series held in pieces.

A state "at" a position is the one that a block starting there needs. The state at a piece's end
is the state at its start, advanced over the piece, plus the piece's own summary.
"""

import numpy as np

from ..._runtime.jit import BUFFER, FLOAT, INT, PAIR, TABLE, Array, Floats, array_kernel
from ..._runtime.memory import scratch
from ..convolution import SPAN, STENCIL, Span, Stencil
from ..modes import LEVEL
from ..staging import ROW_SLACK, stage
from .steps import absorb, carry
from .sweep import SoePlan
from .tables import BLOCK, ENTRY, FEED, GAP, RANK, per_mode

WIDTH = 2048


@array_kernel(SPAN, INT, FLOAT, TABLE, STENCIL, PAIR, BUFFER, BUFFER, writes=False)
def _summarise(
    source: Array,
    span: Span,
    stop: int,
    scale: float,
    tables: Floats,
    stencil: Stencil,
    sizes: tuple[int, int],
    state: Floats,
    work: Floats,
) -> None:
    """Blocks are laid backwards from `stop`; zeros fill the first of them."""
    origin, start, total = span
    modes, skip = sizes
    limits = (origin, max(skip, start), stop - GAP, total)
    nodes, gains = WIDTH + ROW_SLACK, WIDTH + ROW_SLACK + WIDTH // BLOCK * RANK
    all_blocks = (stop - GAP - start + BLOCK - 1) // BLOCK
    for series in range(source.shape[1]):
        for block in range(0, all_blocks, WIDTH // BLOCK):
            blocks = min(WIDTH // BLOCK, all_blocks - block)
            times = (stop - GAP - (all_blocks - block) * BLOCK, blocks * BLOCK)
            stage(source, (0, series, 1), times, limits, stencil, scale, work, (0, 0))
            absorb(work, (0, BLOCK), (nodes, RANK), (gains, modes), blocks, tables, modes)
            carry(work, gains, (block, block + blocks), state, series * 2 * modes, tables, modes)


def advance(plan: SoePlan, state: Floats, distance: int, gain: Floats) -> Floats:
    """Return a (series, 2, modes) state `distance` samples later, with `gain` added."""
    value = state[:, 0]
    with np.errstate(all="ignore"):
        change = state[:, 1] + gain.sum(axis=1)
        if plan.grid is not None:
            change += np.expm1(-distance * plan.grid.rates) * value
            if per_mode(plan.tables)[FEED].any():
                change[:, LEVEL] += (value * plan.grid.integrals(distance)).sum(axis=1)
        updated = value + change
        return np.stack((updated, change - (updated - value)), axis=1)


def summarise(plan: SoePlan, rows: Array, span: Span, stop: int, scale: float) -> Floats:
    """Return what the samples from the span's start to `stop - GAP` give to the state at `stop`.

    `rows` is (series, time), and holds one more sample on each side, for a stencil.
    """
    state = np.zeros((len(rows), 2, plan.modes))
    sizes = plan.modes, plan.skip
    arguments = span, stop, scale, plan.tables, plan.stencil, sizes, state.reshape(-1), scratch()
    _summarise[rows.dtype.char](rows[None], *arguments)
    return state


def boundary_state(plan: SoePlan, rows: Array, scale: float) -> Floats:
    """Return what the samples with columns of their own give to the state at BLOCK."""
    state = np.zeros((len(rows), 2, plan.modes))
    with np.errstate(all="ignore"):
        for k in range(plan.column_count):
            state[:, 0] += rows[:, k, None].astype(float) * scale * per_mode(plan.tables)[ENTRY + k]
    return state
