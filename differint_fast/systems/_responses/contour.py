"""The inverse Laplace transform, as a Fourier integral along one line Re s = sigma."""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.filon import FADED
from ..._runtime.compiler.signatures import Array, Floats
from .._formula.ratio import Ratio
from .._formula.values import EPSILON, Formula, Points, doubled
from .panels import Fit, Sampler, fit, octaves


class Singularities(NamedTuple):
    clear: float  # The transform is analytic from this real part on.
    resonances: Floats  # frequencies that crowd around each singularity near that line
    last_loud: float  # the frequency above which echoes die away


class Inverse(NamedTuple):
    values: Floats
    errors: Floats
    peak: float  # about the largest value up to these times, which sets the rounding errors


class Contour:
    """The line, for a transform without delays. Times are positive, and sorted."""

    def __init__(self, ratio: Ratio, near: Singularities, sigma: float, tolerance: float) -> None:
        self.ratio, self.near, self.sigma, self.tolerance = ratio, near, sigma, tolerance
        self.formula = Formula(ratio)
        # Values are divided by 2**scale, so that they stay in range.
        self._scale: int | None = None

    def sample(self, formula: Formula, omega: Floats, scaled: int = 1) -> tuple[Array, Floats]:
        """Return the quotients and their relative errors. The first `scaled` rows are scaled."""
        quotients = formula.quotients(Points.at(self.sigma + 1j * omega))
        if self._scale is None:
            self._scale = math.floor(quotients.as_log()[0, :2].real.max() / math.log(2))
        quotients.octaves[:scaled] -= self._scale
        return formula.signs * quotients.as_complex(), EPSILON * quotients.error

    def edges(self, start: float, stop: float, first: float = 0.0) -> Floats:
        """Return `start`, later resonances, and frequencies that double from `first` to `stop`."""
        distance = self.sigma - self.near.clear  # No narrower feature shows on the line.
        resonances = np.rint(self.near.resonances / distance) * distance
        resonances = resonances[(resonances > start) & (resonances < math.inf)]
        doubling = octaves(first or start or distance, max(stop, 2 * resonances.max(initial=0)))
        return np.unique(np.concatenate(([start], doubling, resonances)))

    def fit_upwards(self, sampler: Sampler, edges: Floats) -> Fit:
        """Fit a function that has no end, up to frequencies at which the function is smooth."""
        uneven = edges[1:][edges[1:] != 2 * edges[:-1]]
        return fit(sampler, edges, self.tolerance, uneven.max(initial=edges[0]))

    def integrals(self, t: Floats) -> tuple[Fit, Floats, Floats]:
        """Return the fit that starts on the real axis, the integrals, and their errors."""

        def sampler(omega: Floats) -> tuple[Array, Floats, Floats]:
            values, errors = self.sample(self.formula, omega)
            # The imaginary part alone fixes a causal response. That part lacks the transform's
            # constant term, whose rounding errors would swamp a slow tail.
            return 2j * values.imag, abs(values), abs(values) * errors

        whole = self.fit_upwards(sampler, self.edges(0.0, 2 * FADED / t[0]))
        return whole, *whole.integrals(t)

    def invert(self, t: Floats) -> Inverse:
        whole, sums, errors = self.integrals(t)
        assert self._scale is not None
        doublings = np.floor(self.sigma * t / math.log(2))
        growth = np.exp(self.sigma * t - doublings * math.log(2)) / math.pi
        errors += EPSILON * self.sigma * t * abs(sums)
        peak = whole.areas[whole.edges[:-1] * t[0] <= 1].max()
        values, errors = (
            doubled(growth * each, doublings + self._scale) for each in (sums, errors)
        )
        return Inverse(values, errors, float(doubled(peak, self._scale)))
