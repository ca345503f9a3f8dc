"""Looking for a pulse in `fun` that a step's nodes have all missed.

Once a step has met the tolerance, `fun` is sampled wherever its nodes are far apart, and at each
time of `t_eval`. A sample's `misfit` is how far it lies from the polynomial through the nodes.

The samples follow the step's solution. A stiff equation, however, would magnify the small error of
that solution into a large misfit. For such equations a second pass freezes the state, and moves
only t.
"""

import math

import numpy as np

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.compiler.signatures import Buffer, Integers, Matrix, Table
from ...._runtime.data.arrays import copy_into
from ...._runtime.data.records import Record, record
from ...._simd.codegen import LANES
from ...._simd.vector import load, splat, store
from ..._model.problem import Problem
from ..._model.system import evaluate
from ..._newton.zeros import solve_keeping_zeros
from ..._trajectory.outputs import SAMPLES_IN_SPAN, watched_times
from ..._trajectory.pieces import Pieces, next_legendre, state_at, states_at
from ..._trajectory.times import exactly, time_between
from ..collocation.stages import Newton, set_point, steps_of_growth
from ..collocation.trust import is_linear_within_tolerance, matrix_contraction
from ..dense_output import fit_piece
from ..radau import alpha_of, multiply_row
from ..step import start_of, time_at
from ..tolerance import TINY, scaled_norm
from .probes import expand_frozen_slopes

# An input that has shown many jumps or kinks probably has finer ones too, and is sampled more.
_SAMPLES_PER_FEATURE, _MOST_SAMPLES_IN_SPAN = 64, 20_000
_STIFF_FROM = 30  # size**alpha times a row sum of the Jacobian
_WIDEST_GAP = 0.25  # between two nodes, as a fraction: the longest that a missed pulse can be
# A smooth `fun` has a misfit of up to this many times its last coefficient, and some rounding.
_SMOOTH_MISFIT, _ROUNDING = 2, 1e-14
# Rates such as y / (K + y) change within a tiny distance of zero, where a sample is taken too.
_NEAR_ZERO = 1e-3  # of atol; `fun` may be undefined at zero itself
_ROOT_ITERATIONS = 6
_MOST_ZERO_CROSSINGS = 4  # sampled in one step, since each costs an evaluation of every equation
_NO_EQUATION = -1


@record
class Pulses(Record):
    newton: Newton
    pieces: Pieces
    span: float
    output_times: Table
    outputs_passed: int
    is_frozen: bool
    has_series: bool
    series: Matrix  # the Legendre coefficients with which this step's samples are compared
    # The samples that wait for one batch of calls.
    fractions: Buffer
    times: Buffer
    zero_equations: Integers  # the equation whose zero crossing a sample is, or _NO_EQUATION
    near_zeros: Buffer  # the state of that equation
    waiting: int
    basis: Matrix  # the Legendre polynomials at those fractions
    fitted: Matrix
    state: Buffer  # working memory
    misfits: Buffer  # the largest of each equation, beyond what a smooth `fun` would have
    worst_misfit: float  # scaled
    worst_time: float


def pulses_of(problem: Problem, newton: Newton, pieces: Pieces) -> Pulses:
    return Pulses(
        newton=newton,
        pieces=pieces,
        span=problem.end - problem.start,
        output_times=watched_times(problem),
        series=np.zeros(newton.step.slopes.shape),
        fractions=np.zeros(newton.rule.nodes.size),
        times=np.zeros(newton.rule.stages),
        zero_equations=np.zeros(newton.rule.stages, np.int64),
        near_zeros=np.zeros(newton.rule.stages),
        basis=np.zeros(newton.rule.to_legendre.shape),
        fitted=np.zeros(newton.step.slopes.shape),
        state=np.zeros(problem.size),
        misfits=np.zeros(problem.size),
    )


@inline
def _is_stiff(newton: Newton, equation: int) -> bool:
    matrix = newton.matrix
    return matrix.step_factors[equation] * matrix.jacobian.row_sums[equation] > _STIFF_FROM


@inline
def _fill_basis(pulses: Pulses) -> None:
    basis, width = pulses.basis, pulses.fractions.size
    for point in range(0, width, LANES):
        fractions = load(pulses.fractions, point)
        previous, current = splat(0.0), splat(1.0)
        for k in range(len(basis)):
            store(basis, k * width + point, current)
            previous, current = current, next_legendre(k, fractions, previous, current)


