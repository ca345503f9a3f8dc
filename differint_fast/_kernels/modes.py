"""Quadrature that writes a power of the lag as a sum of decaying exponentials.

    x**-power = integral over s > 0 of s**(power - 1) * exp(-x*s) / Gamma(power)

is taken by the trapezoid rule in u, with s = 3 * exp(u - exp(-u)) / horizon. The rates do not
depend on the power, so all orders and schemes share them.

Each exponential is called a mode, and its coefficient an amplitude. The horizon is the longest lag
that the modes must represent.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._runtime.compiler.signatures import Floats

# The indices of three special modes.
LEVEL = 0  # a running sum, used only by weights that grow with the lag
CONSTANT = 1  # rate zero: stands for all rates too slow to decay within the horizon
# A mode that decays little within the horizon, and has real weight at every order. In single
# precision, it is the one half as far along.
REFERENCE_MODE = 15


class Accuracy(NamedTuple):
    first_node: float
    widest_step: float
    last_decay: float  # the fastest rate times the nearest distance


# The rule errs by 2e-14 at most at power 3, and by 2e-15 up to power 2; in single, by 1e-7.
DOUBLE_MODES = Accuracy(-3.1875, 0.225, 39.0)
SINGLE_MODES = Accuracy(-2.5, 0.41, 23.0)
_RATE_UNIT = 3.0
_MODES_PER_TILE = 16  # the number of modes is a multiple of this
_STEP_DENOMINATOR = 1024  # a power of two, which keeps u exact
_LARGEST_DECAY = 600  # exp(-600) is still short of underflow
_LEAST_HORIZON_BITS = 7  # all shorter series share one grid
# The least distance to resolve. It is less than the gap, because a weight spans nearer distances.
_NEAREST_DOUBLE = 27.0
_NEAREST_SINGLE = 14.0

NEARLY_ZERO = 1e-100  # a smaller order or exponent is treated by its limit at zero


def reciprocal_gamma(x: float) -> float:
    """Return 1/Gamma(x), which is zero at the poles."""
    if x <= 0 and x == int(x):
        return 0.0
    return x / math.gamma(x + 1) if abs(x) < NEARLY_ZERO else 1 / math.gamma(x)


class ModeGrid:
    """Decay rates that resolve every distance from `nearest` to `horizon`."""

    def __init__(self, nearest: float, horizon: float, accuracy: Accuracy = DOUBLE_MODES) -> None:
        self.nearest, self.horizon = nearest, horizon
        extent = (
            math.log(accuracy.last_decay / _RATE_UNIT * horizon / nearest) - accuracy.first_node
        )
        needed = math.ceil(extent / accuracy.widest_step) + 3
        self.size = math.ceil(needed / _MODES_PER_TILE) * _MODES_PER_TILE
        # Rounding up to whole tiles leaves spare modes, which are used to refine the step.
        step = math.ceil(extent / (self.size - 3) * _STEP_DENOMINATOR) / _STEP_DENOMINATOR
        u = accuracy.first_node + step * np.arange(self.size - 2)
        nodes = _RATE_UNIT * np.exp(u) * np.exp(-np.exp(-u))
        self._scaled_rates = np.concatenate(([0.0, 0.0], nodes))
        self._measure = np.concatenate(([0.0, 0.0], step * (1 + np.exp(-u))))
        self._at_horizon = np.exp(-np.minimum(self._scaled_rates, _LARGEST_DECAY))
        self.rates = self._scaled_rates / horizon

    def power(self, power: float, factor: float = 1.0) -> Floats:
        """Return amplitudes whose modes sum to factor * x**-power, for 0 <= power <= 3."""
        weight = reciprocal_gamma(power)
        unit = factor * self.horizon**-power
        amplitudes = self._scaled_rates**power * self._measure
        # What the nodes leave over at the horizon is the mass of all slower rates. Next to
        # power 0 that is nearly everything, and no number of nodes would reach it.
        remainder = 1 - weight * float(amplitudes.dot(self._at_horizon))
        amplitudes *= weight * unit
        amplitudes[CONSTANT] = remainder * unit
        return amplitudes

    @lru_cache(maxsize=2)  # noqa: B019  (a solver's two rules share it)
    def kernel(self, alpha: float) -> Floats:
        """Return amplitudes of x**(-alpha - 1) / Gamma(-alpha); of its slope if `is_rising`."""
        if is_rising(alpha):
            return self.power(2 + alpha, reciprocal_gamma(-1 - alpha))
        return self.power(1 + alpha, reciprocal_gamma(-alpha))

    def integrals(self, distance: float | Floats) -> Floats:
        """Return each mode's integral from 0 to `distance`; the last axis is the mode."""
        distance = np.asarray(distance, float)[..., None]
        result = np.zeros((*distance.shape[:-1], self.size))
        result[..., CONSTANT : CONSTANT + 1] = distance
        result[..., 2:] = -np.expm1(-self.rates[2:] * distance) / self.rates[2:]
        return result


def is_rising(alpha: float) -> bool:
    """Say whether the weights stop decaying, so that modes describe their slope instead."""
    return alpha <= -1


@lru_cache(maxsize=64)
def uniform_grid(horizon_bits: int, is_single: bool = False) -> ModeGrid:
    """Return the modes for lags past the gap, up to 2**horizon_bits."""
    horizon = 2.0**horizon_bits
    if is_single:
        return ModeGrid(_NEAREST_SINGLE, horizon, SINGLE_MODES)
    return ModeGrid(_NEAREST_DOUBLE, horizon)


def grid_for(samples: int, is_single: bool = False) -> ModeGrid:
    """Return the modes for a series of this length."""
    return uniform_grid(max(_LEAST_HORIZON_BITS, (samples - 1).bit_length()), is_single)
