"""The fractional difference of each column, and its inverse."""

from __future__ import annotations  # so that help() shows short names of types

from typing import Any, Literal

import numpy as np

from .._inputs.remedies import warn
from .._inputs.scalars import AUTOMATIC_AXIS, one_of
from .._runtime.compiler.signatures import Array
from ._columnwise import (
    Filter,
    differences,
    filters_and_columns,
    first_samples,
    restored,
    select,
    shares_of_the_past,
)
from ._request import Request, request_of
from ._windows import Memory, weight_sum

WarmUp = Literal["nan", "partial", "edge"]
WARM_UPS = "nan", "partial", "edge"


def _counts(values: Array) -> Array:
    """Return how many samples each column has."""
    return len(values) - np.count_nonzero(np.isnan(values), axis=0)


def _warm_up_left(request: Request, windows: list[int | None]) -> Array:
    """Return how many samples of each column come before its first full window."""
    lengths = np.array([window or 1 for window in windows], float)
    return np.maximum(0, lengths - 1 - _counts(request.history))


def differences_of(request: Request, memory: Memory, warm_up: str) -> tuple[Array, Array]:
    """Return the differences, and how many samples the warm-up has blanked in each column."""
    data, orders, history = request.data, request.orders, request.history
    windows = memory.windows_for(orders, data)
    result = np.empty_like(data.values)
    for kind, columns in filters_and_columns(orders, windows):
        result[:, columns] = differences(
            kind, data.values[:, columns], select(history, columns), is_edge=warm_up == "edge"
        )
    blanked = np.zeros(orders.size, int)
    if warm_up == "nan":
        left = _warm_up_left(request, windows)
        for column in np.flatnonzero(left):
            (present,) = np.nonzero(~np.isnan(data.values[:, column]))
            blanked[column] = min(left[column], present.size)
            result[present[: blanked[column]], column] *= np.nan
    return result, blanked


def blanked_shares(request: Request, blanked: Array) -> Array:
    """Return the share of each column's samples that the warm-up has blanked."""
    return blanked / np.maximum(1, _counts(request.data.values)) if blanked.any() else blanked


def difference(
    y: Any,
    d: Any,
    *,
    history: Any = None,
    threshold: float | None = None,
    window: int | None = None,
    warm_up: WarmUp = "nan",
    axis: int | str = AUTOMATIC_AXIS,
) -> Any:
    """Return the fractional difference ``(1 - B)**d`` of each series, where ``B`` is the lag.

    Each series skips its own missing samples, and their outputs are missing too.

    Parameters
    ----------
    y : array_like, DataArray, or a pandas, Polars or Arrow table or column
        The samples.
    d : float, array_like or mapping
        One order, or one for each column. A mapping, a pandas Series or a DataArray is matched by
        label. A list of orders for a single series gives a column for each order.
    history : like `y`, optional
        The samples that come before `y`. The result has the rows of `y` alone, and equals those
        rows of the difference of both parts joined. One series can be the history of every column.
    threshold : float, optional
        Keep only the weights that are at least this large; see `window_length`.
    window : int, optional
        Keep only this many weights, whatever the threshold. With no window and no threshold, each
        output uses every earlier sample, which is called full memory.
    warm_up : {"nan", "partial", "edge"}
        What to do with the first ``window - 1`` samples of a series, whose windows are not full.
        "nan" blanks them. "edge" assumes that the series stayed at its first value before it
        began. "partial" assumes that the series was zero, which adds a false trend to a series
        that starts far from zero. With full memory, "nan" is the same as "partial".
    axis : int or str, optional
        The time axis, or the name of a dimension. By default, time runs down the rows.

    Returns
    -------
    the kind of object given
        The differences, with the labels of `y`. Polars and Arrow get nulls in place of NaN.

    Examples
    --------
    >>> difference([1, 2, 3, 4], 0.5, window=3).tolist()
    [nan, nan, 1.875, 2.25]
    >>> difference([5, 6], 0.5, window=3, history=[1, 2, 3, 4]).tolist()
    [2.625, 3.0]
    """
    memory = Memory.checked(threshold, window)
    one_of("warm_up", warm_up, WARM_UPS)
    request = request_of("y", y, d, history, axis)
    data = request.data
    result, blanked = differences_of(request, memory, warm_up)
    is_blank = blanked_shares(request, blanked) == 1
    # A column that begins after the history has an ordinary warm-up.
    has_short_history = (blanked > 0) & (_counts(request.history) > 0)
    if has_short_history.any():
        warn(
            f"The history of {data.titles(has_short_history)} is shorter than the window, so the "
            "warm-up blanks some outputs. Missing samples do not count. Pass a longer history, or "
            "if the history is the whole series so far, pass warm_up='edge'."
        )
    elif is_blank.any():
        warn(
            f"Every output for {data.titles(is_blank)} is NaN: the window is longer than the "
            "series. Pass the earlier samples as history, or use a larger threshold, a shorter "
            "window, or warm_up='edge'."
        )
    return data.rebuild(result)


