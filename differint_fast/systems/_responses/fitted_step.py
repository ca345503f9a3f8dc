"""The step response as polynomial pieces, which cost far less to evaluate than an inversion."""

import numpy as np

from ..._inputs.remedies import warn
from ..._kernels.piecewise import NEVER, TERMS, Piecewise
from ..._kernels.piecewise_fit import NARROWEST, antiderivatives, fit_pieces
from ..._runtime.compiler.signatures import Floats
from .._formula.expansion import degree
from .._formula.ratio import Ratio, multiply
from .._formula.values import EPSILON, Formula, Points
from .echoes import Echoes
from .inversion import LONGEST, SHORTEST, invert
from .time_responses import INTEGRATOR, response_of, split_dead_time

# An output can be far smaller than the step response times the input, so the values and the fit
# aim for these shares of `rtol`.
_VALUES_AIM, _FIT_AIM = 1e-2, 1e-4
_NOISE = 4  # The last coefficients of a piece may be this many times the errors of its values.
_SHORTEST, _LONGEST = 1e5 * SHORTEST, LONGEST / 1e5  # The fit reaches beyond the samples.
_MARGIN = 1.001  # The fit goes on, since an echo may arrive within rounding of the last time.
_SHARP = 10 * np.exp(0.25j * np.pi) * 2.0 ** np.arange(50)  # s * delay, clear of resonances


def sharp_arrivals(step: Ratio, end: float) -> Floats:
    """Return 0, and the times of the echoes that are sharp on the scale of a delay."""
    echoes = Echoes(step)
    if not any(echoes.delays):
        return np.zeros(1)
    points = Points.at(_SHARP / max(echoes.delays))
    sizes = abs(Formula(echoes.quotients).quotients(points).as_complex())
    least = EPSILON * sizes[: echoes.path_count].sum(axis=0)
    sizes[echoes.path_count :] *= -1  # so that the echoes of several loops cannot cancel
    found = echoes.expand(list(sizes), end, lambda _, echo: (echo > least).any())
    return np.unique([0.0, *(time for time in found if time < end)])


def fitted_step(
    ratio: Ratio, least_step: float, span: float, rtol: float, is_frugal: bool
) -> Piecewise:
    """Fit the step response for the lags between samples that have this least step and span."""
    if span > _LONGEST or 0 < span < _SHORTEST:
        raise ValueError(f"the samples must span {_SHORTEST:g} to {_LONGEST:g}; use another unit")
    if not ratio.numerator.coefficient:
        return NEVER
    step, dead_time = split_dead_time(multiply(ratio, INTEGRATOR))
    least = max(_SHORTEST, NARROWEST * dead_time if dead_time else min(least_step, span) / 2)
    end = max(_MARGIN * span - dead_time, 2 * least)
    bounds = np.append(sharp_arrivals(step, end), end)
    is_apart = np.diff(bounds)[1:] > 2 * NARROWEST * (bounds[2:] + dead_time)
    bounds = bounds[np.concatenate(([True], is_apart, [True]))]
    arrivals, least = bounds[:-1], min(least, bounds[1] / 2)
    firsts = np.append(least, arrivals[1:] + NARROWEST * (arrivals[1:] + dead_time))

    def sample(t: Floats) -> tuple[Floats, Floats]:
        values, errors, _ = invert(step, t, _VALUES_AIM * rtol, dead_time, is_relative=False)
        return values, (_FIT_AIM * rtol + _NOISE * EPSILON) * abs(values) + _NOISE * errors

    starts, series = fit_pieces(sample, np.column_stack((arrivals, firsts, bounds[1:])), is_frugal)

    # A second inversion, at other times, checks the fit and reports the inversion's own errors.
    edges = np.sort(np.concatenate((arrivals, starts, [end])))
    probes = (starts + edges[edges.searchsorted(starts) + 1]) / 2
    values = response_of(step, np.append(arrivals, probes), rtol, is_relative=False)[0]
    onsets, values = np.split(values, [arrivals.size])
    # No polynomial follows a singular start, but the ramp response gives the area under it.
    means = np.zeros((arrivals.size, TERMS))
    is_improper = degree(ratio.numerator) > degree(ratio.denominator)
    means[:, 0], is_rough = onsets, (arrivals == 0) | is_improper
    t = np.column_stack((arrivals, firsts))[is_rough]
    ramp = invert(multiply(step, INTEGRATOR), t.ravel()[1:], _VALUES_AIM * rtol, dead_time, True)
    means[is_rough, :1] = np.diff(np.append(0, ramp.values).reshape(t.shape)) / np.diff(t)
    powers = antiderivatives(np.vstack((means, series))[np.append(arrivals, starts).argsort()])
    fit = Piecewise(0.0, edges, powers, edges.searchsorted(arrivals), onsets)
    error, size = abs(fit.means(probes, probes, 0 * probes) - values).max(), abs(values).max()
    if error > rtol * size:
        warn(f"The response may miss rtol: a step response of size {size:.1e} errs by {error:.1e}.")
    return fit._replace(dead_time=dead_time)
