"""Every JIT option, and the on-disk cache of compiled code."""

import hashlib
import os
import pickle
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import config
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler_lock import global_compiler_lock
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Array = NDArray[Any]

CPU_FEATURES: str = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES

# Numba converts any other layout, and writable arrays, to these: one compilation serves all.
TABLE = types.Array(types.float64, 1, "C", readonly=True)
BUFFER = types.Array(types.float64, 1, "C")
COUNTERS = types.Array(types.int64, 1, "C")
INT = types.int64
FLOAT = types.float64
PAIR = types.UniTuple(INT, 2)
TRIPLE = types.UniTuple(INT, 3)

# No fast-math flag is set anywhere: they would hide NaNs, undo compensated sums and let
# the bits depend on the tiling. Kernels ask for vectors and fused multiply-adds explicitly.
# Without the runtime (_nrt) a kernel cannot allocate, and passes arrays with no reference counts.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def helper(function: Callable[..., Any]) -> Any:
    """Make a function callable from compiled code only."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """Make a helper that LLVM must inline, as those that take or return vectors need."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def macro(function: Callable[..., Any]) -> Any:
    """Make a helper that Numba pastes into its caller, for thin wrappers of large functions.

    An ordinary helper would be compiled on its own too, with a copy of all that it calls.
    """
    return numba.njit(inline="always", **_OPTIONS)(function)


if hasattr(os, "register_at_fork"):
    # A child forked in the middle of another thread's compilation would wait for it for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


@cache
def build_fingerprint() -> str:
    """Hash all that compiled code depends on. Numba's own check sees only the kernel's file."""
    settings = numba.__version__, config.CPU_NAME, CPU_FEATURES, config.BOUNDSCHECK
    digest = hashlib.sha256(repr(settings).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def compile_function(
    function: Any, arguments: tuple[Any, ...], *, store: bool = True, **options: Any
) -> Any:
    """Compile for exactly these argument types, through the disk cache where there is one."""
    if config.DISABLE_JIT:
        raise RuntimeError("differint_fast's kernels are SIMD code: unset NUMBA_DISABLE_JIT")
    # Numba names cache files after the function, and two processes that add different
    # signatures to one index can overwrite each other's code. So each build has its own name.
    twin = FunctionType(function.__code__, function.__globals__, function.__name__)
    key = hashlib.sha256(f"{build_fingerprint()}{arguments}".encode()).hexdigest()[:16]
    twin.__qualname__ = f"{function.__name__}_{key}"
    options = {**_OPTIONS, **options}
    if store:
        try:
            return numba.njit([arguments], cache=True, **options)(twin)
        except (RuntimeError, OSError, EOFError, pickle.UnpicklingError):
            pass  # no writable directory, a full disk or a damaged file
    return numba.njit([arguments], **options)(twin)


class Kernel:
    """A function with one signature, compiled or loaded at its first call."""

    def __init__(self, function: Any, arguments: tuple[Any, ...], **options: Any) -> None:
        self.function = function
        self.arguments = arguments
        self._options = options
        self._dispatcher: Any = None

    @property
    def dispatcher(self) -> Any:
        if self._dispatcher is None:
            # Numba's own lock: a second one could be taken in the opposite order.
            with global_compiler_lock:
                if self._dispatcher is None:
                    self._dispatcher = compile_function(
                        self.function, self.arguments, **self._options
                    )
        return self._dispatcher

    @property
    def _numba_type_(self) -> Any:
        """Let compiled code call the kernel."""
        return types.Dispatcher(self.dispatcher)

    def __call__(self, *arguments: Any) -> Any:
        return (self._dispatcher or self.dispatcher)(*arguments)


def kernel(*arguments: Any, **options: Any) -> Callable[[Any], Kernel]:
    """Declare a `Kernel` by its argument types."""
    return lambda function: Kernel(function, arguments, **options)


def array_kernel(*arguments: Any, writes: bool = True) -> Callable[[Any], dict[str, Kernel]]:
    """Declare a kernel whose first arguments are a 3-d source and, if it `writes`, a target.

    The result maps a dtype's character to the kernel for that dtype.
    """

    def variant(function: Any, item: Any) -> Kernel:
        source = types.Array(item, 3, "A", readonly=True)
        target = [types.Array(item, 3, "A")] if writes else []
        return Kernel(function, (source, *target, *arguments))

    return lambda function: {
        "d": variant(function, types.float64),
        "f": variant(function, types.float32),
    }
