"""Probes: calls of `fun` away from the nodes, at a fixed state and a chosen time.

Holding the state fixed shows how `fun` depends on t alone. That locates jumps which the user has
not declared, and tells when the spacing of floats in t limits the accuracy.
"""

import math

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.compiler.signatures import Buffer, Floats, Matrix
from ...._runtime.data.arrays import copy_into
from ..._model.system import evaluate
from ..._trajectory.times import float_above, float_below
from ..collocation.stages import Newton, evaluate_at_nodes, set_point
from ..memory import Memory
from ..radau import alpha_of, multiply_row
from ..step import Step, starts_segment, time_for_fun
from ..tolerance import TINY

PROBE_ROWS = 4  # of the working memory that the routines here and in `switches.py` take
NEAR_LEFT = 1e-5  # a fraction well before the first node, yet off a singular point

# The bisection for a jump.
_FEWEST_FLOATS = 512  # a jump stands out only among many floats, and may be a few off a breakpoint
_FEWEST_HALVINGS = 7  # after fewer, a steep slope looks like a jump
_MOST_HALVINGS = 1200  # more than the range of floats needs
_HALVINGS_OF_GRACE = 4  # until then, a smooth change may hide the jump
_SMOOTH_SHARE = 0.1  # later, the half without the jump must hold less than this of the change

# The rounding of t.
_SINGULAR_CHANGE = 1e-3  # a relative change of `fun` from one float to the next
_MISSED_FACTOR = 3  # the integral missed before the first float, in units of change * spacing
_TEST_FRACTIONS = 0.3, 0.7  # two, since a jump could lie at one of them
_LIMITING_ERROR = 0.3  # the scaled error that the step control aims for


@routine
def probe(newton: Newton, t: float, fraction: float, out: Buffer) -> None:
    """Evaluate `fun` at the left state and time t, with the lagged states of this fraction."""
    system = newton.system
    set_point(newton, 0, fraction)
    system.times[0] = t
    copy_into(system.states[0], newton.step.left_state)
    evaluate(system, 1)
    copy_into(out, system.values[0])


@routine
def scaled_distance(first: Buffer, second: Buffer, scale: Buffer) -> float:
    total = 0.0
    for i in range(scale.size):
        total += abs(first[i] - second[i]) / scale[i]
    return total


@routine
def expand_frozen_slopes(newton: Newton, stage: int, series: Matrix) -> None:
    """Fill `series` with the Legendre coefficients of `fun` over the step, at one stage's state."""
    rule, states, slopes = newton.rule, newton.trial_states, newton.trial_slopes
    for i in range(len(states)):
        for j in range(rule.stages):
            states[i, j] = newton.step.states[i, stage]
    evaluate_at_nodes(newton, states, slopes)
    for i in range(len(states)):
        multiply_row(slopes, i, rule.stages, rule.to_legendre, series)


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
    probe(newton, time_for_fun(step, NEAR_LEFT), NEAR_LEFT, step.left_slope)
    for i in range(slope_before.size):
        multiply_row(step.slopes, i, rule.stages, rule.to_legendre, series)
        derivative = _end_derivative(series[i], rule.stages, step.size, -1)
        step.left_slope[i] -= NEAR_LEFT * step.size * derivative
        step.slope_jumps[i] = step.left_slope[i] - slope_before[i]
        if memory.last_size > 0:
            derivative -= _end_derivative(memory.last_series[i], rule.stages, memory.last_size, 1)
        step.derivative_jumps[i] = derivative


@inline
def _search_interval(step: Step, high: float) -> tuple[float, float]:
    low = time_for_fun(step, NEAR_LEFT if starts_segment(step) else 0.0)
    if low > step.earliest:
        low = float_below(low)
    least_high = low + _FEWEST_FLOATS * (float_above(low) - low)
    if high <= least_high:
        high = min(least_high, step.latest)
    return low, high


@routine
def find_jump(newton: Newton, until: float, probes: Matrix) -> float:
    """Return the last float before a jump of `fun` in t, from the left end to `until`; or NaN.

    The bisection keeps the half over which `fun` changes more.
    """
    scale = newton.step.scale
    low, high = _search_interval(newton.step, until)
    at_low, at_middle, at_high = probes[0], probes[1], probes[2]
    probe(newton, low, 0.0, at_low)
    probe(newton, high, 0.0, at_high)
    change = scaled_distance(at_low, at_high, scale)
    for halvings in range(1, _MOST_HALVINGS + 1):
        if not 0 < change < math.inf:
            break
        middle = 0.5 * low + 0.5 * high
        if not low < middle < high:
            return low if halvings >= _FEWEST_HALVINGS else math.nan
        probe(newton, middle, 0.0, at_middle)
        in_first_half = scaled_distance(at_low, at_middle, scale)
        in_second_half = scaled_distance(at_middle, at_high, scale)
        if in_first_half > in_second_half:
            high, dropped = middle, in_second_half
            at_high, at_middle = at_middle, at_high
        else:
            low, dropped = middle, in_first_half
            at_low, at_middle = at_middle, at_low
        if halvings > _HALVINGS_OF_GRACE and not dropped < _SMOOTH_SHARE * change:
            break
        change = in_first_half + in_second_half - dropped
    return math.nan


@routine
def unresolved_time_at_start(newton: Newton, probes: Matrix) -> float:
    """Return how long the solution is spoiled if `fun` is singular at a start other than 0.

    No float lies between the start and the next float, so part of the integral there is missed.
    Below order 1, the effect of that part decays as t**(alpha - 1).
    """
    step = newton.step
    spacing = step.earliest - step.start
    probe(newton, step.earliest, 0.0, probes[0])
    probe(newton, step.earliest + spacing, 0.0, probes[1])
    duration = 0.0
    for i in range(step.left_state.size):
        alpha = alpha_of(newton.rule, i)
        change = abs(probes[0, i] - probes[1, i])
        is_singular = change > _SINGULAR_CHANGE * abs(probes[0, i])
        allowed = step.atol[i] + step.rtol[i] * abs(step.left_state[i]) + TINY
        missed = _MISSED_FACTOR * change * spacing / allowed
        if alpha < 1 and is_singular and missed * spacing ** (alpha - 1) > 1:
            duration = max(duration, missed ** (1 / (1 - alpha)))
    return duration


@routine
def is_limited_by_time_rounding(newton: Newton, probes: Matrix) -> bool:
    """Say whether moving t by one float changes the step by much of the error allowed."""
    step, matrix = newton.step, newton.matrix
    for fraction in _TEST_FRACTIONS:
        t = time_for_fun(step, fraction)
        probe(newton, t, fraction, probes[0])
        probe(newton, float_above(t) if t < step.latest else t, fraction, probes[1])
        error = 0.0
        for i in range(step.left_state.size):
            factor = matrix.step_factors[i]
            damped_factor = factor / (1 + factor * matrix.jacobian.row_sums[i])
            error += damped_factor * abs(probes[0, i] - probes[1, i]) / step.scale[i]
        if not error > _LIMITING_ERROR:
            return False
    return True
