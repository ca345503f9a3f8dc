"""Moving along the time grid: what explicit and implicit steppers share."""

import math

from .._runtime.jit import inline
from .._runtime.signatures import Floats
from ._workspace import (
    ACCEPTED,
    ARGUMENT,
    DT,
    END,
    KEEPS_ALL,
    START,
    STEP,
    STEPS,
    STORED,
    TAYLOR,
    TIME,
    TRIAL,
    WANTS_FUN,
    Workspace,
)


@inline
def largest(values: Floats) -> float:
    """Return the greatest magnitude, or infinity if any value is not finite."""
    result = 0.0
    for value in values:
        if not abs(value) <= result:
            result = abs(value) if value == value else math.inf
    return result


@inline
def next_step(w: Workspace) -> None:
    step = w.counts[STEP] = w.counts[STEP] + 1
    is_last = step == w.counts[STEPS]
    w.scalars[TIME] = w.scalars[END] if is_last else w.scalars[START] + step * w.scalars[DT]


@inline
def initial_part(w: Workspace, equation: int) -> float:
    """Return the Taylor polynomial of the initial values at the current step."""
    elapsed, total = w.counts[STEP] * w.scalars[DT], 0.0
    for row in range(len(w.vectors) - 1, TAYLOR - 1, -1):
        total = total * elapsed + w.vectors[row, equation]
    return total


@inline
def ask_for_fun(w: Workspace) -> int:
    """Ask for `fun` at the trial state. It gets a copy, which it may overwrite."""
    for i in range(w.vectors.shape[1]):
        w.vectors[ARGUMENT, i] = w.vectors[TRIAL, i]
    return WANTS_FUN


@inline
def accept(w: Workspace) -> bool:
    """Take the trial as this step's solution, store outputs, and say if it is the last."""
    step, stored, vectors = w.counts[STEP], w.counts[STORED], w.vectors
    while stored < len(w.results):
        back = step - (stored if w.counts[KEEPS_ALL] else w.positions[stored])
        if back < 0:
            break
        for i in range(vectors.shape[1]):
            w.results[stored, i] = (1 - back) * vectors[TRIAL, i] + back * vectors[ACCEPTED, i]
        stored += 1
    w.counts[STORED] = stored
    for i in range(vectors.shape[1]):
        vectors[ACCEPTED, i] = vectors[TRIAL, i]
    return step == w.counts[STEPS]
