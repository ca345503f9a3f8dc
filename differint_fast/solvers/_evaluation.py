"""Evaluating a stored solution at many times. `_trajectory/pieces.py` defines its pieces."""

from .._runtime.compiler.jit import inline, kernel
from .._runtime.compiler.signatures import Buffer, Matrix, Table
from .._runtime.data.arrays import copy_into
from .._runtime.data.borrowed import on_stack
from .._simd.codegen import LANES
from .._simd.vector import load, splat, store
from ._trajectory.pieces import (
    Pieces,
    evaluate_lanes,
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
