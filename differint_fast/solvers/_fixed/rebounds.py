"""Telling a bounce from a reset that lets its event's function pass through zero.

A reset may leave the function at zero and turn it round, as a floor does to a ball. If the function
is next seen on the far side, the bounce was shorter than a step. The solve must then fail, or the
ball would fall through the floor unnoticed.
"""

import math

import numpy as np

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.records import Record, record
from .._trajectory.events import Events, event_value
from .march import March, evaluate_at

_PROBE_SHARE = 1e-3  # of a step's motion: far above rounding, and short enough to be straight


@record
class Rebounds(Record):
    march: March
    events: Events
    orders: Buffer  # of each equation
    slope_before: Buffer  # `fun` just before the reset, or 0 where that says nothing of the motion
    probe: Buffer  # working memory


def rebounds_of(march: March, events: Events, orders: Buffer) -> Rebounds:
    slope, probe = np.zeros((2, orders.size))
    return Rebounds(march=march, events=events, orders=orders, slope_before=slope, probe=probe)


@inline
def _stays_on_zero(events: Events, event: int, t: float) -> bool:
    """Say whether the event has come to its zero just now, and its reset has left it there."""
    has_arrived = events.last_reset_times[event] == t and events.zero_sides[event] != 0
    return has_arrived and events.tally.values[event] == 0


@routine
def note_slope_before(rebounds: Rebounds, t: float, state: Buffer) -> None:
    """Evaluate `fun` at the state before the resets, if one of them may be a bounce."""
    march, events, slope = rebounds.march, rebounds.events, rebounds.slope_before
    is_needed = False
    for event in range(events.functions.size):
        is_needed |= _stays_on_zero(events, event, t)
    if not is_needed:
        return
    evaluate_at(march, t, state)
    copy_into(slope, march.value)
    evaluate_at(march, t, state)
    for i in range(slope.size):
        # A random slope turns by chance. Above order 1, a jump in `fun` turns nothing at once.
        if slope[i] != march.value[i] or rebounds.orders[i] > 1:
            slope[i] = 0.0


@routine
def _value_along(rebounds: Rebounds, event: int, t: float, state: Buffer, slope: Buffer) -> float:
    probe, step_powers = rebounds.probe, rebounds.march.step_powers
    for i in range(probe.size):
        probe[i] = state[i]
        if rebounds.slope_before[i] != 0 and math.isfinite(slope[i]):
            probe[i] += _PROBE_SHARE * step_powers[i] * slope[i]
    return event_value(rebounds.events, event, t, probe)


@routine
def expect_rebounds(rebounds: Rebounds, t: float, state: Buffer, slope_after: Buffer) -> None:
    """Mark the events whose functions the resets have turned round."""
    events = rebounds.events
    for event in range(events.functions.size):
        if _stays_on_zero(events, event, t):
            value = events.latest_values[event]
            before = _value_along(rebounds, event, t, state, rebounds.slope_before) - value
            after = _value_along(rebounds, event, t, state, slope_after) - value
            if before * after < 0:
                events.must_bounce[event] = 1
