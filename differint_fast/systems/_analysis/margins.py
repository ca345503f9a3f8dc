"""The gain margin and the phase margin of an open loop."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._runtime.compiler.signatures import Floats
from .._formula.expansion import by_delay, degree
from .._formula.ratio import Ratio, cancelled, close_loop
from .._formula.series import End, leading, limit_at_zero
from .._formula.terms import ONE, ROUNDING, as_term, factors_in, holds_delays
from .._formula.values import Formula, Points
from .stability import is_stable
from .survey import LARGEST_LOG, asymptotic_from, first_grid, follow, on_line, wrapped

_TAIL = np.geomspace(0.25, 2 * LARGEST_LOG, 60)  # log frequencies beyond the asymptotes' start
_FOLLOWED_TURN = np.arange(0.5, 300, 0.5)  # radians of the phase of a delay inside a sum
_LAST_TURN = 1e9  # radians of a delay's phase, beyond which floats lose the phase
_NOISE, _STEADY = 1e-12, 1e-3  # in the logarithm of the gain, and in the phase
_TIED = 9  # decimals to which margins agree if the lower frequency is to win
_NARROW = 1e-10  # a relative width of an interval, from which interpolation gives full precision
_SECTIONS, _AT_ONCE = np.arange(1, 32) / 32, 16  # where intervals are split, and how many
_ROUNDS, _USUAL_ROUNDS = 30, 8  # of splitting. Later rounds split more, as many margins may tie.


@dataclass(frozen=True)
class Margins:
    """The stability margins of an open loop, as `TransferFunction.margins` returns them.

    Attributes
    ----------
    gain : float
        The factor on the loop's gain that would put the closed loop on the edge of stability. For
        a stable closed loop, a margin below 1 is a limit on lowering the gain. The margin is a
        ratio, not decibels, and is infinite if the phase never crosses -180 degrees.
    phase : float
        The phase margin in degrees. It is infinite if the gain never crosses 1.
    gain_crossover, phase_crossover : float
        The frequencies in rad/s at which the gain is 1, and at which the phase is -180 degrees, or
        NaN. The phase margin is measured at the first, and the gain margin at the second, which
        may be 0 or infinite.
    stable : bool or None
        Whether the closed loop is stable, which the margins alone do not prove. None means that
        stability is not known. Comparisons and `dataclasses.astuple` leave this attribute out.
    """

    gain: float
    phase: float
    gain_crossover: float
    phase_crossover: float
    if TYPE_CHECKING:
        stable: bool | None = None
    else:  # This is no field, so there are four to unpack. The default serves older pickles.
        stable: InitVar[bool | None] = None

        def __post_init__(self, stable: bool | None) -> None:
            object.__setattr__(self, "stable", stable)

    def __repr__(self) -> str:
        return f"Margins({', '.join(f'{name}={value}' for name, value in vars(self).items())})"


def _frequencies(ratio: Ratio, delay: float) -> Floats:
    """Return frequencies that follow every sum, up to the first turns of its delays."""
    parts = [part._replace(delay=0.0) for term in ratio for part in by_delay(term)]
    ends = asymptotic_from(ratio, End.ZERO), asymptotic_from(parts, End.INFINITY)
    low, high = np.sort(np.clip(np.nan_to_num(ends, posinf=0, neginf=0), -LARGEST_LOG, LARGEST_LOG))
    sums = [as_term(factor) for factor in factors_in(parts) if not factor.is_exponential]
    grid = follow(on_line([*parts, *sums]), first_grid(low, high)).grid
    grid = np.concatenate((grid[0] - _TAIL, grid, grid[-1] + _TAIL))
    if any(map(holds_delays, ratio)):
        grid = np.append(grid, follow(on_line(ratio), np.log(_FOLLOWED_TURN / delay)).grid)
    return np.exp(np.unique(np.clip(grid, -LARGEST_LOG, LARGEST_LOG)))


def _crossover(curves: Callable, omega: Floats, delay: float, jump: float) -> tuple[float, float]:
    """Return the margin nearest to 0 among the zeros of a function, and the frequency there.

    `curves` gives the function, the margin and their noise. Of the intervals that may hold a zero,
    those with the least margins are split, until the best is narrow. A `jump` is no zero.
    """
    rows = np.vstack((omega, curves(omega)))
    for done in range(_ROUNDS):
        omega, values, margins, noise = rows[:, abs(rows[1]) > rows[3]]
        sizes, steps, widths = abs(values), abs(np.diff(values)), np.diff(omega)
        crosses = (values[:-1] * values[1:] < 0) & (steps < jump)
        is_narrow = (widths < _NARROW * omega[1:]) | (steps < 8 * noise[1:])
        # A zero may also hide where the function turns back near 0, or in a turn of the delay.
        turns = sizes[1:-1] <= np.minimum(sizes[:-2], sizes[2:])
        turns &= 2 * sizes[1:-1] < np.maximum(sizes[:-2], sizes[2:])
        may_hide = (np.append(turns, False) | np.append(False, turns))[: widths.size] & ~is_narrow
        changes = wrapped(np.diff(margins)) if math.isinf(jump) else np.diff(margins)  # of a phase
        least = np.minimum(abs(margins[:-1]), abs(margins[1:])) - abs(changes)
        index = np.flatnonzero(crosses | may_hide | (widths * delay > 1))
        order = np.maximum(least[index], 0).round(_TIED).argsort(kind="stable")
        index = index[order[: _AT_ONCE * max(1, done - _USUAL_ROUNDS)]]
        found = index[(crosses & is_narrow)[index]]
        if not index.size or index[0] in found:
            break
        new = (omega[index] * (omega[index + 1] / omega[index]) ** _SECTIONS[:, None]).ravel()
        rows = np.hstack((rows, np.vstack((new, curves(new)))))
        rows = rows[:, rows[0].argsort(kind="stable")]
    for at in found:
        zero = omega[at] + widths[at] * sizes[at] / steps[at]
        value, margin, _ = curves(np.array([zero]))[:, 0]
        # At a zero or a pole on the axis, the phase jumps or the gain is not steady.
        if math.isinf(jump) or abs(value) + abs(margins[at : at + 2] - margin).max() < _STEADY:
            return float(margin), float(zero)
    return math.inf, math.nan


def _gain_at_infinity(ratio: Ratio) -> float:
    """Return the loop's finite limit, or 0. A delay turns that limit to the negative axis too."""
    highest = max(map(degree, ratio)) - ROUNDING
    tops, bottoms = ([part for part in by_delay(term) if degree(part) > highest] for term in ratio)
    if len(tops) != 1 or len(bottoms) != 1:
        return 0.0
    top, bottom = (leading(part._replace(delay=0.0), End.INFINITY) for part in tops + bottoms)
    gain = float((top * bottom**-1).terms[0][1])
    return gain if tops[0].delay == bottoms[0].delay else -abs(gain)