def _edge_level(kind: Filter, values: Array, history: Array, known: Array | None) -> Array:
    """Return the first sample of each column: from the history, or else from its difference."""
    level = first_samples(history)
    if known is not None:
        level = np.where(np.isnan(level), known, level)
    first = first_samples(values)
    if (np.isnan(level) & ~np.isnan(first)).any():
        total = weight_sum(*kind)
        if total == 0:
            raise ValueError(
                f"with warm_up='edge' and d={kind.order}, the differences have lost the level of "
                "the series; pass its first sample as history, and the later differences as z"
            )
        level = np.where(np.isnan(level), first / total, level)
    return level


def samples_of(
    request: Request, memory: Memory, warm_up: str, first_values: Array | None = None
) -> Array:
    """Undo `differences_of`. `first_values` holds each column's first sample, if that is known."""
    data, orders, history = request.data, request.orders, request.history
    result = np.empty_like(data.values)
    for kind, columns in filters_and_columns(orders, memory.windows_for(orders, data)):
        values, past = data.values[:, columns], select(history, columns)
        level = None
        if warm_up == "edge" and kind.order != 0:
            known = None if first_values is None else first_values[columns]
            level = _edge_level(kind, values, past, known)
        result[:, columns] = restored(kind, values, past, level)
    return result


def _one_step_forecasts(request: Request, observed: Array, memory: Memory, warm_up: str) -> Array:
    """Undo each row of differences against the true samples before that row."""
    data, orders = request.data, request.orders
    result = np.empty_like(data.values)
    lacks_samples = np.zeros(orders.size, bool)
    for kind, columns in filters_and_columns(orders, memory.windows_for(orders, data)):
        values, past = data.values[:, columns], select(request.history, columns)
        is_edge = warm_up == "edge" and kind.order != 0
        shares, earlier = shares_of_the_past(kind, select(observed, columns), past, is_edge)
        shares, earlier = shares[: len(values)], earlier[: len(values)]
        samples = values - shares
        if is_edge and kind.window != 1:  # A row with no past is its own level.
            for row in np.flatnonzero((earlier == 0).any(axis=1)):
                first = np.where(earlier[row] == 0, values[row], np.nan)
                level = _edge_level(kind, first[None], values[:0], None)
                samples[row] = np.where(earlier[row] == 0, level, samples[row])
        result[:, columns] = samples
        is_short = (earlier < (kind.window or 1) - 1) & ~np.isnan(values)
        lacks_samples[columns] = is_short.any(axis=0)
    if warm_up == "nan" and lacks_samples.any():
        _warn_of_short_history(data.titles(lacks_samples))
    return result


