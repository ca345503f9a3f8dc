"""`CaputoStream` inside @njit. The indexes of users' cached functions name this module."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload, overload_attribute, overload_method

from .._kernels.any_steps.history import time_of
from .._runtime.data.overloads import (
    INLINED,
    REAL,
    dimensions_of,
    is_absent,
    is_output,
    may_overlap,
    shape_type,
)
from .._runtime.data.records import HANDLE, record_reader
from .._runtime.data.views import ViewType, register_view
from .caputo_steps import Stepper, push, split_with_one_order, split_with_own_orders

OVERLAP = "the two arrays in out must not overlap"
_WRONG_SHAPE = "y must have the shape of y0"
_NOT_A_SAMPLE = "y must be a number or an array of numbers, and may be complex only if y0 was"
_NOT_AN_ORDER = "alpha must be a real number, or a real array that broadcasts to the shape of y0"
_BAD_OUT = (
    "out must be a writable array with the shape and the dtype of y0; with an array of orders, it "
    "may be a pair of such arrays, of which the first is real"
)


class CaputoStreamType(ViewType):
    def __init__(
        self, ndim: int, dtype: str, has_orders: bool, rebuild: Callable[..., Any]
    ) -> None:
        self.ndim, self.has_orders = ndim, has_orders
        self.item = numba.from_dtype(np.dtype(dtype))
        self.precision = numba.from_dtype(np.finfo(dtype).dtype)
        members = [("handle", HANDLE), ("shape", shape_type(ndim))]
        super().__init__(f"CaputoStream{ndim}d_{dtype}{'_orders' * has_orders}", members, rebuild)


caputo_stream_type = cache(CaputoStreamType)
register_view(CaputoStreamType, "handle", "shape")
_stepper_of = record_reader(Stepper)


@overload_attribute(CaputoStreamType, "count", jit_options=INLINED)
def _count(self: Any) -> Any:
    def count(self: Any) -> Any:
        return _stepper_of(self._handle).history.count

    return count


@overload_attribute(CaputoStreamType, "t", jit_options=INLINED)
def _t(self: Any) -> Any:
    def t(self: Any) -> Any:
        return time_of(_stepper_of(self._handle).history, self.count)

    return t


def _buffer_for(stream: Any, out: Any, dtype: Any) -> Any:
    """Return a flat array for a result: a view of `out`, if a kernel can write to that."""
    raise NotImplementedError("compiled code only")


@overload(_buffer_for, jit_options=INLINED)
def _buffer_by_type(stream: Any, out: Any, dtype: Any) -> Any:
    def scalar(stream: Any, out: Any, dtype: Any) -> Any:
        return _stepper_of(stream._handle).scalar.view(dtype)[:1]

    def new(stream: Any, out: Any, dtype: Any) -> Any:
        return np.empty(stream._shape, dtype).ravel()

    def given(stream: Any, out: Any, dtype: Any) -> Any:
        if out.shape != stream._shape:
            raise ValueError(_BAD_OUT)
        return out.ravel()  # This is a copy if `out` is not contiguous.

    if not stream.ndim:
        return scalar
    return new if is_absent(out) else given


def _result(stream: Any, buffer: Any, out: Any) -> Any:
    raise NotImplementedError("compiled code only")


@overload(_result, jit_options=INLINED)
def _result_by_type(stream: Any, buffer: Any, out: Any) -> Any:
    def scalar(stream: Any, buffer: Any, out: Any) -> Any:
        return buffer[0]

    def new(stream: Any, buffer: Any, out: Any) -> Any:
        return buffer.reshape(stream._shape)

    def in_place(stream: Any, buffer: Any, out: Any) -> Any:
        return out

    def copied(stream: Any, buffer: Any, out: Any) -> Any:
        for i, index in enumerate(np.ndindex(out.shape)):
            out[index] = buffer[i]
        return out

    if is_absent(out):
        return new if stream.ndim else scalar
    return in_place if stream.ndim and out.layout == "C" else copied


def _flat(stream: Any, values: Any, dtype: Any) -> Any:
    """Return values of the stream's shape as a flat array of this dtype, if possible as a view."""
    raise NotImplementedError("compiled code only")


@overload(_flat, jit_options=INLINED)
def _flat_by_type(stream: Any, values: Any, dtype: Any) -> Any:
    def scalar(stream: Any, values: Any, dtype: Any) -> Any:
        buffer = _buffer_for(stream, None, dtype)
        buffer[0] = values
        return buffer

    def array(stream: Any, values: Any, dtype: Any) -> Any:
        given = np.asarray(values, dtype)
        if given.shape != stream._shape:
            raise ValueError(_WRONG_SHAPE)
        return given.ravel()

    return scalar if isinstance(values, (*REAL, types.Complex)) else array


def _orders(stream: Any, alpha: Any) -> Any:
    """Return the order of a call: a number, or a flat array with an order for each component."""
    raise NotImplementedError("compiled code only")


