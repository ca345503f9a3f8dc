"""What a pickle of a transfer function holds.

The state is a dict. "numerator" and "denominator" are sums, as lists of terms. In version 1, a term
is (coefficient, power, delay). Version 2 adds a fourth item, with pairs of an index into "factors"
and an exponent. Each factor is ("sum", terms) or ("exp", [numerator, denominator]), and uses only
earlier factors.
"""

from typing import Any

from .._inputs.scalars import real_number, shown
from .._inputs.stored import damaged, require_fields, require_version
from ._formula.ratio import Ratio, multiply, normal_form
from ._formula.terms import MOST_TERMS, ONE, Term, collected, factors_in, total
from ._functions import exp, raise_to

VERSION = 2
_NAME = "transfer function"


def state_of(ratio: Ratio) -> dict[str, Any]:
    indexes = {factor: index for index, factor in enumerate(factors_in(ratio))}

    def plain(*terms: Term) -> list[Any]:
        return [
            (*term[:3], [(indexes[factor], exponent) for factor, exponent in term.factors])
            for term in terms
            if term.coefficient
        ]

    factors = [("exp" if each.is_exponential else "sum", plain(*each.terms)) for each in indexes]
    sides = {name: plain(term) for name, term in ratio._asdict().items()}
    return {"version": VERSION, "factors": factors, **sides}


def _term(stored: Any, factors: dict[int, Ratio]) -> Term:
    """Build the term by arithmetic, which refuses whatever a user could not have written."""
    coefficient, power, delay = (real_number("a term", number) for number in stored[:3])
    result = Ratio(Term(coefficient, power, delay))
    for index, exponent in stored[3] if stored[3:] else ():
        result = multiply(result, raise_to(factors[index], real_number("an exponent", exponent)))
    if not coefficient or min(power, delay) < 0 or result.denominator != ONE:
        raise ValueError
    return result.numerator


def _sum(stored: Any, factors: dict[int, Ratio]) -> Term:
    terms = tuple(_term(term, factors) for term in stored)
    places = [[term[1:3] for term in each] for each in (terms, collected(terms))]
    if places[0] != places[1] or len(terms) > MOST_TERMS:
        raise ValueError
    return total(terms)


def ratio_from(saved: Any) -> Ratio:
    require_version(_NAME, saved, VERSION)
    added = ("factors",) if saved.get("version") == VERSION else ()
    require_fields(_NAME, saved, ("version", *added, *Ratio._fields))
    factors: dict[int, Ratio] = {}
    try:
        for kind, terms in saved.get("factors", ()):
            if kind == "exp":
                factors[len(factors)] = exp(Ratio(*(_term(term, factors) for term in terms)))
            elif kind == "sum":
                factors[len(factors)] = Ratio(_sum(terms, factors))
            else:
                raise ValueError
        return normal_form(*(_sum(saved[name], factors) for name in Ratio._fields))
    except (LookupError, TypeError, ValueError, ArithmeticError):
        fault = f"it must hold sums of finite terms in normal form, got {shown(saved)}"
        raise damaged(_NAME, fault) from None
