"""Taking a sample, and folding the oldest intervals into the modes.

With even steps, a mode would be rounded in nearly the same way at every fold, and those errors
would add up. So each fold stores the modes times a new random scale, from 1 to 2. The roundings
then differ, and their sum grows only as the square root of the number of folds.
"""

import math

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Array, Floats, Weights
from ..._runtime.data.borrowed import on_stack, viewed_as
from ..._runtime.data.records import Record, in_python, record
from ..._simd.codegen import LANES
from ..._simd.elementary import exp_and_expm1, polynomial
from ..._simd.places import Rows
from ..._simd.vector import (
    Vector,
    absolute,
    clear,
    fma,
    load,
    load_doubles,
    splat,
    store,
    store_doubles,
    where_less,
)
from .history import (
    BLOCK,
    GAP,
    RING,
    History,
    folded_steps,
    modes_beyond,
    row_of,
    time_of,
)
from .intervals import AFTER, LINE, Intervals, add_mean, add_moment, list_intervals

_DEPTH = BLOCK + 1  # the increments that go into the modes at a fold, with a partner's
_CHUNK = 256  # components whose increments stay in the first cache
_INCREMENTS_ROOM = _DEPTH * _CHUNK
# The scales follow Lehmer's generator of random numbers, so that no ratio of two scales recurs.
_MULTIPLIER, _MODULUS = 48271, 2**31 - 1
_LEAST_DOUBLE, _LEAST_SINGLE = 2.0**-1022, 2.0**-126  # Subnormal numbers are slow.
_SERIES_BELOW = 1.0  # rate * step; the closed form of the moment loses 12 roundings there
_MOMENT_TERMS = tuple((-1) ** (n + 1) * n / math.factorial(n + 2) for n in range(18, -1, -1))
_DECAYS = RING  # the row of `fold_weights` that holds the factors of the old modes


@record
class Fold(Record):
    """What the next sample does to a history. Threads read this, and not the history's counts."""

    history: History
    intervals: Intervals
    sample: int  # its number
    old_modes: int
    modes: int
    scale: float
    is_due: bool  # whether intervals are to be folded
    first: int  # the latest interval whose increment goes into the modes


@inline
def _mean_and_moment(z: Vector) -> tuple[Vector, Vector]:
    """Integrate exp(-z * (1 - u)) over an interval."""
    _, fall = exp_and_expm1(0.0 - z)
    mean = where_less(z, _LEAST_DOUBLE, 1.0, (0.0 - fall) / z)
    closed_form = (fma(-2.0, mean, 2.0) + fall) / z
    return mean, where_less(z, _SERIES_BELOW, polynomial(_MOMENT_TERMS, z), closed_form)


@inline
def _weigh_block(fold: Fold) -> None:
    """Fill `fold_weights`. Interval GAP is the first to be folded, since interval 0 is complete."""
    history, intervals = fold.history, fold.intervals
    weights, rescale = history.fold_weights, fold.scale / history.scale
    end = time_of(history, fold.sample - GAP)
    clear(weights, 0, weights.size)
    for m in range(0, fold.modes, LANES):
        rates, rows = load(history.mode_rates, m), Rows(m, history.capacity)
        for k in range(GAP, GAP + BLOCK):
            distance = (end - time_of(history, fold.sample - k)) / history.span
            decay, _ = exp_and_expm1(rates * -distance)
            mean, moment = _mean_and_moment(rates * (intervals.steps[k] / history.span))
            add_mean(weights, rows, k, fold.scale * decay * mean)
            if intervals.partners[k] != LINE:
                add_moment(weights, rows, intervals, k, fold.scale * decay * moment)
        length = (end - time_of(history, fold.sample - GAP - BLOCK)) / history.span
        _, fall = exp_and_expm1(rates * -length)  # The decay itself would round alike each time.
        store(weights, _DECAYS * history.capacity + m, fma(rescale, fall, rescale))


@routine
def prepare_fold(fold: Fold, t: float) -> None:
    """Plan the taking of a sample at t. The history's value does not change."""
    history, intervals = fold.history, fold.intervals
    fold.sample = history.count + 1
    fold.old_modes = fold.modes = history.modes
    fold.scale = history.scale
    fold.is_due = folded_steps(fold.sample) > folded_steps(history.count)
    history.times[fold.sample % RING] = t  # in place of a time that is no longer needed
    if not fold.is_due:
        return
    gap = t - time_of(history, fold.sample - GAP)
    fold.modes = modes_beyond(history.rates, gap / history.span)
    if fold.modes > history.capacity:
        in_python(history, "make_room", fold.modes)
    list_intervals(intervals, history, t)
    fold.first = GAP - (intervals.past_partner == AFTER)
    drawn = round((history.scale - 1) * _MODULUS)
    fold.scale = 1 + (max(drawn, 1) * _MULTIPLIER % _MODULUS) / _MODULUS
    _weigh_block(fold)


@inline
def _update_mode(fold: Fold, m: int, increments: Floats, mode: Array, width: int) -> None:
    history, weights = fold.history, on_stack(_DEPTH, 0.0)  # These stay in registers.
    for k in range(_DEPTH):
        weights[k] = history.fold_weights[(fold.first + k) * history.capacity + m]
    decay = history.fold_weights[_DECAYS * history.capacity + m]
    least = _LEAST_DOUBLE if mode.itemsize == 8 else _LEAST_SINGLE
    is_new = m >= fold.old_modes
    for i in range(0, width, LANES):
        value = splat(0.0)
        for k in range(_DEPTH):
            value = fma(weights[k], load(increments, i * _DEPTH + k * LANES), value)
        if not is_new:
            value = fma(decay, load_doubles(mode, i), value)
        store_doubles(mode, i, where_less(absolute(value), least, 0.0, value))


@inline
def _fold_chunk(fold: Fold, samples: Array, state: Array, width: int) -> None:
    increments, rows = on_stack(_INCREMENTS_ROOM, 0.0), fold.intervals.left_rows
    for k in range(_DEPTH):
        left, right = rows[fold.first + k], rows[fold.first + k - 1]
        for i in range(0, width, LANES):
            increment = load_doubles(samples, right + i) - load_doubles(samples, left + i)
            store(increments, i * _DEPTH + k * LANES, increment)
    for m in range(fold.modes):
        _update_mode(fold, m, increments, state[m * fold.history.stride :], width)


@routine
def take_sample(fold: Fold, first: int, values: Weights) -> None:
    """Store the components from `first` on, and fold their past if a fold is due."""
    history = fold.history
    samples = viewed_as(history.samples, values)[first:]
    if fold.is_due:
        state = viewed_as(history.state, values)[first:]
        for start in range(0, values.size, _CHUNK):
            _fold_chunk(fold, samples[start:], state[start:], min(_CHUNK, values.size - start))
    row = samples[row_of(history, fold.sample) :]
    for i in range(values.size):
        row[i] = values[i]


@inline
def commit(fold: Fold) -> None:
    """Count the sample."""
    history = fold.history
    history.count, history.modes, history.scale = fold.sample, fold.modes, fold.scale
