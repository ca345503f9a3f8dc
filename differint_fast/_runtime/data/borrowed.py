"""Arrays in compiled code that own no memory."""

from functools import reduce
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .allocation import CACHE_LINE

_INDEX = cgutils.intp_t


def contiguous_array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """Emit a C-contiguous array over memory that something else keeps alive."""
    itemsize = _INDEX(kind.dtype.bitwidth // 8)
    strides = [reduce(builder.mul, shape[axis + 1 :], itemsize) for axis in range(len(shape))]
    members = {
        "data": data,
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, strides),
        "itemsize": itemsize,
        "nitems": reduce(builder.mul, shape),
    }
    model = context.data_model_manager[kind]
    array = model.get_value_type()(None)  # zeros, so that the array has no owner
    for name, value in members.items():
        array = model.set(builder, array, value, name)
    return array


@intrinsic(prefer_literal=True)
def on_stack(_: Any, size: Any, like: Any) -> Any:
    """Return an array of a constant size that starts on a cache line, and ends with the caller."""
    if not isinstance(size, types.IntegerLiteral):
        return None
    kind = types.Array(types.unliteral(like), 1, "C")

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        with builder.goto_entry_block():
            data = builder.alloca(context.get_data_type(kind.dtype), size.literal_value)
        data.align = CACHE_LINE
        return contiguous_array(context, builder, kind, data, [_INDEX(size.literal_value)])

    return kind(size, like), generate


@intrinsic
def as_series(_: Any, array: Any, is_reversed: Any) -> Any:
    """Return a 1-d array as (1, 1, time), forwards or backwards."""
    kind = array.copy(ndim=3, layout="A")

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        given = context.make_array(array)(context, builder, values[0])
        size = given.nitems
        stride = builder.extract_value(given.strides, 0)
        last = builder.select(
            values[1], builder.mul(builder.sub(size, _INDEX(1)), stride), _INDEX(0)
        )
        series = context.make_array(kind)(context, builder)
        context.populate_array(
            series,
            data=cgutils.pointer_add(builder, given.data, last),
            shape=[_INDEX(1), _INDEX(1), size],
            strides=[_INDEX(0), _INDEX(0), builder.select(values[1], builder.neg(stride), stride)],
            itemsize=given.itemsize,
            meminfo=None,
        )
        return series._getvalue()

    return kind(array, types.boolean), generate


@intrinsic
def data_address(_: Any, array: Any, offset: Any) -> Any:
    """Return the address that is `offset` items past an array's first."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.ptrtoint(builder.gep(data, [values[1]]), _INDEX)

    return types.int64(array, types.int64), generate


@intrinsic
def items_at(_: Any, address: Any, size: Any, like: Any) -> Any:
    """Return the array at an address that `data_address` gave, with the dtype of `like`."""
    kind = types.Array(like.dtype, 1, "C")

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = builder.inttoptr(values[0], context.get_data_type(like.dtype).as_pointer())
        return contiguous_array(context, builder, kind, data, [values[1]])

    return kind(types.int64, types.int64, like), generate


@intrinsic
def viewed_as(_: Any, doubles: Any, like: Any) -> Any:
    """Return the memory of a flat array of doubles, as an array with the dtype of `like`."""
    kind = types.Array(like.dtype, 1, "C")

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        given = context.make_array(doubles)(context, builder, values[0])
        data = builder.bitcast(given.data, context.get_data_type(like.dtype).as_pointer())
        size = builder.mul(given.nitems, _INDEX(doubles.dtype.bitwidth // like.dtype.bitwidth))
        return contiguous_array(context, builder, kind, data, [size])

    return kind(doubles, like), generate
