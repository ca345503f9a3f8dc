"""One series at a time on an uneven grid, with a chunk of it in each vector lane.

A first pass finds what each chunk adds to the modes. That gives the state before each chunk, from
which a second pass makes the outputs. Threads share a series, and take turns only between the two.
Neither pass steps through the modes of `slow_modes.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._runtime.compiler.jit import inline, kernel, routine
from ..._runtime.compiler.signatures import Array, Buffer, Floats, Integers, Source, Target
from ..._runtime.parallel.threads import run_kernel, thread_count
from ..._runtime.parallel.tickets import NEXT_TICKET, PROGRESS, increment, new_counters, wait_for
from ..._simd.codegen import LANES
from ..._simd.elementary import power
from ..._simd.vector import Vector, clear, fma, lane_max, load, splat, store, where_less
from ..pieces import Interval
from ..soe.steps import NEGLIGIBLE
from .octaves import CHAINS, RATES, UNIT_RATE_MODE, Effect, Grid, doubled, octaves_for, slow_effect
from .slow_modes import TAYLOR_TERMS, interpolate_gains, slow_octaves, slow_part, take_slow_states

CHUNK = 128  # steps, at most
ROUND = 1 << 21  # steps between checks for Ctrl-C
THREAD_SAMPLES = 2000  # samples that repay waking a thread

# Offsets in scratch memory. Each of the first areas has a vector for each sample of a chunk.
_AREA = (CHUNK + 1) * LANES
POSITIONS, SAMPLES, STEPS, MEAN_INPUTS, MOMENT_INPUTS, OUTPUTS, SLOW_TERMS = range(
    0, 7 * _AREA, _AREA
)
MODES = SLOW_TERMS + TAYLOR_TERMS * LANES  # a vector for each mode


class _Group(NamedTuple):
    """LANES chunks in a row, of one series."""

    outer: int
    series: int
    first: int  # the sample that its first step leads to
    length: int  # of each chunk


@inline
def _load_group(source: Array, grid: Grid, group: _Group, work: Floats) -> None:
    """Lay the positions and the samples out by lane, from those before each chunk's first step."""
    x, samples = grid.x, source[group.outer, group.series]
    for lane in range(LANES):
        before = min(group.first + lane * group.length, x.size) - 1
        count = min(group.length + 1, x.size - before)
        own_x, own_samples = x[before:], samples[before:]
        for t in range(count):
            work[POSITIONS + t * LANES + lane] = own_x[t]
            work[SAMPLES + t * LANES + lane] = own_samples[t]
        for t in range(count, group.length + 1):  # Steps beyond the series have no length.
            work[POSITIONS + t * LANES + lane] = x[-1]
            work[SAMPLES + t * LANES + lane] = 0.0


@inline
def _start_outputs(grid: Grid, group: _Group, first_sample: float, work: Floats) -> float:
    """Give each output its last interval and its level, and find the modes' inputs.

    Return the least of the steps and of the one after them.
    """
    after = min(group.first + LANES * group.length, grid.x.size - 1)
    least = splat((grid.x[after] - grid.x[after - 1]) * grid.per_span)
    for at in range(0, group.length * LANES, LANES):
        position = load(work, POSITIONS + at + LANES)
        step = (position - load(work, POSITIONS + at)) * grid.per_span
        least = where_less(0.0, step, where_less(step, least, step, least), least)
        old, new = load(work, SAMPLES + at), load(work, SAMPLES + at + LANES)
        newest = new - old if grid.alpha > 0 else new - grid.alpha * old
        output = grid.last_factor * power(step, grid.exponent) * newest
        if grid.level_factor:
            elapsed = (position - grid.x[0]) * grid.per_span
            output = fma(power(elapsed, grid.exponent), grid.level_factor * first_sample, output)
        store(work, STEPS + at, step)
        store(work, OUTPUTS + at, output)
        store(work, MEAN_INPUTS + at, newest if grid.alpha > 0 else step * new)
        store(work, MOMENT_INPUTS + at, step * (old - new))
    return -lane_max(0.0 - least)


class _Inputs(NamedTuple):
    """What a step's `mean` and `moment` multiply. A derivative has no use for the second."""

    for_mean: Vector
    for_moment: Vector
    is_integral: bool


@inline
def _advance(work: Floats, mode: int, effect: Effect, inputs: _Inputs) -> Vector:
    """Take a mode through a step, and return what it kept of its state."""
    state = load(work, MODES + mode * LANES)
    kept = fma(effect.decay, state, state)
    state = fma(effect.mean, inputs.for_mean, kept)
    if inputs.is_integral:
        state = fma(effect.moment, inputs.for_moment, state)
    store(work, MODES + mode * LANES, state)
    return kept


