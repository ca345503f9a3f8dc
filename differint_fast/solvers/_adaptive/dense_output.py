"""The solution between the nodes, as one piece for each step.

At a fraction u of a step, with P the Legendre polynomials, the piece is

    left_state + u * sum(terms[k] * P[k])
        + jump_term * (r(u)**alpha - r(0)**alpha)
        + kink_term * (r(u)**(alpha + 1) - r(0)**(alpha + 1))

where r(u) = (segment_time + u * size) / (segment_time + size). The last two parts are the responses
to a jump and to a kink of `fun` at the last singular point. A polynomial alone would need many more
steps to follow them. An equation uses at most one of the two.
"""

import math

import numpy as np

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer, Cube, Floats, Matrix
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.records import Record, in_python, record
from ..._simd.codegen import LANES
from ..._simd.elementary import power, split_exponent
from ..._simd.vector import load, store
from .._model.problem import Problem
from .._reporting.output import enlarged
from .._trajectory.times import Time
from .radau import Rule, alpha_of, multiply_row, next_legendre
from .step import Step

PER_PIECE = (
    "starts", "start_lows", "sizes", "segment_times",
    "left_states", "jump_terms", "kink_terms", "terms",
)  # fmt: skip
_JUMP, _KINK = 0, 1  # what is added to alpha in the power that follows each

_POWER_TERM_WITHIN = 2  # steps of a singular point; further on, a polynomial fits the power well
_LEAST_IMPROVEMENT = 0.5  # a jump or kink term is used only if it leaves this share of the error
# The weights of a piece's last two terms in its error. Two are used, since one can vanish by luck.
_LAST_TERM_WEIGHT, _TERM_BEFORE_WEIGHT = 0.7, 0.1
LEAST_RATIO = 1e-300  # The power of a vector takes normal numbers only.
_WORTH_DROPPING = 0.25  # a smaller share of old pieces does not repay moving the others
# The first room for pieces. A small system gets more, since growing needs a call of Python.
_LARGE_SYSTEM, _FEW_PIECES, _MANY_PIECES = 100, 8, 256


@record
class Pieces(Record):
    """`count` pieces are kept. The piece after those belongs to the step under way."""

    rule: Rule
    starts: Buffer
    start_lows: Buffer
    sizes: Buffer
    segment_times: Buffer
    left_states: Matrix
    jump_terms: Matrix
    kink_terms: Matrix
    terms: Cube
    count: int
    kept_for: float  # how long after its end a piece is needed
    slope_jumps: Buffer  # of `fun`, at the last singular point
    derivative_jumps: Buffer  # of its derivative by t
    # Working memory. The first two are indexed by _JUMP or _KINK, and then by the order.
    power_secants: Cube  # (r(node)**power - r(0)**power) / node
    power_series: Cube  # the Legendre coefficients of those secants
    left_powers: Matrix  # r(0)**power, for each order and then for _JUMP and _KINK
    basis: Buffer

    def grow(self, _: int) -> None:
        room = 2 * self.count
        for name in PER_PIECE:
            setattr(self, name, enlarged(getattr(self, name), room))


def pieces_of(problem: Problem, rule: Rule, kept_for: float) -> Pieces:
    size, width = problem.size, rule.nodes.size
    room = _FEW_PIECES if size > _LARGE_SYSTEM else _MANY_PIECES
    if kept_for == 0:
        room = 1
    return Pieces(
        rule=rule,
        starts=np.zeros(room),
        start_lows=np.zeros(room),
        sizes=np.zeros(room),
        segment_times=np.zeros(room),
        left_states=np.empty((room, size)),
        jump_terms=np.empty((room, size)),
        kink_terms=np.empty((room, size)),
        terms=np.empty((room, size, width)),
        kept_for=kept_for,
        slope_jumps=np.zeros(size),
        derivative_jumps=np.zeros(size),
        power_secants=np.zeros((2, len(problem.orders), width)),
        power_series=np.zeros((2, len(problem.orders), width)),
        left_powers=np.zeros((len(problem.orders), 2)),
        basis=np.zeros(width),
    )


@inline
def piece_start(pieces: Pieces, piece: int) -> Time:
    return Time(pieces.starts[piece], pieces.start_lows[piece])


@inline
def _powers(segment_time: float, size: float, fraction: float, alpha: float) -> tuple[float, float]:
    """Return r(fraction)**alpha and r(fraction)**(alpha + 1)."""
    ratio = (segment_time + fraction * size) / (segment_time + size)
    after_jump = ratio**alpha
    return after_jump, after_jump * ratio


