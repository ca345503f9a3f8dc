"""The simplified Newton iteration for a step's states (Hairer and Wanner, IV.8).

For each equation, the states at the nodes must satisfy the collocation equations

    states = history + size**alpha * (fun(states) @ integrals)

The iteration keeps its Jacobian from step to step, and renews the Jacobian when it slows down. The
`norm` of an update is scaled like an error, and the `rate` is that norm over the one before.

Small updates alone prove nothing, since a Jacobian that is far too large makes every update small.
So the iteration ends only if each equation's residual is small too, or if `contraction.py` shows
that the matrix is sound.
"""

import math

from ...._runtime.compiler.jit import inline, routine
from ...._simd.codegen import LANES
from ...._simd.vector import load, store
from ..._newton.zeros import solve_keeping_zeros
from ..._reporting.outcome import CONVERGED, NO_CONVERGENCE, NOT_FINITE
from ..radau import alpha_of, multiply_row
from ..tolerance import largest_in_row, scaled_norm, set_scale
from .matrix_use import drop_matrix_if_costly, take_up_matrix_if_due
from .renewal import prepare_matrix
from .stages import Newton, evaluate_stages, steps_of_growth
from .trust import matrix_contraction

_TOLERANCE = 0.003  # the scaled error that the iteration may leave: 1% of what a step aims for
_ROUNDING_MARGIN = 10  # growth tightens that tolerance no further than this above rounding
_MOST_ITERATIONS = 12
_MOST_FIXED_POINT_ITERATIONS = 30  # these are cheaper, and converge more slowly
# The iteration may diverge for this long. Fixed-point iteration of an integral equation often does.
_GRACE_ITERATIONS, _FIXED_POINT_GRACE_ITERATIONS = 2, 7
_SLOW_RATE = 0.9
_PATIENCE = 4  # the iteration is also slow if it would need more iterations than this
# A step that took more iterations renews the Jacobian for the next. A large Jacobian costs more.
_EASY_ITERATIONS, _EASY_LARGE_ITERATIONS = 2, 4
_MOST_RENEWALS, _MOST_LARGE_RENEWALS = 2, 1  # within one attempt
_LARGEST_NOISE = 0.05  # the scaled error that may be put down to noise in `fun`
_STEADY_RATE_BAND = 0.1  # a rate this near to 1 is too steady for noise
# A residual above the tolerance is trusted only up to this size, and only if it has just fallen so.
_LARGEST_TRUSTED_RESIDUAL, _TRUSTED_FALL = 1.0, 0.1
_HARD_ITERATIONS = 4
_OWN_TIME_SCALES = 4.0  # On a stiffer step, the fast states have settled.
_WARY_ATTEMPTS = 8  # after a failure, as near a switch, no such residual is trusted


@routine
def _set_step_factors(newton: Newton) -> None:
    factors = newton.matrix.step_factors
    alpha = factor = 0.0  # a power is slow, so neighbours of one order share it
    for i in range(factors.size):
        if alpha_of(newton.rule, i) != alpha:
            alpha = alpha_of(newton.rule, i)
            factor = newton.step.size**alpha
        factors[i] = factor


@routine
def _set_growth(newton: Newton) -> None:
    newton.growth = 1.0
    for i in range(newton.residuals.size):
        alpha = alpha_of(newton.rule, i)
        if alpha > 1:
            steps = steps_of_growth(newton, i, is_rough=False)
            newton.growth = max(newton.growth, steps ** (alpha - 1))


@inline
def _tolerance(newton: Newton) -> float:
    return max(_TOLERANCE / newton.growth, min(_TOLERANCE, _ROUNDING_MARGIN * newton.rounding))


