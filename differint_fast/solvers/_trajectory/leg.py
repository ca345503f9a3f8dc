"""The leg: the stretch of the solution that is under way, on which events and outputs lie.

For the adaptive method, the leg is the newest piece. With fixed steps, the leg is the line from the
last grid point, or from the last time at which the step was split, to the next grid point. A
`fraction` is a position on the leg, from 0 at its start to 1 at its end.
"""

import numpy as np

from ..._runtime.compiler.jit import inline
from ..._runtime.compiler.signatures import Buffer, Floats
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.records import Record, record
from .pieces import Pieces, state_at, states_at
from .times import Time, exactly, later, time_between

_NO_STATE = np.empty(0)


@record
class Leg(Record):
    start: float  # with `start_low`, a Time
    start_low: float
    size: float
    end: float  # the nearest float
    is_line: bool
    pieces: Pieces  # None for a line
    # The ends of a line, which are the method's own arrays.
    left_state: Buffer
    right_state: Buffer


def line_between(left_state: Floats, right_state: Floats) -> Leg:
    return Leg(is_line=True, pieces=None, left_state=left_state, right_state=right_state)


def newest_piece(pieces: Pieces) -> Leg:
    return Leg(pieces=pieces, left_state=_NO_STATE, right_state=_NO_STATE)


@inline
def place_leg(leg: Leg, start: Time, size: float, end: float) -> None:
    leg.start, leg.start_low = start
    leg.size, leg.end = size, end


@inline
def time_on(leg: Leg, fraction: float) -> float:
    if fraction == 1:
        return leg.end
    return min(later(Time(leg.start, leg.start_low), fraction * leg.size).high, leg.end)


@inline
def fraction_at(leg: Leg, t: float) -> float:
    """Return the fraction of the point on the leg that is nearest to this time."""
    elapsed = time_between(Time(leg.start, leg.start_low), exactly(t))
    return max(0.0, min(elapsed / leg.size, 1.0))


@inline
def state_on(leg: Leg, fraction: float, out: Floats) -> None:
    if not leg.is_line:
        state_at(leg.pieces, leg.pieces.count, fraction, out)
    elif fraction == 1:
        copy_into(out, leg.right_state)
    else:
        left, right = leg.left_state, leg.right_state
        for i in range(out.size):
            out[i] = left[i] + fraction * (right[i] - left[i])


@inline
def states_on(leg: Leg, fractions: Floats, out: Floats) -> None:
    """Fill each row of `out` with the state at one fraction. `fractions` is padded to vectors."""
    if leg.is_line:
        for row in range(len(out)):
            state_on(leg, fractions[row], out[row])
    else:
        states_at(leg.pieces, leg.pieces.count, fractions, out)
