"""A brief feature in one state, which a time in `t_eval` reveals, drives another a delay later."""

import math
from typing import NamedTuple

import numba
import numpy as np
from scipy.special import log_ndtr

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

KINDS = "echo of a pulse", "echo of a bump"
MOST_CALLS = 200_000


class Model(NamedTuple):
    alpha: float
    is_smooth: bool
    time: float
    width: float
    rate: float
    echo_rate: float
    delay: float
    units: np.ndarray
    span: float


@numba.njit(cache=True)
def fun(t, y, lagged, model, calls_left):
    spend(calls_left)
    units, since = model.units, (t / model.span - model.time) / model.width
    if model.is_smooth:
        slope = -2 * since / model.width * math.exp(-since * since)
    else:
        slope = model.rate * ((0 < since < 1) - y[0] / units[0])
    echo = model.echo_rate * (lagged[0, 0] / units[0] - y[1] / units[1])
    scale = model.span**model.alpha
    return np.array([slope * units[0] / scale, echo * units[1] / scale])


def draw(rng, kind):
    is_smooth = kind == "echo of a bump"
    alpha = 1.0 if is_smooth else draw_order(rng, 1, 0.4)
    time, width, delay = rng.uniform(0.1, 0.4), log_uniform(rng, 1e-4, 4e-3), rng.uniform(0.1, 0.5)
    rate = log_uniform(rng, 0.3, 10) / width**alpha
    units, span = draw_units(rng, 2), log_uniform(rng, 1e-3, 1e4)
    echo_rate = rate * rng.uniform(0.1, 0.5)
    model = Model(alpha, is_smooth, time, width, rate, echo_rate, delay, units, span)
    options = draw_tolerances(rng, units) | {"t_eval": span * np.array([time + 0.7 * width, 1])}
    outputs = draw_outputs(rng, *(time + delay + width * np.array([0.5, 0.9, 3])))
    return Problem(kind, model, outputs, options)


def call(problem):
    return {"fun": fun, "y0": np.zeros(2), "delays": problem.model.delay * problem.model.span}


def worst_error(problem, result):
    model = problem.model
    since, fast, slow = problem.outputs - model.time, model.rate, model.echo_rate
    late = since - model.delay

    def pulse(x, rate):
        on, off = response(np.array([x, x - model.width]), model.alpha, rate, 0)
        return rate * (on - off)

    if model.is_smooth:
        half, x = slow * model.width / 2, late / model.width
        logarithm = half**2 - slow * late + log_ndtr(math.sqrt(2) * (x - half))
        echo = 2 * half * math.sqrt(math.pi) * np.exp(logarithm)
        exact = [np.exp(-((since / model.width) ** 2)), echo]
    else:
        echo = (fast * pulse(late, slow) - slow * pulse(late, fast)) / (fast - slow)
        exact = [pulse(since, fast), echo]
    return in_tolerances(problem, states(problem, result), model.units[:, None] * exact)
