"""Call a large kernel by its address.

Numba copies a callee into each caller and optimises it again. For a user's own @njit function,
that would cost seconds in every process.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import Kernel


def caller_of(kernel: Kernel) -> Any:
    """Return the intrinsic `call(address, arguments)` for a kernel that returns nothing."""
    kinds = kernel.arguments

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convention = context.call_conv
        kind = convention.get_function_type(types.none, kinds)
        function = builder.inttoptr(values[0], kind.as_pointer())
        arguments = cgutils.unpack_tuple(builder, values[1])
        status, _ = convention.call_function(builder, function, types.none, kinds, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    @intrinsic
    def call(_: Any, address: Any, arguments: Any) -> Any:
        return types.void(types.int64, types.Tuple(kinds)), generate

    return call
