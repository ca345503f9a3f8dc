"""A short way for the commonest call: one short series, an order, and at most `dx`.

The general way would take several times as long as the sums. The short way remembers which orders,
steps and lengths have passed their checks, together with their weights.
"""

import math
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

import numpy as np

from .._engine.plan_cache import MOST_ENTRIES
from .._engine.scaling import split_scale
from .._engine.slabs import is_short, short_plan
from .._inputs.orders import prefer_whole
from .._inputs.scalars import positive_number, real_number
from .._kernels.serial import Serial, run_serial
from .._schemes.base import Scheme

_Function = TypeVar("_Function", bound=Callable[..., Any])
_NUMBERS = float, int


def with_plain_calls(
    scheme_of: Callable[[float], Scheme], warns_above: float = math.inf
) -> Callable[[_Function], _Function]:
    """Give an operator the short way. A call that needs a warning takes the general way."""

    @lru_cache(maxsize=MOST_ENTRIES)
    def prepared(alpha: float, dx: float, samples: int) -> tuple[Serial, float, float]:
        step = positive_number("dx", dx)
        scheme = prefer_whole(scheme_of, real_number("alpha", alpha))
        return short_plan(scheme, samples), *split_scale(scheme.alpha, step, samples)

    def decorate(general: _Function) -> _Function:
        @wraps(general)
        def operator(y: Any, alpha: Any, *, dx: Any = 1.0, **others: Any) -> Any:
            is_plain = (
                not others
                and is_short(y)
                and isinstance(alpha, _NUMBERS)
                and isinstance(dx, _NUMBERS)
                and alpha <= warns_above
            )
            if is_plain:
                samples = len(y)
                serial, before, after = prepared(alpha, dx, samples)
                result = np.empty(samples)
                is_reversed = adds = False  # A call from Python takes no keywords.
                run_serial.run(serial, y, result, before, after, is_reversed, adds)
                if math.isfinite(result[-1]):
                    return result
            return general(y, alpha, dx=dx, **others)

        return cast("_Function", operator)

    return decorate