@inline
def _pass(
    grid: Grid, octaves: Interval, length: int, work: Floats, is_integral: bool, emits: bool
) -> None:
    """The first pass skips the modes that will have forgotten a step by the end of its chunk.

    The chunk's own modes have the grid's amplitudes, in a shorter unit of time.
    """
    skipped = 0 if emits else math.frexp(float(length))[1] - 1
    amplitudes, slow_terms, own = grid.amplitudes, work[SLOW_TERMS:], CHAINS * octaves.start
    per_unit = math.ldexp(1.0, octaves.start)
    own_factor = per_unit ** (1 + grid.alpha if is_integral else grid.alpha)
    elapsed = splat(0.0)
    for t in range(length):
        at = t * LANES
        steps_left = length - t
        if steps_left < (1 << skipped):  # Each halving of the steps left adds an octave.
            skipped -= 1
        step = load(work, STEPS + at) * per_unit
        inputs = _Inputs(load(work, MEAN_INPUTS + at), load(work, MOMENT_INPUTS + at), is_integral)
        # Three chains of doublings run side by side, which hides their latency.
        low = slow_effect(step * RATES[0])
        middle = slow_effect(step * RATES[1])
        high = slow_effect(step * RATES[2])
        at_rate_zero = Effect(splat(0.0), splat(1.0), splat(0.5))
        lows = amplitudes[0] * _advance(work, 0, at_rate_zero, inputs)
        middles = highs = splat(0.0)
        for m in range(1, CHAINS * (octaves.stop - skipped) - own, CHAINS):
            lows = fma(amplitudes[m], _advance(work, own + m, low, inputs), lows)
            middles = fma(amplitudes[m + 1], _advance(work, own + m + 1, middle, inputs), middles)
            highs = fma(amplitudes[m + 2], _advance(work, own + m + 2, high, inputs), highs)
            low, middle, high = doubled(low), doubled(middle), doubled(high)
        if emits:
            elapsed = elapsed + step
            past = fma(own_factor, lows + middles + highs, slow_part(slow_terms, elapsed))
            store(work, OUTPUTS + at, load(work, OUTPUTS + at) + past)


@routine
def _run_pass(grid: Grid, octaves: Interval, length: int, work: Buffer, emits: bool) -> None:
    """Each case is spelled out, so that it is compiled without the others' arithmetic."""
    if grid.alpha < 0 and emits:
        _pass(grid, octaves, length, work, is_integral=True, emits=True)
    elif grid.alpha < 0:
        _pass(grid, octaves, length, work, is_integral=True, emits=False)
    elif emits:
        _pass(grid, octaves, length, work, is_integral=False, emits=True)
    else:
        _pass(grid, octaves, length, work, is_integral=False, emits=False)


@inline
def _carry_mode(
    mode: int, decays: Vector, floor: float, work: Floats, state: Floats, at: int
) -> None:
    """Take one mode through the chunks in order, with a compensated sum."""
    store(work, POSITIONS, decays)  # That area is free by now.
    value = state[at + 2 * mode]
    error = state[at + 2 * mode + 1]
    for lane in range(LANES):
        decay = work[POSITIONS + lane]
        place = MODES + mode * LANES + lane
        gain = work[place]
        work[place] = value
        change = decay * value + (decay * error + error)
        kept = value + change
        updated = kept + gain
        error = (change - (kept - value)) + (gain - (updated - kept))
        value = updated
    if abs(value) < floor:  # It would soon be subnormal, which is slow.
        value = error = 0.0
    state[at + 2 * mode] = value
    state[at + 2 * mode + 1] = error


@inline
def _durations(length: int, work: Floats) -> Vector:
    duration = splat(0.0)
    for t in range(0, length * LANES, LANES):
        duration = duration + load(work, STEPS + t)
    return duration


@routine
def _carry(octaves: int, length: int, work: Buffer, state: Buffer, at: int) -> None:
    """Replace what each chunk adds by the state before it. `state` has values and errors."""
    duration = _durations(length, work)
    floor = NEGLIGIBLE * abs(state[at + 2 * UNIT_RATE_MODE])
    _carry_mode(0, splat(0.0), floor, work, state, at)  # Mode 0 does not decay.
    for chain in range(CHAINS):
        effect = slow_effect(duration * RATES[chain])
        for mode in range(1 + chain, 1 + CHAINS * octaves, CHAINS):
            _carry_mode(mode, effect.decay, floor, work, state, at)
            effect = doubled(effect)


@kernel
def _sweep_chunks(
    source: Source,
    target: Target,
    grid: Grid,
    times: Interval,
    state: Buffer,
    counters: Integers,
    work: Buffer,
) -> None:
    """A ticket is a group of one series."""
    outers, series, _ = source.shape
    while True:
        turn, row = divmod(increment(counters, NEXT_TICKET), outers * series)
        first = times.start + turn * LANES * CHUNK
        if first >= times.stop:
            return
        group = _Group(
            row // series,
            row % series,
            first,
            min(CHUNK, (times.stop - first + LANES - 1) // LANES),
        )
        _load_group(source, grid, group, work)
        least_step = _start_outputs(grid, group, source[group.outer, group.series, 0], work)
        slow = slow_octaves(lane_max(_durations(group.length, work)))
        octaves = Interval(slow, octaves_for(least_step))
        clear(work, MODES, (1 + CHAINS * octaves.stop) * LANES)
        _run_pass(grid, octaves, group.length, work, emits=False)
        interpolate_gains(work[MODES:], slow)
        wait_for(counters, PROGRESS + row, turn)
        _carry(octaves.stop, group.length, work, state, row * 2 * grid.amplitudes.size)
        increment(counters, PROGRESS + row)
        take_slow_states(work[MODES:], slow, grid.amplitudes, work[SLOW_TERMS:])
        _run_pass(grid, octaves, group.length, work, emits=True)
        for lane in range(LANES):
            j = first + lane * group.length
            outputs = target[group.outer, group.series, j:]
            for t in range(min(group.length, times.stop - j)):
                outputs[t] = grid.scale * work[OUTPUTS + t * LANES + lane]


def run_singly(grid: Grid, source: Array, target: Array, workers: int | None) -> None:
    """Fill all but the first output of (outer, series, time) arrays."""
    rows = source.shape[0] * source.shape[1]
    total = grid.x.size
    state = np.zeros(rows * 2 * grid.amplitudes.size)
    threads = thread_count(workers, source.size // THREAD_SAMPLES)
    per_round = max(1, ROUND // (rows * LANES * CHUNK)) * LANES * CHUNK
    for start in range(1, total, per_round):
        arguments = source, target, grid, Interval(start, min(start + per_round, total)), state
        run_kernel(_sweep_chunks[source.itemsize, 8], arguments, new_counters(rows), threads)
