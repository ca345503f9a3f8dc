"""The recent intervals, and how a line or a parabola on each depends on the samples' increments.

Intervals are numbered backwards. Interval 0 is the new step, which ends at the unknown sample, and
interval 1 ends at the last sample. A parabola on an interval also passes through the far end of a
neighbouring interval, its partner.

A kernel meets an interval through two integrals over the fraction u of the interval, from 0 to 1:
the mean of the kernel, and its moment, which is the integral of the kernel times 2 * u - 1.
"""

import numpy as np

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer, Floats, Integers
from ..._runtime.data.records import Record, record
from ..._simd.places import Rows
from ..._simd.vector import Vector, fma, load, store
from .history import RING, History, folded_steps, row_of, time_of

# The number of an interval's partner, less its own number.
LINE, BEFORE, AFTER = 0, 1, -1
ROWS_AT_ONCE = 4  # in a pass over the rows, which are therefore listed in multiples of this
SLOTS = RING + ROWS_AT_ONCE  # room for the intervals


@record
class Intervals(Record):
    past_partner: int
    new_partner: int
    unfolded: int  # the number of the oldest interval that is not in the modes
    increments: int  # how many intervals have a weight, which includes partners
    # For each interval.
    steps: Buffer
    partners: Integers
    left_rows: Integers  # where the sample at its left end lies in the history


def new_intervals(past_partner: int, new_partner: int) -> Intervals:
    return Intervals(
        past_partner=past_partner,
        new_partner=new_partner,
        steps=np.zeros(SLOTS),
        partners=np.zeros(SLOTS, np.int64),
        left_rows=np.zeros(SLOTS, np.int64),
    )


@routine
def list_intervals(intervals: Intervals, history: History, t: float) -> None:
    """Describe the intervals up to a new step that ends at t."""
    count, steps, partners = history.count, intervals.steps, intervals.partners
    intervals.unfolded = unfolded = count - folded_steps(count)
    for k in range(unfolded + 1):
        partner = intervals.past_partner if k else intervals.new_partner
        partners[k] = partner if k + partner <= count else LINE
    intervals.increments = unfolded + 1 + (partners[unfolded] == BEFORE)
    right = t
    for k in range(SLOTS):
        # Intervals beyond the oldest are empty, and so have no increment.
        sample = count - min(k, intervals.increments - 1)
        steps[k] = right - time_of(history, sample)
        right = time_of(history, sample)
        intervals.left_rows[k] = row_of(history, sample)


@inline
def _add(weights: Floats, at: int, factor: float, value: Vector) -> None:
    store(weights, at, fma(factor, value, load(weights, at)))


@inline
def add_mean(weights: Floats, rows: Rows, k: int, mean: Vector) -> None:
    """Add the line on interval k to the weights, which have a row for each increment."""
    _add(weights, rows.offset + k * rows.stride, 1.0, mean)


@inline
def add_moment(weights: Floats, rows: Rows, intervals: Intervals, k: int, moment: Vector) -> None:
    """Add what the parabola on interval k has beyond the line, which is a second difference."""
    steps, partner = intervals.steps, k + intervals.partners[k]
    later, earlier = min(k, partner), max(k, partner)
    share = steps[k] / (steps[later] + steps[earlier])
    _add(weights, rows.offset + later * rows.stride, share * (steps[k] / steps[later]), moment)
    _add(weights, rows.offset + earlier * rows.stride, -share * (steps[k] / steps[earlier]), moment)
