"""The steps of a large loop, each compiled on its own when it is first reached.

Numba would optimise a helper again inside each of its callers, and theirs. A routine is called
through a slot that holds its address, so it is compiled once, and only if a solve needs it.
"""

from typing import Any

from llvmlite import ir
from llvmlite.binding import add_symbol
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .compact import CompactCompiler
from .indirect import emit_call
from .jit import Kernel
from .records import Record, emit_python_call, record
from .signatures import result_type


@record
class _Slot(Record):
    code: int
    kernel: Kernel

    def fill(self, _: int) -> None:
        self.code = self.kernel.address


def _emit_address(context: Any, builder: Any, symbol: str) -> Any:
    slot = builder.module.globals.get(symbol)
    if slot is None:
        slot = ir.GlobalVariable(builder.module, cgutils.intp_t, symbol)
    code = builder.gep(slot, [cgutils.intp_t(_Slot.code.offset // 8)])  # type: ignore[attr-defined]
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(code))):
        emit_python_call(context, builder, slot, "fill", cgutils.intp_t(0))
    return builder.load(code)


def routine(function: Any, *, from_python: bool = False) -> Any:
    """Declare a routine. Its annotations are its signature."""
    options = {"no_cpython_wrapper": not from_python, "pipeline_class": CompactCompiler}
    slot = _Slot(kernel=Kernel(function, **options))
    symbol = f"{function.__module__}.{function.__name__}"
    add_symbol(symbol, slot.address)

    @intrinsic
    def call(_: Any, *given: Any) -> Any:
        result, kinds = result_type(function), slot.kernel.arguments

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            items = zip(cgutils.unpack_tuple(builder, values[0]), given, kinds, strict=True)
            arguments = [context.cast(builder, *item) for item in items]
            address = _emit_address(context, builder, symbol)
            return emit_call(context, builder, address, result, kinds, arguments)

        return result(types.StarArgTuple.from_types(given)), generate

    call.kernel = slot.kernel
    return call


def open_routine(function: Any) -> Any:
    """Declare a routine that Python can call too, as its `kernel`."""
    return routine(function, from_python=True)
