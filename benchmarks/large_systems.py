"""Large systems for the adaptive solver: a reaction on a grid, and a dense network."""

from functools import cache
from typing import Any

import numpy as np
import scipy.sparse

import differint_fast as df

SIDE, END = 30, 300


@cache
def _laplacian() -> Any:
    offsets = [1 - SIDE, -1, 0, 1, SIDE - 1]
    ring = scipy.sparse.diags_array([1.0, 1, -2, 1, 1], offsets=offsets, shape=(SIDE, SIDE))
    return scipy.sparse.kronsum(ring, ring, "csr")


def gray_scott(orders: tuple[float, float], has_sparsity: bool, **options: Any) -> Any:
    """Solve the Gray-Scott reaction on a periodic grid, with an order for each species."""
    laplacian = _laplacian()

    def fun(t: float, y: Any) -> Any:
        u, v = y.reshape(2, -1)
        reaction = u * v * v
        du = 0.32 * (laplacian @ u) - reaction + 0.032 * (1 - u)
        return np.concatenate((du, 0.06 * (laplacian @ v) + reaction - 0.092 * v))

    y0 = np.zeros((2, SIDE, SIDE))
    y0[0] = 1
    patch = 0.05 * np.random.default_rng(0).uniform(-1, 1, (2, 10, 10))
    y0[:, 10:20, 10:20] = patch + np.array([0.55, 0.3])[:, None, None]
    if has_sparsity:
        same = scipy.sparse.eye_array(SIDE**2)
        options["jac_sparsity"] = scipy.sparse.block_array([[laplacian, same], [same, laplacian]])
    alpha = np.repeat(orders, SIDE**2)
    return df.solve_fde(fun, (0, END), y0.ravel(), alpha, t_eval=[END], **options)


def network(has_jac: bool, neurons: int, end: float) -> Any:
    """Solve a network in which every neuron feeds every other, and has an order of its own."""
    rng = np.random.default_rng(0)
    weights = rng.standard_normal((neurons, neurons)) / np.sqrt(neurons)

    def jac(t: float, y: Any) -> Any:
        return weights / np.cosh(y) ** 2 - np.eye(neurons)

    y0, alpha = rng.standard_normal(neurons), rng.uniform(0.6, 1, neurons)
    fun = lambda t, y: weights @ np.tanh(y) - y  # noqa: E731
    return df.solve_fde(fun, (0, end), y0, alpha, jac=jac if has_jac else None, t_eval=[end])
