"""A state that only rises crosses a band, and so turns on a pulse in a second equation.

A third state stays at zero, however strongly that state is coupled to the second.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from .problem import (
    Problem,
    draw_order,
    draw_outputs,
    draw_tolerances,
    draw_units,
    in_tolerances,
    log_uniform,
    response,
    spend,
    states,
)

KINDS = "band", "stiff band", "coupled band"
MOST_CALLS = 100_000


class Model(NamedTuple):
    alpha: np.ndarray
    low: float
    high: float
    height: float
    rate: float
    coupling: float
    units: np.ndarray
    span: float
    factors: np.ndarray  # of each slope


@numba.njit(cache=True)
def fun(t, y, model, calls_left):
    spend(calls_left)
    units, factors = model.units, model.factors
    pulse = model.height * (model.low < y[0] / units[0] < model.high)
    slope = pulse - model.rate * y[1] / units[1] + model.coupling * y[2] / units[2]
    return np.array([factors[0], factors[1] * slope, -factors[2] * y[2] / units[2]])


def draw(rng, kind):
    is_stiff = kind == "stiff band"
    alpha = np.array([1.0, draw_order(rng, 1 if is_stiff else 1.9), draw_order(rng)])
    alpha[0] = rng.choice([1, rng.uniform(0.5, 1.5)])
    on, width = rng.uniform(0.1, 0.85), log_uniform(rng, 1 / 250, 0.1)
    rate = log_uniform(rng, 10, 1e6) if is_stiff else log_uniform(rng, 0.1, 10)
    units, span = draw_units(rng, 3), log_uniform(rng, 1e-3, 1e4)
    model = Model(
        alpha=alpha,
        low=float(on ** alpha[0]),
        high=float((on + width) ** alpha[0]),
        height=(1 + rate) * log_uniform(rng, 0.1, 3),
        rate=rate,
        coupling=log_uniform(rng, 10, 1e9) if kind == "coupled band" else 0.0,
        units=units,
        span=span,
        factors=units / span**alpha * [math.gamma(1 + alpha[0]), 1, 1],
    )
    outputs = draw_outputs(rng, *(on + width * np.array([0.5, 0.9, 1.5])))
    return Problem(kind, model, outputs, draw_tolerances(rng, units, 1e-4))


def call(problem):
    return {"fun": fun, "y0": np.zeros(3)}


def worst_error(problem, result):
    """An edge of the band is only known to the tolerance of the first state, so allow for that."""
    model, x = problem.model, problem.outputs
    edges = np.array([model.low, model.high])
    blur = problem.options["atol"][0] / model.units[0] + problem.options["rtol"] * edges
    times = np.array([edges, edges - blur]) ** (1 / model.alpha[0])
    steps, early = model.height * response(x - times[..., None], model.alpha[1], model.rate, 0)
    exact = np.array([x ** model.alpha[0], steps[0] - steps[1], 0 * x])
    allowance = np.outer([0, model.units[1], 0], abs(early - steps).sum(axis=0))
    return in_tolerances(problem, states(problem, result), model.units[:, None] * exact, allowance)
