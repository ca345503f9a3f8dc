"""A state at rest that resets kick, and a ball whose bounces die out."""

import math
from typing import NamedTuple

import numba
import numpy as np

from .problem import (
    Problem,
    draw_order,
    draw_outputs,
    draw_tolerances,
    in_tolerances,
    log_uniform,
    response,
    spend,
    states,
)

KINDS = "two zeros", "carried across", "dying bounces"
MOST_CALLS = 200_000


class Model(NamedTuple):
    alpha: float
    rate: float  # of decay; for the ball, the acceleration
    first: float  # the time of the first kick; for the ball, the time at which bounces pile up
    second: float
    jump: float  # for the ball, the share of its speed that it keeps
    level: float
    unit: float
    span: float


@numba.njit(cache=True)
def fun(t, y, model, calls_left):
    spend(calls_left)
    if y.size == 1:
        return np.array([-model.rate * y[0] / model.span**model.alpha])
    return np.array([y[1] / model.span, -model.rate * model.unit / model.span])


@numba.njit(cache=True)
def kick(t, y, model, calls_left):
    return (t / model.span - model.first) * (t / model.span - model.second)


@numba.njit(cache=True)
def level(t, y, model, calls_left):
    return y[0] / model.unit - model.level


@numba.njit(cache=True)
def floor(t, y, model, calls_left):
    return y[0]


@numba.njit(cache=True)
def reset(t, y, model, calls_left):
    if y.size == 1:
        return np.array([y[0] + model.jump * model.unit])
    return np.array([y[0], -model.jump * y[1]])


kick.reset = floor.reset = reset
level.terminal, floor.direction = True, -1


def draw(rng, kind):
    alpha, rate, first = draw_order(rng), log_uniform(rng, 0.1, 10), rng.uniform(0.1, 0.85)
    second, jump, height = first + log_uniform(rng, 1 / 250, 0.1), log_uniform(rng, 0.1, 1), 0.0
    if kind == "carried across":
        second, height = 2.0, log_uniform(rng, 0.1, 1)
        jump = height * log_uniform(rng, 1.1, 1e9)
    elif kind == "dying bounces":
        alpha, jump = 1.0, rng.uniform(0.2, 0.9)
        rate = 2 * ((1 + jump) / (1 - jump) / first) ** 2
    unit, span = log_uniform(rng, 1e-6, 1e6), log_uniform(rng, 1e-3, 1e4)
    model = Model(alpha, rate, first, second, jump, height, unit, span)
    return Problem(kind, model, draw_outputs(rng), draw_tolerances(rng, unit))


def call(problem):
    if problem.kind == "dying bounces":
        return {"fun": fun, "y0": np.array([problem.model.unit, 0]), "events": floor}
    events = [kick] if problem.kind == "two zeros" else [kick, level]
    return {"fun": fun, "y0": np.zeros(1), "events": events}


def worst_error(problem, result):
    model, rtol = problem.model, problem.options["rtol"]
    end = result.t[-1] / model.span
    if problem.kind == "dying bounces":
        # Bounces that are lower than the tolerance last for this share of all the bouncing.
        return math.inf if result.success else abs(end / model.first - 1) / math.sqrt(rtol)
    if problem.kind == "carried across":
        return abs(end - model.first) / rtol if result.t_events[1].size == 1 else math.inf
    if result.t_events[0].size != 2:
        return math.inf
    since = problem.outputs - np.array([[model.first], [model.second]])
    exact = model.jump * response(since, model.alpha, model.rate, -model.alpha).sum(axis=0)
    return in_tolerances(problem, states(problem, result), model.unit * exact)
