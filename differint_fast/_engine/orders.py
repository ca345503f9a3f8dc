"""An operator with an array of orders, which broadcasts against the series as in a gufunc."""

import threading
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._inputs.arrays import FLOAT64, as_clean, axis_index, is_clean, numeric_array, result_dtype
from .._kernels.modes import grid_for
from .._kernels.serial import LONGEST_WINDOW, Serial, run_rows, serial_of
from .._kernels.soe.blocks import SHORT, THREAD_SAMPLES
from .._kernels.soe.tables import DOUBLE_BLOCKS
from .._runtime.compiler.signatures import Array, Floats
from .._runtime.data.allocation import require_memory
from .._runtime.parallel.threads import run_each, thread_count
from .._schemes.base import SAFE_ORDER
from . import dispatch
from .missing import Labels
from .operations import Operation, Uniform
from .overlap import detached, overlaps
from .plan_cache import MOST_ENTRIES
from .scaling import split_scale

LONGEST_SIDE_BY_SIDE = 1 << 15  # samples; a longer series keeps all threads busy by itself
PLANS_AT_ONCE = 10  # one thread builds these while others run theirs


@dataclass
class ManyOrders(Operation):
    orders: Floats
    each: list[Operation]  # in the order of `orders.flat`
    workers: int | None = field(init=False)

    def __post_init__(self) -> None:
        self.workers = self.each[0].workers if self.each else None
        self.can_omit = all(each.can_omit for each in self.each)
        self.has_positions = any(each.has_positions for each in self.each)

    def layout(self, shape: tuple[int, ...], axis: Any) -> tuple[tuple[int, ...], int, int]:
        """Return the result's shape, and where time lies in the samples and in the result."""
        given = axis_index(self.data_name, axis, len(shape))
        series = shape[:given] + shape[given + 1 :]
        try:
            batch = np.broadcast_shapes(series, self.orders.shape)
        except ValueError:
            raise ValueError(
                f"alpha must broadcast against the other axes of {self.data_name}, {series}, got "
                f"shape {self.orders.shape}; give one order for each series, or add an axis to "
                "alpha to apply every order to each"
            ) from None
        time = int(axis) % (len(batch) + 1)
        return (*batch[:time], shape[given], *batch[time:]), given, time

    def apply(self, y: Any, axis: Any, out: Any = None, labels: Labels = None) -> Array:
        source = numeric_array(self.data_name, y)
        shape, given, time = self.layout(source.shape, axis)
        if np.ma.isMaskedArray(source):
            source = as_clean(source)
        moved = np.moveaxis(source, given, -1)
        spread = np.broadcast_to(moved, (*shape[:time], *shape[time + 1 :], shape[time]))
        spread = source if shape == source.shape else np.moveaxis(spread, -1, time)
        if out is None and 0 in spread.strides:  # like that, time would be the slowest axis
            dtype = result_dtype(spread.dtype)
            require_memory(spread.size * dtype.itemsize, "a result of shape {}", shape)
            out = np.moveaxis(np.empty(np.moveaxis(spread, time, -1).shape, dtype), -1, time)
        return super().apply(spread, time, out, labels)

    def per_series(self) -> list[Array]:
        """Return the arrays that broadcast against the series. The first numbers the orders."""
        return [np.arange(self.orders.size).reshape(self.orders.shape)]

    def subset(self, parts: list[Array]) -> "ManyOrders":
        """Return the same request for some series, given their part of each of `per_series`."""
        positions = parts[0]
        part = copy(self)
        part.orders = self.orders.ravel()[positions]
        part.each = [self.each[i] for i in positions.flat]
        return part

    def check(self, samples: int) -> None:
        for operation in self.each:
            operation.check(samples)

    def run(self, source: Array, target: Array, axis: int, shared: bool) -> None:
        self._run_each(source, target, axis, shared, has_gaps=False)

    def run_with_gaps(self, source: Array, target: Array, axis: int, shared: bool) -> None:
        self._run_each(source, target, axis, shared, has_gaps=True)

    def _run_each(
        self, source: Array, target: Array, axis: int, shared: bool, has_gaps: bool
    ) -> None:
        self.check(source.shape[axis])
        if shared and abs(self.orders).max(initial=0) > SAFE_ORDER:
            # Weights that overflow show only when their order runs, so the input is kept intact.
            result = np.empty_like(target)
            self._run_each(source, result, axis, shared=False, has_gaps=has_gaps)
            np.copyto(target, result)
            return
        if shared and overlaps(source, target):
            source = detached(source)
        source = np.moveaxis(source, axis, -1)
        target = np.moveaxis(target, axis, -1)
        if has_gaps:
            for operation, part in zip(self.each, self._parts(), strict=True):
                operation.check_gaps(source[part], target[part], source[part].ndim - 1)
        elif self._run_side_by_side(source, target):
            return
        for operation, part in zip(self.each, self._parts(), strict=True):
            operation.is_single = self.is_single
            operation.workers = self.workers
            run = operation.run_with_gaps if has_gaps else operation.run
            samples = source[part]
            run(samples, target[part], samples.ndim - 1, shared=False)

    def _parts(self) -> Iterator[tuple[Any, ...]]:
        """Yield the index of each order's series, with time last."""
        shape = self.orders.shape
        for index in np.ndindex(shape):
            series = (i if size > 1 else slice(None) for i, size in zip(index, shape, strict=True))
            yield (..., *series, slice(None))

    def _run_side_by_side(self, source: Array, target: Array) -> bool:
        """If each order has one short series, give them to the threads whole; say if so."""
        samples = source.shape[-1]
        uniform = [each for each in self.each if isinstance(each, Uniform)]
        has_one_series_each = source.shape == (len(uniform), samples)
        is_short = 0 < samples <= LONGEST_SIDE_BY_SIDE
        if not (has_one_series_each and is_short and is_clean(source, FLOAT64)):
            return False
        has_serial_plans = all(
            each.method == "auto"
            and (each.window or 0) <= LONGEST_WINDOW
            and dispatch.has_modes(each.scheme.alpha)
            for each in uniform
        )
        if not has_serial_plans:
            return False
        fits_cache = len(uniform) <= MOST_ENTRIES
        building = threading.Lock()  # two threads that both need the GIL only slow each other

        def run_part(first: int) -> None:
            rows = slice(first, first + PLANS_AT_ONCE)
            with building, np.errstate(all="ignore"):
                plans = [_serial(each, samples, fits_cache) for each in uniform[rows]]
                scales = [
                    split_scale(each.scheme.alpha, each.dx, samples) for each in uniform[rows]
                ]
            run_rows(plans, scales, source[rows], target[rows])

        threads = thread_count(self.workers, source.size // (2 * THREAD_SAMPLES))
        run_each(run_part, range(0, len(uniform), PLANS_AT_ONCE), threads)
        return True


def _serial(operation: Uniform, samples: int, fits_cache: bool) -> Serial:
    scheme = operation.scheme
    weights = dispatch.weight_count(scheme, samples, operation.window)
    kernel = dispatch.resolve("auto", scheme.alpha, weights, samples)
    if not fits_cache and kernel == "soe" and SHORT < samples == weights:
        return serial_of(dispatch.build_soe_plan(scheme, grid_for(samples), DOUBLE_BLOCKS), samples)
    return serial_of(dispatch.tiled_plan(kernel, scheme, weights, samples), samples)
