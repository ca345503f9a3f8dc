"""The solution of the adaptive method, as one piece for each step.

At a fraction u of a step, with P the Legendre polynomials, the piece is

    left_state + u * sum(terms[k] * P[k])
        + jump_term * (r(u)**alpha - r(0)**alpha)
        + kink_term * (r(u)**(alpha + 1) - r(0)**(alpha + 1))

where r(u) = (segment_time + u * size) / (segment_time + size). The last two parts are the responses
to a jump and to a kink of `fun` at the last singular point. A polynomial alone would need many more
steps to follow them. An equation uses at most one of the two.
"""

from typing import Any

import numpy as np

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer, Cube, Floats, Integers, Matrix
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.borrowed import on_stack
from ..._runtime.data.records import Record, in_python, record
from ..._simd.codegen import LANES
from ..._simd.elementary import power, split_exponent
from ..._simd.vector import fma, load, splat, store
from .._model.problem import Problem
from .._reporting.output import enlarged
from .times import Time, time_between

PER_PIECE = (
    "starts", "start_lows", "sizes", "segment_times",
    "left_states", "jump_terms", "kink_terms", "terms",
)  # fmt: skip
MOST_TERMS = 12
_BASIS_ROOM = MOST_TERMS * LANES
# The factors of Legendre's recurrence. Dividing at each use took a twentieth of a small solve.
_DEGREES = np.arange(MOST_TERMS + 1.0)
_RISES, _FALLS = (2 * _DEGREES + 1) / (_DEGREES + 1), _DEGREES / (_DEGREES + 1)
LEAST_RATIO = 1e-300  # The power of a vector takes normal numbers only.
_WORTH_DROPPING = 0.25  # a smaller share of old pieces does not repay moving the others
# The first room for pieces. A small system gets more, since growing needs a call of Python.
_LARGE_SYSTEM, _FEW_PIECES, _MANY_PIECES = 100, 8, 256


@record
class Pieces(Record):
    """`count` pieces are kept. During a solve, the next piece belongs to the step under way."""

    orders: Buffer
    order_of: Integers  # for each equation, its place in `orders`
    term_count: int  # the rows of `terms` may be padded beyond this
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

    def grow(self, _: int) -> None:
        room = 2 * self.count
        for name in PER_PIECE:
            setattr(self, name, enlarged(getattr(self, name), room))


def pieces_of(problem: Problem, orders: Floats, term_count: int, kept_for: float) -> Pieces:
    size, width = problem.size, term_count + -term_count % LANES
    room = _FEW_PIECES if size > _LARGE_SYSTEM else _MANY_PIECES
    if kept_for == 0:
        room = 1
    return Pieces(
        orders=orders,
        order_of=problem.order_of,
        term_count=term_count,
        starts=np.zeros(room),
        start_lows=np.zeros(room),
        sizes=np.zeros(room),
        segment_times=np.zeros(room),
        left_states=np.empty((room, size)),
        jump_terms=np.empty((room, size)),
        kink_terms=np.empty((room, size)),
        terms=np.empty((room, size, width)),
        kept_for=kept_for,
    )


@inline
def next_legendre(degree: int, fraction: Any, previous: Any, current: Any) -> Any:
    """Return P[degree + 1] from P[degree - 1] and P[degree]. A common factor carries over."""
    return _RISES[degree] * (2.0 * fraction - 1.0) * current - _FALLS[degree] * previous


@inline
def starts_before(pieces: Pieces, piece: int, time: Time) -> bool:
    start = pieces.starts[piece]
    return time.high > start or (time.high == start and time.low > pieces.start_lows[piece])


@inline
def piece_at(pieces: Pieces, count: int, time: Time) -> int:
    """Return the last of the first `count` pieces that starts before this time."""
    low = 0
    while count > 1:
        half = count // 2
        low += half if starts_before(pieces, low + half, time) else 0
        count -= half
    return low


@inline
def time_into(pieces: Pieces, piece: int, time: Time) -> float:
    return time_between(Time(pieces.starts[piece], pieces.start_lows[piece]), time)


@inline
def evaluate_lanes(pieces: Pieces, piece: int, fractions: Any, out: Floats) -> None:
    """Fill each row of `out` with a piece's state, at the fraction in one lane of a vector."""
    terms, term_count = pieces.terms[piece], pieces.term_count
    segment_time, size = pieces.segment_times[piece], pieces.sizes[piece]
    basis, states = on_stack(_BASIS_ROOM, 0.0), on_stack(LANES, 0.0)
    previous, current = splat(0.0), fractions
    for k in range(term_count):
        store(basis, k * LANES, current)
        previous, current = current, next_legendre(k, fractions, previous, current)
    alpha, after_jump, after_kink = 0.0, splat(0.0), splat(0.0)
    for i in range(len(terms)):
        change = splat(0.0)
        for k in range(term_count):
            change = fma(terms[i, k], load(basis, k * LANES), change)
        jump_term, kink_term = pieces.jump_terms[piece, i], pieces.kink_terms[piece, i]
        if jump_term != 0 or kink_term != 0:
            # A power is slow, so neighbours of one order share it.
            if pieces.orders[pieces.order_of[i]] != alpha:
                alpha = pieces.orders[pieces.order_of[i]]
                ratio = (segment_time + fractions * size) / (segment_time + size) + LEAST_RATIO
                left_ratio = segment_time / (segment_time + size)
                here, at_left = power(ratio, split_exponent(alpha)), left_ratio**alpha
                after_jump, after_kink = here - at_left, here * ratio - at_left * left_ratio
            change = change + jump_term * after_jump + kink_term * after_kink
        store(states, 0, pieces.left_states[piece, i] + change)
        for lane in range(len(out)):
            out[lane, i] = states[lane]


@routine
def state_at(pieces: Pieces, piece: int, fraction: float, out: Buffer) -> None:
    if fraction == 0:  # at a low order, even the power of LEAST_RATIO is far from zero
        copy_into(out, pieces.left_states[piece])
    else:
        evaluate_lanes(pieces, piece, splat(fraction), out[None, :])


@routine
def states_at(pieces: Pieces, piece: int, fractions: Buffer, out: Matrix) -> None:
    """Fill each row of `out` with the state at one fraction. `fractions` is padded to vectors."""
    for first in range(0, len(out), LANES):
        evaluate_lanes(pieces, piece, load(fractions, first), out[first : first + LANES])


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
