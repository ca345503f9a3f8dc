"""Finding where the functions of events cross zero along a leg.

A scan samples the functions, and finds a root wherever a sign changes. An event that is terminal or
has a reset **interrupts** the solution: the scan stops there, and marks the event as due. The scan
logs any other event as it passes.
"""

import math

import numpy as np

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer, Table
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.records import Record, record
from .._model.problem import Problem, time_rounding
from .._reporting.outcome import PILE_UP, RUNNING
from .events import (
    Events,
    Tally,
    event_value,
    is_terminal_next,
    keeps_sign,
    log_occurrence,
    occurs_between,
)
from .leg import Leg, fraction_at, state_on, time_on
from .outputs import SAMPLES_IN_SPAN, watched_times
from .times import float_above

_MOST_ROOT_ITERATIONS = 300
_BISECT_EVERY = 4  # iterations, which bounds the work on an awkward function
# An exact zero is either the root or part of a flat stretch. A look this share back tells which.
_LOOK_BACK = 2.0**-20
_SHARE_OF_FLOAT = 0.25  # a root is resolved to this share of the spacing of floats in t


@record
class Scanner(Record):
    events: Events
    leg: Leg
    rounding: float  # times this close count as the same
    widest_gap: float  # between two samples
    watched_times: Table
    next_watched: int  # where the last search of those times ended
    splits_floats: bool  # so that roots are resolved beyond the spacing of floats in t
    # Working memory.
    new_values: Buffer
    state: Buffer


def scanner_of(problem: Problem, events: Events, leg: Leg) -> Scanner:
    return Scanner(
        events=events,
        leg=leg,
        rounding=time_rounding(problem.start, problem.end),
        widest_gap=(problem.end - problem.start) / SAMPLES_IN_SPAN,
        watched_times=watched_times(problem),
        new_values=np.zeros(events.functions.size),
        state=np.zeros(problem.size),
    )


@inline
def _sample(scanner: Scanner, fraction: float, values: Buffer) -> None:
    t = time_on(scanner.leg, fraction)
    state_on(scanner.leg, fraction, scanner.state)
    for event in range(values.size):
        values[event] = event_value(scanner.events, event, t, scanner.state)


@routine
def _find_root(scanner: Scanner, event: int, low: float, high: float, before: float) -> float:
    """Return the first fraction at which the sign has changed, by the Illinois method."""
    events, leg = scanner.events, scanner.leg
    spacing = 0.0 if scanner.splits_floats else float_above(abs(leg.start)) - abs(leg.start)
    at_low, at_high = before, scanner.new_values[event]
    low_moved_last = high_moved_last = False
    for iteration in range(1, _MOST_ROOT_ITERATIONS + 1):
        middle = high - max(_LOOK_BACK, at_high / (at_high - at_low)) * (high - low)
        if iteration % _BISECT_EVERY == 0 or not low < middle < high:
            middle = low + 0.5 * (high - low)
        is_resolved = (high - low) * leg.size <= _SHARE_OF_FLOAT * spacing
        if is_resolved or not low < middle < high or events.status != RUNNING:
            break
        state_on(leg, middle, scanner.state)
        value = event_value(events, event, time_on(leg, middle), scanner.state)
        # An end that stays put twice has its value halved, which draws the next secant towards it.
        moves_low = keeps_sign(before, value)
        if moves_low:
            low, at_low, at_high = middle, value, 0.5 * at_high if low_moved_last else at_high
        else:
            high, at_high, at_low = middle, value, 0.5 * at_low if high_moved_last else at_low
        low_moved_last, high_moved_last = moves_low, not moves_low
    return high


@inline
def _interrupts(events: Events, tally: Tally, event: int) -> bool:
    return events.resets[event] != 0 or is_terminal_next(events, tally, event)


@routine
def _occur(scanner: Scanner, tally: Tally, event: int, fraction: float) -> None:
    if _interrupts(scanner.events, tally, event):
        tally.is_due[event] = 1
        tally.has_due = True
    else:
        state_on(scanner.leg, fraction, scanner.state)
        log_occurrence(scanner.events, tally, event, time_on(scanner.leg, fraction), scanner.state)


