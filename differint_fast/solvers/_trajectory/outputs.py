"""Storing the part of the result that a leg covers."""

import numpy as np

from ..._runtime.compiler.jit import inline
from ..._runtime.compiler.signatures import Floats
from ..._runtime.data.borrowed import on_stack
from ..._runtime.data.records import in_python
from ..._simd.codegen import LANES
from ..._simd.vector import splat, store
from .._model.problem import Problem
from .._reporting.output import Output, output_of
from .leg import Leg, fraction_at, state_on, states_on

# However long the steps are, `fun` and the events are sampled this often, and at `watched_times`.
SAMPLES_IN_SPAN = 256  # so that a stretch of 1/250 of the span always covers a sample
_MOST_WATCHED_TIMES = 10_000  # a longer `t_eval` is thinned evenly, to bound the calls
_NO_TIMES = np.zeros(0)


def watched_times(problem: Problem) -> Floats:
    times = _NO_TIMES if problem.times is None else problem.times
    if times.size <= _MOST_WATCHED_TIMES:
        return times
    return times[np.linspace(0, times.size - 1, _MOST_WATCHED_TIMES).round().astype(int)]


def first_output(problem: Problem, room: int, rounding: float) -> Output:
    """Return an output that holds the start. Without `t_eval`, it has room for so many steps."""
    if problem.times is not None:
        at_start = int(problem.times.searchsorted(problem.start + rounding, "right"))
        return output_of(problem, problem.times, at_start, keeps_all=False)
    output = output_of(problem, np.empty(room), 1, keeps_all=True)
    output.times[0] = problem.start
    return output


@inline
def store_outputs(output: Output, leg: Leg, until: float, mark: float, at_mark: float) -> None:
    """Store the state at the times of `t_eval` up to `until`.

    The times from `mark` on get the state at the fraction `at_mark`.
    """
    times, fractions = output.times, on_stack(LANES, 0.0)
    while output.count < times.size and times[output.count] <= until:
        first = row = output.count
        store(fractions, 0, splat(1.0))
        while row < min(first + LANES, times.size) and times[row] <= until:
            fractions[row - first] = at_mark if times[row] >= mark else fraction_at(leg, times[row])
            row += 1
        states_on(leg, fractions, output.states[first:row])
        output.count = row


@inline
def append_output(output: Output, leg: Leg, t: float, fraction: float) -> None:
    """Add a time to an output that keeps all steps."""
    if output.count == output.times.size:
        in_python(output, "grow", 0)
    output.times[output.count] = t
    state_on(leg, fraction, output.states[output.count])
    output.count += 1


@inline
def append_event_output(
    output: Output, leg: Leg, t: float, fraction: float, rounding: float
) -> None:
    """Add the time of an event, in place of an output within rounding of it. The start stays."""
    if output.count > 1 and output.times[output.count - 1] >= t - rounding:
        output.count -= 1
    if t > output.times[output.count - 1]:
        append_output(output, leg, t, fraction)
