"""One thread's part in an ensemble, in compiled code.

The thread sets up one solve, and takes a snapshot of its state. For each member it restores the
snapshot, writes in the member's initial values and orders, and runs the loop of `solve_fde`.
"""

import math
from functools import partial

import numpy as np

from ..._runtime.calls.clock import seconds
from ..._runtime.calls.extra_arguments import launch_each
from ..._runtime.compiler.jit import inline, kernel, routine
from ..._runtime.compiler.signatures import Array, Cube, Floats, Integers, Matrix
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.records import Record, in_python, record
from ..._runtime.data.snapshot import Snapshot, restore, snapshot_of
from ..._runtime.parallel.tickets import ABANDONED, NEXT_TICKET, increment
from .._adaptive.loop import Radau, integrate
from .._adaptive.rough.kinks import MANY_KINKS
from .._fixed.explicit import Explicit, march_explicitly
from .._fixed.implicit import Implicit, march_implicitly
from .._fixed.march import March
from .._model.problem import Problem
from .._model.system import REPORT_EVERY, System
from .._reporting.output import Output, enlarged, output_of
from .._reporting.prepared import Prepared
from .._reporting.progress import Report
from .._trajectory.events import Events
from .outcomes import Occurrences, Outcomes

_FIRST_OCCURRENCES = 256  # the first room in the log, which doubles when it runs short
_ADAPTIVE, _EXPLICIT, _IMPLICIT = range(3)
_KINDS = {Radau: _ADAPTIVE, Explicit: _EXPLICIT, Implicit: _IMPLICIT}


@record
class Queue(Record):
    """The members that some threads share. Each array has an entry for each of them."""

    members: Integers
    taylors: Cube
    orders: Matrix
    counters: Integers


@record
class Worker(Record):
    queue: Queue
    outcomes: Outcomes
    ticket: int  # the place in the queue of the member under way
    last_report: float
    # The solve, of which only the state of this kind is present.
    kind: int
    radau: Radau
    explicit: Explicit
    implicit: Implicit
    snapshot: Snapshot
    taylor: Matrix
    system: System
    output: Output
    events: Events
    has_events: bool
    # The occurrences of events, in all of this thread's members.
    log: Output
    log_members: Integers
    log_events: Integers
    reserved: int  # how many of them the outcomes have counted

    def pause(self, _: int) -> None:
        self.system.pause(0)

    def _reserve_log(self) -> None:
        self.outcomes.reserve_occurrences(self.log.count - self.reserved)
        self.reserved = self.log.count

    def grow(self, _: int) -> None:
        self._reserve_log()
        self.log.grow(0)
        self.log_members = enlarged(self.log_members, len(self.log.times))
        self.log_events = enlarged(self.log_events, len(self.log.times))

    def run(self, params: Array | None, report: Report) -> None:
        """Solve members until none is left."""
        if params is None:
            self.system.run(_solve_members, self, report)
        else:
            self.system.params = params
            launcher = partial(launch_each, _take_member, params)
            self.system.run(_solve_member, self, report, launcher)
        self._reserve_log()
        log: tuple[Array, ...] = self.log_members, self.log_events, self.log.times, self.log.states
        self.outcomes.occurrences.append(Occurrences(*(rows[: self.log.count] for rows in log)))


def _constants(solve: Prepared) -> list[object]:
    """Return large or shared parts of a solve that need no restoring."""
    constants: list[object] = [solve.output.times, solve.output.states, solve.system.mass]
    if isinstance(solve.state, Radau):
        rule, memory = solve.state.rule, solve.state.memory
        constants += [rule.nodes, rule.to_legendre, rule.jacobian_stages, rule.order_of]
        constants += [memory.grid_tables, memory.own_tables]
        constants += [solve.state.newton.matrix.jacobian_weights]
    return constants


