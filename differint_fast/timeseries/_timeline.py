"""What the labels of later rows say about their place among earlier rows."""

import contextlib
from enum import Enum, auto
from typing import Any, NamedTuple

from .._containers.columns import NamedColumns
from .._containers.dates import (
    as_times,
    comparable_dates,
    frequency,
    longest_step,
    rising_numbers,
    time_index,
)

# Without a frequency, a gap counts as rows left out if it is this many times the longest step.
_LONG_GAP = 3


class Place(Enum):
    """Where later rows begin, among the labels of earlier rows."""

    UNKNOWN = auto()  # The labels cannot be compared, or are a default index.
    EARLIER = auto()
    AT_START = auto()
    INSIDE = auto()
    NEXT = auto()
    AFTER_A_GAP = auto()


class Labels(NamedTuple):
    """The rising labels of some rows.

    A date names one row for good. A row number may name another row in the next table.
    """

    times: Any  # a pandas index
    are_dates: bool

    @property
    def are_default(self) -> bool:
        """Say whether the labels are 0, 1, 2 and so on, which any new table gets."""
        return not self.are_dates and self.times[0] == 0 and self.times[-1] == len(self.times) - 1


def labels_of(data: NamedColumns) -> Labels | None:
    if not len(data.values):
        return None
    if (dates := data.dates) is not None:
        return Labels(as_times(dates), are_dates=True)
    numbers = rising_numbers(time_index(data.given, data.axis))
    return None if numbers is None else Labels(numbers, are_dates=False)


def are_same_rows(labels: Labels | None, others: Labels | None) -> bool:
    """Say whether two sets of labels can name the same rows, as far as the shorter set goes."""
    if labels is None or others is None or labels.are_dates != others.are_dates:
        return True
    if labels.are_default or others.are_default:
        return True
    rows = min(len(labels.times), len(others.times))
    if labels.times[:rows].equals(others.times[:rows]):
        return True
    both = comparable_dates(*labels.times[:rows], *others.times[:rows])
    return both is None or both[:rows] == both[rows:]


class Timeline(NamedTuple):
    """What later rows need to know about the labels of earlier rows."""

    first: Any
    latest: tuple[Any, ...]  # the labels of the last rows
    are_dates: bool
    frequency: Any  # what a label needs added to give the next label; None if that varies
    longest_step: Any  # None if there is a frequency, or too few rows to tell

    @classmethod
    def of(cls, labels: Labels, kept: int = 1) -> "Timeline":
        times = labels.times
        step = frequency(times)
        longest = longest_step(times) if step is None else None
        latest = tuple(times[-kept:]) if kept > 1 else (times[-1],)
        return cls(times[0], latest, labels.are_dates, step, longest)

    @property
    def last(self) -> Any:
        return self.latest[-1]

    def followed_by(self, labels: Labels | None, kept: int) -> "Timeline | None":
        """Append labels. Labels that do not continue these end the dates, or renumber the rows."""
        if labels is None:
            return None
        if self.place_of(labels) not in (Place.NEXT, Place.AFTER_A_GAP):
            return None if labels.are_dates else Timeline.of(labels, kept)
        longer = self._replace(latest=(*self.latest, *labels.times[-kept:])[-kept:])
        if self.frequency is None and self.longest_step is None and len(longer.latest) < kept:
            import pandas as pd

            times = pd.Index(longer.latest, name=labels.times.name)
            return longer._replace(frequency=frequency(times), longest_step=longest_step(times))
        return longer

    def place_of(self, labels: Labels | None) -> Place:
        if labels is None or labels.are_dates != self.are_dates or labels.are_default:
            return Place.UNKNOWN
        times = comparable_dates(self.first, self.last, labels.times[0])
        if times is None:
            return Place.UNKNOWN
        first, last, start = times
        if start <= first:
            return Place.AT_START if start == first else Place.EARLIER
        if start <= last:
            return Place.INSIDE
        return Place.AFTER_A_GAP if self._has_gap(labels, last, start) else Place.NEXT

    def _has_gap(self, labels: Labels, last: Any, start: Any) -> bool:
        step = self.frequency
        if step is None and self.longest_step is None:
            step = frequency(labels.times)
        # The sum fails for a step of another kind of label, or at an hour that the clocks skip.
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            if step is not None:
                times = comparable_dates(self.last + step + step, labels.times[0])
                return times is not None and bool(times[0] <= times[1])
            steps = [s for s in (self.longest_step, longest_step(labels.times)) if s is not None]
            return bool(steps and start - last > _LONG_GAP * max(steps))
        return False

    def rows_since(self, labels: Labels) -> int | None:
        """Return how many rows from the end the first label is, if it is one of the latest."""
        *latest, start = comparable_dates(*self.latest, labels.times[0]) or (None,)
        return len(latest) - latest.index(start) if start in latest else None
