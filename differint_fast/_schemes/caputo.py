"""The Caputo derivative of a piecewise polynomial interpolant: L1, and Li, Cao and Li (2016).

The Caputo derivative is the Riemann-Liouville derivative of the interpolant, less the derivatives
of the initial value and slope.
"""

import math
from functools import cache

import numpy as np

from .._kernels.modes import ModeGrid, reciprocal_gamma
from .._runtime.compiler.signatures import Floats
from .accuracy import high_caputo_remedy
from .interpolant import MAX_DEGREE, interpolant_bases
from .piecewise import PiecewiseScheme, lagrange_piece


@cache
def _slope_shares(degree: int) -> Floats:
    """Return each first sample's share of the initial slope, as a column."""
    first = range(degree + 1)
    return np.array([[float(lagrange_piece(first, k)[1])] for k in first])


class Caputo(PiecewiseScheme):
    """Converges at the rate degree + 1 - alpha, for 0 <= alpha <= 2."""

    def __init__(self, alpha: float, degree: int | None = None) -> None:
        if not 0 <= alpha <= 2:
            instead = "for an integral, use riemann_liouville"
            if alpha > 2:
                instead = high_caputo_remedy(alpha)
            raise ValueError(
                f"alpha must be between 0 and 2 for the Caputo derivative, got {alpha}; {instead}"
            )
        least = max(1, math.ceil(alpha))
        degree = least if degree is None else degree
        if not least <= degree <= MAX_DEGREE:
            raise ValueError(
                f"degree must be from {least} to {MAX_DEGREE} for alpha={alpha}, got {degree}"
            )
        super().__init__(alpha)
        self.key = (*self.key, degree)
        self.degree = degree
        self.column_count = self.least_samples = degree + 1
        self.interior, self.boundary = interpolant_bases(degree)
        self.slope_shares = _slope_shares(degree)
        self.reach = degree + 1 if alpha in (1, 2) else None

    def columns(self, start: int, stop: int) -> Floats:
        alpha = self.alpha
        columns = super().columns(start, stop)
        is_one_later_output = start > 0 and stop == start + 1
        if is_one_later_output and alpha < 1:  # NumPy's overhead would dominate a single value.
            columns[0, 0] -= reciprocal_gamma(1 - alpha) * start**-alpha
            return columns
        first = max(start, 1)
        outputs = np.arange(first, stop, dtype=float)
        power = outputs**-alpha
        columns[0, first - start :] -= reciprocal_gamma(1 - alpha) * power
        if alpha > 1:
            power *= outputs * reciprocal_gamma(2 - alpha)
            columns[:, first - start :] -= self.slope_shares * power
        if start == 0 and alpha == 1:
            columns[:, :1] = self.slope_shares
        return columns

    def amplitudes(self, grid: ModeGrid) -> Floats:
        alpha = self.alpha
        amplitudes = super().amplitudes(grid)
        amplitudes[1] -= grid.power(alpha, reciprocal_gamma(1 - alpha))
        if alpha > 1:
            amplitudes[1:] -= self.slope_shares * grid.power(alpha - 1, reciprocal_gamma(2 - alpha))
        return amplitudes


class FlatStartCaputo(Caputo):
    """Takes the initial slope to be 0, where `Caputo` takes that of the first polynomial."""

    def __init__(self, alpha: float, degree: int | None = None) -> None:
        super().__init__(alpha, degree)
        if alpha > 1:
            self.slope_shares = np.zeros_like(self.slope_shares)


class CausalCaputo(Caputo):
    """The L1 scheme for streams, which cannot wait for y[1]: at order 1 its first output is 0."""

    def __init__(self, alpha: float) -> None:
        if not 0 < alpha <= 1:
            if alpha > 1:
                instead = (
                    "use scheme='grunwald_letnikov' and push y - y0 - slope * t, where y0 and "
                    "slope are the value and the slope of y at t = 0"
                )
            elif alpha == 0:
                instead = "the Caputo derivative of order 0 is y less its first sample"
            else:
                instead = "for an integral, use scheme='riemann_liouville'"
            raise ValueError(
                f"alpha must be above 0 and at most 1 for the L1 scheme, got {alpha}; {instead}"
            )
        super().__init__(alpha)
        self.column_count = 1  # at degree 1, the second column is the ordinary weights

    def columns(self, start: int, stop: int) -> Floats:
        columns = super().columns(start, stop)[:1]
        if start == 0:
            columns[:, :1] = 0
        return columns

    def amplitudes(self, grid: ModeGrid) -> Floats:
        return super().amplitudes(grid)[:2]
