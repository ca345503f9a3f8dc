"""Narrowing an interval around a root, by the Illinois variant of false position."""

from typing import NamedTuple

from ..._runtime.compiler.jit import inline

MOST_ROOT_ITERATIONS = 300
BISECT_EVERY = 4  # iterations, which bounds the work on an awkward function


class Bracket(NamedTuple):
    low: float
    high: float
    at_low: float  # the function's value, which may have been halved
    at_high: float
    low_moved_last: bool
    high_moved_last: bool


@inline
def bracket_of(low: float, high: float, at_low: float, at_high: float) -> Bracket:
    return Bracket(low, high, at_low, at_high, False, False)


@inline
def narrowed(bracket: Bracket, middle: float, value: float, moves_low: bool) -> Bracket:
    """Move one end to the middle.

    An end that stays put twice has its value halved, which draws the next secant towards it.
    """
    if moves_low:
        at_high = 0.5 * bracket.at_high if bracket.low_moved_last else bracket.at_high
        return Bracket(middle, bracket.high, value, at_high, True, False)
    at_low = 0.5 * bracket.at_low if bracket.high_moved_last else bracket.at_low
    return Bracket(bracket.low, middle, at_low, value, False, True)
