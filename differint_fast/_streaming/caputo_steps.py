"""The compiled `split` and `push` of a `CaputoStream`, with their checks and their threads.

Python and a user's compiled code call the same kernels. Arrays are flat, and hold real numbers of
the stream's precision: a complex sample is a pair of them.
"""

from typing import Any

import numpy as np

from .._inputs.orders import DOUBLE_ROUNDING
from .._inputs.remedies import warn
from .._kernels.any_steps.folding import Fold, commit, prepare_fold, take_sample
from .._kernels.any_steps.history import BLOCK, History, time_of
from .._kernels.any_steps.sums import (
    CHUNK,
    sum_with_one_order,
    sum_with_own_orders,
    weigh_one_order,
)
from .._kernels.any_steps.weights import Reading, prepare_reading
from .._kernels.geometric import WIDEST_RANGE
from .._runtime.compiler.jit import inline, kernel
from .._runtime.compiler.signatures import Array, Buffer, Integers, Table, Weights, Work
from .._runtime.data.borrowed import data_address, items_at
from .._runtime.data.records import Record, in_python, record
from .._runtime.parallel.threads import THREAD_WORK, run_kernel, thread_count
from .._runtime.parallel.tickets import new_counters, next_run

_HIGHEST_ORDER = 1 + DOUBLE_ROUNDING  # The weights take an order above 1 as 1.
# A weight is about 1 / step**alpha, and these keep a weight within each precision.
_LEAST_DOUBLE_POWER, _LEAST_SINGLE_POWER = 1e-307, 1e-37
_ONE_ORDER, _OWN_ORDERS, _PUSH = range(3)  # what the threads are to do
# What a number of a sample costs, in multiply-adds or the time that they take.
_ROW_WORK = 8  # for each row that is read or written
_OWN_ORDER_WORK = 500  # for the weights of its own order

_NOT_LATER, _PAST_THE_END, _TOO_SHORT, _OUTSIDE_STEP, _BAD_ORDER, _NEEDS_AT, _OVERFLOW = range(7)
_REFUSALS = {
    _NOT_LATER: "t must be later than the last accepted time, {last!r}, got {value!r}",
    _PAST_THE_END: "t must not pass the end of t_span, {end!r}, got {value!r}; take min(t, end) "
    "for the last step, or make the stream with a later end",
    _TOO_SHORT: f"a step must be more than {1 / WIDEST_RANGE:g} of t_span, got one of {{value!r}}",
    _OUTSIDE_STEP: "at must be later than the last accepted time, {last!r}, and no later than t; "
    "got {value!r}",
    _BAD_ORDER: "alpha must be above 0 and at most 1, got {value!r}. An equation of an order "
    "between 1 and 2 needs a stream of the velocity, with the order less 1",
    _OVERFLOW: "a step of {value!r} is so short that its weight does not fit the stream's dtype; "
    "take a longer step, or choose a smaller unit of time",
    _NEEDS_AT: "with an array of orders, the scheme 'alikhanov' needs the argument at, since each "
    "order would choose a time of its own",
}


