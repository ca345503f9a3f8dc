"""Forward Euler, and PECE: its prediction corrected once by the trapezoidal rule."""

import math

from ..._runtime.compiler.jit import inline, kernel, routine
from ..._runtime.compiler.signatures import Buffer, Floats
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.records import Record, record
from .._model.system import status_after_calls
from .._reporting.outcome import NOT_FINITE, RUNNING, UNSTABLE
from .history import History, remember
from .march import March, accept, evaluate_trial, initial_part, largest, next_step
from .splits import Splits, begin_step, end_split, next_split

# An unstable run can end with huge but finite values. It is told from true growth by a long
# streak of steps that each overshoot and each grow the solution by this factor.
_UNSTABLE_GROWTH, _UNSTABLE_STREAK = 1.5, 30


@record
class Explicit(Record):
    march: March
    splits: Splits
    rectangle: History
    trapezoid: History
    corrects: bool  # true for PECE
    step_factors: Buffer  # the weight of the newest value in the trapezoidal rule
    correction: Buffer  # of the last step


@inline
def _overshoots(state: Explicit, value: Floats) -> bool:
    """Say whether the last step went too far, given `fun` at the state that it reached.

    In PECE, a second correction would then exceed the first. In Euler's method, `fun` turns round.
    """
    slope, step_factors, correction = state.march.slope, state.step_factors, state.correction
    excess = 0.0
    for i in range(value.size):
        if state.corrects:
            excess += abs(step_factors[i] * (value[i] - slope[i])) - abs(correction[i])
        else:
            excess -= value[i] * slope[i]
    return excess > 0


@inline
def _predict(state: Explicit, value: Floats) -> None:
    march = state.march
    remember(state.rectangle)
    if state.corrects:
        remember(state.trapezoid)
    slope, trial, step_powers = march.slope, march.trial, march.step_powers
    sums = state.rectangle.sums
    for i in range(value.size):
        slope[i] = value[i]
        trial[i] = initial_part(march, i) + step_powers[i] * sums[i]


@inline
def _correct(state: Explicit, value: Floats) -> None:
    march, past = state.march, state.trapezoid.upcoming
    step_factors, correction = state.step_factors, state.correction
    slope, trial, step_powers = march.slope, march.trial, march.step_powers
    for i in range(value.size):
        corrected = initial_part(march, i) + step_powers[i] * past[i] + step_factors[i] * value[i]
        correction[i] = corrected - trial[i]
        trial[i] = corrected
        slope[i] = value[i]


@routine
def _accept_in_parts(state: Explicit) -> None:
    """Accept the step, taking its rest again after each split."""
    march, splits = state.march, state.splits
    trial, known, end_weights = march.trial, splits.known, splits.end_weights
    while next_split(splits):
        for i in range(trial.size):
            trial[i] = known[i] + end_weights[i] * splits.start_slope[i]
        if state.corrects and largest(trial) < math.inf:
            evaluate_trial(march)
            copy_into(march.slope, march.value)
            for i in range(trial.size):
                trial[i] = known[i] + end_weights[i] * march.slope[i]
        end_split(splits)


@kernel
def march_explicitly(state: Explicit, arguments: int) -> None:
    march, value = state.march, state.march.value
    march.system.arguments = arguments
    streak = 0
    while march.status == RUNNING:
        evaluate_trial(march)
        overshoots = _overshoots(state, value)
        if march.may_split:
            begin_step(state.splits, value)
        next_step(march)
        _predict(state, value)
        if state.corrects and largest(march.trial) < math.inf:
            evaluate_trial(march)
            _correct(state, value)
        size = largest(march.trial)
        is_unstable = overshoots and size > _UNSTABLE_GROWTH * largest(march.accepted)
        streak = streak + 1 if is_unstable else 0
        if size == math.inf:
            march.status = NOT_FINITE
        elif streak >= _UNSTABLE_STREAK:
            march.status = UNSTABLE
        elif march.may_split:
            _accept_in_parts(state)
        else:
            accept(march)
        march.status = status_after_calls(march.system, march.status)
