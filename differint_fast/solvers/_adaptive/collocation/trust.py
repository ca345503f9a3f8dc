"""Testing Newton's matrix against `fun` itself, before the matrix may excuse a large quantity.

In a stiff system, the matrix rightly turns large residuals and error estimates into small ones. A
wrong Jacobian does the same: the user's may be mistaken, an old one may predate a switch, and a
finite difference may straddle a jump. So the states are perturbed on purpose. If the matrix is
sound, one iteration takes back nearly all of that perturbation.
"""

import math

import numpy as np

from ...._runtime.compiler.jit import inline, routine
from ..._newton.convergence import STALLED_RATE
from ..._newton.matrix import solve_update
from ..dense_output import fit_piece
from ..radau import multiply_row
from .renewal import difference_step
from .stages import Newton, evaluate_stages

_REACH = 4  # A perturbation is this many times the quantity that the matrix is to excuse.
# The matrix is sound if so many iterations leave this share. One iteration may magnify the
# perturbation, if it passes from one equation to another with a finer scale.
_MOST_ITERATIONS, _LEFT_OVER = 16, 0.05
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # its multiples have evenly spread fractional parts
_NOISE_SHARE = 0.4  # below a half, so that the noise cannot cancel the residual
_LEAST_SHARE = 0.3  # of each state in a perturbation, far above what a sound matrix may leave
_CLEAR_OF_ZERO = 2  # perturbations


@inline
def distrust(newton: Newton) -> None:
    """Count a failure of the iteration, or of its matrix in a test."""
    newton.failures += 1
    newton.last_failure = newton.attempts


@inline
def irregular(count: int) -> float:
    """Return a number from 0 to 1. Those of successive counts are spread evenly."""
    multiple = count * _GOLDEN_RATIO
    return multiple - np.floor(multiple)


@inline
def _unit(newton: Newton, equation: int, share: float) -> float:
    """Return the size of an equation's perturbation, which is at least this share of its scale.

    A perturbation below the step of a finite difference could be lost in the rounding of `fun`.
    """
    state = newton.evaluated_states[equation, newton.rule.stages - 1]
    return max(abs(difference_step(newton, equation, state)), share * newton.step.scale[equation])


@routine
def _perturbation_norm(newton: Newton, share: float) -> float:
    norm = 0.0
    for i in range(len(newton.perturbation)):
        unit = _unit(newton, i, share)
        for j in range(newton.rule.stages):
            if not math.isfinite(newton.perturbation[i, j]):
                return math.inf
            norm = max(norm, abs(newton.perturbation[i, j]) / unit)
    return norm


@routine
def _choose_perturbation(newton: Newton, share: float, side: float) -> None:
    """Follow the residual, which is where a bad matrix would hide an error, and add a little noise.

    The noise changes with each update, so that no direction is missed. A state near zero is moved
    away from zero, since `fun` may be undefined on the other side. A `side` of -1 goes against the
    residual.
    """
    rule, states, perturbation = newton.rule, newton.evaluated_states, newton.perturbation
    for i in range(len(states)):
        integrals = rule.integrals[rule.order_of[i]]
        multiply_row(newton.evaluated_slopes, i, rule.stages, integrals, perturbation)
        for j in range(rule.stages):
            perturbation[i, j] *= newton.matrix.step_factors[i]
            perturbation[i, j] += newton.step.history[i, j] - states[i, j]
    residual_norm = _perturbation_norm(newton, share)
    for i in range(len(states)):
        unit = _unit(newton, i, share)
        noise = irregular((i + 1) * (i + newton.attempts + newton.iterations))
        for j in range(rule.stages):
            factor = _NOISE_SHARE * (3 * noise - 1) / 2  # mostly positive, for smooth modes
            if residual_norm > 0:
                factor += (1 - _NOISE_SHARE) * perturbation[i, j] / residual_norm / unit
            factor = side * math.copysign(max(abs(factor), _LEAST_SHARE), factor)
            if abs(states[i, j]) < _CLEAR_OF_ZERO * unit:
                factor = math.copysign((1 + noise) / 2, states[i, j])
            perturbation[i, j] = factor * unit


@routine
def _iterate_on_perturbation(newton: Newton, factor: float) -> None:
    """Multiply the perturbation by a factor, and replace it by what one iteration leaves of it."""
    rule, update, perturbation = newton.rule, newton.matrix.update, newton.perturbation
    states, slopes = newton.trial_states, newton.trial_slopes
    for i in range(len(states)):
        for j in range(rule.stages):
            perturbation[i, j] *= factor
            states[i, j] = newton.evaluated_states[i, j] + perturbation[i, j]
    evaluate_stages(newton, states, slopes)
    for i in range(len(states)):
        for j in range(rule.stages):
            slopes[i, j] -= newton.evaluated_slopes[i, j]
        multiply_row(slopes, i, rule.stages, rule.integrals[rule.order_of[i]], update)
        for j in range(rule.stages):  # the change of the residual
            update[i, j] = newton.matrix.step_factors[i] * update[i, j] - perturbation[i, j]
    solve_update(newton.matrix, with_slopes=False)
    for i in range(len(states)):
        for j in range(rule.stages):
            perturbation[i, j] += update[i, j]


@routine
def _leftovers(newton: Newton, share: float, side: float, limit: float) -> float:
    """Return the sum of what each iteration leaves of a perturbation, or infinity above a limit."""
    _choose_perturbation(newton, share, side)
    norm = _perturbation_norm(newton, share)
    left_over, total, rate = 1.0, 0.0, 1.0
    for iteration in range(_MOST_ITERATIONS):
        _iterate_on_perturbation(newton, 1 / rate)  # back to the first size, clear of rounding
        last_rate, rate = rate, _perturbation_norm(newton, share) / norm
        left_over *= rate
        total += left_over
        if not total < limit or (iteration > 1 and rate * last_rate > STALLED_RATE**2):
            break
        if left_over < _LEFT_OVER:
            return total
    return math.inf


@routine
def _worst_leftovers(newton: Newton, share: float, limit: float) -> float:
    """Try both sides, since a contact is stiff on one side only."""
    total = _leftovers(newton, share, 1.0, limit)
    return total if total == math.inf else max(total, _leftovers(newton, share, -1.0, limit))


@routine
def later_updates(newton: Newton, norm: float, allowed: float) -> float:
    """Return the sum of all later updates over the last one, or infinity if that is not allowed.

    The perturbation reaches beyond the last update, since a steep `fun` may level off.
    """
    return _worst_leftovers(newton, _REACH * norm, allowed / norm)


@routine
def is_linear_within_tolerance(newton: Newton) -> bool:
    """Say whether the matrix still describes `fun` when the states move by their whole scale."""
    is_linear = _worst_leftovers(newton, 1.0, limit=1.0) < math.inf
    if newton.has_delays:  # The lagged states have followed the perturbation.
        fit_piece(newton.delays.pieces, newton.step, newton.step.states)
    return is_linear
