"""The parts of a formula: terms, which are products, and the factors that terms share.

Nothing is multiplied out, since a product keeps digits that its expansion loses.
"""

from __future__ import annotations

import math
import os
import sys
import threading
from array import array
from collections.abc import Iterable, Sequence
from functools import reduce
from hashlib import blake2b
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

MOST_TERMS = 200  # in one sum
_MOST_FACTORS = 500  # in one formula, so that runaway algebra is refused at once
# Powers, delays or coefficients that agree to this share of their size differ only by rounding.
ROUNDING = 16 * sys.float_info.epsilon
_TIDY_DIGITS = 11  # A number within rounding of so short a decimal is taken to be that decimal.

Powers = tuple[tuple["Factor", float], ...]


class Term(NamedTuple):
    """`coefficient * s**power * exp(-delay * s)`, times each factor to its positive exponent."""

    coefficient: float
    power: float = 0.0
    delay: float = 0.0
    factors: Powers = ()


ZERO, ONE = Term(0.0), Term(1.0)


class Factor:
    """The sum of `terms`, or the exponential of `terms[0] / terms[1]`.

    Equal factors are one object, so a pole that two paths share is recognised at once.
    """

    def __init__(self, terms: tuple[Term, ...], is_exponential: bool) -> None:
        self.terms, self.is_exponential = terms, is_exponential
        self.inner = factors_in(terms)
        self.has_delays: bool = any(term.delay or holds_delays(term) for term in terms)
        self.rank: int = _digest(terms, is_exponential)
        # What the other modules of this package derive from the terms, when first needed.
        self.series: dict[tuple[int, int], Any] = {}  # by end and length
        self.parts: dict[bool, tuple[Term, ...] | None] = {}  # multiplied out, or only by delay
        self.table: Any = None
        self.series_tables: list[Any] | None = None
        self.widest_phase = math.nan


def _digest(terms: tuple[Term, ...], is_exponential: bool) -> int:
    """Return a key for sorting factors that is the same in every process."""
    numbers: list[float] = [is_exponential]
    for term in terms:
        numbers += [*term[:3], *(number for pair in _ranks(term.factors) for number in pair)]
    exact = array("d", [number + 0.0 for number in numbers])
    return int.from_bytes(blake2b(exact, digest_size=6).digest(), "big")


_FACTORS: WeakValueDictionary[Any, Factor] = WeakValueDictionary()
_LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
    )


def factor_of(terms: tuple[Term, ...], is_exponential: bool = False) -> Factor:
    key = terms, is_exponential
    with _LOCK:
        return _FACTORS.get(key) or _FACTORS.setdefault(key, Factor(*key))


def _ranks(factors: Powers) -> tuple[tuple[int, float], ...]:
    return tuple([(factor.rank, exponent) for factor, exponent in factors])


def factors_in(terms: Iterable[Term]) -> list[Factor]:
    """Return the factors at every depth. Each factor comes after those that it contains."""
    found: dict[Factor, None] = {}
    for term in terms:
        for factor, _ in term.factors:
            if factor not in found:
                found.update(dict.fromkeys((*factor.inner, factor)))
    if len(found) > _MOST_FACTORS:
        raise ValueError(
            f"a transfer function may contain at most {_MOST_FACTORS} different sums; combine the "
            "values of its parts at your frequencies instead"
        )
    return list(found)


def as_term(factor: Factor, exponent: float = 1.0) -> Term:
    return Term(1.0, factors=((factor, exponent),))


def holds_delays(term: Term) -> bool:
    """Return whether there is a delay inside the term's factors."""
    return bool(term.factors) and any(factor.has_delays for factor, _ in term.factors)


def tidy_sum(first: float, second: float) -> float:
    """Add two powers or two delays, so that 0.1 + 0.2 is 0.3 and 0.3 - 0.1 - 0.2 is 0."""
    total = first + second
    if not first or not second:
        return total
    rounding = ROUNDING * max(abs(first), abs(second))
    if abs(total) <= rounding:
        return 0.0
    if total % 1 == 0:
        return total
    short = float(f"{total:.{_TIDY_DIGITS}g}")
    return short if abs(total - short) <= rounding else total


def checked_term(coefficient: float, power: float, delay: float, factors: Powers) -> Term:
    """Return the result of arithmetic on terms that were not zero, if floats can hold it."""
    exponents = abs(power) + abs(delay) + (sum(dict(factors).values()) if factors else 0)
    if not (0 < abs(coefficient) < math.inf and exponents < math.inf):
        raise OverflowError(
            "a term of the transfer function is beyond the range of floats; choose units of time "
            "and of the signals that bring the coefficients closer to 1"
        )
    return Term(coefficient, power, delay, factors)


