"""Nonlinear equations of order 1 that have closed forms."""

from typing import NamedTuple

import numba
import numpy as np

from .problem import (
    Problem,
    draw_outputs,
    draw_tolerances,
    in_tolerances,
    log_uniform,
    spend,
    states,
)

KINDS = "extinction", "saturation", "unstable start"
MOST_CALLS = 100_000
EXTINCTION, SATURATION, UNSTABLE_START = range(3)


class Model(NamedTuple):
    shape: int
    sharpness: float  # the exponent of a root, or the slope of a tanh
    initial: float
    rate: float
    unit: float
    span: float
    alpha: float = 1.0


@numba.njit(cache=True)
def fun(t, y, model, calls_left):
    spend(calls_left)
    u = y[0] / model.unit
    if model.shape == EXTINCTION:
        slope = -np.sign(u) * abs(u) ** model.sharpness
    elif model.shape == SATURATION:
        slope = -np.tanh(model.sharpness * u)
    else:
        slope = u * (1 - u)
    return np.array([slope * model.rate * model.unit / model.span])


def draw(rng, kind):
    unit, span = log_uniform(rng, 1e-6, 1e6), log_uniform(rng, 1e-3, 1e4)
    options = draw_tolerances(rng, unit, 1e-5 if kind == "saturation" else 1e-3)
    sharpness, initial, rate = log_uniform(rng, 10, 1e4), 1.0, rng.uniform(1.2, 5)
    if kind == "extinction":
        sharpness = rng.uniform(0.3, 0.9)
        rate /= 1 - sharpness
    elif kind == "unstable start":
        initial = options["atol"] / unit * log_uniform(rng, 1e-6, 1e-2)
        rate *= -float(np.log(initial))
    model = Model(KINDS.index(kind), sharpness, initial, rate, unit, span)
    return Problem(kind, model, draw_outputs(rng), options)


def call(problem):
    return {"fun": fun, "y0": np.array([problem.model.initial * problem.model.unit])}


def worst_error(problem, result):
    model = problem.model
    x, sharpness = model.rate * problem.outputs, model.sharpness
    if model.shape == EXTINCTION:
        exact = np.maximum(1 - (1 - sharpness) * x, 0) ** (1 / (1 - sharpness))
    elif model.shape == SATURATION:  # sinh(sharpness * u) decays exponentially
        log_sinh = sharpness * (1 - x) + np.log1p(-np.exp(-2 * sharpness)) - np.log(2)
        exact = np.logaddexp(log_sinh, np.logaddexp(2 * log_sinh, 0) / 2) / sharpness
    else:
        exact = 1 / (1 + (1 / model.initial - 1) * np.exp(-x))
    return in_tolerances(problem, states(problem, result), model.unit * exact)
