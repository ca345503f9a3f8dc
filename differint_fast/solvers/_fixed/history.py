"""The history sums of product integration, for one rule and every equation.

Up to order 2, each equation's history has a constant size. Many equations that share their orders
form a grid, and other equations have a row of the stream kernel each. Above order 2, each value is
added directly to all later sums.
"""

from functools import partial

import numpy as np

from ..._engine.dispatch import soe_plan
from ..._kernels.convolution import Scale
from ..._kernels.soe.grid import Grid, advance, grid_bytes, new_grid, strips_for, suits_strips
from ..._kernels.soe.stream import PENDING, fold, row_size
from ..._kernels.soe.stream import record as record_sample
from ..._kernels.soe.strips import WIDTH
from ..._kernels.soe.tables import BLOCK, NEAR
from ..._runtime.compiler.jit import inline, kernel, routine
from ..._runtime.compiler.signatures import Buffer, Floats, Integers, Table
from ..._runtime.data.allocation import aligned_empty, aligned_zeros, require_memory
from ..._runtime.data.records import Record, in_python, record
from ..._runtime.parallel.threads import run_in_parts
from ..._schemes.base import Scheme
from ..._simd.codegen import LANES
from ..._simd.places import Rows
from ..._simd.vector import add_scaled, clear
from .._model.problem import Problem

_THREADED_FROM = 2048  # equations that repay waking a thread
_HIGHEST_STREAM_ORDER = 2
_NO_INTEGERS = np.empty(0, np.int64)
_NO_FLOATS = np.empty(0)
_FOLDED_TOGETHER = 32  # equations, whose rows then stay in cache
_DIRECT = -1  # in place of a number of modes, for an order that is summed directly
_DIRECT_BYTES = 24  # for each step of a direct sum: two tables and the sums


