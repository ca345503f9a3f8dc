"""A short way for the commonest call: one short series, an order, and at most `dx`.

The general way would take several times as long as the sums. The short way remembers which orders
and lengths have passed their checks, together with their weights.
"""

import math
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from .._engine.plan_cache import tables
from .._engine.slabs import ShortCall, is_short
from .._inputs.orders import prefer_whole
from .._inputs.scalars import real_number
from .._schemes.base import Scheme

_Function = TypeVar("_Function", bound=Callable[..., Any])
_NUMBERS = float, int
_LARGEST_FLOAT = sys.float_info.max


def with_plain_calls(
    scheme_of: Callable[[float], Scheme], warns_above: float = math.inf
) -> Callable[[_Function], _Function]:
    """Give an operator the short way. A call that needs a warning takes the general way."""

    def prepare(alpha: float, samples: int) -> ShortCall:
        return ShortCall(prefer_whole(scheme_of, real_number("alpha", alpha)), samples)

    def decorate(general: _Function) -> _Function:
        @wraps(general)
        def operator(y: Any, alpha: Any, *, dx: Any = 1.0, **others: Any) -> Any:
            is_plain = (
                not others
                and is_short(y)
                and isinstance(alpha, _NUMBERS)
                and isinstance(dx, _NUMBERS)
                and 0 < dx <= _LARGEST_FLOAT
                and alpha <= warns_above
            )
            if is_plain:
                samples = len(y)
                call = tables.get((scheme_of, alpha, samples), prepare, alpha, samples)
                result = np.empty(samples)
                call.run(y, result, float(dx))
                if math.isfinite(result[-1]):
                    return result
            return general(y, alpha, dx=dx, **others)

        return cast("_Function", operator)

    return decorate
