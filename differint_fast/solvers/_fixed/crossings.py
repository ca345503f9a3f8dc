"""Finding where the functions of events cross zero along a segment."""

import numpy as np

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer
from ..._runtime.data.records import Record, record
from .._reporting.outcome import PILE_UP, RUNNING
from .._trajectory.bracket import BISECT_EVERY, MOST_ROOT_ITERATIONS, bracket_of, narrowed
from .._trajectory.events import Events, event_value, keeps_sign, occurs_between
from .segment import Segment, state_at

# An exact zero is either the root or part of a flat stretch. A look this share back tells which.
_LOOK_BACK = 2.0**-20
_NO_EVENT = -1


@record
class Scanner(Record):
    events: Events
    segment: Segment
    has_begun: bool
    has_due: bool  # whether any event is due where the last scan stopped
    new_values: Buffer  # of each event's function, where the scan stops
    approaches: Buffer  # its value before the root, for an event that is due; otherwise 0
    rebounds: Buffer  # the approach of an event that must leave zero on that side; otherwise 0
    state: Buffer  # working memory


def scanner_of(events: Events, segment: Segment) -> Scanner:
    count = events.functions.size
    return Scanner(
        events=events,
        segment=segment,
        new_values=np.zeros(count),
        approaches=np.zeros(count),
        rebounds=np.zeros(count),
        state=np.zeros(segment.march.trial.size),
    )


@routine
def _value_at(scanner: Scanner, event: int, t: float) -> float:
    state_at(scanner.segment, t, scanner.state)
    return event_value(scanner.events, event, t, scanner.state)


@routine
def _find_root(scanner: Scanner, event: int, low: float, high: float) -> float:
    """Return the first float at which the sign has changed, by the Illinois method."""
    before = scanner.events.values[event]
    bracket = bracket_of(low, high, before, scanner.new_values[event])
    for iteration in range(1, MOST_ROOT_ITERATIONS + 1):
        low, high, at_low, at_high, _, _ = bracket
        share_back = max(_LOOK_BACK, at_high / (at_high - at_low))
        middle = high - share_back * (high - low)
        if iteration % BISECT_EVERY == 0 or not low < middle < high:
            middle = low + 0.5 * (high - low)
        if not low < middle < high or scanner.events.status != RUNNING:
            break
        value = _value_at(scanner, event, middle)
        bracket = narrowed(bracket, middle, value, keeps_sign(before, value))
    return bracket.high


@routine
def _begin(scanner: Scanner) -> None:
    """Note the first values. A zero counts if the first step leaves it in a wanted direction."""
    events, march = scanner.events, scanner.segment.march
    scanner.has_begun = True
    for event in range(events.functions.size):
        events.values[event] = _value_at(scanner, event, march.start)
        if events.values[event] == 0:
            after = _value_at(scanner, event, march.time)
            if after != 0 and after * events.directions[event] >= 0:
                events.is_due[event] = 1
                scanner.has_due = True


@inline
def _take_new_value(scanner: Scanner, event: int, has_root: bool) -> None:
    events = scanner.events
    before, after = events.values[event], scanner.new_values[event]
    scanner.approaches[event] = 0.0
    if has_root or occurs_between(events, event, before, after):
        events.is_due[event] = 1
        scanner.has_due = True
        scanner.approaches[event] = before
    elif before != 0 or abs(after) > events.zero_margins[event]:
        events.values[event] = after
        if scanner.rebounds[event] * after < 0:
            events.status = PILE_UP  # a whole bounce has fallen within one step
        scanner.rebounds[event] = 0.0


@routine
def scan(scanner: Scanner, low: float, high: float) -> float:
    """Return the first time up to `high` at which events occur, and mark them as due.

    If there is none, return `high`.
    """
    events = scanner.events
    scanner.has_due = False
    if not scanner.has_begun:
        _begin(scanner)
    if scanner.has_due or low == high:
        return low
    first = _NO_EVENT
    for event in range(events.functions.size):
        after = scanner.new_values[event] = _value_at(scanner, event, high)
        if occurs_between(events, event, events.values[event], after):
            high = _find_root(scanner, event, low, high)
            first = event
    for event in range(events.functions.size):
        if event < first:  # its value is that of a later time
            scanner.new_values[event] = _value_at(scanner, event, high)
        _take_new_value(scanner, event, event == first)
    return high
