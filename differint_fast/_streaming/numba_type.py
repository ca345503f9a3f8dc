"""`Stream` inside @njit. The compiled value shares the Python object's buffer."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba.extending import (
    overload,
    overload_attribute,
    overload_method,
    register_jitable,
)

from .._kernels.soe.grid import Grid, advance
from .._runtime.compiler.signatures import BUFFER, TABLE
from .._runtime.data.borrowed import data_address
from .._runtime.data.overloads import INLINED, REAL, dimensions_of, is_absent, is_output, shape_type
from .._runtime.data.records import HANDLE, record_reader
from .._runtime.data.views import ViewType, register_view
from .steps import AFTER, COUNT, has_room, history_term, next_weight, push_in_place, push_scalar

_FULL = "the stream would pass its max_steps; make it with a larger max_steps"
_WRONG_SHAPE = "a sample must have the stream's shape"
_NOT_REAL = "a sample must be a real number or an array of them"
_BAD_OUT = "out must be a writable float64 array of the stream's shape"


class StreamType(ViewType):
    def __init__(self, ndim: int, rebuild: Callable[..., Any]) -> None:
        self.ndim = ndim
        members = [("buffer", BUFFER), ("tables", TABLE), ("shape", shape_type(ndim))]
        if ndim:  # A scalar stream is never a grid.
            members.append(("handle", HANDLE))
        super().__init__(f"Stream{ndim}d", members, rebuild)


stream_type = cache(StreamType)
register_view(StreamType, "buffer", "tables", "shape", "handle")
_grid_of = record_reader(Grid)


@register_jitable
def _check_output(stream: Any, out: Any) -> None:
    if out.shape != stream._shape:
        raise ValueError(_BAD_OUT)


@register_jitable
def _check_samples(stream: Any, shape: Any, steps: int) -> None:
    if shape != stream._shape:
        raise ValueError(_WRONG_SHAPE)
    if not has_room(stream._buffer, steps):
        raise ValueError(_FULL)


def _push_values(stream: Any, values: Any, steps: int) -> None:
    """Replace a flat array of samples by their outputs."""
    raise NotImplementedError("compiled code only")


@overload(_push_values)
def _push_values_by_type(stream: Any, values: Any, steps: Any) -> Any:
    def scalars(stream: Any, values: Any, steps: Any) -> Any:
        push_in_place(stream._buffer, stream._tables, values, steps)

    def arrays(stream: Any, values: Any, steps: Any) -> Any:
        if stream._handle.size:
            advance(_grid_of(stream._handle), values, values, steps)
        else:
            push_in_place(stream._buffer, stream._tables, values, steps)

    return arrays if stream.ndim else scalars


@register_jitable
def _take(stream: Any, samples: Any, outputs: Any, steps: int) -> Any:
    """Fill contiguous outputs, which are the samples themselves or lie apart from them."""
    values = outputs.reshape(outputs.size)
    for i, value in enumerate(samples.flat):
        values[i] = value
    _push_values(stream, values, steps)
    return outputs


@register_jitable
def _may_clobber(samples: Any, out: Any) -> bool:
    """Say whether copying the samples into a contiguous `out` may overwrite one that is unread."""
    low = high = data_address(samples, 0)
    start = data_address(out, 0)
    if low == start and samples.strides == out.strides:
        return False
    for size, stride in zip(np.shape(samples), samples.strides):  # noqa: B905 (Numba has no strict)
        low += min(0, (size - 1) * stride)
        high += max(0, (size - 1) * stride)
    return low < start + out.nbytes and high + samples.itemsize > start


def _refusal(dimensions: int | None) -> tuple[type[Exception], str]:
    return (TypeError, _NOT_REAL) if dimensions is None else (ValueError, _WRONG_SHAPE)


@overload_attribute(StreamType, "count", jit_options=INLINED)
def _count(self: Any) -> Any:
    def count(self: Any) -> Any:
        return int(self._buffer[COUNT])

    return count


@overload_attribute(StreamType, "weight", jit_options=INLINED)
def _weight(self: Any) -> Any:
    def weight(self: Any) -> Any:
        return next_weight(self._buffer, self._tables)

    return weight


def _fill_memory(stream: Any, out: Any) -> Any:
    raise NotImplementedError("compiled code only")


@overload(_fill_memory)
def _fill_memory_by_type(stream: Any, out: Any) -> Any:
    def scalar(stream: Any, out: Any) -> Any:
        out[()] = history_term(stream._buffer, 0)
        return out

    def contiguous(stream: Any, out: Any) -> Any:
        flat = out.reshape(out.size)
        if stream._handle.size:
            upcoming, after = _grid_of(stream._handle).upcoming, stream._buffer[AFTER]
            for component in range(flat.size):
                flat[component] = upcoming[component] * after
        else:
            for component in range(flat.size):
                flat[component] = history_term(stream._buffer, component)
        return out

    def strided(stream: Any, out: Any) -> Any:
        out[...] = _fill_memory(stream, np.empty(out.shape))
        return out

    if not stream.ndim:
        return scalar
    return contiguous if out.layout == "C" else strided


@overload_method(StreamType, "memory", jit_options=INLINED)
def _memory(self: Any, out: Any = None) -> Any:
    def scalar_memory(self: Any, out: Any = None) -> Any:
        return history_term(self._buffer, 0)

    def memory(self: Any, out: Any = None) -> Any:
        return _fill_memory(self, np.empty(self._shape))

    def memory_into(self: Any, out: Any = None) -> Any:
        _check_output(self, out)
        return _fill_memory(self, out)

    def refuse(self: Any, out: Any = None) -> Any:
        if self.count >= 0:
            raise TypeError(_BAD_OUT)
        return out

    if is_absent(out):
        return memory if self.ndim else scalar_memory
    return memory_into if is_output(out, self.ndim) else refuse


def _push_into(out: Any) -> Any:
    """Return the implementation of `push` for this type of `out`."""

    def directly(self: Any, sample: Any, out: Any = None) -> Any:
        given = np.asarray(sample)
        _check_output(self, out)
        _check_samples(self, given.shape, 1)
        if _may_clobber(given, out):
            return _take(self, given.copy(), out, 1)
        return _take(self, given, out, 1)

    def through_a_copy(self: Any, sample: Any, out: Any = None) -> Any:
        _check_output(self, out)
        out[...] = self.push(sample)
        return out

    return directly if out.ndim and out.layout == "C" else through_a_copy


@overload_method(StreamType, "push", jit_options=INLINED)
def _push(self: Any, sample: Any, out: Any = None) -> Any:
    dimensions = dimensions_of(sample)
    has_bad_out = not (is_absent(out) or is_output(out, self.ndim))
    error, message = (TypeError, _BAD_OUT) if has_bad_out else _refusal(dimensions)

    # A sample of the wrong kind is refused when the call runs, as in Python, not when it compiles.
    def refuse(self: Any, sample: Any, out: Any = None) -> Any:
        if self.count >= 0:
            raise error(message)
        return self.memory()

    def push_number(self: Any, sample: Any, out: Any = None) -> Any:
        if not has_room(self._buffer, 1):
            raise ValueError(_FULL)
        return push_scalar(self._buffer, self._tables, sample * 1.0)

    def push_array(self: Any, sample: Any, out: Any = None) -> Any:
        given = np.asarray(sample)
        _check_samples(self, given.shape, 1)
        return _take(self, given, np.empty(given.shape), 1)

    if has_bad_out or dimensions != self.ndim:
        return refuse
    if not is_absent(out):
        return _push_into(out)
    return push_number if isinstance(sample, REAL) else push_array


@overload_method(StreamType, "extend")
def _extend(self: Any, samples: Any) -> Any:
    dimensions = dimensions_of(samples)
    error, message = _refusal(dimensions)

    def refuse(self: Any, samples: Any) -> Any:
        if self.count >= 0:
            raise error(message)
        return np.empty((0, *self._shape))

    def extend(self: Any, samples: Any) -> Any:
        given = np.asarray(samples)
        _check_samples(self, given.shape[1:], len(given))
        return _take(self, given, np.empty(given.shape), len(given))

    return extend if dimensions == self.ndim + 1 else refuse
