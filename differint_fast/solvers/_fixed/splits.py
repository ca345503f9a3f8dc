"""Splitting a step where `fun` jumps: at a reset, or where a jump arrives through a delay.

A step is first taken as if nothing happened in it. At each split, the rule's integral over the rest
of the step is taken out, and the method takes that rest again from the new state. The history sums
know only values on the grid. So the next value that they get carries an `excess`, which gives the
split step its true area. Without the excess, every method would fall to order 1.
"""

import math

import numpy as np

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.records import Record, record
from .._model.options import Options
from .._model.problem import Problem
from .._reporting.outcome import EVENT, NOT_FINITE, PILE_UP, RUNNING
from .._trajectory.events import events_of
from .._trajectory.leg import fraction_at, state_on, time_on
from .._trajectory.outputs import append_event_output
from .._trajectory.resets import apply_resets
from .._trajectory.scan import Scanner, scan, scanner_of
from .march import March, begin_leg, end_step, evaluate_at, largest, store_until
from .past import mark_arrivals, next_arrival, store_jump, store_step
from .rebounds import Rebounds, expect_rebounds, note_slope_before, rebounds_of

# The share of a step's area that each method takes from `fun` at the end of the step.
_END_SHARES = {"forward_euler": 0.0, "pece": 0.5, "trapezoidal": 0.5, "backward_euler": 1.0}
_MOST_RESETS_IN_A_STEP = 1000  # for each event; so many are far beyond what the step resolves
_STATE_ROUNDING = 1e-15  # relative


@record
class Splits(Record):
    """After `next_split`, the state at the step's end is `known + end_weights * fun` there."""

    march: March
    scanner: Scanner
    rebounds: Rebounds
    has_events: bool
    orders: Buffer  # of each equation
    step_weights: Buffer  # the integral of 1 over a whole step
    end_share: float
    end_fractions: Buffer  # of the rule's weight over a step, the part that is at its end
    resets_in_step: int
    rest: float  # of the step after the last split, in steps
    known: Buffer
    end_weights: Buffer
    start_slope: Buffer  # `fun` at the start of the leg
    excess: Buffer
    # The states on both sides of the split, and their accuracy.
    before: Buffer
    after: Buffer
    errors: Buffer


def splits_of(problem: Problem, options: Options, march: March, method: str) -> Splits:
    orders = np.array(problem.orders)[problem.order_of]
    gammas = np.array([math.gamma(1 + order) for order in problem.orders])[problem.order_of]
    scanner = rebounds = None
    if options.events:
        scanner = scanner_of(problem, events_of(problem, options, march.system), march.leg)
        rebounds = rebounds_of(march, scanner.events, orders)
    end_share = _END_SHARES[method]
    is_trapezoid = 0 < end_share < 1
    vectors = "known", "end_weights", "start_slope", "excess", "before", "after", "errors"
    return Splits(
        march=march,
        scanner=scanner,
        rebounds=rebounds,
        has_events=bool(options.events),
        orders=orders,
        step_weights=march.step_powers / gammas,
        end_share=end_share,
        end_fractions=1 / (1 + orders) if is_trapezoid else np.full(problem.size, end_share),
        **{name: np.zeros(problem.size) for name in vectors},
    )


@routine
def begin_step(splits: Splits, slope: Buffer) -> None:
    """Note `fun` at the last grid point, and add the excess before the history sums take it."""
    splits.resets_in_step = 0
    for i in range(slope.size):
        splits.start_slope[i] = slope[i]
        slope[i] += splits.excess[i]
        splits.excess[i] = 0.0


@routine
def _handle_events(splits: Splits, t: float) -> bool:
    """Apply the events that are due to `after`, and say whether the state has jumped."""
    march, events = splits.march, splits.scanner.events
    before, after = splits.before, splits.after
    time_error = march.rounding / march.dt  # in steps
    for i in range(before.size):
        motion = abs(march.trial[i] - march.accepted[i])
        splits.errors[i] = _STATE_ROUNDING * abs(before[i]) + time_error * motion
    apply_resets(events, t, after, splits.errors)
    has_jumped = False
    for i in range(before.size):
        has_jumped |= after[i] != before[i]
    splits.resets_in_step += has_jumped
    is_crowded = splits.resets_in_step > _MOST_RESETS_IN_A_STEP * events.functions.size
    if is_crowded and events.status == RUNNING:
        events.status = PILE_UP
    return has_jumped


