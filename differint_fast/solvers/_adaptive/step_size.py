"""Choosing the size of each step from the scaled errors of the steps before.

The basic rule is the usual one: if the error grows as size**power, multiply the size by
(target / error)**(1 / power). A `change` below is the natural logarithm of such a factor. Sizes lie
on the grid of `exponentials.py`, so a change ends as a whole number of grid points.
"""

import math

from ..._runtime.compiler.jit import inline, routine
from .._trajectory.times import float_above, time_between
from .control import Control, stop_of
from .error import NEGLIGIBLE_ERROR
from .exponentials import LOG_SPACING, PER_OCTAVE, on_grid
from .step import start_of, starts_segment
from .tolerance import TINY

_TARGET_ERROR = 0.3  # aiming below 1 makes rejections rare

# After an accepted step.
_MOST_GROWTH = 4 * PER_OCTAVE  # grid points: a factor of 16
_MOST_HARD_GROWTH = 1  # At a loose tolerance, the iteration limits a step before the error does.
_ROUND_UP = 0.4  # added to a change, in grid points, before rounding it down
_NEAR_SINGULAR_POINT = 3  # steps
_SINGULAR_GROWTH = 0.8  # sizes near a singular point follow this power of the distance from it
_SECOND_STEP_CHANGE = 1.0  # the first step has no distance to follow

# After a rejected step.
_MOST_SHRINKAGE = -2.0  # Across a jump, a step need only end before the jump.
# Double-double times cannot resolve less than this share of a float, or of the segment so far.
_LEAST_SHARE_OF_FLOAT = 2.0**-48
_INDEX_ROUNDING = 1e-6  # grid points; a size this near to one lies on the grid


@inline
def choose_size(control: Control) -> None:
    """Set the size of the next attempt."""
    step = control.step
    size = control.max_step * on_grid(control.index)
    remaining = time_between(start_of(step), stop_of(control))
    control.reaches_stop = remaining <= size
    step.size = remaining if control.reaches_stop else size


@inline
def _predictive_change(control: Control, error: float) -> float:
    """Return the change that the trend of the last two steps foretells, if that is a reduction.

    This is Gustafsson's predictive controller (Hairer and Wanner, IV.8).
    """
    size_trend = math.log(control.step.size / control.last_size)
    error_trend = math.log(control.last_error / error) / control.stages
    return min(0.0, size_trend + error_trend)


@inline
def _change_after_success(control: Control, error: float) -> float:
    step = control.step
    change = math.log(_TARGET_ERROR / error) / control.stages
    # Near a singular point the error depends on size / distance, so sizes can grow geometrically.
    if starts_segment(step):
        return change + _SECOND_STEP_CHANGE
    if step.segment_time < _NEAR_SINGULAR_POINT * step.size:
        return change + _SINGULAR_GROWTH * math.log(1 + step.size / step.segment_time)
    if control.rejections > 0:  # a longer step has just failed
        return min(0.0, change)
    if control.last_size > 0:
        return change + _predictive_change(control, error)
    return change


@inline
def _restart_growth(control: Control, error: float) -> int:
    """Return by how many grid points the next segment's first step may exceed this segment's."""
    points = math.floor(math.log(_TARGET_ERROR / error) / control.stages / LOG_SPACING)
    return max(0, min(points, PER_OCTAVE))


@routine
def resize_after_success(control: Control, error: float, was_hard: bool) -> None:
    """Pick the size of the next step. `was_hard` says that Newton's iteration is near its limit."""
    error = max(TINY, error)
    if not control.reaches_stop:  # a step that the stop cut short says little about its grid size
        if starts_segment(control.step):
            control.restart_index = control.index + _restart_growth(control, error)
        points = math.floor(_change_after_success(control, error) / LOG_SPACING + _ROUND_UP)
        index = control.index + min(points, _MOST_HARD_GROWTH if was_hard else _MOST_GROWTH)
        control.index = min(0, max(index, control.lowest_index))
    control.rejections = 0
    control.last_error = max(NEGLIGIBLE_ERROR, error)  # Rounding shows no trend.
    control.last_size = control.step.size


@inline
def _error_power(control: Control, error: float) -> float:
    """Return the power of the size at which a rejected step's error is expected to fall."""
    step = control.step
    in_theory = 2 * control.lowest_order if starts_segment(step) else float(control.stages)
    if control.rejections == 0 or control.last_error == math.inf:
        return in_theory
    # A second rejection shows that `fun` is less smooth than was assumed. Across a jump, which is
    # the worst case, the error falls as size**alpha.
    observed = math.log(control.last_error / error) / math.log(control.last_size / step.size)
    if observed >= in_theory:
        return in_theory
    return max(control.lowest_order, observed)


@routine
def _change_after_failure(control: Control, error: float) -> float:
    if error == math.inf:  # halve the step once, then twice, then four times, and so on
        change = -math.log(2) * 2.0**control.rejections
    else:
        change = math.log(_TARGET_ERROR / error) / _error_power(control, error)
    if starts_segment(control.step):  # A singular point may need the shortest step of all.
        return max(control.lowest_index * LOG_SPACING, change)
    return max(_MOST_SHRINKAGE, change)


@routine
def resize_after_failure(control: Control, error: float) -> bool:
    """Shorten the step, and say whether that was possible.

    The error is infinite if the attempt gave no estimate.
    """
    step = control.step
    points = math.floor(_change_after_failure(control, error) / LOG_SPACING)
    log_size = math.log(step.size / control.max_step)
    index_below = math.floor(log_size / LOG_SPACING - _INDEX_ROUNDING)
    # The change counts from the grid point at or above the size, and must give a shorter step.
    control.index = max(min(index_below + 1 + points, index_below), control.lowest_index)
    control.rejections += 1
    control.last_error = error
    control.last_size = step.size
    spacing = float_above(abs(step.start)) - abs(step.start)
    least_size = _LEAST_SHARE_OF_FLOAT * min(spacing, step.segment_time)
    return index_below >= control.lowest_index and step.size > least_size
