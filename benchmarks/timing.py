"""Time calls side by side, and judge whether the rounds agree."""

import statistics
import time
from collections.abc import Callable
from typing import Any

Call = Callable[[], Any]
Times = dict[str, list[float]]  # the seconds of a call in each round, by contestant
OURS = "auto"
SHORTEST_TURN = 0.003  # seconds; shorter calls are repeated, so that the clock's cost vanishes
RACE_SECONDS = 2.0  # A race drops rounds to fit this time.
FEWEST_ROUNDS = 5  # With five rounds, a single wild round moves neither quartile.
SLOW_ROUND = 1.0  # seconds; so long a round averages out brief disturbances
FEWEST_SLOW_ROUNDS = 3
MOST_SPREAD = 1.2  # Rounds agree if they differ by no more than a fifth.


def ratios(times: Times, top: str, bottom: str) -> list[float]:
    return [a / b for a, b in zip(times[top], times[bottom], strict=True)]


def spread(times: Times) -> float:
    """Return the upper quartile of the rounds' ratios over the lower one, for the worst rival.

    A machine that slows all contestants alike leaves the ratios alone. Without a rival, the
    times themselves are judged. With too few rounds for quartiles, the extremes are judged.
    """
    series = [ratios(times, rival, OURS) for rival in times if rival != OURS] or [times[OURS]]
    if len(series[0]) < FEWEST_ROUNDS:
        return max(max(values) / min(values) for values in series)
    quartiles = (statistics.quantiles(values, method="inclusive") for values in series)
    return max(upper / lower for lower, _, upper in quartiles)


def is_steady(times: Times) -> bool:
    return spread(times) <= MOST_SPREAD


def timed(call: Call, repeats: int = 1, clock: Call = time.perf_counter) -> float:
    began = clock()
    for _ in range(repeats):
        call()
    return (clock() - began) / repeats


def repeats_for(seconds: float) -> int:
    return max(1, int(SHORTEST_TURN / seconds))


class Race:
    """Contestants that take turns, so that all meet the same noise.

    Each turn starts with `warm_up` seconds of untimed calls.
    """

    def __init__(
        self,
        ours: Call,
        rivals: dict[str, Call],
        most_rounds: int,
        warm_up: float = 0,
        clock: Call = time.perf_counter,
    ) -> None:
        self._calls, self._warm_up, self._clock = {OURS: ours, **rivals}, warm_up, clock
        self._repeats, round_seconds = {}, 0.0
        for name, call in self._calls.items():
            call()  # The first call may compile.
            seconds = timed(call, 1, clock)
            self._repeats[name] = repeats_for(seconds)
            round_seconds += warm_up + self._repeats[name] * seconds
        fewest = FEWEST_SLOW_ROUNDS if round_seconds > SLOW_ROUND else FEWEST_ROUNDS
        self.rounds = max(fewest, min(most_rounds, int(RACE_SECONDS / round_seconds)))
        self.times: Times = {name: [] for name in self._calls}
        self.answer: Any = None

    def _take_turn(self, name: str) -> Any:
        call, repeats = self._calls[name], self._repeats[name]
        if self._warm_up or repeats > 1:
            end = self._clock() + self._warm_up
            call()
            while self._clock() < end:
                call()
        began = self._clock()
        for _ in range(repeats - 1):
            call()
        answer = call()
        self.times[name].append((self._clock() - began) / repeats)
        return answer

    def time_rivals(self) -> None:
        for name in list(self._calls)[1:]:
            self._take_turn(name)

    def time_ours(self) -> None:
        self.answer = None  # A kept answer would make the next call take fresh memory.
        self.answer = self._take_turn(OURS)

    def repeat_if_unsteady(self) -> None:
        """Run all rounds again if they disagree. Keep the steadier attempt, whoever wins it."""
        if is_steady(self.times):
            return
        first, self.times = self.times, {name: [] for name in self._calls}
        for _ in range(self.rounds):
            self.time_rivals()
            self.time_ours()
        self.times = min(first, self.times, key=spread)
