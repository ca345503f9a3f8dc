"""Lagrange interpolation in the order, for samples that each have an order of their own.

Arrays are flat. The values may be several rows, which then all have the same orders. A kernel
treats the orders from `start` to `stop`, so that threads can share the work.
"""

from typing import NamedTuple

from .._runtime.compiler.jit import inline, kernel
from .._runtime.compiler.signatures import Buffer, Floats, Matrix, Table
from .._runtime.data.arrays import copy_into
from .._runtime.data.borrowed import on_stack
from .._simd.codegen import LANES
from .._simd.elementary import exp_and_expm1
from .._simd.vector import Vector, absolute, load, splat, store, where_less

_STRIDE = 4 * LANES  # Four products side by side hide the latency of a multiplication.
_BLOCK = 256  # factors that are kept on the stack


class Panel(NamedTuple):
    """A range of orders, and the constant orders that stand for it."""

    low: float
    high: float
    nodes: Table
    weights: Table  # barycentric, times unit**(node - middle)
    log_unit: float  # of the unit of time in which the results are interpolated


@inline
def _where_inside(panel: Panel, orders: Vector, then: Vector, otherwise: float) -> Vector:
    return where_less(orders, panel.low, otherwise, where_less(panel.high, orders, otherwise, then))


@inline
def _give(shares: Vector, values: Floats, adds: bool, out: Floats, at: int) -> None:
    before = load(out, at) if adds else splat(0.0)
    store(out, at, where_less(0.0, absolute(shares), before + shares * load(values, at), before))


@kernel
def take_shares(
    panel: Panel,
    node: int,
    scale: float,
    orders: Table,
    values: Table,
    adds: bool,
    out: Buffer,
    start: int,
    stop: int,
) -> None:
    """Write or add each value times `scale` and the node's Lagrange polynomial at its order.

    Outside the panel, even a NaN adds nothing. One loop lets the products overlap the memory
    traffic, which is 2.7 times as fast as a loop for each.
    """
    weight = panel.weights[node]
    tail = stop - (stop - start) % _STRIDE
    for first in range(start, tail, _STRIDE):
        a, b = load(orders, first), load(orders, first + LANES)
        c, d = load(orders, first + 2 * LANES), load(orders, first + 3 * LANES)
        of_a = of_b = of_c = of_d = splat(weight)
        for k in range(panel.nodes.size):
            if k != node:
                other = panel.nodes[k]
                of_a, of_b = of_a * (a - other), of_b * (b - other)
                of_c, of_d = of_c * (c - other), of_d * (d - other)
        of_a = _where_inside(panel, a, of_a * scale, 0.0)
        of_b = _where_inside(panel, b, of_b * scale, 0.0)
        of_c = _where_inside(panel, c, of_c * scale, 0.0)
        of_d = _where_inside(panel, d, of_d * scale, 0.0)
        at = first
        while at < values.size:  # A range with this step would cost a division.
            _give(of_a, values, adds, out, at)
            _give(of_b, values, adds, out, at + LANES)
            _give(of_c, values, adds, out, at + 2 * LANES)
            _give(of_d, values, adds, out, at + 3 * LANES)
            at += orders.size
    for first in range(tail, stop):
        share = weight
        for k in range(panel.nodes.size):
            if k != node:
                share *= orders[first] - panel.nodes[k]
        share *= scale
        has_share = share != 0 and panel.low <= orders[first] <= panel.high
        for at in range(first, values.size, orders.size):
            before = out[at] if adds else 0.0
            out[at] = before + share * values[at] if has_share else before


@kernel
def restore_unit(panel: Panel, orders: Table, values: Buffer, start: int, stop: int) -> None:
    """Multiply each value in the panel by unit**(middle - order)."""
    factors = on_stack(_BLOCK, 0.0)
    middle = (panel.low + panel.high) / 2
    for first in range(start, stop, _BLOCK):
        size = min(_BLOCK, stop - first)
        copy_into(factors[:size], orders[first:])
        for at in range(0, _BLOCK, LANES):
            own = load(factors, at)
            powers, _ = exp_and_expm1((middle - own) * panel.log_unit)
            store(factors, at, _where_inside(panel, own, powers, 1.0))
        for at in range(first, values.size, orders.size):
            results = values[at:]
            for j in range(size):
                results[j] *= factors[j]


@kernel
def accumulate(rows: Matrix) -> None:
    """Replace each row by its running sums, compensated so that no error builds up."""
    for row in range(rows.shape[0]):
        total = 0.0
        lost = 0.0
        for j in range(rows.shape[1]):
            term = rows[row, j]
            updated = total + term
            taken = updated - total
            lost += (total - (updated - taken)) + (term - taken)
            total = updated
            rows[row, j] = total + lost
