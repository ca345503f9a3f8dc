"""The one place that spreads work over threads.

Kernels are serial and release the GIL; plain Python threads run them. Numba's threading layers
are never started, since one aborts on concurrent calls and another does not survive a fork.
"""

import os
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from queue import Empty, SimpleQueue
from typing import TypeVar

import numba

from ..compiler.internals import threading_layer_started
from ..compiler.jit import Variant
from ..compiler.signatures import Array
from ..data.allocation import USUAL_ROOM, Room, scratch
from ..interrupts import POLL_SECONDS, run_or_recover, run_uninterrupted
from ..limits import allowed_threads
from .tickets import ABANDONED, LAST_TICKET, NEXT_TICKET, THREADS, new_counters

Item = TypeVar("Item")

THREAD_WORK = 2_000_000  # multiply-adds that repay waking a thread
ROUND_WORK = 1 << 30  # multiply-adds on each thread between checks for Ctrl-C


def _default_workers() -> float:
    """Return Numba's thread count if the user has set it, and else what the process may use.

    Numba does not record a call of `set_num_threads`, so only a count below its default is seen.
    """
    most = numba.config.NUMBA_NUM_THREADS
    chosen = numba.get_num_threads() if threading_layer_started() else most
    is_set = chosen < most or "NUMBA_NUM_THREADS" in os.environ
    return chosen if is_set else min(most, allowed_threads())


class _Share:
    """One helper's part in a job."""

    def __init__(self, work: Callable[[], None], abandon: Callable[[], None]) -> None:
        # Whoever empties this list first decides whether the share runs.
        self.unclaimed = [(work, abandon, copy_context())]  # the context holds `np.errstate`
        self.is_running = False
        self.wakeup: SimpleQueue[None] = SimpleQueue()
        self.error: BaseException | None = None

    def run(self) -> None:
        self.is_running = True  # before the claim, so that `close` cannot miss a claimed share
        self._run_if_unclaimed()
        self.is_running = False
        self.wakeup.put(None)

    def _run_if_unclaimed(self) -> None:
        try:
            work, abandon, context = self.unclaimed.pop()
        except IndexError:
            return
        try:
            context.run(work)
        except BaseException as error:
            self.error = error
            abandon()

    def close(self) -> None:
        """Wait for a running share, or cancel one that no helper has reached.

        This holds no lock, so it can be interrupted at any point and called again.
        """
        self.unclaimed.clear()
        while self.is_running:
            with suppress(Empty):
                self.wakeup.get(timeout=POLL_SECONDS)


class _Pool:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.shares: SimpleQueue[_Share] = SimpleQueue()
        self.growing = threading.Lock()
        self.size = 0

    def grow(self, size: int) -> None:
        with self.growing:
            while self.size < size:
                helper = threading.Thread(target=self._serve, name="differint_fast", daemon=True)
                try:
                    helper.start()
                except RuntimeError:  # at exit or at a thread limit, fewer threads do the work
                    return
                self.size += 1

    def _serve(self) -> None:
        while True:
            self.shares.get().run()


_pool = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.reset)


def _together(work: Callable[[], None], abandon: Callable[[], None], workers: int) -> None:
    """Run `work`, which takes tasks until none is left, here and on up to workers - 1 helpers.

    However this call ends, no helper is at work afterwards.
    """
    if _pool.size < workers - 1:  # An interrupt can break the locks inside `Thread.start`.
        run_uninterrupted(partial(_pool.grow, workers - 1))
    shares = [_Share(work, abandon) for _ in range(min(workers - 1, _pool.size))]

    def run() -> None:
        for share in shares:
            _pool.shares.put(share)
        work()
        for share in shares:
            share.close()

    def stop() -> None:
        abandon()
        for share in shares:
            share.close()

    run_or_recover(run, stop)
    for share in shares:
        if share.error is not None:
            raise share.error


def thread_count(workers: int | None, worthwhile: int) -> int:
    """Return how many threads to use for a job that could keep `worthwhile` of them busy."""
    if worthwhile <= 1:
        return 1
    return int(min(worthwhile, workers or _default_workers(), numba.config.NUMBA_NUM_THREADS))


def run_kernel(
    kernel: Variant,
    arguments: tuple[object, ...],
    counters: Array,
    threads: int,
    room: Room = USUAL_ROOM,
) -> None:
    """Call `kernel(*arguments, counters, scratch)` on each thread; it draws its own tickets."""
    counters[THREADS] = threads
    if threads == 1:
        kernel.run(*arguments, counters, scratch(room))
    else:
        _together(
            lambda: kernel.run(*arguments, counters, scratch(room)),
            lambda: counters.put(ABANDONED, 1),
            threads,
        )


def run_tickets(
    kernel: Variant,
    arguments: tuple[object, ...],
    tickets: int,
    work: int,
    workers: int | None,
    room: Room = USUAL_ROOM,
) -> Array:
    """Run independent tickets, of `work` multiply-adds in all, and return their counters.

    They run in rounds, so that Ctrl-C can end them.
    """
    threads = thread_count(workers, min(tickets, work // THREAD_WORK))
    per_round = threads * max(1, ROUND_WORK * tickets // work)
    counters, first = new_counters(), 0
    while True:
        counters[LAST_TICKET] = last = min(first + per_round, tickets)
        run_kernel(kernel, arguments, counters, threads, room)
        if last == tickets:
            return counters
        counters[NEXT_TICKET] = first = last


def run_each(
    function: Callable[[Item], None],
    items: Iterable[Item],
    workers: int,
    abandon: Callable[[], None] = lambda: None,
) -> None:
    """Call `function` on every item.

    Ctrl-C, or an exception on any thread, takes effect between items. `abandon` is then called at
    least once, and may tell the running items to end early. It must not raise an exception.
    """
    pending = list(items)[::-1]

    def work() -> None:
        while True:
            try:
                item = pending.pop()
            except IndexError:
                return
            function(item)

    def stop() -> None:
        pending.clear()
        abandon()

    _together(work, stop, min(workers, len(pending)))


def run_in_parts(function: Callable[[int, int], None], count: int, least: int) -> None:
    """Call `function(first, stop)` on parts of range(count), of `least` items or more."""
    threads = thread_count(None, count // least)
    size = max(least // 2, -(-count // (4 * threads)))
    run_each(
        lambda first: function(first, min(first + size, count)), range(0, count, size), threads
    )
