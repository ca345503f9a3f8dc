"""The simplified Newton iteration for a step's states.

For each equation, the states at the nodes must satisfy the collocation equations

    states = history + size**alpha * (fun(states) @ integrals)

The iteration keeps its Jacobian from step to step, and renews the Jacobian when it slows down.
Small updates alone prove nothing, since a Jacobian that is far too large makes every update small.
So the iteration ends only if each equation's residual is small too, or if the matrix passes the
test of `trust.py`.
"""

import math

from ...._runtime.compiler.jit import inline, routine
from ...._simd.codegen import LANES
from ...._simd.vector import load, store
from ..._newton.convergence import (
    GIVE_UP,
    LARGEST_NOISE,
    RENEW,
    STALLED_RATE,
    TOLERANCE,
    leaves_less_than,
    next_action,
)
from ..._newton.zeros import solve_keeping_zeros
from ..._reporting.outcome import CONVERGED, NO_CONVERGENCE, NOT_FINITE
from ..radau import alpha_of, multiply_row
from ..tolerance import largest_in_row, scaled_norm, set_scale
from .matrix_use import drop_matrix_if_costly, take_up_matrix_if_due
from .renewal import prepare_matrix
from .stages import Newton, evaluate_stages, is_wary, stiffness
from .trust import distrust, later_updates

# The most iterations, and those in which the updates may still grow. Fixed-point iterations are
# cheaper, converge more slowly, and on an integral equation often grow at first.
_NEWTON_LIMITS, _FIXED_POINT_LIMITS = (12, 3), (30, 7)
# A step that took more iterations renews the Jacobian for the next. A large Jacobian costs more.
_EASY_ITERATIONS, _EASY_LARGE_ITERATIONS = 2, 4
_MOST_RENEWALS, _MOST_LARGE_RENEWALS = 2, 1  # within one attempt
# A residual within the scale needs no test, if it has just fallen to this share.
_TRUSTED_FALL = 0.1
# From this ratio of the residual to the update, a step counts as stiff. With no margin, a stall
# beside a steep root passes for noise.
_LEAST_DAMPING = 2.0
_LASTING_SHARE = 0.01  # of what a step adds to the state; later steps may cancel the rest
_STIFF_ABOVE_ONE = 100.0  # On a less stiff step, the nodes still resolve the oscillation.
_HARD_ITERATIONS = 4
_OWN_TIME_SCALES = 4.0  # On a stiffer step, the fast states have settled.


@routine
def _set_step_factors(newton: Newton) -> None:
    """Set size**alpha and the growth of errors, for each equation."""
    step, factors = newton.step, newton.matrix.step_factors
    steps_ahead = max(1.0, (step.end_of_span - step.start) / step.size)
    newton.growth = 1.0
    alpha = factor = growth = 0.0  # a power is slow, so neighbours of one order share it
    for i in range(factors.size):
        if alpha_of(newton.rule, i) != alpha:
            alpha = alpha_of(newton.rule, i)
            factor = step.size**alpha
            growth = steps_ahead ** (alpha - 1) if alpha > 1 else 1.0
        factors[i], newton.growths[i] = factor, growth
        if alpha > 1:  # What the step adds to the state grows too, and widens the tolerance.
            widening = step.rtol[i] * factor * abs(step.left_slope[i]) / step.scale[i]
            newton.growths[i] = max(1.0, growth / (1 + _LASTING_SHARE * widening * growth))
            newton.growth = max(newton.growth, newton.growths[i])


@inline
def _before_growth(newton: Newton, error: float) -> float:
    """Return the error of this step that can grow into the given error, or else some rounding."""
    return max(error / newton.growth, min(error, newton.rounding))


@routine
def _find_residual(newton: Newton) -> float:
    """Put the residual in the matrix's `update`. Return its scaled size, or 0 if it is harmless.

    Without a matrix the residual is the update, so the residual can hide nothing.
    """
    step, rule, residual = newton.step, newton.rule, newton.matrix.update
    states, history, width = step.states, step.history, step.states.shape[1]
    largest_trusted = 0.0 if is_wary(newton) else 1.0
    largest = 0.0
    for i in range(len(states)):
        multiply_row(step.slopes, i, rule.stages, rule.integrals[rule.order_of[i]], residual)
        for j in range(i * width, (i + 1) * width, LANES):
            integral = newton.matrix.step_factors[i] * load(residual, j)
            store(residual, j, (load(history, j) - load(states, j)) + integral)
        size = largest_in_row(residual, i) / step.scale[i]
        trusted = min(largest_trusted / newton.growths[i], _TRUSTED_FALL * newton.residuals[i])
        if size > max(TOLERANCE / newton.growths[i], newton.rounding, trusted):
            largest = max(largest, size)
        newton.residuals[i] = size
    if not newton.uses_matrix:
        return 0.0
    newton.is_proven |= largest > 0
    return largest


@routine
def _update_states(newton: Newton) -> float:
    """Solve for the residual, update the states, and return the norm of the update.

    The slopes are updated to match, through the Jacobian. Evaluating `fun` at the final states
    would cost more calls, and a stiff `fun` would magnify the error that the iteration leaves.
    """
    step, stages, matrix = newton.step, newton.rule.stages, newton.matrix
    states, slopes = step.states, step.slopes
    update, slope_update = matrix.update, matrix.slope_update
    if newton.uses_matrix:
        solve_keeping_zeros(matrix, states, with_slopes=True)
    for j in range(0, states.size, LANES):
        store(newton.evaluated_states, j, load(states, j))
        store(newton.evaluated_slopes, j, load(slopes, j))
        store(states, j, load(states, j) + load(update, j))
        store(slopes, j, load(slopes, j) + load(slope_update, j))
    newton.iterations += 1
    newton.rounding = set_scale(step, stages, newton.system.is_complex)
    return scaled_norm(update, stages, step.scale)


