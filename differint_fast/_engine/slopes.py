"""Caputo derivatives of series whose initial slopes are known.

The scheme takes the slope to be 0. A slope s then takes away the Riemann-Liouville derivative of
the line s * t, which is s * t**(1 - alpha) / Gamma(2 - alpha).
"""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from .._kernels.modes import reciprocal_gamma
from .._runtime.compiler.signatures import Array
from .operations import Uniform
from .orders import ManyOrders
from .rows import GROUP


@dataclass
class KnownSlopes(ManyOrders):
    """One order or many. Each order above 1 has the scheme `FlatStartCaputo`."""

    slopes: Array  # along the axis, whichever way the operator runs

    def layout(self, shape: tuple[int, ...], axis: Any) -> tuple[tuple[int, ...], int, int]:
        result, given, time = super().layout(shape, axis)
        series = result[:time] + result[time + 1 :]
        try:
            np.broadcast_to(self.slopes, series)
        except ValueError:
            raise ValueError(
                "initial_slope must be a number, or one for each series, which have the shape "
                f"{series}; got shape {self.slopes.shape}"
            ) from None
        return result, given, time

    def per_series(self) -> list[Array]:
        return [*super().per_series(), self.slopes]

    def subset(self, parts: list[Array]) -> "KnownSlopes":
        subset = cast("KnownSlopes", super().subset(parts))
        subset.slopes = parts[1]
        return subset

    def _run_each(
        self, source: Array, target: Array, axis: int, shared: bool, has_gaps: bool
    ) -> None:
        if self.slopes.dtype.kind == "c" and target.dtype.kind != "c":
            raise TypeError("initial_slope must be real for real samples, got a complex number")
        super()._run_each(source, target, axis, shared, has_gaps)
        outputs = np.moveaxis(target, axis, -1)
        slopes = -self.slopes if self.is_reversed else self.slopes
        slopes = np.broadcast_to(slopes[..., None], (*outputs.shape[:-1], 1))
        for operation, part in zip(self.each, self._parts(), strict=True):
            if isinstance(operation, Uniform) and 1 < operation.scheme.alpha < 2:
                with np.errstate(all="ignore"):
                    _subtract_lines(operation, slopes[part], outputs[part], has_gaps)


def _subtract_lines(operation: Uniform, slopes: Array, outputs: Array, has_gaps: bool) -> None:
    """Subtract the derivative of each series' line, except from its first output."""
    if not slopes.any():
        return
    power = 1 - operation.scheme.alpha
    factors = slopes * (operation.dx**power * reciprocal_gamma(1 + power))
    width = max(1, GROUP // slopes.size)
    last_step: Any = -1
    for start in range(0, outputs.shape[-1], width):
        block = outputs[..., start : start + width]
        is_step = ~np.isnan(block) if has_gaps else np.ones(block.shape[-1], bool)
        steps = last_step + np.cumsum(is_step, axis=-1)
        block -= factors * np.where(steps > 0, steps**power, 0)
        last_step = steps[..., -1:]
