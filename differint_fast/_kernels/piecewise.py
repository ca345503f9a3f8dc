"""A causal function of time as polynomial pieces: its values, and its means over intervals.

The function is smooth except at its arrivals, where it may jump or be singular. The first arrival
is at time 0. Each arrival starts a very short piece, which holds only the function's mean there.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._runtime.compiler.jit import inline, kernel
from .._runtime.compiler.signatures import Array, Buffer, Floats, Integers, Table
from .._simd.codegen import LANES
from .._simd.vector import Vector, fma, lane_max, load, splat, store

TERMS = 16  # of a polynomial; an octave of a power of the time then has 12 digits
# A lag may be moved to an arrival by at most this share of the arrival's time, however coarsely
# the times are rounded. So a lag of 0 is never taken for a delay.
_LARGEST_MOVE = 1e-3
NODES = chebyshev.chebpts1(TERMS)


class Piecewise(NamedTuple):
    dead_time: float  # All other times count from here.
    edges: Table
    # For each piece, the coefficients of the antiderivative's powers 1 to TERMS, on [-1, 1].
    powers: Table
    arrivals: Integers  # the pieces that start at an arrival
    onsets: Table  # the value at each arrival, which may be infinite

    def means(self, low: Floats, high: Floats, rounding: Floats) -> Floats:
        """Return the mean from each low lag to its high lag, or the value if the two are equal.

        The arrays are contiguous and of one shape. A lag that is within its `rounding` of an
        arrival counts as that arrival.
        """
        result = np.empty(low.shape)
        fill_means.run(self, low.ravel(), high.ravel(), rounding.ravel(), result.ravel())
        return result

    def is_smooth(self, low: Floats, high: Floats) -> Array:
        """Return where a range of lags has no arrival, and is no longer than the pieces there."""
        widths = np.diff(self.edges)
        widths[self.arrivals] = -1
        first, last = (
            np.maximum(self.edges[:-1].searchsorted(lag - self.dead_time, "right") - 1, 0)
            for lag in (low, high)
        )
        return (last - first <= 1) & (high - low <= np.minimum(widths[first], widths[last]))


NEVER = Piecewise(np.inf, np.arange(2.0), np.zeros(TERMS), np.zeros(1, np.int64), np.zeros(1))


@inline
def _piece_at(edges: Table, t: float, guess: int) -> int:
    if edges[guess] <= t < edges[guess + 1]:
        return guess
    low, high = 0, edges.size - 1
    while high - low > 1:
        middle = (low + high) // 2
        if edges[middle] <= t:
            low = middle
        else:
            high = middle
    return low


@inline
def _locate(function: Piecewise, lag: float, rounding: float, guess: int) -> tuple[float, int, int]:
    """Return the time since the dead time, its piece, and the arrival at that time or else -1."""
    edges, arrivals, t = function.edges, function.arrivals, lag - function.dead_time
    low, high = 0, arrivals.size
    while high - low > 1:
        middle = (low + high) // 2
        if edges[arrivals[middle]] <= t + rounding:
            low = middle
        else:
            high = middle
    piece = arrivals[low]
    start = edges[piece]
    reach = min(rounding, _LARGEST_MOVE * (start + function.dead_time))
    if start - reach <= t < max(start + reach, edges[piece + 1]):
        return start, piece, low
    return t, _piece_at(edges, t, guess), -1


@inline
def _mean_within(function: Piecewise, piece: int, low: Vector, high: Vector) -> Vector:
    """Horner's rule gives the antiderivative's divided difference, without any cancellation."""
    start = function.edges[piece]
    scale = 2 / (function.edges[piece + 1] - start)
    left, right = (low - start) * scale - 1.0, (high - start) * scale - 1.0
    partial = mean = splat(0.0)
    for k in range(TERMS):
        partial = fma(partial, right, function.powers[piece * TERMS + TERMS - 1 - k])
        mean = fma(mean, left, partial)
    return mean


@inline
def _one_mean(function: Piecewise, piece: int, low: float, high: float) -> float:
    return lane_max(_mean_within(function, piece, splat(low), splat(high)))


@inline
def _mean_anywhere(
    function: Piecewise, lags: tuple[float, float], rounding: float, guess: int
) -> tuple[float, int]:
    """Return the mean, and the ordinary piece that holds both lags, or else -1."""
    low, first, arrival = _locate(function, lags[0], rounding, guess)
    high, last, _ = _locate(function, lags[1], rounding, first)
    if arrival >= 0 and high == low:
        return function.onsets[arrival], -1
    if high <= 0:
        return 0.0, -1
    if first == last and low >= 0:
        return _one_mean(function, first, low, high), first
    area = 0.0
    for piece in range(first, last + 1):
        start, stop = max(low, function.edges[piece]), min(high, function.edges[piece + 1])
        area += (stop - start) * _one_mean(function, piece, start, stop)
    return area / (high - low), -1


@kernel
def fill_means(
    function: Piecewise, lows: Table, highs: Table, rounding: Table, out: Buffer
) -> None:
    done, piece = 0, -1  # an ordinary piece, which starts at no arrival
    while done < out.size:
        if piece >= 0 and done + LANES <= out.size:
            low, high = (
                load(lows, done) - function.dead_time,
                load(highs, done) - function.dead_time,
            )
            margin = load(rounding, done)
            is_after = -lane_max(margin - low) > function.edges[piece]
            if is_after and lane_max(high + margin) < function.edges[piece + 1]:
                store(out, done, _mean_within(function, piece, low, high))
                done += LANES
                continue
        lags = lows[done], highs[done]
        out[done], piece = _mean_anywhere(function, lags, rounding[done], max(piece, 0))
        done += 1
