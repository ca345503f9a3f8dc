"""The outline of the adaptive method: attempt a step, then accept or reject it."""

import math
from typing import NamedTuple

from ..._runtime.compiler.jit import inline, kernel, routine
from ..._runtime.compiler.signatures import Buffer, Integers, Matrix
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.records import Record, record
from .._model.system import status_after_calls
from .._reporting.outcome import (
    COARSE_TIME,
    CONVERGED,
    DONE,
    EVENT,
    NOT_FINITE,
    RUNNING,
    STEP_TOO_SMALL,
    TOO_STRICT,
)
from .._reporting.output import Output
from .._trajectory.leg import Leg
from .._trajectory.pieces import Pieces, keep_piece
from .._trajectory.times import Time, exactly, time_between
from .collocation.iteration import solve_stages, was_hard
from .collocation.predictor import Predictor, forget_last_step, predict_states, remember_step
from .collocation.renewal import allow_for_switches
from .collocation.stages import Newton
from .control import (
    BREAKPOINT,
    DELAYED_KINK,
    RESET,
    Control,
    begin_segment,
    choose_first_size,
    set_stop,
    stop_of,
)
from .crossings import Crossings, allows_step, keep_events, reset_at_stop, stop_at_reset
from .delays import plan_kinks, set_last_generation
from .dense_output import store_step
from .error import NEGLIGIBLE_ERROR, step_error
from .memory import Memory, add_step_to_history, evaluate_history
from .radau import Rule, integrate_basis
from .rough.audit import Audit, missed_error
from .rough.kinks import Kinks, count_jump, count_kink, rough_factor, set_kink_growth
from .rough.locate import Line, jump_in_time, switch_ahead, touches_switch
from .rough.progress import Progress, cause_of_trouble, count_trouble, renew_budget
from .rough.starts import probe_segment_start, protect_unstable_states, unresolved_time_at_start
from .step import Step, start_of, starts_segment, time_at, time_for_fun
from .step_size import choose_size, resize_after_failure, resize_after_success
from .tolerance import is_finer_than_floats, set_scale_from_left

_MOST_UNRESOLVED_SHARE = 0.01  # of the span, at its start
_FEWEST_UNRESOLVED_FLOATS = 1e3  # a span of few floats is not blamed for the first of them

# How an attempt ends. The error may be too large, for a smooth `fun` or for a rough one. The audit
# may find what the nodes missed. Newton's iteration may diverge, or meet a value that is not
# finite.
VERDICTS = ACCEPTED, TOO_LONG, ROUGH, MISSED, DIVERGED, UNDEFINED = range(6)


class Verdict(NamedTuple):
    kind: int
    error: float  # scaled, and infinite if there is no estimate
    time: float  # up to which `fun` may jump in t


@record
class Radau(Record):
    rule: Rule
    step: Step
    memory: Memory
    predictor: Predictor
    newton: Newton
    control: Control
    progress: Progress
    line: Line
    kinks: Kinks
    audit: Audit
    pieces: Pieces
    leg: Leg
    output: Output
    crossings: Crossings
    has_events: bool
    last_slope: Buffer  # `fun` at the end of the last accepted step
    taylor: Matrix  # as in `Problem`
    verdicts: Integers  # how many attempts got each verdict; events may still shorten a step
    status: int


@routine
def _start_segment(radau: Radau, is_delayed_kink: bool) -> None:
    """Forget what the last steps said about the solution's smoothness."""
    newton = radau.newton
    begin_segment(radau.control)
    renew_budget(radau.progress)
    forget_last_step(radau.predictor)
    if newton.has_delays:
        plan_kinks(newton.delays, radau.control, is_delayed_kink)


