"""Running Numba's compiler safely from any thread, and across a fork."""

import gc
import os
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from ..interrupts import run_uninterrupted
from .internals import compiler_lock, llvm_lock

_Result = TypeVar("_Result")
_COMPILER_STACK = 16 << 20  # bytes: twice that of a main thread on Linux
_IMPORT_MODULES = "importlib._bootstrap", "_frozen_importlib"

if hasattr(os, "register_at_fork"):
    # A child forked in the middle of another thread's compilation would wait for it for ever.
    # The lock named last is taken first, as in a compilation.
    for _lock in (llvm_lock, compiler_lock):
        os.register_at_fork(
            before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
        )


def _in_this_thread(work: Callable[[], _Result]) -> _Result:
    def locked() -> _Result:
        with compiler_lock:
            return _without_collections(work)

    # llvmlite's callbacks swallow an interrupt, and LLVM then goes on with half of its data.
    return run_uninterrupted(locked)


def _without_collections(work: Callable[[], _Result]) -> _Result:
    """Numba makes millions of objects, and collecting them meanwhile adds a tenth to its time."""
    if not gc.isenabled():
        return work()
    gc.disable()
    try:
        return work()
    finally:
        gc.enable()
        gc.collect(0)  # Left for later, llvmlite's finalisers could swallow an interrupt.


def _on_large_stack(work: Callable[[], _Result]) -> _Result:
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(_in_this_thread(work))
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, name="differint_fast compiler", daemon=True)
    with compiler_lock:  # the size is a setting of the whole process
        users_size = threading.stack_size(_COMPILER_STACK)
        try:
            thread.start()
        except RuntimeError:  # at exit or at a thread limit, the caller's stack has to do
            return work()
        finally:
            threading.stack_size(users_size)
    thread.join()
    return outcome.result()


def is_importing() -> bool:
    """Say whether this thread is inside an import, and so must run the user's code by itself.

    Another thread that compiled or ran that code might import the same module. That thread would
    wait for this thread's import to end, and this thread would wait for that thread.
    """
    frames = traceback.walk_stack(sys._getframe())
    return any(frame.f_globals.get("__name__") in _IMPORT_MODULES for frame, _ in frames)


def run_compiler(work: Callable[[], _Result], *, has_users_code: bool = False) -> _Result:
    """Return `work()`, run under Numba's lock and on a stack that is large enough for LLVM.

    Only the main thread is sure to have such a stack. A thread that is already compiling has one
    too, and would wait for ever if it handed the work over. Ctrl-C takes effect after the work.
    """
    is_compiling = compiler_lock.is_locked()  # true only in the thread that holds the lock
    is_main = threading.current_thread() is threading.main_thread()
    if is_main or is_compiling or (has_users_code and is_importing()):
        return _in_this_thread(work)
    return _on_large_stack(work)
