"""The two ways in which a benchmark records: a race, and a single figure."""

import os
import time
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import pytest

Call = Callable[[], Any]
SHORTEST_ROUND = 0.003  # seconds; shorter calls are repeated
SLOW = 2.0  # seconds; a rival this slow is not warmed up or repeated


@pytest.fixture(autouse=True)
def _keep_the_environment() -> Iterator[None]:
    """A LocalCluster sets OMP_NUM_THREADS=1 here too, which later subprocesses would inherit."""
    with mock.patch.dict(os.environ):
        yield


def _timed(call: Call, repeats: int = 1) -> float:
    began = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - began) / repeats


def _keep_calling(call: Call, seconds: float) -> None:
    end = time.perf_counter() + seconds
    call()
    while time.perf_counter() < end:
        call()


def _repeats(seconds: float) -> int:
    return max(1, int(SHORTEST_ROUND / seconds))


@pytest.fixture
def race(benchmark: Any) -> Callable[..., Any]:
    """Time a call of ours with its rivals in alternate rounds, so that all meet the same noise.

    With the note `warm_up`, each turn starts with that many seconds of untimed calls.
    """

    def run(kind: str, ours: Call, rivals: dict[str, Call], rounds: int = 21, **notes: Any) -> Any:
        ours()
        repeats = _repeats(_timed(ours))
        first = {name: _timed(call) for name, call in rivals.items()}
        times = {name: [seconds] if seconds > 10 * SLOW else [] for name, seconds in first.items()}
        counts = {
            name: _repeats(_timed(rivals[name])) if first[name] < SLOW else 1 for name in rivals
        }

        warm_up = notes.get("warm_up", 0)

        def run_rivals() -> None:
            for name, call in rivals.items():
                if not times[name] or times[name][0] < SLOW:
                    if warm_up or counts[name] > 1:
                        _keep_calling(call, warm_up)
                    times[name].append(_timed(call, counts[name]))
            if warm_up or repeats > 1:
                _keep_calling(ours, warm_up)

        def run_ours() -> Any:
            for _ in range(repeats - 1):
                ours()
            return ours()

        benchmark.extra_info.update(kind=kind, repeats=repeats, rivals=times, **notes)
        return benchmark.pedantic(run_ours, setup=run_rivals, rounds=rounds)

    return run


@pytest.fixture
def measure(benchmark: Any) -> Callable[..., Any]:
    """Run a measurement once, and record the dict of figures that it returns."""

    def run(kind: str, measurement: Callable[[], dict[str, Any]], **notes: Any) -> Any:
        figures = benchmark.pedantic(measurement, rounds=1)
        benchmark.extra_info.update(kind=kind, **figures, **notes)
        return figures

    return run


def _best_time(call: Call) -> float:
    second = min(_timed(call), _timed(call))
    return second if second > 0.1 else min(_timed(call, _repeats(second)) for _ in range(3))


@pytest.fixture
def best_time() -> Callable[[Call], float]:
    return _best_time


@pytest.fixture
def fastest() -> Callable[[dict[str, Call]], dict[str, Call]]:
    """Keep only the fastest of some rivals."""
    return lambda rivals: dict([min(rivals.items(), key=lambda item: _best_time(item[1]))])