def worker_of(problem: Problem, solve: Prepared, queue: Queue, outcomes: Outcomes) -> Worker:
    kind = _KINDS[type(solve.state)]
    room = 0 if solve.events is None else _FIRST_OCCURRENCES
    return Worker(
        queue=queue,
        outcomes=outcomes,
        kind=kind,
        radau=solve.state if kind == _ADAPTIVE else None,
        explicit=solve.state if kind == _EXPLICIT else None,
        implicit=solve.state if kind == _IMPLICIT else None,
        snapshot=snapshot_of(solve.state, _constants(solve)),
        taylor=problem.taylor,
        system=solve.system,
        output=solve.output,
        events=solve.events,
        has_events=solve.events is not None,
        log=output_of(problem, np.empty(room), 0, keeps_all=True),
        log_members=np.empty(room, np.int64),
        log_events=np.empty(room, np.int64),
    )


@inline
def _copy_rows(target: Floats, source: Floats) -> None:
    for row in range(len(target)):
        copy_into(target[row], source[row])


@routine
def _start_march(march: March, taylor: Matrix) -> None:
    _copy_rows(march.taylor, taylor)
    copy_into(march.trial, taylor[0])
    copy_into(march.accepted, taylor[0])
    if march.has_delays:
        copy_into(march.past.states[0], taylor[0])


@routine
def _log_occurrences(worker: Worker, member: int) -> None:
    own, log = worker.events.log, worker.log
    for row in range(worker.events.tally.logged):
        if log.count == log.times.size:
            in_python(worker, "grow", 0)
        log.times[log.count] = own.times[row]
        copy_into(log.states[log.count], own.states[row])
        worker.log_members[log.count] = member
        worker.log_events[log.count] = worker.events.log_events[row]
        log.count += 1


@routine
def _store_outcome(worker: Worker, member: int, status: int, end: float) -> None:
    outcomes, output = worker.outcomes, worker.output
    states, own, count = outcomes.states[member], output.states, output.count
    for row in range(len(states)):
        for i in range(states.shape[1]):
            states[row, i] = own[row, i] if row < count else math.nan
    if worker.has_events:
        _log_occurrences(worker, member)
    outcomes.end_times[member] = end
    outcomes.evaluations[member] = worker.system.evaluations
    outcomes.statuses[member] = status


@routine
def _take_member(worker: Worker) -> int:
    """Return the next member, with the solve set to its start; or -1 if none is left."""
    queue, now = worker.queue, seconds()
    if abs(now - worker.last_report) > REPORT_EVERY:
        if worker.last_report:
            in_python(worker, "pause", 0)
        worker.last_report = now
    ticket = increment(queue.counters, NEXT_TICKET)
    if ticket >= queue.members.size or queue.counters[ABANDONED]:
        return -1
    restore(worker.snapshot)
    worker.ticket = ticket
    worker.system.member = queue.members[ticket]
    _copy_rows(worker.taylor, queue.taylors[ticket])
    for row in range(worker.output.count):
        copy_into(worker.output.states[row], worker.taylor[0])
    return worker.system.member


@routine
def _solve_member(worker: Worker, arguments: int) -> None:
    member = worker.system.member
    if worker.kind == _ADAPTIVE:
        radau = worker.radau
        copy_into(radau.rule.orders, worker.queue.orders[worker.ticket])
        integrate(radau, arguments)
        worker.outcomes.equations[member] = radau.progress.switching_equation // worker.system.parts
        if radau.kinks.in_time >= MANY_KINKS:
            worker.outcomes.has_many_kinks = True
        _store_outcome(worker, member, radau.status, radau.step.start)
        return
    march = worker.explicit.march if worker.kind == _EXPLICIT else worker.implicit.march
    _start_march(march, worker.taylor)
    if worker.kind == _EXPLICIT:
        march_explicitly(worker.explicit, arguments)
    else:
        march_implicitly(worker.implicit, arguments)
    _store_outcome(worker, member, march.status, march.time)


@kernel
def _solve_members(worker: Worker, arguments: int) -> None:
    while _take_member(worker) >= 0:
        _solve_member(worker, arguments)