@routine
def _take_back_half(newton: Newton) -> None:
    """Updates may swing to and fro about a steep root, as that of sqrt(y). Go to their middle."""
    states, update = newton.step.states, newton.matrix.update
    for j in range(0, states.size, LANES):
        store(states, j, load(states, j) - 0.5 * load(update, j))


@inline
def _may_renew(newton: Newton, renewals: int) -> bool:
    jacobian = newton.matrix.jacobian
    most = _MOST_RENEWALS if jacobian.is_small else _MOST_LARGE_RENEWALS
    return newton.uses_matrix and not jacobian.is_constant and renewals < most


@inline
def _is_small(newton: Newton, norm: float, rate: float, residual: float, is_old: bool) -> bool:
    """Say whether later updates would add little, or are only the noise of `fun`.

    A shorter step cures a stall, unless stiffness has made the update smaller than the residual.
    Before any error is put down to noise, an old matrix must be renewed.
    """
    if rate > STALLED_RATE:
        is_noise = residual == 0 or residual > _LEAST_DAMPING * norm
        return is_noise and norm < _before_growth(newton, LARGEST_NOISE)
    allowed = _before_growth(newton, TOLERANCE if is_old else LARGEST_NOISE)
    return leaves_less_than(allowed, norm, rate)


@routine
def _passes_test(newton: Newton, norm: float) -> bool:
    """Test the matrix, and note any reason to distrust it."""
    later = later_updates(newton, norm, _before_growth(newton, LARGEST_NOISE))
    newton.may_straddle |= later > 1
    if later == math.inf:
        distrust(newton)
    return later < math.inf


@routine
def _iterate(newton: Newton) -> int:
    """Update the states until they converge, renewing the Jacobian if the iteration is slow."""
    matrix, uses_matrix = newton.matrix, newton.uses_matrix
    most, grace = _NEWTON_LIMITS if uses_matrix else _FIXED_POINT_LIMITS
    easy = _EASY_ITERATIONS if matrix.jacobian.is_small else _EASY_LARGE_ITERATIONS
    fewest_zeros = newton.step.left_state.size
    norm = residual = math.inf
    iteration = renewals = small_updates = 0
    while evaluate_stages(newton, newton.step.states, newton.step.slopes):
        renewals += prepare_matrix(newton)
        last_residual, residual = residual, _find_residual(newton)
        last_norm, norm = norm, _update_states(newton)
        if matrix.zero_count < fewest_zeros:  # an equation has left zero: count afresh
            fewest_zeros, iteration = matrix.zero_count, 0
        iteration += 1
        if iteration == 1 and 0 < norm < math.inf:
            continue  # One update shows no rate.
        error, rate, may_renew = norm, norm / last_norm, _may_renew(newton, renewals)
        if _is_small(newton, norm, rate, residual, may_renew and renewals == 0):
            small_updates += 1
            is_settling = small_updates == 1 or residual < _TRUSTED_FALL * last_residual
            if residual > 0 and is_settling and rate <= STALLED_RATE and iteration < most:
                continue  # The update may have crossed a kink, as where a stiff contact ends.
            if residual == 0 or _passes_test(newton, norm):
                newton.needs_jacobian |= iteration - small_updates >= easy
                return CONVERGED
            error, rate = residual, residual / last_residual  # Only the residual can be believed.
        is_patient = iteration <= grace or (rate < 1 and not uses_matrix)
        action = next_action(error, rate, most - iteration, may_renew, is_patient)
        if action == GIVE_UP:
            return NO_CONVERGENCE
        newton.needs_jacobian = action == RENEW
        if action == RENEW and rate > STALLED_RATE:
            _take_back_half(newton)
    return NOT_FINITE


@routine
def solve_stages(newton: Newton) -> int:
    """Iterate from the predicted states. Return CONVERGED, or else the reason for failure."""
    newton.rounding = set_scale(newton.step, newton.rule.stages, newton.system.is_complex)
    _set_step_factors(newton)
    newton.iterations, newton.is_proven = 0, False
    newton.attempts += 1
    drop_matrix_if_costly(newton)
    outcome = _iterate(newton)
    if outcome == NO_CONVERGENCE:
        if not newton.uses_matrix:
            take_up_matrix_if_due(newton)
        newton.needs_jacobian = True
        distrust(newton)
    return outcome


@routine
def was_hard(newton: Newton) -> bool:
    """Say whether a much longer step would probably fail.

    That is so if the iteration was slow, either after a recent failure or on a step about as long
    as the system's own time scale, where a state that grows can escape from the first guess. It is
    also so on a stiff step above order 1, whose errors a much longer step would magnify.
    """
    stiffest = 0.0
    for i in range(newton.growths.size):
        stiffest = max(stiffest, stiffness(newton, i))
        if alpha_of(newton.rule, i) > 1 and stiffness(newton, i) > _STIFF_ABOVE_ONE:
            return True
    is_slow = newton.uses_matrix and newton.iterations >= _HARD_ITERATIONS
    return is_slow and (is_wary(newton) or 1 < stiffest < _OWN_TIME_SCALES)
