"""The line for a transform with delays, which would oscillate at all frequencies.

A smooth window divides the line. Below the window, the transform is fitted whole. Above the window,
each echo is fitted without its delay, and is integrated for the time since its arrival.
"""

import math

import numpy as np

from ..._kernels.filon import FADED
from ..._runtime.compiler.signatures import Array, Floats
from .._formula.ratio import Ratio
from .._formula.terms import ROUNDING
from .._formula.values import Formula
from .contour import Contour, Singularities
from .echoes import Echoes, elapsed_since
from .panels import Fit, fit, require_few

_LEAD = 3.0  # delays, by which the window lets an echo be felt before its arrival
_TURN_IN_A_PANEL = 7.0  # radians of the longest delay
_PAIRS_AT_ONCE, _ECHOES_AT_ONCE = 1 << 18, 64  # so that a block takes a few megabytes
# Just before an echo arrives, its integral converges slowly. But the echo is smooth there, so its
# value is extrapolated from these earlier lags, in units of one over the window's top.
_EARLIER = -0.005 * np.arange(1, 9) ** 2
_TO_POWERS = np.linalg.inv(np.vander(_EARLIER / _EARLIER[0]))


class WindowedContour(Contour):
    def __init__(
        self, ratio: Ratio, near: Singularities, sigma: float, tolerance: float, dead_time: float
    ) -> None:
        super().__init__(ratio, near, sigma, tolerance)
        self._dead_time, self._echoes = dead_time, Echoes(ratio)
        self._parts = Formula(self._echoes.quotients)
        self._longest = max(self._echoes.delays)
        self._depth = math.sqrt(-math.log(tolerance))  # where each flank of the window ends
        self._steepness = _LEAD * self._longest / (2 * self._depth)
        self._start = max(2 * near.last_loud, 1 / self._longest)
        self._top = self._start + 2 * self._depth / self._steepness
        require_few(self._top * self._longest / _TURN_IN_A_PANEL)

    def _share(self, omega: Floats, is_above: bool) -> Floats:
        x = (self._depth - (omega - self._start) * self._steepness) * (1 if is_above else -1)
        shares, is_inside = (x < 0).astype(float), abs(x) < self._depth
        shares[is_inside] = np.fromiter(map(math.erfc, x[is_inside].tolist()), float) / 2
        return shares

    def _even(self, low: float, high: float) -> Floats:
        count = math.ceil((high - low) * self._longest / _TURN_IN_A_PANEL)
        return high - (high - low) * (np.arange(count, -1, -1) / count)

    def _below(self) -> Fit:
        def sampler(omega: Floats) -> tuple[Array, Floats, Floats]:
            values, errors = self.sample(self.formula, omega)
            return values * self._share(omega, False), abs(values), abs(values) * errors

        edges = self.edges(0.0, self._start)
        edges = np.union1d(edges[edges < self._top], self._even(0.0, self._top))
        return fit(sampler, edges, self.tolerance)

    def _paths_and_gains(self, omega: Floats) -> tuple[Array, Floats, Floats]:
        values, errors = self.sample(self._parts, omega, self._echoes.path_count)
        values *= np.exp(-self.sigma * np.array(self._echoes.delays))[:, None]
        sizes = abs(values[: self._echoes.path_count]).sum(axis=0)
        return values, sizes, sizes * errors.sum(axis=0)

    def _arrivals(self, horizon: float) -> Floats:
        """Return the times of the echoes that exceed the tolerance at some frequency."""
        omega = self.edges(self._start, FADED / (ROUNDING * self._longest))
        omega = np.append(omega, self._even(self._start, self._top))
        values, sizes, _ = self._paths_and_gains(omega)
        least = self.tolerance * sizes / self._share(omega, True)
        found = self._echoes.expand([*values], horizon, lambda _, echo: (abs(echo) > least).any())
        return np.array([*found] or [0.0])

    def _above(self, arrivals: Floats, least_lag: float) -> Fit:
        known = set(arrivals.tolist())

        def sampler(omega: Floats) -> tuple[Array, Floats, Floats]:
            values, sizes, noise = self._paths_and_gains(omega)
            found = self._echoes.expand([*values], arrivals[-1], lambda delay, _: delay in known)
            return np.array([*found.values()]) * self._share(omega, True), sizes, noise

        edges = self.edges(self._start, 2 * FADED / least_lag, self._top)
        edges = np.union1d(edges, self._even(self._start, self._top))
        require_few(edges.size * arrivals.size)
        return self.fit_upwards(sampler, edges)

    def _sum_echoes(self, above: Fit, chosen: slice, arrivals: Floats, t: Floats) -> Floats:
        earlier, lead = _EARLIER / self._top, _LEAD * self._longest
        lags = elapsed_since(t, arrivals[chosen, None], self._dead_time)
        is_near = (lags <= 0) & (lags > earlier[0])
        lags = np.hstack((lags, np.tile(earlier, (len(lags), 1))))
        is_used = lags > -lead
        is_used[:, : t.size] &= ~is_near
        is_used[:, t.size :] = is_near.any(axis=1, keepdims=True)
        results = np.zeros((2, *lags.shape))
        if is_used.any():
            sums, errors = above.integrals(lags[is_used], chosen, is_used.sum(axis=1))
            results[0][is_used], results[1][is_used] = sums, errors
        if is_near.any():
            echo, time = np.nonzero(is_near)
            weights = np.vander(lags[echo, time] / earlier[0], earlier.size) @ _TO_POWERS
            known = results[:, echo, t.size :]
            results[:, echo, time] = (known * [weights, abs(weights)]).sum(axis=2)
        return results[..., : t.size].sum(axis=1)

    def integrals(self, t: Floats) -> tuple[Fit, Floats, Floats]:
        below, arrivals = self._below(), self._arrivals(t[-1] + _LEAD * self._longest)
        firsts = t.searchsorted(arrivals + ROUNDING * (arrivals + self._dead_time), "right")
        lags = t[firsts[firsts < t.size]] - arrivals[firsts < t.size]
        above = self._above(arrivals, min(-_EARLIER[0] / self._top, lags.min(initial=t[0])))
        results = np.array(below.integrals(t))
        count = max(1, min(_ECHOES_AT_ONCE, _PAIRS_AT_ONCE // t.size))
        for first in range(0, arrivals.size, count):
            results += self._sum_echoes(above, slice(first, first + count), arrivals, t)
        results[1] += self.tolerance * above.areas[0]  # the window's ends, and the echoes left out
        return below, results[0], results[1]
