"""Ctrl-C at any instant.

Python raises an interrupt between any two calls in the main thread. The handler of any other
signal may raise an exception in the same way.
"""

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

_Result = TypeVar("_Result")

# A wait on a lock sees neither `_thread.interrupt_main` nor Ctrl-C on Windows, so waits are short.
POLL_SECONDS = 0.05
# A step that fails this often is failing by itself, as at the recursion limit, and must not hang.
_MOST_TRIES = 100_000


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


def run_uninterrupted(work: Callable[[], _Result]) -> _Result:
    """Return `work()`, and hold every signal's Python handler back until the work has ended.

    This is for code that would swallow an exception, or be left broken by one.
    """
    if threading.current_thread() is not threading.main_thread():
        return work()  # Handlers run in the main thread only.
    handlers = {number: signal.getsignal(number) for number in signal.valid_signals()}
    held = {number: handler for number, handler in handlers.items() if callable(handler)}
    arrived: dict[int, FrameType | None] = {}

    def release() -> None:
        for number, handler in held.items():
            signal.signal(number, handler)

    def hold_and_work() -> _Result:
        for number in held:
            signal.signal(number, arrived.__setitem__)
        result = work()
        release()
        return result

    try:
        return run_or_recover(hold_and_work, release)
    finally:
        for number, frame in arrived.items():
            held[number](number, frame)
