"""The start of a formula's power series at s = 0, or at infinity.

Coefficients are decimals, since those of a long product soon leave the range of floats.
"""

from __future__ import annotations

import decimal
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from enum import IntEnum
from functools import lru_cache, reduce
from operator import add

from .terms import Factor, Term, factors_in

_EXACT = decimal.Context(24, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])
_SAME_POWER = 1e-13  # Powers that are this close differ only by rounding.
_CANCELLED = Decimal("1e-14")  # A sum below this share of its terms is their rounding.
_UNKNOWN = -1e12  # the order of a series that tells nothing. Minus infinity would give NaN.
_REMEMBERED = 256  # terms, since one analysis asks for the same asymptotes many times
_LENGTHS = 1, 3, 8, 24  # the numbers of terms that are tried, until one term survives cancellation


class End(IntEnum):
    """A series is in the small variable x = s**end."""

    ZERO = 1
    INFINITY = -1


@dataclass(frozen=True)
class Series:
    terms: tuple[tuple[float, Decimal], ...]  # rising powers of x, with their coefficients
    order: float  # Terms from this power on are unknown.
    length: int  # the most terms to keep

    @property
    def lowest(self) -> float:
        return self.terms[0][0] if self.terms else self.order

    def _with(self, terms: Iterable[tuple[float, Decimal]], order: float) -> Series:
        groups: list[tuple[float, list[Decimal]]] = []
        for power, coefficient in sorted(terms):
            if not groups or power - groups[-1][0] > _SAME_POWER * max(1, abs(power)):
                groups.append((_rounded(power), []))
            groups[-1][1].append(coefficient)
        kept = []
        for power, coefficients in groups:
            value = reduce(_EXACT.add, coefficients)
            noise = _EXACT.multiply(_CANCELLED, max(map(_EXACT.abs, coefficients)))
            if power < order - _SAME_POWER and _EXACT.abs(value) > noise:
                kept.append((power, value))
        order = kept[self.length][0] if len(kept) > self.length else order
        return Series(tuple(kept[: self.length]), order, self.length)

    def monomial(self, coefficient: Decimal | float, power: float = 0.0) -> Series:
        terms = ((_rounded(power), _decimal(coefficient)),) if coefficient else ()
        return Series(terms, math.inf, self.length)

    def __add__(self, other: Series) -> Series:
        return self._with(self.terms + other.terms, min(self.order, other.order))

    def __neg__(self) -> Series:
        return self * self.monomial(-1.0)

    def __mul__(self, other: Series) -> Series:
        order = _rounded(min(self.order + other.lowest, other.order + self.lowest))
        terms = [(p + q, _EXACT.multiply(a, b)) for p, a in self.terms for q, b in other.terms]
        if len(terms) == 1:
            return Series(((_rounded(terms[0][0]), terms[0][1]),), order, self.length)
        return self._with(terms, order)

    def _in_function(self, ratio: Callable[[int], float]) -> Series:
        """Put this small series into 1 + ..., whose k-th coefficient is ratio(k) times the last."""
        result = term = self.monomial(1.0)
        if self.length == 1:
            return Series(result.terms, self.lowest, 1)
        for k in range(1, self.length + 1):
            term = term * self * self.monomial(ratio(k))
            result += term
        return result._with(result.terms, min(result.order, term.lowest + self.lowest))

    def __pow__(self, exponent: float) -> Series:
        if exponent == 1:
            return self
        if not self.terms:
            return Series((), self.order * exponent if exponent > 0 else _UNKNOWN, self.length)
        (power, first), *later = self.terms
        rest = ((p - power, _EXACT.divide(coefficient, first)) for p, coefficient in later)
        binomial = self._with(rest, self.order - power)._in_function(
            lambda k: (exponent + 1 - k) / k
        )
        return binomial * self.monomial(_EXACT.power(first, _decimal(exponent)), power * exponent)

    def exp(self) -> Series:
        """A series that starts with a negative power must be negative."""
        if self.lowest < 0 or self.order <= 0:
            return Series((), math.inf if self.terms else _UNKNOWN, self.length)
        constant = dict(self.terms).get(0, Decimal(0))
        rest = self._with((term for term in self.terms if term[0]), self.order)
        return rest._in_function(lambda k: 1 / k) * self.monomial(_EXACT.exp(constant))


def _decimal(number: Decimal | float) -> Decimal:
    return number if isinstance(number, Decimal) else _EXACT.create_decimal_from_float(number)


def is_whole(power: float) -> bool:
    return abs(power - round(power)) <= _SAME_POWER * max(1, abs(power))


def _rounded(power: float) -> float:
    return round(power) if math.isfinite(power) and is_whole(power) else power


def log_size(coefficient: Decimal) -> float:
    exponent = coefficient.adjusted()
    return math.log(abs(float(_EXACT.scaleb(coefficient, -exponent)))) + exponent * math.log(10)


def _of_term(term: Term, end: End, length: int) -> Series:
    result = Series((), math.inf, length).monomial(term.coefficient, term.power * end)
    if term.delay:
        result *= result.monomial(-term.delay, end).exp()
    for factor, exponent in term.factors:
        result *= factor.series[end, length] ** exponent
    return result


def _of_factor(factor: Factor, end: End, length: int) -> Series:
    parts = [_of_term(term, end, length) for term in factor.terms]
    return (parts[0] * parts[1] ** -1).exp() if factor.is_exponential else reduce(add, parts)


def series_of(term: Term, end: End, length: int) -> Series:
    """Return up to `length` terms. At infinity, a delayed term counts as zero."""
    for factor in factors_in([term]):
        if (end, length) not in factor.series:
            factor.series[end, length] = _of_factor(factor, end, length)
    return _of_term(term, end, length)


def quotient_series(top: Term, bottom: Term, end: End, length: int) -> Series:
    return series_of(top, end, length) * series_of(bottom, end, length) ** -1


def lengths() -> Iterator[int]:
    """Yield growing lengths of a series, until the caller has found enough terms."""
    yield from _LENGTHS
    raise ArithmeticError(
        "the formula's limit at s = 0 or at infinity cannot be decided, since too many terms of "
        "its series cancel; write the formula without that difference"
    )


@lru_cache(_REMEMBERED)
def leading(term: Term, end: End) -> Series:
    """Return a series with at least one term, unless `term` falls faster than every power."""
    tried = (series_of(term, end, length) for length in lengths())
    return next(series for series in tried if series.terms or series.order == math.inf)


def leading_quotient(top: Term, bottom: Term, end: End) -> Series:
    return leading(top, end) * leading(bottom, end) ** -1


def limit_at_zero(top: Term, bottom: Term) -> float:
    """Return the limit of the quotient as s falls to 0 along the positive real axis."""
    series = leading_quotient(top, bottom, End.ZERO)
    if series.lowest > 0:
        return 0.0
    gain = float(series.terms[0][1])
    return math.copysign(math.inf, gain) if series.lowest else gain