def _warn_of_short_history(titles: str) -> None:
    warn(
        f"The history of {titles} is shorter than the window, so the result is wrong. Pass at "
        "least window - 1 samples. If the history is the whole series so far, pass the warm_up "
        "that made the differences: 'edge' or 'partial'."
    )


def warn_of_lost_samples(request: Request, memory: Memory) -> None:
    """Warn if the inverse seems to lack samples that a blanked warm-up has hidden."""
    data, orders, history = request.data, request.orders, request.history
    left = _warm_up_left(request, memory.windows_for(orders, data))
    is_missing = np.isnan(data.values)
    lacks_samples = (left > 0) & ~is_missing.all(axis=0)
    if not lacks_samples.any():
        return
    if len(history):
        _warn_of_short_history(data.titles(lacks_samples))
    elif (looks_blanked := lacks_samples & (is_missing.argmin(axis=0) >= left)).any():
        warn(
            f"The start of {data.titles(looks_blanked)} is missing. If that is a blanked "
            "warm-up, the result is wrong: pass those samples as history, and the rest as z. If "
            "the series starts late, pass the warm_up that made the differences: 'edge' or "
            "'partial'."
        )


def undifference(
    z: Any,
    d: Any,
    *,
    history: Any = None,
    threshold: float | None = None,
    window: int | None = None,
    warm_up: WarmUp = "nan",
    axis: int | str = AUTOMATIC_AXIS,
    observed: Any = None,
) -> Any:
    """Return the samples that continue `history`, and whose `difference` is `z`.

    Give this function the same `d`, `threshold`, `window` and `warm_up` as you gave `difference`.
    With a window and `d` above 1, errors can grow exponentially. A warning says when they do.

    Parameters
    ----------
    z : array_like, DataArray, or a pandas, Polars or Arrow table or column
        Differences, such as forecasts. Missing values stay missing. Without `observed`, each
        column is one path, in which every row builds on the results for the rows before it. The
        bounds of a forecast interval are not paths: undo simulated paths, and take their quantiles.
    d : float, array_like or mapping
        The order, as in `difference`.
    history : like `z`, optional
        The samples before `z`: at least the last ``window - 1``, or all of them for full memory.
        If you pass no history, `z` must start at the first sample of the series. Leading NaNs from
        a warm-up cannot be recovered, so they give a warning. One series can be the history of
        every column of `z`, such as many simulated paths.
    threshold : float, optional
        As in `difference`.
    window : int, optional
        As in `difference`.
    warm_up : {"nan", "partial", "edge"}
        As in `difference`. With "edge" or "partial", a history that is shorter than the window is
        taken as the whole series so far.
    axis : int or str, optional
        As in `difference`.
    observed : like `z`, optional
        The true samples at the rows of `z`, when each row of `z` is a forecast one step ahead.
        Row ``j`` is then undone against `history` and the observed rows before ``j``. The last
        row is not used, and may be left out.

    Returns
    -------
    the kind of object given
        The samples, with the labels of `z`.

    Examples
    --------
    >>> undifference([2.25, 2.625], 0.5, history=[1, 2, 3], window=3).tolist()
    [4.0, 5.0]
    >>> undifference([2.25, 2.625], 0.5, history=[1, 2, 3], window=3, observed=[6, 7]).tolist()
    [4.0, 6.0]
    """
    memory = Memory.checked(threshold, window)
    one_of("warm_up", warm_up, WARM_UPS)
    request = request_of("z", z, d, history, axis, observed)
    if request.observed is not None:
        with np.errstate(invalid="ignore"):  # `request_of` has warned of infinities.
            forecasts = _one_step_forecasts(request, request.observed, memory, warm_up)
        return request.data.rebuild(forecasts)
    # An empty history says that z starts with its series.
    if warm_up == "nan" and (history is None or len(request.history)):
        warn_of_lost_samples(request, memory)
    with np.errstate(invalid="ignore"):
        return request.data.rebuild(samples_of(request, memory, warm_up))
