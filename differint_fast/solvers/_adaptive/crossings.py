"""Events on the steps of the adaptive method.

A reset must happen where a step ends, so that the memory holds nothing beyond it. A step in which
an event with a reset occurs is therefore taken again, as far as the event.
"""

import math

import numpy as np

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.records import Record, record
from .._model.problem import Problem
from .._reporting.outcome import EVENT, RUNNING
from .._trajectory.events import (
    Events,
    Tally,
    copy_tally,
    is_terminal_next,
    log_occurrence,
    tally_of,
)
from .._trajectory.leg import Leg, state_on, time_on
from .._trajectory.resets import apply_resets
from .._trajectory.scan import Scanner, scan, scanner_of
from .._trajectory.times import exactly, float_above, time_between
from .control import RESET, Control, set_stop, shortest_step, stop_of
from .dense_output import follow_step
from .memory import Memory
from .radau import alpha_of
from .step import Step, starts_segment, time_at

# A small bounce can be over long before the first node. So a function that starts a segment at zero
# is followed from this share of that node, in such jumps.
_FIRST_LOOK, _LOOK_GROWTH = 2.0**-60, 4
# Bounces are dying out once one lasts less than this share of the longest. If the function then
# passes through zero, the next bounce was too small to see.
_DYING_BOUNCE = 1e-2


@record
class Crossings(Record):
    events: Events
    scanner: Scanner
    control: Control
    # When each event's last wait for a reset began, and the longest such wait.
    wait_starts: Buffer
    longest_waits: Buffer
    # What `allows_step` has found on the step under way.
    tally: Tally
    fraction: float  # at which an event cuts the step short, or NaN


def crossings_of(problem: Problem, events: Events, leg: Leg, control: Control) -> Crossings:
    count = events.functions.size
    return Crossings(
        events=events,
        scanner=scanner_of(problem, events, leg),
        control=control,
        wait_starts=np.full(count, problem.start),
        longest_waits=np.zeros(count),
        tally=tally_of(count),
    )


@routine
def _outruns_floats(step: Step) -> bool:
    """Say whether the state moves by more than its tolerance from one float of t to the next."""
    floats = step.size / (float_above(abs(step.start)) - abs(step.start))
    for i in range(step.left_state.size):
        if abs(step.secant_series[i, 0]) > floats * step.scale[i]:
            return True
    return False


@inline
def _ends_at_reset(control: Control) -> bool:
    """Say whether the step ends at a stop for a reset, or less than a float before it."""
    is_within_a_float = control.stop <= float_above(time_at(control.step, 1.0).high)
    is_near = is_within_a_float and control.stop_low == 0
    return control.stop_kind == RESET and (control.reaches_stop or is_near)


@routine
def _is_terminal(crossings: Crossings) -> bool:
    """Say whether an event that is due ends the solve before the end of the step."""
    events, tally = crossings.events, crossings.tally
    for event in range(events.functions.size):
        waits_for_stop = events.resets[event] != 0 and _ends_at_reset(crossings.control)
        if tally.is_due[event] and is_terminal_next(events, tally, event) and not waits_for_stop:
            return True
    return False


@inline
def _has_zero(tally: Tally) -> bool:
    has_zero = False
    for value in tally.values:
        has_zero |= value == 0
    return has_zero


@routine
def allows_step(crossings: Crossings) -> bool:
    """Scan a step that met the tolerance, into `tally` and `fraction`.

    Say whether the step can be kept. It cannot if it passes a reset, or if the events have failed.
    """
    events, scanner, tally = crossings.events, crossings.scanner, crossings.tally
    step, nodes = crossings.control.step, crossings.control.step.rule.nodes
    follow_step(scanner.leg, step)
    scanner.splits_floats = _outruns_floats(step)
    copy_tally(tally, events.tally)
    for event in range(events.functions.size):
        tally.is_due[event] = 0
    crossings.fraction = math.nan
    reached, node = 0.0, 0
    while reached < 1 and events.status == RUNNING:
        if reached == nodes[node]:
            node += 1
        high = nodes[node]
        if node == 0 and starts_segment(step) and _has_zero(tally):
            high = min(high, _LOOK_GROWTH * max(reached, _FIRST_LOOK * high))
        reached = scan(scanner, tally, reached, high)
        if tally.has_due and (_is_terminal(crossings) or not _ends_at_reset(crossings.control)):
            crossings.fraction = reached
            return _is_terminal(crossings) and events.status == RUNNING
    return events.status == RUNNING


@routine
def keep_events(crossings: Crossings) -> None:
    """Take over what the scan of an accepted step has found. A terminal event sets the status."""
    events, tally = crossings.events, crossings.tally
    leg, state = crossings.scanner.leg, crossings.scanner.state
    copy_tally(events.tally, tally)
    for event in range(events.functions.size):
        events.tally.is_due[event] |= tally.is_due[event]
        if tally.is_due[event] and not math.isnan(crossings.fraction):
            state_on(leg, crossings.fraction, state)
            log_occurrence(events, events.tally, event, time_on(leg, crossings.fraction), state)
            events.status = EVENT


@inline
def _soonest_after(control: Control, t: float) -> float:
    """Return the first float that a step from `t` can reach."""
    return max(float_above(t), t + shortest_step(control))


@routine
def stop_at_reset(crossings: Crossings) -> None:
    """Make the next attempt end at the reset that the scan found, or at the float nearest to it."""
    found, planned, fraction = crossings.tally, crossings.events.tally, crossings.fraction
    control, step = crossings.control, crossings.control.step
    for event in range(found.is_due.size):
        planned.is_due[event] = found.is_due[event]
        if found.is_due[event]:
            planned.approaches[event] = found.approaches[event]
    stop = time_at(step, fraction)
    # The nearest float may be too far from the event, as at the top of a spike.
    if not crossings.scanner.splits_floats or fraction * step.size < shortest_step(control):
        stop = exactly(max(stop.high, _soonest_after(control, step.start)))
    if time_between(stop, stop_of(control)) <= 0:
        stop = stop_of(control)
    latest = step.latest  # a breakpoint may lie at the same stop
    set_stop(control, stop, RESET)
    step.latest = latest


@inline
def _expect_bounces(crossings: Crossings) -> None:
    events = crossings.events
    for event in range(events.functions.size):
        wait = events.last_reset_times[event] - crossings.wait_starts[event]
        if wait > 0:
            is_dying = wait < _DYING_BOUNCE * crossings.longest_waits[event]
            events.must_bounce[event] = is_dying and events.tally.has_bounced[event] != 0
            crossings.longest_waits[event] = max(crossings.longest_waits[event], wait)
            crossings.wait_starts[event] = events.last_reset_times[event]


@routine
def reset_at_stop(crossings: Crossings, memory: Memory) -> None:
    """Apply the resets that are due. Each jump joins the initial value, and the past is kept."""
    control, step, new_state = crossings.control, crossings.control.step, crossings.scanner.state
    # The reset of a zero at the start of the span has had to wait for the shortest step.
    is_at_origin = step.start <= _soonest_after(control, control.origin)
    copy_into(new_state, step.left_state)
    apply_resets(
        crossings.events, control.origin if is_at_origin else step.start, new_state, step.scale
    )
    _expect_bounces(crossings)
    for i in range(new_state.size):
        if alpha_of(memory.rule, i) == 1:  # there is no past, so a reset to zero can be exact
            memory.level[i] = new_state[i]
        else:
            memory.level[i] += new_state[i] - step.left_state[i]
        step.left_state[i] = new_state[i]
