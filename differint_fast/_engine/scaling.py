"""The factor dx**-alpha, applied so that neither huge nor tiny data is lost."""

import math

from .._kernels.convolution import Scale

_LEAST_NORMAL = 2.3e-308  # the least normal float, rounded up
_GROWTH_BITS = 16  # an unscaled sum may outgrow its samples by this many bits


def step_factor(alpha: float, dx: float) -> float:
    """Return dx**-alpha, which must be a normal float."""
    try:
        factor = dx**-alpha
    except OverflowError:
        factor = math.inf
    if not _LEAST_NORMAL < factor < math.inf:
        raise ValueError(
            f"dx**-alpha must fit in a float, got dx={dx} and alpha={alpha}; measure the axis "
            "in a unit nearer to the step, which gives the result in that unit too"
        )
    return factor


def split_scale(alpha: float, dx: float, samples: int) -> Scale:
    """Split dx**-alpha into exact factors for the samples and for the outputs.

    An integral's unscaled sum can overflow where its result does not, so a power of two is
    applied first: as small as that takes, since tiny data would underflow.
    """
    factor = step_factor(alpha, dx)
    if alpha >= 0 or factor >= 1:
        return Scale(1.0, factor)
    growth = -alpha * math.log2(samples)
    before = math.ldexp(1.0, min(0, max(math.frexp(factor)[1], _GROWTH_BITS - int(growth))))
    return Scale(before, factor / before)