@inline
def _crosses(scanner: Scanner, tally: Tally, event: int) -> bool:
    """An event that is due has one root, however rounding makes its function waver there."""
    before, after = tally.values[event], scanner.new_values[event]
    return occurs_between(scanner.events, event, before, after) and not tally.is_due[event]


@inline
def _leaves_zero(scanner: Scanner, tally: Tally, event: int) -> bool:
    has_left = abs(scanner.new_values[event]) > scanner.events.zero_margins[event]
    return tally.values[event] == 0 and has_left and not tally.is_due[event]


@routine
def _take_zeros_at_start(scanner: Scanner, tally: Tally) -> None:
    """As in `solve_ivp`, such a zero counts if the function leaves it in a wanted direction."""
    for event in range(tally.values.size):
        is_wanted = scanner.new_values[event] * scanner.events.directions[event] >= 0
        if is_wanted and tally.counts[event] == 0 and _leaves_zero(scanner, tally, event):
            _occur(scanner, tally, event, 0.0)


@routine
def _pass_zeros(scanner: Scanner, tally: Tally, low: float, high: float) -> float:
    """Move the tally between two samples, and return how far it got. `new_values` are at `high`."""
    events, new_values = scanner.events, scanner.new_values
    if time_on(scanner.leg, low) <= events.start + scanner.rounding:
        _take_zeros_at_start(scanner, tally)
        if tally.has_due:
            return low
    for event in range(new_values.size):
        if _interrupts(events, tally, event) and _crosses(scanner, tally, event):
            high = _find_root(scanner, event, low, high, tally.values[event])
            _sample(scanner, high, new_values)
    for event in range(new_values.size):
        before, after = tally.values[event], new_values[event]
        if _crosses(scanner, tally, event):
            tally.approaches[event] = before
            if _interrupts(events, tally, event):
                _occur(scanner, tally, event, high)
            else:
                _occur(scanner, tally, event, _find_root(scanner, event, low, high, before))
        elif _leaves_zero(scanner, tally, event):
            tally.has_bounced[event] = np.sign(after) == events.zero_sides[event]
            if events.must_bounce[event] and not tally.has_bounced[event]:
                events.status = PILE_UP
        elif before == 0:
            after = 0.0
        tally.values[event] = after
    return high


@inline
def _next_sample(scanner: Scanner, low: float, high: float) -> float:
    """Return `high`, or the first fraction before it at which a brief sign could be missed."""
    leg, times, place = scanner.leg, scanner.watched_times, scanner.next_watched
    passed = leg.start + low * leg.size + scanner.rounding
    while place > 0 and times[place - 1] > passed:  # a step may be taken again
        place -= 1
    while place < times.size and times[place] <= passed:
        place += 1
    scanner.next_watched = place
    if place < times.size and times[place] < leg.start + high * leg.size - scanner.rounding:
        high = fraction_at(leg, times[place])
    gap = (high - low) * leg.size
    if gap > scanner.widest_gap:
        return low + (high - low) / math.ceil(gap / scanner.widest_gap)
    return high


@routine
def scan(scanner: Scanner, tally: Tally, low: float, high: float) -> float:
    """Move the tally from the fraction `low` to `high`, or until it `has_due`. Return how far."""
    values, new_values = tally.values, scanner.new_values
    if not tally.has_begun:
        _sample(scanner, 0.0, values)
        tally.has_begun = True
    if low == 0:
        copy_into(tally.earlier_values, values)
    tally.has_due = False
    while low < high and not tally.has_due and scanner.events.status == RUNNING:
        reached = _next_sample(scanner, low, high)
        _sample(scanner, reached, new_values)
        is_quiet = True
        for event in range(values.size):
            is_quiet &= values[event] * new_values[event] > 0
        if is_quiet:
            copy_into(values, new_values)
        else:
            reached = _pass_zeros(scanner, tally, low, reached)
        low = reached
    return low
