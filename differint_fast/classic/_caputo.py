"""Caputo derivatives at the last grid point. The arguments are those of `GL`."""

import math
from functools import partial
from typing import Any

import numpy as np

from .._engine.point import last_value
from .._engine.scaling import step_factor
from .._kernels.modes import reciprocal_gamma
from .._runtime.compiler.signatures import Array
from .._schemes.caputo import Caputo
from .._schemes.rectangle import Rectangle
from ._arguments import DEFAULT_POINTS, Function, with_order
from ._errors import ArgumentError
from ._grid import at_last_point, grid_of


def _order(alpha: Any, low: int, high: int) -> float:
    return with_order(partial(_inside, low, high), alpha)


def _inside(low: int, high: int, order: float) -> float:
    if low < order < high:
        return order
    if order < 0:
        instead = "for an integral, use RLpoint"
    elif order == 0:
        instead = "the Caputo derivative of order 0 is the last value less the first"
    elif order < 2:
        instead = "CaputoL2Cpoint takes any order between 0 and 2"
    else:
        instead = (
            "GLpoint takes any order, and gives the Caputo derivative if you first subtract the "
            f"function's Taylor polynomial of degree {math.ceil(order) - 1} at domain_start"
        )
    raise ArgumentError(f"alpha must be in ({low}, {high}) for this method, got {order}; {instead}")


def _interpolated(alpha: float, samples: Array, step: float) -> Any:
    if alpha > 1 and samples.size == 2:  # a line has no curvature
        return 0 * samples.sum()
    return last_value(Caputo(alpha), samples, step)


def _last(alpha: float, f_name: Function, start: Any, end: Any, num_points: Any) -> Any:
    grid = grid_of(f_name, start, end, num_points, least=3 if alpha > 1 else 2)
    return at_last_point(partial(_interpolated, alpha), alpha, grid, is_caputo=True)


def CaputoL1point(
    alpha: float,
    f_name: Function,
    domain_start: float = 0.0,
    domain_end: float = 1.0,
    num_points: int = DEFAULT_POINTS,
) -> Any:
    """Return the Caputo derivative at the end of the domain, by the L1 scheme.

    The order must be between 0 and 1. The result is the last value of `caputo` with degree 1. The
    arguments are those of `GL`.
    """
    return _last(_order(alpha, 0, 1), f_name, domain_start, domain_end, num_points)


def CaputoL2point(
    alpha: float,
    f_name: Function,
    domain_start: float = 0.0,
    domain_end: float = 1.0,
    num_points: int = DEFAULT_POINTS,
) -> Any:
    """Return the Caputo derivative at the end of the domain, from piecewise quadratics.

    The order must be between 1 and 2. The result is the last value of `caputo` with degree 2. The
    arguments are those of `GL`.

    Examples
    --------
    >>> print(f"{CaputoL2point(1.5, lambda x: x**2, 0, 1, 11):.9f}")
    2.256758334
    """
    return _last(_order(alpha, 1, 2), f_name, domain_start, domain_end, num_points)


def CaputoFromRLpoint(
    alpha: float,
    f_name: Function,
    domain_start: float = 0.0,
    domain_end: float = 1.0,
    num_points: int = DEFAULT_POINTS,
) -> Any:
    """Return the Caputo derivative at the end of the domain, for an order between 0 and 2.

    The result is the last value of `caputo` with its default degree. The arguments are those of
    `GL`.
    """
    return _last(_order(alpha, 0, 2), f_name, domain_start, domain_end, num_points)


def _centred(alpha: float, y: Array, step: float) -> Any:
    with np.errstate(all="ignore"):
        # Continuing the second differences in a line stands for a sample beyond each end.
        curvature = np.pad(np.diff(y, 2), 1, "reflect", reflect_type="odd") if y.size > 2 else 0 * y
        value = last_value(Rectangle(alpha - 2), (curvature[1:] + curvature[:-1]) / 2, 1.0)
        if alpha <= 1:
            slope = y[1] - y[0] - (2 * curvature[0] + curvature[1]) / 6
            value += slope * (y.size - 1) ** (1 - alpha) * reciprocal_gamma(2 - alpha)
        return value * step_factor(alpha, step)


def CaputoL2Cpoint(
    alpha: float,
    f_name: Function,
    domain_start: float = 0.0,
    domain_end: float = 1.0,
    num_points: int = DEFAULT_POINTS,
) -> Any:
    """Return the Caputo derivative at the end of the domain, by the L2C scheme.

    The order must be between 0 and 2. The scheme takes the second derivative to be constant on each
    interval, and estimates it from four samples. Up to order 1, a term for the initial slope is
    added. The arguments are those of `GL`.

    Examples
    --------
    >>> print(f"{CaputoL2Cpoint(0.5, lambda x: x):.9f}")
    1.128379167
    """
    order = _order(alpha, 0, 2)
    grid = grid_of(f_name, domain_start, domain_end, num_points, least=3)
    return at_last_point(partial(_centred, order), order, grid, is_caputo=True)
