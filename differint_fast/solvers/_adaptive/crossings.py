"""Finding where the functions of events cross zero within a step.

A reset must happen where a step ends, so that the memory holds nothing beyond it. A step in which
an event with a reset occurs is therefore taken again, as far as the event.
"""

import numpy as np

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer, Integers
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.records import Record, record
from .._reporting.outcome import EVENT, PILE_UP, RUNNING
from .._trajectory.bracket import BISECT_EVERY, MOST_ROOT_ITERATIONS, bracket_of, narrowed
from .._trajectory.events import Events, event_value, keeps_sign, log_occurrence, occurs_between
from .._trajectory.resets import apply_resets
from .._trajectory.times import exactly, float_above, time_between
from .control import RESET, Control, set_stop, shortest_step, stop_of
from .dense_output import Pieces, state_at
from .memory import Memory
from .radau import alpha_of
from .step import Step, start_of, time_at

_NEVER = 2.0  # a fraction past the end of the step

# Root finding.
_FRACTION_ROUNDING = 2e-16  # relative
_SHARE_OF_FLOAT = 0.25  # a root is resolved to this share of the spacing of floats in t
_JUST_BEFORE = 1 - 1e-13  # a function that is zero here too has a flat stretch, not a root

# An event that starts a step at zero is followed from this share of the first node, in such jumps.
_FIRST_LOOK, _LOOK_GROWTH = 2.0**-60, 4
_START_ROUNDING = 1e-15  # relative; a time this near to the start of the span counts as the start
_DYING_BOUNCES = 3  # so many ever shorter gaps in a row show that bounces are dying out


@record
class Crossings(Record):
    events: Events
    pieces: Pieces
    control: Control
    values_before: Buffer  # of each event's function, just before the event last occurred
    # The events' counts and values, as far as the step under way has been scanned.
    trial_counts: Integers
    trial_values: Buffer
    stopping_event: int  # the first on that step that is terminal or has a reset
    terminal_fraction: float  # where on that step a terminal event occurs
    state: Buffer  # working memory


def crossings_of(events: Events, pieces: Pieces, control: Control) -> Crossings:
    count = events.functions.size
    return Crossings(
        events=events,
        pieces=pieces,
        control=control,
        values_before=np.zeros(count),
        trial_counts=np.zeros(count, np.int64),
        trial_values=np.zeros(count),
        state=np.zeros(control.step.left_state.size),
    )


@routine
def _outruns_floats(step: Step) -> bool:
    """Say whether the state moves by more than its tolerance from one float of t to the next."""
    floats = step.size / (float_above(abs(step.start)) - abs(step.start))
    for i in range(step.left_state.size):
        if abs(step.secant_series[i, 0]) > floats * step.scale[i]:
            return True
    return False


@routine
def _value_at(crossings: Crossings, event: int, fraction: float) -> float:
    state_at(crossings.pieces, crossings.pieces.count, fraction, crossings.state)
    t = time_at(crossings.control.step, fraction).high
    return event_value(crossings.events, event, t, crossings.state)


@routine
def _find_root(
    crossings: Crossings, event: int, low: float, high: float, at_low: float, at_high: float
) -> float:
    """Return the first fraction at which the sign has changed, by the Illinois method."""
    step = crossings.control.step
    time_in_steps = 0.0 if _outruns_floats(step) else _SHARE_OF_FLOAT * abs(step.start) / step.size
    bracket, is_flat = bracket_of(low, high, at_low, at_high), False
    for iteration in range(1, MOST_ROOT_ITERATIONS + 1):
        low, high, at_low, at_high, _, _ = bracket
        if high - low <= _FRACTION_ROUNDING * (high + time_in_steps):
            break
        if at_high == 0 and not is_flat:
            if _value_at(crossings, event, high * _JUST_BEFORE) != 0:
                break
            is_flat = True
        middle = low + (high - low) * at_low / (at_low - at_high)
        if iteration % BISECT_EVERY == 0 or at_high == 0 or not low < middle < high:
            middle = 0.5 * (low + high)
        value = _value_at(crossings, event, middle)
        bracket = narrowed(bracket, middle, value, keeps_sign(at_low, value))
    return bracket.high


@routine
def _leaving_zero(crossings: Crossings, event: int, low: float, value: float) -> float:
    """Handle a function that has moved from zero to this value. Return where it occurs, if so."""
    events = crossings.events
    has_slipped_through = crossings.values_before[event] * value < 0
    if has_slipped_through and events.shrinking_gaps[event] >= _DYING_BOUNCES:
        events.status = PILE_UP  # the bounces have become too small to see
    # A zero at the start of the span counts, as it does in `solve_ivp`.
    origin = crossings.control.origin
    is_at_start = time_at(crossings.control.step, low).high - origin <= _START_ROUNDING * abs(
        origin
    )
    is_wanted = value * events.directions[event] >= 0
    return low if is_at_start and is_wanted and crossings.trial_counts[event] == 0 else _NEVER


@routine
def _find_crossing(crossings: Crossings, event: int, low: float, high: float) -> float:
    """Scan from the fraction `low` to `high`, and return where the event occurs, or _NEVER."""
    events = crossings.events
    before = crossings.trial_values[event]
    after = _value_at(crossings, event, high)
    if before == 0 and abs(after) <= events.zero_margins[event]:
        return _NEVER
    crossings.trial_values[event] = after
    if before == 0:
        return _leaving_zero(crossings, event, low, after)
    if not occurs_between(events, event, before, after):
        return _NEVER
    crossings.values_before[event] = before
    return _find_root(crossings, event, low, high, before, after)


