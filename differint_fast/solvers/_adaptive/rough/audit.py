"""Auditing a step that has met the tolerance, for whatever its nodes have missed.

`fun` is sampled along the step's piece. A sample's defect is how far `fun` lies from the polynomial
through the nodes. Every sample is judged in the same way, so a new kind of hidden feature needs
only a new sample point.

A stiff `fun` magnifies the small error of the piece into a large defect. So the defects are given
to the nearest node, and pass through Newton's matrix, which yields their effect on the states.
"""

import math

import numpy as np

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.compiler.signatures import Buffer, Integers, Matrix, Table
from ...._runtime.data.arrays import copy_into
from ...._runtime.data.records import Record, record
from ...._simd.codegen import LANES
from ...._simd.vector import clear, load, splat, store
from ..._model.problem import Problem
from ..._model.system import evaluate
from ..._newton.zeros import solve_keeping_zeros
from ..._trajectory.outputs import SAMPLES_IN_SPAN, watched_times
from ..._trajectory.pieces import Pieces, next_legendre, state_at, states_at
from ..._trajectory.times import exactly, time_between
from ..collocation.stages import Newton, set_point, stiffness
from ..collocation.trust import is_linear_within_tolerance
from ..radau import alpha_of, multiply_row
from ..step import start_of, time_at
from ..tolerance import TINY, scaled_norm

# An input that has shown many jumps or kinks probably has finer ones too, and is sampled more.
_SAMPLES_PER_FEATURE, _MOST_SAMPLES_IN_SPAN = 64, 20_000
_WIDEST_GAP = 0.25  # between two nodes, as a fraction: the longest that a missed pulse can be
# A node's defects are summed, and divided by the root of their number. With at most this many, one
# defect keeps a seventh of its size, and the error of the piece grows at most sevenfold.
_MOST_IN_SUM = 49
# Rates such as y / (K + y) change within a tiny distance of zero, where a sample is taken too.
_SHARE_OF_ATOL = 1e-3  # `fun` may be undefined at zero itself
_ROOT_ITERATIONS = 6
_MOST_ZERO_CROSSINGS = 4  # sampled in one step, since each costs an evaluation of every equation
_NO_EQUATION = -1


@record
class Audit(Record):
    newton: Newton
    pieces: Pieces
    span: float
    output_times: Table
    # The samples that wait for one batch of calls.
    waiting: int
    fractions: Buffer
    times: Buffer
    basis: Matrix  # the Legendre polynomials at those fractions
    fitted: Matrix
    state: Buffer  # working memory
    # The findings on this step.
    weights: Buffer  # for each equation: the scaled error from a defect of 1, if nothing damps it
    sums: Matrix  # (equations, nodes): of the defects near each node
    counts: Integers  # of the samples in those sums
    dampings: Buffer  # for each equation: a rough guess, which only ranks the samples
    worst_defects: Matrix  # (equations, nodes): of the sample of the highest rank near each node
    worst_ranks: Buffer
    undamped: float  # the largest scaled error of a sample, or 0 if none is above 1
    damped: float
    worst_time: float  # of that sample


def audit_of(problem: Problem, newton: Newton, pieces: Pieces) -> Audit:
    return Audit(
        newton=newton,
        pieces=pieces,
        span=problem.end - problem.start,
        output_times=watched_times(problem),
        fractions=np.zeros(newton.rule.nodes.size),
        times=np.zeros(newton.rule.stages),
        basis=np.zeros(newton.rule.to_legendre.shape),
        fitted=np.zeros(newton.step.slopes.shape),
        state=np.zeros(problem.size),
        weights=np.zeros(problem.size),
        sums=np.zeros(newton.step.slopes.shape),
        counts=np.zeros(newton.rule.stages, np.int64),
        dampings=np.zeros(problem.size),
        worst_defects=np.zeros(newton.step.slopes.shape),
        worst_ranks=np.zeros(newton.rule.stages),
    )


@routine
def _damp(audit: Audit, defects: Matrix) -> None:
    """Find the effect on the states, if each node had seen its defect."""
    newton, rule, errors = audit.newton, audit.newton.rule, audit.newton.matrix.update
    for i in range(len(defects)):
        multiply_row(defects, i, rule.stages, rule.integrals[rule.order_of[i]], errors)
        for j in range(rule.stages):
            errors[i, j] *= newton.matrix.step_factors[i] * newton.growths[i]
    solve_keeping_zeros(newton.matrix, newton.step.states, with_slopes=False)
    audit.damped = max(audit.damped, scaled_norm(errors, rule.stages, newton.step.scale))


