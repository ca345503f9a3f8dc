"""What a kernel is told: the convolution to evaluate, and which part of it."""

from dataclasses import dataclass
from typing import Protocol

from numba import types

from .._runtime.jit import FLOAT, INT, Array, Floats

MAX_COLUMNS = 6
LOOKAHEAD = MAX_COLUMNS  # no output depends on a sample further ahead than this

MOVE_WORK = 32  # moving a sample in and out costs about this many multiply-adds

Stencil = tuple[float, float, float]
NO_STENCIL: Stencil = (0.0, 1.0, 0.0)


@dataclass(frozen=True)
class Convolution:
    """out[j] = sum(weights[j - k] * g[k] for k >= skip) + sum(columns[k, j] * y[k]).

    `g` is `y` passed through the three-point `stencil`, with y[n] extrapolated quadratically.
    Weights and columns are zero past their ends.
    """

    weights: Floats
    columns: Floats
    skip: int
    stencil: Stencil


# (origin, start, total): the positions of a source's first sample and of a target's first
# output, in a series of `total` samples.
Span = tuple[int, int, int]

# Samples are multiplied by the first factor, and outputs by the second.
Scale = tuple[float, float]

# The same, as compiled code takes them.
SPAN = types.UniTuple(INT, 3)
SCALE = types.UniTuple(FLOAT, 2)
STENCIL = types.UniTuple(FLOAT, 3)


Group = tuple[slice, slice]


def series_groups(array: Array, depth: int, height: int) -> list[Group]:
    """Cut an (outer, series, time) array into groups: `depth` outer indices by `height` series."""
    outers, series, _ = array.shape
    return [
        (slice(outer, outer + depth), slice(row, row + height))
        for outer in range(0, outers, depth)
        for row in range(0, series, height)
    ]


class Plan(Protocol):
    """A convolution prepared for one kernel. Plans are immutable, and shared between threads."""

    history: int  # how many samples before its first output a source must hold
    state_size: int  # doubles that each series carries from one span to the next
    nbytes: int

    def run(
        self,
        source: Array,
        target: Array,
        span: Span,
        scale: Scale,
        state: Floats | None,
        workers: int | None,
    ) -> None:
        """Fill `target`. Both arrays are (outer, series, time), of one real dtype, and apart."""
