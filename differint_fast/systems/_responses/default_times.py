"""Times that show a step response: until it settles, or until its growth is plain."""

import math

import numpy as np

from ..._inputs.remedies import warn
from ..._runtime.compiler.signatures import Floats
from .._analysis.stability import is_stable
from .._analysis.survey import asymptotic_from
from .._formula.expansion import by_delay
from .._formula.ratio import Ratio, multiply
from .._formula.series import End, limit_at_zero
from .fitted_step import sharp_arrivals
from .inversion import singularities_of
from .time_responses import INTEGRATOR, response_of, split_dead_time

_SETTLED = 1e-3  # share of the final value, so that the last value can stand for the final value
_RTOL = 1e-5  # well below that share
_LARGEST_LOG = 60.0  # Times stay within this many e-folds of the middle of the system's scales.
_QUIET = 10  # A response has settled if it stays settled for this many times as long.
_E_FOLDS = 3  # of an unstable response
_PROBES, _EVEN, _MOST_TIMES = 1000, 501, 20_000
_ECHOES = 12  # that are looked at closely
_STEP = 0.01  # the share by which the time or the response may change from one time to the next
_HALVINGS = 8  # of a step in which the response changes by more


def _scales(ratio: Ratio, dead_time: float) -> tuple[float, float, float]:
    """Return a time before the fastest corner, a middle time, and one after the slowest corner."""
    parts = [part._replace(delay=0.0) for term in ratio for part in by_delay(term)]
    logs = [-asymptotic_from(ratio, End.ZERO), -asymptotic_from(parts, End.INFINITY)]
    logs += [
        math.log(part.delay / _QUIET) for term in ratio for part in by_delay(term) if part.delay
    ]
    logs = [each for each in logs if math.isfinite(each)] or [math.log(dead_time or 1)]
    middle = float(np.clip(np.mean(logs), -10 * _LARGEST_LOG, 10 * _LARGEST_LOG))
    reach = np.clip(np.ptp(logs) / 2, math.log(_QUIET**2), _LARGEST_LOG)
    return math.exp(middle - reach), math.exp(middle), math.exp(middle + reach)


def default_times(ratio: Ratio) -> Floats:
    if not ratio.numerator.coefficient:
        return np.linspace(0, 1, _EVEN)
    ratio, dead_time = split_dead_time(ratio)
    transform = multiply(ratio, INTEGRATOR)

    def step(t: Floats) -> Floats:
        return response_of(transform, t, _RTOL, is_relative=False)[0]

    def after_echoes(end: float) -> Floats:
        """Return times that show what the first echoes bring, however briefly."""
        arrivals = sharp_arrivals(transform, min(end, late))[1:_ECHOES, None]
        t = (arrivals + np.append(0, np.geomspace(early, end, _PROBES // _ECHOES))).ravel()
        return t[t < end]

    early, middle, late = _scales(ratio, dead_time)
    final, (start,) = limit_at_zero(*ratio), step(np.zeros(1))
    if is_stable(ratio):
        end, horizon = math.inf, late / _QUIET
        while end > horizon / _QUIET and horizon < middle * math.exp(_LARGEST_LOG):
            horizon *= _QUIET
            y = step(t := np.union1d(np.geomspace(early, horizon, _PROBES), after_echoes(horizon)))
            peak = abs(y[t >= (0 if math.isfinite(start) else middle)]).max()
            size = abs(final) if abs(final) > _RTOL * peak else peak
            unsettled = t[abs(y - final) > _SETTLED * size]
            end = (
                t[min(t.searchsorted(unsettled[-1]) + 2, t.size - 1)] if unsettled.size else middle
            )
        if end >= horizon:
            warn(f"The step response has not settled by t = {end:.1e}, where these times end.")
    else:
        end, longest = early, max(late / _QUIET, _QUIET * middle)
        while end < longest and singularities_of(ratio, end).clear * end < _E_FOLDS:
            end *= 2
        y = step(t := np.geomspace(early, end, _PROBES))
        size = abs(y[t >= (0 if math.isfinite(start) else end * _STEP)]).max()
    onset = t[abs(y - start) > _SETTLED * size].min(initial=end)
    count = min(_MOST_TIMES // 4, math.ceil(math.log(end / onset) / _STEP))
    t = np.union1d(np.linspace(0, end, _EVEN), np.geomspace(onset, end, count, endpoint=False))
    y = step(t := np.union1d(t, after_echoes(end)))
    for _ in range(_HALVINGS):
        is_steep = abs(np.diff(y)) > _STEP * np.maximum(size, abs(y[1:]))
        new = ((t[:-1] + t[1:]) / 2)[is_steep & np.isfinite(y[:-1])]
        if not 0 < new.size <= _MOST_TIMES - t.size:
            break
        t, y = np.insert([t, y], t.searchsorted(new), [new, step(new)], axis=1)
    # An improper system's response is infinite at its start, or has a Dirac impulse there.
    is_improper = not math.isfinite(start) or response_of(transform, t[:1], _RTOL)[1]
    t = t[np.isfinite(y) & ((t > 0) | (not is_improper))]
    before = np.linspace(0, dead_time, _EVEN // 10)
    return np.union1d(before[before < dead_time], t + dead_time)
