"""Following sums up a line Re s = sigma, to count the zeros to its right and to find resonances.

A sum that turns from the power p of s to the power q gains (q - p) quarter turns of phase along
the line, less half a turn for each zero to the right. Frequencies are given by their logarithms.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._runtime.compiler.signatures import Array, Floats
from .._formula.expansion import by_delay, degree
from .._formula.series import End, Series, leading, leading_quotient, log_size, quotient_series
from .._formula.terms import ROUNDING, Factor, Term, as_term, factors_in
from .._formula.values import Formula, Points

LARGEST_LOG = 690.0  # of a frequency that floats can hold
_DOMINANT = math.log(100)  # One term must outweigh another by this to be the asymptote.
_DECAYED = math.log(1000)  # the argument of an exponential that has fallen to zero
_SPACING = 0.04  # of the first grid, which then resolves a zero with a damping down to 0.1
_MOST_FIRST_POINTS = 400
_BELOW_SIGMA = np.array([-12, -8, -6, -4.5, -3.5])  # where the line has hardly left the real axis
_RESONANT = 0.55  # A zero with less damping is a resonance.
_PANEL_WIDTH = 0.6  # over the distance to a zero, so that a polynomial fits its inverse
_MOST_BEND, _MOST_TURN = 0.2, 1.0  # of a logarithm and of its phase, within one interval
_SUBDIVISIONS = np.arange(1, 6) / 6
_FINEST = 1e-13  # spacing; refinement would never end at a zero on the line
_NOISE = 0.02  # a relative error at which a sum is zero to rounding
_NEARLY_WHOLE = 0.25  # Between asymptotes, a count is much closer to a whole number than this.
_MOST_POINTS = 400_000
_TRIAL_TURN, _LONGEST_TURN = 1e3, 1e5  # radians of a delay's phase that are followed
_TURNING_ON = np.linspace(0, 1, 65)
_MOST_MULTIPLES = 200  # of a common divisor of the delays

Logs = Callable[[Floats], tuple[Array, Floats]]  # rows of logarithms, and their errors


def _crossing(dominant: Series, other: Series) -> float:
    """Return -log(x) from which the first term of one series outweighs the terms of another."""
    power, value = dominant.terms[0]
    return max(
        (
            (log_size(each) - log_size(value) + _DOMINANT) / (higher - power)
            for higher, each in other.terms
            if higher > power + ROUNDING
        ),
        default=-math.inf,
    )


def _asymptote_of(factor: Factor, end: End) -> float:
    if factor.is_exponential:
        return -math.inf  # its exponent matters, which only the term around it knows
    whole = leading(as_term(factor), end)
    others = [whole, *(leading(term, end) for term in factor.terms)]
    return max(_crossing(whole, other) for other in others) if whole.terms else -math.inf


def asymptotic_from(terms: Sequence[Term], end: End) -> float:
    """Return the log frequency beyond which every sum inside the terms follows its asymptote."""
    factors = factors_in(terms)
    depths = [_asymptote_of(factor, end) for factor in factors]
    for term in *terms, *(term for factor in factors for term in factor.terms):
        if term.delay and end == End.ZERO:
            depths.append(math.log(term.delay) + _DOMINANT)
        for factor, exponent in term.factors:
            if factor.is_exponential:
                top, bottom = factor.terms
                first = leading_quotient(top, bottom, end).terms
                argument = (*first, *quotient_series(top, bottom, end, length=3).terms)
                for power, value in (pair for pair in argument if pair[0]):
                    size = log_size(value) + math.log(exponent)
                    slack = _DOMINANT if power > 0 else math.log(math.cos(power * math.pi / 2))
                    depths.append((size + slack - (_DECAYED if power < 0 else 0)) / power)
    return -end * max(depths, default=-math.inf)


def first_grid(low: float, high: float) -> Floats:
    """Return even steps within the range of floats, and growing steps beyond that range."""
    near, far = max(low, -LARGEST_LOG), max(low + 1, min(high, LARGEST_LOG))
    count = min(_MOST_FIRST_POINTS, math.ceil((far - near) / _SPACING) + 3)
    grid = near + (far - near) / (count - 1) * np.arange(count)
    if low < near:
        grid = np.append(np.geomspace(low, near, _MOST_FIRST_POINTS // 4)[:-1], grid)
    if high > far:
        grid = np.append(grid, np.geomspace(far, high, _MOST_FIRST_POINTS // 4)[1:])
    return grid


def wrapped(phase: Floats) -> Floats:
    """Return the same angle, from -pi to pi."""
    return phase - math.tau * np.rint(phase / math.tau)


class Track(NamedTuple):
    grid: Floats
    logs: Array  # a row for each function, with a continuous phase
    is_broken: Array  # for each interval, whether a function is zero there to rounding
    curvatures: Floats  # for each interval, about the inverse square of the distance to a zero

    @property
    def resonances(self) -> Floats:
        """Points that crowd around each zero near the line, as the edges of panels."""
        is_near = self.curvatures > _RESONANT**-2
        steps = (np.sqrt(self.curvatures) * (self.grid[1:] - self.grid[:-1]))[is_near]
        ends = steps.cumsum() / _PANEL_WIDTH
        return self.grid[:-1][is_near][np.ceil(ends) > np.ceil(ends - steps / _PANEL_WIDTH)]


def follow(function: Logs, grid: Floats) -> Track:
    """Refine a grid until the logarithms are nearly straight from each point to the next."""
    logs, errors = function(grid)
    while True:
        widths, changes = grid[1:] - grid[:-1], logs[:, 1:] - logs[:, :-1]
        changes.imag = wrapped(changes.imag)
        slopes = changes / widths
        bends = np.zeros(grid.size)
        bends[1:-1] = abs(slopes[:, 1:] - slopes[:, :-1]).max(axis=0)
        bends = np.maximum(bends[1:], bends[:-1])
        is_coarse = bends * widths > _MOST_BEND
        is_coarse |= abs(changes.imag).max(axis=0) > _MOST_TURN
        is_noise = ~(errors.max(axis=0) < _NOISE)
        is_broken = is_coarse & (widths < _FINEST * (1 + abs(grid[1:])))
        is_coarse &= ~(is_broken | (is_noise[1:] & is_noise[:-1]))
        if not is_coarse.any():
            logs[:, 1:].imag = logs[:, :1].imag + changes.imag.cumsum(axis=1)
            return Track(grid, logs, is_broken | is_noise[1:] | is_noise[:-1], bends / widths)
        new = (grid[:-1][is_coarse, None] + widths[is_coarse, None] * _SUBDIVISIONS).ravel()
        if grid.size + new.size > _MOST_POINTS:
            raise ArithmeticError(
                "the formula cannot be followed along the imaginary axis, since its phase turns "
                "too often there"
            )
        grid = np.concatenate((grid, new))
        order = grid.argsort(kind="stable")
        both = zip((logs, errors), function(new), strict=True)
        logs, errors = (np.concatenate(pair, axis=1).take(order, axis=1) for pair in both)
        grid = grid[order]


def on_line(terms: Sequence[Term], sigma: float = 0.0, angle: float = math.pi / 2) -> Logs:
    """Return the terms' logarithms along the line. With `sigma` = 0, the line may be tilted."""
    formula = Formula(terms)

    def logs(grid: Floats) -> tuple[Array, Floats]:
        if grid[0] > -LARGEST_LOG and grid[-1] <= LARGEST_LOG and angle == math.pi / 2:
            return formula.logs(Points.at(sigma + 1j * np.exp(grid)))
        w = grid + 1j * angle
        return formula.logs(Points.at_log(w + np.log1p(sigma * np.exp(-w)) if sigma else w))

    return logs


