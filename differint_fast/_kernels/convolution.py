"""What a kernel is told: the convolution to evaluate, and which part of it."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from .._runtime.compiler.signatures import Array, Floats, Source, Target

MAX_COLUMNS = 6
LOOKAHEAD = MAX_COLUMNS  # no output depends on a sample further ahead than this

MOVE_WORK = 32  # moving a sample in and out costs about this many multiply-adds


class Stencil(NamedTuple):
    """The weights of a sample's neighbours, and its own."""

    previous: float
    current: float
    following: float


NO_STENCIL = Stencil(0.0, 1.0, 0.0)


class Convolution(NamedTuple):
    """out[j] = sum(weights[j - k] * g[k] for k >= skip) + sum(columns[k, j] * y[k]).

    `g` is `y` passed through the three-point `stencil`, with y[n] extrapolated quadratically.
    Weights and columns are zero past their ends.
    """

    weights: Floats
    columns: Floats
    skip: int
    stencil: Stencil


class Span(NamedTuple):
    """The part of a series of `total` samples that a job covers."""

    origin: int  # the position of the source's first sample
    start: int  # and of the target's first output
    total: int


class Scale(NamedTuple):
    """Samples are multiplied by one factor, and outputs by the other."""

    before: float
    after: float


class Job(NamedTuple):
    """One call of a plan.

    The arrays are (outer, series, time), have one real dtype, and do not overlap.
    """

    source: Source
    target: Target
    span: Span
    scale: Scale
    adds: bool = False  # add the outputs to the target, instead of overwriting it


# What a run returns: True if the kernel checked the last outputs, and all of them are finite.
EndsClean = bool | None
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
    dtype: np.dtype[Any]  # of its sums and its state

    def run(self, job: Job, state: Array | None, workers: int | None) -> EndsClean:
        """Fill the job's target."""
