"""A ratio of two terms: its normal form and its arithmetic."""

import math
from typing import NamedTuple

from .expansion import exact_quotient, expanded
from .series import End, series_of
from .terms import ONE, ROUNDING, ZERO, Term, common_part, product, total, without


class Ratio(NamedTuple):
    """In normal form, one of the two powers of s is 0, and so is the denominator's delay."""

    numerator: Term
    denominator: Term = ONE


def normal_form(numerator: Term, denominator: Term) -> Ratio:
    if not denominator.coefficient:
        raise ZeroDivisionError("the denominator of a transfer function must not be zero")
    if not numerator.coefficient:
        return Ratio(ZERO)
    common = common_part((numerator, denominator))
    # An exponential has no zeros, so cancelling one hides no pole.
    exponentials = tuple(pair for pair in common.factors if pair[0].is_exponential)
    common = Term(1.0, common.power, denominator.delay, exponentials)
    ratio = Ratio(without(numerator, common), without(denominator, common))
    if ratio.numerator.delay < 0:
        raise ValueError(
            f"the result has a negative delay, {ratio.numerator.delay}, so its output would "
            "come before its input; divide only by a function whose delay is no longer"
        )
    return ratio


def cancelled(ratio: Ratio) -> Ratio:
    """Return a ratio with the same values, without the factors that stand on both sides."""
    if not ratio.numerator.coefficient:
        return ratio
    common = common_part(ratio)
    return Ratio(*(without(term, common) for term in ratio))


def _sum(first: Term, second: Term) -> Term:
    result = total((first, second))
    is_nested = any(factor.inner for factor, _ in result.factors)
    if is_nested and not series_of(result, End.ZERO, 1).terms:  # Perhaps everything cancels.
        flat = expanded(result)
        if flat is not None and len(flat) < 2:
            return total(flat)
    return result


def _unshared(first: Term, second: Term) -> tuple[Term, Term]:
    """Divide two denominators by what they have in common."""
    common = common_part((first, second))
    if common.factors or first == second:
        common = common._replace(coefficient=first.coefficient)
    return without(first, common), without(second, common)


def add(first: Ratio, second: Ratio) -> Ratio:
    own, other = _unshared(first.denominator, second.denominator)
    numerator = _sum(product(first.numerator, other), product(second.numerator, own))
    return normal_form(numerator, product(first.denominator, other))


def negate(ratio: Ratio) -> Ratio:
    return ratio._replace(numerator=product(ratio.numerator, Term(-1.0)))


def subtract(first: Ratio, second: Ratio) -> Ratio:
    return add(first, negate(second))


def multiply(first: Ratio, second: Ratio) -> Ratio:
    return normal_form(*map(product, first, second))


def divide(first: Ratio, second: Ratio) -> Ratio:
    # The denominator of P cancels in P / (1 + C * P), so that the formula equals P.feedback(C).
    own, other = _unshared(first.denominator, second.denominator)
    for pair in own.factors if other.factors else ():  # `other` may be multiplied out
        factor = Term(1.0, factors=(pair,))
        if (quotient := exact_quotient(other, factor)) is not None:
            own, other = without(own, factor), quotient
    return normal_form(product(first.numerator, other), product(own, second.numerator))


def close_loop(forward: Ratio, backward: Ratio, sign: float) -> Ratio:
    loop_numerator, loop_denominator = map(product, forward, backward)
    return normal_form(
        product(forward.numerator, backward.denominator),
        _sum(loop_denominator, product(loop_numerator, Term(-sign))),
    )


def comparable(ratio: Ratio) -> list[tuple[Term, ...]]:
    """Return both sides, multiplied out where possible, without a shared power of s."""
    sides = [expanded(term) or (term,) for term in ratio]
    lowest = Term(1.0, min(side[-1].power for side in sides))
    return [tuple(without(term, lowest) for term in side if term.coefficient) for side in sides]


def are_equal(first: Ratio, second: Ratio) -> bool:
    """Coefficients may differ by rounding, which depends on the order of multiplying out."""
    return all(
        len(left) == len(right)
        and all(
            a[1:] == b[1:] and math.isclose(a.coefficient, b.coefficient, rel_tol=ROUNDING)
            for a, b in zip(left, right, strict=True)
        )
        for left, right in zip(comparable(first), comparable(second), strict=True)
    )


def rounded_hash(ratio: Ratio) -> int:
    """Return a hash that the rounding errors of coefficients do not change."""
    terms = [term for side in comparable(ratio) for term in side]
    logs = (round(math.log(abs(term.coefficient)), 4) for term in terms)
    return hash((*logs, *(term[1:3] for term in terms)))
