"""The history term: the integral over all earlier steps, kept as a sum of exponentials.

Up to order 1, the kernel t**(alpha - 1) is a sum of modes, amplitude * exp(-rate * t). Each mode
needs one number for each equation: the integral of the mode against all slopes so far. Above order
1 the kernel is t times such a sum, and each mode has a second number for that ramp.

The mode of rate zero is kept with the initial values, in the polynomial level + trend * t. At the
whole orders 1 and 2 it is the only mode.
"""

import math
from functools import partial

import numpy as np

from ..._kernels.geometric import GeometricRule, add_slower_modes, geometric_rule
from ..._runtime.compiler.jit import inline, kernel, routine
from ..._runtime.compiler.signatures import Buffer, Floats, Matrix
from ..._runtime.data.allocation import require_memory
from ..._runtime.data.records import Record, in_python, record
from ..._runtime.parallel.threads import run_in_parts
from ..._simd.codegen import LANES
from ..._simd.elementary import power as vector_power
from ..._simd.elementary import split_exponent
from ..._simd.vector import Vector, fma, lane_sum, load, splat, store
from .._model.problem import Problem
from .exponentials import (
    LOG_SPACING,
    LOWEST_INDEX,
    PER_OCTAVE,
    Exponentials,
    exponentials_of,
    fill_exponentials,
    grid_exponentials,
    on_grid,
)
from .radau import Rule, alpha_of
from .step import Step

_NEGLIGIBLE_DECAY = 37.0  # exp(-37) is below rounding; a mode that decays so far is left out
_SLOWEST_OCTAVES = 9  # the slowest rate is this far below 1/span, where a quartic in it is exact
# Every slower mode is interpolated from rate zero and the modes at 1, 2, 4 and 8 times that rate.
_GEOMETRIC = geometric_rule(LOG_SPACING, nodes=5, node_step=PER_OCTAVE)

_THREADED_FROM = 1024  # equations that repay waking a thread
# A small system starts with room for most solves, since growing needs a call of Python.
_SMALL_SYSTEM, _USUAL_MODES = 100, 320
_SPARE_MODES = 2 * LANES * PER_OCTAVE  # added at each growth, so that growth is rare


