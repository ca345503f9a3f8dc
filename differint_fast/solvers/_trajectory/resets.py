"""Resets: the jumps of the state at events, and the further events that those jumps set off."""

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer
from .._reporting.outcome import EVENT, PILE_UP, RUNNING
from .events import Events, call_checked, event_value, log_occurrence, occurs_between

# Resets pile up if each event has so many within this share of the span: a billion in all.
_MOST_RECENT_RESETS = 100
_RECENT_SHARE = 1e-7
_SHRINKING = 0.99  # a gap below this share of the one before counts as shorter
_REAL_JUMP = 3  # times the error of the state; a smaller jump is lost in that error
_MARGIN = 2  # times what is left of an event's function at its root
# A function that is this near to zero, relative to its jump, starts the jump from zero. That is so
# for a second event at the same threshold as the one that resets.
_TOUCHING = 1e-6
_NONE_DUE = -1


@routine
def _count_reset(events: Events, event: int, t: float) -> None:
    gap = t - events.last_reset_times[event]
    if gap < _SHRINKING * events.last_gaps[event]:
        events.shrinking_gaps[event] += 1
    else:
        events.shrinking_gaps[event] = 0
    events.last_reset_times[event] = t
    events.last_gaps[event] = gap
    if t - events.recent_since > _RECENT_SHARE * events.span:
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
        starts_from_zero = events.is_on_zero[event] or abs(before) < _TOUCHING * abs(after)
        if abs(after) > events.zero_margins[event] and after != before:
            events.is_on_zero[event] = 0
        if event != cause and not starts_from_zero and occurs_between(events, event, before, after):
            events.is_due[event] = 1


@inline
def _next_due(events: Events, last: int) -> int:
    """Return the next event that is due, going round from the last one so that each gets a turn."""
    count = events.functions.size
    for later in range(1, count + 1):
        if events.is_due[(last + later) % count]:
            return (last + later) % count
    return _NONE_DUE


@routine
def _note_values(events: Events, t: float, state: Buffer) -> None:
    for event in range(events.functions.size):
        value = event_value(events, event, t, state)
        events.values_on_arrival[event] = events.latest_values[event] = value
        if events.is_due[event]:
            events.zero_margins[event] = _MARGIN * abs(value)
            events.values[event] = 0.0
        events.is_on_zero[event] = events.values[event] == 0


@routine
def apply_resets(events: Events, t: float, state: Buffer, errors: Buffer) -> None:
    """Log the events that are due, and replace the state by the one after their resets.

    The caller marks events in `is_due`, at their roots. An event that a reset carries across zero
    occurs at the same instant. `errors` says how accurate each equation's state is.
    """
    _note_values(events, t, state)
    has_moved = False
    event = _next_due(events, events.functions.size - 1)
    while event != _NONE_DUE and events.status == RUNNING:
        events.is_due[event] = 0
        log_occurrence(events, event, t, state)
        events.counts[event] += 1
        if events.counts[event] == events.terminal_counts[event]:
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
            events.values[event] = events.latest_values[event]
        elif not has_moved and events.status == RUNNING:  # the event would occur again at once
            events.status = PILE_UP
