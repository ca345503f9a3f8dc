"""A problem as plain data, and what the families of problems share."""

import math
from typing import NamedTuple

import numba
import numpy as np

from differint_fast import mittag_leffler


class Problem(NamedTuple):
    kind: str
    model: tuple  # the `Model` of the kind's family
    outputs: np.ndarray  # the times to check, as shares of the span
    options: dict  # keywords of `solve_fde` that are numbers or arrays


class TooManyCallsError(Exception):
    pass


@numba.njit(cache=True)
def spend(calls_left):
    calls_left[0] -= 1
    if calls_left[0] < 0:
        raise TooManyCallsError


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def draw_order(rng, highest=1.9, lowest=0.2):
    return 1.0 if rng.random() < 0.15 else rng.uniform(lowest, highest)


def draw_outputs(rng, *also):
    times = np.append(rng.uniform(0.01, 0.99, 12), [*also, 1.0])
    return np.unique(times[times <= 1])


def draw_units(rng, count):
    """Return one unit for all the states, or a unit for each, over 12 decades."""
    return np.resize(10 ** rng.uniform(-6, 6, rng.choice([1, count])), count)


def draw_tolerances(rng, units, loosest=1e-3):
    rtol = log_uniform(rng, 1e-10, loosest)
    return {"rtol": rtol, "atol": rtol * units * log_uniform(rng, 0.1, 1)}


def response(x, alpha, rate, degree):
    """To the input x**degree from 0 on; a degree of -alpha is a unit jump of the state."""
    since = np.maximum(x, 0)
    values = mittag_leffler(-rate * since**alpha, alpha, alpha + degree + 1)
    return np.where(x > 0, since ** (alpha + degree) * values, 0)


def states(problem, result):
    return result.sol(problem.model.span * problem.outputs)


def in_tolerances(problem, actual, exact, allowance=0.0):
    """Return the largest error, which is NaN if any value is."""
    atol = np.reshape(problem.options["atol"], (-1, 1))
    return (abs(actual - exact) / (atol + problem.options["rtol"] * abs(exact) + allowance)).max()
