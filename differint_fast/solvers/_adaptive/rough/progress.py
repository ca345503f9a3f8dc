"""Giving up on a solve that would never end, and finding out why.

An attempt is troubled if Newton's iteration fails, or if `fun` is rough on the step. Each unit of
progress has a budget of troubled attempts, and so has each segment. Looking for a cause costs calls
of `fun`, so it is done only once in a round of such attempts.
"""

import math

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.data.records import Record, record
from ..._newton.convergence import LARGEST_NOISE, TOLERANCE
from ..._reporting.outcome import COARSE_TIME, RANDOM, RUNNING, SLIDING, TOO_ROUGH
from ..._trajectory.times import float_above
from ..collocation.renewal import allow_for_switches
from ..control import Control
from ..radau import alpha_of
from ..step import time_for_fun
from .locate import Line, hold_state, span_line, switch_ahead

# So many troubled attempts within this share of the span would be a million in the whole span.
_BUDGET, _SHARE_OF_SPAN = 5000, 0.005
_NO_SWITCH = -1
_ROUND = 32  # troubled attempts
_ROUNDS_TO_BLAME = 5  # A cause must show this much more often than not, so a brief slide passes.
_NARROW_BAND = 300  # scales; the state chatters if a step's jump of `fun` moves it by less
_CRAWL = 1e-7  # of the time left; at a small order, even a wide band needs such short steps
_TEST_FRACTIONS = 0.3, 0.7  # of a step: two, since a jump in t could lie at one of them


@record
class Progress(Record):
    line: Line
    control: Control
    unit_start: float  # the time at which the present unit of progress began
    spent: int  # troubled attempts since then
    in_round: int
    longest_step: float  # accepted in this round
    slow_attempts: int  # troubled ones, on which Newton's iteration was slow too
    switching_equation: int  # at the last search for a cause, or _NO_SWITCH
    blame: int  # rounds with a cause, less rounds without


@inline
def renew_budget(progress: Progress) -> None:
    progress.unit_start, progress.spent = progress.control.step.start, 0


@routine
def _noise(line: Line, moves_time: bool) -> float:
    """Return the scaled error from a second call of `fun`, at the same t or one float later."""
    step, least = line.newton.step, math.inf
    hold_state(line)
    for fraction in _TEST_FRACTIONS:
        t = time_for_fun(step, fraction)
        effect = span_line(line, t, min(float_above(t), step.latest) if moves_time else t)
        least = min(least, effect)
    return least


@routine
def _is_sliding(progress: Progress, effect: float) -> bool:
    """Say whether the state chatters across a switch, within about its tolerance.

    If `fun` points towards a switch from both sides, the collocation equations have no solution. A
    state that merely crosses a switch soon takes long steps again. `effect` is from `switch_ahead`.
    """
    line, step = progress.line, progress.control.step
    longest = max(progress.longest_step, step.size)
    band = effect * (longest / step.size) ** alpha_of(line.newton.rule, line.equation)
    is_crawling = longest < _CRAWL * (step.end_of_span - step.start)
    return effect > 0 and (is_crawling or TOLERANCE < band < _NARROW_BAND)


@routine
def cause_of_trouble(progress: Progress, otherwise: int) -> int:
    """Return the reason why no step may meet the tolerance, as an outcome of the solve."""
    line = progress.line
    progress.switching_equation = _NO_SWITCH
    randomness = _noise(line, moves_time=False)
    if randomness * line.newton.growth > TOLERANCE:
        return RANDOM
    if _noise(line, moves_time=True) > LARGEST_NOISE:
        return RANDOM if randomness > 0 else COARSE_TIME
    effect = switch_ahead(line)
    progress.switching_equation = line.equation if effect > 0 else _NO_SWITCH
    return SLIDING if _is_sliding(progress, effect) else otherwise


@routine
def count_trouble(progress: Progress) -> int:
    """Count a troubled attempt. Return why the solve must end, or RUNNING."""
    control, newton = progress.control, progress.line.newton
    now, span = control.step.start, control.end - control.origin
    # Near the start, doubling the time elapsed is progress too.
    unit = min(_SHARE_OF_SPAN * span, progress.unit_start - control.origin)
    if now - progress.unit_start > unit:
        renew_budget(progress)
    progress.spent += 1
    progress.in_round += 1
    if newton.needs_jacobian:
        progress.slow_attempts += 1
        is_due = progress.slow_attempts % _ROUND == 0
        newton.doubts_jacobian = is_due and _noise(progress.line, moves_time=False) == 0
    if progress.spent > _BUDGET:
        return RANDOM if _noise(progress.line, moves_time=False) > 0 else TOO_ROUGH
    if progress.in_round < _ROUND:
        return RUNNING
    newton.needs_jacobian = True  # An old one may have straddled a jump.
    cause = cause_of_trouble(progress, RUNNING)
    if progress.switching_equation != _NO_SWITCH:
        allow_for_switches(newton)
    progress.blame = max(0, progress.blame + (-1 if cause == RUNNING else 1))
    progress.in_round, progress.longest_step = 0, 0.0
    return cause if progress.blame >= _ROUNDS_TO_BLAME else RUNNING
