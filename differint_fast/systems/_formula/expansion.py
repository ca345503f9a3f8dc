"""Multiplying out: wholly, to compare and divide formulas, or only to separate their delays."""

import math
from collections.abc import Sequence
from contextlib import suppress

from .series import End, leading
from .terms import (
    MOST_TERMS,
    Term,
    as_term,
    collected,
    factors_in,
    holds_delays,
    product,
    raised,
    representatives,
    tidy_sum,
    total,
)

Terms = tuple[Term, ...]
_DIVISION_ROUNDING = 1e-12  # Rounding errors grow from step to step of a long division.


def _merged(terms: Sequence[Term], is_by_delay: bool) -> Terms:
    if is_by_delay:
        delays = representatives((term.delay for term in terms), least_size=0.0)
        groups: dict[float, list[Term]] = {delay: [] for delay in delays.values()}
        for term in terms:
            groups[delays[term.delay]].append(term._replace(delay=0.0))
        parts = (total(group)._replace(delay=delay) for delay, group in groups.items())
        merged = tuple(part for part in parts if part.coefficient)
    else:
        merged = collected(terms)
    if len(merged) > MOST_TERMS:
        raise OverflowError
    return merged


def _multiplied_out(term: Term, is_by_delay: bool) -> Terms:
    result: Terms = (term._replace(factors=()),)
    for factor, exponent in term.factors:
        is_closed = not factor.has_delays if is_by_delay else factor.is_exponential
        is_closed = is_closed or not exponent.is_integer()
        parts = (as_term(factor, exponent),) if is_closed else factor.parts[is_by_delay]
        if parts is None:
            raise OverflowError
        if len(parts) == 1 and not is_closed:
            parts = (raised(parts[0], exponent),)
        repeats = int(exponent) if len(parts) > 1 else 1
        for _ in range(repeats):
            products = tuple(product(a, b) for a in result for b in parts)
            is_in_order = len(result) == 1 and (is_by_delay or not result[0].factors)
            result = products if is_in_order else _merged(products, is_by_delay)
    return result


def _parts(term: Term, is_by_delay: bool) -> Terms:
    for factor in factors_in([term]):
        if is_by_delay not in factor.parts and (factor.has_delays or not is_by_delay):
            found = None
            with suppress(OverflowError):
                parts = [_multiplied_out(each, is_by_delay) for each in factor.terms]
                found = _merged([part for each in parts for part in each], is_by_delay)
            factor.parts[is_by_delay] = found
    return _multiplied_out(term, is_by_delay) if term.coefficient else ()


def expanded(term: Term) -> Terms | None:
    """Multiply out all whole powers of sums. Return None if the result would be too large."""
    with suppress(OverflowError):
        return _parts(term, is_by_delay=False)
    return None


def by_delay(term: Term) -> Terms:
    """Return terms that add up to `term`, by rising delay. Their factors hold no delays."""
    try:
        return _parts(term, is_by_delay=True) if holds_delays(term) else collected([term])
    except OverflowError:
        raise ValueError(
            f"the formula has more than {MOST_TERMS} different delays when its sums with delays "
            "are multiplied out, or coefficients beyond the range of floats"
        ) from None


def degree(term: Term) -> float:
    """Return the highest power of s with which any part of the term grows, delayed or not."""
    if not holds_delays(term):
        return -leading(term._replace(delay=0.0), End.INFINITY).lowest
    parts = ((by_delay(as_term(factor)), exponent) for factor, exponent in term.factors)
    return term.power + sum(exponent * max(map(degree, each)) for each, exponent in parts)


def until(term: Term, horizon: float = math.inf) -> Term:
    """Leave out the delays inside factors that cancel, or that are longer than the horizon."""
    if not holds_delays(term):
        return term
    result = term._replace(factors=())
    for factor, exponent in term.factors:
        kept = as_term(factor)
        if factor.has_delays:
            parts = [part for part in by_delay(kept) if part.delay <= horizon]
            if len(parts) < max(2, len(by_delay(kept))) or parts[0].delay:
                kept = total(parts)
        result = product(result, raised(kept, exponent))
    return result


def exact_quotient(dividend: Term, divisor: Term) -> Term | None:
    """Divide one sum of powers by another, term by term. Return None if a remainder is left."""
    rest, below = expanded(dividend), expanded(divisor)
    if not rest or not below or any(term.factors for term in rest + below):
        return None
    quotient: list[Term] = []
    lowest = tidy_sum(rest[-1].power, -below[-1].power)
    longest = max(term.delay for term in rest)
    with suppress(OverflowError):
        while rest and len(quotient) < MOST_TERMS:
            top, bottom = rest[0], below[0]
            power, delay = tidy_sum(top.power, -bottom.power), tidy_sum(top.delay, -bottom.delay)
            if tidy_sum(power, -lowest) < 0 or not 0 <= delay <= longest:
                return None
            quotient.append(Term(top.coefficient / bottom.coefficient, power, delay))
            taken = Term(-quotient[-1].coefficient, power, delay)
            changes = (product(term, taken) for term in below[1:])
            rest = collected((*rest[1:], *changes), _DIVISION_ROUNDING)
    return None if rest else total(quotient)
