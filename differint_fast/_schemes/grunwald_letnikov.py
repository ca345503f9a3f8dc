"""The Grünwald-Letnikov scheme: the weights are the coefficients of (1 - z)**alpha."""

from functools import lru_cache

import numpy as np

from .._kernels.modes import ModeGrid, reciprocal_gamma
from .._kernels.power_series import FarSeries
from .._runtime.compiler.jit import kernel
from .._runtime.compiler.signatures import Buffer, Floats
from . import lubich
from .base import Scheme

_SMALL_LOSS = 0.25  # a factor within this of 1 is applied as a compensated subtraction


@kernel
def fill_gamma_ratios(alpha: float, shift: float, out: Buffer) -> None:
    """Run b[k] = b[k-1] * (k - 1 + shift - alpha)/(k + shift) from 1, without drift."""
    value = 1.0
    error = 0.0
    for k in range(out.size):
        out[k] = value
        loss = (1.0 + alpha) / (k + 1 + shift)
        if abs(loss) > _SMALL_LOSS:
            value *= (k - (alpha - shift)) / (k + 1 + shift)
        else:
            # A factor next to 1 rounds the same way for many k in a row. Subtracting the small
            # loss instead, and keeping what the subtraction drops, holds the error to a few ulps.
            change = error - loss * value
            updated = value + change
            error = change - (updated - value)
            value = updated


def gamma_ratio_terms(alpha: float) -> Floats:
    """Expand Gamma(k - alpha)/Gamma(k + 1) about k - alpha/2, where it has only even terms."""
    second = (alpha + 1) * (alpha + 2) * alpha
    fourth = second * (alpha + 3) * (alpha + 4) * (5 * alpha - 2)
    return np.array([1, 0, second / 24, 0, fourth / 5760])


@lru_cache(maxsize=64)
def _mode_shape(grid: ModeGrid) -> Floats:
    """Return expm1(s)/s, whose alpha-th power turns the kernel's modes into the weights'."""
    return np.concatenate(([1.0, 1.0], np.expm1(grid.rates[2:]) / grid.rates[2:]))[None]


class GrunwaldLetnikov(Scheme):
    """The rate of convergence is the degree, for any real alpha. Degree 2 has Lubich's weights."""

    degree = 1

    def __init__(self, alpha: float, degree: int | None = None) -> None:
        super().__init__(alpha)
        if degree is None or degree == 1:
            return
        if degree != 2:
            raise ValueError(
                f"degree must be 1 or 2 for the Grünwald-Letnikov scheme, got {degree}; the "
                "Riemann-Liouville and Caputo schemes have higher degrees"
            )
        self.key = (*self.key, degree)
        self.degree = degree
        if self.reach:
            self.reach = 2 * int(alpha) + 1

    def near_weights(self, out: Floats) -> None:
        if self.degree == 1:
            fill_gamma_ratios.run(self.alpha, 0.0, out)
            return
        lubich.fill_weights(self.alpha, out[: self.reach])
        if self.reach:
            out[self.reach :] = 0

    def far_series(self) -> FarSeries:
        alpha = self.alpha
        if self.degree == 2:
            return lubich.far_series(alpha)
        return FarSeries(gamma_ratio_terms(alpha) * reciprocal_gamma(-alpha), -alpha / 2)

    def amplitudes(self, grid: ModeGrid) -> Floats:
        amplitudes = grid.kernel(self.alpha) * _mode_shape(grid) ** self.alpha
        return amplitudes if self.degree == 1 else lubich.amplitudes(self.alpha, grid, amplitudes)


class StrictGrunwaldLetnikov(GrunwaldLetnikov):
    """The same sum without the newest sample, which cancels between two opposite sums."""

    def near_weights(self, out: Floats) -> None:
        super().near_weights(out)
        out[:1] = 0
