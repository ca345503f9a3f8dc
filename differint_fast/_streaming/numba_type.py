"""`Stream` inside @njit. The compiled value shares the Python object's buffer."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import (
    overload,
    overload_attribute,
    overload_method,
    register_jitable,
)

from .._kernels.soe.grid import Grid, advance
from .._runtime.compiler.signatures import BUFFER, TABLE
from .._runtime.data.borrowed import data_address, on_stack
from .._runtime.data.overloads import INLINED, REAL, dimensions_of, is_absent, is_output, shape_type
from .._runtime.data.records import HANDLE, record_reader
from .._runtime.data.views import ViewType, register_view
from .header import COUNT
from .steps import fill_grid_memory, has_room, history_term, next_weight, push_each, push_scalar

_FULL = "the stream would pass its max_steps; make it with a larger max_steps"
_WRONG_SHAPE = "a sample must have the stream's shape"
_NOT_A_SAMPLE = (
    "a sample must be a real number or an array of them, or complex for a Stream with dtype=complex"
)
_BAD_OUT = "out must be a writable array of the stream's shape and dtype"


class StreamType(ViewType):
    def __init__(self, ndim: int, is_complex: bool, rebuild: Callable[..., Any]) -> None:
        self.ndim, self.is_complex = ndim, is_complex
        self.item = types.complex128 if is_complex else types.float64
        self.numbers = (*REAL, types.Complex) if is_complex else REAL
        members = [("buffer", BUFFER), ("tables", TABLE), ("shape", shape_type(ndim))]
        if ndim:  # A scalar stream is never a grid.
            members.append(("handle", HANDLE))
        super().__init__(f"Stream{ndim}d{'_complex' * is_complex}", members, rebuild)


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


def _reals(values: Any) -> Any:
    """Return a view of the real numbers in a flat array."""
    raise NotImplementedError("compiled code only")


@overload(_reals, jit_options=INLINED)
def _reals_by_type(values: Any) -> Any:
    def same(values: Any) -> Any:
        return values

    def parts(values: Any) -> Any:
        return values.view(np.float64)

    return same if values.dtype == types.float64 else parts


def _push_values(stream: Any, values: Any, steps: int) -> None:
    """Replace a flat array of samples by their outputs."""
    raise NotImplementedError("compiled code only")


@overload(_push_values)
def _push_values_by_type(stream: Any, values: Any, steps: Any) -> Any:
    def scalars(stream: Any, values: Any, steps: Any) -> Any:
        push_each(stream._buffer, stream._tables, values, values, steps)

    def arrays(stream: Any, values: Any, steps: Any) -> Any:
        if stream._handle.size:
            advance(_grid_of(stream._handle), values, values, steps)
        else:
            push_each(stream._buffer, stream._tables, values, values, steps)

    return arrays if stream.ndim else scalars


@register_jitable
def _take(stream: Any, samples: Any, outputs: Any, steps: int) -> Any:
    """Fill contiguous outputs, which are the samples themselves or lie apart from them."""
    values = outputs.reshape(outputs.size)
    for i, value in enumerate(samples.flat):
        values[i] = value
    _push_values(stream, _reals(values), steps)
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
    return (TypeError, _NOT_A_SAMPLE) if dimensions is None else (ValueError, _WRONG_SHAPE)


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
        out[()] = stream.memory()
        return out

    def contiguous(stream: Any, out: Any) -> Any:
        flat = _reals(out.reshape(out.size))
        if stream._handle.size:
            fill_grid_memory(_grid_of(stream._handle), flat)
        else:
            for series in range(flat.size):
                flat[series] = history_term(stream._buffer, series)
        return out

    def strided(stream: Any, out: Any) -> Any:
        out[...] = _fill_memory(stream, np.empty(out.shape, out.dtype))
        return out

    if not stream.ndim:
        return scalar
    return contiguous if out.layout == "C" else strided


@overload_method(StreamType, "memory", jit_options=INLINED)
def _memory(self: Any, out: Any = None) -> Any:
    item = self.item

    def real_memory(self: Any, out: Any = None) -> Any:
        return history_term(self._buffer, 0)

    def complex_memory(self: Any, out: Any = None) -> Any:
        return complex(history_term(self._buffer, 0), history_term(self._buffer, 1))

    def memory(self: Any, out: Any = None) -> Any:
        return _fill_memory(self, np.empty(self._shape, item))

    def memory_into(self: Any, out: Any = None) -> Any:
        _check_output(self, out)
        return _fill_memory(self, out)

    def refuse(self: Any, out: Any = None) -> Any:
        if self.count >= 0:
            raise TypeError(_BAD_OUT)
        return out

    if is_absent(out):
        scalar_memory = complex_memory if self.is_complex else real_memory
        return memory if self.ndim else scalar_memory
    return memory_into if is_output(out, self.ndim, item) else refuse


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
    item, dimensions = self.item, dimensions_of(sample, self.numbers)
    has_bad_out = not (is_absent(out) or is_output(out, self.ndim, item))
    error, message = (TypeError, _BAD_OUT) if has_bad_out else _refusal(dimensions)

    # A sample of the wrong kind is refused when the call runs, as in Python, not when it compiles.
    def refuse(self: Any, sample: Any, out: Any = None) -> Any:
        if self.count >= 0:
            raise error(message)
        return self.memory()

    def push_real(self: Any, sample: Any, out: Any = None) -> Any:
        if not has_room(self._buffer, 1):
            raise ValueError(_FULL)
        return push_scalar(self._buffer, self._tables, sample * 1.0)

    def push_complex(self: Any, sample: Any, out: Any = None) -> Any:
        if not has_room(self._buffer, 1):
            raise ValueError(_FULL)
        number, parts = np.complex128(sample), on_stack(2, 0.0)
        parts[0], parts[1] = number.real, number.imag
        push_each(self._buffer, self._tables, parts, parts, 1)
        return complex(parts[0], parts[1])

    def push_array(self: Any, sample: Any, out: Any = None) -> Any:
        given = np.asarray(sample)
        _check_samples(self, given.shape, 1)
        return _take(self, given, np.empty(given.shape, item), 1)

    if has_bad_out or dimensions != self.ndim:
        return refuse
    if not is_absent(out):
        return _push_into(out)
    if not isinstance(sample, self.numbers):
        return push_array
    return push_complex if self.is_complex else push_real


@overload_method(StreamType, "extend")
def _extend(self: Any, samples: Any) -> Any:
    item, dimensions = self.item, dimensions_of(samples, self.numbers)
    error, message = _refusal(dimensions)

    def refuse(self: Any, samples: Any) -> Any:
        if self.count >= 0:
            raise error(message)
        return np.empty((0, *self._shape), item)

    def extend(self: Any, samples: Any) -> Any:
        given = np.asarray(samples)
        _check_samples(self, given.shape[1:], len(given))
        return _take(self, given, np.empty(given.shape, item), len(given))

    return extend if dimensions == self.ndim + 1 else refuse