@overload(_orders, jit_options=INLINED)
def _orders_by_type(stream: Any, alpha: Any) -> Any:
    def own_order(stream: Any, alpha: Any) -> Any:
        return _stepper_of(stream._handle).alpha

    def own_orders(stream: Any, alpha: Any) -> Any:
        return _stepper_of(stream._handle).orders

    def number(stream: Any, alpha: Any) -> Any:
        return np.float64(alpha)

    def only_item(stream: Any, alpha: Any) -> Any:
        return np.float64(alpha[()])

    def array(stream: Any, alpha: Any) -> Any:
        given = np.asarray(alpha, np.float64)
        if given.shape == stream._shape:
            return given.ravel()
        for axis in range(-given.ndim, 0):
            if given.shape[axis] != 1 and given.shape[axis] != stream._shape[axis]:
                raise ValueError(_NOT_AN_ORDER)
        return np.broadcast_to(given, stream._shape).flatten()

    if is_absent(alpha):
        return own_orders if stream.has_orders else own_order
    if isinstance(alpha, REAL):
        return number
    return array if dimensions_of(alpha) else only_item


def _time(at: Any, t: Any) -> Any:
    raise NotImplementedError("compiled code only")


@overload(_time, jit_options=INLINED)
def _time_by_type(at: Any, t: Any) -> Any:
    def default(at: Any, t: Any) -> Any:
        return np.float64(t)

    def given(at: Any, t: Any) -> Any:
        return np.float64(at)

    return default if is_absent(at) else given


def _split_refusal(stream: Any, alpha: Any, out: Any, has_orders: bool) -> str:
    if not is_absent(alpha) and dimensions_of(alpha) not in range(stream.ndim + 1):
        return _NOT_AN_ORDER
    is_pair = has_orders and isinstance(out, types.BaseTuple) and len(out) == 2
    outs = (
        zip(out, (stream.precision, stream.item), strict=True) if is_pair else [(out, stream.item)]
    )
    fits = all(is_absent(kind) or is_output(kind, stream.ndim, dtype) for kind, dtype in outs)
    return "" if fits else _BAD_OUT


@overload_method(CaputoStreamType, "split", jit_options=INLINED)
def _split(self: Any, t: Any, alpha: Any = None, at: Any = None, out: Any = None) -> Any:
    has_orders = self.has_orders if is_absent(alpha) else bool(dimensions_of(alpha))
    item, precision, has_at = self.item, self.precision, not is_absent(at)
    refusal = _split_refusal(self, alpha, out, has_orders)

    # An argument of the wrong kind is refused when the call runs, as in Python.
    def refuse(self: Any, t: Any, alpha: Any = None, at: Any = None, out: Any = None) -> Any:
        if self.count >= 0:
            raise TypeError(refusal)
        return self.split(t)

    def one_order(self: Any, t: Any, alpha: Any = None, at: Any = None, out: Any = None) -> Any:
        stepper, order = _stepper_of(self._handle), _orders(self, alpha)
        memory = _buffer_for(self, out, item)
        weight = split_with_one_order(
            stepper, np.float64(t), order, _time(at, t), has_at, memory.view(precision)
        )
        return weight, _result(self, memory, out)

    def memory_out(self: Any, t: Any, alpha: Any = None, at: Any = None, out: Any = None) -> Any:
        return self.split(t, alpha, at, (None, out))

    def own_orders(self: Any, t: Any, alpha: Any = None, at: Any = None, out: Any = None) -> Any:
        stepper, orders = _stepper_of(self._handle), _orders(self, alpha)
        weights, memory = _buffer_for(self, out[0], precision), _buffer_for(self, out[1], item)
        if may_overlap(weights, memory):
            raise ValueError(OVERLAP)
        split_with_own_orders(
            stepper, np.float64(t), orders, _time(at, t), has_at, memory.view(precision), weights
        )
        return _result(self, weights, out[0]), _result(self, memory, out[1])

    if refusal:
        return refuse
    if not has_orders:
        return one_order
    return own_orders if isinstance(out, types.BaseTuple) else memory_out


@overload_method(CaputoStreamType, "push", jit_options=INLINED)
def _push(self: Any, t: Any, y: Any) -> Any:
    item, precision = self.item, self.precision
    dimensions = dimensions_of(y, REAL if item == precision else (*REAL, types.Complex))
    error, message = (
        (TypeError, _NOT_A_SAMPLE) if dimensions is None else (ValueError, _WRONG_SHAPE)
    )

    def refuse(self: Any, t: Any, y: Any) -> Any:
        if self.count >= 0:
            raise error(message)

    def take(self: Any, t: Any, y: Any) -> Any:
        push(_stepper_of(self._handle), np.float64(t), _flat(self, y, item).view(precision))

    return take if dimensions == self.ndim else refuse
