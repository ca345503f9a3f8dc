"""Linear equations that are driven by rough inputs, switches and resets.

Each is D**alpha z = input(t) + switch(z) - rate * z, perhaps with resets. Its solution is a sum of
responses to steps and ramps, which are Mittag-Leffler functions. Half of the problems rotate z
into a second equation, which may be stiff; some are given a wrong Jacobian.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from scipy.optimize import brentq

from .problem import Problem, log_uniform, response, spend

KINDS = (
    "pulses", "brief pulse", "interpolated", "table", "on a switch", "over a switch", "resets",
    "on a switch above 1", "over a switch above 1", "wrong jac",
)  # fmt: skip
MOST_CALLS = 2_000_000


class Model(NamedTuple):
    """In units in which the span and the solution are about 1."""

    knots: np.ndarray  # times
    levels: np.ndarray  # of the input, at each knot or from it on
    is_interpolated: bool
    threshold: float
    switch: float  # added to the input above the threshold
    rate: float
    other_rate: float
    rotation: np.ndarray  # from z to y
    size: float
    start: float
    span: float
    alpha: float


@numba.njit(cache=True)
def fun(t, y, model, calls_left):
    spend(calls_left)
    x, z = (t - model.start) / model.span, np.zeros(y.size)
    for i in range(y.size):
        z[i] = (model.rotation[:, i] * y).sum() / model.size
    if model.is_interpolated:
        force = np.interp(x, model.knots, model.levels)
    else:
        force = model.levels[np.searchsorted(model.knots, x, "right") - 1]
    slopes = model.rotation[:, 0] * (force + model.switch * (z[0] > model.threshold))
    slopes -= model.rotation[:, 0] * (model.rate * z[0])
    if y.size > 1:
        slopes += model.rotation[:, 1] * (model.other_rate * (1 - z[1]))
    return slopes * (model.size / model.span**model.alpha)


@numba.njit(cache=True)
def spike(t, y, model, calls_left):
    return (model.rotation[:, 0] * y).sum() / model.size - model.threshold


@numba.njit(cache=True)
def reset(t, y, model, calls_left):
    return y - model.rotation[:, 0] * (model.threshold * model.size)


spike.direction, spike.reset = 1, reset


def forced(model, x):
    since = x[:, None] - model.knots
    if not model.is_interpolated:
        return response(since, model.alpha, model.rate, 0) @ np.diff(model.levels, prepend=0)
    bends = np.diff(np.diff(model.levels) / np.diff(model.knots), prepend=0)
    ramps = response(since[:, :-1], model.alpha, model.rate, 1) @ bends
    return model.levels[0] * response(x, model.alpha, model.rate, 0) + ramps


def draw_input(rng, kind, outputs):
    if kind == "pulses":
        starts = np.sort(rng.choice(8, rng.integers(1, 4), replace=False)) / 8
        starts += rng.uniform(0.001, 0.06, starts.size)
        ends = starts + [log_uniform(rng, 1 / 250, 0.06) for _ in starts]
        levels = np.zeros(2 * starts.size + 1)
        levels[1::2] = [rng.choice([-1, 1]) * log_uniform(rng, 1e-3, 3) for _ in starts]
        return np.append(0, np.column_stack((starts, ends))), levels + rng.choice([0, 0.5])
    if kind == "brief pulse":
        time, width = rng.choice(outputs[1:-1]), log_uniform(rng, 1e-7, 1e-3)
        share = rng.uniform(0.1, 0.9)
        return np.array([0, time - share * width, time + (1 - share) * width]), np.array(
            [0, 3.0, 0]
        )
    count = int(log_uniform(rng, 3, 150))
    knots = np.append(0, np.arange(1, count) + rng.uniform(-0.2, 0.2, count - 1)) / count
    noise = log_uniform(rng, 1e-4, 1) * rng.standard_normal(count + 1)
    return np.append(knots, 1.001), noise + rng.choice([0, 1]) * np.sin(
        np.linspace(0, 5, count + 1)
    )


def draw(rng, name):
    kind = name.removesuffix(" above 1")
    is_driven_by_state = kind in ("on a switch", "over a switch", "resets")
    highest = 1 if is_driven_by_state else 1.9
    alpha = 1.0 if rng.random() < 0.15 else rng.uniform(0.2, highest)
    if kind != name:  # with a rate of at most 2, the state does not swing back over its threshold
        alpha = rng.uniform(1, 2)
    stiffest = 1e6 if alpha <= 1 else 100
    rate = rng.choice([0, 1, 1]) * log_uniform(rng, 0.1, 2 if is_driven_by_state else stiffest)
    outputs = np.append(np.sort(rng.uniform(0.01, 0.99, 12)), 1.0)
    knots, levels, threshold, switch = np.zeros(1), np.ones(1), math.inf, 0.0
    reach = response(np.ones(1), alpha, rate, 0)[0]
    if kind == "on a switch":
        threshold, switch = 0.0, rng.uniform(-0.9, 2)
    elif kind == "over a switch":
        threshold, switch = reach * rng.uniform(0.2, 0.6), rng.uniform(0.01, 1)
    elif kind == "resets":
        threshold = reach * rng.uniform(0.15, 0.9)
    elif kind != "wrong jac":
        knots, levels = draw_input(rng, kind, outputs)
    # On a switch, the rounding of a rotation would decide on which side the state starts.
    is_rotated = rng.random() < 0.5 and kind != "on a switch"
    angle = rng.uniform(0, 2 * math.pi)
    cos, sin = math.cos(angle), math.sin(angle)
    span = log_uniform(rng, 1e-3, 1e4)
    model = Model(
        knots=knots,
        levels=levels * (1 if is_driven_by_state else 1 + rate),
        is_interpolated=kind == "interpolated",
        threshold=threshold,
        switch=switch,
        rate=float(rate),
        other_rate=log_uniform(rng, 0.1, stiffest),
        rotation=np.array([[cos, -sin], [sin, cos]] if is_rotated else [[1.0]]),
        size=log_uniform(rng, 1e-6, 1e6),
        start=rng.choice([0, 0, span * rng.uniform(-3, 3)]),
        span=span,
        alpha=alpha,
    )
    rtol, equations = log_uniform(rng, 1e-10, 1e-3), len(model.rotation)
    options = {"rtol": rtol, "atol": rtol * model.size * log_uniform(rng, 0.1, 1)}
    if kind == "brief pulse" or rng.random() < 0.3:
        options["t_eval"] = model.start + span * outputs
    if kind in ("interpolated", "table") and rng.random() < 0.3:
        options["breakpoints"] = model.start + span * knots
    if kind == "wrong jac" or rng.random() < 0.15:
        wrong = rng.standard_normal((equations, equations)) - rng.choice([0, 3]) * np.eye(equations)
        options["jac"] = wrong * log_uniform(rng, 1e-2, 1e16) / span**alpha
    return Problem(name, model, outputs, options)


def call(problem):
    model = problem.model
    return {
        "fun": fun,
        "t_span": (model.start, model.start + model.span),
        "y0": np.zeros(len(model.rotation)),
        "events": spike if problem.kind == "resets" else None,
    }


def switched(model, x):
    """Return z, and where to check it. Below order 1, z is too steep just after the switch."""
    if model.threshold == 0:
        return forced(model, x) * (1 + model.switch), True
    time = brentq(lambda x: forced(model, np.array([x]))[0] - model.threshold, 0, 1, xtol=1e-18)
    z = forced(model, x) + model.switch * response(x - time, model.alpha, model.rate, 0)
    return z, (x <= 0.99 * time) | (x >= 1.5 * time) | (model.alpha > 1)


def worst_error(problem, result):
    kind, model, outputs, options = problem
    if "t_eval" in options:
        times, states = result.t, result.y
    else:
        times = model.start + model.span * outputs
        states = result.sol(times)
    x, overshoot, is_checked = (times - model.start) / model.span, 0.0, True
    if kind == "resets":  # the reported times must explain the solution, and lie on the threshold
        spikes = (result.t_events[0] - model.start) / model.span
        both = np.append(x, spikes)
        jumps = response(both[:, None] - spikes, model.alpha, model.rate, -model.alpha)
        z, at_spikes = np.split(forced(model, both) - model.threshold * jumps.sum(axis=1), [x.size])
        missed = np.append(abs(at_spikes - model.threshold), z - model.threshold).max()
        overshoot = missed / (options["atol"] / model.size + options["rtol"])
    elif model.switch:
        z, is_checked = switched(model, x)
    else:
        z = forced(model, x)
    other = model.other_rate * response(x, model.alpha, model.other_rate, 0)
    exact = model.size * model.rotation @ np.array([z, other])[: len(model.rotation)]
    errors = abs(states - exact) / (options["atol"] + options["rtol"] * abs(exact))
    return np.maximum(overshoot, errors.max(where=is_checked, initial=0))