@routine
def _judge_defects(audit: Audit) -> None:
    """Damp the defects so far, and start afresh.

    Opposite pulses can cancel in a sum, and the error of the piece can hide a pulse from the choice
    of the worst sample. So both are tried.
    """
    sums, worst, stages = audit.sums, audit.worst_defects, audit.newton.rule.stages
    if audit.newton.uses_matrix:
        for i in range(len(sums)):
            for j in range(stages):
                sums[i, j] /= math.sqrt(max(1, audit.counts[j]))
        _damp(audit, sums)
        _damp(audit, worst)
    clear(sums, 0, sums.size)
    clear(worst, 0, worst.size)
    for j in range(stages):
        audit.counts[j], audit.worst_ranks[j] = 0, 0.0


@inline
def _may_matter(audit: Audit, point: int) -> bool:
    values, fitted, weights = audit.newton.system.values, audit.fitted, audit.weights
    may_matter = False
    for i in range(weights.size):
        may_matter |= not abs(values[point, i] - fitted[i, point]) * weights[i] <= 1
    return may_matter


@routine
def _note_defects(audit: Audit, point: int) -> None:
    newton, fitted, sums, weights = audit.newton, audit.fitted, audit.sums, audit.weights
    nodes, values, last = newton.rule.nodes, newton.system.values, newton.rule.stages - 1
    node, rank = 0, 0.0
    while node < last and nodes[node] + nodes[node + 1] < 2 * audit.fractions[point]:
        node += 1
    if audit.counts[node] == _MOST_IN_SUM:
        _judge_defects(audit)
    audit.counts[node] += 1
    for i in range(weights.size):
        defect = values[point, i] - fitted[i, point]
        sums[i, node] += defect
        error = abs(defect) * weights[i]
        rank = max(rank, error * audit.dampings[i])
        if not error <= audit.undamped:
            audit.undamped = math.inf if math.isnan(error) else error
            audit.worst_time = audit.times[point]
    if rank > audit.worst_ranks[node]:
        audit.worst_ranks[node] = rank
        for i in range(weights.size):
            audit.worst_defects[i, node] = values[point, i] - fitted[i, point]


@routine
def _take_samples(audit: Audit, zero_equation: int, near_zero: float) -> None:
    """Call `fun` at the waiting samples. In the last of them, one state may be set near zero."""
    newton, basis, fitted, waiting = audit.newton, audit.basis, audit.fitted, audit.waiting
    points, width = newton.system.states, audit.fractions.size
    if newton.has_delays:
        for point in range(waiting):
            set_point(newton, point, audit.fractions[point])
    copy_into(newton.system.times, audit.times)
    for point in range(0, width, LANES):
        fractions = load(audit.fractions, point)
        previous, current = splat(0.0), splat(1.0)
        for k in range(len(basis)):
            store(basis, k * width + point, current)
            previous, current = current, next_legendre(k, fractions, previous, current)
    states_at(audit.pieces, audit.pieces.count, audit.fractions, points[:waiting])
    if zero_equation != _NO_EQUATION:
        points[waiting - 1, zero_equation] = near_zero
    evaluate(newton.system, waiting)
    for i in range(len(fitted)):
        multiply_row(newton.step.slope_series, i, newton.rule.stages, basis, fitted)
    for point in range(waiting):
        if _may_matter(audit, point):
            _note_defects(audit, point)
    audit.waiting = 0


@inline
def _add_sample(audit: Audit, fraction: float, t: float) -> None:
    step = audit.newton.step
    if audit.waiting == audit.newton.rule.stages:
        _take_samples(audit, _NO_EQUATION, 0.0)
    audit.times[audit.waiting] = max(min(t, step.latest), step.earliest)
    audit.fractions[audit.waiting] = fraction
    audit.waiting += 1


@inline
def _sample_gap(audit: Audit, low: float, high: float, widest: float) -> None:
    """Fill the gap between two fractions, so that no part of it is wider than `widest`."""
    if high - low > widest:
        parts = math.ceil((high - low) / widest)
        width = (high - low) / parts
        for part in range(1, parts):
            fraction = low + width * part
            _add_sample(audit, fraction, time_at(audit.newton.step, fraction).high)


