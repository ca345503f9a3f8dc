"""The sum of exponentials on an uneven grid, for -1 < alpha < 1: O(samples * log(span / step)).

An integral's state takes the samples. A derivative's takes their differences, so that nothing
cancels next to a tiny step. Each step advances only the modes that outlive it or the next one.
"""

import math

import numpy as np

from ..._runtime.jit import kernel, macro
from ..._runtime.signatures import Buffer, Floats, Table
from ..._runtime.threads import run_each, thread_count
from ..._simd.codegen import LANES
from ..._simd.elementary import decayed, polynomial
from ..._simd.vector import absolute, fma, lane_sum, load, splat, store, where_less
from ..modes import STEADY, ModeGrid, reciprocal_gamma
from ..pieces import Interval
from .steps import NEGLIGIBLE

WIDEST_RANGE = 1e250  # of span / step; the rates must fit in a float
FORGOTTEN = 40.0  # expm1(-z) is exactly -1 from here
ROUND = 1 << 24  # mode updates between checks for Ctrl-C
# (exp(-z) - 1 + z) / z**2, for z below 1 and below 1e-3
_NEAR_HAT = tuple((-1) ** n / math.factorial(n + 2) for n in range(17, -1, -1))
_NEAR_HAT_SHORT = _NEAR_HAT[-5:]


@macro
def _weigh_step(rates: Floats, live: int, step: float, differences: bool, state: Floats) -> None:
    """Fill the three rows of scratch: each mode's decay, and its weights for the two samples."""
    modes = rates.size
    for q in range(0, live, LANES):
        z = load(rates, q) * step
        largest = rates[q + LANES - 1] * step
        if largest < 1e-3:
            near = polynomial(_NEAR_HAT_SHORT, z)
        else:
            near = polynomial(_NEAR_HAT, where_less(z, 1.0, z, 1.0))
        mean = 1.0 - z * near
        decay, far = 0.0 - z * mean, mean - near
        if largest >= 1.0:
            left, inverse = decayed(z), 1.0 / where_less(z, 1.0, 1.0, z)
            decay = where_less(z, 1.0, decay, left - 1.0)
            mean = where_less(z, 1.0, mean, (1.0 - left) * inverse)
            far = where_less(z, 1.0, far, (mean - left) * inverse)
            near = mean - far
        store(state, q, decay)
        store(state, modes + q, mean if differences else near * step)
        store(state, 2 * modes + q, far * step)


@macro
def _take_step(
    amplitudes: Floats, live: int, new: float, old: float, state: Floats, at: int
) -> float:
    """Advance one series' modes, and return what the earlier intervals give to its output."""
    modes, total = amplitudes.size, splat(0.0)
    for q in range(0, live, LANES):
        value, error, decay = load(state, at + q), load(state, at + modes + q), load(state, q)
        change = fma(decay, value, fma(decay, error, error))
        kept = value + change
        total = fma(load(amplitudes, q), kept, total)
        gain = fma(load(state, modes + q), new, load(state, 2 * modes + q) * old)
        updated = kept + gain
        store(state, at + q, updated)
        store(state, at + modes + q, (change - (kept - value)) + (gain - (updated - kept)))
    return lane_sum(total)


@kernel
def _advance(
    steps: Table,
    rates: Table,
    amplitudes: Table,
    y: Table,
    out: Buffer,
    state: Buffer,
    times: Interval,
    differences: bool,
) -> None:
    """steps[j] leads to sample j. `state` is three rows of scratch, then two for each series."""
    modes, length = rates.size, steps.size - 1
    live = modes
    for j in range(times.start, times.stop):
        shortest = min(steps[j], steps[j + 1])
        while live < modes and rates[live] * shortest < FORGOTTEN:
            live += LANES
        while live > 2 * LANES and rates[live - LANES] * shortest >= FORGOTTEN:
            live -= LANES
        _weigh_step(rates, live, steps[j], differences, state)
        for row in range(y.size // length):
            new, old = y[row * length + j], y[row * length + j - 1]
            if differences:
                new, old = new - old, 0.0
            at = (3 + 2 * row) * modes
            out[row * length + j] = _take_step(amplitudes, live, new, old, state, at)
            if j % 64 == 0:
                floor = NEGLIGIBLE * abs(state[at + STEADY])
                for q in range(0, live, LANES):
                    size = absolute(load(state, at + q))
                    for part in (at + q, at + modes + q):
                        store(state, part, where_less(size, floor, 0.0, load(state, part)))


def soe_history(x: Floats, rows: Floats, alpha: float, workers: int | None) -> Floats:
    """Return what the intervals before the last add to each output.

    For a derivative, that is the Caputo form: their slopes against x**-alpha / Gamma(1 - alpha).
    """
    count, length = rows.shape
    span = x[-1] - x[0]
    steps = np.concatenate(([1.0], np.diff(x) / span, [1.0]))
    grid = ModeGrid(min(steps.min(), 0.01), 1.0)
    amplitudes = grid.power(alpha, reciprocal_gamma(1 - alpha)) if alpha > 0 else grid.kernel(alpha)
    out = np.zeros(rows.shape)
    threads = thread_count(workers, min(count, rows.size // 4000))
    height = min(16, -(-count // threads))
    states = {first: np.zeros((3 + 2 * height) * grid.size) for first in range(0, count, height)}
    per_round = max(1, ROUND // (grid.size * height))
    for start in range(1, length, per_round):
        times = Interval(start, min(start + per_round, length))

        def advance(first: int, times: Interval = times) -> None:
            group = slice(first, first + height)
            arrays = rows[group].reshape(-1), out[group].reshape(-1), states[first]
            _advance(steps, grid.rates, amplitudes, *arrays, times, alpha > 0)

        run_each(advance, states, threads)
    out *= span**-alpha
    return out