@record
class History(Record):
    """Callers fill `values`, call `remember`, and read the sums."""

    values: Buffer  # the caller's own array
    sums: Buffer  # with those values
    upcoming: Buffer  # what all values so far give to the next sums
    order_of: Integers
    # For each order.
    table_starts: Integers
    modes: Integers  # of the stream kernel, or _DIRECT
    newest_weights: Buffer
    tables: Table
    rows: Integers  # where each equation's memory starts, and the last one's ends
    memory: Buffer
    boundary: int  # 1 if the first value has a column of weights of its own
    count: int
    nbytes: int
    # A grid takes the place of the rows, their tables and their memory.
    grid: Grid
    has_grid: bool
    lanes: Integers  # of each equation, if there are several orders
    staged: Buffer  # the values, and then their sums, in the order of the lanes

    def add_in_threads(self, _: int) -> None:
        run_in_parts(partial(_add_part, self), self.values.size, _THREADED_FROM // 2)


def _direct_tables(scheme: Scheme, length: int, size: int) -> Floats:
    tables = np.zeros((2, size))
    convolution = scheme.convolution(length)
    tables[0, :length] = convolution.weights
    tables[1 : 1 + scheme.column_count, :length] = convolution.columns
    return tables.ravel()


def _suits_a_grid(problem: Problem) -> bool:
    has_modes = max(problem.orders) <= _HIGHEST_STREAM_ORDER
    return has_modes and suits_strips(np.bincount(problem.order_of).tolist())


def _grid_history(
    rule: type[Scheme], problem: Problem, steps: int, values: Floats, other_bytes: int
) -> History:
    """Give the equations of each order their own strips of a grid."""
    size = values.size
    plans = [soe_plan(rule(-order), steps + 1) for order in problem.orders]
    counts = np.bincount(problem.order_of, minlength=len(plans)).tolist()
    strips = [strips_for(count) for count in counts]
    own_bytes = grid_bytes(plans, sum(strips), steps + 1)
    require_memory(other_bytes + own_bytes, "a solve with the history of {} equations", size)
    lanes, staged = _NO_INTEGERS, _NO_FLOATS
    if len(plans) > 1:
        lanes = np.empty(size, np.int64)
        for order, count in enumerate(counts):
            lanes[problem.order_of == order] = WIDTH * sum(strips[:order]) + np.arange(count)
        staged = np.zeros(WIDTH * sum(strips))
    grid = new_grid(plans, strips, staged.size or size, Scale(1.0, 1.0), np.zeros(1), steps + 1)
    return History(
        values=values,
        sums=np.zeros(size),
        upcoming=np.zeros(size) if lanes.size else grid.upcoming[:size],
        order_of=problem.order_of,
        table_starts=_NO_INTEGERS,
        modes=_NO_INTEGERS,
        newest_weights=np.array([plan.tables[NEAR] for plan in plans]),
        tables=_NO_FLOATS,
        rows=_NO_INTEGERS,
        memory=_NO_FLOATS,
        boundary=rule.column_count,
        nbytes=own_bytes,
        grid=grid,
        has_grid=True,
        lanes=lanes,
        staged=staged,
    )


def history_of(
    rule: type[Scheme], problem: Problem, steps: int, values: Floats, other_bytes: int
) -> History:
    """Return the history of a rule: `Rectangle`, or for the trapezoid, `RiemannLiouville`.

    The history must fit in memory beside the `other_bytes` that the solve takes.
    """
    if _suits_a_grid(problem):
        return _grid_history(rule, problem, steps, values, other_bytes)
    size = values.size
    tables, starts, modes, sizes, newest = [], [0], [], [], []
    for order in problem.orders:
        if order <= _HIGHEST_STREAM_ORDER:
            plan = soe_plan(rule(-order), steps + 1)
            tables.append(plan.tables)
            modes.append(plan.modes)
            newest.append(plan.tables[NEAR])
            sizes.append(row_size(plan.modes))
        else:
            sizes.append(((steps + 1) // BLOCK + 2) * BLOCK)
            needed = other_bytes + 8 * starts[-1] + _DIRECT_BYTES * sizes[-1]
            require_memory(needed, "order {} over {} steps", order, steps)
            tables.append(_direct_tables(rule(-order), steps + 1, sizes[-1]))
            modes.append(_DIRECT)
            newest.append(tables[-1][0])
        starts.append(starts[-1] + tables[-1].size)
    if len(sizes) == 1:
        rows = np.arange(0, (size + 1) * sizes[0], sizes[0], dtype=np.int64)
    else:
        rows = np.append(0, np.array(sizes, np.int64)[problem.order_of].cumsum())
    length = rows.item(-1)
    own_bytes = 8 * (length + starts[-1])
    require_memory(other_bytes + own_bytes, "a solve with the history of {} equations", size)
    joined = (
        tables[0] if len(tables) == 1 else np.concatenate(tables, out=aligned_empty(starts[-1]))
    )
    return History(
        values=values,
        sums=np.zeros(size),
        upcoming=np.zeros(size),
        order_of=problem.order_of,
        table_starts=np.array(starts, np.int64),
        modes=np.array(modes, np.int64),
        newest_weights=np.array(newest),
        tables=joined,
        rows=rows,
        memory=aligned_zeros(length),
        boundary=rule.column_count,
        nbytes=own_bytes,
        grid=None,
        lanes=_NO_INTEGERS,
        staged=_NO_FLOATS,
    )


@routine
def _add_to_grid(history: History) -> None:
    grid, values, sums = history.grid, history.values, history.sums
    lanes, staged = history.lanes, history.staged
    if lanes.size == 0:
        advance(grid, values, sums, 1)
        return
    clear(staged, 0, staged.size)  # Empty lanes must not feed on their own sums.
    for i in range(lanes.size):
        staged[lanes[i]] = values[i]
    advance(grid, staged, staged, 1)
    upcoming, by_lane = history.upcoming, grid.upcoming
    for i in range(lanes.size):
        sums[i] = staged[lanes[i]]
        upcoming[i] = by_lane[lanes[i]]


@routine
def _add_directly(history: History, tables: Table, first: int, stop: int) -> None:
    """Add these equations' values to all later sums. A row holds the sum for each step."""
    memory, rows, count = history.memory, history.rows, history.count
    length = rows[first + 1] - rows[first]
    weights = length if count < history.boundary else 0  # the first value's column comes second
    for i in range(first, stop):
        now = rows[i] + count
        add_scaled(memory, now, tables, weights, history.values[i], length - count - LANES)
        history.sums[i] = memory[now]
        history.upcoming[i] = memory[now + 1]


@inline
def _add_to_streams(history: History, tables: Floats, modes: int, first: int, stop: int) -> None:
    memory, rows, count, boundary = history.memory, history.rows, history.count, history.boundary
    values, sums = history.values[first:stop], history.sums[first:stop]
    upcoming = history.upcoming[first:stop]
    group = Rows(rows[first], rows[first + 1] - rows[first])
    for i in range(values.size):
        row = group.offset + i * group.stride
        sums[i] = record_sample(memory, row, count, values[i], tables, boundary)
    next_position = (count + 1) % BLOCK
    if next_position == 0:
        fold(memory, group, stop - first, tables, modes, boundary, count // BLOCK)
    for i in range(values.size):
        upcoming[i] = memory[group.offset + i * group.stride + PENDING + next_position]


@inline
def _add_values(history: History, first: int, stop: int) -> None:
    """Add these equations' values. Neighbours of one order share their matrix products."""
    order_of = history.order_of
    while first < stop:
        order = order_of[first]
        group_stop = first + 1
        while group_stop < min(stop, first + _FOLDED_TOGETHER) and order_of[group_stop] == order:
            group_stop += 1
        tables = history.tables[history.table_starts[order] :]
        if history.modes[order] == _DIRECT:
            _add_directly(history, tables, first, group_stop)
        else:
            _add_to_streams(history, tables, history.modes[order], first, group_stop)
        first = group_stop


@kernel
def _add_part(history: History, first: int, stop: int) -> None:
    _add_values(history, first, stop)


@inline
def remember(history: History) -> None:
    """Take `values` as the next value of each equation."""
    if history.has_grid:
        _add_to_grid(history)
    elif history.values.size < _THREADED_FROM:
        _add_values(history, 0, history.values.size)
    else:
        in_python(history, "add_in_threads", 0)
    history.count += 1