@routine
def _find_residual(newton: Newton) -> None:
    """Put the residual of the collocation equations in the matrix's `update`, and judge it."""
    step, rule, residual = newton.step, newton.rule, newton.matrix.update
    states, history, width = step.states, step.history, step.states.shape[1]
    is_wary = newton.has_seen_bad_matrix or newton.wary_attempts > 0
    largest_trusted = 0.0 if is_wary else _LARGEST_TRUSTED_RESIDUAL
    negligible = max(_tolerance(newton), newton.rounding)
    newton.has_doubtful_residual = False
    for i in range(len(states)):
        multiply_row(step.slopes, i, rule.stages, rule.integrals[rule.order_of[i]], residual)
        for j in range(i * width, (i + 1) * width, LANES):
            integral = newton.matrix.step_factors[i] * load(residual, j)
            store(residual, j, (load(history, j) - load(states, j)) + integral)
        size = largest_in_row(residual, i) / step.scale[i]
        trusted = min(largest_trusted / newton.growth, _TRUSTED_FALL * newton.residuals[i])
        newton.has_doubtful_residual |= size > max(negligible, trusted)
        newton.residuals[i] = size


@routine
def _update_states(newton: Newton) -> float:
    """Make one iteration, and return the norm of its update.

    The slopes are updated to match, through the Jacobian. Evaluating `fun` at the final states
    would cost more calls, and a stiff `fun` would magnify the error that the iteration leaves.
    """
    step, stages, matrix = newton.step, newton.rule.stages, newton.matrix
    states, slopes = step.states, step.slopes
    update, slope_update = matrix.update, matrix.slope_update
    _find_residual(newton)
    if newton.uses_matrix:
        solve_keeping_zeros(matrix, states, with_slopes=True)
    for j in range(0, states.size, LANES):
        store(newton.evaluated_states, j, load(states, j))
        store(newton.evaluated_slopes, j, load(slopes, j))
        store(states, j, load(states, j) + load(update, j))
        store(slopes, j, load(slopes, j) + load(slope_update, j))
    newton.has_evaluated = True
    newton.rounding = set_scale(step, stages, newton.system.is_complex)
    return scaled_norm(update, stages, step.scale)


@inline
def _leaves_less_than(tolerance: float, norm: float, rate: float) -> bool:
    """Say whether all later updates, a geometric series, add up to less than the tolerance."""
    return norm == 0 or norm * rate < tolerance * (1 - rate)


@inline
def _is_noise(newton: Newton, norm: float, rate: float, renewals: int) -> bool:
    """Say whether small updates miss the tolerance only because of rounding, or noise in `fun`.

    A bad matrix also gives small updates, but those creep on at a steady rate. An old matrix could
    be bad, so the iteration must first have tried a new one.
    """
    has_best_matrix = renewals > 0 or newton.matrix.jacobian.is_constant or not newton.uses_matrix
    largest = _LARGEST_NOISE / newton.growth
    is_erratic = rate > 1 + _STEADY_RATE_BAND or _leaves_less_than(largest, norm, rate)
    is_rounding = norm < min(_LARGEST_NOISE, newton.rounding)
    return has_best_matrix and (is_rounding or (norm < largest and is_erratic))


@routine
def _can_trust_update(newton: Newton, norm: float) -> bool:
    """Say whether the last update measures the error, and was not merely damped by the matrix."""
    rate = matrix_contraction(newton, norm)
    allowed = max(_LARGEST_NOISE / newton.growth, newton.rounding)
    return rate < 1 and _leaves_less_than(allowed, norm, rate)


@inline
def _is_slow(norm: float, rate: float, iterations_left: int) -> bool:
    is_on_course = norm * rate ** min(_PATIENCE, iterations_left) < _TOLERANCE
    return rate > _SLOW_RATE or not is_on_course


@inline
def _may_renew(newton: Newton, renewals: int) -> bool:
    jacobian = newton.matrix.jacobian
    most = _MOST_RENEWALS if jacobian.is_small else _MOST_LARGE_RENEWALS
    return newton.uses_matrix and not jacobian.is_constant and renewals < most


@inline
def _is_diverging(newton: Newton, rate: float, iteration: int) -> bool:
    grace = _GRACE_ITERATIONS if newton.uses_matrix else _FIXED_POINT_GRACE_ITERATIONS
    return rate > 1 and iteration >= grace


@inline
def _is_hopeless(newton: Newton, norm: float, rate: float, iterations_left: int) -> bool:
    """Say whether updates that are far above any noise fall too slowly, with the last matrix."""
    has_last_matrix = newton.uses_matrix and not newton.needs_jacobian
    return has_last_matrix and norm * rate**iterations_left > _LARGEST_NOISE and norm > 1