@routine
def _find_first_crossing(crossings: Crossings, event: int, first_node: float) -> float:
    """Scan as far as the first node, and return where the event occurs, or _NEVER.

    A function that starts at zero is first followed away from zero on a logarithmic scale, since a
    small bounce can be over long before the first node.
    """
    low = 0.0
    if crossings.trial_values[event] == 0:
        low = first_node * _FIRST_LOOK
        while crossings.trial_values[event] == 0 and low < first_node:
            low *= _LOOK_GROWTH
            if _find_crossing(crossings, event, 0.0, low) != _NEVER:
                return 0.0
    return _find_crossing(crossings, event, low, first_node)


@inline
def _ends_at_reset(control: Control) -> bool:
    """Say whether the step ends at a stop for a reset, or less than a float before it."""
    is_within_a_float = control.stop <= float_above(time_at(control.step, 1.0).high)
    is_near = is_within_a_float and control.stop_low == 0
    return control.stop_kind == RESET and (control.reaches_stop or is_near)


@inline
def _is_terminal_now(crossings: Crossings, event: int) -> bool:
    return crossings.trial_counts[event] == crossings.events.terminal_counts[event]


@routine
def _scan_nodes(crossings: Crossings) -> float:
    """Log the step's events. Return the fraction of the first that is terminal or has a reset."""
    events = crossings.events
    pieces, nodes = crossings.pieces, crossings.pieces.rule.nodes
    ends_at_reset = _ends_at_reset(crossings.control)
    first = _NEVER
    for j in range(pieces.rule.stages):
        for event in range(events.functions.size):
            if j == 0:
                fraction = _find_first_crossing(crossings, event, nodes[0])
            else:
                fraction = _find_crossing(crossings, event, nodes[j - 1], nodes[j])
            if fraction == _NEVER:
                continue
            has_reset = events.resets[event] != 0
            if has_reset and ends_at_reset:
                events.is_due[event] = 1
                continue
            crossings.trial_counts[event] += 1
            state_at(pieces, pieces.count, fraction, crossings.state)
            log_occurrence(
                events, event, time_at(crossings.control.step, fraction).high, crossings.state
            )
            if (has_reset or _is_terminal_now(crossings, event)) and fraction < first:
                first = fraction
                crossings.stopping_event = event
        if first != _NEVER:
            break
    return first


@inline
def _soonest_after(control: Control, t: float) -> float:
    """Return the first float that a step from `t` can reach."""
    return max(float_above(t), t + shortest_step(control))


@inline
def _needs_exact_stop(crossings: Crossings, fraction: float) -> bool:
    """Say whether the nearest float would be too far from the event, as at the top of a spike."""
    control, step, event = crossings.control, crossings.control.step, crossings.stopping_event
    if not _outruns_floats(step) or fraction * step.size < shortest_step(control):
        return False
    # An event that time alone brings about occurs at a float, as a dose at a given time does.
    t = time_at(step, fraction).high
    at_left_state = event_value(crossings.events, event, t, step.left_state)
    return keeps_sign(crossings.values_before[event], at_left_state)


@routine
def _stop_at_reset(crossings: Crossings, fraction: float) -> None:
    """Make the next attempt end at this fraction of the step, or at the float nearest to it."""
    events = crossings.events
    control, step = crossings.control, crossings.control.step
    for event in range(events.functions.size):
        events.is_due[event] = event == crossings.stopping_event
    t = time_at(step, fraction).high
    soonest = _soonest_after(control, step.start)
    is_ahead = time_between(start_of(step), exactly(t)) > 0
    is_reachable = is_ahead and (t == step.start or t > soonest)
    stop = exactly(t if is_reachable else soonest)
    if _needs_exact_stop(crossings, fraction):
        stop = time_at(step, fraction)
    if time_between(stop, stop_of(control)) <= 0:
        stop = stop_of(control)
    latest = step.latest  # a breakpoint may lie at the same stop
    set_stop(control, stop, RESET)
    step.latest = latest


@routine
def check_events(crossings: Crossings) -> bool:
    """Look for events on a step that met the tolerance, and say whether to accept the step."""
    events = crossings.events
    step, logged = crossings.control.step, events.log.count
    is_first_step = step.start == crossings.control.origin and step.start_low == 0
    for event in range(events.functions.size):
        if is_first_step:
            events.values[event] = event_value(events, event, step.start, step.left_state)
        crossings.trial_values[event] = events.values[event]
        crossings.trial_counts[event] = events.counts[event]
    fraction = _scan_nodes(crossings)
    if fraction != _NEVER and not _is_terminal_now(crossings, crossings.stopping_event):
        _stop_at_reset(crossings, fraction)
        events.log.count = logged
        return False
    for event in range(events.functions.size):
        events.values[event] = crossings.trial_values[event]
        events.counts[event] = crossings.trial_counts[event]
    if fraction != _NEVER and events.status == RUNNING:
        events.status = EVENT
        crossings.terminal_fraction = fraction
    return events.status in (RUNNING, EVENT)


@routine
def reset_at_stop(crossings: Crossings, memory: Memory) -> None:
    """Apply the resets that are due. Each jump joins the initial value, and the past is kept."""
    control, step, new_state = crossings.control, crossings.control.step, crossings.state
    # The reset of a zero at the start of the span has had to wait for the shortest step.
    is_at_origin = step.start <= _soonest_after(control, control.origin)
    copy_into(new_state, step.left_state)
    apply_resets(
        crossings.events, control.origin if is_at_origin else step.start, new_state, step.scale
    )
    for i in range(new_state.size):
        if alpha_of(memory.rule, i) == 1:  # there is no past, so a reset to zero can be exact
            memory.level[i] = new_state[i]
        else:
            memory.level[i] += new_state[i] - step.left_state[i]
        step.left_state[i] = new_state[i]
