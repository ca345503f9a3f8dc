"""Operators that see both sides of each sample: Riesz on a line, and Riesz and Weyl on a circle."""

import math
from dataclasses import dataclass

import numpy as np

from .._inputs.arrays import is_clean
from .._kernels.convolution import EndsClean
from .._kernels.direct.matrix.layout import SmallMatrix, symmetric_matrix
from .._kernels.direct.matrix.product import LONGEST
from .._runtime.compiler.signatures import Array, Floats
from .._schemes.riesz import HalfRiesz
from . import dispatch
from .operations import Operation
from .overlap import detached, overlaps
from .rows import map_rows
from .scaling import step_factor
from .short_series import apply_matrix, sum_type
from .slabs import transform

_LARGEST_LOG = 700  # exp overflows soon after


@dataclass
class Riesz(Operation):
    half: HalfRiesz
    dx: float
    method: str
    workers: int | None
    can_omit = False

    def check(self, samples: int) -> None:
        dispatch.resolve(self._method, self.half.alpha, samples, samples)
        step_factor(self.half.alpha, self.dx)

    @property
    def _method(self) -> str:
        return "direct" if self.half.reach and self.method == "soe" else self.method

    def run(self, source: Array, target: Array, axis: int, shared: bool) -> EndsClean:
        samples = source.shape[axis]
        self.check(samples)
        is_single = self.sums_in_single(target)
        matrix = self._matrix(samples, source.size // max(samples, 1), is_single)
        if matrix is not None:
            return apply_matrix(matrix, source, target, axis, shared, self.workers)
        if is_clean(source, target.dtype) and (is_single or target.dtype.char in "dD"):
            is_shared = shared and overlaps(source, target)
            self._add_halves(detached(source) if is_shared else source, target, axis)
        else:  # the halves can cancel, so neither is rounded to single precision unasked
            map_rows(self._of_rows, source, target, axis, shared)
        return None

    def _matrix(self, samples: int, series: int, is_single: bool) -> SmallMatrix | None:
        """Return both halves as one matrix, if that is the way to serve this batch."""
        crossover = dispatch.CROSSOVERS["direct", "soe", "two-sided batch"]
        longest = {"auto": crossover, "direct": LONGEST}.get(self.method, 0)
        if self.half.reach or series < dispatch.BATCH_FROM or samples > longest:
            return None
        with np.errstate(all="ignore"):
            weights = self.half.weights(samples) * step_factor(self.half.alpha, self.dx)
            weights[0] *= 2
        dtype = sum_type(weights, is_single)
        return None if dtype is None else symmetric_matrix(weights, dtype)

    def _of_rows(self, rows: Floats) -> Floats:
        result = np.empty_like(rows)
        self._add_halves(rows, result, 1)
        return result

    def _add_halves(self, source: Array, target: Array, axis: int) -> None:
        for adds in (False, True):
            transform(
                self.half,
                source,
                target,
                dx=self.dx,
                axis=axis,
                method=self._method,
                workers=self.workers,
                is_single=self.sums_in_single(target),
                adds=adds,
            )
            source, target = np.flip(source, axis), np.flip(target, axis)


@dataclass
class Periodic(Operation):
    """Multiplies the Fourier term of each wave number k > 0 by `phase * k**alpha`."""

    alpha: float
    phase: complex
    dx: float
    workers: int | None
    can_omit = False

    def check(self, samples: int) -> None:
        slowest = 2 * math.pi / max(samples, 2)
        growth = max(self.alpha * math.log(math.pi), self.alpha * math.log(slowest))
        if growth + max(0, math.log(step_factor(self.alpha, self.dx))) > _LARGEST_LOG:
            raise ValueError(
                f"alpha={self.alpha} is out of range for {samples} samples: its multipliers "
                "overflow; use an order nearer to 0"
            )

    def run(self, source: Array, target: Array, axis: int, shared: bool) -> None:
        samples = source.shape[axis]
        self.check(samples)
        multipliers = np.zeros(samples // 2 + 1, complex)
        with np.errstate(all="ignore"):
            waves = 2 * math.pi / max(samples, 1) * np.arange(1, multipliers.size)
            multipliers[1:] = self.phase * step_factor(self.alpha, self.dx) * waves**self.alpha

        def of_rows(rows: Floats) -> Floats:
            if self.alpha == 0:
                return rows
            spectra = np.fft.rfft(rows, norm="forward")
            spectra *= multipliers
            return np.fft.irfft(spectra, samples, norm="forward", out=rows)

        map_rows(of_rows, source, target, axis, shared)


def quarter_turns(alpha: float) -> complex:
    """Return i**alpha, exactly at whole orders."""
    whole = round(alpha)
    angle = math.pi / 2 * (alpha - whole)
    return (1, 1j, -1, -1j)[whole % 4] * complex(math.cos(angle), math.sin(angle))