def _is_quiet_polynomial(gains: Array, delays: list[float]) -> Array | bool:
    """Return where 1 + the gains is not zero, although their magnitudes add up to 1 or more.

    Only delays with a common divisor are kept from lining their phases up. The sum is then a
    polynomial in exp(-divisor * s), and the Schur-Cohn test looks for roots in the unit disc.
    """
    shares = [delay / delays[-1] for delay in delays]
    fractions = [Fraction(share).limit_denominator(_MOST_MULTIPLES) for share in shares]
    count = math.lcm(*(fraction.denominator for fraction in fractions))
    if count > _MOST_MULTIPLES or not np.allclose(shares, np.array(fractions, float), 1e-13, 0):
        return False
    polynomial = np.zeros((count + 1, gains.shape[1]), complex)
    polynomial[0], polynomial[[int(each * count) for each in fractions]] = 1, gains
    is_quiet = np.ones(gains.shape[1], bool)
    for _ in range(count):
        reflection = polynomial[-1] / polynomial[0].conj()
        is_quiet &= abs(reflection) < 1 - math.sqrt(ROUNDING)
        polynomial = (polynomial - reflection * polynomial[::-1].conj())[:-1]
    return is_quiet


def _loud_points(gains: Array, delays: list[float]) -> Array:
    """Return where the delayed parts of a sum could cancel the undelayed part."""
    sizes = np.log(abs(gains).sum(axis=0) + ROUNDING)
    rises = sizes[1:] - sizes[:-1]
    is_peak = (rises[:-1] > 0) & (rises[1:] < 0)  # The true peak lies between the points.
    sizes[1:-1] += is_peak * np.minimum(np.maximum(rises[:-1], -rises[1:]), _MOST_BEND)
    is_loud = ~(sizes < -4 * ROUNDING)
    if is_loud[-1] and len(delays) > 1:
        is_loud &= np.logical_not(_is_quiet_polynomial(gains, delays))
    return is_loud


class Survey(NamedTuple):
    # Infinite if a zero lies on the line or the zeros never end, and NaN if that is not decided.
    zeros: float
    resonances: Floats = np.zeros(0)
    last_loud: float = -math.inf  # log frequency above which the echoes of a loop die away


def _zero_count(start: Track, end: Track, turn: float) -> float:
    first = (start.logs[0, 1] - start.logs[0, 0]).real / (start.grid[1] - start.grid[0])
    last = (end.logs[0, -1] - end.logs[0, -2]).real / (end.grid[-1] - end.grid[-2])
    count = (last - first) / 2 - turn / math.pi
    return round(count) if abs(count - round(count)) < _NEARLY_WHOLE else math.nan


