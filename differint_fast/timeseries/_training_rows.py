"""What a transformer remembers of its training rows, and how it stores them."""

from typing import Any, NamedTuple

import numpy as np

from .._inputs.stored import require_version
from .._runtime.compiler.signatures import Array
from ._columnwise import first_samples, last_samples
from ._timeline import Labels, Timeline

HEAD_RUNS = 64  # Counting runs of equal rows, and not rows, sees past a constant start.
LATEST_ROWS = 256  # at which input may begin: a year of trading days
_FORMAT = 3  # Format 1 had no training rows, and format 2 had no number.
_FORMAT_2_HEAD_ROWS = 256
_UNCOUNTED = 2**62  # rows, for a series whose length format 2 did not store


def _runs(rows: Array, ends: Array) -> tuple[Array, Array]:
    """Merge equal neighbours, and return the first runs. `ends` holds where each row's run ends."""
    # Most series have enough runs in their first rows, which saves a pass over all the rows.
    for part in rows[: 2 * HEAD_RUNS], rows:
        is_same = (part[1:] == part[:-1]) | (np.isnan(part[1:]) & np.isnan(part[:-1]))
        (lasts,) = np.nonzero(~is_same.all(axis=1))
        if lasts.size >= HEAD_RUNS:
            break
    lasts = np.append(lasts, len(rows) - 1)[:HEAD_RUNS]
    return rows[lasts], ends[lasts]


def _tail(rows: Array, kept: int | None) -> Array:
    """Return a copy of the latest rows, after `kept` earlier samples of each column."""
    if kept is None:
        return rows.copy()
    return np.concatenate((last_samples(rows[:-LATEST_ROWS], kept), rows[-LATEST_ROWS:]))


class TrainingRows(NamedTuple):
    """The ends of the series so far. A position counts rows from the start of the series."""

    length: int
    head: Array  # one row for each of the first runs of equal rows
    head_ends: Array  # the position after each run
    first_values: Array  # the first sample that each column has
    tail: Array  # the latest rows, and the samples that their differences depend on
    reach: int  # how many of the last rows have their whole history in the tail
    timeline: Timeline | None

    @classmethod
    def of(cls, values: Array, labels: Labels | None, kept: int | None) -> "TrainingRows":
        """Remember a series. A difference needs `kept` earlier samples, or all for None."""
        length = len(values)
        return cls(
            length,
            *_runs(values, np.arange(1, length + 1)),
            first_samples(values),
            _tail(values, kept),
            length if kept is None else min(length, LATEST_ROWS),
            None if labels is None else Timeline.of(labels, LATEST_ROWS),
        )

    def followed_by(self, values: Array, labels: Labels | None, kept: int | None) -> "TrainingRows":
        if not len(values):
            return self
        head, ends = self.head, self.head_ends
        if ends[-1] == self.length:
            new_ends = self.length + np.arange(1, len(values) + 1)
            head, ends = _runs(np.concatenate((head, values)), np.concatenate((ends, new_ends)))
        reach = self.reach + len(values)
        return TrainingRows(
            self.length + len(values),
            head,
            ends,
            np.where(np.isnan(self.first_values), first_samples(values), self.first_values),
            _tail(np.concatenate((self.tail, values)), kept),
            reach if kept is None else min(reach, LATEST_ROWS),
            self.timeline and self.timeline.followed_by(labels, LATEST_ROWS),
        )

    def first_rows(self, count: int) -> Array:
        """Return the first rows of the series, as far as they are known."""
        return np.repeat(self.head, np.diff(np.minimum(self.head_ends, count), prepend=0), axis=0)

    def has_history_for(self, position: int) -> bool:
        return position <= 0 or position >= self.length - self.reach

    def before(self, position: int) -> Array:
        """Return the history of input that begins at a position."""
        return self.tail[: len(self.tail) - (self.length - position) if position > 0 else 0]

    def stored(self) -> dict[str, Any]:
        """Return the fields as plain containers, so that a pickle names no private class."""
        timeline = self.timeline and self.timeline._asdict()
        return {**self._asdict(), "timeline": timeline, "format": _FORMAT}

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "TrainingRows":
        fields = dict(stored)
        version = fields.pop("format", 2)
        if version == 2:
            return cls._from_format_2(**fields)
        require_version("transformer", {"version": version}, _FORMAT)
        timeline = fields.pop("timeline")
        return cls(**fields, timeline=timeline and Timeline(**timeline))

    @classmethod
    def _from_format_2(
        cls, head: Array, first_values: Array, tail: Array, dates: tuple[Any, ...] | None
    ) -> "TrainingRows":
        rows = cls.of(head, None, None)
        if len(head) == _FORMAT_2_HEAD_ROWS:  # A shorter head is the whole series.
            if not len(tail):  # A window of 1 kept no rows. A missing row changes no difference.
                tail = np.full_like(head[:1], np.nan)
            rows = rows._replace(length=_UNCOUNTED, first_values=first_values, tail=tail, reach=0)
        if dates is None:
            return rows
        first, last, longest_step = dates
        return rows._replace(timeline=Timeline(first, (last,), True, None, longest_step))
