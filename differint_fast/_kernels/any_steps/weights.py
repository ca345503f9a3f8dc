"""The weights of the kernel x**-alpha / Gamma(1 - alpha), with an order in each vector lane.

They go into a table that has a column for each order. One order takes one vector of columns.
"""

import math

import numpy as np

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer, Floats
from ..._runtime.data.records import Record, record
from ..._simd.codegen import LANES
from ..._simd.elementary import SMALL_EXPONENT, decayed, exp_and_expm1, polynomial, small_expm1
from ..._simd.places import Rows
from ..._simd.vector import Vector, clear, fma, load, splat, store, where_less
from ..geometric import MOST_NODES, MOST_POWERS, share_slower_modes
from ..modes import NEARLY_ZERO
from .history import History, folded_steps, modes_beyond, time_of
from .intervals import LINE, SLOTS, Intervals, add_mean, add_moment, list_intervals

PANEL = MOST_POWERS  # the columns of the table
# Where each row of the table starts.
ORDERS = 0
_RECIPROCAL = ORDERS + PANEL  # 1 / Gamma(2 - alpha)
# The kernel's integral, x**(1 - alpha) / Gamma(2 - alpha), at each end of the interval at hand.
_POWER = _RECIPROCAL + PANEL
_NEAR_POWER = _POWER + PANEL
_MEANS = _NEAR_POWER + PANEL  # of the kernel over that interval
AMPLITUDE = _MEANS + PANEL  # of the slowest mode
GROWTH = AMPLITUDE + PANEL  # of the amplitudes, from each mode to the next
_EXCESS = GROWTH + PANEL  # that growth, less 1
SHARES = _EXCESS + PANEL  # a row for each node: its share of the slower modes
INCREMENTS = SHARES + MOST_NODES * PANEL  # a row for each interval: the weight of its increment
TABLE_SIZE = INCREMENTS + SLOTS * PANEL

# 1 / Gamma(1 + x) = 1 + x * (1 - x) * p(x - 1/2) to 1e-16, for 0 <= x <= 1. These are the even and
# the odd terms of p, which interpolates at 13 Chebyshev points.
_EVEN_GAMMA_TERMS = (
    9.007500718229711e-08,
    -2.134081578880499e-06,
    -2.5888637852594128e-05,
    0.001104258084592921,
    -0.006336833305008618,
    -0.05255106857397739,
    0.5135166683820503,
)
_ODD_GAMMA_TERMS = (
    -7.593236319697905e-08,
    1.3885534829790213e-05,
    -0.00014888794805881488,
    -0.0021579532225916034,
    0.041615681049749276,
    -0.16469810578111937,
)
# Below this ratio of an interval's half length to the distance of its middle, the closed form of
# the moment would lose more than 50 roundings.
_SERIES_BELOW = 0.25
_SERIES_SHARE = 0.02  # of the tolerance, for the first term that the series leaves out


@record
class Reading(Record):
    """All that one evaluation of the derivative needs, but for the order."""

    history: History
    intervals: Intervals
    tol: float
    reach: float  # from the last sample to the time of the derivative
    log_reach: float
    # A reading takes mode 0, and the modes between those too slow and those too fast to matter.
    skipped: int
    modes: int
    log_slowest: float  # of the slowest rate that is read, in the user's unit
    # For each past interval.
    distances: Buffer  # to its right end
    log_ratios: Buffer  # of the distances to its two ends


def new_reading(history: History, intervals: Intervals, tol: float) -> Reading:
    return Reading(
        history=history,
        intervals=intervals,
        tol=tol,
        distances=np.zeros(SLOTS),
        log_ratios=np.zeros(SLOTS),
    )


@inline
def _choose_modes(reading: Reading, nearest: float, furthest: float) -> None:
    """Choose the modes for a folded past between these distances, as shares of the span."""
    history, rates = reading.history, reading.history.rates
    stop = min(history.modes, modes_beyond(rates, nearest))
    skipped = max(0, min(int(-math.log(furthest) / rates.rule.spacing), stop - rates.rule.nodes))
    reading.skipped, reading.modes = skipped, stop - skipped
    log_slowest = math.log(rates.slowest) + skipped * rates.rule.spacing
    reading.log_slowest = log_slowest - math.log(history.span)
    decays, unscale = history.mode_weights, 1 / history.scale
    for m in range(0, stop, LANES):
        store(decays, m, decayed(load(history.mode_rates, m) * nearest) * unscale)
    for m in range(1, reading.modes):
        decays[m] = decays[m + skipped]


@routine
def prepare_reading(reading: Reading, t: float, reach: float) -> None:
    """Measure the past from a time within a new step. Leave the modes' decays in `mode_weights`."""
    history, intervals = reading.history, reading.intervals
    list_intervals(intervals, history, t)
    reading.reach, reading.log_reach = reach, math.log(reach)
    last = time_of(history, history.count)
    for k in range(1, intervals.unfolded + 1):
        reading.distances[k] = reach + (last - time_of(history, history.count + 1 - k))
        reading.log_ratios[k] = math.log1p(intervals.steps[k] / reading.distances[k])
    nearest = reach + (last - time_of(history, folded_steps(history.count)))
    _choose_modes(reading, nearest / history.span, (reach + (last - history.start)) / history.span)


@inline
def _reciprocal_gammas(alpha: Vector) -> tuple[Vector, Vector]:
    """Return 1 / Gamma(1 + alpha) and 1 / Gamma(2 - alpha)."""
    offset, product = alpha - 0.5, alpha * (1.0 - alpha)
    even = polynomial(_EVEN_GAMMA_TERMS, offset * offset)
    odd = polynomial(_ODD_GAMMA_TERMS, offset * offset) * offset
    return fma(product, even + odd, 1.0), fma(product, even - odd, 1.0)


