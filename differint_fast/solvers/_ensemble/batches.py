"""Spreading the members of an ensemble over threads.

Members run in compiled code if they can share one set-up. They cannot if a function is plain
Python, or if the system is large, or with a fixed step, if their orders differ. Each such member is
set up on its own, as in `solve_fde`.
"""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ..._runtime.compiler.signatures import Array, Floats
from ..._runtime.data.allocation import require_memory
from ..._runtime.parallel.threads import run_each, thread_count
from ..._runtime.parallel.tickets import ABANDONED, new_counters
from .._methods import prepared
from .._model.exceptions import add_text
from .._model.options import Options
from .._model.problem import Problem
from .._reporting.prepared import Prepared
from .._reporting.progress import Report
from .arguments import Variations, distinct_columns, problem_with, row_labels
from .outcomes import Outcomes
from .sharing import allows_threads, solves_that_fit
from .worker import Queue, worker_of

_FEWEST_IN_BATCH = 4  # members that repay the snapshots


class _AbandonedError(Exception):
    """Ends a member, after Ctrl-C or an exception on another thread."""


@dataclass
class Ensemble:
    variations: Variations
    problem: Problem  # what the members share
    options: Options | None
    has_default_history: bool
    method: str
    dt: Any
    args: tuple[Any, ...]
    workers: int | None
    outcomes: Outcomes
    show: Report | None  # takes the number of finished members
    taylors: Floats
    caller: int = field(default_factory=threading.get_ident)
    counters: Array = field(default_factory=new_counters)

    def _abandon(self) -> None:
        self.counters[ABANDONED] = 1

    def _end_if_abandoned(self) -> None:
        if self.counters[ABANDONED]:
            raise _AbandonedError

    def _report(self, _: float) -> None:
        self._end_if_abandoned()
        if self.show is not None and threading.get_ident() == self.caller:
            self.show(int(np.count_nonzero(self.outcomes.statuses)))

    def _set_up(self, member: int, orders: Floats, order_of: Array) -> tuple[Problem, Prepared]:
        args = self.variations.args_of(member, self.args)
        problem = problem_with(self.problem, args, self.taylors[member], orders, order_of)
        options = self.options
        if options is not None and options.delays.size and self.has_default_history:
            options = options._replace(history=problem.taylor[0])
        return problem, prepared(self.method, problem, options, self.dt)

    def _set_up_alone(self, member: int) -> tuple[Problem, Prepared]:
        orders, order_of = distinct_columns(self.variations.alpha[member : member + 1])
        return self._set_up(member, orders[0], order_of)

    def _thread_count(self, solve: Prepared, worthwhile: int) -> int:
        """Return how many threads may run solves like this one, or refuse a solve too large."""
        taken = self.outcomes.taken_bytes
        what = "an ensemble of {} members and {} equations"
        require_memory(taken + solve.nbytes, what, *self.variations.y0.shape)
        fitting = solves_that_fit(self.problem, solve, taken)
        threads = thread_count(self.workers, min(worthwhile, fitting))
        has_params, is_requested = self.variations.params is not None, self.workers is not None
        if threads > 1 and not allows_threads(solve.system, has_params, is_requested):
            return 1
        return threads

    def _run_naming(self, run: Callable[[], None], member: Callable[[], int]) -> None:
        """Call `run`, and say in its exception which member raised the exception."""
        try:
            run()
        except _AbandonedError:
            pass
        except Exception as error:
            add_text(error, f"This happened in member {member()} of the ensemble.")
            raise

    def _solve_alone(self, member: int) -> None:
        def run() -> None:
            self._report(0)
            _, solve = self._set_up_alone(member)
            if threading.get_ident() != self.caller:
                solve.system.check_before_python_calls(self._end_if_abandoned)
            self.outcomes.store(member, solve.run(self._report))

        self._run_naming(run, lambda: member)

    def _solve_batch(self, members: Array) -> bool:
        """Solve these members in compiled code, if that is possible, and say whether it was."""
        orders, order_of = distinct_columns(self.variations.alpha[members])
        spare = [self._set_up(members[0], orders[0], order_of)]
        solve = spare[0][1]
        has_room_for_snapshot = solves_that_fit(self.problem, solve, self.outcomes.taken_bytes) > 0
        if solve.is_large or not solve.system.codes.all() or not has_room_for_snapshot:
            return False
        threads = self._thread_count(solve, members.size // 2)
        self.counters = new_counters()
        queue = Queue(
            members=members, taylors=self.taylors[members], orders=orders, counters=self.counters
        )

        def work(_: int) -> None:
            is_caller = threading.get_ident() == self.caller
            own = spare.pop() if is_caller and spare else None
            worker = worker_of(
                *(own or self._set_up(members[0], orders[0], order_of)), queue, self.outcomes
            )
            self._run_naming(
                lambda: worker.run(self.variations.params, self._report),
                lambda: worker.system.member,
            )

        run_each(work, range(threads), threads, self._abandon)
        return True

    def _groups(self) -> Iterator[Array]:
        """Yield the members that can share a set-up. A fixed step's tables depend on the order."""
        if self.method == "radau":
            yield np.arange(self.variations.members)
            return
        labels = row_labels(self.variations.alpha)
        order, ends = np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()
        for first, stop in pairwise(np.append(0, ends)):
            yield order[first:stop]

    def solve(self) -> None:
        alone: list[int] = []
        for group in self._groups():
            if group.size < _FEWEST_IN_BATCH or not self._solve_batch(group):
                alone += group.tolist()
            self._report(0)
        if alone:
            alone.sort()
            threads = self._thread_count(self._set_up_alone(alone[0])[1], len(alone))
            run_each(self._solve_alone, alone, threads, self._abandon)
            self._report(0)
