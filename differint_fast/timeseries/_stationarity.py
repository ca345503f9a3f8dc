"""The least order that makes a series stationary."""

from __future__ import annotations  # so that help() shows short names of types

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._containers.columns import NamedColumns, named_columns
from .._inputs.arrays import real_array
from .._inputs.kinds import is_from
from .._inputs.remedies import warn
from .._inputs.scalars import AUTOMATIC_AXIS, real_number, shown
from .._runtime.compiler.signatures import Floats
from ..operators import grunwald_letnikov
from ._dickey_fuller import Test, dickey_fuller
from ._windows import Memory

ORDERS = [hundredths / 100 for hundredths in range(201)]
FEWEST_WINDOWS = 10  # that are worth a test
# On fewer windows than this, the test rejects even white noise by chance.
_WINDOWS_FOR_POWER = 100
_PROBE_LENGTH = 500  # of the series that show which way a user's test points
# A trend is judged from the means of a few long blocks, which short-lived correlation cannot fool.
_TREND_BLOCKS = 10
_TREND_FIT = (
    0.9  # the share of the means' variance on a line; white noise gets there once in 30,000
)
_TREND_SHARE = 0.02  # of the series' variance; a fainter trend is harmless
_CONSTANT = (
    1e-12  # Differences that vary by less than this share of the samples' size are rounding.
)
_USE_FULL_MEMORY = (
    "use full memory: pass threshold=None and no window, and make the differences with "
    "warm_up='edge', since the other warm-ups then add a false trend"
)


class _Search(NamedTuple):
    """The tests of one series, which has no missing samples."""

    series: Floats
    from_edge: Floats  # the series less its first value
    out: Floats | None  # for the differences, unless the test is the user's and may keep them
    title: str
    memory: Memory
    pvalue: float
    test: Test

    def full_windows(self, d: float) -> int:
        return self.series.size - (self.memory.window_for(d, self.title) or 1) + 1

    def differences_at(self, d: float) -> Floats:
        """Return the full windows. Full memory has none, so it starts from the first value."""
        window = self.memory.window_for(d, self.title)
        if window is None:
            return grunwald_letnikov(self.from_edge, d, out=self.out)
        return grunwald_letnikov(self.series, d, window=window, out=self.out)[window - 1 :]

    def pvalue_at(self, d: float) -> float:
        return self.test(self.differences_at(d))

    def leaves_trend(self, d: float) -> bool:
        """Say whether the differences rise or fall steadily, which a unit-root test can miss."""
        differences = self.differences_at(d) / (abs(self.series).max() or 1)
        size = differences.size // _TREND_BLOCKS * _TREND_BLOCKS
        means = differences[-size:].reshape(_TREND_BLOCKS, -1).mean(axis=1)
        if means.std() <= _CONSTANT:
            return False
        fit = np.corrcoef(means, np.arange(_TREND_BLOCKS))[0, 1] ** 2
        return bool(fit > _TREND_FIT and fit * means.var() > _TREND_SHARE * differences.var())

    def pvalue_from_edge(self, d: float) -> float:
        """Test every sample, as if the series had always been at its first value."""
        window = self.memory.window_for(d, self.title)
        differences = grunwald_letnikov(self.from_edge, d, window=window, out=self.out)
        return self.test(differences)

    def highest_order(self) -> float:
        """Return 1 if the first difference passes beyond chance, and else 2.

        A window's weights do not sum to zero, so orders above 1 let a steep trend back in.
        """
        is_testable = self.full_windows(1) >= FEWEST_WINDOWS
        return 1 if is_testable and self.pvalue_at(1) < self.pvalue / len(ORDERS) else 2

    def least_order(self) -> tuple[float, bool]:
        """Go down through the orders until one fails, and return the last that passed, or NaN.

        Also say whether the series was too short to test some lower orders.
        """
        if self.series.size < FEWEST_WINDOWS:
            return math.nan, False
        if not self.from_edge.any():
            return 0.0, False
        least = math.nan
        untested: list[float] = []
        for d in reversed(ORDERS[: ORDERS.index(self.highest_order()) + 1]):
            windows = self.full_windows(d)
            if windows >= FEWEST_WINDOWS and self.pvalue_at(d) < self.pvalue:
                least = d
                untested.clear()
                continue
            if windows >= min(_WINDOWS_FOR_POWER, self.series.size):
                break
            if not self.pvalue_from_edge(d) < self.pvalue:
                break
            untested.append(d)
        return least, bool(untested) and not math.isnan(least)


def _checked_pvalue(test: Test, series: Floats) -> float:
    """Run a user's test. A constant series passes without the test, which may refuse it."""
    if series.min() == series.max():
        return 0.0
    result = test(series)
    cure = "pick the p-value out of the test's result, as in test=lambda z: adfuller(z)[1]"
    try:
        pvalue = float(result)
    except (TypeError, ValueError):
        raise TypeError(f"test must return one p-value, got {shown(result)}; {cure}") from None
    if pvalue < 0 or pvalue > 1:  # NaN only fails the test.
        raise ValueError(
            f"test must return a p-value from 0 to 1, got {pvalue}, perhaps a statistic; {cure}"
        )
    return pvalue


