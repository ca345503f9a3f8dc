"""Adapters, through which a loop calls a jitted function whose signature the loop does not know.

An adapter takes only addresses and numbers. It builds the function's arguments from them, calls
the function, and stores the result. Functions that have the same signature share one adapter.
"""

from functools import cache
from typing import Any, NamedTuple

import numba
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..compiler.internals import code_address, emit_release_block
from .by_address import caller_for, emit_call
from .extra_arguments import compile_for_users_types, each_type, emit_load_args
from .results import store
from .state_copies import emit_state_copies

_INT = types.int64

# The call is `call_adapter(address, arguments)`, with the arguments of `_adapter` in a tuple.
call_adapter = caller_for((_INT, _INT, _INT, types.float64, _INT, _INT, _INT, _INT, _INT, _INT))


class Adapter(NamedTuple):
    address: int
    dispatcher: Any  # keeps the code alive


def offered_types(item: Any) -> tuple[Any, Any, Any]:
    """Return the types of `t`, `y` and `lagged`, for a state of real or complex items."""
    return types.float64, types.Array(item, 1, "C"), types.Array(item, 2, "C")


@intrinsic
def _invoke(
    _: Any, code: Any, args: Any, spare: Any, t: Any, y: Any, size: Any, lagged: Any, delays: Any
) -> Any:
    """Call the function at `code`, whose type lists the function's result and arguments.

    Return the result, and the block of memory that `_release` must free if the result is an array.
    """
    result, *wanted = code.dtype
    extra_types = each_type(args.dtype)
    leading = len(wanted) - len(extra_types)
    given_types = [*offered_types(y.dtype)[:leading], *extra_types]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code_pointer, args_pointer, spare_block, time, y_data, equations, lagged_data, rows = values
        arrays = [(y_data, [equations]), (lagged_data, [rows, equations])][: leading - 1]
        address = builder.ptrtoint(code_pointer, cgutils.intp_t)
        extra = emit_load_args(context, builder, args.dtype, args_pointer)
        with emit_state_copies(context, builder, y.dtype, spare_block, arrays) as copies:
            conversions = zip([time, *copies, *extra], given_types, wanted, strict=True)
            converted = [context.cast(builder, *conversion) for conversion in conversions]
            value = emit_call(context, builder, address, result, wanted, converted)
        block = cgutils.intp_t(0)
        if isinstance(result, types.Array):
            array = context.make_array(result)(context, builder, value)
            block = builder.ptrtoint(array.meminfo, cgutils.intp_t)
            array.meminfo = cgutils.voidptr_t(None)
            value = array._getvalue()
        return context.make_tuple(builder, signature.return_type, (value, block))

    return types.Tuple((result, _INT))(code, args, spare, t, y, size, lagged, delays), generate


@intrinsic
def _release(_: Any, block: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        pointer = builder.inttoptr(values[0], cgutils.voidptr_t)
        with builder.if_then(cgutils.is_not_null(builder, pointer)):
            emit_release_block(context, builder, pointer)

    return types.void(_INT), generate


def _adapter(
    code: Any,
    args: Any,
    spare: int,
    t: float,
    y: Any,
    size: int,
    lagged: Any,
    delays: int,
    out: Any,
    count: int,
) -> None:
    """Arrays go by address. `size` and `count` are in the function's real or complex numbers."""
    result, block = _invoke(code, args, spare, t, y, size, lagged, delays)
    store(result, numba.carray(out, count))
    _release(block)


@cache
def adapter_for(callee: Any, args_type: Any, state_item: Any, result_item: Any) -> Adapter | None:
    """Return the adapter for a function whose result and arguments `callee` lists, or None."""
    code, args, state, out = map(types.CPointer, (callee, args_type, state_item, result_item))
    arguments = code, args, _INT, types.float64, state, _INT, state, _INT, out, _INT
    try:
        dispatcher = compile_for_users_types(_adapter, arguments, (callee, args_type))
    except Exception:  # Numba refuses a type with errors of many classes, and Python needs no types
        return None
    return Adapter(code_address(dispatcher, arguments), dispatcher)
