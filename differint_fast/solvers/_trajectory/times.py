"""Times in double-double arithmetic.

The first steps after a singular point can be far shorter than the spacing of floats there.
"""

import math
from typing import NamedTuple

from ..._runtime.compiler.jit import inline


class Time(NamedTuple):
    """The unevaluated sum high + low, where `high` is the nearest float."""

    high: float
    low: float


@inline
def exactly(t: float) -> Time:
    return Time(t, 0.0)


@inline
def later(time: Time, duration: float) -> Time:
    """Return time + duration, by Knuth's two-sum."""
    total = time.high + duration
    taken = total - time.high
    rest = (time.high - (total - taken)) + (duration - taken) + time.low
    high = total + rest
    return Time(high, rest - (high - total))


@inline
def time_between(first: Time, second: Time) -> float:
    """Return second - first."""
    return (second.high - first.high) + (second.low - first.low)


@inline
def float_above(t: float) -> float:
    return math.nextafter(t, math.inf)


@inline
def float_below(t: float) -> float:
    return math.nextafter(t, -math.inf)


@inline
def rounded_down(time: Time) -> float:
    """Return the last float that is not after this time."""
    return time.high if time.low >= 0 else float_below(time.high)
