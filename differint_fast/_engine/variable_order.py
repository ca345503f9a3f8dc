"""An order for each sample, by interpolation between the results of constant orders."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._inputs.arrays import FLOAT64, as_clean, is_clean
from .._inputs.orders import prefer_whole, rounding_of
from .._inputs.positions import Positions, check_position_count
from .._inputs.remedies import warn
from .._kernels.lagrange import NODES_AT_ONCE, Panel, accumulate, restore_unit, take_shares
from .._runtime.compiler.jit import Kernel
from .._runtime.compiler.signatures import Array, Floats
from .._runtime.data.allocation import require_memory
from .._runtime.parallel.threads import run_each, thread_count
from .._schemes.accuracy import warn_of_default_degree
from .._schemes.base import SAFE_ORDER
from .._schemes.names import scheme_named
from .._schemes.rectangle import Rectangle
from .dispatch import has_modes
from .even import on_grid
from .missing import Labels
from .operations import Operation, Uniform
from .overlap import detached, is_same_view, overlaps
from .panels import panels_for
from .rows import GROUP
from .scaling import step_factor
from .slabs import transform
from .uneven import Uneven
from .views import real_parts

_THREAD_ORDERS = 1 << 16  # orders that repay waking a thread
# A call holds these arrays of doubles: the samples, the orders, the total, and one for each node.
_WORKING_ARRAYS = 3 + NODES_AT_ONCE


@dataclass
class VariableOrder(Operation):
    orders: Any  # real, and never written to; a Dask array only if the samples are one
    scheme: str
    degree: int | None
    is_at_input: bool
    dx: float
    positions: Positions | None
    workers: int | None
    can_omit = False

    def __post_init__(self) -> None:
        self.has_positions = self.positions is not None

    @property
    def _takes_increments(self) -> bool:
        return self.is_at_input and self.scheme == "caputo"

    def _constant(self, order: float) -> Uniform | Uneven:
        """Return the operation of one order, or refuse the order."""
        if self._takes_increments and order > 1:
            raise ValueError(
                f"alpha must be at most 1 for the Caputo derivative with order_at='input', got "
                f"{order}; use order_at='output', or scheme='riemann_liouville'"
            )
        scheme = scheme_named(self.scheme, order, self.degree)
        # The FFT's error is relative to the largest output, and would swamp the first outputs.
        method = "auto" if has_modes(order) else "direct"
        return on_grid(scheme, self.dx, self.positions, method, self.workers, avoids_fft=True)

    def orders_like(self, shape: tuple[int, ...], axis: int) -> Any:
        """Return the orders with an axis for each axis of the samples, or refuse their shape."""
        orders = self.orders
        if orders.shape == (shape[axis],):
            return orders[(None,) * axis + (slice(None),) + (None,) * (len(shape) - axis - 1)]
        if orders.ndim == len(shape) and orders.shape[axis] == shape[axis]:
            sizes = zip(orders.shape, shape, strict=True)
            if all(own in (1, size) for own, size in sizes):
                return orders
        cure = "check the axis" if orders.ndim else f"for one constant order, use {self.scheme}"
        raise ValueError(
            f"alpha must have an order for each of the {shape[axis]} samples along the axis, or "
            f"the shape of y, {shape}; got shape {orders.shape}; {cure}"
        )

    @cached_property
    def _extremes(self) -> list[float]:
        """Return the least and the greatest order, or nothing while the orders are unknown."""
        orders = self.orders
        if not isinstance(orders, np.ndarray) or not orders.size:
            return []
        extremes = [float(orders.min()), float(orders.max())] if not np.ma.is_masked(orders) else []
        if not extremes or not all(map(math.isfinite, extremes)):
            raise ValueError(
                "alpha must be finite at every sample, got a missing or an infinite order; fill "
                "in those orders"
            )
        return [prefer_whole(float, order, rounding_of(orders)) for order in extremes]

    def check(self, samples: int) -> None:
        if self.positions is not None:
            check_position_count(self.positions.points.size, samples)
        # Order 0 suits every scheme, and so shows a fault of the degree or the grid.
        for order in self._extremes or [0.0]:
            operation = self._constant(order)
            operation.check(samples)
            if isinstance(operation, Uniform) and abs(order) > SAFE_ORDER and samples:
                operation.scheme.checked_weights(samples)

    def _run_and_warn(
        self, source: Array, target: Array, axis: int, shared: bool, labels: Labels
    ) -> None:
        """Always search the samples: a whole order at the end would hide a missing one."""
        messages = self.warnings_about(source, axis, labels)
        self.run(source, target, axis, shared)
        for message in messages:
            warn(message)

    def run(self, source: Array, target: Array, axis: int, shared: bool) -> None:
        orders = self.orders_like(source.shape, axis)
        samples = source.shape[axis]
        self.check(samples)
        if not source.size:
            return
        if self.degree is None:
            warn_of_default_degree(self.scheme, max(self._extremes), self.positions)
        require_memory(8 * _WORKING_ARRAYS * samples, "a variable order on {} samples", samples)
        if shared:
            source, orders = _kept_from(target, source), _kept_from(target, orders)
        is_one_row = orders.size == samples
        orders = np.broadcast_to(orders, source.shape)
        source, target, orders = (
            np.atleast_2d(np.moveaxis(array, axis, -1)) for array in (source, target, orders)
        )
        interpolate = self._mix_inputs if self.is_at_input else self._mix_outputs
        for group in _groups(source.shape):
            own = _plain(orders[(0,) * (orders.ndim - 1)] if is_one_row else orders[group]).ravel()
            parts = real_parts(as_clean(source[group]))
            is_direct = not shared and target.ndim == 2 and _is_plain(target[group])
            totals = [target[group]] if is_direct else [np.empty(part.shape) for part in parts]
            with np.errstate(all="ignore"):
                for part, total in zip(parts, totals, strict=True):
                    total.fill(0)
                    interpolate(_plain(part), own, total)
                if not is_direct:
                    for outputs, total in zip(real_parts(target), totals, strict=True):
                        outputs[group] = total

    def _panels(self, orders: Floats, samples: int) -> Iterator[Panel]:
        if self.positions is None or samples == 1:
            shortest, longest = self.dx, min(self.dx * samples, sys.float_info.max)
        else:
            points, shortest, _ = self.positions
            longest = float(points[-1] - points[0])
        return panels_for(orders, rounding_of(self.orders), shortest, longest)

    def _spread(self, kernel: Kernel, count: int, *arguments: Any) -> None:
        """Run a kernel over `count` orders, from the end, which is still in the CPU's cache."""
        run_each(
            lambda start: kernel.run(*arguments, start, min(start + _THREAD_ORDERS, count)),
            reversed(range(0, count, _THREAD_ORDERS)),
            thread_count(self.workers, count // _THREAD_ORDERS),
        )

    def _mix_outputs(self, rows: Floats, orders: Floats, total: Floats) -> None:
        """Run each node on all samples, and add the node's share of each output to the total."""
        outputs = np.empty((NODES_AT_ONCE, rows.size))
        for panel in self._panels(orders, rows.shape[1]):
            for first, nodes in _node_groups(panel):
                for order, own in zip(nodes, outputs, strict=False):
                    self._constant(order).run(rows, own.reshape(rows.shape), 1, False)
                arrays = np.ones(len(nodes)), orders, total.ravel(), outputs
                self._spread(take_shares, orders.size, panel, first, *arrays, True)
            self._spread(restore_unit, orders.size, panel, orders, total.ravel())

    def _mix_inputs(self, rows: Floats, orders: Floats, total: Floats) -> None:
        """Run each node on its share of each sample or increment, and add up the outputs."""
        inputs, values = np.empty((NODES_AT_ONCE, rows.size)), np.empty(rows.shape)
        if self._takes_increments:
            values[:, 0] = 0
            np.subtract(rows[:, 1:], rows[:, :-1], out=values[:, 1:])
        else:
            values[:] = rows
        for panel in self._panels(orders, rows.shape[1]):
            self._spread(restore_unit, orders.size, panel, orders, values.ravel())
            for first, nodes in _node_groups(panel):
                operations, scales = zip(*map(self._on_inputs, nodes), strict=True)
                arrays = np.array(scales), orders, values.ravel(), inputs
                self._spread(take_shares, orders.size, panel, first, *arrays, False)
                for operation, own in zip(operations, inputs, strict=False):
                    self._add_outputs(operation, own.reshape(rows.shape), total)

    def _on_inputs(self, order: float) -> tuple[Uniform | Uneven, float]:
        """Return the operation for a node's inputs, and the factor that those inputs need."""
        operation = self._constant(order)
        if self._takes_increments and isinstance(operation, Uniform):
            # The L1 scheme is the rectangle rule for an integral of the increments.
            integral = Uniform(Rectangle(order - 1), 1.0, None, "auto", self.workers)
            return integral, step_factor(order, operation.dx)
        return operation, 1.0

    def _add_outputs(self, operation: Uniform | Uneven, inputs: Floats, total: Floats) -> None:
        """Add the operation's outputs to the total. The inputs may be overwritten."""
        if isinstance(operation, Uniform):
            scheme, dx, method = operation.scheme, operation.dx, operation.method
            transform(
                scheme, inputs, total, dx=dx, axis=1, method=method, workers=self.workers, adds=True
            )
            if self._takes_increments and scheme.alpha == 0:
                total[:, 0] = inputs[:, 1]  # At order 1, `caputo` starts with the first slope.
            return
        if self._takes_increments and operation.scheme.alpha == 1:
            # A slope has no memory, but a running sum would carry a NaN to every later output.
            slopes = inputs[:, 1:] / np.diff(operation.x)
            total[:, 1:] += slopes
            total[:, 0] = slopes[:, 0]
            return
        if self._takes_increments:  # The kernels for uneven grids take only samples.
            accumulate.run(inputs)
        outputs = np.empty_like(inputs)
        operation.run(inputs, outputs, 1, False)
        total += outputs


def _node_groups(panel: Panel) -> Iterator[tuple[int, list[float]]]:
    """Yield the index of each group's first node, and the group's orders."""
    for first in range(0, panel.nodes.size, NODES_AT_ONCE):
        yield first, panel.nodes[first : first + NODES_AT_ONCE].tolist()


def _is_plain(rows: Array) -> bool:
    return is_clean(rows, FLOAT64) and rows.flags.c_contiguous


def _plain(rows: Array) -> Floats:
    return np.ascontiguousarray(as_clean(rows, FLOAT64))


def _kept_from(target: Array, array: Array) -> Array:
    """Return an array whose later groups survive the writing of a group of `target`."""
    is_in_place = array.shape == target.shape and is_same_view(array, target)
    return detached(array) if overlaps(array, target) and not is_in_place else array


def _groups(shape: tuple[int, ...]) -> Iterator[Any]:
    """Yield indices that each pick some whole series as rows, from an array with time last."""
    *batch, samples = shape
    count, height = math.prod(batch), max(1, GROUP // samples)
    for first in range(0, count, height):
        stop = min(first + height, count)
        if len(batch) == 1:
            yield slice(first, stop)
        else:
            yield np.unravel_index(np.arange(first, stop), batch)
