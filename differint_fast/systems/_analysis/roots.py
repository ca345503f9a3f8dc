"""The poles of a ratio, from the zeros of each sum in its denominator, on the principal sheet.

In w = log(s) the sheet is a strip. Boxes in the strip are halved until each holds one zero, by the
argument principle, and Cauchy's integral then finds that zero. A box is given by two corners.
"""

import math

import numpy as np

from ..._runtime.compiler.signatures import Array
from ..._runtime.data.allocation import require_memory
from .._formula.expansion import degree, until
from .._formula.ratio import Ratio
from .._formula.series import End, leading
from .._formula.terms import ROUNDING, Factor, as_term
from .._formula.values import Formula, Points, branching
from .survey import Track, asymptotic_from, follow

# Where to cut a box, and how far to pass the strip's upper half. Odd shares seldom meet a zero.
_CUTS, _OVERHANGS = (0.4871, 0.5713, 0.3931, 0.6577, 0.2897), (0.0371, 0.0917, 0.0113, 0.1931)
_ON_AXIS, _AROUND_DIP = 1e-9, 1e-5  # radians: within which a zero is real, and where it is sought
HIGHEST_DEGREE = 1000  # of one sum, whose zeros then take seconds
_CIRCLE, _MOMENTS = np.exp(1j * math.tau * np.arange(128) / 128), np.arange(1, 64)


def _around(formula: Formula, highest: float, low: complex, high: complex) -> tuple[Track, int]:
    """Follow the edge of a box, and count the zeros inside. The count is -1 if one is too close."""
    corners = [low, complex(high.real, low.imag), high, complex(low.real, high.imag), low]
    grid = np.linspace(0, 4, 4 * int(16 + 2 * highest * (high - low).imag) + 1)
    track = follow(lambda x: formula.logs(Points.at_log(np.interp(x, range(5), corners))), grid)
    turn = (track.logs[0, -1] - track.logs[0, 0]).imag
    return track, -1 if track.is_broken.any() else round(turn / math.tau)


def _coinciding(formula: Formula, centre: complex, radius: float, count: int) -> list[complex]:
    """Return the zeros in a circle if there are `count`, all in one place, and otherwise none."""
    (logs,), errors = formula.logs(Points.at_log(centre + radius * _CIRCLE))
    logs -= count * np.log(_CIRCLE)
    # The Fourier coefficients of the logarithm give the means of the powers of the zeros.
    means = -np.fft.ifft(logs.real + 1j * np.unwrap(logs.imag))[_MOMENTS] * _MOMENTS / count
    noise = errors.max() * (1 + abs(centre)) + ROUNDING * abs(logs).max()
    is_one_place = (abs(means - means[0] ** _MOMENTS) <= noise * _MOMENTS).all()
    return [centre + radius * means[0]] * count if is_one_place else []


def _in_box(formula: Formula, highest: float, low: complex, high: complex, count: int) -> list:
    size, centre = high - low, (low + high) / 2
    found = _coinciding(formula, centre, abs(size), count) if count > 0 and abs(size) < 1 else []
    if found or count <= 0:
        return found
    side = size.real if size.real > size.imag else 1j * size.imag
    for share in _CUTS:
        corner, start = high - (1 - share) * side, low + share * side
        if corner != high and (first := _around(formula, highest, low, corner)[1]) >= 0:
            boxes = (low, corner, first), (start, high, count - first)
            return [zero for box in boxes for zero in _in_box(formula, highest, *box)]
    return [centre] * count  # Rounding errors hide any difference between these zeros.


@np.errstate(all="ignore")
def _searched_zeros(factor: Factor, highest: float) -> Array:
    formula, has_cuts = Formula([as_term(factor)]), bool(branching(factor.terms))
    left, right = (asymptotic_from([as_term(factor)], end) - end for end in End)
    for overhang in _OVERHANGS:
        top = math.pi - _ON_AXIS if has_cuts else math.pi + overhang
        box = complex(left, -overhang), complex(max(right, left + 1), top)
        edge, count = _around(formula, highest, *box)
        if count >= 0:
            break
    else:
        raise ArithmeticError("the poles cannot be told apart, since too many of them coincide")
    found = _in_box(formula, highest, *box, count)
    if has_cuts:  # The box ends below the negative axis. A zero on that axis shows as a dip.
        dips = edge.grid[1:-1][np.diff(np.sign(np.diff(edge.logs[0].real))) > 0]
        for place in np.interp(dips[(dips > 2) & (dips < 3)], (2, 3), (box[1].real, left)):
            found += _coinciding(formula, complex(place, top), _AROUND_DIP, 1)
    logs = np.array(found, complex)
    is_real = (abs(logs.imag) <= _ON_AXIS) | (abs(logs.imag - math.pi) <= _ON_AXIS)
    upper = np.exp(logs[~is_real & (logs.imag > 0) & (logs.imag < math.pi)])
    return np.concatenate((np.exp(logs[is_real]).real, upper, upper.conj()))


def zeros_of(factor: Factor) -> Array:
    """Return a sum's zeros other than s = 0, or raise ValueError if they cannot be listed."""
    remedy = "; use is_stable(), the margins() of the open loop, or the poles of approximate()"
    if factor.has_delays:
        raise ValueError("a loop with a delay has infinitely many poles" + remedy)
    if any(inner.is_exponential for inner in factor.inner):
        raise ValueError("tanh, or a sum with exp, can give infinitely many poles" + remedy)
    if (highest := degree(as_term(factor))) > HIGHEST_DEGREE:
        raise ValueError(f"a sum with a power above s**{HIGHEST_DEGREE} gives too many poles")
    if any(zeros_of(base).imag.any() for base in branching(factor.terms)):
        raise ValueError("the poles depend on the cuts from complex branch points" + remedy)
    coefficients = {term.power: term.coefficient for term in factor.terms}
    overflows = math.isinf(max(map(abs, coefficients.values())) / factor.terms[0].coefficient)
    if factor.inner or overflows or not all(power.is_integer() for power in coefficients):
        return _searched_zeros(factor, highest)
    return np.roots([coefficients.get(k, 0) for k in range(int(highest), -1, -1)]).astype(complex)


def power_at_zero(ratio: Ratio) -> float:
    top, bottom = (leading(term, End.ZERO).lowest for term in ratio)
    return round(top - bottom, 12)  # so that a whole number is not missed by rounding


def poles_of(ratio: Ratio) -> Array:
    below = until(ratio.denominator).factors
    groups = [(zeros_of(f), math.ceil(power)) for f, power in below if not f.is_exponential]
    groups.append((np.zeros(1, complex), math.ceil(max(0, -power_at_zero(ratio)))))
    count = sum(zeros.size * times for zeros, times in groups)
    require_memory(3 * np.dtype(complex).itemsize * count, "a list of {} poles", count)
    return np.sort(np.concatenate([np.repeat(*group) for group in groups]))
