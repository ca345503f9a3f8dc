"""Telling a person who is waiting that the package is compiling."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_PATIENCE = 2.0  # seconds of compilation, in all, that pass without a word
_NOTEBOOKS = "ipykernel", "marimo", "idlelib"  # These replace stderr, and show it to a person.
_NOTICE = (
    "differint_fast is compiling for its first use on this machine, which can take half a minute. "
    "The compiled code is kept for later runs. To compile everything ahead, run: "
    "python -m differint_fast --compile"
)

_waited = 0.0
_is_wanted = True


def silence() -> None:
    """Give no notice in this process from now on."""
    global _is_wanted
    _is_wanted = False


def _is_watched() -> bool:
    if type(sys.stderr).__module__.partition(".")[0] in _NOTEBOOKS:
        return True
    with suppress(AttributeError, OSError, ValueError):  # stderr may be None, or closed
        return sys.stderr.isatty()
    return False


def _give_notice() -> None:
    if _is_wanted:
        silence()
        with suppress(OSError, ValueError):
            print(_NOTICE, file=sys.stderr, flush=True)


@contextmanager
def counted_as_waiting() -> Iterator[None]:
    """Count the time of a compilation, and give the notice when the patience runs out."""
    global _waited
    timer = threading.Timer(_PATIENCE - _waited, _give_notice)
    if _is_wanted and _is_watched():
        with suppress(RuntimeError):  # at exit, or at a thread limit
            timer.start()
    began = time.monotonic()
    try:
        yield
    finally:
        timer.cancel()
        _waited += time.monotonic() - began
