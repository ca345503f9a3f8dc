"""What a response does at the instant when an echo arrives, from the series at infinity.

The term c / s**p of a transform starts the response as c * t**(p - 1) / gamma(p).
"""

import math
from typing import NamedTuple

from .._formula.expansion import degree, expanded
from .._formula.ratio import Ratio
from .._formula.series import End, Series, is_whole, lengths, quotient_series
from .._formula.values import EPSILON
from .echoes import Echoes

_ENOUGH_FOR_DIRAC = 8  # terms of a series, among which a Dirac impulse is looked for


class Jump(NamedTuple):
    time: float
    size: float  # A singular start is infinite, but a singular echo has the value just before it.
    has_dirac: bool


def _jump(time: float, series: Series) -> Jump | None:
    """Return None if the series is too short to tell."""
    early = [(power, float(value)) for power, value in series.terms if power <= 1]
    has_dirac = any(power <= 0 and is_whole(power) for power, _ in early)
    for power, value in early:
        if not is_whole(power) and (series.order > 0 or series.length >= _ENOUGH_FOR_DIRAC):
            sign = -1 if power < 0 and math.floor(power) % 2 else 1  # of gamma(power)
            return Jump(time, 0.0 if time else sign * math.copysign(math.inf, value), has_dirac)
    return Jump(time, dict(early).get(1, 0.0), has_dirac) if series.order > 1 else None


def jumps_of(ratio: Ratio, horizon: float) -> list[Jump]:
    if degree(ratio.numerator) - degree(ratio.denominator) < -1 - math.sqrt(EPSILON):
        return []
    echoes = Echoes(ratio)
    pairs = list(zip(echoes.quotients[::2], echoes.quotients[1::2], strict=True))
    for length in lengths():
        parts = [quotient_series(*pair, End.INFINITY, length) for pair in pairs]
        sizes = [abs(float(part.terms[0][1])) for part in parts[: echoes.path_count] if part.terms]
        least = EPSILON * min(sizes, default=0.0)

        def matters(_: float, echo: Series, least: float = least) -> bool:
            is_faint = echo.terms and max(abs(float(value)) for _, value in echo.terms) < least
            return echo.lowest <= 1 and not is_faint

        jumps = [_jump(*echo) for echo in echoes.expand(parts, horizon, matters).items()]
        if None not in jumps:
            break
    return [jump for jump in jumps if jump]


def is_only_diracs(ratio: Ratio) -> bool:
    """Return whether every echo is a polynomial in s, so that the response between them is 0."""
    terms = Echoes(ratio).quotients
    parts = (expanded(term) for term in terms[::2])
    return not any(term.power or term.factors for term in terms[1::2]) and all(
        part and all(is_whole(term.power) and not term.factors for term in part) for part in parts
    )
