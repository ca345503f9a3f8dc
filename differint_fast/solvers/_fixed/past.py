"""The stored past, from which `fun` gets its lagged states.

The solution is a continuous part plus a `level`, which is the sum of the jumps so far. Only the
continuous part is interpolated, so a jump stays sharp. A jump `arrives` in `fun` one delay later.
The start counts as the first jump, since the history need not end at `y0`.
"""

import math

import numpy as np

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer, Integers, Matrix
from ..._runtime.data.allocation import require_memory
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.records import Record, in_python, record
from .._model.options import Options
from .._model.problem import Problem
from .._model.system import System
from .._trajectory.prehistory import Prehistory, prehistory_of, read_prehistory

_SPARE_ROWS = 3  # the two ends of an interpolation, and one for rounding
_FIRST_JUMPS = 4  # the first room for jumps, which doubles when it runs short


@record
class Past(Record):
    system: System
    delays: Buffer
    start: float
    dt: float
    rounding: float  # times this close count as the same
    prehistory: Prehistory
    initial_state: Buffer
    states: Matrix  # a ring: the continuous part at each recent step
    newest: int  # the last step in the ring
    jump_times: Buffer
    levels: Matrix  # after each jump
    jump_count: int
    arrived: Integers  # for each delay, how many of the jumps have arrived

    def make_room(self, _: int) -> None:
        """Drop the jumps that no delay needs, and leave as much room again as the rest take."""
        first = max(0, int(self.arrived.min()) - 1)
        times, levels = self.jump_times[first:], self.levels[first:]
        require_memory(
            self.states.nbytes + 2 * levels.nbytes, "a past with {} resets in one delay", times.size
        )
        self.jump_times = np.concatenate((times, times))
        self.levels = np.concatenate((levels, levels))
        self.jump_count = times.size
        self.arrived -= first


def past_of(problem: Problem, options: Options, system: System, dt: float, rounding: float) -> Past:
    span = problem.end - problem.start
    # A delay beyond the span reads the history alone.
    longest = max((d for d in options.delays.tolist() if d <= span + 2 * rounding), default=0.0)
    rows = math.ceil(longest / dt) + _SPARE_ROWS
    require_memory(8 * rows * problem.size, "the past over a delay of {} steps", rows - _SPARE_ROWS)
    states = np.zeros((rows, problem.size))
    states[0] = problem.taylor[0]
    return Past(
        system=system,
        delays=options.delays,
        start=problem.start,
        dt=dt,
        rounding=rounding,
        prehistory=prehistory_of(problem, options, system),
        initial_state=problem.taylor[0],
        states=states,
        jump_times=np.full(_FIRST_JUMPS, problem.start),
        levels=np.zeros((_FIRST_JUMPS, problem.size)),
        jump_count=1,
        arrived=np.zeros(options.delays.size, np.int64),
    )


@inline
def _add_continuous_part(past: Past, then: float, now: float, state: Buffer, out: Buffer) -> None:
    """Add that part at the time `then`, given the state `now`. Both times are in steps."""
    states, step = past.states, min(int(then), past.newest)
    left = states[step % len(states)]
    if step < past.newest:
        right = states[(step + 1) % len(states)]
        for i in range(out.size):
            out[i] += left[i] + (then - step) * (right[i] - left[i])
    else:  # the delay ends within the present step
        level = past.levels[past.jump_count - 1]
        share = (then - step) / (now - step) if then > step else 0.0
        for i in range(out.size):
            out[i] += left[i] + share * (state[i] - level[i] - left[i])


@routine
def find_lagged(past: Past, t: float, state: Buffer) -> None:
    """Fill the system's first lagged states, given the state at `t` in the present step.

    Jumps that have not been marked as arrived are left out. This overwrites the first `values`.
    """
    now = (t - past.start) / past.dt
    for k in range(past.delays.size):
        lagged, lagged_time = past.system.lagged[0, k], t - past.delays[k]
        if past.arrived[k]:
            copy_into(lagged, past.levels[past.arrived[k] - 1])
        else:
            near_side = past.start - past.rounding  # of a jump at the start
            read_prehistory(past.prehistory, min(lagged_time, near_side), lagged)
            if lagged_time <= past.start + past.rounding:
                continue
            for i in range(lagged.size):  # the solution goes on from the end of the history
                lagged[i] -= past.initial_state[i]
        _add_continuous_part(past, max(0.0, now - past.delays[k] / past.dt), now, state, lagged)


@routine
def store_step(past: Past, state: Buffer) -> None:
    past.newest += 1
    row, level = past.states[past.newest % len(past.states)], past.levels[past.jump_count - 1]
    for i in range(state.size):
        row[i] = state[i] - level[i]


@routine
def store_jump(past: Past, t: float, before: Buffer, after: Buffer) -> None:
    if past.jump_count == past.jump_times.size:
        in_python(past, "make_room", 0)
    levels, jump = past.levels, past.jump_count
    past.jump_times[jump] = t
    for i in range(after.size):
        levels[jump, i] = levels[jump - 1, i] + (after[i] - before[i])
    past.jump_count += 1


@inline
def _arrival(past: Past, k: int) -> float:
    if past.arrived[k] == past.jump_count:
        return math.inf
    return past.jump_times[past.arrived[k]] + past.delays[k]


@routine
def next_arrival(past: Past) -> float:
    """Return the time at which a lagged state next jumps, or infinity."""
    first = math.inf
    for k in range(past.delays.size):
        first = min(first, _arrival(past, k))
    return first


@routine
def mark_arrivals(past: Past, t: float) -> None:
    for k in range(past.delays.size):
        while _arrival(past, k) <= t + past.rounding:
            past.arrived[k] += 1
