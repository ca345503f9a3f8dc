"""Numba's private interfaces, behind names of our own.

`docs/internals/architecture.md` lists these and the other private uses, with what each one buys.
`tests/runtime/test_internals.py` fails if Numba changes any of them.
"""

import ctypes
import pickle
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, Protocol

from llvmlite import ir
from llvmlite.binding import ffi
from numba import typeof, types
from numba.core import cgutils, config, entrypoints
from numba.core.caching import NullCache
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock as compiler_lock
from numba.core.errors import ForceLiteralArg
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.extending import is_jitted

__all__ = ["compiler_lock", "llvm_lock"]

llvm_lock = ffi.lib._lock._lock  # held by every call into LLVM, also outside a compilation
_c_function_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)(
    ("PyCFunction_GetFunction", ctypes.pythonapi)
)
_WORD_BYTES = 8


def cpu_features() -> str:
    """Return the LLVM features that Numba compiles for."""
    return str(get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES)


def compilation_target() -> tuple[str, str, str]:
    """Return the target triple, the CPU's name and the CPU's features that Numba compiles for."""
    return cpu_target.target_context.codegen().magic_tuple()


def current_settings() -> dict[str, Any]:
    """Return Numba's settings, read again from the environment as its compiler will read them."""
    config.reload_config()
    return {name: value for name, value in vars(config).items() if name.isupper()}


def type_of(value: Any) -> Any:
    """Return the Numba type of a user's value, which another package's extension may define."""
    entrypoints.init_all()
    return typeof(value)


def threading_layer_started() -> bool:
    """Say whether `numba.get_num_threads` can be asked without starting Numba's threads."""
    return bool(getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False))


def is_nopython(function: Any) -> bool:
    """Say whether compiled code can call this function."""
    return is_jitted(function) and bool(function.targetoptions.get("nopython"))


def signature_for(function: Any, arguments: tuple[Any, ...]) -> Any:
    """Return the signature that a jitted function takes for these types, or None."""
    try:
        return function.typingctx.resolve_function_type(typeof(function), arguments, {})
    except ForceLiteralArg:  # the function is compiled for each value of an argument
        return None


def entry_point(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """Return a compiled function's Python wrapper, which takes its arguments' types on trust."""
    return function.overloads[arguments].entry_point


def code_address(function: Any, arguments: tuple[Any, ...]) -> int:
    """Return the address of the code that was last loaded under this function's symbol."""
    compiled = function.overloads[arguments]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def verified_address(function: Any, arguments: tuple[Any, ...]) -> int | None:
    """Return the address of a user's compiled function, or None if it may be another function's.

    Functions that separate processes cached can have the same symbol, which then leads to the one
    loaded last. Numba found the function's Python wrapper at the time of loading, and the two are
    loaded together. So the function's symbol is right as long as the wrapper's symbol is.
    """
    with compiler_lock:  # no other code is loaded between the two lookups
        compiled = function.overloads[arguments]
        wrapper = compiled.library.get_pointer_to_function(
            compiled.fndesc.llvm_cpython_wrapper_name
        )
        if wrapper != (_c_function_of(compiled.entry_point) or 0):
            return None
        return code_address(function, arguments) or None


def llvm_function(function: Any, arguments: tuple[Any, ...]) -> tuple[Any, str, list[range]]:
    """Return a compiled function's LLVM module, its name there, and each argument's parameters.

    The module also holds the code of the jitted functions that this function calls.
    """
    compiled = function.overloads[arguments]
    convention = compiled.target_context.call_conv
    counts = [
        len(convention.get_function_type(types.none, arguments[:count]).args)
        for count in range(len(arguments) + 1)
    ]
    parameters = [range(*ends) for ends in pairwise(counts)]
    return compiled.library._get_module_for_linking(), compiled.fndesc.llvm_func_name, parameters


def compiled_code(function: Any) -> tuple[Any, ...]:
    """Return the objects that own a jitted function's present code, one for each signature."""
    return tuple(function.overloads.values())


def code_version(code: tuple[Any, ...]) -> Any:
    """Return an object, fit for a weak key, that `recompile` replaces in this `compiled_code`."""
    return code[0].library


def new_block(nbytes: int) -> tuple[Any, int]:
    """Return the owner and the address of a block: memory whose references Numba counts.

    Numba calls a block a `MemInfo`. Some function must have been compiled or loaded before.
    """
    owner = rtsys.meminfo_alloc(nbytes)
    return owner, ctypes.c_size_t.from_address(id(owner) + object.__basicsize__).value


def emit_new_block(context: Any, builder: Any, nbytes: Any) -> Any:
    return context.nrt.meminfo_alloc(builder, nbytes)


def emit_release_block(context: Any, builder: Any, block: Any) -> None:
    """Emit the end of one reference. The last needs no lock, which saves 6% of a small solve."""
    with builder.if_else(emit_is_shared(builder, block)) as (shared, last):
        with shared:
            context.nrt.decref(builder, types.MemInfoPointer(types.voidptr), block)
        with last:
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
            free = cgutils.get_or_insert_function(builder.module, kind, "NRT_MemInfo_call_dtor")
            builder.call(free, [block])


def emit_block_data(context: Any, builder: Any, block: Any) -> Any:
    return context.nrt.meminfo_data(builder, block)


def emit_is_shared(builder: Any, block: Any) -> Any:
    """Emit the test for more than one reference to a block, whose first word is their count."""
    first_word = builder.bitcast(block, cgutils.intp_t.as_pointer())
    references = builder.load_atomic(first_word, "acquire", _WORD_BYTES)
    return builder.icmp_unsigned(">", references, cgutils.intp_t(1))


class CacheEntry(Protocol):
    """The place on disk of one compiled function."""

    @property
    def content(self) -> bytes | None: ...

    def write(self, content: bytes) -> None: ...


class _EntryCache(NullCache):
    """Numba's cache interface, over one `CacheEntry`."""

    def __init__(self, entry: CacheEntry) -> None:
        self.entry = entry

    def load_overload(self, _: Any, context: Any) -> Any:
        content = self.entry.content
        if content is None:
            return None
        # Numba would also import all that it can compile, which is half of a short script's time.
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, _: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:
            self.entry.write(dumps(compiled._reduce()))


_our_builtins: defaultdict[str, dict[Any, Any]] = defaultdict(dict)  # for each set of options


@contextmanager
def _separate_builtins(function: Any) -> Iterator[None]:
    """Compile Numba's built-in operations anew for this package.

    Numba compiles an operation such as a complex product once, with the flags of its first caller.
    A user's `fastmath=True` would otherwise reach our stored code, and our flags the user's code.
    """
    context = function.targetctx
    shared = context.cached_internal_func
    context.cached_internal_func = _our_builtins[repr(function.targetoptions)]
    try:
        yield
    finally:
        context.cached_internal_func = shared


def compile_through(entry: CacheEntry | None, function: Any, signature: Any) -> Any:
    """Give a jitted function its one signature, from the cache entry if the code is there."""
    if entry is not None:
        function._cache = _EntryCache(entry)
    with compiler_lock, _separate_builtins(function):
        function.compile(signature)
    function.disable_compile()
    return function
