"""Solve problems, and judge each solve as right, wrong or failed."""

import warnings
from typing import NamedTuple

import numpy as np

from differint_fast import solve_fde

from .kinds import FAMILIES
from .problem import TooManyCallsError

BOUND = 10  # tolerances


class Outcome(NamedTuple):
    verdict: str
    error: float  # in tolerances; 0 if there is nothing to measure
    nfev: int
    message: str
    result: object  # None if the solve ran out of calls


def solve(problem, **changes):
    """Return the solver's result. `changes` replace keywords of `solve_fde`."""
    family, model = FAMILIES[problem.kind], problem.model
    keywords = family.call(problem)
    defaults = {
        "t_span": (0, model.span),
        "alpha": model.alpha,
        "args": (model, np.array([family.MOST_CALLS])),
        "initial_derivatives": [0 * keywords["y0"]],
        "dense_output": True,
    }
    return solve_fde(**defaults | keywords | problem.options | changes)


def attempt(problem, **changes):
    family = FAMILIES[problem.kind]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = solve(problem, **changes)
        except TooManyCallsError:
            return Outcome("failed", 0.0, family.MOST_CALLS, "too many calls", None)
    has_piled_up = problem.kind == "dying bounces" and "pile up" in result.message
    if not (result.success or has_piled_up):
        return Outcome("failed", 0.0, result.nfev, result.message, result)
    # This kind does magnify errors, so a warning about `atol` is a right answer too.
    is_warned = problem.kind == "unstable start" and any("atol" in str(w.message) for w in caught)
    error = 0.0 if is_warned else float(family.worst_error(problem, result))
    error = np.inf if np.isnan(error) else error
    return Outcome(
        "right" if error <= BOUND else "wrong", error, result.nfev, result.message, result
    )
