"""The inverse of a windowed Grünwald-Letnikov sum: a banded triangular solve."""

from dataclasses import dataclass

import numpy as np

from .._inputs.remedies import warn
from .._kernels.substitution import substitute
from .._runtime.compiler.signatures import Array, Floats
from .._schemes.grunwald_letnikov import GrunwaldLetnikov
from .operations import Operation, Uniform
from .rows import map_rows
from .scaling import step_factor
from .slabs import transform

BLOCKS_FROM = 1024  # windows this long are solved a window at a time, by the fast kernels
HARMFUL_GROWTH = 1e8  # An error that grows this much takes half of the digits of a double.


@dataclass
class Inverse(Operation):
    """Undoes the scheme `forward`, when it was applied with a window."""

    forward: GrunwaldLetnikov
    full_memory: Uniform  # the inverse without a window
    window: int
    workers: int | None

    def check(self, samples: int) -> None:
        self.full_memory.check(samples)

    def run(self, source: Array, target: Array, axis: int, shared: bool) -> None:
        self.check(source.shape[axis])
        if self.window >= source.shape[axis]:
            self.full_memory.run(source, target, axis, shared)
        else:
            self._warn_if_unstable(source.shape[axis])
            map_rows(self._solve, source, target, axis, shared)

    def _warn_if_unstable(self, samples: int) -> None:
        """Follow one unit of error through the series, for the orders that may magnify it."""
        forward = self.forward
        if abs(forward.alpha) <= 1 and forward.degree == 1:
            return
        impulse = np.zeros((1, samples))
        impulse[0, 0] = 1
        with np.errstate(all="ignore"):
            response = abs(self._solve(impulse)[0])
            is_harmful = ~(response <= HARMFUL_GROWTH * response[0])
        if is_harmful.any():
            safe = is_harmful.argmax()
            warn(
                f"The inverse of order {forward.alpha} with a window of {self.window} is unstable: "
                f"rounding errors take half of the digits after {safe} samples, and keep growing. "
                f"Use full memory for both directions, or invert only the first {safe} samples."
            )

    def _solve(self, rows: Floats) -> Floats:
        forward, backward = self.forward, self.full_memory.scheme
        rows *= step_factor(backward.alpha, self.full_memory.dx)
        if self.window < BLOCKS_FROM:
            weights = forward.checked_weights(self.window)
            if weights[0] != 1:  # The substitution needs a unit diagonal.
                rows /= weights[0]
            substitute(weights / weights[0], rows, self.workers)
            return rows
        # Within one window the system has full memory, so the opposite order solves it, once
        # the share of the window before is taken out.
        size = self.window
        method = self.full_memory.method
        previous = np.zeros((len(rows), 2 * size))
        share = np.empty_like(previous)
        for start in range(0, rows.shape[1], size):
            block = rows[:, start : start + size]
            if start:
                previous[:, :size] = rows[:, start - size : start]
                transform(
                    forward,
                    previous,
                    share,
                    dx=1.0,
                    axis=1,
                    window=size,
                    method=method,
                    workers=self.workers,
                )
                block -= share[:, size : size + block.shape[1]]
            transform(
                backward, block.copy(), block, dx=1.0, axis=1, method=method, workers=self.workers
            )
        return rows
