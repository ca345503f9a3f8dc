"""Schemes that differintegrate a piecewise polynomial interpolant exactly.

Each sample has a basis function: a polynomial piece on each of a few unit intervals. Its weight
is that function's integral against the kernel x**(-alpha - 1) / Gamma(-alpha). Closed forms of
these integrals subtract nearly equal powers and lose 2*log10(lag) digits or more, so every
interval is integrated by a series about its midpoint.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import Annotated

import numpy as np
from numba import types

from .._kernels.modes import ModeGrid, reciprocal_gamma
from .._kernels.power_series import FarSeries, fill_far, near_count
from .._runtime.compiler.jit import kernel
from .._runtime.compiler.signatures import Floats
from .._runtime.data.borrowed import on_stack
from .._runtime.once import once
from .base import Scheme

# Coefficients of 1, u, u**2, ..., where u runs from 0 at an interval's right end to 1 at its left.
Piece = Sequence[Fraction]

LOWEST_ORDER = -150.0  # Gamma(2 - alpha) overflows soon after
_TERMS = 128  # enough at the nearest interval for that order
_NEGLIGIBLE = 1e-18  # a term below this share of the first is lost in rounding
_FAR_TERMS = 9  # of the asymptotic series for distant weights
_TRANSFORM_TERMS = 24  # of the exponential series; enough for rates below 2
_CHUNK = 1 << 19  # weights between checks for Ctrl-C


def lagrange_piece(nodes: Sequence[int], node: int) -> Piece:
    """Return the polynomial in u that is 1 at `node` and 0 at the other nodes."""
    piece = [Fraction(1)]
    for other in nodes:
        if other != node:
            pairs = pairwise([Fraction(0), *piece, Fraction(0)])
            piece = [(lower - other * same) / (node - other) for lower, same in pairs]
    return piece


def _midpoint_moments(piece: Piece) -> Floats:
    """Return the integrals of piece(u) * (u - 1/2)**n over the interval."""
    moments = np.zeros(_TERMS)
    for k in range(len(piece)):
        centred = sum(piece[i] * math.comb(i, k) / 2 ** (i - k) for i in range(k, len(piece)))
        powers = np.arange(_TERMS) + k
        moments += float(centred) * np.where(powers % 2, 0, 0.5**powers / (powers + 1))
    return moments


_Cube = Annotated[Floats, types.Array(types.float64, 3, "C", readonly=True)]
_Strided = Annotated[Floats, types.Array(types.float64, 2, "A")]


@kernel
def _integrate(
    pieces: _Cube,
    moments: _Cube,
    alpha: float,
    norm: float,
    start: int,
    out: _Strided,
) -> None:
    """Add to out[f, j - start] the weight of function f in output j; `norm` is 1/Gamma(2 - alpha).

    Piece p of a function lies on the interval that ends at position p.
    """
    functions, intervals, powers = pieces.shape
    terms = on_stack(_TERMS, 0.0)
    stop = start + out.shape[1]
    factor = alpha * (alpha - 1.0) * norm  # 1/Gamma(-alpha)
    for distance in range(max(0, start - intervals + 1), stop):
        if distance == 0:
            # Finite parts of the integrals of u**n, with the poles at 0 and 1 cancelled.
            table = pieces
            count = powers
            terms[0] = (1.0 - alpha) * norm
            terms[1] = -alpha * norm
            for n in range(2, powers):
                terms[n] = factor / (n - alpha) if n != alpha else 2.0  # the limit at order 2
        else:
            middle = distance + 0.5
            inverse = 1.0 / middle
            term = factor * middle**-alpha * inverse
            table = moments
            count = 0
            bound = 1.0
            while bound > _NEGLIGIBLE and count < _TERMS:
                terms[count] = term
                count += 1
                ratio = -(alpha + count) / count * inverse
                term *= ratio
                bound *= 0.5 * abs(ratio)
        for p in range(max(0, start - distance), min(intervals, stop - distance)):
            for f in range(functions):
                total = 0.0
                for n in range(count - 1, -1, -1):
                    total += table[f, p, n] * terms[n]
                out[f, distance + p - start] += total


class Basis:
    """Basis functions, each a list of pieces for the intervals that end at 0, 1, 2, ..."""

    def __init__(self, functions: Sequence[Sequence[Piece]]) -> None:
        self._functions = functions

    @once
    def tables(self) -> tuple[Floats, Floats]:
        shape = len(self._functions), max(map(len, self._functions))
        powers = max(len(piece) for function in self._functions for piece in function)
        pieces = np.zeros((*shape, powers))
        moments = np.zeros((*shape, _TERMS))
        for f, function in enumerate(self._functions):
            for p, piece in enumerate(function):
                pieces[f, p, : len(piece)] = [float(coefficient) for coefficient in piece]
                moments[f, p] = _midpoint_moments(piece)
        return pieces, moments

    @once
    def _far_moments(self) -> Floats:
        """Return the integrals of each function times position**n / n!."""
        moments = self.tables[1]
        midpoints = np.arange(moments.shape[1]) - 0.5
        return np.transpose(
            [
                sum(
                    (-1) ** k
                    / math.factorial(k)
                    / math.factorial(n - k)
                    * moments[..., k]
                    @ midpoints ** (n - k)
                    for k in range(n + 1)
                )
                for n in range(_FAR_TERMS)
            ]
        )

    def add_integrals(self, alpha: float, start: int, out: Floats) -> None:
        """Add each function's weight in the outputs from `start` on to its row."""
        norm = reciprocal_gamma(2 - alpha)
        count = out.shape[1]
        for done in range(0, count, _CHUNK):
            part = out if count <= _CHUNK else out[:, done : done + _CHUNK]
            _integrate.run(*self.tables, alpha, norm, start + done, part)

    def far_series(self, alpha: float) -> list[FarSeries]:
        rising = np.cumprod([reciprocal_gamma(-alpha), *(alpha + np.arange(1, _FAR_TERMS))])
        return [FarSeries(rising * moments, 0.0) for moments in self._far_moments]

    def integrals(self, alpha: float, start: int, stop: int) -> Floats:
        """Return each function's weight in the outputs from `start` to `stop`."""
        out = np.zeros((len(self._functions), stop - start))
        near = near_count(alpha, stop - start)
        self.add_integrals(alpha, start, out if near == stop - start else out[:, :near])
        if near < stop - start:
            for row, series in zip(out, self.far_series(alpha), strict=True):
                fill_far(alpha, series, start + near, row[near:])
        return out

    def transform(self, rates: Floats) -> Floats:
        """Return each function's integral against exp(rate * position), for rates below 2."""
        moments = self.tables[1][..., :_TRANSFORM_TERMS]
        factorials = np.array([math.factorial(n) for n in range(_TRANSFORM_TERMS)], float)
        series = (-rates) ** np.arange(_TRANSFORM_TERMS)[:, None] / factorials[:, None]
        midpoints = np.arange(moments.shape[1]) - 0.5
        return np.sum(moments @ series * np.exp(np.outer(midpoints, rates)), axis=1)


@lru_cache(maxsize=128)
def _mode_shapes(grid: ModeGrid, *bases: Basis | None) -> Floats:
    return np.concatenate([basis.transform(grid.rates) for basis in bases if basis])


class PiecewiseScheme(Scheme):
    """A scheme given by the basis function of an ordinary sample, and those of the first ones."""

    interior: Basis
    boundary: Basis | None = None

    def near_weights(self, out: Floats) -> None:
        out.fill(0)
        self.interior.add_integrals(self.alpha, 0, out[None])

    def far_series(self) -> FarSeries:
        return self.interior.far_series(self.alpha)[0]

    def columns(self, start: int, stop: int) -> Floats:
        if self.boundary is None:
            return super().columns(start, stop)
        return self.boundary.integrals(self.alpha, start, stop)

    def amplitudes(self, grid: ModeGrid) -> Floats:
        return grid.kernel(self.alpha) * _mode_shapes(grid, self.interior, self.boundary)
