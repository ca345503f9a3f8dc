"""Fourier integrals of piecewise polynomials, whose cost does not grow with the frequency.

A panel is an interval of frequencies with a polynomial on it. With z = half its width * time, the
integral over a panel is a Taylor series in z for small z. Otherwise, integration by parts gives a
series in 1 / z at each end. Lanes hold different times.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._runtime.compiler.jit import inline, kernel
from .._runtime.compiler.signatures import Array, Buffer, Integers, Table
from .._simd.codegen import LANES
from .._simd.elementary import cos_and_sin, nearest_whole
from .._simd.vector import Vector, absolute, fma, lane_max, load, splat, store, where_less

TERMS = 24  # of a polynomial; an octave of a power of s then reaches rounding
_TAYLOR_TERMS = 32
_TAYLOR_REACH = 4.0  # of z. Both series lose about one digit there.
# From this z on, a function that stays as smooth at all higher frequencies adds nothing more.
FADED = 32.0
_ROW = 2 * (_TAYLOR_TERMS + 2 * TERMS)  # floats for each panel: Taylor, lower end, upper end
_LOWER, _UPPER = 2 * _TAYLOR_TERMS, 2 * (_TAYLOR_TERMS + TERMS)


@cache
def series_matrix() -> Array:
    """Return the matrix that turns Legendre coefficients into those of the three series."""
    matrix = np.zeros((TERMS, _ROW // 2), complex)
    for n in range(TERMS):
        for k in range(n, _TAYLOR_TERMS, 2):  # from the series of a spherical Bessel function
            below = math.prod(range(2, k - n + 1, 2)) * math.prod(range(1, k + n + 2, 2))
            matrix[n, k] = 2 * 1j ** (k % 4) / below
        for k in range(n + 1):
            slope = math.perm(n + k, 2 * k) / math.prod(range(2, 2 * k + 1, 2))  # at x = 1
            upper = -(1j ** ((k + 1) % 4)) * slope
            matrix[n, _TAYLOR_TERMS + k] = -((-1) ** (n + k)) * upper
            matrix[n, _TAYLOR_TERMS + TERMS + k] = upper
    return matrix


@cache
def nodes_and_transform() -> tuple[Array, Array]:
    """Return Gauss nodes, and the matrix that turns values there into Legendre coefficients."""
    nodes = legendre.leggauss(TERMS)[0]
    return nodes, np.linalg.inv(legendre.legvander(nodes, TERMS - 1)).T.astype(complex)


class Panels(NamedTuple):
    """Several functions on the same rising intervals."""

    edges: Table
    smooth_from: int  # the first panel from which no function has a narrow feature
    series: Table  # for each function and panel
    errors: Table  # of the values, for each function and panel


@inline
def _turned(series: Table, at: int, count: int, x: Vector, turns: Vector) -> Vector:
    """Return the real part of a complex polynomial in x, times exp(2j * pi * turns)."""
    real = imag = splat(0.0)
    for k in range(count - 1, -1, -1):
        real, imag = fma(real, x, series[at + 2 * k]), fma(imag, x, series[at + 2 * k + 1])
    cos, sin = cos_and_sin(turns)
    return real * cos - imag * sin


@inline
def _integrate_lanes(panels: Panels, function: int, t: Vector) -> tuple[Vector, Vector]:
    count = panels.edges.size - 1
    total = error = splat(0.0)
    is_open, cycles = splat(1.0), t / math.tau
    for panel in range(count):
        low, high, row = panels.edges[panel], panels.edges[panel + 1], function * count + panel
        half = (high - low) / 2
        z = t * half
        size, at = absolute(z), row * _ROW
        faded = FADED if panel >= panels.smooth_from else math.inf
        stays_open = where_less(size, faded, is_open, 0.0)
        # At small z the two ends cancel by many digits, so their phases must differ by exactly 2z.
        start = cycles * low
        start = start - nearest_whole(start)
        end = where_less(size, FADED, fma(cycles, 2 * half, start), cycles * high)
        near = far = splat(0.0)
        if -lane_max(0.0 - size) < _TAYLOR_REACH:
            near = _turned(panels.series, at, _TAYLOR_TERMS, z, fma(cycles, half, start))
        if lane_max(size) >= _TAYLOR_REACH:
            inverse = 1.0 / z
            lower = _turned(panels.series, at + _LOWER, TERMS, inverse, start)
            upper = _turned(panels.series, at + _UPPER, TERMS, inverse, end)
            far = fma(upper, stays_open, lower) * inverse
        total = fma(where_less(size, _TAYLOR_REACH, near, far), is_open * half, total)
        spread = where_less(size, 2.0, 2.0, 4.0 / size)
        error = fma(spread, is_open * (half * panels.errors[row]), error)
        is_open = stays_open
        if not lane_max(is_open):
            break
    return total, error


@kernel
def integrate(panels: Panels, starts: Integers, t: Table, sums: Buffer, errors: Buffer) -> None:
    """Set the real part of the integral of function k times exp(1j * omega * t), and its error.

    Function k has the times from `starts[k]` to `starts[k + 1]`. The last three arrays have LANES
    spare items. The panels must reach the frequency at which each time has faded.
    """
    for function in range(starts.size - 1):
        for at in range(starts[function], starts[function + 1], LANES):
            total, error = _integrate_lanes(panels, function, load(t, at))
            store(sums, at, total)
            store(errors, at, error)
