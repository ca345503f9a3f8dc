"""Systems D**alpha u = D**alpha v + F(u) - F(v), whose solution is a chosen sum of powers v.

F is a diagonally dominant matrix and a decreasing function of each state, so errors do not grow.
"""

from typing import NamedTuple

import numba
import numpy as np
import scipy.sparse
from scipy.special import gamma

from .problem import (
    Problem,
    draw_order,
    draw_outputs,
    draw_tolerances,
    draw_units,
    in_tolerances,
    log_uniform,
    spend,
    states,
)

KINDS = (
    "smooth", "unlike scales", "mixed orders", "approximate jac", "large", "delay",
    "non-Lipschitz", "steep tanh", "float32",
)  # fmt: skip
MOST_CALLS = 100_000
LINEAR, CUBE, ROOT, TANH = range(4)
UNTOLD, SPARSITY, SPARSE, DENSE = range(4)


class Model(NamedTuple):
    alpha: np.ndarray
    powers: np.ndarray  # v = terms[0] + terms[1] * x**alpha + terms[2] * x**powers
    terms: np.ndarray
    slopes: np.ndarray  # D**alpha v = slopes[0] + slopes[1] * x**(powers - alpha)
    rows: np.ndarray
    columns: np.ndarray
    entries: np.ndarray
    shape: int
    strength: float
    sharpness: float  # the exponent of a root, or the slope of a tanh
    is_single: bool
    delay: float
    feedback: np.ndarray
    units: np.ndarray
    span: float
    factors: np.ndarray  # units / span**alpha
    structure: int  # what the solver is told about the matrix


@numba.njit(cache=True)
def chosen(x, i, model):
    terms = model.terms
    return terms[0, i] + terms[1, i] * x ** model.alpha[i] + terms[2, i] * x ** model.powers[i]


@numba.njit(cache=True)
def bend(u, shape, sharpness):
    if shape == CUBE:
        return u * u * u
    if shape == ROOT:
        return np.sign(u) * abs(u) ** sharpness
    return np.tanh(sharpness * u) if shape == TANH else 0.0


@numba.njit(cache=True)
def fun(t, y, model, calls_left):
    spend(calls_left)
    x, gaps, slopes = t / model.span, np.empty(y.size), np.empty(y.size)
    for i in range(y.size):
        u, v = y[i] / model.units[i], chosen(x, i, model)
        if model.is_single:
            u, v = np.float64(np.float32(u)), np.float64(np.float32(v))
        gaps[i] = u - v
        bent = bend(u, model.shape, model.sharpness) - bend(v, model.shape, model.sharpness)
        rise = model.slopes[1, i] * x ** (model.powers[i] - model.alpha[i])
        slopes[i] = model.slopes[0, i] + rise - model.strength * bent
    for k in range(model.entries.size):
        slopes[model.rows[k]] += model.entries[k] * gaps[model.columns[k]]
    for i in range(y.size):
        slopes[i] *= model.factors[i]
        if model.is_single:
            slopes[i] = np.float32(slopes[i])
    return slopes


@numba.njit(cache=True)
def delayed(t, y, lagged, model, calls_left):
    slopes, x = fun(t, y, model, calls_left), max(t / model.span - model.delay, 0.0)
    for i in range(y.size):
        gap = lagged[0, i] / model.units[i] - chosen(x, i, model)
        slopes[i] += model.feedback[i] * gap * model.factors[i]
    return slopes


def draw_matrix(rng, kind, alpha):
    """Return a matrix whose rows are stiff only up to order 1, where nothing oscillates."""
    count = alpha.size
    stiffest = 100 if kind == "float32" else log_uniform(rng, 1, 1e6)
    rates = np.exp(rng.uniform(np.log(0.1), np.log(np.where(alpha <= 1, stiffest, 3))))
    links = rng.uniform(-1, 1, (count, count)) * (1 - np.eye(count))
    if kind == "unlike scales":
        links = np.tril(links)
    elif kind == "large" and rng.random() < 0.7:
        links = np.triu(np.tril(links, 1), -1)
    links *= 0.5 / np.maximum(abs(links).sum(axis=1, keepdims=True), 0.5)
    matrix = rates[:, None] * (links - np.eye(count))
    return matrix * rng.choice([0, 1]) if kind in ("non-Lipschitz", "steep tanh") else matrix


