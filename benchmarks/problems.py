"""Inputs, the checks of our answers, and the peers at their best settings."""

import itertools
import math
from typing import Any

import numpy as np
import scipy.fft
import scipy.signal
from numpy.typing import NDArray

Floats = NDArray[np.float64]
ALPHA = 0.5
EXP_RL = math.e * math.erf(1) + 1 / math.sqrt(math.pi)  # half-derivatives of exp at 1
EXP_CAPUTO = math.e * math.erf(1)
_calls = itertools.count(1)


def new_order() -> float:
    """Return an order that no cache has seen, too near ALPHA to change an answer's check."""
    return ALPHA + next(_calls) * 2.0**-53


def noise(*shape: int) -> Floats:
    return np.random.default_rng(0).standard_normal(shape)


def exponential(n: int) -> Floats:
    return np.exp(np.linspace(0, 1, n))


def cumprod_weights(count: int, alpha: float = ALPHA, dtype: Any = float) -> Floats:
    factors = 1 - (1 + alpha) / np.arange(count, dtype=dtype).clip(1)
    factors[0] = 1
    return np.cumprod(factors)


def scipy_fft(y: Floats, axis: int = -1) -> Floats:
    shape = [1] * y.ndim
    shape[axis] = y.shape[axis]
    with scipy.fft.set_workers(2):
        return scipy.signal.fftconvolve(y, cumprod_weights(y.shape[axis]).reshape(shape), axes=axis)


def check_gl(
    result: Floats,
    y: Floats,
    *,
    axis: int = -1,
    window: int | None = None,
    alpha: float = ALPHA,
    dx: float = 1.0,
) -> None:
    """Compare three outputs of the last series with sums in extended precision."""
    result, y = (np.moveaxis(a, axis, -1)[(-1,) * (a.ndim - 1)] for a in (result, y))
    weights = cumprod_weights(min(window or y.size, y.size), alpha, np.longdouble)
    for j in (y.size // 7, y.size // 2, y.size - 1):
        expected = weights[: j + 1] @ y[j::-1][: weights.size]
        assert abs(result[j] * dx**alpha - expected) < 1e-12


def brusselator(t: float, y: Floats) -> Floats:
    return np.array([1 - 5 * y[0] + y[0] ** 2 * y[1], 4 * y[0] - y[0] ** 2 * y[1]])
