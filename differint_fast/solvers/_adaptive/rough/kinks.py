"""Keeping the error within its bound when `fun` has many kinks that the user has not declared.

For a smooth `fun` the error estimate is far above the true error, so errors can add up over many
steps and stay small. Across a kink the estimate is about right. Rough steps are therefore held to
a tighter tolerance, and the more so the more kinks the solve has met.
"""

import math

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.data.records import Record, record
from ..collocation.stages import Newton
from ..control import Control
from ..error import is_rough_series
from ..step import starts_segment
from .probes import expand_frozen_slopes

_LEAST_FACTOR = 2.0
_MOST_FACTOR = 60.0  # beyond this, the noise that Newton's iteration leaves would reject steps
_SMOOTH_POWER = 4  # a smooth step's error falls faster than this power of its size
MANY_KINKS = 40  # from so many in t, declaring them as breakpoints is worth a warning


@record
class Kinks(Record):
    growth: float  # errors at kinks add up as this power of their number
    count: int  # of kinks and jumps; one may be counted twice, or not at all
    segments: int
    has_growing_kernel: bool
    in_time: int  # of those, the ones that breakpoints could mark


@inline
def set_kink_growth(kinks: Kinks, highest_order: float) -> None:
    # The errors have random signs, and below order 1 each decays as t**(alpha - 1).
    kinks.growth = min(max(highest_order - 0.5, 0.0), 0.5)
    kinks.has_growing_kernel = highest_order > 1


@inline
def rough_factor(kinks: Kinks, control: Control) -> float:
    """Return how much stricter the tolerance is for a rough `fun`."""
    if not starts_segment(control.step):
        return min(_LEAST_FACTOR * (1.0 + kinks.count) ** kinks.growth, _MOST_FACTOR)
    # The estimate allows for one singular point, but above order 1 the errors of many add up.
    return min(math.sqrt(kinks.segments), _MOST_FACTOR) if kinks.has_growing_kernel else 1.0


@inline
def count_jump(kinks: Kinks) -> None:
    kinks.count += 1
    kinks.in_time += 1


@routine
def count_kink(kinks: Kinks, newton: Newton, control: Control, error: float) -> None:
    """Count a rough step's second rejection as a kink, if shortening the step helped little."""
    step = newton.step
    if control.rejections == 0 or control.last_error == math.inf or starts_segment(step):
        return
    if control.last_error / error > (control.last_size / step.size) ** _SMOOTH_POWER:
        return
    kinks.count += 1
    if kinks.in_time < MANY_KINKS:
        expand_frozen_slopes(newton, 0, newton.perturbation)
        kinks.in_time += is_rough_series(newton, newton.perturbation)
