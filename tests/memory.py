"""Comparing the memory that a call takes with the limit under which the call is refused."""

import tracemalloc
from unittest import mock

import pytest

from differint_fast._runtime.data import allocation


def memory_limit(nbytes):
    """Pretend that the process has this limit, and check even small requests against the limit."""
    return mock.patch.multiple(allocation, allowed_memory=lambda: int(nbytes), _SURELY_FITS=0)


def peak_of(call):
    call()  # compiling takes memory too
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def assert_refused_near_its_peak(call, refused_at=0.85, allowed_at=1.6):
    peak = peak_of(call)
    with memory_limit(allowed_at * peak):
        call()
    with memory_limit(refused_at * peak), pytest.raises(MemoryError, match="this process may use"):
        call()