@inline
def _set_states(pulses: Pulses) -> None:
    """Give each waiting sample its state."""
    newton, fitted, stages = pulses.newton, pulses.fitted, pulses.newton.rule.stages
    points, waiting, zero_equations = newton.system.states, pulses.waiting, pulses.zero_equations
    if pulses.is_frozen:
        for point in range(waiting):
            for i in range(len(fitted)):
                points[point, i] = newton.step.states[i, stages // 2]
        return
    states_at(pulses.pieces, pulses.pieces.count, pulses.fractions, points[:waiting])
    for point in range(waiting):
        if zero_equations[point] != _NO_EQUATION:
            points[point, zero_equations[point]] = pulses.near_zeros[point]


@routine
def _compare_batch(pulses: Pulses) -> None:
    """Call `fun` at the waiting samples, and note their misfits."""
    newton, misfits, fitted = pulses.newton, pulses.misfits, pulses.fitted
    series = pulses.series if pulses.is_frozen else newton.step.slope_series
    if pulses.is_frozen and not pulses.has_series:
        expand_frozen_slopes(newton, newton.rule.stages // 2, series)
        pulses.has_series = True
    if newton.has_delays:
        for point in range(pulses.waiting):
            set_point(newton, point, pulses.fractions[point])
    copy_into(newton.system.times, pulses.times)
    _fill_basis(pulses)
    _set_states(pulses)
    evaluate(newton.system, pulses.waiting)
    for i in range(len(series)):
        multiply_row(series, i, newton.rule.stages, pulses.basis, fitted)
    values, last, waiting = newton.system.values, newton.rule.stages - 1, pulses.waiting
    for i in range(misfits.size):
        if _is_stiff(newton, i) and not pulses.is_frozen:
            continue
        allowed = _SMOOTH_MISFIT * abs(series[i, last]) + _ROUNDING * abs(series[i, 0])
        for point in range(waiting):
            difference = values[point, i] - fitted[i, point]
            if abs(difference) <= allowed:
                continue
            misfit = math.inf if math.isnan(difference) else abs(difference) - allowed
            if misfit > abs(misfits[i]):
                misfits[i] = math.copysign(misfit, difference)
                scaled = misfit * newton.matrix.step_factors[i] / newton.step.scale[i]
                if scaled > pulses.worst_misfit:
                    pulses.worst_misfit = scaled
                    pulses.worst_time = newton.system.times[point]
    pulses.waiting = 0


@inline
def _add_sample(pulses: Pulses, fraction: float, t: float) -> None:
    step = pulses.newton.step
    if pulses.waiting == pulses.newton.rule.stages:
        _compare_batch(pulses)
    pulses.times[pulses.waiting] = max(min(t, step.latest), step.earliest)
    pulses.fractions[pulses.waiting] = fraction
    pulses.zero_equations[pulses.waiting] = _NO_EQUATION
    pulses.waiting += 1


@inline
def _sample_gap(pulses: Pulses, low: float, high: float, widest: float) -> None:
    """Fill the gap between two fractions, so that no part of it is wider than `widest`."""
    if high - low > widest:
        parts = math.ceil((high - low) / widest)
        width = (high - low) / parts
        for part in range(1, parts):
            fraction = low + width * part
            _add_sample(pulses, fraction, time_at(pulses.newton.step, fraction).high)


@routine
def _sample_between_nodes(pulses: Pulses, spacing: float) -> None:
    """Sample at the output times, and then wherever a gap is longer than `spacing`."""
    step, rule, times = pulses.newton.step, pulses.newton.rule, pulses.output_times
    widest = spacing / step.size
    low, output = 0.0, pulses.outputs_passed
    for j in range(rule.stages):
        while output < times.size:
            fraction = time_between(start_of(step), exactly(times[output])) / step.size
            if fraction >= rule.nodes[j]:
                break
            if fraction > 0:
                _sample_gap(pulses, low, fraction, widest)
                _add_sample(pulses, fraction, times[output])
                low = fraction
            else:
                pulses.outputs_passed = output + 1
            output += 1
        _sample_gap(pulses, low, rule.nodes[j], widest)
        low = rule.nodes[j]


@routine
def _sample_zero_crossing(pulses: Pulses, equation: int, stage: int) -> None:
    """Sample where an equation's state crosses zero, between this stage and the point before."""
    step, pieces, nodes = pulses.newton.step, pulses.pieces, pulses.newton.rule.nodes
    low, at_low = 0.0, step.left_state[equation]
    if stage > 0:
        low, at_low = nodes[stage - 1], step.states[equation, stage - 1]
    high, at_high = nodes[stage], step.states[equation, stage]
    near_zero = math.copysign(_NEAR_ZERO * step.atol[equation] + TINY, at_low)
    first, last, state = low, high, pulses.state
    for _ in range(_ROOT_ITERATIONS):  # the secant method
        if at_high == at_low:
            break
        root = max(first, min(last, high - at_high * (high - low) / (at_high - at_low)))
        state_at(pieces, pieces.count, root, state)
        low, at_low, high, at_high = high, at_high, root, state[equation]
    if abs(at_high) < step.scale[equation]:
        _add_sample(pulses, high, time_at(step, high).high)
        pulses.zero_equations[pulses.waiting - 1] = equation
        pulses.near_zeros[pulses.waiting - 1] = near_zero


@routine
def _sample_zero_crossings(pulses: Pulses) -> None:
    step, count = pulses.newton.step, 0
    for i in range(step.left_state.size):
        before = step.left_state[i]
        for j in range(pulses.newton.rule.stages):
            if before * step.states[i, j] < 0 and count < _MOST_ZERO_CROSSINGS:
                _sample_zero_crossing(pulses, i, j)
                count += 1
            before = step.states[i, j]


@routine
def _damped_error(pulses: Pulses, undamped: float) -> float:
    """Pass the errors through Newton's matrix, which may excuse them only if it is sound."""
    newton, step = pulses.newton, pulses.newton.step
    solve_keeping_zeros(newton.matrix, step.states, with_slopes=False)
    damped = scaled_norm(newton.matrix.update, newton.rule.stages, step.scale)
    if damped > 1:
        return damped
    is_matrix_sound = matrix_contraction(newton, damped) < 1
    fit_piece(pulses.pieces, step, step.states)  # with delays, that test has refitted the piece
    return damped if is_matrix_sound else undamped


@routine
def _error_from_misfits(pulses: Pulses) -> float:
    """Return the scaled error if each equation's misfit lasted through the widest gap."""
    newton, step = pulses.newton, pulses.newton.step
    errors, stages = newton.matrix.update, newton.rule.stages
    for i in range(len(errors)):
        alpha = alpha_of(newton.rule, i)
        weight = _WIDEST_GAP**alpha
        if alpha > 1:
            weight = _WIDEST_GAP * steps_of_growth(newton, i, is_rough=True) ** (alpha - 1)
        for j in range(stages):
            errors[i, j] = newton.matrix.step_factors[i] * weight * pulses.misfits[i]
    undamped = scaled_norm(errors, stages, step.scale)
    return _damped_error(pulses, undamped) if undamped > 1 and newton.uses_matrix else undamped


@routine
def _sample_step(pulses: Pulses, spacing: float, is_frozen: bool) -> None:
    pulses.is_frozen = is_frozen
    pulses.has_series = False
    _sample_between_nodes(pulses, spacing)
    if not is_frozen:
        _sample_zero_crossings(pulses)
    if pulses.waiting > 0:
        _compare_batch(pulses)


@routine
def _error_from_saturation(pulses: Pulses, spacing: float) -> float:
    """Return an error that shortens a stiff step until its nodes need no samples, if that is safer.

    Stiffness that ends within the tolerance, as that of a steep tanh does, holds the state only
    until the force that it opposes grows too large. No sample at a fixed state would show that.
    """
    newton, step = pulses.newton, pulses.newton.step
    excess = _WIDEST_GAP * step.size / spacing
    if excess <= 1:
        return 0.0
    is_linear = is_linear_within_tolerance(newton)
    fit_piece(pulses.pieces, step, step.states)  # with delays, that test has refitted the piece
    return 0.0 if is_linear else math.pow(excess, newton.rule.stages)


@routine
def pulse_error(pulses: Pulses, features: int) -> float:
    """Return the scaled error from what the nodes missed. `worst_time` is its time, or NaN.

    `features` is the number of jumps and kinks that the solve has met so far.
    """
    stiff_equations = 0
    for i in range(pulses.misfits.size):
        pulses.misfits[i] = 0.0
        stiff_equations += _is_stiff(pulses.newton, i)
    pulses.worst_misfit, pulses.worst_time = 0.0, math.nan
    samples = min(SAMPLES_IN_SPAN + _SAMPLES_PER_FEATURE * features, _MOST_SAMPLES_IN_SPAN)
    if stiff_equations > 0:
        error = _error_from_saturation(pulses, pulses.span / SAMPLES_IN_SPAN)
        if error > 1:
            return error
        _sample_step(pulses, pulses.span / samples, is_frozen=True)
    if stiff_equations < pulses.misfits.size:
        _sample_step(pulses, pulses.span / samples, is_frozen=False)
    return _error_from_misfits(pulses) if pulses.worst_misfit > 0 else 0.0
