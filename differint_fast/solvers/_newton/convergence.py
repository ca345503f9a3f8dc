"""Judging a simplified Newton iteration by its updates (Hairer and Wanner, IV.8).

The `norm` of an update is scaled like an error, and the `rate` is that norm over the one before.
"""

import math

from ..._runtime.compiler.jit import inline

ITERATE, RENEW, GIVE_UP = range(3)
TOLERANCE = 0.003  # the scaled error that the iteration may leave: 1% of what a step aims for
LARGEST_NOISE = 0.05  # the scaled error that may be put down to noise in `fun`
STALLED_RATE = 0.9  # An iteration with a higher rate makes no useful progress.
_PATIENCE = 4  # An iteration that would need more iterations than this asks for a new Jacobian.


@inline
def leaves_less_than(tolerance: float, norm: float, rate: float) -> bool:
    """Say whether all later updates, a geometric series, add up to less than the tolerance."""
    return norm == 0 or norm * rate < tolerance * (1 - rate)


@inline
def next_action(
    norm: float, rate: float, iterations_left: int, may_renew: bool, is_patient: bool
) -> int:
    """Decide how to go on from an update that is not the first, and is not yet small enough.

    A patient iteration may still speed up, as an iteration of an integral equation often does.
    """
    if iterations_left == 0 or norm == math.inf:
        return GIVE_UP
    if rate > 1 and not is_patient:
        return GIVE_UP
    if may_renew and (rate >= 1 or norm * rate**_PATIENCE > TOLERANCE):
        return RENEW
    is_hopeless = norm * rate**iterations_left > LARGEST_NOISE
    return GIVE_UP if is_hopeless and not is_patient else ITERATE
