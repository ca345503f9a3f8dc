"""The two ways in which a benchmark records: a race, and a single figure."""

import os
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import pytest

from .store import Store
from .timing import Call, Race, repeats_for, timed

_unloadable_files: dict[str, str] = {}  # with their outcomes


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--results", type=Path, help="add each case's result to this folder")
    parser.addoption("--resume", action="store_true", help="skip the cases that have a result")


def pytest_collectreport(report: pytest.CollectReport) -> None:
    if not report.passed:
        _unloadable_files[report.nodeid] = report.outcome


@pytest.hookimpl(tryfirst=True)  # The list of cases must be whole, so this runs before `-k`.
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    if config.option.results:
        store = Store(config.option.results)
        store.list_cases([item.nodeid for item in items] + [*_unloadable_files])
        for name, outcome in _unloadable_files.items():
            store.add(name, outcome, {})
        if config.option.resume:
            wanted = store.cases_without("passed")
            items[:] = [item for item in items if item.nodeid in wanted]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: Any) -> Generator[None, Any, Any]:
    """Save a result at once, so that a later crash cannot lose it."""
    report = yield
    if item.config.option.results and (report.when == "call" or not report.passed):
        benchmark = (item.funcargs or {}).get("benchmark")
        notes = benchmark.extra_info if benchmark and report.passed else {}
        Store(item.config.option.results).add(item.nodeid, report.outcome, notes)
    return report


@pytest.fixture(autouse=True)
def _keep_the_environment() -> Iterator[None]:
    """A LocalCluster sets OMP_NUM_THREADS=1 here too, which later subprocesses would inherit."""
    with mock.patch.dict(os.environ):
        yield


@pytest.fixture
def race(benchmark: Any) -> Callable[..., Any]:
    """Time a call of ours with its rivals, and return our answer. Slow calls get fewer `rounds`.

    The note `least` is a target for the speed-up, and `most` for our time over the rival's. With
    the note `warm_up`, each turn starts with that many seconds of untimed calls.
    """

    def run(kind: str, ours: Call, rivals: dict[str, Call], rounds: int = 21, **notes: Any) -> Any:
        contest = Race(ours, rivals, rounds, notes.get("warm_up", 0))
        benchmark.pedantic(contest.time_ours, setup=contest.time_rivals, rounds=contest.rounds)
        contest.repeat_if_unsteady()
        benchmark.extra_info.update(kind=kind, times=contest.times, **notes)
        return contest.answer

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
    second = min(timed(call), timed(call))
    return second if second > 0.1 else min(timed(call, repeats_for(second)) for _ in range(3))


@pytest.fixture
def best_time() -> Callable[[Call], float]:
    return _best_time


@pytest.fixture
def fastest() -> Callable[[dict[str, Call]], dict[str, Call]]:
    """Keep only the fastest of some rivals."""
    return lambda rivals: dict([min(rivals.items(), key=lambda item: _best_time(item[1]))])