@routine
def _move_to(radau: Radau, end: Time) -> None:
    """Make the right end of the accepted step the left end of the next."""
    step, control, last = radau.step, radau.control, radau.rule.stages - 1
    for i in range(step.left_state.size):
        step.left_state[i] = step.states[i, last]
        step.left_slope[i] = radau.last_slope[i] = step.slopes[i, last]
    step.start, step.start_low = end
    step.segment_time += step.size
    share_done = (end.high - control.origin) / (control.end - control.origin)
    radau.newton.system.position = 100 * share_done


@routine
def _arrive_at_stop(radau: Radau) -> None:
    control = radau.control
    if control.stop_kind == RESET:
        reset_at_stop(radau.crossings, radau.memory)
        radau.newton.needs_jacobian = True
        radau.status = radau.crossings.events.status
    if radau.status != RUNNING:
        return
    if radau.step.start == control.end:
        radau.status = DONE
    else:
        _start_segment(radau, is_delayed_kink=control.stop_kind == DELAYED_KINK)


@routine
def _accept_step(radau: Radau, error: float) -> None:
    """Accept the step, or the part of it before a terminal event."""
    step, control = radau.step, radau.control
    end = stop_of(control) if control.reaches_stop else time_at(step, 1.0)
    event_fraction = 1.0 if control.reaches_stop and control.stop_kind == RESET else math.nan
    if radau.has_events:
        keep_events(radau.crossings)
    if radau.has_events and radau.crossings.events.status == EVENT:
        radau.status = EVENT
        event_fraction = radau.crossings.fraction
        end = exactly(time_at(step, event_fraction).high)
    store_step(radau.output, radau.leg, control, end, event_fraction)
    if radau.pieces.kept_for > 0:
        keep_piece(radau.pieces)
    resize_after_success(control, error, was_hard(radau.newton))
    radau.progress.longest_step = max(radau.progress.longest_step, step.size)
    add_step_to_history(radau.memory)
    remember_step(radau.predictor)
    _move_to(radau, end)
    if control.reaches_stop and radau.status == RUNNING:
        _arrive_at_stop(radau)


@routine
def _stop_at_jump(radau: Radau, until: float) -> bool:
    """Look for a jump of `fun` in t. Treat one as a breakpoint, and say whether there was one."""
    jump = jump_in_time(radau.line, until)
    if not time_between(start_of(radau.step), exactly(jump)) > 0:
        return False
    set_stop(radau.control, exactly(jump), BREAKPOINT)
    count_jump(radau.kinks)
    return True


@routine
def _cross_switch(radau: Radau) -> None:
    for i in range(radau.line.move.size):
        radau.memory.level[i] += radau.line.move[i]
        radau.step.left_state[i] += radau.line.move[i]
    allow_for_switches(radau.newton)
    _start_segment(radau, is_delayed_kink=False)


@routine
def _respond(radau: Radau, kind: int, error: float, time: float) -> None:
    """Prepare the next attempt after a rejection: cross a switch, stop at a jump, or shorten."""
    step, control, newton = radau.step, radau.control, radau.newton
    may_touch_switch = kind in (ROUGH, DIVERGED) and not starts_segment(step)
    if may_touch_switch and touches_switch(radau.line, radau.memory.level):
        _cross_switch(radau)
        return
    may_jump = kind == MISSED or (kind == ROUGH and control.rejections == 0)
    if may_jump and _stop_at_jump(radau, time):
        return
    if kind == ROUGH:
        count_kink(radau.kinks, newton, control)
    elif kind in (DIVERGED, UNDEFINED):
        forget_last_step(radau.predictor)  # the extrapolation may have misled the iteration
    if not resize_after_failure(control, error):
        radau.status = NOT_FINITE
        if kind != UNDEFINED:
            radau.status = cause_of_trouble(radau.progress, otherwise=STEP_TOO_SMALL)


@routine
def _check_first_instants(radau: Radau) -> None:
    """Leave out the first instants if floats cannot resolve them, and fail if they last long."""
    step, control = radau.step, radau.control
    if step.start != 0:
        control.time_resolution += unresolved_time_at_start(radau.line)
        longest = _MOST_UNRESOLVED_SHARE * (control.end - step.start)
        has_many_floats = longest > _FEWEST_UNRESOLVED_FLOATS * (step.earliest - step.start)
        if control.time_resolution > longest and has_many_floats:
            radau.status = COARSE_TIME
    control.first_output_time = step.start + control.time_resolution


