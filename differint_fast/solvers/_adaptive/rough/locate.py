"""Locating a jump of `fun`, by bisection along a line in (t, y).

A line at a fixed state finds a jump in t, which becomes a breakpoint. A line at a fixed time finds
a switch, which is a surface in the state across which `fun` jumps.
"""

import math

import numpy as np

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.compiler.signatures import Buffer, Matrix
from ...._runtime.data.arrays import copy_into
from ...._runtime.data.records import Record, record
from ..._trajectory.times import float_below
from ..collocation.stages import NEAR_LEFT, Newton, probe, stiffness
from ..step import starts_segment, time_for_fun
from ..tolerance import STATE_ROUNDING, TINY

LOW, MIDDLE, HIGH = range(3)
_SMOOTH_SHARE = 0.1  # At a jump, the half without the jump holds less than this of the change.
_LASTING_HALVINGS = 14  # So many in a row show a jump. After fewer, a stiff kink looks like one.
_HIDDEN_HALVINGS = 16  # For so many, the smooth change of a stiff `fun` may hide a jump.
_LEAST_SWITCH = 1e-4  # relative to `fun`; a smaller jump is rounding, as of single precision


@record
class Line(Record):
    """The arrays have a row for the low end, the middle and the high end."""

    newton: Newton
    times: Buffer
    states: Matrix
    slopes: Matrix
    move: Buffer  # from the left state to the high end, before any halving
    equation: int  # the one in which `fun` changed most, in the last measurement


def line_of(newton: Newton) -> Line:
    states, slopes = np.zeros((2, 3, newton.growths.size))
    return Line(
        newton=newton, times=np.zeros(3), states=states, slopes=slopes, move=states[0].copy()
    )


@routine
def _change(line: Line, first: int, second: int) -> float:
    """Return the largest change of `fun` between two points, by its scaled effect on the step.

    Stiffness damps a change in t. A switch only makes the Jacobian look stiff.
    """
    factors, scale, largest = line.newton.matrix.step_factors, line.newton.step.scale, 0.0
    for i in range(scale.size):
        change = factors[i] * abs(line.slopes[second, i] - line.slopes[first, i]) / scale[i]
        if line.times[LOW] < line.times[HIGH]:
            change /= 1 + stiffness(line.newton, i)
        if change > largest:
            largest, line.equation = change, i
    return largest


@routine
def span_line(line: Line, low: float, high: float) -> float:
    """Lay the line from the left state at one time, to the moved state at another time.

    Return the change of `fun` along the line.
    """
    left_state = line.newton.step.left_state
    line.times[LOW], line.times[HIGH] = low, high
    for i in range(left_state.size):
        line.states[LOW, i], line.states[HIGH, i] = left_state[i], left_state[i] + line.move[i]
    for end in LOW, HIGH:
        probe(line.newton, line.times[end], line.states[end], line.slopes[end])
    return _change(line, LOW, HIGH)


@inline
def _find_middle(line: Line) -> bool:
    """Put the middle between the ends, and say whether floats can tell it from both."""
    times, states = line.times, line.states
    times[MIDDLE] = 0.5 * times[LOW] + 0.5 * times[HIGH]
    is_between = times[LOW] < times[MIDDLE] < times[HIGH]
    for i in range(states.shape[1]):
        states[MIDDLE, i] = middle = 0.5 * states[LOW, i] + 0.5 * states[HIGH, i]
        is_between |= states[LOW, i] != middle != states[HIGH, i]
    return is_between


@routine
def _jump_on_line(line: Line) -> float:
    """Keep the half over which `fun` changes more. Return the change at a jump, or else 0.

    A jump in t is narrowed down to neighbouring floats.
    """
    change, halvings, lasting = _change(line, LOW, HIGH), 0, 0
    while 0 < change < math.inf and halvings - lasting <= _HIDDEN_HALVINGS:
        is_certain = lasting >= _LASTING_HALVINGS
        if is_certain and line.times[LOW] == line.times[HIGH]:
            return _change(line, LOW, HIGH)
        if not _find_middle(line):
            return _change(line, LOW, HIGH) if is_certain or lasting == halvings > 0 else 0.0
        probe(line.newton, line.times[MIDDLE], line.states[MIDDLE], line.slopes[MIDDLE])
        first, second = _change(line, LOW, MIDDLE), _change(line, MIDDLE, HIGH)
        end = HIGH if first > second else LOW
        line.times[end] = line.times[MIDDLE]
        copy_into(line.states[end], line.states[MIDDLE])
        copy_into(line.slopes[end], line.slopes[MIDDLE])
        halvings += 1
        lasting = lasting + 1 if min(first, second) < _SMOOTH_SHARE * change else 0
        change = max(first, second)
    return 0.0


@inline
def hold_state(line: Line) -> None:
    for i in range(line.move.size):
        line.move[i] = 0.0


@routine
def jump_in_time(line: Line, until: float) -> float:
    """Return the last float before a jump of `fun` in t, from the left end to `until`; or NaN."""
    step = line.newton.step
    low = time_for_fun(step, NEAR_LEFT if starts_segment(step) else 0.0)
    if low > step.earliest:
        low = float_below(low)
    hold_state(line)
    span_line(line, low, until)
    return line.times[LOW] if _jump_on_line(line) > 0 else math.nan


@routine
def switch_ahead(line: Line) -> float:
    """Return the scaled effect on this step of a switch that the state is about to meet, or 0.

    The search covers one Euler step, or the scale if that is further.
    """
    newton, move = line.newton, line.move
    t, reach = time_for_fun(newton.step, NEAR_LEFT), TINY
    probe(newton, t, newton.step.left_state, move)
    for i in range(move.size):
        move[i] *= newton.matrix.step_factors[i]
        reach = max(reach, abs(move[i]) / newton.step.scale[i])
    for i in range(move.size):
        move[i] /= min(reach, 1.0)
    span_line(line, t, t)
    effect = _jump_on_line(line)
    before, after = line.slopes[LOW, line.equation], line.slopes[HIGH, line.equation]
    return effect if abs(after - before) > _LEAST_SWITCH * abs(before) else 0.0


@routine
def touches_switch(line: Line, level: Buffer) -> bool:
    """Say whether a switch lies within rounding of the left state. `move` would then cross it.

    At a small order, only a step too short to change the state at all could cross a switch within
    the tolerance. Each equation moves the way that the last attempt went. `level` is the memory's.
    """
    newton, step = line.newton, line.newton.step
    for i in range(level.size):
        way = newton.evaluated_states[i, newton.rule.stages - 1] - step.left_state[i]
        rounding = STATE_ROUNDING * (abs(step.left_state[i]) + abs(level[i]))
        line.move[i] = math.copysign(rounding, way) if way else 0.0
    t = time_for_fun(step, NEAR_LEFT)
    return span_line(line, t, t) > 1 and _jump_on_line(line) > 1
