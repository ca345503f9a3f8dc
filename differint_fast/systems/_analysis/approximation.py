"""A proper rational function that matches a ratio over a band of frequencies.

The ratio's own poles and zeros are kept exactly. What remains is smooth, and is fitted with ever
more poles until the error is small enough at frequencies that the fit has not seen.
"""

import math
from contextlib import suppress

import numpy as np

from ..._runtime.compiler.signatures import Array, Floats
from .._formula.expansion import by_delay, degree, until
from .._formula.ratio import Ratio
from .._formula.terms import Term
from .roots import HIGHEST_DEGREE, power_at_zero, zeros_of
from .stability import sums_of
from .survey import follow, on_line, survey
from .vector_fitting import fit

_COUNTS = *range(12), *range(12, 30, 2), *range(30, 60, 4), *range(60, 101, 10)  # poles to try
_MOST_ENTRIES = 300_000  # poles times frequencies in one fit, which then takes about a second
_MOST_DECADES = 100  # so that squares stay within the range of floats
_POINTS_PER_DECADE, _POINTS_PER_TURN = 60, 20
_REACH = 1e6  # A root this far outside the band acts as a mere power of s.
_ABOVE = np.geomspace(1.01, 1e4, 200)  # times the top of the band: where a rising gain is held down
_RESTRAINT = 0.1  # of rtol: the error that counts as much as the top's gain does above the band
_EASING, _FADING = 20, 8  # From so many poles the restraint fades by this power, that rtol is met
_SAFETY = 0.95  # of rtol, for the frequencies between those that are checked
_ROUNDING_LIMIT = 1e-11  # an error that more poles do not lower
_CLEARANCE = 1e-6  # the relative distance that the frequencies keep from a root on the axis
_POLES_PER_TURN = 2  # that a delay needs, at least, for each turn of its phase


def _kept_roots(term: Term, at_origin: int, low: float, high: float) -> Array:
    kept = []
    for factor, exponent in until(term).factors:
        roots = np.zeros(0)
        with suppress(ValueError, ArithmeticError):  # Roots that cannot be listed are fitted.
            roots = roots if factor.is_exponential else zeros_of(factor)
        if not all(t.power.is_integer() for f in (factor, *factor.inner) for t in f.terms):
            roots = roots[(abs(roots) > low / _REACH) & (abs(roots) < high * _REACH)]
        kept.append(np.repeat(roots, int(exponent)))
    return np.concatenate([*kept, np.zeros(max(at_origin, 0), complex)])


def _log_factors(omega: Floats, zeros: Array, poles: Array) -> Array:
    s = 1j * omega
    return sum((np.log(s - zero) for zero in zeros), 0 * s) - sum(np.log(s - p) for p in poles)


def _frequencies(ratio: Ratio, low: float, high: float, turns: float, roots: Array) -> list[Floats]:
    """Return frequencies to fit, and more frequencies to check."""
    even = np.linspace(low, high, 2 + int(_POINTS_PER_TURN * turns))
    # The error of a fit changes fastest next to the ends of the band.
    angles = np.linspace(0, math.pi / 2, max(500, int(_POINTS_PER_DECADE * math.log10(high / low))))
    grid = np.unique(np.log(np.append(even, low * (high / low) ** np.sin(angles) ** 2)).round(12))
    fitted = np.exp(follow(on_line(ratio), grid).grid)
    checked = np.append(fitted, fitted[:-1, None] + np.diff(fitted)[:, None] * [0.25, 0.5, 0.75])
    for root in np.unique(roots):
        fitted, checked = (w[abs(1j * w - root) > _CLEARANCE * w] for w in (fitted, checked))
    return [fitted, checked]


@np.errstate(all="ignore")
def approximation_of(ratio: Ratio, low: float, high: float, rtol: float) -> tuple:
    if not ratio.numerator.coefficient:
        return [], [], 0.0  # zeros, poles and gain
    if math.log10(high) - math.log10(low) > _MOST_DECADES:
        raise ValueError(f"the band may span at most {_MOST_DECADES} decades; narrow the band")
    if max(map(degree, ratio)) > HIGHEST_DEGREE:
        raise ValueError(f"a power above s**{HIGHEST_DEGREE} gives too many poles or zeros")
    turns = max(by_delay(term)[-1].delay for term in ratio) * high / math.tau
    if _POLES_PER_TURN * turns > _COUNTS[-1]:
        raise ValueError(
            f"the delay turns the phase {turns:.0f} times over this band, which would need more "
            f"than {_COUNTS[-1]} poles; lower the top of the band, or apply the delay separately"
        )
    at_origin = math.trunc(power_at_zero(ratio))
    zeros = _kept_roots(ratio.numerator, at_origin, low, high)
    poles = _kept_roots(ratio.denominator, -at_origin, low, high)
    fitted, checked = _frequencies(ratio, low, high, turns, np.append(zeros, poles))
    logs = np.subtract(*on_line(ratio)(np.log(checked))[0])
    poles = np.append(poles, np.full(max(zeros.size - poles.size, 0), -high))  # to be proper
    log_rest = logs - _log_factors(checked, zeros, poles)
    above = high * _ABOVE if degree(ratio.numerator) > degree(ratio.denominator) else np.zeros(0)
    size, level = log_rest.real.mean(), logs.real[checked >= checked.max() / 2].max()
    rest = np.exp(log_rest[: fitted.size] - size)
    restraint = _RESTRAINT * rtol * np.exp(_log_factors(above, zeros, poles).real + size - level)
    data = np.append(fitted, above) / high, np.append(rest, 0 * above)
    loops = (each for each in sums_of(ratio.denominator) if each.inner or each.has_delays)
    is_stable = not any(survey(factor).zeros for factor in loops)
    least_error, most = math.inf, min(_COUNTS[-1], _MOST_ENTRIES // fitted.size)
    for count in (count for count in _COUNTS if _POLES_PER_TURN * turns - 1 <= count <= most):
        with suppress(ValueError):  # from linear algebra on numbers that overflowed
            scales = np.append(1 / rest, restraint / (1 + (count / _EASING) ** _FADING))
            new = (
                high * np.array(fit(*data, scales, count, is_stable)) if count else np.zeros((2, 0))
            )
            gains = np.exp(log_rest - _log_factors(checked, *new))
            gain = float(gains.real.max() + gains.real.min()) / 2
            error = abs(gain / gains - 1).max()
            if error <= _SAFETY * rtol:
                return np.append(zeros, new[0]), np.append(poles, new[1]), gain
            least_error = min(least_error, error)
        if least_error < _ROUNDING_LIMIT:
            break
    raise ValueError(
        f"no rational function with up to {most} fitted poles met rtol={rtol:g} over this "
        f"band, and the least error was {least_error:.1e}; raise rtol, or narrow the band"
    )
