"""Backward Euler and the trapezoidal rule: y = KNOWN + GAIN * f(t, y), by Newton's method.

The factored matrix is kept from step to step, and renewed when the iteration slows.
"""

import math
from functools import partial

from .._runtime.jit import Kernel, helper, inline
from ._history import RECTANGLE, TRAPEZOID, recall, remember
from ._lu import factor, solve
from ._progress import accept, ask_for_fun, initial_part, largest, next_step
from ._workspace import (
    ACCEPTED,
    ARGUMENT,
    DONE,
    EVALUATIONS,
    GAIN,
    HAS_JAC,
    KNOWN,
    NO_CONVERGENCE,
    NOT_FINITE,
    OWN_COUNTS,
    OWN_SCALARS,
    PHASE,
    SCALE,
    SLOPE,
    STEP,
    TRAPEZOIDAL,
    TRIAL,
    UPDATE,
    VALUE,
    WANTS_FUN,
    WANTS_JAC,
    Workspace,
)

AT_START, AT_ITERATE, AT_NUDGE, AT_JACOBIAN = range(4)
ITERATIONS, COLUMN, FACTORED_AT = range(OWN_COUNTS, OWN_COUNTS + 3)  # the last is a step, or 0
LAST_UPDATE, NUDGE = range(OWN_SCALARS, OWN_SCALARS + 2)

MOST_ITERATIONS = 100
TOLERANCE = 1e-13  # of each component
ROUNDING = 1e-12  # of the largest component, for an iteration that has stopped gaining
NOISE = 1e-7  # the same, once a new Jacobian has not helped: `fun` itself is inexact


@inline
def _ask_for_column(w: Workspace, column: int) -> int:
    """Ask for `fun` with one component nudged, for a forward difference."""
    ask_for_fun(w)
    value = w.vectors[TRIAL, column]
    size = max(abs(value), 1e-3 * largest(w.vectors[TRIAL]))
    nudged = value + 1.5e-8 * (size if size > 1e-290 else 1.0)
    w.vectors[ARGUMENT, column], w.scalars[NUDGE] = nudged, nudged - value
    w.counts[COLUMN], w.counts[PHASE] = column, AT_NUDGE
    return WANTS_FUN


@helper
def _find_update(w: Workspace) -> bool:
    """Solve for Newton's update, and say whether it is negligible in every component."""
    vectors = w.vectors
    for i in range(vectors.shape[1]):
        vectors[UPDATE, i] = (
            vectors[KNOWN, i] + vectors[GAIN, i] * vectors[SLOPE, i] - vectors[TRIAL, i]
        )
    solve(w.matrix, w.pivots, vectors[UPDATE])
    for i in range(vectors.shape[1]):
        if not abs(vectors[UPDATE, i]) <= TOLERANCE * (
            abs(vectors[TRIAL, i]) + abs(vectors[ACCEPTED, i])
        ):
            return False
    return True


@inline
def _begin_step(w: Workspace) -> int:
    """Remember f at the step just solved, and start the next from its solution."""
    counts, vectors = w.counts, w.vectors
    # Backward Euler never uses f at the start, so its history begins a step later.
    rule, count = (
        (TRAPEZOID, counts[STEP]) if counts[TRAPEZOIDAL] else (RECTANGLE, counts[STEP] - 1)
    )
    next_step(w)
    for i in range(vectors.shape[1]):
        if count >= 0:
            remember(w, rule, i, count, vectors[SLOPE, i])
        vectors[KNOWN, i] = initial_part(w, i) + vectors[SCALE, i] * recall(w, rule, i, count + 1)
    counts[ITERATIONS], counts[PHASE] = 0, AT_ITERATE
    return ask_for_fun(w) if largest(vectors[KNOWN]) < math.inf else NOT_FINITE


@inline
def _move(w: Workspace, fraction: float) -> None:
    for i in range(w.vectors.shape[1]):
        w.vectors[TRIAL, i] += fraction * w.vectors[UPDATE, i]


@inline
def _ask_for_jacobian(w: Workspace) -> int:
    if not w.counts[HAS_JAC]:
        return _ask_for_column(w, 0)
    ask_for_fun(w)
    w.counts[PHASE] = AT_JACOBIAN
    return WANTS_JAC


@inline
def _factor_newton_matrix(w: Workspace) -> None:
    for i in range(len(w.matrix)):
        for j in range(len(w.matrix)):
            w.matrix[i, j] = (i == j) - w.vectors[GAIN, i] * w.matrix[i, j]
    factor(w.matrix, w.pivots)
    w.counts[FACTORED_AT], w.counts[PHASE] = w.counts[STEP], AT_ITERATE


@partial(Kernel, no_cfunc_wrapper=False)
def implicit_step(w: Workspace) -> int:
    """Take the value of `fun` or `jac` that was asked for, and return what is wanted next."""
    counts, vectors = w.counts, w.vectors
    phase, equations = counts[PHASE], vectors.shape[1]
    counts[EVALUATIONS] += phase != AT_JACOBIAN
    if phase == AT_NUDGE:
        for i in range(equations):
            w.matrix[i, counts[COLUMN]] = (vectors[VALUE, i] - vectors[SLOPE, i]) / w.scalars[NUDGE]
        if counts[COLUMN] + 1 < equations:
            return _ask_for_column(w, counts[COLUMN] + 1)
    elif phase != AT_JACOBIAN:
        for i in range(equations):
            vectors[SLOPE, i] = vectors[VALUE, i]
    if phase != AT_START:
        is_new = phase != AT_ITERATE
        if is_new:
            _factor_newton_matrix(w)
        else:
            counts[ITERATIONS] += 1
            if counts[ITERATIONS] > MOST_ITERATIONS:
                return NO_CONVERGENCE
            if largest(vectors[SLOPE]) == math.inf:
                if counts[ITERATIONS] == 1:
                    return NOT_FINITE
                _move(w, -0.5)  # the update left the domain of `fun`: take half of it back
                for i in range(equations):
                    vectors[UPDATE, i] *= 0.5
                return ask_for_fun(w)
            if not counts[FACTORED_AT]:
                return _ask_for_jacobian(w)

        converged = _find_update(w)
        size, last = largest(vectors[UPDATE]), w.scalars[LAST_UPDATE]
        gain = size / last if counts[ITERATIONS] > 1 else 0.0
        state = largest(vectors[TRIAL]) + largest(vectors[ACCEPTED])
        if not converged and not gain < 0.9:
            converged = size <= (NOISE if is_new else ROUNDING) * state
        if not converged and not is_new and not gain < (0.02 if equations <= 8 else 0.25):
            if not gain < 1 and counts[FACTORED_AT] < counts[STEP]:  # an old matrix led astray
                for i in range(equations):
                    vectors[TRIAL, i] = vectors[ACCEPTED, i]
                counts[FACTORED_AT] = counts[ITERATIONS] = 0
                return ask_for_fun(w)
            return _ask_for_jacobian(w)
        _move(w, 1.0)
        w.scalars[LAST_UPDATE] = size
        if largest(vectors[TRIAL]) == math.inf:
            return NO_CONVERGENCE
        if not converged:
            return ask_for_fun(w)
        if accept(w):
            return DONE
    return _begin_step(w)
