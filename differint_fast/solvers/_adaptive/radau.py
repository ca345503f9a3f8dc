"""The collocation rule: on each step, `fun` is the polynomial through the right Radau nodes.

At order 1 this is Radau IIA (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.5).
Legendre polynomials are taken on the step, so P[k] means P[k](2 * fraction - 1).

Arrays over a step have a row for each equation, padded to whole vectors. A matrix that acts on
those rows has a row for each input: `result[j] = sum(x[k] * matrix[k, j])`.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..._runtime.compiler.jit import inline, kernel
from ..._runtime.compiler.signatures import Array, Buffer, Cube, Floats, Integers, Matrix
from ..._runtime.data.records import Record, record
from ..._simd.codegen import LANES
from ..._simd.vector import fma, load, splat, store
from .._trajectory.pieces import MOST_TERMS

# Rules of 4 or 6 stages are no faster, even at rtol=1e-3.
FEW_STAGES, MANY_STAGES = 8, MOST_TERMS
_MANY_STAGES_BELOW = 5e-9  # the rtol from which longer steps repay the larger Newton matrix


class Nodes(NamedTuple):
    """All that depends on the number of stages alone."""

    nodes: Floats  # in (0, 1]
    to_legendre: Floats  # from values at the nodes to Legendre coefficients
    jacobian_stages: Array  # the three stages at which a small system's Jacobian is evaluated
    jacobian_weights: Floats  # (3, stages): quadratic interpolation from those to every stage


def stages_for(rtol: float) -> int:
    return MANY_STAGES if rtol < _MANY_STAGES_BELOW else FEW_STAGES


def _radau_points(stages: int) -> Floats:
    """Return the roots of P[stages] - P[stages - 1] on (-1, 1], polished by one Newton step."""
    series = np.zeros(stages + 1)
    series[-2:] = -1, 1
    x = np.sort(legendre.legroots(series).real)
    x -= legendre.legval(x, series) / legendre.legval(x, legendre.legder(series))
    x[-1] = 1
    return x


@cache
def nodes_for(stages: int) -> Nodes:
    x = _radau_points(stages)
    nodes = (x + 1) / 2
    to_legendre = np.linalg.inv(legendre.legvander(2 * nodes - 1, stages - 1)).T
    chosen = np.array([stages // 6, stages // 2, stages - 1 - stages // 6], np.int64)
    weights = np.linalg.solve(np.vander(x[chosen]).T, np.vander(x, chosen.size).T)

    def padded(array: Array) -> Floats:
        padding = np.zeros((*array.shape[:-1], -stages % LANES))
        return np.ascontiguousarray(np.concatenate((array, padding), axis=-1))

    return Nodes(padded(nodes), padded(to_legendre), chosen, padded(weights))


@record
class Rule(Record):
    stages: int
    nodes: Buffer
    to_legendre: Matrix
    jacobian_stages: Integers
    orders: Buffer  # each distinct order once
    order_of: Integers  # for each equation, its place in `orders`
    # For each order, fractional integrals over a step of size 1, from its left end to each node.
    legendre_integrals: Cube  # of each Legendre polynomial
    integrals: Cube  # of each Lagrange polynomial of the nodes: the Butcher matrix, transposed


def rule_of(orders: list[float], order_of: Array, stages: int) -> Rule:
    nodes, to_legendre, jacobian_stages, _ = nodes_for(stages)
    shape = len(orders), *to_legendre.shape
    return Rule(
        stages=stages,
        nodes=nodes,
        to_legendre=to_legendre,
        jacobian_stages=jacobian_stages,
        orders=np.array(orders),
        order_of=order_of,
        legendre_integrals=np.zeros(shape),
        integrals=np.zeros(shape),
    )


@inline
def alpha_of(rule: Rule, equation: int) -> float:
    return rule.orders[rule.order_of[equation]]


@inline
def multiply_row(source: Floats, row: int, terms: int, matrix: Floats, target: Floats) -> None:
    """Set target[row] = source[row, :terms] @ matrix[:terms]."""
    width = source.shape[1]
    for lane in range(0, width, LANES):
        total = splat(0.0)
        for k in range(terms):
            total = fma(source[row, k], load(matrix, k * width + lane), total)
        store(target, row * width + lane, total)


@kernel
def integrate_basis(rule: Rule) -> None:
    """Fill the rule's integrals.

    The fractional integral of P[n] up to a fraction u is u**alpha * n!/Gamma(n + alpha + 1) times
    the Jacobi polynomial of degree n with the parameters -alpha and alpha.
    """
    stages = rule.stages
    for order in range(rule.orders.size):
        alpha = rule.orders[order]
        of_legendre = rule.legendre_integrals[order]
        for j in range(stages):
            x = 2 * rule.nodes[j] - 1
            factor = rule.nodes[j] ** alpha / math.gamma(alpha + 1)
            jacobi, next_jacobi = 1.0, x - alpha
            for n in range(1, stages + 1):
                of_legendre[n - 1, j] = factor * jacobi
                following = (2 * n + 1) * x * next_jacobi - (n - alpha * alpha / n) * jacobi
                jacobi, next_jacobi = next_jacobi, following / (n + 1)
                factor = factor * n / (n + alpha)
        for k in range(stages):
            multiply_row(rule.to_legendre, k, stages, of_legendre, rule.integrals[order])
