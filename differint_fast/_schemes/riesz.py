"""Fractional centred differences, as a scheme that is run once from each side."""

import math
from functools import lru_cache

import numpy as np

from .._kernels.modes import ModeGrid
from .._kernels.power_series import FarSeries
from .._runtime.compiler.signatures import Floats
from .base import Scheme
from .grunwald_letnikov import fill_gamma_ratios, gamma_ratio_terms

_HIGHER_ORDER = (
    "; for a higher order, use -riesz(riesz(y, 2, dx=dx, periodic=periodic), alpha - 2, dx=dx, "
    "periodic=periodic)"
)


@lru_cache(maxsize=64)
def _mode_shape(grid: ModeGrid) -> Floats:
    halves = grid.rates[2:] / 2
    return np.concatenate(([1.0, 1.0], np.sinh(halves) / halves))[None]


class HalfRiesz(Scheme):
    """One side of the fractional centred difference, with half of the centre's weight."""

    def __init__(self, alpha: float) -> None:
        if not 0 < alpha <= 2:
            cure = _HIGHER_ORDER if alpha > 2 else ""
            raise ValueError(
                f"alpha must be above 0 and at most 2 for the Riesz derivative, got {alpha}{cure}"
            )
        super().__init__(alpha)
        self.reach = 2 if alpha == 2 else None

    @property
    def _distant_factor(self) -> float:
        return (
            math.gamma(self.alpha + 1)
            * math.sin(math.pi / 2 * min(self.alpha, 2 - self.alpha))
            / math.pi
        )

    def far_series(self) -> FarSeries:
        return FarSeries(gamma_ratio_terms(self.alpha) * self._distant_factor, 0.0)

    def near_weights(self, out: Floats) -> None:
        fill_gamma_ratios(self.alpha, self.alpha / 2, out)
        out *= -math.gamma(self.alpha + 1) / math.gamma(self.alpha / 2 + 1) ** 2
        out[:1] /= 2

    def amplitudes(self, grid: ModeGrid) -> Floats:
        return grid.power(1 + self.alpha, self._distant_factor) * _mode_shape(grid) ** self.alpha