def _refuse_opposite_null(test: Test, pvalue: float) -> None:
    """Refuse a test that passes a random walk, and does not pass white noise."""
    noise = np.random.default_rng(0).standard_normal(_PROBE_LENGTH)
    if test(noise.cumsum()) < pvalue <= test(noise):
        raise ValueError(
            "test must give a small p-value for a stationary series, but it does the opposite, as "
            "KPSS does, whose null hypothesis is stationarity. Use a unit-root test, or pass "
            f"test=lambda z: float(your_test(z) < {pvalue})"
        )


def search_orders(data: NamedColumns, memory: Memory, pvalue: Any, test: Test | None) -> Floats:
    """Return each column's order, or NaN if it has none."""
    pvalue = real_number("pvalue", pvalue)
    if not 0 < pvalue < 1:
        raise ValueError(f"pvalue must be between 0 and 1, got {pvalue}")
    if test is not None and not callable(test):
        raise TypeError(f"test must be a function from a series to a p-value, got {shown(test)}")
    if test is not None:
        test = partial(_checked_pvalue, test)
    orders = []
    is_short = np.zeros(data.values.shape[1], bool)
    has_trend = np.zeros_like(is_short)
    for column, values in enumerate(real_array(data.name, data.values).T):
        title = data.title(column)
        series = values[~np.isnan(values)]
        if np.isinf(series).any():
            raise ValueError(f"{title} must be finite, got an infinity; replace it with NaN")
        if test is None and series.size:  # Level and scale would only add rounding and overflow.
            series = np.ldexp(series, -np.frexp(abs(series).max())[1])
            series -= series[0]
        out = np.empty_like(series) if test is None else None
        from_edge = series - series[:1]
        search = _Search(series, from_edge, out, title, memory, pvalue, test or dickey_fuller())
        order, is_short[column] = search.least_order()
        has_trend[column] = not math.isnan(order) and search.leaves_trend(order)
        orders.append(order)
    if is_short.any():
        warn(
            f"A lower order may be enough for {data.titles(is_short)}, but the series is too short "
            f"for the windows of the lower orders. To test every sample, {_USE_FULL_MEMORY}."
        )
    if test is not None and not all(order > 0 for order in orders):  # what an opposite test gives
        _refuse_opposite_null(test, pvalue)
    if has_trend.any():
        whole_order = math.floor(np.array(orders)[has_trend].max()) + 1
        warn(
            f"A trend remains in {data.titles(has_trend)} at the order that passes the test. To "
            f"remove the trend, use d={whole_order}, or subtract a fitted trend before the search."
        )
    return np.array(orders)


def no_order_message(data: NamedColumns, orders: Floats) -> str:
    is_short = np.count_nonzero(~np.isnan(data.values), axis=0) < FEWEST_WINDOWS
    fails = np.isnan(orders) & ~is_short
    parts = []
    if is_short.any():
        parts.append(
            f"there are fewer than {FEWEST_WINDOWS} samples in {data.titles(is_short)}, which is "
            "too few to test; leave such columns out, or give d yourself"
        )
    if fails.any():
        parts.append(
            f"no order up to 2 makes {data.titles(fails)} pass the test; take logarithms of a "
            f"series that grows, or give d yourself. For a short series, {_USE_FULL_MEMORY}"
        )
    return ". Also, ".join(parts)


def stationary_order(
    y: Any,
    *,
    threshold: float | None = 1e-4,
    window: int | None = None,
    pvalue: float = 0.05,
    test: Test | None = None,
    axis: int | str = AUTOMATIC_AXIS,
) -> Any:
    """Return the least order, to 0.01, at and above which each `difference` is stationary.

    The search goes down through the orders, and stops at the first that fails the test. So an
    order that passes by chance, below others that fail, does not decide. With a window, the
    test sees the full windows. With full memory, it sees the differences with ``warm_up="edge"``.
    A noisy series with a steady trend can pass the test, so a warning says when a trend remains.

    The default `threshold` here differs from that of `difference`, so pass the same value to both.

    Parameters
    ----------
    y : array_like, DataArray, or a pandas, Polars or Arrow table or column
        The samples. Missing ones are skipped.
    threshold : float, optional
        As in `difference`.
    window : int, optional
        As in `difference`.
    pvalue : float
        A series passes when its p-value is below this.
    test : callable, optional
        From a 1-d array to a p-value that is small for a stationary series. By default,
        statsmodels' augmented Dickey-Fuller test, with a constant and one lag. The KPSS test
        points the other way, and is refused.
    axis : int or str, optional
        As in `difference`.

    Returns
    -------
    float, Series or ndarray
        A number for one series, a Series for a pandas frame, and else an order for each column.

    Raises
    ------
    ValueError
        If no order up to 2 passes. The message names the columns.
    """
    data = named_columns("y", y, axis)
    orders = search_orders(data, Memory.checked(threshold, window), pvalue, test)
    if np.isnan(orders).any():
        raise ValueError(no_order_message(data, orders))
    if is_from("pandas", y, "DataFrame"):
        import pandas as pd

        return pd.Series(orders, y.axes[1 - data.axis], name="d")
    return orders.reshape(data.shape[1:]) if len(data.shape) > 1 else float(orders[0])
