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
class Tally(Record):
    """What is known of each event at one point of the solution. A scan moves a tally forward."""

    has_begun: bool
    values: Buffer  # of each function; 0 until the function has left its last zero
    earlier_values: Buffer  # at the start of the leg
    approaches: Buffer  # just before the event last occurred
    has_bounced: Integers  # 1 if the function left its last zero on the side that it came from
    counts: Integers
    logged: int  # the occurrences of all events
    is_due: Integers  # 1 if the event occurs at this point, and has not been handled
    has_due: bool


def tally_of(count: int) -> Tally:
    return Tally(
        values=np.zeros(count),
        earlier_values=np.zeros(count),
        approaches=np.zeros(count),
        has_bounced=np.zeros(count, np.int64),
        counts=np.zeros(count, np.int64),
        is_due=np.zeros(count, np.int64),
    )


@record
class Events(Record):
    system: System
    start: float  # of t_span
    end: float
    status: int  # RUNNING, or why an event has ended the solve
    # For each event. Functions are places in the system's list; a reset of 0 is none.
    functions: Integers
    resets: Integers
    directions: Buffer
    terminal_counts: Integers  # the occurrence that is terminal, or 0
    tally: Tally  # at the end of the accepted solution
    zero_margins: Buffer  # how far the function must move to have left its last zero
    zero_sides: Buffer  # the sign with which the function came to that zero, or 0 at the start
    must_bounce: Integers  # 1 if the method expects the function to leave that zero on that side
    # What `resets.py` keeps, to tell when resets pile up.
    last_reset_times: Buffer
    recent_resets: int
    recent_since: float
    # Working memory for `resets.py`.
    values_on_arrival: Buffer
    latest_values: Buffer
    is_on_zero: Integers
    nudged_state: Buffer
    # The occurrences, in as many rows as a tally has logged.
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
        start=problem.start,
        end=problem.end,
        functions=np.array([places[EVENT_NAME.format(k)] for k in range(count)], np.int64),
        resets=np.array([places.get(RESET_NAME.format(k), 0) for k in range(count)], np.int64),
        directions=np.array([event.direction for event in options.events]),
        terminal_counts=np.array([event.terminal_count for event in options.events], np.int64),
        tally=tally_of(count),
        zero_margins=np.zeros(count),
        zero_sides=np.zeros(count),
        must_bounce=np.zeros(count, np.int64),
        last_reset_times=np.full(count, -np.inf),
        recent_since=problem.start,
        values_on_arrival=np.zeros(count),
        latest_values=np.zeros(count),
        is_on_zero=np.zeros(count, np.int64),
        nudged_state=np.zeros(problem.size),
        log=output_of(problem, np.empty(room), 0, keeps_all=True),
        log_events=np.empty(room, np.int64),
    )


def occurrences(problem: Problem, options: Options, events: Events | None) -> dict[str, Any]:
    """Return the result's fields `t_events` and `y_events`."""
    if events is None:
        return {"t_events": [], "y_events": []} if options.lists_events else {}
    count = events.tally.logged
    times = events.log.times[:count]
    states = events.log.states[:count].view(problem.dtype)
    chosen = [events.log_events[:count] == k for k in range(events.functions.size)]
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


@inline
def is_terminal_next(events: Events, tally: Tally, event: int) -> bool:
    return tally.counts[event] + 1 == events.terminal_counts[event]


@routine
def log_occurrence(events: Events, tally: Tally, event: int, t: float, state: Buffer) -> None:
    log, row = events.log, tally.logged
    if row == log.times.size:
        in_python(events, "grow", 0)
    log.times[row] = t
    events.log_events[row] = event
    copy_into(log.states[row], state)
    tally.logged += 1
    tally.counts[event] += 1


@routine
def copy_tally(target: Tally, source: Tally) -> None:
    """Copy all but the events that are due."""
    target.has_begun, target.logged = source.has_begun, source.logged
    for event in range(source.values.size):
        target.values[event] = source.values[event]
        target.earlier_values[event] = source.earlier_values[event]
        target.approaches[event] = source.approaches[event]
        target.has_bounced[event] = source.has_bounced[event]
        target.counts[event] = source.counts[event]
