"""The position of a transformer's input in the training series: by labels, and then by values.

Position 0 is the first training row, and the length of the series is the first new row.
Input at a negative position begins before the training rows.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._inputs.remedies import warn
from .._runtime.compiler.signatures import Array
from .._runtime.once import once
from ._matching import KnownRows, distinct_values, varies
from ._timeline import Labels, Place, Timeline
from ._training_rows import HEAD_RUNS, LATEST_ROWS, TrainingRows

# Rows that repeat this many distinct values are no coincidence, whatever follows them.
_DISTINCTIVE = 5
_FEWEST_FOR_CONFIDENCE = 3  # distinct values, in an input that matches from its first to last row
_RUNS_FOR_CONFIDENCE = 20  # of equal rows in such an input; coin tosses match once in a million
# Columns can move together, so replacing the history needs several runs, however wide the rows.
_RUNS_TO_REPLACE = 3
_ROWS_TO_RULE_OUT_REPEATS = 30  # If so many rows all differ, a repeat by chance is rare.
_USE_DATES = (
    "To remove the doubt, pass frames with a date index, and in a pipeline call "
    "set_output(transform='pandas')."
)
_USE_SPLIT = "For cross-validation, pass cv=TimeSeriesSplit(), whose test rows follow the training."

# Turns training rows into what the input would hold for them, such as their differences.
View = Callable[[Array], Array]


class _Verdict(NamedTuple):
    position: int  # where the input begins
    doubt: str | None = None  # a warning for the user


class _Comparison:
    """The values of an input, beside the ends of the training series."""

    def __init__(self, values: Array, rows: TrainingRows, view: View, is_appending: bool) -> None:
        self.values = values
        self.rows = rows
        self.is_appending = is_appending
        self.head = KnownRows.like(values, view(rows.first_rows(max(len(values), HEAD_RUNS))))
        self.tail = KnownRows.like(values, view(rows.tail))
        self.tail_position = rows.length - len(rows.tail)

    def agrees_at(self, position: int) -> bool:
        """Say whether the input, placed at a position, meets known rows and equals them."""
        values, known, shift = self.values[max(0, -position) :], self.head, 0
        if position > 0:
            known, shift = self.tail, position - self.tail_position
        return known.leading_matches(values, shift) == min(len(values), len(known.rows) - shift) > 0

    def _evidence(self, matches: int) -> int:
        """Count the distinct values in the first rows, apart from those at which a column rests."""
        is_telling = varies(self.head.rows[: max(matches, 2)])
        if matches == 1:
            has_moved = ~self.head.are_equal(self.head.rows[0], self.tail.rows[-1])
            if len(self.values) == 1 and has_moved.any() and distinct_values(self.values) > 1:
                return distinct_values(self.values)  # One row has only its columns to show.
            is_telling &= has_moved
        return distinct_values(self.head.rows[:matches, is_telling])

    def _recurs(self, matches: int) -> bool:
        """Say whether the series repeats its first rows later on, as a seasonal series does."""
        stretch = self.values[:matches][-HEAD_RUNS:]
        own_shift = matches - len(stretch) - self.tail_position
        if matches < self.rows.head_ends[0]:
            return True
        return distinct_values(stretch) > 0 and any(
            shift != own_shift and len(repeated) == len(stretch)
            for shift, repeated in self.tail.overlaps(stretch)
        )

    def start_or_next(self) -> _Verdict | None:
        """Choose a position for input that begins like the series. Return None for other input."""
        values, rows = self.values, self.rows
        matches = self.head.leading_matches(values)
        if not matches:
            return None
        evidence = self._evidence(matches)
        agrees = matches == min(len(values), len(self.head.rows))
        is_whole_series = agrees and len(values) == rows.length > 1 and not self.is_appending
        runs = np.count_nonzero(rows.head_ends <= matches)
        is_long = runs >= (_RUNS_FOR_CONFIDENCE if agrees else HEAD_RUNS)
        would_shorten = self.is_appending and len(values) < rows.length
        if is_whole_series and len(rows.head) > 1:
            return _Verdict(0)
        if is_long or evidence >= (_FEWEST_FOR_CONFIDENCE if agrees else _DISTINCTIVE):
            if self._recurs(matches):
                is_start = not self.is_appending
            elif self.is_appending and runs < min(_RUNS_TO_REPLACE, len(rows.head)):
                is_start = not would_shorten
            else:
                return _Verdict(0)
        elif not agrees:
            return None
        elif np.isnan(values).all():  # The result is missing wherever the rows are.
            return _Verdict(rows.length)
        elif evidence:
            is_start = evidence > 1 and not would_shorten
        elif self.is_appending or len(values) == 1:  # A series at rest goes on resting.
            is_start = False
            if not varies(values).any():
                return _Verdict(rows.length)
        else:
            is_start = is_whole_series or bool(varies(values).any())
        return _Verdict(
            0 if is_start else rows.length,
            "X begins like the first training rows, but that may be a coincidence. X is taken as "
            f"{'the start of the series' if is_start else 'new rows'}. {_USE_DATES}",
        )

    def _is_unlikely(self, repeated: Array) -> bool:
        """Say whether new rows would seldom repeat these known rows."""
        return self._never_repeats or distinct_values(repeated) >= _DISTINCTIVE

    @once
    def _never_repeats(self) -> bool:
        """Say whether some column has another value in each of many latest rows."""
        latest = np.sort(self.tail.rows[-LATEST_ROWS:], axis=0)
        all_differ = (latest[1:] > latest[:-1]).all(axis=0)
        return len(latest) >= _ROWS_TO_RULE_OUT_REPEATS and bool(all_differ.any())

    def repeat_or_next(self) -> _Verdict | None:
        """Choose a position for input that repeats the latest rows. Return None for other input."""
        overlaps = self.tail.overlaps(self.values)
        found = list(islice((pair for pair in overlaps if self._is_unlikely(pair[1])), 2))
        if not found:
            return None
        shift, repeated = found[0]
        position = self.tail_position + shift
        is_clear = (
            len(found) == 1 and distinct_values(repeated[:, varies(repeated)]) >= _DISTINCTIVE
        )
        repeat = "X holds a repeat of the latest training rows"
        if is_clear and self.rows.has_history_for(position):
            return _Verdict(position, f"{repeat}, and is placed there. {_USE_DATES}")
        return _Verdict(
            self.rows.length,
            f"{repeat}, but is taken as new rows. Pass only the rows that follow the training "
            f"rows, or the series from its start. {_USE_DATES}",
        )


def _comparisons(
    values: Array, rows: TrainingRows, view: View | None, is_appending: bool
) -> Iterator[_Comparison]:
    """Yield a comparison for each precision in which the input may have been computed.

    On a high level, single precision rounds differences by more than a safe tolerance.
    """
    yield _Comparison(values, rows, view or np.asarray, is_appending)
    if view and np.float32 in (values.dtype, rows.tail.dtype):
        other = np.float64 if rows.tail.dtype == np.float32 else np.float32

        def in_other_precision(samples: Array) -> Array:
            with np.errstate(over="ignore", invalid="ignore"):
                return view(samples.astype(other)).astype(np.float32)

        yield _Comparison(values, rows, in_other_precision, is_appending)


def _by_labels(
    place: Place, labels: Labels, timeline: Timeline, rows: TrainingRows
) -> _Verdict | None:
    """Return the position that the labels give, unless its history is no longer known."""
    if place is Place.AFTER_A_GAP:
        return _Verdict(
            rows.length,
            f"There is a gap: the training rows end at {timeline.last}, too long before X begins "
            f"at {labels.times[0]}. If there are rows in the gap, give them to partial_fit first.",
        )
    if place is Place.NEXT:
        return _Verdict(rows.length)
    if place is Place.AT_START:
        return _Verdict(0)
    if place is Place.EARLIER:  # Only row numbers need the exact position, to compare the values.
        return _Verdict(-1 if labels.are_dates else -int((labels.times < timeline.first).sum()))
    since = timeline.rows_since(labels)
    if since and rows.has_history_for(rows.length - since):
        return _Verdict(rows.length - since)
    return None


def _overlap(labels: Labels, timeline: Timeline) -> str:
    return (
        f"X begins at {labels.times[0]}, and overlaps the rows of fit and partial_fit, which "
        f"run from {timeline.first} to {timeline.last}"
    )


def _by_unconfirmed_numbers(
    labels: Labels, timeline: Timeline, rows: TrainingRows, is_appending: bool
) -> _Verdict:
    """Place row numbers that do not follow the training rows, where the values give no hint."""
    cure = "If the rows follow the training rows, call reset_index(drop=True) on X."
    if labels.times[-1] >= timeline.first:
        return _Verdict(
            rows.length,
            f"{_overlap(labels, timeline)}, but X does not repeat the first or the latest of those "
            f"rows, and is taken as new rows. {cure} {_USE_SPLIT}",
        )
    earlier = f"X ends at {labels.times[-1]}, before the training rows begin at {timeline.first}"
    if is_appending:  # A doubt is no reason to erase the history.
        return _Verdict(
            rows.length, f"{earlier}, but is taken as new rows. {cure} Otherwise, call fit."
        )
    return _Verdict(
        -len(labels.times), f"{earlier}, and is taken as a series from its start. {cure}"
    )


def _verdict_on(
    values: Array, labels: Labels | None, rows: TrainingRows, view: View | None, is_appending: bool
) -> _Verdict:
    """Dates decide alone. Row numbers that do not follow the training rows need equal values."""
    timeline, labelled, fallback = rows.timeline, None, _Verdict(rows.length)
    if timeline and labels and (place := timeline.place_of(labels)) is not Place.UNKNOWN:
        labelled = _by_labels(place, labels, timeline, rows)
        if labelled and (labels.are_dates or labelled.position == rows.length):
            return labelled
        if labels.are_dates:
            raise ValueError(
                f"{_overlap(labels, timeline)}; begin X after those rows, at the first of them, or "
                f"at one of the last {min(rows.reach, len(timeline.latest))}. {_USE_SPLIT}"
            )
        fallback = _by_unconfirmed_numbers(labels, timeline, rows, is_appending)
    for comparison in _comparisons(values, rows, view, is_appending):
        if labelled and comparison.agrees_at(labelled.position):
            return labelled
        if verdict := comparison.start_or_next() or comparison.repeat_or_next():
            return verdict
    # Differences may be a model's estimates, which need not be near the true ones.
    is_as_long = len(values) == rows.length > 1 and not is_appending
    if is_as_long and not fallback.doubt and (view or comparison.head.resembles(values)):
        return _Verdict(
            rows.length,
            "X has as many rows as the training data, but other values, and is taken as new rows. "
            "If X stands for the training rows, as rounded values or in-sample predictions do, the "
            f"result is wrong. {_USE_DATES}",
        )
    return fallback


def position_of(
    values: Array,
    labels: Labels | None,
    rows: TrainingRows,
    view: View | None = None,
    is_appending: bool = False,
) -> int:
    """Return where the input begins, and warn if that is in doubt. Samples need no view."""
    position, doubt = _verdict_on(values, labels, rows, view, is_appending)
    if doubt:
        warn(doubt)
    return position


def unseen_part(
    values: Array, labels: Labels | None, rows: TrainingRows, position: int
) -> tuple[Array, Labels | None]:
    """Return the rows and labels of an input that come after the training rows."""
    seen = rows.length - position
    if not seen:
        return values, labels
    known = KnownRows.like(values, rows.tail)
    if known.leading_matches(values, len(rows.tail) - seen) < min(seen, len(values)):
        raise ValueError(
            "X overlaps the rows of fit and partial_fit, but has other values; pass only later "
            "rows, or to revise the history, pass the series from its first training row"
        )
    return values[seen:], labels and labels._replace(times=labels.times[seen:])
