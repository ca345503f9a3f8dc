"""Moving along the time grid: what the explicit and the implicit methods share."""

import math
from typing import Any

import numpy as np

from ..._engine.scaling import step_factor
from ..._inputs.scalars import positive_number
from ..._runtime.compiler.jit import inline
from ..._runtime.compiler.signatures import Buffer, Floats, Matrix
from ..._runtime.data.allocation import require_memory
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.records import Record, record
from .._model.problem import Problem, time_rounding
from .._model.system import System, evaluate
from .._reporting.outcome import DONE
from .._reporting.output import Output
from .._trajectory.leg import Leg, line_between, place_leg
from .._trajectory.outputs import append_output, first_output, store_outputs
from .._trajectory.times import exactly
from .past import Past, find_lagged

MOST_STEPS = 2**53  # a float counts no further
# A dt that divides the span but for rounding must not gain a step. These bound that rounding.
_RATIO_ROUNDING = 1e-15  # relative
_MOST_SLACK = 0.25  # steps


@record
class March(Record):
    """The state of the march along the grid."""

    system: System
    output: Output
    leg: Leg  # from `accepted` to `trial`
    past: Past
    has_delays: bool
    may_split: bool  # true with delays or events; see `splits.py`
    rounding: float  # times this close count as the same
    start: float
    end: float
    dt: float
    steps: int
    step: int
    time: float
    status: int
    taylor: Matrix  # the jumps of resets join its first row
    step_powers: Buffer  # dt**alpha
    trial: Buffer  # the state at this step, so far
    accepted: Buffer  # and at the last
    value: Buffer  # a view of the system's first values
    slope: Buffer  # the value of `fun` that goes with the trial


def step_count(problem: Problem, dt: Any) -> int:
    """Return the fewest equal steps of at most `dt`."""
    start = problem.start
    end = problem.end
    dt = positive_number("dt", dt)
    ratio = (end - start) / dt
    rounding = math.ulp(max(abs(start), abs(end))) / dt
    if ratio > MOST_STEPS or rounding > 1:
        raise ValueError(
            f"dt must be large enough to advance t across t_span={start, end}, got {dt}: "
            f"{ratio:.3g} steps"
        )
    slack = min(_MOST_SLACK, 2 * rounding + _RATIO_ROUNDING * ratio)
    return max(1, math.ceil(ratio - slack))


def rounding_of(problem: Problem, dt: float) -> float:
    """Return how far apart two times can be and count as the same, which is well under a step."""
    return min(time_rounding(problem.start, problem.end), _MOST_SLACK * dt)


def march_of(problem: Problem, system: System, steps: int, past: Past | None) -> March:
    dt = (problem.end - problem.start) / steps
    size, first = problem.size, problem.taylor[0]
    if problem.times is None:
        require_memory(
            8 * (steps + 1) * (size + 1), "without t_eval, a solution of {} steps", steps
        )
    rounding = rounding_of(problem, dt)
    trial, accepted = first.copy(), first.copy()
    return March(
        system=system,
        output=first_output(problem, steps + 1, rounding),
        leg=line_between(accepted, trial),
        past=past,
        rounding=rounding,
        start=problem.start,
        end=problem.end,
        dt=dt,
        steps=steps,
        time=problem.start,
        taylor=problem.taylor,
        step_powers=np.array([step_factor(-order, dt) for order in problem.orders])[
            problem.order_of
        ],
        trial=trial,
        accepted=accepted,
        value=system.values[0],
        slope=np.zeros(size),
    )


@inline
def largest(values: Floats) -> float:
    """Return the greatest magnitude, or infinity if any value is not finite."""
    result = 0.0
    for i in range(values.size):
        if math.isnan(values[i]):
            return math.inf
        result = max(result, abs(values[i]))
    return result


@inline
def begin_leg(march: March, start: float) -> None:
    place_leg(march.leg, exactly(start), march.time - start, march.time)


@inline
def next_step(march: March) -> None:
    last_time = march.time
    march.step += 1
    march.time = march.end if march.step == march.steps else march.step * march.dt + march.start
    march.system.position = march.step
    begin_leg(march, last_time)


@inline
def initial_part(march: March, equation: int) -> float:
    """Return the Taylor polynomial of the initial values at the current step."""
    taylor, elapsed = march.taylor, march.step * march.dt
    total = 0.0
    for term in range(len(taylor) - 1, -1, -1):
        total = total * elapsed + taylor[term, equation]
    return total


@inline
def evaluate_at(march: March, t: float, state: Floats) -> None:
    """Put `fun` at a time and a state of the present step in `value`."""
    system = march.system
    if march.has_delays:
        find_lagged(march.past, t, state)
    system.times[0] = t
    copy_into(system.states[0], state)
    evaluate(system, 1)


@inline
def evaluate_trial(march: March) -> None:
    evaluate_at(march, march.time, march.trial)


@inline
def store_until(march: March, t: float, fraction: float) -> None:
    """Store the outputs up to this point of the leg. One within rounding of it gets its state."""
    output, rounding = march.output, march.rounding
    if not output.keeps_all:
        until = math.inf if t == march.end else t + rounding  # `t_eval` may pass the end a little
        store_outputs(output, march.leg, until, t - rounding, fraction)
    elif output.count == march.step and t >= march.time - rounding:
        append_output(output, march.leg, march.time, fraction)


@inline
def end_step(march: March) -> None:
    copy_into(march.accepted, march.trial)
    if march.step == march.steps:
        march.status = DONE


@inline
def accept(march: March) -> None:
    """Take the trial as this step's solution, and store the outputs up to it."""
    store_until(march, march.time, 1.0)
    end_step(march)
