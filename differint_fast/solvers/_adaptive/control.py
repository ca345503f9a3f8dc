"""Where steps must end: segments and stops. `step_size.py` chooses the sizes in between."""

import math

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer, Floats
from ..._runtime.data.records import Record, record
from .._model.problem import Problem
from .._trajectory.times import Time, exactly, float_above, float_below, rounded_down
from .exponentials import LOWEST_INDEX, PER_OCTAVE, on_grid
from .memory import Memory
from .step import Step, start_of

# Why a step must end at the stop.
BREAKPOINT = 0  # `fun` may jump there; the end of the span counts as a breakpoint
DELAYED_KINK = 1  # a delay carries an earlier singular point there
RESET = 2  # an event with a reset occurs there

_LOG2_SHORTEST_STEP = -990  # a mode's rate is about 1/size, and must not overflow
_FIRST_STEP_MARGIN = 2  # octaves
_SMOOTH_ERROR_POWER = 4  # assumed for the first step at whole orders, which have no singularity
_RESOLUTION_STEPS = 1e30  # times nearer than this many shortest steps are never resolved


@record
class Control(Record):
    step: Step
    stages: int
    lowest_order: float
    rtol: float  # the least of all equations
    origin: float  # the start of t_span
    end: float
    breakpoints: Buffer  # sorted, and followed by the end
    breakpoints_passed: int
    stop: float  # with `stop_low`, a Time
    stop_low: float
    stop_kind: int
    reaches_stop: bool  # the step under way ends at the stop
    # A size is max_step * on_grid(index), unless the stop is nearer. No index is above 0.
    max_step: float
    index: int
    lowest_index: int
    restart_index: int  # for the first step of a segment
    # The solution is not resolved for this long after the last singular point. That is usually half
    # the spacing of floats, within which no output can lie.
    time_resolution: float
    first_output_time: float  # no step that ends earlier is stored
    rejections: int  # in a row
    last_error: float  # of the last attempt
    last_size: float  # likewise, or 0 at the start of a segment


def control_of(
    problem: Problem, step: Step, memory: Memory, breakpoints: Floats, rtol: float
) -> Control:
    max_step = memory.max_step
    lowest_index = max(
        LOWEST_INDEX - memory.slowest,
        math.ceil(PER_OCTAVE * (_LOG2_SHORTEST_STEP - math.log2(max_step))),
    )
    return Control(
        step=step,
        stages=memory.rule.stages,
        rtol=rtol,
        origin=problem.start,
        end=problem.end,
        breakpoints=breakpoints,
        max_step=max_step,
        lowest_index=lowest_index,
        first_output_time=problem.start,
    )


@inline
def choose_first_size(control: Control, is_smooth: bool) -> None:
    """The first step's error grows as size**(2 * alpha), unless all orders are whole."""
    power = _SMOOTH_ERROR_POWER if is_smooth else 2 * control.lowest_order
    octaves = math.log2((control.end - control.origin) / control.max_step) - _FIRST_STEP_MARGIN
    octaves += math.log2(min(control.rtol, 1.0)) / power
    control.index = min(0, math.floor(max(PER_OCTAVE * octaves, control.lowest_index)))
    control.restart_index = control.index


@inline
def stop_of(control: Control) -> Time:
    return Time(control.stop, control.stop_low)


@inline
def set_stop(control: Control, stop: Time, kind: int) -> None:
    control.stop, control.stop_low = stop
    control.stop_kind = kind
    control.step.latest = float_below(stop.high) if kind == BREAKPOINT else stop.high


@inline
def shortest_step(control: Control) -> float:
    return control.max_step * on_grid(control.lowest_index)


@routine
def begin_segment(control: Control) -> None:
    """Start again with a short step at a singular point, and stop at the next breakpoint."""
    step = control.step
    reached = rounded_down(start_of(step))
    while control.breakpoints[control.breakpoints_passed] <= reached:
        control.breakpoints_passed += 1
    set_stop(control, exactly(control.breakpoints[control.breakpoints_passed]), BREAKPOINT)
    step.segment_time = 0.0
    step.earliest = float_above(step.start)
    spacing = step.earliest - step.start
    finest = _RESOLUTION_STEPS * shortest_step(control)
    control.time_resolution = spacing / 2 if spacing > finest else finest
    control.last_size = 0.0
    control.index = min(control.index, control.restart_index)