@inline
def _attempt_step(radau: Radau) -> Verdict:
    """Solve a step and judge it. The solution so far does not change."""
    step, control, newton = radau.step, radau.control, radau.newton
    choose_size(control)
    evaluate_history(radau.memory, control.index)
    predict_states(radau.predictor)
    outcome = solve_stages(newton)
    if outcome != CONVERGED:
        set_scale_from_left(step)  # The states may have diverged.
        return Verdict(UNDEFINED if outcome == NOT_FINITE else DIVERGED, math.inf, math.nan)
    if starts_segment(step):
        probe_segment_start(newton, radau.memory, radau.last_slope)
    factor = rough_factor(radau.kinks, step)
    error = step_error(newton, radau.pieces, control.time_resolution, factor)
    if error > 1:
        return Verdict(ROUGH if step.is_rough else TOO_LONG, error, time_for_fun(step, 1.0))
    missed = missed_error(radau.audit, radau.kinks.count)
    if missed > 1:
        return Verdict(MISSED if missed < math.inf else UNDEFINED, missed, radau.audit.worst_time)
    return Verdict(ACCEPTED, error, math.nan)


@inline
def _is_troubled(step: Step, kind: int, error: float) -> bool:
    is_rough = kind == ACCEPTED and step.is_rough and error > NEGLIGIBLE_ERROR
    return kind not in (ACCEPTED, TOO_LONG) or is_rough


@routine
def _advance(radau: Radau) -> None:
    kind, error, time = _attempt_step(radau)
    radau.verdicts[kind] += 1
    if radau.newton.may_straddle and switch_ahead(radau.line) > 0:
        allow_for_switches(radau.newton)
    radau.newton.may_straddle = False
    if is_finer_than_floats(radau.step):
        radau.status = TOO_STRICT
    elif _is_troubled(radau.step, kind, error):
        radau.status = count_trouble(radau.progress)
    if radau.status != RUNNING:
        return
    if kind != ACCEPTED:
        _respond(radau, kind, error, time)
    elif not radau.has_events or allows_step(radau.crossings):
        _accept_step(radau, error)
    elif radau.crossings.events.status == RUNNING:
        stop_at_reset(radau.crossings)
    else:
        radau.status = radau.crossings.events.status


@routine
def _take_initial_values(radau: Radau) -> None:
    """Set all that depends on the initial values and the orders, in which an ensemble varies."""
    taylor, memory, control = radau.taylor, radau.memory, radau.control
    copy_into(radau.step.left_state, taylor[0])
    copy_into(memory.level, taylor[0])
    if len(taylor) > 1:
        copy_into(memory.trend, taylor[1])
    lowest, highest, are_whole = math.inf, 0.0, True
    for alpha in radau.rule.orders:
        lowest, highest = min(lowest, alpha), max(highest, alpha)
        are_whole &= alpha == math.floor(alpha)
    integrate_basis(radau.rule)
    control.lowest_order = lowest
    choose_first_size(control, is_smooth=are_whole)
    set_kink_growth(radau.kinks, highest)
    if radau.newton.has_delays:
        set_last_generation(radau.newton.delays, lowest)


@kernel
def integrate(radau: Radau, arguments: int) -> None:
    """Solve the problem, until `radau.status` says why to stop. `arguments` points to `args`."""
    radau.newton.system.arguments = arguments
    _take_initial_values(radau)
    _start_segment(radau, is_delayed_kink=False)
    _check_first_instants(radau)
    protect_unstable_states(radau.line)
    while radau.status == RUNNING:
        _advance(radau)
        radau.status = status_after_calls(radau.newton.system, radau.status)
