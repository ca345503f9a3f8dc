"""Inverting a transform at many times: which lines to use, and which times need a better line."""

import math

import numpy as np

from ..._runtime.compiler.signatures import Floats
from .._analysis.stability import sums_of, undecided
from .._analysis.survey import LARGEST_LOG, Survey, survey
from .._formula.expansion import until
from .._formula.ratio import Ratio
from .._formula.terms import factors_in, holds_delays
from .._formula.values import Formula, Points, branching
from .contour import Contour, Inverse, Singularities
from .windowed_contour import WindowedContour

SHORTEST, LONGEST = 1e-295, 1e295  # times. The frequencies around 1 / t must be floats.
_SPAN = 1e5  # of the times that share a line
_CLEARANCE = 0.6  # over the last time: the distance from the line to the nearest singularity
_LARGEST_GROWTH = 1500.0  # e-folds, from the smallest float to the largest
_AIM, _LOOSEST, _FINEST = 1e-3, 1e-7, 1e-15  # A fit's tolerance is this share of `rtol`.
_SADDLES = 2.0 ** np.arange(0, 11, 0.5)  # trial values of sigma times the time
_OFF_AXIS = np.exp(0.1j)  # A zero on the real axis must not pass for a saddle.
_GIVEN_UP = 8.0  # If a second line fails for one time, times within this factor get no third.
_MOST_RETRIES = 60


class _Inverter:
    def __init__(self, ratio: Ratio, dead_time: float) -> None:
        self._ratio, self._dead_time = ratio, dead_time
        self._surveyed: dict[Ratio, tuple[float, Singularities]] = {}

    def _singularities(self, ratio: Ratio, end: float) -> Singularities:
        if ratio not in self._surveyed or self._surveyed[ratio][0] < end:
            self._surveyed[ratio] = end, singularities_of(ratio, end)
        return self._surveyed[ratio][1]

    def along_one_line(self, t: Floats, tolerance: float, through_saddle: bool) -> Inverse:
        end = float(t[-1])
        ratio = Ratio(*(until(term, end) for term in self._ratio))  # Later echoes cannot matter.
        near = self._singularities(ratio, end)
        sigma = near.clear + _CLEARANCE / end
        if through_saddle:
            # A response that is still tiny cancels least where the integrand is smallest.
            trials = near.clear + _CLEARANCE / end * _SADDLES
            logs = Formula(ratio).quotients(Points.at(trials * _OFF_AXIS)).as_log()[0].real
            sigma = trials[np.nan_to_num(logs + trials * end, nan=math.inf).argmin()]
        if any(map(holds_delays, ratio)):
            return WindowedContour(ratio, near, sigma, tolerance, self._dead_time).invert(t)
        return Contour(ratio, near, sigma, tolerance).invert(t)


def singularities_of(ratio: Ratio, end: float) -> Singularities:
    """Find a line with no pole to its right, within about 1 / end of the rightmost pole."""
    poles = sums_of(ratio.denominator)
    arguments = (factor.terms[1] for factor in factors_in(ratio) if factor.is_exponential)
    others = {*branching(ratio), *(factor for term in arguments for factor in sums_of(term))}

    def surveys_if_clear(growth: float) -> list[Survey] | None:
        found = [survey(factor, growth / end) for factor in poles]
        return None if any(each.zeros for each in found) else found

    low, high = 0.0, _CLEARANCE
    while (found := surveys_if_clear(high)) is None:
        low, high = high, 3 * high
        if low > _LARGEST_GROWTH:
            is_known = any(survey(factor, low / end).zeros > 0 for factor in poles)
            raise _overflow(end) if is_known else undecided()
    while high - low > _CLEARANCE:
        middle = (low + high) / 2
        if (closer := surveys_if_clear(middle)) is None:
            low = middle
        else:
            high, found = middle, closer
    found += [survey(factor, high / end) for factor in others.difference(poles)]
    logs = np.concatenate([np.zeros(0), *(each.resonances for each in found)])
    last_loud = max((each.last_loud for each in found), default=-math.inf)
    return Singularities(high / end, np.exp(logs[logs < LARGEST_LOG - 2]), np.exp(last_loud))


def _overflow(time: float) -> OverflowError:
    return OverflowError(
        f"the response grows beyond the range of floats by t = {time:.6g}, since the system is "
        "unstable; ask for earlier times"
    )


def keeps_its_sign(inverse: Inverse) -> bool:
    return not (
        (inverse.values > inverse.errors).any() and (-inverse.values > inverse.errors).any()
    )


def invert(ratio: Ratio, t: Floats, rtol: float, dead_time: float, is_relative: bool) -> Inverse:
    """Return the inverse transform just before each of these positive, sorted times.

    If `is_relative`, a response that keeps its sign aims for `rtol` at each value.
    """
    if not SHORTEST <= t[0] <= t[-1] <= LONGEST:
        raise ValueError(
            f"positive times must lie between {SHORTEST:g} and {LONGEST:g}; use another unit"
        )
    inverter, tolerance = _Inverter(ratio, dead_time), min(_LOOSEST, max(_FINEST, _AIM * rtol))
    values, errors, peak, stop = np.empty(t.size), np.empty(t.size), 0.0, t.size
    while stop:
        group = slice(t.searchsorted(t[stop - 1] / _SPAN), stop)
        values[group], errors[group], size = inverter.along_one_line(t[group], tolerance, False)
        peak, stop = max(peak, size), group.start
    if np.isinf(values).any():
        raise _overflow(t[np.isinf(values).argmax()] + dead_time)
    is_relative = is_relative and keeps_its_sign(Inverse(values, errors, peak))
    limit = math.inf
    for _ in range(_MOST_RETRIES):
        is_rough = errors > rtol * (abs(values) if is_relative else abs(values).max())
        (rough,) = np.nonzero(is_rough & (t < limit))
        if not rough.size:
            break
        last = rough[-1]
        rough = rough[t[rough] > t[last] / _SPAN]
        again = inverter.along_one_line(t[rough], _FINEST, True)
        is_better = again.errors < errors[rough]
        better = rough[is_better]
        values[better], errors[better] = again.values[is_better], again.errors[is_better]
        limit = t[last] if errors[last] <= rtol * abs(values[last]) else t[last] / _GIVEN_UP
    return Inverse(values, errors, peak)