@routine
def _iterate(newton: Newton) -> int:
    """Update the states until they converge, renewing the Jacobian if the iteration is slow."""
    most = _MOST_ITERATIONS if newton.uses_matrix else _MOST_FIXED_POINT_ITERATIONS
    easy = _EASY_ITERATIONS if newton.matrix.jacobian.is_small else _EASY_LARGE_ITERATIONS
    fewest_zeros = newton.step.left_state.size
    last_norm = math.inf
    iteration = renewals = 0
    has_looked_converged = False  # at the last iteration
    while iteration < most:
        if not evaluate_stages(newton, newton.step.states, newton.step.slopes):
            return NOT_FINITE
        if newton.uses_matrix:
            renewals += prepare_matrix(newton)
        if iteration == 0 and newton.has_growing_kernel:
            _set_growth(newton)
        norm = _update_states(newton)
        newton.iterations += 1
        if newton.matrix.zero_count < fewest_zeros:  # an equation has left zero: count afresh
            fewest_zeros, iteration = newton.matrix.zero_count, 0
        has_rate = iteration > 0  # so, unless the guess was exact, there are two iterations or more
        rate = norm / last_norm if has_rate else 1.0
        last_norm = norm
        looks_converged = _leaves_less_than(_tolerance(newton), norm, rate) or (
            has_rate and _is_noise(newton, norm, rate, renewals)
        )
        is_in_doubt = newton.uses_matrix and newton.has_doubtful_residual
        if looks_converged and is_in_doubt and not has_looked_converged:
            # The update may have crossed a kink, as where a stiff contact ends. Only a call of
            # `fun` at the new states can show that, so one more iteration is granted.
            has_looked_converged = True
            easy, most, iteration = easy + 1, most + 1, iteration + 1
            continue
        if looks_converged and (not is_in_doubt or _can_trust_update(newton, norm)):
            newton.needs_jacobian = iteration >= easy
            return CONVERGED
        # If it only looks converged, then the matrix is bad, and a new Jacobian may help.
        is_slow = looks_converged or (has_rate and _is_slow(norm, rate, most - iteration))
        newton.needs_jacobian = is_slow and _may_renew(newton, renewals)
        is_stuck = looks_converged and has_rate and rate > _SLOW_RATE and not newton.needs_jacobian
        if iteration > _GRACE_ITERATIONS and _is_hopeless(newton, norm, rate, most - iteration - 1):
            break
        if is_stuck or norm == math.inf or _is_diverging(newton, rate, iteration):
            break
        has_looked_converged = False
        iteration += 1
    return NO_CONVERGENCE


@routine
def solve_stages(newton: Newton) -> int:
    """Iterate from the predicted states. Return CONVERGED, or else the reason for failure."""
    _set_step_factors(newton)
    newton.rounding = set_scale(newton.step, newton.rule.stages, newton.system.is_complex)
    newton.has_evaluated = False
    newton.iterations = 0
    drop_matrix_if_costly(newton)
    outcome = _iterate(newton)
    if outcome == NO_CONVERGENCE:
        if not newton.uses_matrix:
            take_up_matrix_if_due(newton)
        newton.needs_jacobian = True
        newton.failures += 1
        newton.wary_attempts = _WARY_ATTEMPTS
    else:
        newton.wary_attempts = max(0, newton.wary_attempts - 1)
    return outcome


@routine
def was_hard(newton: Newton) -> bool:
    """Say whether the iteration was so slow that a much longer step would probably fail.

    That is so after a recent failure. It is also so if the step is about as long as the system's
    own time scale, where a state that grows can escape from the first guess.
    """
    if not newton.uses_matrix or newton.iterations < _HARD_ITERATIONS:
        return False
    stiffness, matrix = 0.0, newton.matrix
    for i in range(matrix.step_factors.size):
        stiffness = max(stiffness, matrix.step_factors[i] * matrix.jacobian.row_sums[i])
    return newton.wary_attempts > 0 or 1 < stiffness < _OWN_TIME_SCALES