def draw(rng, kind):
    is_scalar = kind in ("non-Lipschitz", "steep tanh", "float32")
    count = int(log_uniform(rng, 15, 121) if kind == "large" else rng.integers(2, 5))
    count = 1 if is_scalar else count
    is_mixed = kind == "mixed orders" or rng.random() < 0.25
    orders = [draw_order(rng, 1 if is_scalar else 1.9) for _ in range(3 if is_mixed else 1)]
    alpha = np.resize(orders, count)
    powers = alpha + rng.uniform(0.5, 4, count)
    terms = rng.uniform(-0.6, 0.6, (3, count))
    if is_scalar:  # the solution crosses zero, where F is steep
        terms = np.array([[0.4], [-0.5], [-0.5]]) * rng.uniform(0.6, 1.2, (3, 1))
    if kind == "delay":  # a steeper start would echo the rounding of t - delay
        terms[1] *= alpha > 0.5
    shape, sharpness = (CUBE if rng.random() < 0.5 or kind == "smooth" else LINEAR), 0.0
    if kind == "non-Lipschitz":
        shape, sharpness = ROOT, rng.uniform(0.3, 0.9)
    elif kind == "steep tanh":
        shape, sharpness = TANH, log_uniform(rng, 10, 1e4)
    matrix = draw_matrix(rng, kind, alpha)
    rows, columns = (np.ascontiguousarray(indices) for indices in np.nonzero(matrix))
    units = 10 ** rng.uniform(-6, 6, count) if kind == "unlike scales" else draw_units(rng, count)
    span = log_uniform(rng, 1e-3, 1e4)
    model = Model(
        alpha=alpha,
        powers=powers,
        terms=terms,
        slopes=terms[1:] * [gamma(alpha + 1), gamma(powers + 1) / gamma(powers + 1 - alpha)],
        rows=rows,
        columns=columns,
        entries=matrix[rows, columns],
        shape=shape,
        strength=log_uniform(rng, 0.1, 100 if alpha.max() <= 1 and not is_scalar else 3),
        sharpness=sharpness,
        is_single=kind == "float32",
        delay=log_uniform(rng, 1e-3, 0.7) if kind == "delay" else 0.0,
        feedback=np.diag(matrix) * rng.uniform(-0.3, 0.3, count),
        units=units,
        span=span,
        factors=units / span**alpha,
        structure=int(rng.integers(4)) if kind == "large" else UNTOLD,
    )
    if model.structure in (SPARSE, DENSE):
        model = model._replace(shape=LINEAR)  # so that a constant `jac` is exact
    options = draw_tolerances(rng, units, 1e-5 if kind == "steep tanh" else 1e-3)
    if kind == "float32":
        options = {
            "rtol": log_uniform(rng, 1e-4, 1e-3),
            "atol": units * log_uniform(rng, 1e-6, 1e-4),
        }
    elif kind == "approximate jac":
        options["jac"] = jacobian(model) * rng.uniform(0.5, 1.5, (count, count))
    return Problem(kind, model, draw_outputs(rng), options)


def jacobian(model):
    """Return the linear part of `fun`."""
    matrix = np.zeros((model.alpha.size, model.alpha.size))
    matrix[model.rows, model.columns] = model.entries
    return model.factors[:, None] * matrix / model.units


def call(problem):
    model = problem.model
    keywords = {"fun": fun, "y0": model.units * model.terms[0]}
    if model.delay:
        keywords |= {"fun": delayed, "delays": model.delay * model.span}
    if model.structure == SPARSITY:
        keywords["jac_sparsity"] = scipy.sparse.csr_array(jacobian(model) != 0)
    elif model.structure == SPARSE:
        keywords["jac"] = scipy.sparse.csr_array(jacobian(model))
    elif model.structure == DENSE:
        keywords["jac"] = jacobian(model)
    return keywords


def worst_error(problem, result):
    model, x = problem.model, problem.outputs[:, None]
    exact = model.terms[0] + model.terms[1] * x**model.alpha + model.terms[2] * x**model.powers
    return in_tolerances(problem, states(problem, result), (model.units * exact).T)
