"""Lubich's second-order weights: the coefficients of (3/2 - 2z + z**2/2)**alpha.

The power is (1 - z)**alpha * (3/2 - z/2)**alpha. The first factor gives Grünwald-Letnikov's
weights, and the coefficients of the second factor decay as 3**-lag.
"""

import math
from decimal import Context, Decimal, localcontext

import numpy as np

from .._kernels.modes import ModeGrid, is_rising, reciprocal_gamma
from .._kernels.power_series import FarSeries
from .._runtime.compiler.jit import kernel
from .._runtime.compiler.signatures import Buffer, Floats

# The first weights change sign, and their recurrence cancels, most of all next to whole orders.
# So they take more digits than a double has. Both numbers grow with a positive order.
_CANCELLING_LAGS, _LAGS_PER_ORDER = 8, 4
_DIGITS, _DIGITS_PER_ORDER = 50, 2
_OVERFLOWING_ORDER = 520  # the magnitudes of the weights sum to 4**alpha
# The second factor is singular at the rate log(3), and the modes do not resolve that point.
_SINGULAR_RATE = math.log(3)
_LEAST_BASE = 0.05  # keeps a negative power of the factor from growing at a mode near that rate


@kernel
def _continue_weights(alpha: float, first: int, change: float, out: Buffer) -> None:
    """Fill `out` from lag `first` on, given the last change of the weights, without drift."""
    value = out[first - 1]
    error = 0.0
    for k in range(first, out.size):
        change = (k - 2 - 2 * alpha) / (3 * k) * change - 2 * (1 + alpha) / (3 * k) * value
        corrected = change + error
        updated = value + corrected
        error = corrected - (updated - value)
        out[k] = value = updated


def fill_weights(alpha: float, out: Floats) -> None:
    """Run 3k * w[k] = 4 * (k - 1 - alpha) * w[k-1] - (k - 2 - 2 * alpha) * w[k-2]."""
    whole_order = min(max(0, math.ceil(alpha)), _OVERFLOWING_ORDER)
    count = min(out.size, _CANCELLING_LAGS + _LAGS_PER_ORDER * whole_order)
    with np.errstate(over="ignore", under="ignore"):
        first = float(np.power(1.5, alpha))
    with localcontext(Context(prec=_DIGITS + _DIGITS_PER_ORDER * whole_order, traps=[])):
        order, earlier, value = Decimal(alpha), Decimal(0), Decimal(first)
        out[:1] = first
        for k in range(1, count):
            total = 4 * (k - 1 - order) * value - (k - 2 - 2 * order) * earlier
            earlier, value = value, total / (3 * k)
            out[k] = float(value)
        change = float(value - earlier)
    if count < out.size:
        _continue_weights.run(alpha, count, change, out)


def far_series(alpha: float) -> FarSeries:
    """Expand the power in s, where z = exp(s). Each power of s gives a power of the lag."""
    pairs = alpha * (alpha - 1)
    of_rate = [1, 0, -alpha / 3, -alpha / 4, pairs / 18 - 7 * alpha / 60, pairs / 12 - alpha / 24]
    gamma_ratios = np.cumprod([reciprocal_gamma(-alpha), *(alpha + np.arange(1, len(of_rate)))])
    return FarSeries(gamma_ratios * of_rate, 0.0)


def amplitudes(alpha: float, grid: ModeGrid, first_order: Floats) -> Floats:
    """Return the amplitudes of the weights, given the row of Grünwald-Letnikov's amplitudes."""
    result = first_order * np.maximum(1 - np.expm1(grid.rates) / 2, _LEAST_BASE) ** alpha
    if is_rising(alpha):  # These weights are so large that the singular rate is lost in rounding.
        return result
    # What the modes miss decays as 3**-lag, from up to 5e-13 of the first weight that they serve.
    # The mode whose rate is nearest makes up the difference.
    lag = math.ceil(grid.nearest) + 2
    weights = np.empty(lag + 1)
    fill_weights(alpha, weights)
    decays = np.exp(-lag * grid.rates)
    mode = abs(grid.rates - _SINGULAR_RATE).argmin()
    result[0, mode] += (weights[lag] - result[0] @ decays) / decays[mode]
    return result
