"""A vector of LANES doubles for Numba code, with + - * /, loads and stores.

Arithmetic mixes vectors and floats freely. Arrays are flat, contiguous and float64.
"""

import operator
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .codegen import DOUBLE, INDEX, LANES, VECTOR, ZEROS, Emitter, emitting

Vector = Any  # in annotations of compiled code
LANE_NUMBERS = np.arange(float(LANES))


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"differint_fast.float64x{LANES}")


vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


def _define_operator(function: Any, instruction: str) -> None:
    operands = [(vector, vector), (vector, types.float64), (types.float64, vector)]

    @type_callable(function)
    def result_type(_: Any) -> Any:
        return lambda left, right: vector if (left, right) in operands else None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*map(Emitter(context, builder).splat, values))

    for pair in operands:
        lower_builtin(function, *pair)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _lanewise(arguments: tuple[Any, ...], body: Any) -> Any:
    return emitting(vector, arguments, lambda emit, *values: body(emit, *map(emit.splat, values)))


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Return a vector with `value` in every lane."""
    return emitting(vector, (types.float64,), Emitter.splat)


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """Return array[at : at + LANES]."""
    return emitting(vector, (array, at), Emitter.load)


@intrinsic
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    """Set array[at : at + LANES]."""
    return emitting(types.void, (array, at, value), Emitter.store)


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


@intrinsic
def lane_sum(_: Any, value: Any) -> Any:
    """Add the lanes pairwise."""

    def body(emit: Emitter, lanes: Any) -> Any:
        half = LANES // 2
        while half:
            partner = emit.shuffle(lanes, lanes, [lane ^ half for lane in range(LANES)])
            lanes = emit.builder.fadd(lanes, partner)
            half //= 2
        return emit.builder.extract_element(lanes, INDEX(0))

    return emitting(types.float64, (value,), body)


@intrinsic
def clear(_: Any, array: Any, at: Any, count: Any) -> Any:
    """Zero array[at : at + count]."""

    def body(emit: Emitter, array: Any, at: Any, count: Any) -> None:
        stop = emit.index(at, (count, 1))
        vectored = emit.index(at, (emit.builder.and_(count, INDEX(-LANES)), 1))
        with emit.loop(at, vectored, LANES) as position:
            emit.store(array, position, ZEROS)
        with emit.loop(vectored, stop) as position:
            emit.store(array, position, DOUBLE(0.0))

    return emitting(types.void, (array, at, count), body)


@intrinsic
def add_scaled(_: Any, target: Any, at: Any, weights: Any, first: Any, x: Any, count: Any) -> Any:
    """Add x * weights[first:] to target[at : at + count], skipping zero weights.

    The count is rounded up to whole vectors.
    """

    def body(emit: Emitter, target: Any, at: Any, weights: Any, first: Any, x: Any, n: Any) -> None:
        sample = emit.splat(x)
        with emit.loop(0, n, LANES) as step:
            place = emit.index(at, (step, 1))
            weight = emit.load(weights, emit.index(first, (step, 1)))
            emit.store(target, place, emit.fma_nonzero(weight, sample, emit.load(target, place)))

    return emitting(types.void, (target, at, weights, first, x, count), body)
