"""Finding rows that equal known rows, up to rounding, and counting what the match proves."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._runtime.compiler.signatures import Array

_ROUNDINGS = 16  # An earlier step of a pipeline may round differently in `fit` and in `transform`.
# A tolerance above this share of a column's range would take the column's noise for rounding.
_SHARE_OF_RANGE = 1e-3
_SHARE_FOR_RESEMBLANCE = 0.1  # of a column's range; new rows seldom follow old ones so closely
_MOST_COMPARED = 256  # rows of one overlap, and overlaps of each kind, which bounds the cost


def distinct_values(rows: Array) -> int:
    return np.unique(rows[~np.isnan(rows)]).size


def varies(rows: Array) -> Array:
    """Say of each column whether it has more than one value."""
    return np.fmax.reduce(rows) > np.fmin.reduce(rows)


class KnownRows(NamedTuple):
    """Consecutive rows, of which there is at least one, ready for comparison with an input."""

    rows: Array
    tolerance: Array  # for each column

    @classmethod
    def like(cls, values: Array, rows: Array) -> "KnownRows":
        """Prepare rows for comparison in the lower of their precision and that of `values`."""
        dtype = min(values.dtype, rows.dtype, key=lambda dtype: dtype.itemsize)
        with np.errstate(over="ignore", invalid="ignore"):
            rows = rows.astype(dtype, copy=False)
            columns = np.asfortranarray(rows)  # NumPy reduces down a few columns slowly otherwise.
            highest, lowest = np.fmax.reduce(columns), np.fmin.reduce(columns)
            rounding = _ROUNDINGS * np.finfo(dtype).eps * np.maximum(highest, -lowest)
            limit = np.where(highest > lowest, _SHARE_OF_RANGE * (highest - lowest), np.inf)
        return cls(rows, np.minimum(rounding, limit))

    def are_equal(self, values: Array, rows: Array, columns: slice = slice(None)) -> Array:
        """Compare entry by entry. Two missing samples are equal."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = values[..., columns].astype(self.rows.dtype, copy=False)
            rows = rows[..., columns].astype(self.rows.dtype, copy=False)
            is_close = abs(values - rows) <= self.tolerance[columns]
        return is_close | (np.isnan(values) & np.isnan(rows))

    def leading_matches(self, values: Array, shift: int = 0) -> int:
        """Count the leading rows of `values` that equal the known rows from `shift` on."""
        count = min(len(values), len(self.rows) - shift)
        is_equal = self.are_equal(values[:count], self.rows[shift : shift + count]).all(axis=1)
        return count if is_equal.all() else int(is_equal.argmin())

    def resembles(self, values: Array) -> bool:
        """Say whether `values` begin with a rough copy of the known rows, such as a rounded one."""
        with np.errstate(over="ignore", invalid="ignore"):
            extent = np.fmax.reduce(self.rows) - np.fmin.reduce(self.rows)
        rough = self._replace(tolerance=np.fmax(self.tolerance, _SHARE_FOR_RESEMBLANCE * extent))
        return rough.leading_matches(values) == min(len(values), len(self.rows))

    def _occurrences(self, row: Array, rows: Array) -> Array:
        (found,) = np.nonzero(self.are_equal(rows, row, slice(1))[:, 0])  # a cheap first sieve
        return found[self.are_equal(rows[found], row).all(axis=1)] if found.size else found

    def overlaps(self, values: Array) -> Iterator[tuple[int, Array]]:
        """Yield each shift at which `values` repeats the known rows, with the repeated rows.

        The input begins at the known row `shift`. With a negative shift, the input begins earlier
        and runs through the last known row.
        """
        size = len(self.rows)
        inside = self._occurrences(values[0], self.rows)[-_MOST_COMPARED:].tolist()
        earlier = []
        if len(values) > size:
            earlier = (-1 - self._occurrences(self.rows[-1], values[size:])).tolist()
        for shift in inside + earlier[:_MOST_COMPARED]:
            stop = min(size, shift + len(values))
            start = max(0, shift, stop - _MOST_COMPARED)
            if self.are_equal(values[start - shift : stop - shift], self.rows[start:stop]).all():
                yield shift, self.rows[start:stop]
