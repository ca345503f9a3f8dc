"""Storing the part of the result that an accepted step covers."""

import math

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.data.records import in_python
from .._reporting.output import Output
from .._trajectory.times import Time, exactly, rounded_down, time_between
from .control import Control
from .dense_output import Pieces, state_at
from .step import Step, start_of


@inline
def _store_next(
    output: Output, pieces: Pieces, step: Step, event_time: float, event_fraction: float
) -> None:
    t = output.times[output.count]
    fraction = max(0.0, time_between(start_of(step), exactly(t)) / step.size)
    if t >= event_time:
        fraction = event_fraction
    state_at(pieces, pieces.count, fraction, output.states[output.count])
    output.count += 1


@routine
def store_outputs(
    output: Output, pieces: Pieces, control: Control, end: Time, event_fraction: float
) -> None:
    """Store the solution at the times of `t_eval` up to `end`, or else at the step's last float.

    `event_fraction` is that of a terminal event or a reset which ends the step, or else NaN. The
    float nearest to such an event gets the state at the event, however many steps away it lies.
    """
    last, event_time = rounded_down(end), math.inf
    if not math.isnan(event_fraction):
        last = event_time = end.high
    is_final = last == control.end  # `t_eval` may pass the end of the span by rounding
    if not output.keeps_all:
        while output.count < output.times.size and (output.times[output.count] <= last or is_final):
            _store_next(output, pieces, control.step, event_time, event_fraction)
        return
    if event_time == output.times[output.count - 1] and output.count > 1:
        output.count -= 1
    if last > output.times[output.count - 1] and (last >= control.first_output_time or is_final):
        if output.count == output.times.size:
            in_python(output, "grow", 0)
        output.times[output.count] = last
        _store_next(output, pieces, control.step, event_time, event_fraction)
