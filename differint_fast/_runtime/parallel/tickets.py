"""How compiled workers share a job: atomic counters in one int64 array."""

import ctypes
import sys
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..compiler.jit import inline
from ..compiler.signatures import Array

NEXT_TICKET = 0
LAST_TICKET = 1  # one past it, for jobs that run in rounds
ABANDONED = 2
THREADS = 3  # how many tickets later a thread's next one probably is
STARTED = 4  # threads that have begun; a busy helper may never do so
RETIRED = 5  # threads that have asked to leave early
ENDS_NOT_FINITE = 6  # 1 once a series does, for a kernel that looks
PROGRESS = 8  # the first free counter, a cache line away from the busy one

_RUNS_PER_THREAD = 16  # enough for a late helper to take a fair share
PATIENCE = 1 << 16  # spins: some tens of microseconds, longer than any ticket that is waited for

_YIELD = "differint_fast_yield"
if sys.platform == "win32":
    _yield = ctypes.windll.kernel32.SwitchToThread
else:
    _yield = ctypes.CDLL(None).sched_yield
llvmlite.binding.add_symbol(_YIELD, ctypes.cast(_yield, ctypes.c_void_p).value)


def new_counters(extra: int = 0) -> Array:
    """Return zeroed counters, with `extra` of them from PROGRESS on."""
    return np.zeros(PROGRESS + extra, np.int64)


def _on_counter(counters: Any, operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """Return what an intrinsic `(counters, at)` must, for `operation(builder, pointer)`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        array = context.make_array(counters)(context, builder, values[0])
        pointer = cgutils.get_item_pointer(
            context, builder, counters, array, [values[1]], boundscheck=context.enable_boundscheck
        )
        return operation(builder, pointer)

    return types.int64(counters, types.int64), generate


@intrinsic
def increment(_: Any, counters: Any, at: Any) -> Any:
    """Add one to a counter, publishing earlier writes, and return its old value."""
    one = ir.IntType(64)(1)
    return _on_counter(counters, lambda builder, at: builder.atomic_rmw("add", at, one, "acq_rel"))


@inline
def next_run(counters: Array, count: int) -> tuple[int, int]:
    """Draw a ticket, and return its part of range(count), which is empty when no work is left."""
    run = max(1, count // (_RUNS_PER_THREAD * counters[THREADS]))
    first = increment(counters, NEXT_TICKET) * run
    return first, min(first + run, count)


@intrinsic
def _read(_: Any, counters: Any, at: Any) -> Any:
    return _on_counter(counters, lambda builder, at: builder.load_atomic(at, "acquire", 8))


@intrinsic
def _yield_cpu(_: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _YIELD), [])
        return context.get_dummy_value()

    return types.void(), generate


@inline
def wait_for(counters: Array, at: int, value: int) -> bool:
    """Spin until a counter reaches `value`, or the job is abandoned; say if that took long.

    Tickets go out in order, so the one waited for is already with a running thread.
    """
    spins = 0
    while _read(counters, at) < value and not _read(counters, ABANDONED):
        spins += 1
        if spins > PATIENCE:  # that thread has probably lost its core, perhaps to this one
            _yield_cpu()
    return spins > PATIENCE


@inline
def may_retire(counters: Array) -> bool:
    """Say whether the caller may stop drawing tickets, because a thread that STARTED will stay."""
    return increment(counters, RETIRED) + 1 < _read(counters, STARTED)
