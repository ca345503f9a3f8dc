"""One step: where it lies, and the values on it."""

import numpy as np

from ..._runtime.compiler.jit import inline
from ..._runtime.compiler.signatures import Buffer, Cube, Floats, Matrix
from ..._runtime.data.records import Record, record
from .._model.problem import Problem
from .._trajectory.times import Time, later
from .radau import Rule


@record
class Step(Record):
    """Each matrix has a row for each equation, and a column for each node or coefficient."""

    rule: Rule
    start: float  # with `start_low`, a Time
    start_low: float
    size: float
    end_of_span: float
    segment_time: float  # from the last singular point to the start of the step
    # `fun` is given only times within these, so that no step sees the far side of a jump.
    earliest: float
    latest: float
    left_state: Buffer
    left_slope: Buffer
    history: Matrix  # the initial part, plus the integral over all earlier steps
    states: Matrix
    slopes: Matrix
    slope_series: Matrix  # the Legendre coefficients of the polynomial through the slopes
    secant_series: Matrix  # the same for the secants, (state - left_state) / node
    slope_jumps: Buffer  # of `fun`, at the last singular point
    derivative_jumps: Buffer  # of its derivative by t
    # The secants of the responses to a jump and to a kink, and their coefficients, for each order.
    power_secants: Cube
    power_series: Cube
    is_rough: bool  # in the equation with the largest error
    scale: Buffer
    atol: Buffer
    rtol: Buffer


def step_of(problem: Problem, rule: Rule, rtol: Floats, atol: Floats) -> Step:
    size, width = problem.size, rule.nodes.size
    history, states, slopes, slope_series, secant_series = np.zeros((5, size, width))
    return Step(
        rule=rule,
        start=problem.start,
        end_of_span=problem.end,
        left_state=np.zeros(size),
        left_slope=np.zeros(size),
        history=history,
        states=states,
        slopes=slopes,
        slope_series=slope_series,
        secant_series=secant_series,
        slope_jumps=np.zeros(size),
        derivative_jumps=np.zeros(size),
        power_secants=np.zeros((2, len(problem.orders), width)),
        power_series=np.zeros((2, len(problem.orders), width)),
        scale=np.zeros(size),
        atol=atol.copy(),  # `protect_unstable_states` may lower it
        rtol=rtol,
    )


@inline
def starts_segment(step: Step) -> bool:
    return step.segment_time == 0


@inline
def start_of(step: Step) -> Time:
    return Time(step.start, step.start_low)


@inline
def time_at(step: Step, fraction: float) -> Time:
    return later(start_of(step), fraction * step.size)


@inline
def time_for_fun(step: Step, fraction: float) -> float:
    """Return the float that `fun` is given at this fraction of the step."""
    return max(min(time_at(step, fraction).high, step.latest), step.earliest)
