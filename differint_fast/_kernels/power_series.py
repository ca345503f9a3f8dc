"""Distant weights from their asymptotic series, a vector at a time."""

from .._runtime.jit import kernel
from .._runtime.signatures import Buffer, Floats, Table
from .._simd.codegen import LANES
from .._simd.elementary import Exponent, polynomial, power, split_exponent
from .._simd.vector import LANE_NUMBERS, load, store

FAR_FROM = 4096  # nearer weights are too few to repay compiling this
HIGHEST_ORDER = 8.0  # in magnitude; the few terms that schemes pass need lag >> alpha


@kernel
def _fill(terms: Table, first: float, exponent: Exponent, out: Buffer) -> None:
    for i in range(0, out.size, LANES):
        i = min(i, out.size - LANES)  # the last vector overlaps the one before
        x = load(LANE_NUMBERS, 0) + (first + i)
        inverse = 1.0 / x
        store(out, i, power(x, exponent) * inverse * polynomial(terms, inverse))


def near_count(alpha: float, count: int) -> int:
    """Return how many of `count` weights to leave to the scheme's own method."""
    return FAR_FROM if count >= 2 * FAR_FROM and abs(alpha) <= HIGHEST_ORDER else count


def fill_far(alpha: float, terms: Floats, first: float, out: Floats) -> None:
    """Set out[i] = sum(terms[n] * x**(-alpha - 1 - n)), with x = first + i."""
    _fill(terms[::-1].copy(), first, split_exponent(-alpha), out)
