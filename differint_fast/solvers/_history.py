"""The history sums of product integration: one for each rule and equation.

Up to order 2 a history is a row of the stream kernel, of constant size. Above it, each value is
added directly to all later sums.
"""

import numpy as np

from .._engine.dispatch import soe_plan
from .._kernels.soe.stream import PENDING, fold_at, record, row_size
from .._kernels.soe.tables import BLOCK
from .._runtime.jit import inline
from .._runtime.memory import aligned_zeros, require_memory
from .._runtime.signatures import Array, Floats
from .._schemes.rectangle import Rectangle
from .._schemes.riemann_liouville import RiemannLiouville
from .._simd.codegen import LANES
from .._simd.places import Rows
from .._simd.vector import add_scaled
from ._problem import Problem
from ._workspace import FOLD, Workspace

RECTANGLE, TRAPEZOID = range(2)
_RULES = Rectangle, RiemannLiouville

# layout[rule, equation] is: its offsets in the memory and the tables, and its modes, or for a
# direct sum, minus its length.
_ROW, _TABLES, _MODES = range(3)


def histories(problem: Problem, rules: tuple[int, ...]) -> tuple[Array, Floats, Floats, Floats]:
    """Return the layout, memory and tables, and each equation's newest weight in the last rule."""
    length = problem.steps + 1
    layout = np.zeros((len(_RULES), problem.orders.size, 3), np.int64)
    gains = np.empty(problem.orders.size)
    tables: list[Floats] = []
    used = table_size = 0
    for rule in rules:
        for order in np.unique(problem.orders).tolist():
            scheme, equations = _RULES[rule](-order), np.flatnonzero(problem.orders == order)
            if order <= 2:
                plan = soe_plan(scheme, length)
                table, modes, size = plan.tables, plan.modes, row_size(plan.modes)
            else:
                size = (length // BLOCK + 2) * BLOCK
                require_memory(
                    8 * size * (equations.size + 2), f"order {order} over {problem.steps} steps"
                )
                direct, modes = np.zeros((2, size)), -size
                convolution = scheme.convolution(length)
                direct[0, :length], direct[1 : 1 + scheme.column_count, :length] = (
                    convolution.weights,
                    convolution.columns,
                )
                table = direct.ravel()
            layout[rule, equations, _ROW] = used + size * np.arange(equations.size)
            layout[rule, equations, _TABLES:] = table_size, modes
            gains[equations] = scheme.weights(1)[0]
            tables.append(table)
            used, table_size = used + size * equations.size, table_size + table.size
    return layout, aligned_zeros(used), np.concatenate(tables, out=aligned_zeros(table_size)), gains


@inline
def remember(w: Workspace, rule: int, equation: int, count: int, value: float) -> float:
    """Take value number `count` of a history, and return the sum that includes it."""
    row, modes = w.layout[rule, equation, _ROW], w.layout[rule, equation, _MODES]
    tables = w.tables[w.layout[rule, equation, _TABLES] :]
    boundary = 1 if rule == TRAPEZOID else 0
    if modes < 0:
        column = -modes if count < boundary else 0
        add_scaled(w.memory, row + count, tables, column, value, -modes - count - LANES)
        return w.memory[row + count]
    total = record(w.memory, row, count, value, tables, boundary)
    if count & (BLOCK - 1) == BLOCK - 1:
        fold_at(
            w.counts[FOLD], (w.memory, Rows(row, 1), 1, tables, modes, boundary, count // BLOCK)
        )
    return total


@inline
def recall(w: Workspace, rule: int, equation: int, count: int) -> float:
    """Return what the earlier values give to the sum at value number `count`."""
    row, modes = w.layout[rule, equation, _ROW], w.layout[rule, equation, _MODES]
    return w.memory[row + (count if modes < 0 else PENDING + (count & (BLOCK - 1)))]