@inline
def truncation_error(last_term: float, term_before: float) -> float:
    """Estimate the error of a piece from its last two terms."""
    return _LAST_TERM_WEIGHT * abs(last_term) + _TERM_BEFORE_WEIGHT * abs(term_before)


@routine
def _expand_powers(pieces: Pieces, step: Step) -> None:
    """Fill `power_series` for this step."""
    rule, secants = pieces.rule, pieces.power_secants
    for order in range(rule.orders.size):
        alpha = rule.orders[order]
        at_left = _powers(step.segment_time, step.size, 0.0, alpha)
        for kind in (_JUMP, _KINK):
            pieces.left_powers[order, kind] = at_left[kind]
        exponent, width = split_exponent(alpha), rule.nodes.size
        for j in range(0, width, LANES):
            nodes = load(rule.nodes, j) + LEAST_RATIO  # Padding must not divide by zero.
            ratio = (step.segment_time + nodes * step.size) / (step.segment_time + step.size)
            at_nodes, place = power(ratio, exponent), order * width + j
            store(secants[_JUMP], place, (at_nodes - at_left[_JUMP]) / nodes)
            store(secants[_KINK], place, (at_nodes * ratio - at_left[_KINK]) / nodes)
        for kind in (_JUMP, _KINK):
            series = pieces.power_series[kind]
            multiply_row(secants[kind], order, rule.stages, rule.to_legendre, series)


@inline
def _error_without(secants: Floats, term: float, powers: Floats, last: int) -> float:
    """Return the error of the polynomial that is left once this term is taken out."""
    return truncation_error(
        secants[last] - term * powers[last], secants[last - 1] - term * powers[last - 1]
    )


@routine
def _take_out_power(pieces: Pieces, step: Step, equation: int) -> None:
    """Give an equation's piece a jump term or a kink term, if that leaves a smaller error."""
    rule, piece = pieces.rule, pieces.count
    alpha, order, last = alpha_of(rule, equation), rule.order_of[equation], rule.stages - 1
    terms, series = pieces.terms[piece, equation], pieces.power_series
    elapsed = step.segment_time + step.size
    response = elapsed**alpha / math.gamma(alpha + 1)
    jump_term = pieces.slope_jumps[equation] * response
    kink_term = pieces.derivative_jumps[equation] * elapsed * response / (alpha + 1)
    to_beat = _LEAST_IMPROVEMENT * truncation_error(terms[last], terms[last - 1])
    with_jump = _error_without(terms, jump_term, series[_JUMP, order], last)
    with_kink = _error_without(terms, kink_term, series[_KINK, order], last)
    if with_kink < min(to_beat, with_jump):
        kind, term = _KINK, kink_term
        pieces.kink_terms[piece, equation] = term
    elif with_jump < to_beat:
        kind, term = _JUMP, jump_term
        pieces.jump_terms[piece, equation] = term
    else:
        return
    for k in range(rule.stages):
        terms[k] -= term * series[kind, order, k]


@routine
def fit_piece(pieces: Pieces, step: Step, states: Matrix) -> None:
    """Fill the step's `secant_series`, and its piece, from these states of the stages."""
    rule, piece = pieces.rule, pieces.count
    stages, nodes = rule.stages, rule.nodes
    left_state, secant_series = step.left_state, step.secant_series
    terms = pieces.terms[piece]
    pieces.starts[piece] = step.start
    pieces.start_lows[piece] = step.start_low
    pieces.sizes[piece] = step.size
    pieces.segment_times[piece] = step.segment_time
    is_near_singular_point = step.segment_time < _POWER_TERM_WITHIN * step.size
    if is_near_singular_point:
        _expand_powers(pieces, step)
    for i in range(len(states)):
        for j in range(stages):
            terms[i, j] = (states[i, j] - left_state[i]) / nodes[j]
        multiply_row(terms, i, stages, rule.to_legendre, secant_series)
        for k in range(stages):
            terms[i, k] = secant_series[i, k]
        pieces.left_states[piece, i] = left_state[i]
        pieces.jump_terms[piece, i] = pieces.kink_terms[piece, i] = 0.0
        if is_near_singular_point:
            _take_out_power(pieces, step, i)


