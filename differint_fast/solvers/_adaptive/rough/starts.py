"""What `fun` does at the start of the span, and at the start of each segment."""

import math

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.compiler.signatures import Buffer, Floats
from ..collocation.stages import NEAR_LEFT, Newton, probe
from ..memory import Memory
from ..radau import alpha_of, multiply_row
from ..step import time_for_fun
from ..tolerance import TINY
from .locate import HIGH, LOW, Line, hold_state, span_line

_MOST_GROUPS = 17  # of states that are moved together; a prime, to avoid the period of a grid
_SINGULAR_CHANGE = 1e-3  # a relative change of `fun` from one float to the next
_MISSED_FACTOR = 3  # the integral missed before the first float, in units of change * spacing


@inline
def _end_derivative(series: Floats, stages: int, size: float, side: int) -> float:
    """Return the derivative by t of a Legendre series, at the left (-1) or the right (1) end."""
    total, sign = 0.0, 1
    for k in range(1, stages):
        total += sign * k * (k + 1) * series[k]
        sign *= side
    return total / size


@routine
def probe_segment_start(newton: Newton, memory: Memory, slope_before: Buffer) -> None:
    """Fill `left_slope`, and the jumps of `fun` and its derivative at the singular point.

    The probe lies just after that point, since `fun` may be infinite at the point itself.
    """
    step, rule, series = newton.step, newton.rule, newton.step.slope_series
    probe(newton, time_for_fun(step, NEAR_LEFT), step.left_state, step.left_slope)
    for i in range(slope_before.size):
        multiply_row(step.slopes, i, rule.stages, rule.to_legendre, series)
        derivative = _end_derivative(series[i], rule.stages, step.size, -1)
        step.left_slope[i] -= NEAR_LEFT * step.size * derivative
        step.slope_jumps[i] = step.left_slope[i] - slope_before[i]
        if memory.last_size > 0:
            derivative -= _end_derivative(memory.last_series[i], rule.stages, memory.last_size, 1)
        step.derivative_jumps[i] = derivative


@routine
def unresolved_time_at_start(line: Line) -> float:
    """Return how long the solution is spoiled if `fun` is singular at a start other than 0.

    No float lies between the start and the next float, so part of the integral there is missed.
    Below order 1, the effect of that part decays as t**(alpha - 1). From order 1 on the effect
    lasts, and must be a small share of the whole integral.
    """
    newton, step = line.newton, line.newton.step
    spacing, span = step.earliest - step.start, step.end_of_span - step.start
    hold_state(line)
    span_line(line, step.earliest, step.earliest + spacing)
    duration = 0.0
    for i in range(step.left_state.size):
        alpha = alpha_of(newton.rule, i)
        change = abs(line.slopes[LOW, i] - line.slopes[HIGH, i])
        is_singular = change > _SINGULAR_CHANGE * abs(line.slopes[LOW, i])
        allowed = step.atol[i] + step.rtol[i] * abs(step.left_state[i]) + TINY
        missed = _MISSED_FACTOR * change * spacing / allowed
        if is_singular and alpha < 1 and missed * spacing ** (alpha - 1) > 1:
            duration = max(duration, missed ** (1 / (1 - alpha)))
        elif is_singular and alpha >= 1 and missed * span ** (alpha - 1) > 1:
            power = math.log2(abs(line.slopes[LOW, i] / line.slopes[HIGH, i]))  # of 1 / t in `fun`
            if (spacing / span) ** (1 - power) > _MISSED_FACTOR * step.rtol[i]:
                duration = math.inf
    return duration


@routine
def protect_unstable_states(line: Line) -> None:
    """Lower the `atol` of each state that starts below it, and that `fun` makes grow by itself.

    Any error that `atol` allows would grow as fast as such a state, and could even wipe it out.
    """
    step = line.newton.step
    start, atol = step.left_state, step.atol
    for group in range(min(start.size, _MOST_GROUPS)):
        hold_state(line)
        is_needed = False
        for i in range(group, start.size, _MOST_GROUPS):
            if 0 < abs(start[i]) < atol[i]:
                line.move[i], is_needed = math.copysign(atol[i], start[i]), True
        if not is_needed:
            continue
        span_line(line, step.earliest, step.earliest)
        for i in range(group, start.size, _MOST_GROUPS):
            before, after = line.slopes[LOW, i], line.slopes[HIGH, i]
            if line.move[i] * (after - before) > 0 and abs(after - before) > abs(before):
                atol[i] = step.rtol[i] * abs(start[i])
