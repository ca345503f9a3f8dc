"""Ctrl-C at any instant.

Python raises an interrupt between any two calls in the main thread. The handler of any other
signal may raise an exception in the same way.
"""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from types import FrameType
from typing import Any, TypeVar

_Result = TypeVar("_Result")

# A wait on a lock sees neither `_thread.interrupt_main` nor Ctrl-C on Windows, so waits are short.
POLL_SECONDS = 0.05
# A step that fails this often is failing by itself, as at the recursion limit, and must not hang.
_MOST_TRIES = 100_000
_SIGNALS = signal.valid_signals()
_ACTION_BYTES = 512  # more than `struct sigaction` takes on any system
_sigaction = None if sys.platform == "win32" else ctypes.CDLL(None).sigaction


def run_or_recover(action: Callable[[], _Result], recover: Callable[[], None]) -> _Result:
    """Return `action()`. If the action raises an exception, complete `recover()` and then raise.

    An interrupt of `recover` starts `recover` again, so a repeat must be harmless.
    """
    try:
        return action()
    except BaseException:
        try:
            _complete(recover)
        except BaseException:  # This interrupt may have come just before or between the tries.
            _complete(recover)
            raise
        raise


def _complete(step: Callable[[], None]) -> None:
    """Call `step` until it returns, and then raise the interrupt that came meanwhile, if any."""
    interrupt = None
    for _ in range(_MOST_TRIES):
        try:
            step()
            break
        except BaseException as error:
            interrupt = error
    if interrupt is not None:
        raise interrupt


class _Handler:
    """A signal's Python handler, and the system's action for the signal.

    `signal.signal` resets that action, which a library such as Polars may have set.
    """

    def __init__(self, number: int) -> None:
        self.number = number
        self.function: Any = signal.getsignal(number)
        self._action = ctypes.create_string_buffer(_ACTION_BYTES)
        if _sigaction is not None:
            _sigaction(number, None, self._action)

    def install(self, function: Callable[[int, FrameType | None], None]) -> None:
        signal.signal(self.number, function)
        if _sigaction is not None:
            _sigaction(self.number, self._action, None)


def run_uninterrupted(work: Callable[[], _Result]) -> _Result:
    """Return `work()`, and hold every signal's Python handler back until the work has ended.

    This is for code that would swallow an exception, or be left broken by one.
    """
    if threading.current_thread() is not threading.main_thread():
        return work()  # Handlers run in the main thread only.
    handlers: dict[int, _Handler]
    handlers = {n: _Handler(n) for n in _SIGNALS if callable(signal.getsignal(n))}
    arrived: dict[int, FrameType | None] = {}

    def release() -> None:
        for handler in handlers.values():
            handler.install(handler.function)

    def hold_and_work() -> _Result:
        for handler in handlers.values():
            handler.install(arrived.__setitem__)
        result = work()
        release()
        return result

    try:
        return run_or_recover(hold_and_work, release)
    finally:
        with ExitStack() as pending:  # It runs every handler, even after one has raised.
            for number, frame in reversed(arrived.items()):
                pending.callback(handlers[number].function, number, frame)
