"""Backward Euler and the trapezoidal rule: y = past + step_factor * fun(t, y).

Newton's method solves that equation. The factored matrix is kept from step to step, and is
renewed when the iteration slows.
"""

import math
from typing import NamedTuple

from ..._runtime.compiler.jit import inline, kernel, routine
from ..._runtime.compiler.signatures import Buffer, Integers, Matrix
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.records import Record, record
from .._model.jacobian import RELATIVE_DIFFERENCE, renew_jacobian, usable_difference_step
from .._model.system import evaluate, status_after_calls
from .._newton.matrix import NewtonMatrix, factor_matrix, solve_update
from .._newton.zeros import solve_keeping_zeros
from .._reporting.outcome import NO_CONVERGENCE, NOT_FINITE, RUNNING, UNSTABLE
from .history import History, remember
from .march import March, accept, evaluate_trial, initial_part, largest, next_step
from .past import find_lagged
from .splits import Splits, begin_step, end_split, next_split

_MOST_ITERATIONS = 100  # the step cannot be shortened, so the iteration is given every chance
_TOLERANCE = 1e-13  # relative to each component
# An iteration that has stopped gaining is accepted at these sizes, relative to the largest state.
_STALLED_RATE = 0.9
_ROUNDING = 1e-12
_NOISE = 1e-7  # once a new Jacobian has not helped, so that `fun` itself must be inexact
# The rate from which the matrix is renewed. That is cheap for a few equations, and so done sooner.
_FEW_EQUATIONS, _SLOW_RATE_FOR_FEW, _SLOW_RATE = 8, 0.02, 0.25
_LEAST_DIFFERENCE_SHARE = 1e-3  # of the largest state: the size assumed for a state near zero
# A residual above _NOISE is accepted only if the matrix takes back part of this relative move.
_PERTURBATION, _MOST_LEFT_OVER = 1e-6, 0.9
# Above order 1, the trapezoidal rule is unstable on a stiff equation. The state then zigzags, and
# each move is larger than the last. Noise in `fun` does not do that so many times in a row.
_UNSTABLE_ZIGZAGS = 12
_NO_MATRIX = 0  # as the step at which the matrix was factored
_THROUGH_DELAYS = 1  # the slot of a second Jacobian: that through delays shorter than a step


@record
class Implicit(Record):
    march: March
    splits: Splits
    history: History
    matrix: NewtonMatrix
    past: Buffer  # the initial part, plus the sum over earlier steps
    update: Buffer  # a flat view of the matrix's own
    trial_column: Matrix  # a view of the trial state
    residual: Buffer  # before the last update
    # Working memory for `_is_matrix_sound`.
    perturbation: Buffer
    saved: Buffer
    factored_at: int  # a step
    has_second_jacobian: bool
    may_zigzag: Integers  # the equations on which the rule can be unstable
    last_moves: Buffer  # of each of those, in the last step
    zigzags: Integers  # growing ones, in a row


class _Iteration(NamedTuple):
    has_converged: bool
    size: float  # of the update
    rate: float  # that size over the last one


@routine
def _differences_through_delays(state: Implicit) -> None:
    """Find how `fun` depends on the trial through the lagged states, which `jac` leaves out."""
    march, system, jacobian = state.march, state.march.system, state.matrix.jacobian
    trial, point = march.trial, jacobian.point
    for column in range(trial.size):
        point[column] += jacobian.difference_steps[column]
        find_lagged(march.past, march.time, point)
        point[column] = trial[column]
        system.times[0] = march.time
        copy_into(system.states[0], trial)
        evaluate(system, 1)
        for row in range(trial.size):
            change = march.value[row] - march.slope[row]
            jacobian.of_slopes[_THROUGH_DELAYS, row, column] = (
                change / jacobian.difference_steps[column]
            )


