"""The helper threads, when the calling thread is interrupted."""

import _thread
import threading
import time

import numpy as np
import pytest

from differint_fast._runtime.parallel.threads import run_each


def on_helper_and_caller(helper, caller=lambda: None, **options):
    """Run `helper` on another thread, and `caller` on this thread once the helper has begun."""
    has_begun, own = threading.Event(), threading.get_ident()

    def work(_):
        if threading.get_ident() == own:
            has_begun.wait()
            caller()
        elif not has_begun.is_set():
            has_begun.set()
            helper()

    run_each(work, range(2), 2, **options)


@pytest.mark.usefixtures("default_ctrl_c")
def test_repeated_interrupts_wait_for_the_helper():
    abandoned, log = threading.Event(), []

    def helper():
        time.sleep(0.05)
        _thread.interrupt_main()
        log.append(abandoned.wait(10))
        for _ in range(5):
            _thread.interrupt_main()
            time.sleep(0.07)
        log.append("done")

    with pytest.raises(KeyboardInterrupt):
        on_helper_and_caller(helper, abandon=abandoned.set)
    assert log == [True, "done"]


def test_an_exception_in_the_caller_waits_for_the_helper():
    log = []
    with pytest.raises(ZeroDivisionError):
        on_helper_and_caller(lambda: log.append(time.sleep(0.1)), lambda: 1 / 0)
    assert log == [None]


def test_helpers_follow_the_callers_errstate():
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        on_helper_and_caller(lambda: np.ones(1) / 0)
