"""A vector of doubles, or of twice as many singles, for Numba code: + - * /, loads and stores.

Arithmetic mixes a vector with floats freely. Arrays are contiguous, and are indexed as if flat.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .codegen import INDEX, LANES, Emitter, emitting, lanes_of

Vector = Any  # in annotations of compiled code
LANE_NUMBERS = np.arange(float(LANES))


class _VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"differint_fast.{dtype}x{lanes_of(dtype)}")


vector = _VectorType(types.float64)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, Emitter(None, None, kind.dtype).vector)


def _vector_among(kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _VectorType)), None)


def _define_operator(function: Any, instruction: str) -> None:
    @type_callable(function)
    def result_type(_: Any) -> Any:
        return lambda left, right: _vector_among((left, right))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = Emitter(context, builder, signature.return_type.dtype)
        return getattr(builder, instruction)(*map(emit.splat, values))

    for pair in (_VectorType, _VectorType), (_VectorType, types.Float), (types.Float, _VectorType):
        lower_builtin(function, *pair)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _lanewise(arguments: tuple[Any, ...], body: Any) -> Any:
    kind = _vector_among(arguments) or vector
    return emitting(
        kind, arguments, lambda emit, *values: body(emit, *map(emit.splat, values)), kind
    )


@intrinsic
def lanes(_: Any, array: Any) -> Any:
    """Return how many of the array's items a vector holds."""
    return emitting(types.int64, (array,), lambda emit, _: INDEX(emit.lanes), array)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Return a vector of doubles with `value` in every lane."""
    return emitting(vector, (types.float64,), Emitter.splat)


@intrinsic
def zeros_like(_: Any, array: Any) -> Any:
    """Return a vector of zeros of the array's precision."""
    return emitting(_VectorType(array.dtype), (array,), lambda emit, _: emit.zeros, array)


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """Return the vector that starts at array[at]."""
    return emitting(_VectorType(array.dtype), (array, at), Emitter.load, array)


@intrinsic
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    """Set the vector that starts at array[at]."""
    return emitting(types.void, (array, at, _VectorType(array.dtype)), Emitter.store, array)


@intrinsic
def load_doubles(_: Any, array: Any, at: Any) -> Any:
    """Return the vector of doubles that starts at array[at], in an array of either precision."""

    def body(emit: Emitter, values: Any, at: Any) -> Any:
        return emit.converted(emit.load(values, at, _lanes_of(emit, array)), emit.vector)

    return emitting(vector, (array, at), body)


@intrinsic
def store_doubles(_: Any, array: Any, at: Any, value: Any) -> Any:
    """Store a vector of doubles from array[at] on, rounded to the array's precision."""

    def body(emit: Emitter, values: Any, at: Any, value: Any) -> None:
        emit.store(values, at, emit.converted(value, _lanes_of(emit, array)))

    return emitting(types.void, (array, at, vector), body)


def _lanes_of(emit: Emitter, array: Any) -> Any:
    """Return the LLVM type of as many of an array's items as a vector has doubles."""
    return ir.VectorType(emit.context.get_data_type(array.dtype), LANES)


@intrinsic
def fma(_: Any, left: Any, right: Any, total: Any) -> Any:
    """Return left * right + total, fused where the CPU can."""
    return _lanewise((left, right, total), Emitter.fma)


@intrinsic
def fma_nonzero(_: Any, weight: Any, sample: Any, total: Any) -> Any:
    """Return `fma`, or `total` untouched in lanes whose weight is zero."""
    return _lanewise((weight, sample, total), Emitter.fma_nonzero)


@intrinsic
def absolute(_: Any, value: Any) -> Any:
    """Return the magnitude of each lane."""
    return _lanewise((value,), lambda emit, lanes: emit.call("fabs", lanes))


@intrinsic
def where_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` in lanes with left < right, and `otherwise` in the rest."""

    def body(emit: Emitter, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
        return emit.builder.select(emit.builder.fcmp_ordered("<", left, right), then, otherwise)

    return _lanewise((left, right, then, otherwise), body)


def _reduce_lanes(emit: Emitter, lanes: Any, combine: Any) -> Any:
    half = emit.lanes // 2
    while half:
        partner = emit.shuffle(lanes, lanes, [lane ^ half for lane in range(emit.lanes)])
        lanes = combine(lanes, partner)
        half //= 2
    return emit.builder.extract_element(lanes, INDEX(0))


@intrinsic
def lane_sum(_: Any, value: Any) -> Any:
    """Add the lanes pairwise."""

    def body(emit: Emitter, lanes: Any) -> Any:
        return _reduce_lanes(emit, lanes, emit.builder.fadd)

    return emitting(value.dtype, (value,), body, value)


@intrinsic
def lane_max(_: Any, value: Any) -> Any:
    """Return the largest of the lanes, none of which is NaN."""

    def body(emit: Emitter, lanes: Any) -> Any:
        def larger(first: Any, second: Any) -> Any:
            return emit.builder.select(emit.builder.fcmp_ordered(">", first, second), first, second)

        return _reduce_lanes(emit, lanes, larger)

    return emitting(value.dtype, (value,), body, value)


@intrinsic
def clear(_: Any, array: Any, at: Any, count: Any) -> Any:
    """Zero array[at : at + count]."""

    def body(emit: Emitter, array: Any, at: Any, count: Any) -> None:
        stop = emit.index(at, (count, 1))
        vectored = emit.index(at, (emit.round_down(count, emit.lanes), 1))
        with emit.loop(at, vectored, emit.lanes) as position:
            emit.store(array, position, emit.zeros)
        with emit.loop(vectored, stop) as position:
            emit.store(array, position, emit.item(0.0))

    return emitting(types.void, (array, at, count), body, array)


@intrinsic
def add_scaled(_: Any, target: Any, at: Any, weights: Any, first: Any, x: Any, count: Any) -> Any:
    """Add x * weights[first:] to target[at : at + count], skipping zero weights.

    The count is rounded up to whole vectors.
    """

    def body(emit: Emitter, target: Any, at: Any, weights: Any, first: Any, x: Any, n: Any) -> None:
        sample = emit.splat(x)
        with emit.loop(0, n, emit.lanes) as step:
            place = emit.index(at, (step, 1))
            weight = emit.load(weights, emit.index(first, (step, 1)))
            emit.store(target, place, emit.fma_nonzero(weight, sample, emit.load(target, place)))

    return emitting(types.void, (target, at, weights, first, x, count), body, target)
