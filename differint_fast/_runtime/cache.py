"""The on-disk cache of compiled code."""

import hashlib
import pickle
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba

from .internals import cpu_features


@cache
def build_fingerprint() -> str:
    """Hash all that compiled code depends on. Numba's own check sees only the kernel's file."""
    settings = numba.__version__, numba.config.CPU_NAME, cpu_features(), numba.config.BOUNDSCHECK
    digest = hashlib.sha256(repr(settings).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def compile_function(
    function: Any, arguments: tuple[Any, ...], options: dict[str, Any], store: bool = True
) -> Any:
    """Compile for exactly these argument types, through the disk cache where there is one."""
    if numba.config.DISABLE_JIT:
        raise RuntimeError("differint_fast's kernels are SIMD code: unset NUMBA_DISABLE_JIT")
    # Numba names cache files after the function, and two processes that add different
    # signatures to one index can overwrite each other's code. So each build has its own name.
    twin = FunctionType(function.__code__, function.__globals__, function.__name__)
    key = hashlib.sha256(f"{build_fingerprint()}{arguments}".encode()).hexdigest()[:16]
    twin.__qualname__ = f"{function.__name__}_{key}"
    if store:
        try:
            return numba.njit([arguments], cache=True, **options)(twin)
        except (RuntimeError, OSError, EOFError, pickle.UnpicklingError):
            pass  # no writable directory, a full disk or a damaged file
    return numba.njit([arguments], **options)(twin)
