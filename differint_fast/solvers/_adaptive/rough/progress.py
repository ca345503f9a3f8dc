"""Giving up on a solve that would never end, and finding out why."""

import math

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.compiler.signatures import Matrix
from ...._runtime.data.records import Record, record
from ..._reporting.outcome import COARSE_TIME, RANDOM, RUNNING, SLIDING, TOO_ROUGH
from ..collocation.stages import Newton, evaluate_stages
from ..control import Control
from .probes import is_limited_by_time_rounding
from .sliding import Sliding, is_sliding

# So many rough attempts within this share of the span would be a million in the whole span.
_MOST_ROUGH_ATTEMPTS = 5000
_SHARE_OF_SPAN = 0.005
_SHARE_OF_ELAPSED = 0.5  # near the start, doubling the time elapsed is progress too
# These checks cost calls of `fun`, so they are made on few rough attempts.
_TIME_ROUNDING_CHECK_EVERY = 512
_FIRST_RANDOM_CHECKS, _RANDOM_CHECK_EVERY = 4, 16
_HARMFUL_NOISE = 0.05  # the scaled effect on a step from which Newton's iteration cannot converge
_SUM_ROUNDING = 1e-14  # relative to its terms; a parallel sum in `fun` may round differently


@record
class Stalls(Record):
    """Counts of rough attempts, which are those on which `fun` did not look smooth."""

    sliding: Sliding
    in_all: int
    rejected: int
    in_window: int
    window_start: float


@inline
def open_window(stalls: Stalls, now: float) -> None:
    stalls.in_window = 0
    stalls.window_start = now


@routine
def _is_random(newton: Newton) -> bool:
    """Say whether `fun` gives other values at the states where it was last called."""
    states, first, second = newton.evaluated_states, newton.evaluated_slopes, newton.trial_slopes
    if newton.has_delays:  # the lagged states within the step may have been refitted since
        evaluate_stages(newton, states, first)
    evaluate_stages(newton, states, second)
    matrix = newton.matrix
    for i in range(len(states)):
        harmful = _HARMFUL_NOISE * newton.step.scale[i] / matrix.step_factors[i]
        for j in range(newton.rule.stages):
            terms = abs(first[i, j]) + matrix.jacobian.row_sums[i] * abs(states[i, j])
            if abs(first[i, j] - second[i, j]) > max(harmful, _SUM_ROUNDING * terms):
                return True
    return False


@routine
def reason_to_give_up(
    stalls: Stalls, newton: Newton, control: Control, error: float, probes: Matrix
) -> int:
    """Count a rough attempt. Return why no step size will meet the tolerance, or RUNNING."""
    now = control.step.start
    span, elapsed = control.end - control.origin, now - control.origin
    if now - stalls.window_start > min(_SHARE_OF_SPAN * span, _SHARE_OF_ELAPSED * elapsed):
        open_window(stalls, now)
    stalls.in_window += 1
    stalls.in_all += 1
    if error > 1 and newton.has_evaluated:
        stalls.rejected += 1
        is_due = (
            stalls.rejected <= _FIRST_RANDOM_CHECKS or stalls.rejected % _RANDOM_CHECK_EVERY == 0
        )
        if is_due and _is_random(newton):
            return RANDOM
    if error == math.inf and is_sliding(stalls.sliding, newton, probes):
        return SLIDING
    if stalls.in_window > _MOST_ROUGH_ATTEMPTS:
        return TOO_ROUGH
    is_due = stalls.in_all % _TIME_ROUNDING_CHECK_EVERY == 0
    return COARSE_TIME if is_due and is_limited_by_time_rounding(newton, probes) else RUNNING
