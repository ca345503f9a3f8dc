"""The constant orders between which a variable order is interpolated.

A weight depends on the order mainly through lag**-order. In a unit of time that centres the lags
on 1, that is exp(-order * log(lag)) with a small logarithm, which a polynomial matches quickly.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._kernels.lagrange import Panel
from .._runtime.compiler.signatures import Floats

# Across a panel, a weight changes by exp(_MOST_GROWTH) at most. The rounding errors of the large
# end reach the small end, so wider panels would lose digits.
_MOST_GROWTH = 5.0
_TOLERANCE = 5e-13  # of the interpolation, relative to each weight: half of the documented bound
_GLANCE = 500  # orders; so many usually show, without a sort of all, that the orders are not few


def _node_count(low: float, high: float, log_lag: float) -> int:
    """Return how many nodes match every weight, if no abs(log(lag)) exceeds `log_lag`."""
    # The reciprocal Gamma function in the weights adds growth, and oscillates as sin(pi * order).
    rate = math.hypot(log_lag + np.euler_gamma, math.pi)
    width = high - low
    gap = min(low - math.floor(low), math.ceil(high) - high)
    count, error = 0, 4 * math.exp(width * log_lag / 2)
    while True:
        count += 1
        error *= width * rate / 4 / count
        # The weights vanish at a whole order, so their relative error is larger next to one.
        nearness = count / rate / max(gap, width / (4 * count))
        if error * (1 + nearness) <= _TOLERANCE:
            return max(2, count)


def _few_distinct(orders: Floats, most: int) -> list[float]:
    """Return the distinct orders, or nothing if there are more than `most`."""
    if np.unique(orders[:: 1 + orders.size // _GLANCE]).size > most:
        return []
    distinct = np.unique(orders)
    return distinct.tolist() if distinct.size <= most else []


def _constant(low: float, high: float, order: float) -> Panel:
    return Panel(low, high, np.array([order]), np.ones(1), 0.0)


def _interpolating(low: float, high: float, count: int, unit: float) -> Panel:
    """Return Chebyshev points that include both ends.

    The error then vanishes at the ends, as the distant weights do at a whole order.
    """
    nodes = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    nodes[-1] = high
    distances = nodes[:, None] - nodes
    np.fill_diagonal(distances, 1)
    middle = (low + high) / 2
    offsets = nodes - middle
    # A unit far from 1 would magnify the rounding of the offsets.
    lost = np.array([math.fsum([node, -middle, middle - node]) for node in nodes.tolist()])
    weights = unit**offsets * unit**lost / distances.prod(axis=1)
    return Panel(low, high, nodes, weights, math.log(unit))


def panels_for(orders: Floats, rounding: float, shortest: float, longest: float) -> Iterator[Panel]:
    """Cover the orders, for lags from `shortest` to `longest`.

    A scheme may jump at a whole order, so no panel crosses one. An order within `rounding` of a
    whole number is taken as that number.
    """
    unit = math.sqrt(shortest) * math.sqrt(longest)
    remaining, highest = orders, float(orders.max())
    while remaining.size:
        low = float(remaining.min())
        whole = float(round(low))
        is_whole = abs(low - whole) <= rounding
        # At a high order, the Gamma function changes as fast as a lag of that size would.
        log_lag = math.log(longest / unit) + math.log(max(1, abs(low)))
        if is_whole:
            limit = whole + rounding
        else:
            limit = min(low + _MOST_GROWTH / max(1, log_lag), math.ceil(low) - rounding)
        if highest <= limit:
            inside, remaining, high = remaining, remaining[:0], highest
        else:
            is_inside = remaining <= max(low, limit)
            inside, remaining = remaining[is_inside], remaining[~is_inside]
            high = float(inside.max())
        if is_whole:
            yield _constant(low, high, whole)
            continue
        count = _node_count(low, high, log_lag)
        if distinct := _few_distinct(inside, count):
            yield from (_constant(order, order, order) for order in distinct)
        else:
            yield _interpolating(low, high, count, unit)
