"""Forward substitution in a banded lower-triangular Toeplitz system with a unit diagonal."""

from .._runtime.jit import BUFFER, PAIR, TABLE, Floats, kernel
from .._runtime.threads import THREAD_WORK, run_each, thread_count
from .._simd.codegen import LANES
from .._simd.vector import fma, lane_sum, load, splat

ROUND = 1 << 27  # multiply-adds between checks for Ctrl-C
RECENT = 8  # the newest values are read singly: a vector load would wait for their stores


@kernel(TABLE, BUFFER, PAIR, PAIR)
def _substitute(
    older: Floats, values: Floats, rows: tuple[int, int], times: tuple[int, int]
) -> None:
    """`older` is the weights past the first, reversed; `rows` is (count, length)."""
    band = older.size
    for row in range(0, rows[0] * rows[1], rows[1]):
        for t in range(times[0], times[1]):
            first, at = max(0, band - t), row + t - band
            vectored = first + max(0, band - first - RECENT) // LANES * LANES
            lanes = splat(0.0)
            for k in range(first, vectored, LANES):
                lanes = fma(load(older, k), load(values, at + k), lanes)
            total = lane_sum(lanes)
            for k in range(vectored, band):
                total += older[k] * values[at + k]
            values[row + t] -= total


def substitute(weights: Floats, rows: Floats, workers: int | None) -> None:
    """Replace each contiguous row by the series whose convolution with `weights` it is."""
    older = weights[:0:-1].copy()
    count, length = rows.shape
    cost = 4 * (weights.size + 16)
    height, span = max(1, THREAD_WORK // (length * cost)), ROUND // cost
    firsts = range(0, count, height)
    for start in range(0, length, span):
        times = start, min(start + span, length)

        def solve(first: int, times: tuple[int, int] = times) -> None:
            group = rows[first : first + height]
            _substitute(older, group.reshape(-1), group.shape, times)

        run_each(solve, firsts, thread_count(workers, len(firsts)))
