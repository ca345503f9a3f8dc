"""The fractional difference of the columns of a plain array, and its inverse."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._engine.missing import is_surely_finite
from .._runtime.compiler.signatures import Array, Floats
from .._schemes.grunwald_letnikov import GrunwaldLetnikov
from ..operators import grunwald_letnikov, grunwald_letnikov_inverse
from ._windows import weight_sum


class Filter(NamedTuple):
    """An order and its window. A window of None means full memory."""

    order: float
    window: int | None

    def run(self, function: Any, values: Array) -> Array:
        """Apply an operator. The caller warns of infinities, since it knows their argument."""
        apply = partial(function, alpha=self.order, axis=0, window=self.window)
        if is_surely_finite(values):
            return apply(values, nan_policy="propagate")
        if not np.isinf(values).any():
            return apply(values, nan_policy="omit")
        gaps_last = np.argsort(np.isnan(values), axis=0, kind="stable")
        packed = apply(np.take_along_axis(values, gaps_last, axis=0), nan_policy="propagate")
        return np.take_along_axis(packed, gaps_last.argsort(axis=0), axis=0)

    def follows(self, is_marked: Array) -> Array:
        """Say of each sample whether its difference depends on an earlier, marked sample."""
        reach = min(self.window or np.inf, GrunwaldLetnikov(self.order).reach or np.inf)
        rows = np.arange(len(is_marked))[:, None]
        latest = np.maximum.accumulate(np.where(is_marked, rows, -np.inf))
        return np.concatenate((np.zeros_like(is_marked[:1]), rows[1:] - latest[:-1] < reach))

    def needed(self, history: Array) -> Array:
        """Return the part of a history that later outputs depend on."""
        return history if self.window is None else last_samples(history, self.window - 1)


def filters_and_columns(
    orders: Floats, windows: list[int | None]
) -> Iterator[tuple[Filter, slice | list[int]]]:
    """Yield each distinct filter with the index of its columns."""
    groups: dict[Filter, list[int]] = {}
    for column, pair in enumerate(zip(orders.tolist(), windows, strict=True)):
        groups.setdefault(Filter(*pair), []).append(column)
    for kind, columns in groups.items():
        yield kind, columns if len(groups) > 1 else slice(None)


def select(samples: Array, columns: slice | list[int]) -> Array:
    """Return some columns. A single column serves them all, and is not copied for each."""
    return samples if samples.shape[1] == 1 else samples[:, columns]


def _joined(history: Array, values: Array) -> Array:
    if not len(history):
        return values
    if history.shape[1] != values.shape[1]:
        (width,) = np.broadcast_shapes(history.shape[1:], values.shape[1:])
        history, values = (np.broadcast_to(part, (len(part), width)) for part in (history, values))
    return np.concatenate((history, values))


def last_samples(values: Array, count: int) -> Array:
    """Return `count` rows at most, which end with the last samples that each column has."""
    start = max(0, len(values) - count)
    if not start or not np.isnan(values[start:]).any():
        return values[start:]
    gaps_first = np.argsort(~np.isnan(values), axis=0, kind="stable")
    return np.take_along_axis(values, gaps_first[start:], axis=0)


def first_samples(values: Array) -> Array:
    """Return the first sample that each column has, or NaN."""
    if not len(values):
        return np.full(values.shape[1], np.nan, values.dtype)
    return values[np.isnan(values).argmin(axis=0), np.arange(values.shape[1])]


def differences(kind: Filter, values: Array, history: Array, is_edge: bool) -> Array:
    """Return the differences of samples that follow `history`."""
    history = kind.needed(history)
    joined = _joined(history, values)
    if is_edge and kind.order != 0:
        # A series that was constant for ever is that constant plus a series that starts at zero.
        level = first_samples(joined)
        with np.errstate(invalid="ignore"):
            result = kind.run(grunwald_letnikov, joined - level)
            result += weight_sum(*kind) * level
    else:
        result = kind.run(grunwald_letnikov, joined)
    return result[len(history) :]


def restored(kind: Filter, values: Array, history: Array, level: Array | None) -> Array:
    """Return the samples that follow `history`, and whose differences are `values`.

    `level` is the value of each column before it began, or None for zero.
    """
    if level is not None:
        values = values - weight_sum(*kind) * level
        return restored(kind, values, history - level, None) + level
    history = kind.needed(history)
    if len(history):  # Taking out the history's share leaves a series that starts from nothing.
        is_missing = np.isnan(values)
        if not is_missing.any():  # Paths with one history then need its share only once.
            is_missing = is_missing[:, : history.shape[1]]
        zeros = np.where(is_missing, np.nan, 0)
        values = values - differences(kind, zeros, history, is_edge=False)
    return kind.run(grunwald_letnikov_inverse, values)


def shares_of_the_past(
    kind: Filter, observed: Array, history: Array, is_edge: bool
) -> tuple[Array, Array]:
    """Return what earlier samples add to the difference of each observed row, and of the next.

    Also return how many earlier samples each of those rows has, as far as the window needs them.
    """
    history = kind.needed(history)
    joined = _joined(history, observed)
    joined = np.concatenate((joined, np.full((1, joined.shape[1]), np.nan, joined.dtype)))
    is_missing = np.isnan(joined)
    earlier = (np.cumsum(~is_missing, axis=0) - ~is_missing)[len(history) :]
    # With the gaps moved to the end, a row's share is at the position of its count.
    gaps_last = np.argsort(is_missing, axis=0, kind="stable")
    packed = np.take_along_axis(np.where(is_missing, 0, joined), gaps_last, axis=0)
    packed = packed.astype(np.result_type(packed, float))
    is_infinite = np.isinf(packed)
    packed[is_infinite] = 0  # An infinity would spoil the share of its own row too.
    shares = differences(kind, packed, packed[:0], is_edge) - packed
    if is_infinite.any():
        shares[kind.follows(is_infinite)] = np.nan
    return np.where(earlier > 0, np.take_along_axis(shares, earlier, axis=0), 0), earlier