@np.errstate(all="ignore")
def margins_of(loop: Ratio) -> Margins:
    if not loop.numerator.coefficient:
        return Margins(math.inf, math.inf, math.nan, math.nan, True)
    ratio = cancelled(loop)
    formula, delay = Formula(ratio), max(by_delay(term)[-1].delay for term in ratio)

    def curves(omega: Floats) -> Floats:
        (top, bottom), errors = formula.logs(Points.at(1j * omega))
        log = top - bottom
        return np.array([log.real, wrapped(log.imag + math.pi), 4 * errors.sum(axis=0) + _NOISE])

    omega = _frequencies(ratio, delay)
    # A delay inside a sum may give ever better crossovers, so its first turns are searched apart.
    grids = [omega[omega * delay < _FOLLOWED_TURN[-1]]] if any(map(holds_delays, ratio)) else []
    at_unit_gain = [_crossover(curves, grid, 0.0, math.inf) for grid in (*grids, omega)]
    grids.append(omega[omega * delay < _LAST_TURN])
    at_half_turn = [_crossover(lambda w: curves(w)[[1, 0, 2]], w, delay, math.pi) for w in grids]
    phase, gain_crossover = min(at_unit_gain, key=lambda pair: round(abs(pair[0]), _TIED))
    log, phase_crossover = min(at_half_turn, key=lambda pair: round(abs(pair[0]), _TIED))
    for limit, frequency in (limit_at_zero(*ratio), 0.0), (_gain_at_infinity(ratio), math.inf):
        if limit < 0 and abs(math.log(-limit)) < abs(log) - _NOISE:
            log, phase_crossover = math.log(-limit), frequency
    gain, stable = math.inf if math.isinf(log) else float(np.exp(-log)), None
    with suppress(ArithmeticError, ValueError):  # The margins stand even if this is not decided.
        closed = close_loop(loop, Ratio(ONE), -1.0)  # improper if the gain tends to -1
        is_proper = degree(closed.numerator) <= degree(closed.denominator) + ROUNDING
        stable = is_proper and is_stable(closed)
    return Margins(gain, math.degrees(phase), gain_crossover, phase_crossover, stable)
