"""Keeping the error within its bound when `fun` has many kinks that the user has not declared.

For a smooth `fun` the error estimate is far above the true error, so errors can add up over many
steps and stay small. Across a kink the estimate is about right. Rough steps are therefore held to
a tighter tolerance, and the more so the more kinks the solve has met.
"""

import math

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.compiler.signatures import Buffer
from ...._runtime.data.records import Record, record
from ..collocation.stages import Newton, evaluate_at_nodes
from ..control import Control
from ..error import is_rough_series
from ..radau import multiply_row
from ..step import Step, starts_segment

_LEAST_FACTOR = 2.0  # a margin, since the estimate across a kink has none of its own
MANY_KINKS = 40  # from so many in t, declaring them as breakpoints is worth a warning


@record
class Kinks(Record):
    initial_state: Buffer
    growth: float  # errors at kinks add up as this power of their number
    count: int  # of kinks and jumps; one may be counted twice, or not at all
    in_time: int  # of those, the ones that breakpoints could mark, less the others


@inline
def set_kink_growth(kinks: Kinks, highest_order: float) -> None:
    # The errors have random signs, and below order 1 each decays as t**(alpha - 1).
    kinks.growth = min(max(highest_order - 0.5, 0.0), 0.5)


@inline
def rough_factor(kinks: Kinks, step: Step) -> float:
    """Return how much stricter the tolerance is for a rough `fun`."""
    if starts_segment(step):  # The estimate allows for a singular point.
        return 1.0
    return _LEAST_FACTOR * (1.0 + kinks.count) ** kinks.growth


@inline
def count_jump(kinks: Kinks) -> None:
    kinks.count += 1
    kinks.in_time += 1


@routine
def _is_kink_in_time(kinks: Kinks, newton: Newton) -> bool:
    """Say whether `fun` is rough on this step at another state too, which is held fixed."""
    rule, states, slopes = newton.rule, newton.trial_states, newton.trial_slopes
    for i in range(len(states)):
        for j in range(rule.stages):
            states[i, j] = (newton.step.left_state[i] + kinks.initial_state[i]) / 2
    evaluate_at_nodes(newton, states, slopes)
    for i in range(len(states)):
        multiply_row(slopes, i, rule.stages, rule.to_legendre, newton.perturbation)
    return is_rough_series(newton, newton.perturbation)


@routine
def count_kink(kinks: Kinks, newton: Newton, control: Control) -> None:
    """Count a rough step's second rejection as a kink."""
    if control.rejections == 0 or control.last_error == math.inf or starts_segment(newton.step):
        return
    kinks.count += 1
    if kinks.in_time < MANY_KINKS:
        kinks.in_time = max(0, kinks.in_time + (1 if _is_kink_in_time(kinks, newton) else -1))
