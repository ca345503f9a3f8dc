"""Getting memory: aligned arrays, each thread's scratch, and refusing what cannot fit."""

import ctypes
import threading

import numpy as np

from .limits import allowed_memory
from .signatures import Floats

_SURELY_FITS = 1 << 24
SCRATCH_SIZE = 1 << 17  # doubles


def _aligned(spare: Floats, size: int) -> Floats:
    first = -ctypes.addressof(ctypes.c_char.from_buffer(spare)) % 64 // 8  # type: ignore[arg-type]
    return spare[first : first + size]


def aligned_empty(size: int) -> Floats:
    """Return an array that starts on a cache line."""
    return _aligned(np.empty(size + 7), size)


def aligned_zeros(size: int) -> Floats:
    """Return zeros that start on a cache line."""
    return _aligned(np.zeros(size + 7), size)


class _PerThread(threading.local):
    scratch: Floats | None = None


_local = _PerThread()


def scratch(size: int = 0) -> Floats:
    """Return this thread's working memory, or a passing array if that is too small."""
    if size > SCRATCH_SIZE:
        return aligned_zeros(size)
    if _local.scratch is None:
        _local.scratch = aligned_zeros(SCRATCH_SIZE)
    return _local.scratch


def require_memory(nbytes: int, what: str, *details: object) -> None:
    """Refuse at once what the system would grant, and then kill the process for touching.

    `what` is formatted with the details only on refusal: every small call passes here.
    """
    if nbytes > _SURELY_FITS and nbytes > allowed_memory():
        size = nbytes // 10**9 if nbytes >= 10**10 else round(nbytes / 1e9, 2)
        raise MemoryError(
            f"{what.format(*details)} needs {size:,} GB ({nbytes} bytes); "
            f"this process may use {allowed_memory() / 1e9:.1f} GB. Work on less at a time"
        )