@record
class Stepper(Record):
    history: History
    reading: Reading
    fold: Fold
    end: float
    alpha: float
    orders: Table  # one for each component, if `alpha` is not the order
    parts: int  # the real numbers in a component
    lasting_steps: int  # after so many, rounding may exceed the tolerance
    is_shifted: bool  # whether the derivative is taken before the step's end, by default
    weights: Buffer  # of the increments, for one order
    scalar: Buffer  # room for one component
    refused: float  # the value that an error is about
    # The arguments of a call, on their way to other threads.
    task: int
    values_address: int
    orders_address: int
    weights_address: int

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    has_orders: bool
    scheme: str
    tol: float
    workers: int | None

    def refuse(self, fault: int) -> None:
        last = float(time_of.py_func(self.history, self.history.count))
        raise ValueError(_REFUSALS[fault].format(value=self.refused, last=last, end=self.end))

    def warn_of_rounding(self, steps: int) -> None:
        remedy = "Give y0 in double precision, or raise" if self.dtype.char in "fF" else "Raise"
        warn(
            f"After {steps} steps, the rounding of a CaputoStream of dtype {self.dtype} may exceed "
            f"tol={self.tol:g}, and goes on growing as the square root of the number of steps. "
            f"{remedy} tol."
        )

    def run_in_threads(self, work: int) -> None:
        precision = self.history.precision
        variant = _run_by_tickets[precision.itemsize, precision.itemsize]
        threads = thread_count(self.workers, work // THREAD_WORK)
        run_kernel(variant, (self, self.scalar.view(precision)), new_counters(), threads)


@inline
def _require(stepper: Stepper, holds: bool, fault: int, value: float) -> None:
    if not holds:
        stepper.refused = value
        in_python(stepper, "refuse", fault)


@inline
def _require_resolvable(stepper: Stepper, step: float) -> None:
    _require(stepper, step / stepper.history.span > 1 / WIDEST_RANGE, _TOO_SHORT, step)
    _require(stepper, step > _LEAST_DOUBLE_POWER, _OVERFLOW, step)


@inline
def _require_single_weight(stepper: Stepper, t: float, orders: Any) -> None:
    step = t - time_of(stepper.history, stepper.history.count)
    if step < _LEAST_SINGLE_POWER:
        for order in orders:
            _require(stepper, step**order > _LEAST_SINGLE_POWER, _OVERFLOW, step)


@inline
def _checked_step(stepper: Stepper, t: float) -> float:
    last = time_of(stepper.history, stepper.history.count)
    _require(stepper, t > last, _NOT_LATER, t)
    _require(stepper, t <= stepper.end, _PAST_THE_END, t)
    _require_resolvable(stepper, t - last)
    return t - last


@inline
def _prepare(stepper: Stepper, t: float, at: float, shift: float) -> int:
    """Prepare a reading at `at`, less this share of the step. Return the work of its sums."""
    history, reading = stepper.history, stepper.reading
    _checked_step(stepper, t)
    last = time_of(history, history.count)
    _require(stepper, last < at <= t, _OUTSIDE_STEP, at)
    _require_resolvable(stepper, at - last)
    prepare_reading(reading, t, (at - last) * (1 - shift))
    return history.size * _ROW_WORK * (reading.modes + reading.intervals.increments)


@kernel
def require_orders(stepper: Stepper, orders: Table) -> None:
    valid = 0
    for i in range(orders.size):  # With no early exit, this loop is vectorised.
        valid += (orders[i] > 0) & (orders[i] <= _HIGHEST_ORDER)
    if valid < orders.size:
        for order in orders:
            _require(stepper, 0 < order <= _HIGHEST_ORDER, _BAD_ORDER, order)


@inline
def _run_task(stepper: Stepper, first: int, stop: int, like: Array) -> None:
    values = items_at(stepper.values_address, stepper.history.size, like)[first:stop]
    if stepper.task == _ONE_ORDER:
        sum_with_one_order(stepper.reading, stepper.weights, first, values)
    elif stepper.task == _OWN_ORDERS:
        count, own = (
            stepper.history.size // stepper.parts,
            slice(first // stepper.parts, stop // stepper.parts),
        )
        orders = items_at(stepper.orders_address, count, stepper.weights)[own]
        weights = items_at(stepper.weights_address, count, like)[own]
        sum_with_own_orders(stepper.reading, orders, first, values, weights)
    else:
        take_sample(stepper.fold, first, values)


@kernel
def _run_by_tickets(stepper: Stepper, like: Work, counters: Integers, _: Buffer) -> None:
    """A ticket is a run of chunks."""
    size = stepper.history.size
    while True:
        first, stop = next_run(counters, (size + CHUNK - 1) // CHUNK)
        if first >= stop:
            return
        if first == 0 and stepper.task == _PUSH:
            commit(stepper.fold)  # Work that has begun is always finished, even after Ctrl-C.
        _run_task(stepper, first * CHUNK, min(stop * CHUNK, size), like)


@inline
def _run_in_threads(stepper: Stepper, task: int, values: Array, work: int) -> None:
    stepper.task, stepper.values_address = task, data_address(values, 0)
    in_python(stepper, "run_in_threads", work)


@kernel
def split_with_one_order(
    stepper: Stepper, t: float, alpha: float, at: float, has_at: bool, memory: Work
) -> float:
    """Write the memory term, and return the weight. `at` must be t if the user gave none."""
    _require(stepper, 0 < alpha <= _HIGHEST_ORDER, _BAD_ORDER, alpha)
    work = _prepare(stepper, t, at, alpha / 2 if stepper.is_shifted and not has_at else 0.0)
    if memory.itemsize == 4:
        _require_single_weight(stepper, t, (alpha,))
    weigh_one_order(stepper.reading, alpha, stepper.weights)
    if work < 2 * THREAD_WORK:
        sum_with_one_order(stepper.reading, stepper.weights, 0, memory)
    else:
        _run_in_threads(stepper, _ONE_ORDER, memory, work)
    return stepper.weights[0]


@kernel
def split_with_own_orders(
    stepper: Stepper, t: float, orders: Table, at: float, has_at: bool, memory: Work, weights: Work
) -> None:
    """Write the memory term and the weights, for an order at each component."""
    _require(stepper, has_at or not stepper.is_shifted, _NEEDS_AT, at)
    require_orders(stepper, orders)
    work = _prepare(stepper, t, at, 0.0) + memory.size * _OWN_ORDER_WORK
    if memory.itemsize == 4:
        _require_single_weight(stepper, t, orders)
    if work < 2 * THREAD_WORK:
        sum_with_own_orders(stepper.reading, orders, 0, memory, weights)
    else:
        stepper.orders_address = data_address(orders, 0)
        stepper.weights_address = data_address(weights, 0)
        _run_in_threads(stepper, _OWN_ORDERS, memory, work)


@kernel
def push(stepper: Stepper, t: float, values: Weights) -> None:
    """Take a sample. `take_sample` must have been compiled, so that nothing can interrupt it."""
    fold = stepper.fold
    _checked_step(stepper, t)
    if stepper.history.count == stepper.lasting_steps:
        in_python(stepper, "warn_of_rounding", stepper.lasting_steps)
    prepare_fold(fold, t)
    rows = 2 + (2 * fold.modes + BLOCK if fold.is_due else 0)
    work = values.size * _ROW_WORK * rows
    if work < 2 * THREAD_WORK:
        take_sample(fold, 0, values)
        commit(fold)
    else:
        _run_in_threads(stepper, _PUSH, values, work)
