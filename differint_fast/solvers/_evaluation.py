"""Evaluating a stored solution at many times. `_trajectory/pieces.py` defines its pieces."""

from .._runtime.compiler.jit import inline, kernel
from .._runtime.compiler.signatures import Buffer, Matrix, Table
from .._runtime.data.arrays import copy_into
from .._runtime.data.borrowed import on_stack
from .._simd.codegen import LANES
from .._simd.vector import load, splat, store
from ._trajectory.pieces import (
    LEAST_RATIO,
    Pieces,
    evaluate_lanes,
    next_legendre,
    piece_at,
    starts_before,
    time_into,
)
from ._trajectory.times import exactly


@inline
def _holds(pieces: Pieces, piece: int, t: float) -> bool:
    is_last = piece + 1 == pieces.count
    return starts_before(pieces, piece, exactly(t)) and (
        is_last or not starts_before(pieces, piece + 1, exactly(t))
    )


@inline
def _fraction(pieces: Pieces, piece: int, t: float) -> float:
    """The float nearest to a terminal event may lie many steps beyond the last piece."""
    return min(time_into(pieces, piece, exactly(t)) / pieces.sizes[piece], 1.0)


@kernel
def evaluate_pieces(
    pieces: Pieces, t_min: float, t_max: float, initial: Buffer, times: Table, out: Matrix
) -> None:
    """Fill a row of `out` for each time. Neighbouring times on one piece share a vector."""
    fractions = on_stack(LANES, 0.0)
    done = piece = 0
    while done < times.size:
        t = min(times[done], t_max)
        if t <= t_min:
            copy_into(out[done], initial)
            done += 1
            continue
        if not _holds(pieces, piece, t):
            piece = piece_at(pieces, pieces.count, exactly(t))
        store(fractions, 0, splat(1.0))
        count = 0
        while True:
            fractions[count] = _fraction(pieces, piece, t)
            count += 1
            if count == LANES or done + count == times.size:
                break
            t = min(times[done + count], t_max)
            if not _holds(pieces, piece, t):
                break
        evaluate_lanes(pieces, piece, load(fractions, 0), out[done : done + count])
        done += count


@kernel
def evaluate_slopes(pieces: Pieces, times: Table, out: Buffer) -> None:
    """Fill `out` with the derivative of the first equation, at times after the start."""
    alpha, piece = pieces.orders[0], 0
    for i, t in enumerate(times):
        if not _holds(pieces, piece, t):
            piece = piece_at(pieces, pieces.count, exactly(t))
        size, segment_time = pieces.sizes[piece], pieces.segment_times[piece]
        fraction = _fraction(pieces, piece, t)
        # The derivative of u * P[k] is (k + 1) * P[k] + sum((2 j + 1) * P[j] for j < k).
        previous, current, lower_sum, slope = 0.0, 1.0, 0.0, 0.0
        for k, term in enumerate(pieces.terms[piece, 0]):
            slope += term * ((k + 1) * current + lower_sum)
            lower_sum += (2 * k + 1) * current
            previous, current = current, next_legendre(k, fraction, previous, current)
        out[i] = slope / size
        jump_term, kink_term = pieces.jump_terms[piece, 0], pieces.kink_terms[piece, 0]
        if jump_term != 0 or kink_term != 0:
            ratio = (segment_time + fraction * size) / (segment_time + size) + LEAST_RATIO
            factor = alpha * jump_term + (alpha + 1) * kink_term * ratio
            out[i] += factor * ratio ** (alpha - 1) / (segment_time + size)
