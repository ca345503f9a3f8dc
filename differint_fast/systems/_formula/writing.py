"""Writing a ratio as Python code, and as LaTeX."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .ratio import Ratio, comparable
from .terms import ONE, Factor, Term, factors_in, opened

_FEW_TERMS = 12  # A ratio with up to so many terms on each side is written multiplied out.
_LONGEST = 100_000  # characters. Nested sums that are used twice can double the text at each depth.


def exact_number(value: float) -> str:
    return repr(value).removesuffix(".0")


def short_number(value: float) -> str:
    return f"{value:.6g}"


def _latex_number(value: float) -> str:
    digits, _, exponent = short_number(value).partition("e")
    return rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits


class _Style(NamedTuple):
    number: Callable[[float], str]
    times: str = "*"
    power: str = "{}**{}"
    delay: str = "delay({})"
    brackets: str = "({})"
    exponential: str = "np.exp({})"
    fraction: str = ""  # a slash, if empty


_LATEX = _Style(
    _latex_number,
    r"\,",
    "{}^{{{}}}",
    r"e^{{-{}\,s}}",
    r"\left({}\right)",
    r"\exp\left({}\right)",
    r"\frac{{{}}}{{{}}}",
)


class _Writer:
    def __init__(self, style: _Style, terms: Sequence[Term]) -> None:
        self.style = style
        self.sums: dict[Factor, str] = {}
        for factor in factors_in(terms):
            text = "" if factor.is_exponential else self.sum(factor.terms)
            self.sums[factor] = style.brackets.format(text if len(text) < _LONGEST else "...")

    def raised(self, base: str, exponent: float) -> str:
        return base if exponent == 1 else self.style.power.format(base, self.style.number(exponent))

    def parts(self, term: Term) -> list[str]:
        parts = [self.raised("s", term.power)] if term.power else []
        for factor, exponent in term.factors:
            if factor.is_exponential:
                top, bottom = factor.terms
                top = top._replace(coefficient=top.coefficient * exponent)
                parts.append(self.style.exponential.format(self.quotient([top], [bottom])))
            else:
                parts.append(self.raised(self.sums[factor], exponent))
        if term.delay:
            parts.append(self.style.delay.format(self.style.number(term.delay)))
        if abs(term.coefficient) != 1 or not parts:
            parts.insert(0, self.style.number(abs(term.coefficient)))
        return parts

    def sum(self, terms: Sequence[Term]) -> str:
        text = " ".join(
            f"{'-' if term.coefficient < 0 else '+'} {self.style.times.join(self.parts(term))}"
            for term in terms
        )
        return f"-{text[2:]}" if text.startswith("-") else text[2:] or "0"

    def quotient(self, numerator: Sequence[Term], denominator: Sequence[Term]) -> str:
        top, bottom = self.sum(numerator), self.sum(denominator)
        if tuple(denominator) == (ONE,):
            return top
        if self.style.fraction:
            return self.style.fraction.format(top, bottom)
        is_one_factor = len(denominator) == 1 == len(self.parts(denominator[0]))
        top = f"({top})" if len(numerator) > 1 else top
        return f"{top} / {bottom if is_one_factor else f'({bottom})'}"


def _written(ratio: Ratio, style: _Style) -> str:
    sides: Sequence[Sequence[Term]] = comparable(ratio)
    if any(len(side) > _FEW_TERMS or any(term.factors for term in side) for side in sides):
        is_bare = [term[:3] == ONE[:3] for term in ratio]
        sides = [
            opened(term) if bare else [term] for term, bare in zip(ratio, is_bare, strict=True)
        ]
    return _Writer(style, ratio).quotient(*sides)


def as_code(ratio: Ratio, number: Callable[[float], str]) -> str:
    return _written(ratio, _Style(number))


def as_latex(ratio: Ratio) -> str:
    return _written(ratio, _LATEX)
