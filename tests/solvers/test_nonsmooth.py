"""A quick sample of the random problems in `nonsmooth/`, and all the stored ones."""

import itertools

import numpy as np
import pytest
from nonsmooth import KINDS, attempt, draw, kind_of, load, stored, verdicts

SAMPLE = 10  # problems of each kind
STORED = load()


def first_seeds(kind, count):
    return itertools.islice((seed for seed in itertools.count() if kind_of(seed) == kind), count)


@pytest.mark.parametrize("kind", KINDS)
def test_random_problems_are_solved_within_the_bound(kind):
    for seed in first_seeds(kind, SAMPLE):
        outcome = attempt(draw(seed))
        assert outcome.verdict == "right", (seed, outcome.error, outcome.message)


@pytest.mark.parametrize("name", STORED)
def test_problems_that_are_hard_in_rare_ways(name):
    outcome = attempt(STORED[name])
    assert outcome.verdict == "right", (outcome.error, outcome.message)


@pytest.mark.parametrize("kind", ["pulses", "over a switch", "resets", "smooth", "band"])
def test_a_nan_solution_counts_as_wrong(kind, monkeypatch):
    problem = draw(*first_seeds(kind, 1))
    result = verdicts.solve(problem)
    result.y[:, -1] = np.nan
    monkeypatch.setattr(type(result.sol), "__call__", lambda _, t: np.outer(result.y[:, -1], t))
    monkeypatch.setattr(verdicts, "solve", lambda _: result)
    assert attempt(problem).verdict == "wrong"


def test_storing_leaves_every_kind_of_problem_unchanged(tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "PATH", tmp_path / "problems.jsonl")
    stored.PATH.touch()
    problems = {kind: draw(*first_seeds(kind, 1)) for kind in KINDS}
    for kind, problem in problems.items():
        stored.store(kind, problem)
    np.testing.assert_equal(load(), problems)