@inline
def _moment_over_mean(alpha: Vector, ratio: float, tol: float) -> Vector:
    """Integrate the binomial series of the kernel about the middle of a distant interval."""
    term = mean = splat(1.0)
    moment = splat(0.0)
    n, size = 1.0, 1.0
    while size > _SERIES_SHARE * tol:
        term = term * ((alpha + (n - 1)) * (ratio / n))
        moment = fma(term, 1 / (n + 2), moment)
        term = term * ((alpha + n) * (ratio / (n + 1)))
        mean = fma(term, 1 / (n + 2), mean)
        n += 2
        size *= ratio * ratio
    return moment / mean


@routine
def _add_past_moments(reading: Reading, k: int, table: Buffer, means: Buffer, width: int) -> None:
    """Add the parabola on interval k."""
    intervals = reading.intervals
    step, near = intervals.steps[k], reading.distances[k]
    ratio = step / (2 * near + step)
    for i in range(0, width, LANES):
        alpha, mean = load(table, ORDERS + i), load(means, i)
        if ratio < _SERIES_BELOW:
            moment = mean * _moment_over_mean(alpha, ratio, reading.tol)
        else:
            at_near = load(table, _NEAR_POWER + i) / step
            far = near / step + 1
            higher = fma(far, mean, at_near) / (2.0 - alpha)
            _, fall = exp_and_expm1(alpha * -reading.log_ratios[k])
            # The moment vanishes at the orders 0 and 1, and each form is accurate near one of them.
            near_zero = fma(alpha, higher, far * at_near * fall)
            near_one = fma(2.0 * (alpha - 1.0), higher, mean / ratio)
            moment = where_less(alpha, 0.5, near_zero, near_one)
        add_moment(table, Rows(INCREMENTS + i, PANEL), intervals, k, moment)


@inline
def _weigh_past_interval(reading: Reading, k: int, table: Floats, width: int) -> None:
    intervals = reading.intervals
    log_ratio, per_step = reading.log_ratios[k], 1 / intervals.steps[k]
    means, has_parabola = table[_MEANS:], intervals.partners[k] != LINE
    for i in range(0, width, LANES):
        exponent, near = (1.0 - load(table, ORDERS + i)) * log_ratio, load(table, _POWER + i)
        # Most intervals are short beside their distance, and then take two thirds of the time.
        excess = small_expm1(exponent) if log_ratio < SMALL_EXPONENT else exp_and_expm1(exponent)[1]
        mean = near * excess * per_step
        add_mean(table, Rows(INCREMENTS + i, PANEL), k, mean)
        store(table, _POWER + i, fma(near, excess, near))
        if has_parabola:
            store(means, i, mean)
            store(table, _NEAR_POWER + i, near)
    if has_parabola:
        _add_past_moments(reading, k, table, means, width)


@inline
def _weigh_new_interval(reading: Reading, table: Floats, width: int) -> None:
    intervals = reading.intervals
    step = intervals.steps[0]
    left_out = (step - reading.reach) / step
    for i in range(0, width, LANES):
        alpha, rows = load(table, ORDERS + i), Rows(INCREMENTS + i, PANEL)
        power, _ = exp_and_expm1((1.0 - alpha) * reading.log_reach)
        power = power * load(table, _RECIPROCAL + i)
        mean = power * (1 / step)
        store(table, _POWER + i, power)
        add_mean(table, rows, 0, mean)
        if intervals.partners[0] != LINE:
            add_moment(table, rows, intervals, 0, mean * (alpha - 2 * left_out) / (2.0 - alpha))


@inline
def _weigh_modes(reading: Reading, table: Floats, width: int) -> None:
    rule = reading.history.rates.rule
    for i in range(0, width, LANES):
        alpha = load(table, ORDERS + i)
        at_slowest, _ = exp_and_expm1(alpha * reading.log_slowest)
        growth, excess = exp_and_expm1(alpha * rule.spacing)
        amplitude = load(table, AMPLITUDE + i) * at_slowest * rule.spacing
        store(table, AMPLITUDE + i, amplitude)
        store(table, GROWTH + i, growth)
        store(table, _EXCESS + i, excess)
    share_slower_modes(rule, table[_EXCESS:], table[AMPLITUDE:], table, Rows(SHARES, PANEL), width)


@routine
def weigh(reading: Reading, table: Buffer, width: int) -> None:
    """Fill the first `width` columns of a table, from their orders."""
    for i in range(0, width, LANES):
        alpha = load(table, ORDERS + i)
        alpha = where_less(alpha, NEARLY_ZERO, NEARLY_ZERO, where_less(1.0, alpha, 1.0, alpha))
        of_alpha, of_complement = _reciprocal_gammas(alpha)
        store(table, ORDERS + i, alpha)
        store(table, _RECIPROCAL + i, of_complement)
        # This is 1 / (Gamma(alpha) * Gamma(1 - alpha)), and exactly zero at order 1.
        store(table, AMPLITUDE + i, alpha * (1.0 - alpha) * of_alpha * of_complement)
    for k in range(reading.intervals.increments):
        clear(table, INCREMENTS + k * PANEL, width)
    _weigh_new_interval(reading, table, width)
    for k in range(1, reading.intervals.unfolded + 1):
        _weigh_past_interval(reading, k, table, width)
    if reading.modes:
        _weigh_modes(reading, table, width)
