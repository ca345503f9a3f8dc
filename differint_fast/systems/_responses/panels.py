"""Fitting functions of frequency by polynomials on panels, and their Fourier integrals."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._kernels import filon
from ..._runtime.compiler.signatures import Array, Floats
from ..._simd.codegen import LANES
from .._analysis.survey import LARGEST_LOG
from .._formula.values import EPSILON

_TAIL = 3  # the last coefficients, which measure the error of a fit
_PARTS = np.arange(3) / 3  # into which a panel is cut
_NOISE = 4  # The tail of a fit may be this many times the rounding errors of the values.
# Rounding errors can be smooth, so that no tail shows them. Errors that are this many times
# the usual ones come from cancellation, as next to a resonance, and count as errors of the fit.
_CANCELLATION = 30
_NEGLIGIBLE = 1e-3  # share of the first panel's area, below which a panel needs no more digits
_NARROWEST = 1e-13  # relative width
_MOST_PANELS = 250_000  # of all functions together; they take about 100 MB
_MORE_OCTAVES = 4

# For some frequencies: a row of values for each function, the size against which the errors are
# measured, and the rounding error.
Sampler = Callable[[Floats], tuple[Array, Floats, Floats]]


class Fit(NamedTuple):
    edges: Floats
    smooth_from: int
    coefficients: Array  # for each panel, function and Legendre polynomial
    errors: Floats  # for each panel and function
    areas: Floats  # size times half the width

    def integrals(
        self, t: Floats, functions: slice = slice(1), counts: Array | None = None
    ) -> tuple[Floats, Floats]:
        """Return integrals and their errors. Each function has its count of the times, in turn."""
        # One small product for each function is faster than one that wakes the threads of BLAS.
        chosen = self.coefficients.swapaxes(0, 1)[functions]
        series, errors = chosen @ filon.series_matrix(), self.errors.T[functions].ravel()
        panels = filon.Panels(self.edges, self.smooth_from, series.view(float).ravel(), errors)
        starts = np.append(0, t.size if counts is None else counts.cumsum())
        padded = np.append(t, np.full(LANES, t[-1]))
        results = np.empty((2, padded.size))
        filon.integrate.run(panels, starts, padded, *results)
        return results[0, : t.size], results[1, : t.size]


def octaves(low: float, high: float) -> Floats:
    """Return doubling frequencies from `low`, of which the last two are at least `high`."""
    count = math.ceil(min(math.log(max(high, low)), LARGEST_LOG) / math.log(2) - math.log2(low))
    return np.ldexp(low, np.arange(max(count, 0) + 2))


def require_few(panels: float) -> None:
    if not panels <= _MOST_PANELS:
        raise ArithmeticError(
            "the response has too much detail to compute: a delay turns the phase too often while "
            "the gain is high, or too many echoes lie within these times. Ask for earlier times"
        )


def fit(sample: Sampler, edges: Floats, tolerance: float, smooth_from: float = math.inf) -> Fit:
    """Cut the panels until polynomials fit.

    Above `smooth_from`, the edges double. Such panels are added until the last one needs no cut.
    """
    nodes, transform = filon.nodes_and_transform()
    low, high, top = edges[:-1], edges[1:], edges[-1]
    kept: list[tuple[Array, ...]] = []
    count = 0
    while low.size:
        half = (high - low) / 2
        omega = (low + half)[:, None] + half[:, None] * nodes
        firsts = np.arange(0, omega.size, filon.TERMS)
        values, sizes, noise = sample(omega.ravel())
        sizes, noise = (np.maximum.reduceat(each.ravel(), firsts) for each in (sizes, noise))
        coefficients = values.reshape(-1, *omega.shape) @ transform
        tails = abs(coefficients[..., -_TAIL:]).sum(axis=-1)
        if not kept:
            least_area = _NEGLIGIBLE * sizes[0] * half[0]
            plain_noise = _CANCELLATION * noise[0] / sizes[0]
        allowed = tolerance * np.maximum(sizes, least_area / half) + _NOISE * noise
        is_coarse = (tails.max(axis=0) > allowed) & (half > _NARROWEST * high)
        errors = tails + EPSILON * abs(coefficients[..., :_TAIL]).sum(axis=-1)
        errors += np.maximum(noise - plain_noise * sizes, 0)
        parts = low, coefficients.swapaxes(0, 1), errors.T, sizes * half
        if not kept and not is_coarse.any():
            return Fit(edges, int(edges.searchsorted(smooth_from)), *parts[1:])
        kept.append(tuple(part[~is_coarse] for part in parts))
        count += kept[-1][0].size
        smooth_from = high[is_coarse].max(initial=smooth_from)
        cuts = low[is_coarse, None] + 2 * half[is_coarse, None] * _PARTS
        low, high = cuts.ravel(), np.column_stack((cuts[:, 1:], high[is_coarse])).ravel()
        if smooth_from == top and math.log(top) < LARGEST_LOG:
            more = np.ldexp(top, np.arange(_MORE_OCTAVES + 1))
            low, high, top = np.append(low, more[:-1]), np.append(high, more[1:]), more[-1]
        require_few((count + low.size) * len(coefficients))
    low, *others = map(np.concatenate, zip(*kept, strict=True))
    order = low.argsort()
    edges = np.append(low[order], top)
    return Fit(edges, int(edges.searchsorted(smooth_from)), *(each[order] for each in others))