@routine
def state_at(pieces: Pieces, piece: int, fraction: float, out: Buffer) -> None:
    """Evaluate a piece into `out`."""
    rule, basis, terms = pieces.rule, pieces.basis, pieces.terms[piece]
    segment_time, size = pieces.segment_times[piece], pieces.sizes[piece]
    previous, current = 0.0, fraction
    for k in range(rule.stages):
        basis[k] = current
        previous, current = current, next_legendre(k, fraction, previous, current)
    alpha = after_jump = after_kink = 0.0  # a power is slow, so neighbours of one order share it
    for i in range(out.size):
        change = 0.0
        for k in range(rule.stages):
            change += terms[i, k] * basis[k]
        jump_term, kink_term = pieces.jump_terms[piece, i], pieces.kink_terms[piece, i]
        if jump_term != 0 or kink_term != 0:
            if alpha_of(rule, i) != alpha:
                alpha = alpha_of(rule, i)
                at_left = _powers(segment_time, size, 0.0, alpha)
                here = _powers(segment_time, size, fraction, alpha)
                after_jump, after_kink = here[_JUMP] - at_left[_JUMP], here[_KINK] - at_left[_KINK]
            change += jump_term * after_jump + kink_term * after_kink
        out[i] = pieces.left_states[piece, i] + change


@routine
def _add_powers(pieces: Pieces, equation: int, fractions: Buffer, out: Matrix) -> None:
    """Add the jump term or the kink term of the step under way, at each of these fractions."""
    piece, alpha = pieces.count, alpha_of(pieces.rule, equation)
    segment_time, size = pieces.segment_times[piece], pieces.sizes[piece]
    jump_term, kink_term = pieces.jump_terms[piece, equation], pieces.kink_terms[piece, equation]
    exponent = split_exponent(alpha)
    at_left = pieces.left_powers[pieces.rule.order_of[equation]]
    constant = jump_term * at_left[_JUMP] + kink_term * at_left[_KINK]
    for j in range(0, fractions.size, LANES):
        ratio = (segment_time + load(fractions, j) * size) / (segment_time + size) + LEAST_RATIO
        added = power(ratio, exponent) * (jump_term + kink_term * ratio) - constant
        place = equation * fractions.size + j
        store(out, place, load(out, place) + added)


@inline
def states_at(pieces: Pieces, fractions: Floats, basis: Floats, out: Floats) -> None:
    """Evaluate the piece of the step under way into the columns of `out`, one for each fraction.

    `basis` holds the Legendre polynomials at those fractions.
    """
    piece, width = pieces.count, fractions.size
    terms, left_states = pieces.terms[piece], pieces.left_states[piece]
    for i in range(len(out)):
        multiply_row(terms, i, len(basis), basis, out)
        for j in range(0, width, LANES):
            change = load(fractions, j) * load(out, i * width + j)
            store(out, i * width + j, left_states[i] + change)
        if pieces.jump_terms[piece, i] != 0 or pieces.kink_terms[piece, i] != 0:
            _add_powers(pieces, i, fractions, out)


@routine
def _expired_pieces(pieces: Pieces) -> int:
    """Return how many pieces no delay can reach. One more is kept, as a margin for rounding."""
    starts, newest = pieces.starts, pieces.count - 1
    expired = 0
    while expired + 2 <= newest and starts[expired + 2] + pieces.kept_for < starts[newest]:
        expired += 1
    return expired


@routine
def _move_piece(pieces: Pieces, old: int, new: int) -> None:
    pieces.starts[new] = pieces.starts[old]
    pieces.start_lows[new] = pieces.start_lows[old]
    pieces.sizes[new] = pieces.sizes[old]
    pieces.segment_times[new] = pieces.segment_times[old]
    copy_into(pieces.left_states[new], pieces.left_states[old])
    copy_into(pieces.jump_terms[new], pieces.jump_terms[old])
    copy_into(pieces.kink_terms[new], pieces.kink_terms[old])
    for i in range(pieces.terms.shape[1]):
        copy_into(pieces.terms[new, i], pieces.terms[old, i])


@routine
def keep_piece(pieces: Pieces) -> None:
    """Keep the piece of the step under way, and make room for the next one."""
    pieces.count += 1
    if pieces.count < pieces.starts.size:
        return
    expired = _expired_pieces(pieces)
    if expired < _WORTH_DROPPING * pieces.count:
        in_python(pieces, "grow", 0)
        return
    pieces.count -= expired
    for piece in range(pieces.count):
        _move_piece(pieces, piece + expired, piece)