@inline
def _count_before(times: Table, t: float) -> int:
    """Return how many of some sorted times are before t."""
    low, high = 0, times.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if times[middle] < t else (low, middle)
    return low


@routine
def _sample_between_nodes(audit: Audit, spacing: float) -> None:
    """Sample at the output times, and then wherever a gap is longer than `spacing`."""
    step, rule, times = audit.newton.step, audit.newton.rule, audit.output_times
    widest = spacing / step.size
    low, output = 0.0, _count_before(times, step.start)
    for j in range(rule.stages):
        while output < times.size:
            fraction = time_between(start_of(step), exactly(times[output])) / step.size
            if fraction >= rule.nodes[j]:
                break
            if fraction > 0:
                _sample_gap(audit, low, fraction, widest)
                _add_sample(audit, fraction, times[output])
                low = fraction
            output += 1
        _sample_gap(audit, low, rule.nodes[j], widest)
        low = rule.nodes[j]


@routine
def _sample_echoes(audit: Audit) -> None:
    """Sample where a delay brings back the middle of a piece that could fit between two nodes."""
    step, pieces = audit.newton.step, audit.pieces
    starts = pieces.starts[: pieces.count]
    for delay in audit.newton.delays.lengths:
        for piece in range(_count_before(starts, step.start - delay), starts.size):
            fraction = (starts[piece] + pieces.sizes[piece] / 2 + delay - step.start) / step.size
            if fraction >= 1:
                break
            if fraction > 0 and pieces.sizes[piece] < _WIDEST_GAP * step.size:
                _add_sample(audit, fraction, time_at(step, fraction).high)


@routine
def _sample_zero_crossing(audit: Audit, equation: int, stage: int) -> None:
    """Sample where an equation's state crosses zero, between this stage and the point before."""
    step, pieces, nodes = audit.newton.step, audit.pieces, audit.newton.rule.nodes
    low, at_low = 0.0, step.left_state[equation]
    if stage > 0:
        low, at_low = nodes[stage - 1], step.states[equation, stage - 1]
    high, at_high = nodes[stage], step.states[equation, stage]
    near_zero = math.copysign(_SHARE_OF_ATOL * step.atol[equation] + TINY, at_low)
    first, last, state = low, high, audit.state
    for _ in range(_ROOT_ITERATIONS):  # the secant method
        if at_high == at_low:
            break
        root = max(first, min(last, high - at_high * (high - low) / (at_high - at_low)))
        state_at(pieces, pieces.count, root, state)
        low, at_low, high, at_high = high, at_high, root, state[equation]
    if abs(at_high) < step.scale[equation]:
        _add_sample(audit, high, time_at(step, high).high)
        _take_samples(audit, equation, near_zero)


@routine
def _sample_zero_crossings(audit: Audit) -> None:
    step, count = audit.newton.step, 0
    for i in range(step.left_state.size):
        before = step.left_state[i]
        for j in range(audit.newton.rule.stages):
            if before * step.states[i, j] < 0 and count < _MOST_ZERO_CROSSINGS:
                _sample_zero_crossing(audit, i, j)
                count += 1
            before = step.states[i, j]


@routine
def missed_error(audit: Audit, features: int) -> float:
    """Return the scaled error from what the nodes missed. `worst_time` is then its time.

    `features` is the number of jumps and kinks that the solve has met so far.
    """
    newton = audit.newton
    for i in range(audit.weights.size):
        duration = _WIDEST_GAP ** min(alpha_of(newton.rule, i), 1.0) * newton.growths[i]
        audit.weights[i] = newton.matrix.step_factors[i] * duration / newton.step.scale[i]
        audit.dampings[i] = 1 / (1 + stiffness(newton, i))
    audit.undamped = audit.damped = 0.0
    samples = min(SAMPLES_IN_SPAN + _SAMPLES_PER_FEATURE * features, _MOST_SAMPLES_IN_SPAN)
    _sample_between_nodes(audit, audit.span / samples)
    _sample_zero_crossings(audit)
    if newton.has_delays:
        _sample_echoes(audit)
    if audit.waiting > 0:
        _take_samples(audit, _NO_EQUATION, 0.0)
    if audit.undamped == 0:
        return 0.0
    _judge_defects(audit)
    if not newton.uses_matrix:
        return audit.undamped
    return (
        audit.damped if audit.damped > 1 or is_linear_within_tolerance(newton) else audit.undamped
    )