@routine
def _split(splits: Splits, t: float) -> None:
    """Start a new leg from `after`, and replace the rule's integral from `t` on."""
    march = splits.march
    start_slope, end_slope, new_slope = splits.start_slope, march.slope, march.value
    if t > march.start or splits.end_share < 1:
        evaluate_at(march, t, splits.after)
    else:  # backward Euler allows a `fun` that is singular at the start
        copy_into(new_slope, end_slope)
    is_at_end = march.time - t <= march.rounding
    share_back = 0.0 if is_at_end else (march.time - t) / march.leg.size
    splits.rest = 0.0 if is_at_end else (march.time - t) / march.dt
    for i in range(new_slope.size):
        old_slope = start_slope[i]  # what the rule has taken for `fun` at `t`
        if splits.end_share > 0:
            old_slope = end_slope[i] + share_back * (start_slope[i] - end_slope[i])
        change = new_slope[i] - old_slope
        weight = splits.step_weights[i] * splits.rest ** splits.orders[i]
        end_weight = splits.end_weights[i] = splits.end_fractions[i] * weight
        jump = splits.after[i] - splits.before[i]
        known = march.trial[i] + jump + (weight - end_weight) * change - end_weight * end_slope[i]
        splits.known[i] = splits.after[i] if is_at_end else known
        splits.excess[i] += splits.rest * (1 - splits.end_share) * change
        splits.excess[i] += (1 - splits.rest) * splits.end_share * end_slope[i]
        start_slope[i] = new_slope[i]
        march.taylor[0, i] += jump
    copy_into(march.accepted, splits.after)
    begin_leg(march, march.time if is_at_end else t)


@routine
def end_split(splits: Splits) -> None:
    """Take note of the march's new `trial` and `slope` at the end of the step."""
    march = splits.march
    for i in range(march.slope.size):
        splits.excess[i] -= (1 - splits.rest) * splits.end_share * march.slope[i]
    if march.status == RUNNING and largest(march.trial) == math.inf:
        march.status = NOT_FINITE


@routine
def _split_at_reset(splits: Splits, t: float) -> None:
    march = splits.march
    note_slope_before(splits.rebounds, t, splits.before)
    if march.has_delays:
        store_jump(march.past, t, splits.before, splits.after)
        mark_arrivals(march.past, t)
    _split(splits, t)
    expect_rebounds(splits.rebounds, t, splits.after, splits.start_slope)


@inline
def _is_stopped_by_events(splits: Splits, t: float, fraction: float) -> bool:
    march = splits.march
    if not splits.has_events or splits.scanner.events.status == RUNNING:
        return False
    march.status = splits.scanner.events.status
    if march.status == EVENT and march.output.keeps_all:
        append_event_output(march.output, march.leg, t, fraction, march.rounding)
    march.time = t
    return True


@routine
def next_split(splits: Splits) -> bool:
    """Go along the leg, storing outputs and events. Say whether its rest must be taken again."""
    march, leg = splits.march, splits.march.leg
    fraction = 0.0 if leg.size > 0 else 1.0
    while march.status == RUNNING:
        arrival = next_arrival(march.past) if march.has_delays else math.inf
        t, goal, has_due = march.time, 1.0, False
        if arrival < march.time - march.rounding:
            t, goal = max(arrival, leg.start), fraction_at(leg, arrival)
        if splits.has_events:
            tally = splits.scanner.events.tally
            fraction, has_due = scan(splits.scanner, tally, fraction, goal), tally.has_due
        if splits.has_events and fraction < goal:
            t = time_on(leg, fraction)
        else:
            fraction = goal
        if _is_stopped_by_events(splits, t, fraction):
            break
        store_until(march, t, fraction)
        has_arrived = arrival <= t + march.rounding
        if has_due or has_arrived:
            state_on(leg, fraction, splits.before)
            copy_into(splits.after, splits.before)
        has_jumped = has_due and _handle_events(splits, t)
        if _is_stopped_by_events(splits, t, fraction):
            break
        if has_jumped:
            _split_at_reset(splits, t)
            return True
        if has_arrived:
            mark_arrivals(march.past, t)
            _split(splits, t)
            return True
        if fraction == 1:
            end_step(march)
            if march.has_delays:
                store_step(march.past, march.trial)
            break
    return False
