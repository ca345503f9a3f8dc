"""Constant delays: the lagged states, and the kinks that delays carry forward.

If the solution is singular at one time, then `fun` has a kink one delay later, a weaker one after
two delays, and so on. A kink's `generation` is the number of delays that it has passed through.
"""

import numpy as np

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer, Integers
from ..._runtime.data.records import Record, record
from .._model.options import Options
from .._model.problem import Problem
from .._model.system import System
from .._trajectory.pieces import Pieces, piece_at, state_at, time_into
from .._trajectory.prehistory import Prehistory, prehistory_of, read_prehistory
from .._trajectory.times import Time, exactly, later, time_between
from .control import DELAYED_KINK, Control, set_stop, stop_of
from .step import Step, start_of

_SMOOTH_ENOUGH = 6  # a kink like t**6 no longer limits a step; each generation adds the order
_MOST_KINKS = 500  # from one singular point; weaker ones are left to the step control
_ROOM = 4 * _MOST_KINKS  # for the kinks of several singular points at once
_JUST_BEFORE = 1 - 1e-15  # so that the end of a step sees the near side of a lagged jump
_SUM_ROUNDING = 4e-16  # relative; two sums of delays that are this close give the same kink


@record
class Delays(Record):
    lengths: Buffer
    system: System
    pieces: Pieces
    step: Step
    origin: float  # the start of t_span
    prehistory: Prehistory
    # The kinks ahead, as Times.
    kinks: Buffer
    kink_lows: Buffer
    generations: Integers
    kink_count: int
    last_generation: int


@routine
def set_last_generation(delays: Delays, lowest_order: float) -> None:
    """Track generations until their kinks are smooth enough, or too many."""
    count = delays.lengths.size
    generations, kinks = 1, 1 + count
    while generations * lowest_order < _SMOOTH_ENOUGH:
        kinks = kinks * (generations + 1 + count) // (generations + 1)  # a binomial coefficient
        if kinks > _MOST_KINKS:
            break
        generations += 1
    delays.last_generation = generations


def delays_of(
    problem: Problem, options: Options, system: System, pieces: Pieces, step: Step
) -> Delays:
    lengths = options.delays
    from_history = np.add.outer(options.breakpoints[options.breakpoints < problem.start], lengths)
    from_history = np.unique(from_history[from_history > problem.start])
    room = from_history.size + _ROOM + lengths.size
    return Delays(
        lengths=lengths,
        system=system,
        pieces=pieces,
        step=step,
        origin=problem.start,
        prehistory=prehistory_of(problem, options, system),
        kinks=np.append(from_history, np.zeros(room - from_history.size)),
        kink_lows=np.zeros(room),
        generations=np.ones(room, np.int64),
        kink_count=from_history.size,
    )


@inline
def _solution_at(pieces: Pieces, time: Time, out: Buffer) -> None:
    """Evaluate the last piece that starts before this time, which may be the step under way."""
    piece = piece_at(pieces, pieces.count + 1, time)
    elapsed = time_into(pieces, piece, time)
    state_at(pieces, piece, elapsed / pieces.sizes[piece] if elapsed else 0.0, out)


@routine
def find_lagged(delays: Delays, point: int, fraction: float) -> None:
    """Fill the lagged states of one of the system's points. This overwrites the first `values`."""
    step = delays.step
    now = later(start_of(step), fraction * step.size * _JUST_BEFORE)
    for k in range(delays.lengths.size):
        then = later(now, -delays.lengths[k])
        lagged = delays.system.lagged[point, k]
        if time_between(exactly(delays.origin), then) > 0:
            _solution_at(delays.pieces, then, lagged)
        else:
            read_prehistory(delays.prehistory, then.high, lagged)


@inline
def _kink(delays: Delays, k: int) -> Time:
    return Time(delays.kinks[k], delays.kink_lows[k])


@inline
def _append_kink(delays: Delays, time: Time, generation: int) -> None:
    delays.kinks[delays.kink_count], delays.kink_lows[delays.kink_count] = time
    delays.generations[delays.kink_count] = generation
    delays.kink_count += 1


@routine
def plan_kinks(delays: Delays, control: Control, is_delayed_kink: bool) -> None:
    """At a singular point, schedule the kinks that it causes, and stop at the nearest kink."""
    now = start_of(delays.step)
    rounding = _SUM_ROUNDING * (abs(now.high) + abs(delays.origin))
    # Drop the kinks that have been reached. The strongest of them gives this point's generation.
    generation = delays.last_generation if is_delayed_kink else 0
    count, delays.kink_count = delays.kink_count, 0
    for k in range(count):
        if time_between(now, _kink(delays, k)) > rounding:
            _append_kink(delays, _kink(delays, k), delays.generations[k])
        else:
            generation = min(generation, delays.generations[k])
    if generation < delays.last_generation:
        for length in delays.lengths:
            if delays.kink_count < delays.kinks.size and length > rounding:
                _append_kink(delays, later(now, length), generation + 1)
    for k in range(delays.kink_count):
        if time_between(_kink(delays, k), stop_of(control)) > rounding:
            set_stop(control, _kink(delays, k), DELAYED_KINK)