@record
class Memory(Record):
    rule: Rule
    step: Step
    geometric: GeometricRule
    grid_tables: Exponentials
    own_tables: Exponentials  # for a step whose size is not on the grid
    max_step: float  # sizes on the grid are max_step * on_grid(index)
    slowest: int  # mode m has the rate on_grid(slowest + m) / max_step
    amplitudes: Matrix  # (orders, modes)
    constant_amplitudes: Buffer  # of rate zero, for each order
    known_amplitudes: int  # how many modes have theirs
    level: Buffer
    trend: Buffer
    modes: Matrix  # (equations, modes): the integrals so far, times the amplitudes
    ramp_modes: Matrix  # the same with a factor of the time elapsed, for orders above 1
    current_modes: int  # how many are up to date
    # Faster modes remember the last step alone, so they can be rebuilt from that step.
    last_series: Matrix
    last_size: float
    # The work of `_evaluate_equations` or `_update_equations`, which threads may share.
    first_mode: int
    stop_mode: int
    first_column: int  # of the tables
    is_on_grid: bool
    is_rebuilding: bool

    def grow(self, modes: int) -> None:
        modes += _SPARE_MODES
        require_memory(2 * modes * self.level.nbytes, "the past of {} equations", self.level.size)
        for name in ("amplitudes", "modes", "ramp_modes"):
            old = getattr(self, name)
            new = np.zeros((len(old), modes))
            new[:, : old.shape[1]] = old
            setattr(self, name, new)
        self.own_tables = exponentials_of(self.rule.stages, modes)

    def evaluate_in_threads(self, _: int) -> None:
        run_in_parts(partial(_evaluate_equations, self), self.level.size, _THREADED_FROM // 2)

    def update_in_threads(self, _: int) -> None:
        run_in_parts(partial(_update_equations, self), self.level.size, _THREADED_FROM // 2)


def memory_of(problem: Problem, rule: Rule, step: Step, max_step: float) -> Memory:
    size, orders = problem.size, len(problem.orders)
    has_ramps = len(problem.taylor) > 1
    modes = _USUAL_MODES if size < _SMALL_SYSTEM else 0
    octaves = math.log2(max_step) - math.log2(problem.end - problem.start) - _SLOWEST_OCTAVES
    return Memory(
        rule=rule,
        step=step,
        geometric=_GEOMETRIC,
        grid_tables=grid_exponentials(rule.stages),
        own_tables=exponentials_of(rule.stages, modes),
        max_step=max_step,
        slowest=math.floor(PER_OCTAVE * octaves),
        amplitudes=np.zeros((orders, modes)),
        constant_amplitudes=np.zeros(orders),
        level=np.zeros(size),
        trend=np.zeros(size),
        modes=np.zeros((size, modes)),
        ramp_modes=np.zeros((size if has_ramps else 0, modes)),
        last_series=np.zeros(step.slope_series.shape),
    )


@inline
def _is_whole(alpha: float) -> bool:
    return alpha == math.ceil(alpha)


@routine
def _extend_amplitudes(memory: Memory, count: int) -> None:
    """Find the amplitudes of the first `count` modes, by the rule of `_kernels/geometric.py`."""
    orders = memory.rule.orders
    for order in range(orders.size):
        alpha = orders[order]
        if _is_whole(alpha):
            memory.constant_amplitudes[order] = 1.0
            continue
        power = math.ceil(alpha) - alpha
        factor = LOG_SPACING * power / (math.gamma(power + 1) * math.gamma(alpha))
        own, first, exponent = (
            memory.amplitudes[order],
            memory.known_amplitudes,
            split_exponent(power),
        )
        for m in range(first, count):  # the rates, at first
            if m < first + PER_OCTAVE:
                own[m] = on_grid(memory.slowest + m) / memory.max_step
            else:
                own[m] = 2 * own[m - PER_OCTAVE]
        for m in range(first, count, LANES):
            store(own, m, factor * vector_power(load(own, m), exponent))
        if memory.known_amplitudes == 0:
            memory.constant_amplitudes[order] = add_slower_modes(memory.geometric, power, own)
    memory.known_amplitudes = count


@inline
def _tables_in_use(memory: Memory) -> Exponentials:
    return memory.grid_tables if memory.is_on_grid else memory.own_tables


@inline
def _integrals_over_step(
    series: Floats, equation: int, stages: int, moments: Floats, column: int
) -> Vector:
    """Return the integrals of a vector of modes against the polynomial through the slopes."""
    total = splat(0.0)
    for k in range(stages):
        total = fma(series[equation, k], load(moments, k * moments.shape[1] + column), total)
    return total


@kernel
def _update_equations(memory: Memory, first: int, stop: int) -> None:
    """Decay these equations' modes over the last step, and add that step's slopes to them."""
    rule, tables = memory.rule, _tables_in_use(memory)
    stages, size = rule.stages, memory.last_size
    modes, ramp_modes, series = memory.modes, memory.ramp_modes, memory.last_series
    amplitudes, moments, ramp_moments = memory.amplitudes, tables.moments, tables.ramp_moments
    stride = modes.shape[1]
    for i in range(first, stop):
        order = rule.order_of[i]
        alpha = rule.orders[order]
        if _is_whole(alpha):
            continue
        for m in range(memory.first_mode, memory.stop_mode, LANES):
            column = memory.first_column + m - memory.first_mode
            place = i * stride + m
            decay = splat(-1.0) if memory.is_rebuilding else load(tables.decay, column)
            weight = load(amplitudes, order * stride + m) * size
            old = load(modes, place)
            added = _integrals_over_step(series, i, stages, moments, column)
            store(modes, place, old + decay * old + weight * added)
            if alpha > 1:
                old = fma(old, size, load(ramp_modes, place))
                added = _integrals_over_step(series, i, stages, ramp_moments, column)
                store(ramp_modes, place, old + decay * old + weight * size * added)


@inline
def _add_modes_at_nodes(memory: Memory, modes: Matrix, equation: int, history: Matrix) -> None:
    """Add an equation's modes, decayed to each node. Four nodes share each load of the modes."""
    decays = _tables_in_use(memory).decay_to_nodes
    stride = decays.shape[1]
    for j in range(0, len(decays), 4):
        first = second = third = fourth = splat(0.0)
        for m in range(0, memory.stop_mode, LANES):
            values = load(modes, equation * modes.shape[1] + m)
            place = j * stride + memory.first_column + m
            first = fma(values, load(decays, place), first)
            second = fma(values, load(decays, place + stride), second)
            third = fma(values, load(decays, place + 2 * stride), third)
            fourth = fma(values, load(decays, place + 3 * stride), fourth)
        history[equation, j] += lane_sum(first)
        history[equation, j + 1] += lane_sum(second)
        history[equation, j + 2] += lane_sum(third)
        history[equation, j + 3] += lane_sum(fourth)


@kernel
def _evaluate_equations(memory: Memory, first: int, stop: int) -> None:
    """Fill these equations' rows of the step's `history`."""
    rule, history, size = memory.rule, memory.step.history, memory.step.size
    for i in range(first, stop):
        alpha = alpha_of(rule, i)
        # Sum first what multiplies the time into the step, and then add the rest.
        for j in range(rule.stages):
            history[i, j] = memory.trend[i]
        if alpha > 1 and not _is_whole(alpha):
            _add_modes_at_nodes(memory, memory.modes, i, history)
        for j in range(rule.stages):
            history[i, j] = memory.level[i] + history[i, j] * rule.nodes[j] * size
        if not _is_whole(alpha):
            _add_modes_at_nodes(
                memory, memory.ramp_modes if alpha > 1 else memory.modes, i, history
            )


@inline
def _update_modes(memory: Memory) -> None:
    if memory.level.size < _THREADED_FROM:
        _update_equations(memory, 0, memory.level.size)
    else:
        in_python(memory, "update_in_threads", 0)


@inline
def _modes_needed(memory: Memory) -> int:
    """Return how many modes outlast the way to the step's first node, in whole vectors."""
    relative_size = memory.step.size / memory.max_step
    log_fastest = math.log(_NEGLIGIBLE_DECAY / memory.rule.nodes[0]) - math.log(relative_size)
    count = int(log_fastest / LOG_SPACING) - memory.slowest
    return (count // LANES + 1) * LANES


@routine
def _rebuild_fast_modes(memory: Memory, count: int) -> None:
    """Bring back the modes that the last step was too long to need."""
    first = memory.current_modes
    size = memory.last_size / memory.max_step
    fill_exponentials(
        memory.own_tables, memory.rule.nodes, size, memory.slowest + first, count - first
    )
    memory.first_mode, memory.stop_mode, memory.first_column = first, count, 0
    memory.is_on_grid = False
    memory.is_rebuilding = True
    _update_modes(memory)
    memory.is_rebuilding = False
    memory.current_modes = count


@routine
def evaluate_history(memory: Memory, size_index: int) -> None:
    """Fill the step's `history`. The step's size may be the one at this index of the grid."""
    size, count = memory.step.size, _modes_needed(memory)
    if count > memory.modes.shape[1]:
        in_python(memory, "grow", count)
    if count > memory.known_amplitudes:
        _extend_amplitudes(memory, count)
    if count > memory.current_modes and memory.last_size > 0:
        _rebuild_fast_modes(memory, count)
    memory.first_mode, memory.stop_mode = 0, count
    memory.is_on_grid = size == memory.max_step * on_grid(size_index)
    if memory.is_on_grid:
        memory.first_column = memory.slowest + size_index - LOWEST_INDEX
    else:
        memory.first_column = 0
        nodes = memory.rule.nodes
        fill_exponentials(memory.own_tables, nodes, size / memory.max_step, memory.slowest, count)
    if memory.level.size < _THREADED_FROM:
        _evaluate_equations(memory, 0, memory.level.size)
    else:
        in_python(memory, "evaluate_in_threads", 0)


@routine
def add_step_to_history(memory: Memory) -> None:
    """Add the step for which `evaluate_history` was last called."""
    rule, series, size = memory.rule, memory.step.slope_series, memory.step.size
    level, trend, last_series = memory.level, memory.trend, memory.last_series
    for i in range(level.size):
        weight = memory.constant_amplitudes[rule.order_of[i]] * size
        mean_slope = series[i, 0]
        if alpha_of(rule, i) > 1:
            ramp_integral = mean_slope / 2 - series[i, 1] / 6  # of (1 - fraction) * slope
            level[i] += size * (trend[i] + weight * ramp_integral)
            trend[i] += weight * mean_slope
        else:
            level[i] += weight * mean_slope
        for k in range(rule.stages):
            last_series[i, k] = series[i, k]
    memory.last_size = size
    memory.current_modes = memory.stop_mode
    _update_modes(memory)
