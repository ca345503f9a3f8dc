"""The Mittag-Leffler function at one point, with as many digits as its cancellation takes."""

import math
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache

from ._sums import REACH_PER_BETA
from ._tables import log_envelope
from ._wide import EXACT, ONE, ZERO, Wide, exp, log, log_gamma, pi, precision

_PRECISIONS = 30, 60, 120, 240  # digits, tried in turn
_MOST_TERMS = 6000
_MOST_POLES = 400
_FORECAST_AFTER = 200  # terms; a forecast of all later terms, in doubles, costs as much as 20 terms
_FURTHEST = 700.0  # log(reach) at which a residue's phase is still found
_TOLERANCE = Decimal("1e-17")  # relative; below the rounding of a double
_UNDERFLOW = Decimal("1e-330")  # absolute; below the least double
# A sum stops at a term this many digits below its total, which is well within _TOLERANCE.
_SERIES_DIGITS = 23
_EXPANSION_DIGITS = 21
_EXPANSION_REACH = 20.0  # the expansion in 1/z is not worth trying at a smaller reach

Attempt = tuple[Wide, Decimal] | None  # the value and its error


@lru_cache(maxsize=4096)
def _coefficient(alpha: float, beta: float, k: int, digits: int) -> Wide:
    """Return 1/Gamma(alpha * k + beta)."""
    with precision(EXACT):
        x = Wide.of(alpha).times(k) + Wide.of(beta)
        if x.is_pole:
            return Wide(ZERO)
        logarithm = log_gamma(x, digits).times(-1)
    with precision(digits + 4):
        return Wide(exp(logarithm).real)


def _later_bounds(log_size: float, alpha: float, beta: float) -> list[float]:
    """Return the logarithm of a bound on each term that follows the forecast."""
    later = range(_FORECAST_AFTER, _MOST_TERMS)
    return [log_envelope.py_func(alpha * k + beta) + k * log_size for k in later]


def _cannot_settle(sizes: Decimal, log_largest: float, log_least: float, digits: int) -> bool:
    """Say whether even the least of the later terms is within these digits of the sum."""
    most = sizes + _MOST_TERMS * exp(Wide.of(log_largest)).real
    return exp(Wide.of(log_least)).real > most.scaleb(-digits)


def _series(z: complex, alpha: float, beta: float, digits: int) -> Attempt:
    last = alpha * _MOST_TERMS + beta
    if z and (last <= 2 or math.log(abs(z)) > alpha * math.log(last + 1)):
        return None  # the terms might still be growing
    point = Wide.of(z)
    power = Wide(ONE)
    total = Wide(ZERO)
    sizes = ZERO
    previous = ZERO
    for k in range(_MOST_TERMS):
        term = power * _coefficient(alpha, beta, k, digits)
        total = total + term
        size = abs(term)
        power = power * point
        sizes += size
        is_falling = alpha * k + beta > 2 and size <= previous
        negligible = max(abs(total).scaleb(-_SERIES_DIGITS), sizes.scaleb(-digits))
        if not z or (is_falling and size <= negligible):
            return total, sizes.scaleb(3 - digits)
        previous = size
        if k == _FORECAST_AFTER:
            bounds = _later_bounds(math.log(abs(z)), alpha, beta)
            if _cannot_settle(sizes, max(bounds), bounds[-1], _SERIES_DIGITS):
                return None
    return None


def _residues(z: complex, alpha: float, beta: float, digits: int) -> Attempt:
    log_reach = math.log(abs(z)) / alpha
    total = Wide(ZERO)
    sizes = ZERO
    most = math.ceil((alpha + 1) / 2)
    with precision(digits + 6 + int(min(log_reach, _FURTHEST) / 2 + math.log10(2 + abs(beta)))):
        logarithm = log(Wide.of(z))
        order = Decimal.from_float(alpha)
        phase = logarithm.imag / pi()
        for turns in range(-most, most + 1):
            angle = (phase + 2 * turns) / order
            if not -1 < angle <= 1 or (log_reach > _FURTHEST and abs(angle) > ONE / 2):
                continue
            if log_reach > _FURTHEST and angle:
                return None
            log_s = Wide(logarithm.real / order, angle * pi())
            residue = exp(exp(log_s) + log_s * (Wide(ONE) - Wide.of(beta))).times(1 / order)
            total = total + residue
            sizes += abs(residue)
    return total, sizes


def _expansion(z: complex, alpha: float, beta: float, digits: int) -> Attempt:
    """The same sum as `_sums.expansion`."""
    residues = _residues(z, alpha, beta, digits) if alpha < _MOST_POLES else None
    if residues is None:
        return None
    total, sizes = residues
    terminates = alpha.is_integer() and beta.is_integer() and beta <= alpha * (_MOST_TERMS - 1)
    log_size = math.log(abs(z))
    inverse = Wide.of(z).inverse()
    power = Wide(ONE)
    rest = math.inf
    for k in range(1, _MOST_TERMS):
        if terminates and beta - alpha * k <= 0:
            return total, sizes.scaleb(3 - digits)
        bound = log_envelope.py_func(beta - alpha * k) - k * log_size
        if not terminates and bound >= rest:
            return None
        negligible = max(abs(total), _UNDERFLOW).scaleb(-_EXPANSION_DIGITS)
        if not terminates and exp(Wide.of(bound)).real < negligible:
            reach = math.exp(min(log_size / alpha, _FURTHEST))
            on_cut = exp(Wide.of((1 - beta) * log_size / alpha - reach - math.log(alpha)))
            return total, sizes.scaleb(3 - digits) + on_cut.real
        if not terminates and k == _FORECAST_AFTER:
            least = min(_later_bounds(-log_size, -alpha, beta))
            if _cannot_settle(max(sizes, _UNDERFLOW), bound, least, _EXPANSION_DIGITS):
                return None
        rest = bound
        power = power * inverse
        term = power * _coefficient(alpha, beta, -k, digits)
        total = total - term
        sizes += abs(term)
    return None


def _attempts(z: complex, alpha: float, beta: float, digits: int) -> Iterator[Attempt]:
    least_reach = max(_EXPANSION_REACH, REACH_PER_BETA * beta)
    if abs(z) > 1 and math.log(abs(z)) > alpha * math.log(least_reach):
        yield _expansion(z, alpha, beta, digits)
    yield _series(z, alpha, beta, digits)


def many_digits(z: complex, alpha: float, beta: float) -> complex:
    """Return the function, correctly rounded or nearly, or refuse."""
    for digits in _PRECISIONS:
        converges = False
        with precision(digits), suppress(OverflowError):
            for value, error in filter(None, _attempts(z, alpha, beta, digits)):
                if error <= _TOLERANCE * abs(value) + _UNDERFLOW:
                    return complex(value)
                converges = True
        if not converges:
            break
    raise ValueError(
        f"mittag_leffler cannot be sure of its digits at z={z}, alpha={alpha}, beta={beta}; sum "
        "the series there with an arbitrary-precision package, such as mpmath"
    )
