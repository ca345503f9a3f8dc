"""The Laplace variable, delays, PID controllers and Oustaloup's filter."""

import math
from typing import Any

import numpy as np

from .._inputs.scalars import integer, real_number
from ._arguments import band_of, optional_module
from ._formula.ratio import Ratio, normal_form
from ._formula.terms import ONE, Term, total
from ._transfer_function import TransferFunction, from_ratio

_MOST_PAIRS = 10_000  # Oustaloup's n; far fewer reach the precision of floats

s = TransferFunction({1: 1})


def delay(tau: float) -> TransferFunction:
    """Return a dead time, whose transfer function is ``exp(-tau * s)``.

    Parameters
    ----------
    tau : float
        The time by which the output lags the input. It must not be negative.

    Examples
    --------
    >>> (delay(1) / s).step([0.5, 3]).round(6).tolist()
    [0.0, 2.0]
    """
    if isinstance(tau, TransferFunction):
        raise TypeError("tau must be a time, got a TransferFunction; exp(-2*s) is written delay(2)")
    if real_number("tau", tau) < 0:
        raise ValueError(f"a delay must not be negative, got {tau}; delay(tau) is exp(-tau * s)")
    return from_ratio(Ratio(Term(1.0, delay=abs(float(tau)))))


def pid(
    kp: float, ki: float = 0, kd: float = 0, integral_order: float = 1, derivative_order: float = 1
) -> TransferFunction:
    """Return the controller ``kp + ki / s**integral_order + kd * s**derivative_order``.

    Parameters
    ----------
    kp, ki, kd : float
        The proportional gain, the integral gain and the derivative gain.
    integral_order, derivative_order : float
        The orders, often written as lambda and mu. Orders of 1 give the ordinary PID controller.

    Examples
    --------
    >>> print(pid(2, 1, 0.5, integral_order=0.9))
    (0.5*s**1.9 + 2*s**0.9 + 1) / s**0.9
    """
    orders = {"integral_order": integral_order, "derivative_order": derivative_order}
    for name, order in orders.items():
        if real_number(name, order) < 0:
            raise ValueError(f"{name} must not be negative, got {order}")
    gains = (real_number(*pair) for pair in (("kp", kp), ("ki", ki), ("kd", kd)))
    powers = 0.0, 0.0 - float(integral_order), float(derivative_order)
    return from_ratio(normal_form(total(map(Term, gains, powers)), ONE))


def oustaloup(order: float, band: tuple[float, float], n: int) -> Any:
    """Return Oustaloup's rational approximation of ``s**order``. This function needs SciPy.

    The filter is accurate only well inside the band, and its error is not checked. Use this
    function to reproduce other work, and use `TransferFunction.approximate` to meet a tolerance.

    Parameters
    ----------
    order : float
        The power of ``s``, usually between -1 and 1.
    band : (float, float)
        The lowest and the highest frequency, in rad/s.
    n : int
        The filter has ``2 * n + 1`` poles and as many zeros.

    Returns
    -------
    scipy.signal.ZerosPolesGain

    Examples
    --------
    >>> oustaloup(0.5, (0.01, 100), 2).poles.round(3).tolist()
    [-0.04, -0.251, -1.585, -10.0, -63.096]
    """
    order, (low, high), n = real_number("order", order), band_of(band), integer("n", n, 0)
    if n > _MOST_PAIRS:
        raise ValueError(f"n must be at most {_MOST_PAIRS}, got {n}")
    count = 2 * n + 1
    zeros, poles = (
        -low * (high / low) ** ((np.arange(count) + (1 + side * order) / 2) / count)
        for side in (-1, 1)
    )
    signal = optional_module("scipy.signal", "oustaloup")
    return signal.ZerosPolesGain(zeros, poles, math.pow(high, order))
