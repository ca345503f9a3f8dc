"""The outline of the adaptive method: attempt a step, then accept or reject it."""

import math

from ..._runtime.compiler.jit import inline, kernel, routine
from ..._runtime.compiler.signatures import Buffer, Matrix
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
    SLIDING,
    STEP_TOO_SMALL,
    TOO_STRICT,
)
from .._reporting.output import Output
from .._trajectory.leg import Leg
from .._trajectory.pieces import Pieces, keep_piece
from .._trajectory.times import Time, exactly, time_between
from .collocation.iteration import solve_stages, was_hard
from .collocation.predictor import Predictor, forget_last_step, predict_states, remember_step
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
from .error import LARGEST_ERROR, NEGLIGIBLE_ERROR, step_error
from .memory import Memory, add_step_to_history, evaluate_history
from .radau import Rule, integrate_basis
from .rough.audit import Pulses, pulse_error
from .rough.kinks import Kinks, count_jump, count_kink, rough_factor, set_kink_growth
from .rough.probes import find_jump, probe_segment_start, unresolved_time_at_start
from .rough.progress import Stalls, open_window, reason_to_give_up
from .rough.sliding import finds_switch
from .rough.switches import cross_touching_switch
from .step import Step, start_of, starts_segment, time_at, time_for_fun
from .step_size import choose_size, resize_after_failure, resize_after_success
from .tolerance import is_finer_than_floats

_MOST_UNRESOLVED_SHARE = 0.01  # of the span, at its start
_FEWEST_UNRESOLVED_FLOATS = 1e3  # a span of few floats is not blamed for the first of them


@record
class Radau(Record):
    rule: Rule
    step: Step
    memory: Memory
    predictor: Predictor
    newton: Newton
    control: Control
    stalls: Stalls
    kinks: Kinks
    pulses: Pulses
    pieces: Pieces
    leg: Leg
    output: Output
    crossings: Crossings
    has_events: bool
    last_slope: Buffer  # `fun` at the end of the last accepted step
    probes: Matrix  # working memory for `probes.py`
    taylor: Matrix  # as in `Problem`
    status: int


@routine
def _start_segment(radau: Radau, is_delayed_kink: bool) -> None:
    """Forget what the last steps said about the solution's smoothness."""
    newton = radau.newton
    begin_segment(radau.control)
    open_window(radau.stalls, radau.step.start)
    radau.kinks.segments += 1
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
    step.longest_size = max(step.longest_size, step.size)
    sliding = radau.stalls.sliding
    sliding.longest_step = max(sliding.longest_step, step.size)
    add_step_to_history(radau.memory)
    remember_step(radau.predictor)
    _move_to(radau, end)
    if control.reaches_stop and radau.status == RUNNING:
        _arrive_at_stop(radau)


@routine
def _stop_at_jump(radau: Radau, until: float) -> bool:
    """Look for a jump of `fun` in t. Treat one as a breakpoint, and say whether there was one."""
    step = radau.step
    jump = find_jump(radau.newton, until, radau.probes)
    if math.isnan(jump):
        return False
    if time_between(start_of(step), exactly(jump)) > 0:
        set_stop(radau.control, exactly(jump), BREAKPOINT)
        count_jump(radau.kinks)
        return True
    if jump >= step.earliest:  # the last step ended on the jump, and no segment began there
        _start_segment(radau, is_delayed_kink=False)
        return True
    return False


@routine
def _shorten_step(radau: Radau, outcome: int, error: float) -> None:
    """Try a shorter step, or fail if there is none. `outcome` is that of Newton's iteration."""
    if resize_after_failure(radau.control, error):
        return
    # The shortest step may not move the state at all, so the search looks a whole scale ahead.
    if outcome == NOT_FINITE:
        radau.status = NOT_FINITE
    elif finds_switch(radau.stalls.sliding, radau.newton, radau.probes, least_reach=1.0):
        radau.status = SLIDING
    else:
        radau.status = STEP_TOO_SMALL


@routine
def _reject_step(radau: Radau, outcome: int, error: float) -> None:
    step, control, newton = radau.step, radau.control, radau.newton
    may_touch_switch = (outcome != CONVERGED or step.is_rough) and not starts_segment(step)
    if may_touch_switch and cross_touching_switch(newton, radau.memory.level, radau.probes):
        _start_segment(radau, is_delayed_kink=False)
        return
    if outcome != CONVERGED:
        forget_last_step(radau.predictor)  # the extrapolation may have misled the iteration
    elif step.is_rough:
        if control.rejections == 0 and _stop_at_jump(radau, time_for_fun(step, 1.0)):
            return
        count_kink(radau.kinks, newton, control, error)
    _shorten_step(radau, outcome, error)


@inline
def _rejects_for_pulse(radau: Radau) -> bool:
    """Look between the nodes. If they have missed something, prepare the next attempt."""
    error = pulse_error(radau.pulses, radau.kinks.count)
    if error <= 1:
        return False
    if math.isnan(radau.pulses.worst_time) or not _stop_at_jump(radau, radau.pulses.worst_time):
        _shorten_step(radau, CONVERGED, min(error, LARGEST_ERROR))
    return True


@routine
def _check_first_instants(radau: Radau) -> None:
    """Leave out the first instants if floats cannot resolve them, and fail if they last long."""
    step, control = radau.step, radau.control
    if step.start != 0:
        control.time_resolution += unresolved_time_at_start(radau.newton, radau.probes)
        longest = _MOST_UNRESOLVED_SHARE * (control.end - step.start)
        has_many_floats = longest > _FEWEST_UNRESOLVED_FLOATS * (step.earliest - step.start)
        if control.time_resolution > longest and has_many_floats:
            radau.status = COARSE_TIME
    control.first_output_time = step.start + control.time_resolution


@routine
def _attempt_step(radau: Radau) -> None:
    step, control, newton = radau.step, radau.control, radau.newton
    choose_size(control)
    evaluate_history(radau.memory, control.index)
    predict_states(radau.predictor)
    outcome = solve_stages(newton)
    error = math.inf
    if outcome == CONVERGED:
        if starts_segment(step):
            probe_segment_start(newton, radau.memory, radau.last_slope)
        factor = rough_factor(radau.kinks, control)
        error = step_error(newton, radau.pieces, control, radau.memory.level, factor)
    if is_finer_than_floats(step):
        radau.status = TOO_STRICT
    elif outcome != CONVERGED or (step.is_rough and error > NEGLIGIBLE_ERROR):
        radau.status = reason_to_give_up(radau.stalls, newton, control, error, radau.probes)
    if radau.status != RUNNING:
        return
    if error > 1:
        _reject_step(radau, outcome, error)
    elif _rejects_for_pulse(radau):
        return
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
    radau.newton.has_growing_kernel = highest > 1
    if radau.newton.has_delays:
        set_last_generation(radau.newton.delays, lowest)


@kernel
def integrate(radau: Radau, arguments: int) -> None:
    """Solve the problem, until `radau.status` says why to stop. `arguments` points to `args`."""
    radau.newton.system.arguments = arguments
    _take_initial_values(radau)
    _start_segment(radau, is_delayed_kink=False)
    _check_first_instants(radau)
    while radau.status == RUNNING:
        _attempt_step(radau)
        radau.status = status_after_calls(radau.newton.system, radau.status)