@routine
def _renew_matrix(state: Implicit) -> None:
    march, jacobian = state.march, state.matrix.jacobian
    trial = march.trial
    least = _LEAST_DIFFERENCE_SHARE * largest(trial)
    for i in range(trial.size):
        jacobian.point[i] = trial[i]
        jacobian.value[i] = march.slope[i]
        wanted = RELATIVE_DIFFERENCE * max(least, abs(trial[i]))
        jacobian.difference_steps[i] = usable_difference_step(wanted)
    if state.has_second_jacobian or not (jacobian.is_constant and state.matrix.factorisations):
        if march.has_delays:
            find_lagged(march.past, march.time, trial)
        renew_jacobian(jacobian, march.time, 0)
        if state.has_second_jacobian:
            _differences_through_delays(state)
        factor_matrix(state.matrix)
    state.factored_at = march.step


@routine
def _is_matrix_sound(state: Implicit) -> bool:
    """Say whether stiffness, and not a wrong Jacobian, has turned a large residual into no update.

    The trial state is moved along the residual. A sound matrix takes that move back.
    """
    march, update, perturbation = state.march, state.update, state.perturbation
    trial, residual, saved = march.trial, state.residual, state.saved
    size = max(_PERTURBATION * largest(trial), largest(update))
    factor = size / largest(residual) if size > 0 else _PERTURBATION
    for i in range(trial.size):
        perturbation[i] = factor * residual[i]
        saved[i] = trial[i]
        trial[i] += perturbation[i]
    evaluate_trial(march)
    copy_into(trial, saved)
    copy_into(saved, update)
    for i in range(trial.size):
        update[i] = state.matrix.step_factors[i] * (march.value[i] - march.slope[i])
        update[i] -= perturbation[i]
    solve_update(state.matrix, with_slopes=False)
    size = largest(perturbation)
    for i in range(trial.size):
        perturbation[i] += update[i]
    copy_into(update, saved)
    return largest(perturbation) < _MOST_LEFT_OVER * size


@inline
def _find_update(state: Implicit, last_size: float, has_new_matrix: bool) -> _Iteration:
    """Solve for Newton's update. `last_size` is infinite at the first iteration."""
    march, past, update = state.march, state.past, state.update
    trial, accepted, slope = march.trial, march.accepted, march.slope
    step_factors = state.matrix.step_factors
    for i in range(trial.size):
        update[i] = state.residual[i] = past[i] + step_factors[i] * slope[i] - trial[i]
    solve_keeping_zeros(state.matrix, state.trial_column, with_slopes=False)
    has_converged = True
    for i in range(trial.size):
        has_converged &= abs(update[i]) <= _TOLERANCE * (abs(trial[i]) + abs(accepted[i]))
    size = largest(update)
    rate = size / last_size if last_size < math.inf else 0.0
    if not has_converged and not rate < _STALLED_RATE:
        allowed = _NOISE if has_new_matrix else _ROUNDING
        has_converged = size <= allowed * (largest(trial) + largest(accepted))
    if has_converged and largest(state.residual) > _NOISE * (largest(trial) + largest(accepted)):
        has_converged = _is_matrix_sound(state)
        rate = max(rate, 1.0)
    return _Iteration(has_converged, size, rate)


@inline
def _diverges_on_old_matrix(state: Implicit, iteration: _Iteration) -> bool:
    is_diverging = not iteration.has_converged and not iteration.rate < 1
    return is_diverging and state.factored_at < state.march.step


@inline
def _iterate(state: Implicit, last_size: float) -> _Iteration:
    """Find the update with the present matrix, or with a new one if that converges too slowly."""
    if state.factored_at != _NO_MATRIX:
        iteration = _find_update(state, last_size, has_new_matrix=False)
        slow_rate = _SLOW_RATE_FOR_FEW if state.past.size <= _FEW_EQUATIONS else _SLOW_RATE
        is_fast = iteration.has_converged or iteration.rate < slow_rate
        if is_fast or _diverges_on_old_matrix(state, iteration):
            return iteration
    _renew_matrix(state)
    return _find_update(state, last_size, has_new_matrix=True)


