"""Where a ratio has its singularities, and how it behaves at high frequency."""

import math

from .._formula.expansion import by_delay, degree
from .._formula.ratio import Ratio
from .._formula.series import End, leading, limit_at_zero
from .._formula.terms import ROUNDING, Factor, Term, as_term
from .survey import survey


def sums_of(term: Term) -> list[Factor]:
    return [factor for factor, _ in term.factors if not factor.is_exponential]


def is_advanced(ratio: Ratio) -> bool:
    """Return whether only delayed terms have the highest power of a sum in the denominator."""
    loops = (by_delay(as_term(each)) for each in sums_of(ratio.denominator) if each.has_delays)
    return any(
        parts[0].delay or max(map(degree, parts)) > degree(parts[0]) + ROUNDING for parts in loops
    )


def grows_exponentially(ratio: Ratio) -> bool:
    return not leading(ratio.denominator, End.INFINITY).terms


def undecided() -> ArithmeticError:
    return ArithmeticError(
        "stability cannot be decided, since the phase of the denominator cannot be followed. In a "
        "loop with a delay, the gain stays near or above 1 over too many turns of the delay's phase"
    )


def is_stable(ratio: Ratio) -> bool:
    if is_advanced(ratio) or grows_exponentially(ratio) or math.isinf(limit_at_zero(*ratio)):
        return False
    counts = [survey(factor).zeros for factor in sums_of(ratio.denominator)]
    if any(count > 0 for count in counts):
        return False
    if any(counts):
        raise undecided()
    return True
