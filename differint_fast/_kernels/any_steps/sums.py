"""The memory term: the rows of the history, times their weights.

Sums are in double precision, whatever the rows hold. Each pass over a chunk of components reads a
few rows from end to end, which suits the CPU's prefetcher.
"""

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Array, Buffer, Floats, Table, Work
from ..._runtime.data.borrowed import on_stack, viewed_as
from ..._simd.codegen import LANES
from ..._simd.movers import prefetch_items
from ..._simd.vector import clear, fma, load, load_doubles, splat, store
from .intervals import ROWS_AT_ONCE
from .weights import (
    AMPLITUDE,
    GROWTH,
    INCREMENTS,
    ORDERS,
    PANEL,
    SHARES,
    TABLE_SIZE,
    Reading,
    weigh,
)

CHUNK = 1024  # components whose sums stay in the first cache


@routine
def weigh_one_order(reading: Reading, alpha: float, weights: Buffer) -> None:
    """Write the weights of the increments, and turn the modes' decays into their weights."""
    table = on_stack(TABLE_SIZE, 0.0)
    store(table, ORDERS, splat(alpha))
    weigh(reading, table, LANES)
    clear(weights, 0, weights.size)
    for k in range(reading.intervals.increments):
        weights[k] = table[INCREMENTS + k * PANEL]
    decays, nodes = reading.history.mode_weights, reading.history.rates.rule.nodes
    amplitude = 0.0
    for m in range(reading.modes):
        decays[m] *= amplitude + table[SHARES + m * PANEL] if m < nodes else amplitude
        amplitude = amplitude * table[GROWTH] if m else table[AMPLITUDE]


@inline
def _mode(reading: Reading, m: int) -> tuple[int, float]:
    """Return a mode's row and its weight. To fill a pass, the last row is repeated in vain."""
    history = reading.history
    row = min(m, reading.modes - 1) + reading.skipped if m else 0
    return row * history.stride, history.mode_weights[m] if m < reading.modes else 0.0


@inline
def _copy(source: Floats, target: Array) -> None:
    for i in range(target.size):
        target[i] = source[i]


@inline
def _add_modes(reading: Reading, state: Array, total: Floats, width: int) -> None:
    for m in range(0, reading.modes, ROWS_AT_ONCE):
        row_a, a = _mode(reading, m)
        row_b, b = _mode(reading, m + 1)
        row_c, c = _mode(reading, m + 2)
        row_d, d = _mode(reading, m + 3)
        for i in range(0, width, LANES):
            value = fma(a, load_doubles(state, row_a + i), load(total, i))
            value = fma(b, load_doubles(state, row_b + i), value)
            value = fma(c, load_doubles(state, row_c + i), value)
            store(total, i, fma(d, load_doubles(state, row_d + i), value))


@inline
def _add_increments(
    reading: Reading, weights: Floats, samples: Array, total: Floats, width: int
) -> None:
    rows = reading.intervals.left_rows
    for k in range(1, reading.intervals.increments, ROWS_AT_ONCE):
        right, row_a, row_b, row_c, row_d = (
            rows[k - 1],
            rows[k],
            rows[k + 1],
            rows[k + 2],
            rows[k + 3],
        )
        a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for i in range(0, width, LANES):
            y_a, y_b = load_doubles(samples, row_a + i), load_doubles(samples, row_b + i)
            y_c, y_d = load_doubles(samples, row_c + i), load_doubles(samples, row_d + i)
            value = fma(a, load_doubles(samples, right + i) - y_a, load(total, i))
            store(total, i, fma(d, y_c - y_d, fma(c, y_b - y_c, fma(b, y_a - y_b, value))))


@routine
def sum_with_one_order(reading: Reading, weights: Table, first: int, memory: Work) -> None:
    """Write the memory term of the components from `first` on, after `weigh_one_order`."""
    history, total = reading.history, on_stack(CHUNK, 0.0)
    last_row, new_weight = reading.intervals.left_rows[0], weights[0]
    for start in range(0, memory.size, CHUNK):
        width = min(CHUNK, memory.size - start)
        samples = viewed_as(history.samples, memory)[first + start :]
        for i in range(0, width, LANES):
            store(total, i, splat(0.0))
        _add_modes(reading, viewed_as(history.state, memory)[first + start :], total, width)
        _add_increments(reading, weights, samples, total, width)
        # The new increment is the unknown sample less the last sample.
        for i in range(0, width, LANES):
            store(total, i, fma(-new_weight, load_doubles(samples, last_row + i), load(total, i)))
        _copy(total, memory[start : start + width])


