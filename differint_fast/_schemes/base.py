"""What a scheme must say, and how that becomes a convolution."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._kernels.convolution import NO_STENCIL, Convolution, Stencil
from .._kernels.modes import ModeGrid
from .._kernels.power_series import FarSeries, fill_far, near_count
from .._runtime.compiler.signatures import Floats
from .._runtime.data.allocation import require_memory

SAFE_ORDER = 8  # the weights of an order of larger magnitude may overflow


class Scheme(ABC):
    """A discrete differintegral of order `alpha`, with unit step."""

    column_count = 0  # leading samples that have their own column of weights
    unused = 0  # leading samples that have neither that nor the ordinary weights
    stencil: Stencil = NO_STENCIL
    least_samples = 0

    def __init__(self, alpha: float) -> None:
        self.alpha = alpha
        self.key: tuple[object, ...] = (type(self), alpha)  # the class, then its arguments
        # How many weights can be nonzero, or None for no limit.
        self.reach = int(alpha) + 1 if alpha >= 0 and alpha.is_integer() else None

    def __reduce__(self) -> tuple[Any, ...]:
        return self.key[0], self.key[1:]

    @abstractmethod
    def near_weights(self, out: Floats) -> None:
        """Fill in the weights from lag 0 on."""

    @abstractmethod
    def far_series(self) -> FarSeries:
        """Return the weights' asymptotic series, which is faster at distant lags."""

    def weights(self, count: int) -> Floats:
        """Return the weights at lags 0 to count - 1."""
        out = np.empty(count)
        near = near_count(self.alpha, count)
        self.near_weights(out if near == count else out[:near])
        if near < count:
            fill_far(self.alpha, self.far_series(), near, out[near:])
        return out

    def columns(self, start: int, stop: int) -> Floats:
        """Return a row for each leading sample: its weights in these outputs."""
        return np.empty((0, stop - start))

    @abstractmethod
    def amplitudes(self, grid: ModeGrid) -> Floats:
        """Return a row for the weights and one for each column, for -2 <= alpha < 2.

        A row times exp(-grid.rates * m) sums to the value at a distant lag or output m, or to
        its slope if the order `is_rising`.
        """

    def check_length(self, samples: int) -> None:
        """Refuse a series that is too short. An empty one is always allowed."""
        if 0 < samples < self.least_samples:
            raise ValueError(
                f"this scheme needs at least {self.least_samples} samples along the axis, "
                f"got {samples}; check the axis"
            )

    def checked_weights(self, count: int) -> Floats:
        """Return `weights`, or refuse an order so large that they overflow."""
        require_memory(8 * count * (1 + self.column_count), "a table of {} weights", count)
        weights = self.weights(count)
        if abs(self.alpha) > SAFE_ORDER and not np.isfinite(weights).all():
            raise ValueError(
                f"alpha={self.alpha} is out of range for {count} samples: its weights overflow; "
                "use an order nearer to 0, or fewer samples"
            )
        return weights

    def convolution(self, count: int) -> Convolution:
        """Return the convolution with at most `count` weights."""
        reach = self.reach
        weights = self.checked_weights(min(count, reach or count))
        length = min(count, reach) + self.column_count - 1 if reach else count
        columns = self.columns(0, length)
        return Convolution(weights, columns, self.column_count + self.unused, self.stencil)
