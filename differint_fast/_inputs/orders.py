"""Orders that rounding has moved off a whole number.

The difference matters: just above order 1, a Caputo derivative is ``y'(t) - y'(0)``.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from .._runtime.compiler.signatures import Floats
from .arrays import real_array

DOUBLE_ROUNDING = 2e-13  # covers the sum of 2000 steps of 0.001
SINGLE_ROUNDING = 1e-6  # covers the sum of 20 steps of 0.1 in float32
_Built = TypeVar("_Built")


def rounding_of(orders: Any) -> float:
    """Return how far from a whole number rounding may have moved orders of this type."""
    is_single = getattr(getattr(orders, "dtype", None), "type", None) is np.float32
    return SINGLE_ROUNDING if is_single else DOUBLE_ROUNDING


def rounded_down_to(highest: int, alpha: Any) -> Floats:
    """Return the orders, with `highest` in place of any that only rounding has put above it."""
    orders = real_array("alpha", alpha)
    return np.where(orders <= highest + rounding_of(alpha), np.minimum(orders, highest), orders)


def prefer_whole(
    build: Callable[[float], _Built], order: float, rounding: float = DOUBLE_ROUNDING
) -> _Built:
    """Return `build` of the whole number within `rounding` of the order, or else of the order.

    If `build` refuses the whole number with a ValueError, the order stays as it is. So an order
    just inside an open range is still allowed.
    """
    fraction = order % 1
    if fraction and not rounding < fraction < 1 - rounding:
        with suppress(ValueError):
            return build(float(round(order)))
    return build(order)
