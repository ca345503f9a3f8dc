"""The direct sum for a piecewise linear interpolant on an uneven grid: O(samples**2).

A derivative sums the weights times y[i] - y[j] (Marchaud's form). Next to a tiny step the
weights are huge, and would cancel if they met the samples themselves.
"""

import math

import numpy as np
from numba import types

from ..._runtime.jit import BUFFER, COUNTERS, FLOAT, TABLE, TRIPLE, Array, Floats, helper, kernel
from ..._runtime.threads import run_tickets
from ..._runtime.tickets import LAST_TICKET, NEXT_TICKET, increment
from ..._simd.codegen import LANES
from ..._simd.elementary import polynomial, power, split_exponent
from ..._simd.vector import fma_nonzero, lane_sum, load, splat, store, where_less
from ..modes import reciprocal_gamma

PANEL = 512  # intervals weighed at a time
TERMS = 10
TINY = 1e-290  # `power` needs normal numbers
PAIR_WORK = 80  # multiply-adds to weigh one interval for one output


@helper
def _power_integral(near: float, far: float, log_ratio: float, exponent: float) -> float:
    """Return the integral of x**(exponent - 1) from `near` to `far`."""
    if abs(exponent) < 1e-100:
        return log_ratio
    dominant = far if exponent > 0 else near
    return -(dominant**exponent) * math.expm1(-abs(exponent) * log_ratio) / abs(exponent)


@helper
def _wide_weights(near: float, step: float, alpha: float) -> tuple[float, float]:
    """Integrate x**(-alpha - 1) against the two halves of the hat, in closed form."""
    far, ratio = near + step, step / near
    log_ratio = math.log1p(ratio) if ratio < 1e300 else math.log(far) - math.log(near)
    zeroth = _power_integral(near, far, log_ratio, -alpha)
    first = _power_integral(near / step, far / step, log_ratio, 1.0 - alpha) * step**-alpha
    return first - near / step * zeroth, far / step * zeroth - first


@kernel(TABLE, TABLE, BUFFER, TRIPLE, TABLE, types.UniTuple(FLOAT, 6), COUNTERS, BUFFER)
def _sum_history(
    x: Floats,
    y: Floats,
    out: Floats,
    sizes: tuple[int, int, int],
    series: Floats,
    constants: tuple[float, float, float, float, float, float],
    counters: Array,
    work: Floats,
) -> None:
    """Add all intervals but each output's last. A ticket is `batch` outputs of every row."""
    rows, length, batch = sizes
    alpha, high, low, factor, widest, relative = constants
    even_terms, odd_terms = series[:TERMS], series[TERMS:]
    while True:
        ticket = increment(counters, NEXT_TICKET)
        if ticket >= counters[LAST_TICKET]:
            return
        for j in range(max(2, length - (ticket + 1) * batch), length - ticket * batch):
            for first in range(0, j - 1, PANEL):
                count = min(PANEL, j - 1 - first)
                for i in range(0, count, LANES):
                    right = load(x, first + i + 1)
                    step = right - load(x, first + i)
                    middle = (x[j] - right) + 0.5 * step
                    ratio = step / middle
                    size = ratio * power(middle, high, low)
                    even = polynomial(even_terms, ratio * ratio)
                    odd = polynomial(odd_terms, ratio * ratio) * ratio
                    store(work, i, size * (even + odd))
                    store(work, PANEL + LANES + i, size * (even - odd))
                    wide = where_less(ratio, widest, where_less(middle, TINY, 1.0, 0.0), 1.0)
                    for k in range(i, min(i + LANES, count) if lane_sum(wide) else i):
                        near, width = x[j] - x[first + k + 1], x[first + k + 1] - x[first + k]
                        if width >= widest * (near + 0.5 * width) or near < TINY:
                            work[k], work[PANEL + LANES + k] = _wide_weights(near, width, alpha)
                store(work, count, splat(0.0))
                store(work, PANEL + LANES + count, splat(0.0))
                for row in range(0, rows * length, length):
                    level = y[row + j] if relative else 0.0
                    lefts, rights = splat(0.0), splat(0.0)
                    for i in range(0, count, LANES):
                        at = row + first + i
                        lefts = fma_nonzero(load(work, i), load(y, at) - level, lefts)
                        rights = fma_nonzero(
                            load(work, PANEL + LANES + i), load(y, at + 1) - level, rights
                        )
                    out[row + j] += factor * lane_sum(lefts + rights)


def _midpoint_series(alpha: float) -> Floats:
    """Return the weights' even and odd series, in (step / distance to the midpoint)**2."""
    n = np.arange(2 * TERMS)
    binomials = np.cumprod(np.concatenate(([1.0], -(alpha + n[1:]) / n[1:])))
    terms = binomials * np.where(n % 2, 0.5 ** (n + 1) / (n + 2), 0.5 ** (n + 1) / (n + 1))
    return np.concatenate((terms[::2][::-1], terms[1::2][::-1]))


def direct_history(x: Floats, rows: Floats, alpha: float, workers: int | None) -> Floats:
    """Return what the intervals before the last add to each output; see the module for its form."""
    count, length = rows.shape
    out = np.zeros(rows.shape)
    widest = 0.25 / max(1.0, abs(alpha + 1) / 3)  # the series needs no more than its TERMS there
    constants = alpha, *split_exponent(-alpha), reciprocal_gamma(-alpha), widest, float(alpha > 0)
    work = length * (PAIR_WORK + 8 * count)
    batch = max(1, 500_000 // work)
    padded = np.append(x, np.full(LANES, x[-1])), np.append(rows, np.zeros(LANES))
    arguments = *padded, out.reshape(-1), (count, length, batch), _midpoint_series(alpha), constants
    run_tickets(_sum_history, arguments, -(-length // batch), length * work, workers)
    return out
