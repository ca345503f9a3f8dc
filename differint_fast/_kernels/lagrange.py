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
from .._simd.movers import prefetch_items
from .._simd.vector import Vector, absolute, load, splat, store, where_less

NODES_AT_ONCE = 4  # They share a pass over the orders, and most factors of their polynomials.
_STRIDE = 4 * LANES  # Four products side by side hide the latency of a multiplication.
_AHEAD = 256  # items; the CPU does not itself fetch so many arrays in time
_PRODUCT_ROOM = NODES_AT_ONCE * _STRIDE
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
def _distance(panel: Panel, node: int, orders: Vector) -> Vector:
    return orders - panel.nodes[node] if node < panel.nodes.size else splat(1.0)


@inline
def _finish_products(
    panel: Panel, first: int, orders: Vector, common: Vector, products: Floats, at: int
) -> None:
    """For each node of the group, multiply `common` by the distances to the other three."""
    common = _where_inside(panel, orders, common, 0.0)
    a, b = _distance(panel, first, orders), _distance(panel, first + 1, orders)
    c, d = _distance(panel, first + 2, orders), _distance(panel, first + 3, orders)
    without_ab, without_cd = common * (c * d), common * (a * b)
    store(products, at, without_ab * b)
    store(products, at + _STRIDE, without_ab * a)
    store(products, at + 2 * _STRIDE, without_cd * d)
    store(products, at + 3 * _STRIDE, without_cd * c)


@inline
def _find_products(panel: Panel, first: int, orders: Floats, products: Floats) -> None:
    """Give each node of the group a row: the product of the distances to all other nodes."""
    a, b = load(orders, 0), load(orders, LANES)
    c, d = load(orders, 2 * LANES), load(orders, 3 * LANES)
    of_a = of_b = of_c = of_d = splat(1.0)
    for k in range(panel.nodes.size):
        if k < first or k >= first + NODES_AT_ONCE:
            other = panel.nodes[k]
            of_a, of_b = of_a * (a - other), of_b * (b - other)
            of_c, of_d = of_c * (c - other), of_d * (d - other)
    _finish_products(panel, first, a, of_a, products, 0)
    _finish_products(panel, first, b, of_b, products, LANES)
    _finish_products(panel, first, c, of_c, products, 2 * LANES)
    _finish_products(panel, first, d, of_d, products, 3 * LANES)


@inline
def _give(
    products: Floats,
    weight: float,
    scale: float,
    values: Floats,
    adds: bool,
    out: Floats,
    size: int,
) -> None:
    """Write or add the shares of `size` values. A share of zero ignores even a NaN."""
    if size == _STRIDE:
        for at in range(0, _STRIDE, LANES):
            shares = load(products, at) * weight * scale
            before = load(out, at) if adds else splat(0.0)
            after = before + shares * load(values, at)
            store(out, at, where_less(0.0, absolute(shares), after, before))
    else:
        for at in range(size):
            share = products[at] * weight * scale
            old = out[at] if adds else 0.0
            out[at] = old + share * values[at] if abs(share) > 0 else old


@kernel
def take_shares(
    panel: Panel,
    first: int,
    scales: Table,
    orders: Table,
    whole: Buffer,
    parts: Matrix,
    gathers: bool,
    start: int,
    stop: int,
) -> None:
    """Write the shares of `whole` to the parts, or gather the shares of the parts in `whole`.

    Part k belongs to node `first + k`. Its share is `scales[k]` times that node's Lagrange
    polynomial, and is zero outside the panel. Short strides let the products overlap the memory
    traffic.
    """
    products, padded = on_stack(_PRODUCT_ROOM, 0.0), on_stack(_STRIDE, 0.0)
    for begin in range(start, stop, _STRIDE):
        size = min(_STRIDE, stop - begin)
        prefetch_items(orders, begin + _AHEAD, _STRIDE)
        if size == _STRIDE:
            _find_products(panel, first, orders[begin:], products)
        else:
            for j in range(_STRIDE):
                padded[j] = orders[begin + min(j, size - 1)]
            _find_products(panel, first, padded, products)
        at = begin
        while at < whole.size:  # A range with this step would cost a division.
            prefetch_items(whole, at + _AHEAD, _STRIDE)
            for k in range(scales.size):
                own, weight, part = products[k * _STRIDE :], panel.weights[first + k], parts[k]
                prefetch_items(part, at + _AHEAD, _STRIDE)
                if gathers:
                    _give(own, weight, scales[k], part[at:], True, whole[at:], size)
                else:
                    _give(own, weight, scales[k], whole[at:], False, part[at:], size)
            at += orders.size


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
