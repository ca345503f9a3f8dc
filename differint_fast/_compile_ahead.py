"""Filling the disk cache, so that no later process has to compile a kernel."""

import math
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from functools import partial
from itertools import chain
from subprocess import DEVNULL, PIPE, Popen
from threading import Thread
from typing import Any, NamedTuple

import numba

from ._kernels.soe import state  # noqa: F401  (otherwise imported only for a Dask array)
from ._runtime.compiler.cache import cache_folders, unsaved_files
from ._runtime.compiler.internals import compilation_target
from ._runtime.compiler.jit import DECLARED
from ._runtime.compiler.notice import silence
from ._runtime.limits import allowed_memory
from ._runtime.parallel.threads import thread_count
from .solvers import solve_fde

_PROCESS_BYTES = 600 << 20  # the memory that one compiling process takes, at most
_MOST_PROCESSES = 16  # Each process compiles the inline functions again, so more would gain little.
_HELPER_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_DONE = "done"
_NOT_STORED = (
    "The compiled code could not be stored. Set NUMBA_CACHE_DIR to a writable "
    "folder with free space."
)
# The solver calls a jitted function through a small adapter, which depends on its signature.
# These are the commonest signatures: an array for a result, and up to three floats in `args`.
_SAMPLE_FUNCTIONS: list[Callable[..., Any]] = [
    lambda t, y: -y,
    lambda t, y, a: -y,
    lambda t, y, a, b: -y,
    lambda t, y, a, b, c: -y,
]


class Task(NamedTuple):
    name: str
    run: Callable[[], Any]


def _compile_adapter(arguments: int) -> None:
    fun = numba.njit(_SAMPLE_FUNCTIONS[arguments])
    solve_fde(fun, (0, 1), 1.0, 0.5, dt=1.0, args=(1.0,) * arguments)


def _kernel_tasks() -> list[Task]:
    """Return the work that any process can do. Neighbours share most of their inline functions."""
    return [
        Task(
            f"{kernel.function.__module__.partition('.')[2]}.{kernel.__name__}", kernel.compile_all
        )
        for kernel in DECLARED
    ]


def _solver_tasks() -> list[Task]:
    """Return the work that needs many kernels, and so comes last."""
    return [
        Task(f"adapter for a jitted fun, {count} args", partial(_compile_adapter, count))
        for count in range(len(_SAMPLE_FUNCTIONS))
    ]


def serve() -> None:
    """In a helper process, do the task that each line of the input names, and answer each line."""
    tasks = dict(_kernel_tasks())
    for line in sys.stdin:
        tasks[line.strip()]()
        print(_DONE, flush=True)


def _draw(own: deque[Task], queues: list[deque[Task]]) -> Iterator[Task]:
    """Yield a process's own tasks, and then tasks from the far end of the longest queue."""
    while any(queues):
        try:
            task = own.popleft() if own else max(queues, key=len).pop()
        except IndexError:  # another thread came first
            continue
        yield task


def _feed_helper(tasks: Iterator[Task], finished: list[Task]) -> None:
    """Keep a helper process busy, and list the tasks that the helper has been through."""
    command = [sys.executable, "-c", _HELPER_PROGRAM, *sys.path]
    with (
        suppress(OSError),
        Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, text=True) as helper,
    ):
        assert helper.stdout is not None
        for task in tasks:
            try:
                print(task.name, file=helper.stdin, flush=True)
                if f"{_DONE}\n" not in helper.stdout:  # This reads up to the answer.
                    return
            finally:
                finished.append(task)


def _in_parallel(tasks: list[Task], processes: int) -> Generator[Task, None, None]:
    """Yield every task for this process to run. Helper processes do most of the tasks first.

    Running a helper's task again only loads the code, and so checks that the code was stored.
    """
    share = math.ceil(len(tasks) / processes)
    queues = [deque(tasks[first : first + share]) for first in range(0, len(tasks), share)]
    finished: list[Task] = []
    feeders = [
        Thread(target=_feed_helper, args=(_draw(queue, queues), finished), daemon=True)
        for queue in queues[1:]
    ]
    for feeder in feeders:
        feeder.start()
    try:
        for task in _draw(queues[0], queues):
            yield task
            while finished:
                yield finished.pop()
        for feeder in feeders:
            feeder.join()
        yield from finished
    finally:
        for queue in queues:
            queue.clear()


def compile_ahead() -> int:
    """Compile whatever the cache lacks, and return an exit status."""
    silence()
    _, cpu, _ = compilation_target()
    print(f"Compiling for the CPU {cpu!r} into {cache_folders().writable or 'no writable folder'}")
    kernels, solves, began = _kernel_tasks(), _solver_tasks(), time.perf_counter()
    most = min(_MOST_PROCESSES, allowed_memory() // _PROCESS_BYTES)
    processes = thread_count(None, most) if cache_folders().writable else 1
    with closing(_in_parallel(kernels, processes)) as shared:
        for done, task in enumerate(chain(shared, solves), 1):
            print(f"[{done:3}/{len(kernels) + len(solves)}] {task.name}", flush=True)
            task.run()
            if unsaved_files:
                print(_NOT_STORED, file=sys.stderr)
                return 1
    print(f"The cache is complete, after {time.perf_counter() - began:.0f} s.")
    return 0
