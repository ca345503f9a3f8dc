"""The error that a step allows in each equation, and the norm that is measured against it."""

import math

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer, Floats, Matrix
from ..._simd.codegen import LANES
from ..._simd.vector import absolute, lane_max, load, splat, where_less
from .step import Step

# A state that passes through zero is held to rtol of this share of its largest value on the step.
_ZERO_CROSSING_SHARE = 0.03
STATE_ROUNDING = 1e-14  # relative: what the rounding of a step's sums can add up to
TINY = 1e-300  # keeps a divisor positive, such as the scale when atol and the state are zero


@routine
def set_scale(step: Step, stages: int, is_complex: bool) -> float:
    """Set the step's `scale` from its smallest state, and return the states' scaled rounding."""
    states, left_state, scale = step.states, step.left_state, step.scale
    rounding = 0.0
    for i in range(len(states)):
        # The real and the imaginary part of a complex equation are neighbours, and share a scale.
        partner = i ^ 1 if is_complex else i
        smallest = largest = max(abs(left_state[partner]), abs(left_state[i]))
        for j in range(stages):
            magnitude = max(abs(states[partner, j]), abs(states[i, j]))
            smallest = min(smallest, magnitude)
            largest = max(largest, magnitude)
        allowed = step.atol[i] + step.rtol[i] * max(_ZERO_CROSSING_SHARE * largest, smallest)
        scale[i] = TINY + max(STATE_ROUNDING * largest, allowed)
        rounding = max(rounding, STATE_ROUNDING * largest / scale[i])
    return rounding


@routine
def set_scale_from_left(step: Step) -> None:
    for i in range(step.scale.size):
        step.scale[i] = TINY + step.atol[i] + step.rtol[i] * abs(step.left_state[i])


@routine
def is_finer_than_floats(step: Step) -> bool:
    """Say whether the user's tolerance is below the rounding of the left state."""
    for i in range(step.left_state.size):
        spare_rtol = step.rtol[i] - STATE_ROUNDING
        if step.atol[i] + spare_rtol * abs(step.left_state[i]) < 0:
            return True
    return False


@inline
def largest_in_row(values: Floats, row: int) -> float:
    """Return the largest magnitude in a row that is padded with zeros. NaN is passed over."""
    width, largest = values.shape[1], splat(0.0)
    for j in range(row * width, (row + 1) * width, LANES):
        magnitudes = absolute(load(values, j))
        largest = where_less(largest, magnitudes, magnitudes, largest)
    return lane_max(largest)


@routine
def scaled_norm(values: Matrix, stages: int, scale: Buffer) -> float:
    """Return the largest magnitude over its equation's scale, or infinity if one is not finite."""
    norm = 0.0
    for i in range(len(values)):
        largest = 0.0
        for j in range(stages):
            if not math.isfinite(values[i, j]):
                return math.inf
            largest = max(largest, abs(values[i, j]))
        if largest > norm * scale[i]:
            norm = largest / scale[i]
    return norm