@inline
def _sum_modes_by_column(
    reading: Reading, table: Floats, state: Array, total: Floats, width: int
) -> None:
    """The amplitudes grow geometrically, so the modes are summed by Horner's rule."""
    for m in range(1 + (reading.modes - 2) // ROWS_AT_ONCE * ROWS_AT_ONCE, 0, -ROWS_AT_ONCE):
        row_a, a = _mode(reading, m + 3)
        row_b, b = _mode(reading, m + 2)
        row_c, c = _mode(reading, m + 1)
        row_d, d = _mode(reading, m)
        for i in range(0, width, LANES):
            growth = load(table, GROWTH + i)
            value = fma(load(total, i), growth, a * load_doubles(state, row_a + i))
            value = fma(value, growth, b * load_doubles(state, row_b + i))
            value = fma(value, growth, c * load_doubles(state, row_c + i))
            store(total, i, fma(value, growth, d * load_doubles(state, row_d + i)))
    for i in range(0, width, LANES):
        store(total, i, load(total, i) * load(table, AMPLITUDE + i))
    for m in range(reading.history.rates.rule.nodes):
        row, decay = _mode(reading, m)
        for i in range(0, width, LANES):
            share = decay * load(table, SHARES + m * PANEL + i)
            store(total, i, fma(share, load_doubles(state, row + i), load(total, i)))


@inline
def _add_increments_by_column(
    reading: Reading, table: Floats, samples: Array, total: Floats, width: int
) -> None:
    rows = reading.intervals.left_rows
    for k in range(1, reading.intervals.increments):
        left, right = rows[k], rows[k - 1]
        for i in range(0, width, LANES):
            increment = load_doubles(samples, right + i) - load_doubles(samples, left + i)
            store(total, i, fma(load(table, INCREMENTS + k * PANEL + i), increment, load(total, i)))
    last_row = rows[0]
    for i in range(0, width, LANES):
        last = load(table, INCREMENTS + i) * load_doubles(samples, last_row + i)
        store(total, i, load(total, i) - last)


@inline
def _prefetch_panel(reading: Reading, first: int, per_double: int) -> None:
    """Start loading a panel's rows. The rows hold `per_double` numbers in a double.

    That saves a seventh of the time on a grid that outgrows the second cache.
    """
    history, rows = reading.history, reading.intervals.left_rows
    for m in range(reading.modes):
        row, _ = _mode(reading, m)
        prefetch_items(history.state, (first + row) // per_double, PANEL // per_double)
    for k in range(reading.intervals.increments):
        prefetch_items(history.samples, (first + rows[k]) // per_double, PANEL // per_double)


@routine
def sum_with_own_orders(
    reading: Reading, orders: Table, first: int, memory: Work, new_weights: Work
) -> None:
    """Write the memory term and the new sample's weight, for the components from `first` on.

    A complex component has one order and one weight, and two numbers of the memory term.
    """
    history = reading.history
    table, total = on_stack(TABLE_SIZE, 0.0), on_stack(PANEL, 0.0)
    parts = memory.size // orders.size
    for start in range(0, memory.size, PANEL):
        width = min(PANEL, memory.size - start)
        padded = (width + LANES - 1) // LANES * LANES
        own = slice(start // parts, (start + width) // parts)
        store(table, ORDERS + padded - LANES, splat(1.0))
        _spread(orders[own], table[ORDERS:], parts)
        _prefetch_panel(reading, first + start, 8 // memory.itemsize)
        weigh(reading, table, padded)
        clear(total, 0, padded)
        if reading.modes:
            state = viewed_as(history.state, memory)[first + start :]
            _sum_modes_by_column(reading, table, state, total, width)
        samples = viewed_as(history.samples, memory)[first + start :]
        _add_increments_by_column(reading, table, samples, total, width)
        _copy(total, memory[start : start + width])
        _gather(table[INCREMENTS:], new_weights[own], parts)


@inline
def _spread(source: Floats, target: Floats, parts: int) -> None:
    if parts == 1:
        _copy(source, target[: source.size])
    else:
        for i in range(source.size):
            target[2 * i] = target[2 * i + 1] = source[i]


@inline
def _gather(source: Floats, target: Array, parts: int) -> None:
    if parts == 1:
        _copy(source, target)
    else:
        for i in range(target.size):
            target[i] = source[2 * i]