def _joined(coefficient: float, first: Term, second: Term, sign: int) -> Term:
    factors = first.factors
    if second.factors:
        exponents = dict(factors)
        for factor, exponent in second.factors:
            exponents[factor] = tidy_sum(exponents.get(factor, 0.0), sign * exponent)
        pairs = (pair for pair in exponents.items() if pair[1])
        factors = tuple(sorted(pairs, key=lambda pair: pair[0].rank))
    power = tidy_sum(first.power, sign * second.power)
    delay = tidy_sum(first.delay, sign * second.delay)
    return checked_term(coefficient, power, delay, factors)


def product(first: Term, second: Term) -> Term:
    if not first.coefficient or not second.coefficient:
        return ZERO
    if ONE in (first, second):
        return second if first == ONE else first
    return _joined(first.coefficient * second.coefficient, first, second, 1)


def without(term: Term, divisor: Term) -> Term:
    """Divide by a term whose factors are among those of `term`."""
    if divisor == ONE:
        return term
    return _joined(term.coefficient / divisor.coefficient, term, divisor, -1)


def raised(term: Term, exponent: float) -> Term:
    """`exponent` is positive, and is a whole number if the coefficient is negative."""
    if not term.coefficient or exponent == 1 or term == ONE:
        return term

    def scaled(number: float) -> float:
        return tidy_sum(number * exponent / 2, number * exponent / 2)

    with np.errstate(all="ignore"):
        coefficient = float(np.power(term.coefficient, exponent))
    factors = tuple((factor, scaled(each)) for factor, each in term.factors)
    return checked_term(coefficient, scaled(term.power), scaled(term.delay), factors)


def common_part(terms: Sequence[Term]) -> Term:
    """Return the power of s, the delay and the factors that all the terms contain."""
    factors = dict(terms[0].factors)
    for term in terms[1:]:
        factors = {key: min(value, factors[key]) for key, value in term.factors if key in factors}
    _, powers, delays, _ = zip(*terms, strict=True)
    return Term(1.0, min(powers), min(delays), tuple(factors.items()))


def representatives(values: Iterable[float], least_size: float) -> dict[float, float]:
    """Map each value to the smallest one that differs from it only by rounding."""
    found: dict[float, float] = {}
    last = -math.inf
    for value in sorted(set(values)):
        if value - last > ROUNDING * max(least_size, abs(value)):
            last = value
        found[value] = last
    return found


def collected(terms: Iterable[Term], rounding: float = ROUNDING) -> tuple[Term, ...]:
    """Merge like terms, and drop those that cancel. Sort by falling power and rising delay."""
    given = [term for term in terms if term.coefficient]
    if len(given) < 2:
        return tuple(given)
    powers = representatives((term.power for term in given), least_size=1.0)
    delays = representatives((term.delay for term in given), least_size=0.0)
    like: dict[tuple[float, float, Powers], list[float]] = {}
    for coefficient, power, delay, factors in given:
        like.setdefault((powers[power], delays[delay], factors), []).append(coefficient)
    merged = [
        checked_term(sum(sizes), *key) if sizes[1:] else Term(sizes[0], *key)
        for key, sizes in like.items()
        if not sizes[1:] or abs(sum(sizes)) > rounding * max(map(abs, sizes))
    ]
    return tuple(sorted(merged, key=lambda term: (-term.power, term.delay, _ranks(term.factors))))


def opened(term: Term) -> Sequence[Term]:
    """Remove the brackets of a term that has only one pair, as in 2 * s * (s + 1)."""
    if len(term.factors) != 1 or term.factors[0][1] != 1 or term.factors[0][0].is_exponential:
        return [term]
    outside = term._replace(factors=())
    return [product(outside, inside) for inside in term.factors[0][0].terms]


def total(terms: Iterable[Term]) -> Term:
    """Return the sum of the terms, as their common part times one new factor."""
    rest, outside = collected(terms), ONE
    while len(rest) > 1:
        common = common_part(rest)
        outside = product(outside, common)
        if common != ONE:
            rest = collected(without(term, common) for term in rest)
        flat = tuple(inside for term in rest for inside in opened(term))
        if len(rest) > 1 and (flat == rest or len(flat := collected(flat)) > MOST_TERMS):
            return product(outside, as_term(factor_of(rest)))
        rest = flat
    return reduce(product, rest, outside) if rest else ZERO
