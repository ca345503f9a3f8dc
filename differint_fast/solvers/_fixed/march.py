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
from .._reporting.output import Output, output_of
from .past import Past, find_lagged

MOST_STEPS = 2**53  # a float counts no further
# A dt that divides the span but for rounding must not gain a step. These bound that rounding.
_RATIO_ROUNDING = 1e-15  # relative
_MOST_SLACK = 0.25  # steps
_NO_POSITIONS = np.empty(0)


@record
class March(Record):
    """The state of the march along the grid."""

    system: System
    output: Output
    past: Past
    has_delays: bool
    may_split: bool  # true with delays or events; see `splits.py`
    positions: Buffer  # of the output's times, in steps, unless it keeps all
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


def _positions(problem: Problem, times: Floats, steps: int, dt: float) -> Floats:
    """Return times in steps; one within rounding of a grid point is on it."""
    positions = (times - problem.start) / dt
    nearest = np.rint(positions)
    rounding = time_rounding(problem.start, problem.end) / dt
    return np.minimum(np.where(abs(positions - nearest) <= rounding, nearest, positions), steps)


def march_of(problem: Problem, system: System, steps: int, past: Past | None) -> March:
    dt = (problem.end - problem.start) / steps
    size, first = problem.size, problem.taylor[0]
    if problem.times is None:
        require_memory(
            8 * (steps + 1) * (size + 1), "without t_eval, a solution of {} steps", steps
        )
        positions = _NO_POSITIONS
        output = output_of(problem, np.empty(steps + 1), 1, keeps_all=True)
        output.times[0] = problem.start
    else:
        positions = _positions(problem, problem.times, steps, dt)
        output = output_of(
            problem, problem.times, int(np.count_nonzero(positions <= 0)), keeps_all=False
        )
    return March(
        system=system,
        output=output,
        past=past,
        positions=positions,
        start=problem.start,
        end=problem.end,
        dt=dt,
        steps=steps,
        time=problem.start,
        taylor=problem.taylor,
        step_powers=np.array([step_factor(-order, dt) for order in problem.orders])[
            problem.order_of
        ],
        trial=first.copy(),
        accepted=first.copy(),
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
def next_step(march: March) -> None:
    march.step += 1
    march.time = march.end if march.step == march.steps else march.step * march.dt + march.start
    march.system.position = march.step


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
def accept(march: March) -> None:
    """Take the trial as this step's solution, and store the outputs up to it."""
    output, trial, accepted = march.output, march.trial, march.accepted
    if output.keeps_all:
        output.times[output.count] = march.time
        copy_into(output.states[output.count], trial)
        output.count += 1
    while output.count < march.positions.size and march.positions[output.count] <= march.step:
        back = march.step - march.positions[output.count]  # in steps
        for i in range(trial.size):
            output.states[output.count, i] = (1 - back) * trial[i] + back * accepted[i]
        output.count += 1
    copy_into(accepted, trial)
    if march.step == march.steps:
        march.status = DONE
