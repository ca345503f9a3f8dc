"""Testing Newton's matrix against `fun` itself, before the matrix may excuse a large quantity.

In a stiff system, the matrix rightly turns large residuals and error estimates into small ones. A
wrong Jacobian does the same: the user's may be mistaken, an old one may predate a switch, and a
finite difference may straddle a jump. So the states are perturbed on purpose. If the matrix is
sound, one iteration takes back nearly all of that perturbation.
"""

import math

from ...._runtime.compiler.jit import inline, routine
from ..._newton.matrix import solve_update
from ..radau import multiply_row
from ..tolerance import difference_step
from .stages import Newton, evaluate_stages

# A perturbation is this many steps of a finite difference, so that it exposes one across a jump.
_DIFFERENCE_STEPS = 10
_REACH = 4  # and this many times the quantity that the matrix is to excuse
_SHARE_OF_SCALE = 0.1  # a second, larger perturbation stands out from noise in `fun`
# The matrix is sound if so many iterations leave this share. One iteration may magnify the
# perturbation, if it passes from one equation to another with a finer scale.
_MOST_ITERATIONS, _LEFT_OVER = 6, 0.05
_LEFT_OVER_IN_DOUBT = 0.002  # a perturbation may by chance have little of the bad direction
_BAD_RATE = 0.5
_HOPELESS_RATE = 0.9
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # its multiples have evenly spread fractional parts
_NOISE_SHARE = 0.4  # below a half, so that the noise cannot cancel the residual
_NEAR_ZERO = 2  # perturbations


@inline
def _unit(newton: Newton, equation: int, share: float) -> float:
    """Return the size of an equation's perturbation, which is at least this share of its scale."""
    state = newton.evaluated_states[equation, newton.rule.stages - 1]
    unit = _DIFFERENCE_STEPS * abs(difference_step(newton.step, equation, state))
    return max(unit, share * newton.step.scale[equation])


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

    The noise changes from test to test, so that no direction is missed. A state near zero is moved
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
        irregular = ((i + 1) * (i + newton.system.evaluations) * _GOLDEN_RATIO) % 1
        for j in range(rule.stages):
            factor = _NOISE_SHARE * (3 * irregular - 1) / 2  # mostly positive, for smooth modes
            if residual_norm > 0:
                factor += (1 - _NOISE_SHARE) * perturbation[i, j] / residual_norm / unit
            factor *= side
            if abs(states[i, j]) < _NEAR_ZERO * unit:
                factor = math.copysign((1 + irregular) / 2, states[i, j])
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
def _measure_rate(newton: Newton, share: float, side: float) -> float:
    """Return the rate at which the iteration removes a perturbation, or 1 if it does not."""
    _choose_perturbation(newton, share, side)
    norm = _perturbation_norm(newton, share)
    left_over, factor = 1.0, 1.0
    for iteration in range(_MOST_ITERATIONS):
        _iterate_on_perturbation(newton, factor)
        new_norm = _perturbation_norm(newton, share)
        rate = new_norm / norm
        left_over *= rate
        if left_over < (_LEFT_OVER_IN_DOUBT if newton.has_seen_bad_matrix else _LEFT_OVER):
            return rate
        if rate == math.inf or (iteration > 1 and rate > _HOPELESS_RATE):
            break
        factor = 1 / rate  # back to the first size, clear of rounding
    return 1.0


@routine
def matrix_contraction(newton: Newton, norm: float) -> float:
    """Return the true rate of the iteration with the present matrix, or 1 if the matrix is bad.

    `norm` is that of the quantity to be excused. The perturbation reaches beyond that quantity,
    since a steep `fun` may level off before the residual is gone.
    """
    share = _REACH * norm
    rate = _measure_rate(newton, share, side=1.0)
    if rate >= 1 and share < _SHARE_OF_SCALE:
        rate = _measure_rate(newton, _SHARE_OF_SCALE, side=1.0)
    newton.has_seen_bad_matrix |= rate > _BAD_RATE
    return rate


@routine
def is_linear_within_tolerance(newton: Newton) -> bool:
    """Say whether the matrix still describes `fun` when the states move by their whole scale.

    Both sides are tried, since a contact is stiff on one side only.
    """
    forwards = _measure_rate(newton, 1.0, side=1.0)
    return forwards < _BAD_RATE and _measure_rate(newton, 1.0, side=-1.0) < _BAD_RATE
