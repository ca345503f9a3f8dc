"""The solution between the nodes: fitting a step's piece, and storing the outputs on it.

`_trajectory/pieces.py` defines a piece.
"""

import math

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Floats, Matrix
from ..._simd.codegen import LANES
from ..._simd.elementary import power, split_exponent
from ..._simd.vector import load, store
from .._reporting.output import Output
from .._trajectory.leg import Leg, fraction_at, place_leg
from .._trajectory.outputs import append_event_output, append_output, store_outputs
from .._trajectory.pieces import LEAST_RATIO, Pieces
from .._trajectory.times import Time, rounded_down
from .control import Control
from .radau import alpha_of, multiply_row
from .step import Step, start_of, time_at

_JUMP, _KINK = 0, 1  # what is added to alpha in the power that follows each
_POWER_TERM_WITHIN = 2  # steps of a singular point; further on, a polynomial fits the power well
_LEAST_IMPROVEMENT = 0.5  # a jump or kink term is used only if it leaves this share of the error
# The weights of a piece's last two terms in its error. Two are used, since one can vanish by luck.
_LAST_TERM_WEIGHT, _TERM_BEFORE_WEIGHT = 0.7, 0.1


@inline
def truncation_error(last_term: float, term_before: float) -> float:
    """Estimate the error of a piece from its last two terms."""
    return _LAST_TERM_WEIGHT * abs(last_term) + _TERM_BEFORE_WEIGHT * abs(term_before)


@routine
def _expand_powers(step: Step) -> None:
    """Fill the step's `power_series`."""
    rule, secants = step.rule, step.power_secants
    left_ratio = step.segment_time / (step.segment_time + step.size)
    for order in range(rule.orders.size):
        alpha = rule.orders[order]
        at_left = left_ratio**alpha
        exponent, width = split_exponent(alpha), rule.nodes.size
        for j in range(0, width, LANES):
            nodes = load(rule.nodes, j) + LEAST_RATIO  # Padding must not divide by zero.
            ratio = (step.segment_time + nodes * step.size) / (step.segment_time + step.size)
            at_nodes, place = power(ratio, exponent), order * width + j
            store(secants[_JUMP], place, (at_nodes - at_left) / nodes)
            store(secants[_KINK], place, (at_nodes * ratio - at_left * left_ratio) / nodes)
        for kind in (_JUMP, _KINK):
            series = step.power_series[kind]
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
    rule, piece = step.rule, pieces.count
    alpha, order, last = alpha_of(rule, equation), rule.order_of[equation], rule.stages - 1
    terms, series = pieces.terms[piece, equation], step.power_series
    elapsed = step.segment_time + step.size
    response = elapsed**alpha / math.gamma(alpha + 1)
    jump_term = step.slope_jumps[equation] * response
    kink_term = step.derivative_jumps[equation] * elapsed * response / (alpha + 1)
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
    rule, piece = step.rule, pieces.count
    stages, nodes = rule.stages, rule.nodes
    left_state, secant_series = step.left_state, step.secant_series
    terms = pieces.terms[piece]
    pieces.starts[piece] = step.start
    pieces.start_lows[piece] = step.start_low
    pieces.sizes[piece] = step.size
    pieces.segment_times[piece] = step.segment_time
    is_near_singular_point = step.segment_time < _POWER_TERM_WITHIN * step.size
    if is_near_singular_point:
        _expand_powers(step)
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


@inline
def follow_step(leg: Leg, step: Step) -> None:
    place_leg(leg, start_of(step), step.size, time_at(step, 1.0).high)


@routine
def store_step(
    output: Output, leg: Leg, control: Control, end: Time, event_fraction: float
) -> None:
    """Store the solution at the times of `t_eval` up to `end`, or else at the step's last float.

    `event_fraction` is that of a terminal event or a reset which ends the step, or else NaN. The
    float nearest to such an event gets the state at the event, however many steps away it lies.
    """
    follow_step(leg, control.step)
    has_event = not math.isnan(event_fraction)
    last = end.high if has_event else rounded_down(end)
    is_final = last == control.end
    if not output.keeps_all:
        until = math.inf if is_final else last  # `t_eval` may pass the end by rounding
        store_outputs(output, leg, until, last if has_event else math.inf, event_fraction)
    elif last >= control.first_output_time or is_final:
        if has_event:
            append_event_output(output, leg, last, event_fraction, 0.0)
        elif last > output.times[output.count - 1]:
            append_output(output, leg, last, fraction_at(leg, last))
