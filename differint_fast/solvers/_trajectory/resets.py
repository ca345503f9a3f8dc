"""Resets: the jumps of the state at events, and the further events that those jumps set off."""

import numpy as np

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer
from .._reporting.outcome import EVENT, PILE_UP, RUNNING
from .events import Events, call_checked, event_value, keeps_sign, log_occurrence, occurs_between

# Resets pile up if each event has so many within this share of the span: a billion in all.
_MOST_RECENT_RESETS = 100
_RECENT_SHARE = 1e-7
_REAL_JUMP = 3  # times the error of the state; a smaller jump is lost in that error
_MARGIN = 2  # times what is left of an event's function at its root, or its rounding error
# That error is measured by nudging t and the state by these shares. Each equation takes a different
# part of its nudge, so that nudges do not cancel in a function such as y[0] - y[1].
_TIME_NUDGE, _STATE_NUDGE, _GOLDEN_RATIO = 1e-15, 1e-14, (1 + 5**0.5) / 2
# A function that has come this near to zero, relative to its value at the start of the leg, is at
# its zero. That is so for a second event at the same threshold as the one that resets.
_TOUCHING = 1e-6
_NONE_DUE = -1


@routine
def _count_reset(events: Events, event: int, t: float) -> None:
    events.last_reset_times[event] = t
    if t - events.recent_since > _RECENT_SHARE * (events.end - events.start):
        events.recent_resets = 0
        events.recent_since = t
    events.recent_resets += 1
    if events.recent_resets > _MOST_RECENT_RESETS * events.functions.size:
        events.status = PILE_UP


@routine
def _jump(events: Events, event: int, t: float, state: Buffer, errors: Buffer) -> bool:
    """Reset the state, and say whether it moved by more than its errors."""
    new_state = events.system.values[0]
    call_checked(events, events.resets[event], t, state, is_reset=True)
    if events.status != RUNNING:
        return False
    has_moved = False
    for i in range(state.size):
        has_moved |= abs(new_state[i] - state[i]) > _REAL_JUMP * errors[i]
        state[i] = new_state[i]
    return has_moved


@routine
def _find_carried_events(events: Events, cause: int, t: float, state: Buffer) -> None:
    """Mark as due each other event whose function the reset of `cause` has carried across zero."""
    for event in range(events.functions.size):
        before = events.latest_values[event]
        after = event_value(events, event, t, state)
        events.latest_values[event] = after
        starts_from_zero = events.is_on_zero[event]
        if abs(after) > events.zero_margins[event] and after != before:
            events.is_on_zero[event] = 0
        if event != cause and not starts_from_zero and occurs_between(events, event, before, after):
            events.tally.is_due[event] = 1


@inline
def _next_due(events: Events, last: int) -> int:
    """Return the next event that is due, going round from the last one so that each gets a turn."""
    count = events.functions.size
    for later in range(1, count + 1):
        if events.tally.is_due[(last + later) % count]:
            return (last + later) % count
    return _NONE_DUE


@routine
def _rounding_error(events: Events, event: int, t: float, state: Buffer) -> float:
    """Nudge both ways, and take the smaller change, since the function may jump on one side."""
    nudged, error = events.nudged_state, np.inf
    for sign in (-1, 1):
        for i in range(state.size):
            nudged[i] = state[i] * (1 + sign * _STATE_NUDGE * ((i + 1) * _GOLDEN_RATIO % 1))
        nudged_time = max(events.start, min(t - sign * _TIME_NUDGE * abs(t), events.end))
        value = event_value(events, event, nudged_time, nudged)
        error = min(error, abs(value - events.values_on_arrival[event]))
    return error


@routine
def _note_arrival(events: Events, event: int, t: float, state: Buffer) -> None:
    """Note a function's value before the resets, and settle whether the function is at a zero."""
    tally = events.tally
    value, earlier = event_value(events, event, t, state), tally.earlier_values[event]
    events.values_on_arrival[event] = events.latest_values[event] = value
    is_touching = abs(value) < _TOUCHING * abs(earlier)
    has_crossed = not keeps_sign(earlier, tally.values[event])
    if is_touching and not has_crossed and occurs_between(events, event, earlier, 0.0):
        tally.is_due[event] = 1
    approach = tally.approaches[event]
    if tally.is_due[event] and abs(value) == abs(approach) == 1:
        # A boolean has no zero. If it has not changed yet, the next scan finds it again.
        tally.is_due[event] = value != approach
        tally.values[event] = value
    elif tally.is_due[event]:
        error = _rounding_error(events, event, t, state)
        events.zero_margins[event] = _MARGIN * max(abs(value), error)
        events.must_bounce[event] = 0
        events.zero_sides[event] = np.sign(approach)
        tally.values[event] = 0.0
    events.is_on_zero[event] = tally.values[event] == 0 or (is_touching and has_crossed)


@routine
def apply_resets(events: Events, t: float, state: Buffer, errors: Buffer) -> None:
    """Log the events that are due, and replace the state by the one after their resets.

    A scan marks events as due, at their roots. An event that a reset carries across zero
    occurs at the same instant. `errors` says how accurate each equation's state is.
    """
    tally = events.tally
    for event in range(events.functions.size):
        _note_arrival(events, event, t, state)
    has_moved = False
    event = _next_due(events, events.functions.size - 1)
    while event != _NONE_DUE and events.status == RUNNING:
        tally.is_due[event] = 0
        log_occurrence(events, tally, event, t, state)
        if tally.counts[event] == events.terminal_counts[event]:
            events.status = EVENT
        elif events.resets[event]:
            has_moved |= _jump(events, event, t, state, errors)
            _count_reset(events, event, t)
            _find_carried_events(events, event, t, state)
        event = _next_due(events, event)
    for event in range(events.functions.size):
        if events.latest_values[event] == events.values_on_arrival[event]:
            continue
        if not events.is_on_zero[event]:
            tally.values[event] = events.latest_values[event]
        elif not has_moved and events.status == RUNNING:  # the event would occur again at once
            events.status = PILE_UP
