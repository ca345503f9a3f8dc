"""Powers and exponentials of a ratio. Each result is analytic in the right half-plane."""

import math

from ._analysis.stability import is_stable
from ._analysis.survey import survey
from ._formula.ratio import Ratio, add, cancelled, divide, multiply, negate, normal_form, subtract
from ._formula.series import End, leading, leading_quotient
from ._formula.terms import (
    ONE,
    ROUNDING,
    Factor,
    Term,
    as_term,
    factor_of,
    holds_delays,
    product,
    raised,
)
from ._formula.values import widest_phase

_NEARLY_UPRIGHT = math.pi / 2 - 1e-6  # Zeros on the imaginary axis itself are allowed.


def _positive(factor: Factor, exponent: float) -> Term:
    """Return a sum's power, written so that the sum is positive on the positive real axis."""
    if factor.is_exponential or math.isfinite(widest_phase(factor)):
        return as_term(factor, exponent)
    if factor.has_delays:
        raise ValueError(
            "a sum that contains a delay cannot be raised to a fractional power. If the argument "
            "of tanh or exp grows as s, those functions contain a delay too"
        )
    if survey(factor, angle=_NEARLY_UPRIGHT).zeros:
        raise ValueError(
            "a fractional power needs a base with no zero or pole in the right half-plane, since "
            "the result would have a branch point there"
        )
    if leading(as_term(factor), End.ZERO).terms[0][1] > 0:
        return as_term(factor, exponent)
    opposite = factor_of(tuple(product(term, Term(-1.0)) for term in factor.terms))
    return raised(product(Term(-1.0), as_term(opposite)), exponent)


def raise_to(base: Ratio, exponent: float) -> Ratio:
    if not exponent:
        return Ratio(ONE)
    if not exponent.is_integer() and base.numerator.coefficient:
        sides = []
        for term in base:
            side = term._replace(factors=())
            for pair in term.factors:
                side = product(side, _positive(*pair))
            sides.append(side)
        if (sides[0].coefficient < 0) != (sides[1].coefficient < 0):
            raise ValueError(
                f"a negative term cannot be raised to the fractional power {exponent}, since the "
                "coefficient would be complex"
            )
        base = Ratio(*(side._replace(coefficient=abs(side.coefficient)) for side in sides))
    top, bottom = (raised(term, abs(exponent)) for term in base)
    return normal_form(top, bottom) if exponent > 0 else normal_form(bottom, top)


def _growth(ratio: Ratio) -> tuple[float, float]:
    """Return the power of s and the coefficient of the ratio's asymptote at high frequency."""
    series = leading_quotient(*ratio, End.INFINITY)
    return -series.lowest, float(series.terms[0][1]) if series.terms else 0.0


def exp(argument: Ratio) -> Ratio:
    top, bottom = argument = cancelled(argument)
    if not (top.power or top.delay or top.factors or bottom.power or bottom.factors):
        return Ratio(raised(Term(math.e), top.coefficient / bottom.coefficient))
    if top.delay or holds_delays(top) or holds_delays(bottom):
        raise ValueError("the argument of exp or tanh must not contain a delay")
    if not is_stable(argument):
        raise ValueError(
            "the argument of exp or tanh must have no pole at s = 0, on the imaginary axis or to "
            "the right of that axis"
        )
    power, coefficient = _growth(argument)
    if power > 1 + ROUNDING:
        raise ValueError(
            f"the argument of exp or tanh grows as s**{power:g}. No causal system has that form, "
            "since the power is above 1"
        )
    scale = top.coefficient / bottom.coefficient
    if (coefficient if power > 0 else scale) > 0:  # Each exponential is stored as one that decays.
        return divide(Ratio(ONE), exp(negate(argument)))
    if power > 1 - ROUNDING:  # The part that grows as s is a dead time.
        rest = exp(subtract(argument, Ratio(Term(coefficient, 1.0))))
        return multiply(rest, Ratio(Term(1.0, delay=-coefficient)))
    unit = top._replace(coefficient=math.copysign(1, scale)), bottom._replace(coefficient=1.0)
    return Ratio(as_term(factor_of(unit, is_exponential=True), abs(scale)))


def tanh(argument: Ratio) -> Ratio:
    if _growth(argument)[1] < 0:
        return negate(tanh(negate(argument)))
    one, decay = Ratio(ONE), exp(multiply(argument, Ratio(Term(-2.0))))
    return divide(subtract(one, decay), add(one, decay))
