"""What the members of an ensemble have produced, and the result that the user gets."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._inputs.stored import require_fields
from ..._runtime.compiler.signatures import Array, Buffer, Cube, Floats, Integers
from ..._runtime.data.allocation import require_memory
from ..._runtime.data.records import Record, record
from .._model.problem import Problem
from .._reporting.outcome import DONE, message, users_status
from .._reporting.output import Ending

# The bytes that a result takes beside its states. Most are those of small Python objects.
_MEMBER_BYTES = 80  # the numbers in `Outcomes` and in the result, and a place in a queue
_MESSAGE_BYTES = 300  # Any member may stop early, and a refusal then would lose all the work.
_LISTS_BYTES = 180  # a member's two lists of events
_EVENT_BYTES = 300  # the two arrays of one member and one event
_ENTRY_BYTES = 650  # an `Occurrences`, without its rows
_COPIES_OF_OCCURRENCES = 3  # as found, joined, and sorted


@dataclass
class EnsembleResult:
    """The solutions of `solve_ensemble`. Every field but `t` has an entry for each member.

    Attributes
    ----------
    t : ndarray
        The times of `t_eval`.
    y : ndarray
        The states, with the shape (members, equations, times). A member that has failed, or has
        met a terminal event, is NaN from then on.
    success : ndarray of bool
        Whether the member reached the end of `t_span` or a terminal event.
    status : ndarray of int
        0 at the end of `t_span`, 1 at a terminal event, and -1 after a failure.
    nfev : ndarray of int
        The calls of `fun`.
    messages : list of str
        Why the member stopped.
    t_events, y_events : list, or None
        ``t_events[i][k]`` holds the times at which member ``i`` met event ``k``, and
        ``y_events[i][k]`` holds the states at those times.
    """

    t: NDArray[np.float64]
    y: NDArray[Any]
    success: NDArray[np.bool_]
    status: NDArray[np.int64]
    nfev: NDArray[np.int64]
    messages: list[str]
    t_events: list[list[NDArray[np.float64]]] | None = None
    y_events: list[list[NDArray[Any]]] | None = None

    def __setstate__(self, saved: dict[str, Any]) -> None:
        names = "t", "y", "success", "status", "nfev", "messages", "t_events", "y_events"
        require_fields("ensemble result", saved, names)
        vars(self).update(saved)

    def __repr__(self) -> str:
        ended, stopped, failed = (np.count_nonzero(self.status == value) for value in (0, 1, -1))
        return (
            f"<EnsembleResult with y of shape {self.y.shape}: {ended} members reached the end, "
            f"{stopped} met a terminal event, and {failed} failed>"
        )


class Occurrences(NamedTuple):
    """A row for each occurrence of an event. Those of one member are in the order of time."""

    members: Array
    events: Array
    times: Floats
    states: Floats


@record
class Outcomes(Record):
    """Each array has an entry for each member, which only that member's thread writes."""

    states: Cube  # (members, times, real equations)
    statuses: Integers
    end_times: Buffer
    equations: Integers  # the one that a failure's message names
    evaluations: Integers
    has_many_kinks: bool  # in any member

    nbytes: int  # that the result is known to need, so far
    other_bytes: int  # that the call takes meanwhile

    occurrences: list[Occurrences]

    @property
    def taken_bytes(self) -> int:
        return self.nbytes + self.other_bytes

    def reserve_occurrences(self, count: int, more_bytes: int = 0) -> None:
        """Count more memory for the result, or refuse the whole."""
        row = 8 * (len(Occurrences._fields) + self.states.shape[2])
        self.nbytes += _COPIES_OF_OCCURRENCES * count * row + more_bytes
        require_memory(self.taken_bytes, "a result with the events of {} members", len(self.states))

    def store(self, member: int, ending: Ending) -> None:
        count = ending.output.count
        self.states[member, :count] = ending.output.states[:count]
        self.states[member, count:] = np.nan
        self.end_times[member] = ending.time
        self.equations[member] = ending.equation
        self.evaluations[member] = ending.system.evaluations
        self.statuses[member] = ending.status
        if ending.has_many_kinks:
            self.has_many_kinks = True
        for event, times in enumerate(ending.extras.get("t_events", ())):
            if not times.size:
                continue
            self.reserve_occurrences(times.size, _ENTRY_BYTES)
            states = ending.extras["y_events"][event].view(float)
            labels = np.full(times.size, member), np.full(times.size, event)
            self.occurrences.append(Occurrences(*labels, times, states))


def outcomes_of(
    members: int, times: int, size: int, events: int | None, other_bytes: int
) -> Outcomes:
    """`events` is their number, or None if the user passed none."""
    for_events = 0 if events is None else _LISTS_BYTES + events * _EVENT_BYTES
    nbytes = members * (8 * times * size + _MEMBER_BYTES + _MESSAGE_BYTES + for_events)
    what = "a result of {} members at {} times" + ", with their events," * bool(for_events)
    require_memory(nbytes + other_bytes, what, members, times)
    nothing = np.zeros(0, np.int64)
    return Outcomes(
        states=np.empty((members, times, size)),
        statuses=np.zeros(members, np.int64),
        end_times=np.zeros(members),
        equations=np.zeros(members, np.int64),
        evaluations=np.zeros(members, np.int64),
        nbytes=nbytes,
        other_bytes=other_bytes,
        occurrences=[Occurrences(nothing, nothing, np.zeros(0), np.zeros((0, size)))],
    )


def _event_fields(outcomes: Outcomes, events: int, dtype: np.dtype[Any]) -> dict[str, Any]:
    found = Occurrences(*map(np.concatenate, zip(*outcomes.occurrences, strict=True)))
    keys = found.members * events + found.events
    order = np.argsort(keys, kind="stable")
    members = len(outcomes.states)
    starts = keys[order].searchsorted(np.arange(members * events + 1)).tolist()

    def nested(rows: Array) -> list[list[Array]]:
        return [
            [rows[starts[key] : starts[key + 1]] for key in range(i * events, (i + 1) * events)]
            for i in range(members)
        ]

    times, states = found.times[order], found.states[order].view(dtype)
    return {"t_events": nested(times), "y_events": nested(states)}


def result_of(
    outcomes: Outcomes, problem: Problem, times: Floats, method: str, events: int | None
) -> EnsembleResult:
    early = np.flatnonzero(outcomes.statuses != DONE)
    status = np.zeros(outcomes.statuses.size, np.int64)
    messages = [message(DONE, method, problem.end, 0)] * status.size
    for member in early.tolist():
        outcome, time = outcomes.statuses.item(member), outcomes.end_times.item(member)
        status[member] = users_status(outcome)
        messages[member] = message(outcome, method, time, outcomes.equations.item(member))
    return EnsembleResult(
        t=times,
        y=outcomes.states.view(problem.dtype).swapaxes(1, 2),
        success=status >= 0,
        status=status,
        nfev=outcomes.evaluations,
        messages=messages,
        **({} if events is None else _event_fields(outcomes, events, problem.dtype)),
    )
