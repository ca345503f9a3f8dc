"""How the benchmarks judge, save and report their races. A fake clock stands in for all timing."""

import itertools
import shutil
import sys

import pytest
from support import ROOT

sys.path.append(str(ROOT))  # At the end, so that an installed package stays the one under test.

from benchmarks import __main__ as command
from benchmarks.pages import PAGES
from benchmarks.records import figure, is_missed
from benchmarks.store import Store
from benchmarks.tables import HEADLINES, UNSTEADY, tables
from benchmarks.timing import OURS, Race, is_steady

STEADY, WILD, WILDER = [0.2] * 5, [0.1, 0.2, 0.3, 0.2, 0.1], [0.1, 0.4, 0.4, 0.2, 0.1]


class Clock:
    now = 0.0

    def __call__(self):
        return self.now

    def call_taking(self, durations):
        durations = iter(durations)

        def call():
            self.now += next(durations)

        return call


def run_race(rival_rounds):
    """Race a call of 0.1 s for five rounds. A round more than the rival has raises an error."""
    clock = Clock()
    rival = clock.call_taking([30, 0.2, *rival_rounds])  # The first call compiles.
    race = Race(clock.call_taking(itertools.repeat(0.1)), {"peer": rival}, 5, clock=clock)
    for _ in range(race.rounds):
        race.time_rivals()
        race.time_ours()
    race.repeat_if_unsteady()
    return race.times


def notes(rival_rounds, case="a case", **more):
    return {
        "kind": "target",
        "case": case,
        "times": {OURS: [0.1] * 5, "peer": rival_rounds},
        **more,
    }


def record(*arguments, **more):
    return {"id": "test_new.py::test", "outcome": "passed", **notes(*arguments, **more)}


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ({OURS: [1, 2, 3, 4, 5], "peer": [2, 4, 6, 8, 10]}, True),  # Both drift alike.
        ({OURS: [1] * 5, "peer": [0.1, 2, 2, 2, 50]}, True),
        ({OURS: [1] * 5, "peer": [1, 1, 1, 1.19, 1.19]}, True),
        ({OURS: [1] * 5, "peer": [1, 1, 1, 1.21, 1.21]}, False),
        ({OURS: [1, 1, 1, 2, 2], "peer": [2, 2, 1, 1, 1]}, False),
        ({OURS: [1] * 5, "steady": STEADY, "wild": WILD}, False),
        ({OURS: STEADY}, True),
        ({OURS: WILD}, False),
    ],
)
def test_whether_rounds_agree(times, expected):
    assert is_steady(times) == expected


@pytest.mark.parametrize(
    ("attempts", "kept"),
    [(STEADY, STEADY), (WILD + STEADY, STEADY), (WILD + WILDER, WILD), (WILDER + WILD, WILD)],
)
def test_only_an_unsteady_race_runs_again_and_the_steadier_attempt_counts(attempts, kept):
    assert run_race(attempts)["peer"] == pytest.approx(kept)


@pytest.mark.parametrize(("seconds", "rounds"), [(1e-5, 21), (0.19, 10), (0.9, 5), (9, 3)])
def test_slow_calls_get_fewer_rounds(seconds, rounds):
    clock = Clock()
    race = Race(clock.call_taking(itertools.repeat(seconds)), {}, 21, clock=clock)
    race.time_ours()
    assert race.rounds == rounds
    assert race.times[OURS] == pytest.approx([seconds])


@pytest.mark.parametrize("section", ["Headlines", "Operators"])
def test_an_unsteady_figure_is_marked(section):
    case = list(HEADLINES)[1]
    assert UNSTEADY not in tables([record(STEADY, case)])[section]
    assert f"**2×** {UNSTEADY}" in tables([record(WILD, case)])[section]


def test_a_lost_race_is_listed():
    listed = tables([record(STEADY, "won"), record([0.04] * 5, "lost")])
    assert listed["Where an alternative is faster"].splitlines()[2:] == ["| lost | 2.5× | peer |"]


def test_targets_bound_the_median_ratio():
    rounds = [0.2, 0.2, 0.2, 0.2, 9]
    assert figure(record(rounds)) == 2
    targets = {"least": 1.9}, {"least": 2.1}, {"most": 0.6}, {"most": 0.4}
    assert [is_missed(record(rounds, **target)) for target in targets] == [False, True, False, True]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command on a copy of the pages, with a suite of the cases "a" and "b"."""
    for folder in ("docs", "benchmarks"):
        (tmp_path / folder).mkdir()
    for page in PAGES:
        shutil.copy(ROOT / page, tmp_path / page)
    monkeypatch.setattr(command, "ROOT", tmp_path)
    monkeypatch.setattr(command, "RESULTS", tmp_path / "results")
    monkeypatch.setattr(command, "describe", lambda: {"cpu": "an abacus", "software": ""})

    def run(*arguments, **results):
        def suite(select, resume):
            store = Store(command.RESULTS)
            store.list_cases(["a", "b"])
            for name, result in results.items():
                store.add(name, "passed" if result else "failed", result or {})
            return all(results.values())

        monkeypatch.setattr(command, "run_suite", suite)
        return command.main(list(arguments))

    return run


@pytest.mark.parametrize(("least", "status"), [(1, 0), (3, 1)])
def test_only_strict_fails_on_a_missed_target(run, least, status):
    result = notes(STEADY, least=least)
    assert run(a=result, b=result) == 0
    assert run("--strict", a=result, b=result) == status
    assert run("--strict", "--report") == status


def test_a_failed_case_loses_no_other_and_a_rerun_is_merged(run, tmp_path):
    results = tmp_path / "benchmarks" / "RESULTS.md"
    assert run(a=notes(STEADY, "first"), b=None) == 1
    assert not results.exists()  # A page would lack the failed case's figure.
    assert run("--report") == 1
    assert "| first | **2×**" in results.read_text("utf-8")
    assert "| `b` | failed |" in results.read_text("utf-8")
    assert run("-k", "b", b=notes([0.3] * 5, "second")) == 0
    assert "| first | **2×**" in results.read_text("utf-8")
    assert "| second | **3×**" in results.read_text("utf-8")
    assert "failed" not in results.read_text("utf-8")


def test_a_part_of_a_run_reaches_the_pages_only_on_request(run, tmp_path):
    run("-k", "a", a=notes(STEADY))
    assert "abacus" not in (tmp_path / "README.md").read_text("utf-8")
    run("--report")
    assert all("abacus" in (tmp_path / page).read_text("utf-8") for page in PAGES)