@routine
def _take_back_half(state: Implicit) -> None:
    for i in range(state.update.size):
        state.update[i] *= 0.5
        state.march.trial[i] -= state.update[i]


@inline
def _solve_step(state: Implicit) -> int:
    """Iterate from the last solution, and return RUNNING if that converges."""
    march, update = state.march, state.update
    trial = march.trial
    iterations = 0
    last_size = math.inf
    while True:
        evaluate_trial(march)
        copy_into(march.slope, march.value)
        iterations += 1
        if iterations > _MOST_ITERATIONS:
            return NO_CONVERGENCE
        if largest(march.slope) == math.inf:
            if iterations == 1:
                return NOT_FINITE
            _take_back_half(state)  # the update has left the domain of `fun`
            continue
        iteration = _iterate(state, last_size)
        if _diverges_on_old_matrix(state, iteration):  # start again, with a new matrix
            copy_into(trial, march.accepted)
            iterations, last_size = 0, math.inf
            state.factored_at = _NO_MATRIX
            continue
        for i in range(trial.size):
            trial[i] += update[i]
        if largest(trial) == math.inf:
            return NO_CONVERGENCE
        if iteration.has_converged:
            return RUNNING
        last_size = iteration.size


@routine
def _swap_step_factors(state: Implicit) -> None:
    """Exchange the weights of a whole step for those of its rest, or back again."""
    step_factors, end_weights = state.matrix.step_factors, state.splits.end_weights
    for i in range(step_factors.size):
        step_factors[i], end_weights[i] = end_weights[i], step_factors[i]
    factor_matrix(state.matrix)


@routine
def _accept_in_parts(state: Implicit) -> None:
    """Accept the step, solving for its rest again after each split."""
    march, splits = state.march, state.splits
    while next_split(splits):
        copy_into(march.trial, march.accepted)
        if largest(splits.known) == math.inf:
            march.status = NOT_FINITE
        elif splits.rest == 0:
            copy_into(march.slope, splits.start_slope)
        else:
            copy_into(state.past, splits.known)
            _swap_step_factors(state)
            march.status = _solve_step(state)
            _swap_step_factors(state)
        end_split(splits)


@routine
def _is_unstable(state: Implicit) -> bool:
    trial, accepted, is_unstable = state.march.trial, state.march.accepted, False
    for k, equation in enumerate(state.may_zigzag):
        move, last_move = trial[equation] - accepted[equation], state.last_moves[k]
        has_zigzagged = move * last_move < 0 and abs(move) > abs(last_move)
        state.zigzags[k] = state.zigzags[k] + 1 if has_zigzagged else 0
        state.last_moves[k] = move
        is_large = abs(move) > abs(accepted[equation])  # not a small swing that is yet to settle
        is_unstable |= is_large and state.zigzags[k] >= _UNSTABLE_ZIGZAGS
    return is_unstable


@kernel
def march_implicitly(state: Implicit, arguments: int) -> None:
    march, history, past = state.march, state.history, state.past
    march.system.arguments = arguments
    if history.boundary:  # backward Euler never uses `fun` at the start
        evaluate_trial(march)
        copy_into(march.slope, march.value)
        remember(history)
    while march.status == RUNNING:
        if march.may_split:
            begin_step(state.splits, march.slope)
        if march.step > 0:
            remember(history)
        next_step(march)
        for i in range(past.size):
            past[i] = initial_part(march, i) + march.step_powers[i] * history.upcoming[i]
        march.status = _solve_step(state) if largest(past) < math.inf else NOT_FINITE
        if state.may_zigzag.size > 0 and march.status == RUNNING and _is_unstable(state):
            march.status = UNSTABLE
            return
        if march.may_split:
            _accept_in_parts(state)
        elif march.status == RUNNING:
            accept(march)
        march.status = status_after_calls(march.system, march.status)
