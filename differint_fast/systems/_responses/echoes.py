"""A ratio with delays, as a sum of echoes: functions without delays that each arrive at their time.

A jump of the input returns after every pass through a loop, smaller by the loop's gain.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from ..._runtime.compiler.signatures import Floats
from .._formula.expansion import by_delay
from .._formula.ratio import Ratio
from .._formula.terms import ROUNDING, Term, as_term, product, raised

_MOST_ECHOES, _MOST_LOOPS = 10_000, 400  # Each is about a second of work.


def elapsed_since(t: Floats, arrival: Floats | float, dead_time: float = 0.0) -> Floats:
    """Subtract the time of an arrival. A time within rounding of the arrival gives exactly 0."""
    elapsed = t - arrival
    return np.where(abs(elapsed) <= ROUNDING * (arrival + dead_time), 0.0, elapsed)


class Echoes:
    """`quotients` lists a numerator and a denominator for each of the `delays`.

    The first quotients are the paths straight to the output. The others are the gains of loops.
    """

    def __init__(self, ratio: Ratio) -> None:
        undelayed = ratio.denominator._replace(factors=())
        gains: list[tuple[Term, Term]] = []
        paths = by_delay(ratio.numerator)
        self._loops: list[tuple[range, int]] = []
        for factor, exponent in ratio.denominator.factors:
            first, *later = by_delay(as_term(factor))
            undelayed = product(undelayed, raised(first, exponent))
            if later:
                start = len(paths) + len(gains)
                self._loops.append((range(start, start + len(later)), int(exponent)))
                gains += [(part, first) for part in later]
        pairs = [*((path, undelayed) for path in paths), *gains]
        self.path_count = len(paths)
        self.delays = [top.delay for top, _ in pairs]
        self.quotients = [term for top, bottom in pairs for term in (top._replace(delay=0), bottom)]
        # Times are counted in whole ticks, so that thousands of additions do not round.
        self._tick = math.ulp(min(filter(None, self.delays), default=1.0))

    def expand(
        self, values: Sequence[Any], horizon: float, matters: Callable[[float, Any], bool]
    ) -> dict[float, Any]:
        """Return the echoes up to the horizon, given an array or a series for each quotient."""
        if sum(passes for _, passes in self._loops) > _MOST_LOOPS:
            raise ValueError(f"a response may pass through at most {_MOST_LOOPS} loops")
        ticks = [int(delay / self._tick) for delay in self.delays]
        echoes = dict(zip(ticks, values[: self.path_count], strict=False))
        for indexes, passes in self._loops:
            gains = [(ticks[index], -values[index]) for index in indexes]
            for _ in range(passes):
                echoes = self._through_loop(echoes, gains, horizon, matters)
        return {tick * self._tick: value for tick, value in echoes.items()}

    def _through_loop(
        self,
        pending: dict[int, Any],
        gains: list[tuple[int, Any]],
        horizon: float,
        matters: Callable[[float, Any], bool],
    ) -> dict[int, Any]:
        echoes, queue = {}, sorted(pending)
        while queue and queue[0] * self._tick <= horizon:
            arrivals = [heapq.heappop(queue)]
            while queue and queue[0] - arrivals[0] <= ROUNDING / 2 * arrivals[0]:
                arrivals.append(heapq.heappop(queue))
            tick, value = arrivals[0], reduce(add, map(pending.pop, arrivals))
            if not matters(tick * self._tick, value):
                continue
            echoes[tick] = value
            if len(echoes) > _MOST_ECHOES:
                raise ValueError(
                    "the loop's gain hardly falls at high frequency, so each jump of the input "
                    f"returns again and again, and more than {_MOST_ECHOES} echoes lie within "
                    "these times. Ask for a shorter time, or add a lag to the loop, such as a "
                    "filter on the derivative"
                )
            for lag, gain in gains:
                if tick + lag in pending:
                    pending[tick + lag] = pending[tick + lag] + value * gain
                else:
                    pending[tick + lag] = value * gain
                    heapq.heappush(queue, tick + lag)
        return echoes
