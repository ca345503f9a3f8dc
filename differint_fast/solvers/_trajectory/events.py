"""The user's events: calling their functions, and logging where they occur."""

import math
from typing import Any

import numpy as np

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer, Integers
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.records import Record, in_python, record
from .._model.options import EVENT_NAME, RESET_NAME, Options
from .._model.problem import Problem
from .._model.system import System, call_other
from .._reporting.outcome import BAD_EVENT
from .._reporting.output import Output, enlarged, output_of

# The first room in the log. A small system gets more, since growing needs a call of Python.
_LARGE_SYSTEM, _SHORT_LOG, _LONG_LOG = 100, 4, 256


@record
class Events(Record):
    system: System
    span: float
    status: int  # RUNNING, or why an event has ended the solve
    # For each event. Functions are places in the system's list; a reset of 0 is none.
    functions: Integers
    resets: Integers
    directions: Buffer
    terminal_counts: Integers  # the occurrence that is terminal, or 0
    counts: Integers
    values: Buffer  # at the last time reached; 0 until the function has left its last zero
    zero_margins: Buffer  # how far the function must move to have left that zero
    is_due: Integers  # 1 if the event occurs at the present instant, and has not been handled
    # What `resets.py` keeps, to tell when resets pile up.
    last_reset_times: Buffer
    last_gaps: Buffer  # between the last two resets
    shrinking_gaps: Integers  # how many gaps in a row were shorter than the one before
    recent_resets: int
    recent_since: float
    # Working memory for `resets.py`.
    values_on_arrival: Buffer
    latest_values: Buffer
    is_on_zero: Integers
    # Every occurrence so far.
    log: Output
    log_events: Integers

    def grow(self, _: int) -> None:
        self.log.grow(0)
        self.log_events = enlarged(self.log_events, len(self.log.times))


def events_of(problem: Problem, options: Options, system: System) -> Events:
    count = len(options.events)
    places = {user.name: place for place, user in enumerate(system.functions)}
    room = _LONG_LOG if problem.size < _LARGE_SYSTEM else _SHORT_LOG
    return Events(
        system=system,
        span=problem.end - problem.start,
        functions=np.array([places[EVENT_NAME.format(k)] for k in range(count)], np.int64),
        resets=np.array([places.get(RESET_NAME.format(k), 0) for k in range(count)], np.int64),
        directions=np.array([event.direction for event in options.events]),
        terminal_counts=np.array([event.terminal_count for event in options.events], np.int64),
        counts=np.zeros(count, np.int64),
        values=np.zeros(count),
        zero_margins=np.zeros(count),
        is_due=np.zeros(count, np.int64),
        last_reset_times=np.full(count, -np.inf),
        last_gaps=np.zeros(count),
        shrinking_gaps=np.zeros(count, np.int64),
        recent_since=problem.start,
        values_on_arrival=np.zeros(count),
        latest_values=np.zeros(count),
        is_on_zero=np.zeros(count, np.int64),
        log=output_of(problem, np.empty(room), 0, keeps_all=True),
        log_events=np.empty(room, np.int64),
    )


def occurrences(
    problem: Problem, options: Options, events: Events | None, end: float
) -> dict[str, Any]:
    """Return the result's fields `t_events` and `y_events`, for the occurrences up to `end`."""
    if events is None:
        return {"t_events": [], "y_events": []} if options.lists_events else {}
    count = events.log.count
    times = events.log.times[:count]
    states = events.log.states[:count].view(problem.dtype)
    chosen = [
        (events.log_events[:count] == k) & (times <= end) for k in range(events.functions.size)
    ]
    return {"t_events": [times[own] for own in chosen], "y_events": [states[own] for own in chosen]}


@routine
def call_checked(events: Events, function: int, t: float, state: Buffer, is_reset: bool) -> None:
    """Put the value of an event function or a reset in the system's first `values`."""
    system = events.system
    system.times[0] = t
    copy_into(system.states[0], state)
    call_other(system, function, returns_state=is_reset)
    count = state.size if is_reset else 1
    for i in range(count):
        if not math.isfinite(system.values[0, i]):
            events.status = BAD_EVENT


@inline
def event_value(events: Events, event: int, t: float, state: Buffer) -> float:
    call_checked(events, events.functions[event], t, state, is_reset=False)
    return events.system.values[0, 0]


@inline
def keeps_sign(before: float, after: float) -> bool:
    return after != 0 and (after > 0) == (before > 0)


@inline
def occurs_between(events: Events, event: int, before: float, after: float) -> bool:
    """Say whether a change of an event's function from `before` to `after` is an occurrence."""
    is_wanted_direction = before * events.directions[event] <= 0
    return before != 0 and not keeps_sign(before, after) and is_wanted_direction


@routine
def log_occurrence(events: Events, event: int, t: float, state: Buffer) -> None:
    log = events.log
    if log.count == log.times.size:
        in_python(events, "grow", 0)
    log.times[log.count] = t
    events.log_events[log.count] = event
    copy_into(log.states[log.count], state)
    log.count += 1
