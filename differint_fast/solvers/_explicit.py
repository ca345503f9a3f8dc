"""Forward Euler, and PECE: its prediction corrected once by the trapezoidal rule."""

import math
from functools import partial

from .._runtime.jit import Kernel, inline
from ._history import RECTANGLE, TRAPEZOID, recall, remember
from ._progress import accept, ask_for_fun, initial_part, largest, next_step
from ._workspace import (
    ACCEPTED,
    DONE,
    EVALUATIONS,
    GAIN,
    NOT_FINITE,
    OWN_COUNTS,
    PHASE,
    SCALE,
    SLOPE,
    STEP,
    TRAPEZOIDAL,
    TRIAL,
    UNSTABLE,
    UPDATE,
    VALUE,
    Workspace,
)

AT_SOLUTION, AT_PREDICTION = range(2)
GROWING_FOR = OWN_COUNTS
OVERSHOOTS = OWN_COUNTS + 1

# An unstable run can end with huge but finite values. It is told from true growth by a long
# streak of steps that each overshoot and each grow the solution by this factor.
GROWTH, STREAK = 1.5, 30


@inline
def _overshoots(w: Workspace) -> bool:
    """Say whether a second correction would exceed the first; for Euler, whether f turned round."""
    vectors = w.vectors
    excess = 0.0
    for i in range(vectors.shape[1]):
        if w.counts[TRAPEZOIDAL]:
            excess += abs(vectors[GAIN, i] * (vectors[VALUE, i] - vectors[SLOPE, i])) - abs(
                vectors[UPDATE, i]
            )
        else:
            excess -= vectors[VALUE, i] * vectors[SLOPE, i]
    return excess > 0


@partial(Kernel, no_cfunc_wrapper=False)
def explicit_step(w: Workspace) -> int:
    """Take the value of `fun` that was asked for, and return what is wanted next."""
    counts, vectors = w.counts, w.vectors
    counts[EVALUATIONS] += 1
    step = counts[STEP]
    if counts[PHASE] == AT_PREDICTION:
        for i in range(vectors.shape[1]):
            past = initial_part(w, i) + vectors[SCALE, i] * recall(w, TRAPEZOID, i, step)
            corrected = past + vectors[GAIN, i] * vectors[VALUE, i]
            vectors[UPDATE, i], vectors[TRIAL, i] = corrected - vectors[TRIAL, i], corrected
            vectors[SLOPE, i] = vectors[VALUE, i]
        counts[PHASE] = AT_SOLUTION
    else:
        counts[OVERSHOOTS] = _overshoots(w)
        next_step(w)
        for i in range(vectors.shape[1]):
            value = vectors[SLOPE, i] = vectors[VALUE, i]
            vectors[TRIAL, i] = initial_part(w, i) + vectors[SCALE, i] * remember(
                w, RECTANGLE, i, step, value
            )
            if counts[TRAPEZOIDAL]:
                remember(w, TRAPEZOID, i, step, value)
        counts[PHASE] = AT_PREDICTION if counts[TRAPEZOIDAL] else AT_SOLUTION
    size = largest(vectors[TRIAL])
    if size == math.inf:
        return NOT_FINITE
    if counts[PHASE] == AT_SOLUTION:
        growing = counts[OVERSHOOTS] and size > GROWTH * largest(vectors[ACCEPTED])
        counts[GROWING_FOR] = counts[GROWING_FOR] + 1 if growing else 0
        if counts[GROWING_FOR] >= STREAK:
            return UNSTABLE
        if accept(w):
            return DONE
    return ask_for_fun(w)