def _turn(track: Track, first: int = 0, last: int = -1) -> float:
    return float((track.logs[0, last] - track.logs[0, first]).imag)


def _follow_delays(function: Logs, grid: Floats, delay: float) -> Track | float:
    """Return the track of a sum with delays. If the track is too long, return the zero count."""
    if grid[-1] < -LARGEST_LOG:  # No delay turns at such frequencies.
        return follow(function, grid)
    low, high = np.exp(np.minimum(grid[[0, -1]], LARGEST_LOG))
    for turn in _TRIAL_TURN, _LONGEST_TURN:
        top = min(high, low + turn / delay)
        even = np.log(np.linspace(low, top, 3 + int(2 * (top - low) * delay / _MOST_TURN)))
        points = np.union1d(grid[grid < even[-1]], even[1:])
        track = follow(function, points[np.append(True, np.diff(points) > _FINEST / 8)])
        if top == high:
            return track
        if track.is_broken.any() or _turn(track) < -turn / 4:  # No powers win that phase back.
            return math.inf
    return math.nan


def _survey_loop(factor: Factor, parts: Sequence[Term], plain: Track, sigma: float) -> Survey:
    delays = [part.delay for part in parts[1:]]
    logs, _ = on_line([part._replace(delay=0.0) for part in parts[1:]], sigma)(plain.grid)
    gains = np.exp(logs - plain.logs - sigma * np.array(delays)[:, None])
    is_loud = _loud_points(gains, delays)
    if is_loud[-1] and max(map(degree, parts[1:])) >= degree(parts[0]) - ROUNDING:
        return Survey(math.inf)

    def phase_of_echoes(index: int) -> float:
        """Return the phase of the sum over its undelayed part, as the echoes are turned on."""
        lags = np.array(delays)[:, None]
        weights = _TURNING_ON ** (lags / delays[-1] * len(delays))
        terms = gains[:, index, None] * np.exp(-1j * lags * np.exp(plain.grid[index])) * weights
        sums = 1 + terms.sum(axis=0)
        return float(np.angle(sums[1:] / sums[:-1]).sum())

    # The sum itself is followed only where it is loud. Elsewhere it turns as its undelayed part.
    is_followed = is_loud[1:] | is_loud[:-1] | plain.is_broken
    is_followed[:2] = True
    padded = np.concatenate(([False], is_followed, [False]))
    ends = np.flatnonzero(padded[1:] != padded[:-1]).tolist()
    function, tracks, turn = on_line([as_term(factor)], sigma), [], _turn(plain)
    for first, last in zip(ends[::2], ends[1::2], strict=True):
        track = _follow_delays(function, plain.grid[first : last + 1], delays[-1])
        if not isinstance(track, Track):
            return Survey(track)
        if track.is_broken.any() or is_loud[last]:
            return Survey(math.inf if track.is_broken.any() else math.nan)
        turn += _turn(track) - _turn(plain, first, last) - phase_of_echoes(last)
        turn += phase_of_echoes(first) if first else 0.0
        tracks.append(track)
    resonances = np.concatenate([track.resonances for track in (plain, *tracks)])
    return Survey(_zero_count(tracks[0], plain, turn), resonances, plain.grid[ends[-1]])


def _asymptotes_of_gains(parts: Sequence[Term]) -> float:
    """Return the log frequency from which the delayed parts are small, if they ever are."""
    first, *others = (leading(part._replace(delay=0.0), End.INFINITY) for part in parts)
    return max((_crossing(first, other) for other in others), default=-math.inf)


def survey(factor: Factor, sigma: float = 0.0, angle: float = math.pi / 2) -> Survey:
    """Count a sum's zeros to the right of the line, apart from a zero at s = 0."""
    whole = as_term(factor)
    parts = by_delay(whole)
    if parts[0].delay or not leading(parts[0], End.INFINITY).terms:
        return Survey(math.inf)
    low = math.log(sigma) + _BELOW_SIGMA[-1] if sigma else asymptotic_from([whole], End.ZERO) - 1
    high = asymptotic_from(parts, End.INFINITY)
    if len(parts) > 1:
        # Beyond the sums' own asymptotes the gains only fall, so a loop with a far crossover is
        # settled within the turns that can be followed.
        reach = math.log(_LONGEST_TURN / parts[-1].delay)
        high = max(high, min(_asymptotes_of_gains(parts), max(reach, high + _DOMINANT)))
    low = low if math.isfinite(low) else 0.0
    grid = first_grid(low, max(high, math.log(sigma) + _DOMINANT if sigma else low) + 1)
    if sigma:
        grid = np.append(math.log(sigma) + _BELOW_SIGMA[:-1], grid)
    with np.errstate(all="ignore"):
        plain = follow(on_line(parts[:1], sigma, angle), grid)
        if len(parts) > 1:
            return _survey_loop(factor, parts, plain, sigma)
    zeros = math.inf if plain.is_broken.any() else _zero_count(plain, plain, _turn(plain))
    return Survey(zeros, plain.resonances)
