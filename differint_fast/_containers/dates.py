"""What the labels along an axis say about time. Only labelled data pays for these checks."""

import contextlib
import datetime
import re
from typing import Any

import numpy as np

from .._inputs.kinds import is_from
from .._inputs.remedies import warn

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")  # Text in this form sorts as its dates do.
# A numeric level with such a name is part of the time, as in an index of (year, month).
_CALENDAR_NAME = re.compile(
    r"date|time|period|year|quarter|month|week|day|hour|minute|second", re.IGNORECASE
)
_ROWS_TO_SHOW_BREAKS = 30  # Fewer rows may hold no weekend, and so miss the longest usual step.
_DAYS_TO_SHOW_A_WEEKEND = 6
_ROWS_TO_SHOW_HOLIDAYS = 260  # the working days of a year
_ROWS_TO_INFER = 3  # Any two labels are evenly spaced.


def holds_dates(index: Any) -> bool:
    """Say whether a flat pandas index holds dates or durations."""
    if index.dtype.kind in "Mm" or type(index).__name__ in ("PeriodIndex", "CFTimeIndex"):
        return True
    if index.dtype.kind not in "OU" or not len(index):
        return False
    first = index[0]
    if isinstance(first, str):
        return bool(_ISO_DATE.match(first))
    return isinstance(first, datetime.date | datetime.time)


def _is_dated(index: Any) -> bool:
    """Say whether a flat index holds dates, or numbers that its name shows to be dates."""
    is_named_as_date = index.dtype.kind in "iuf" and str(index.name).lower() in ("year", "date")
    return is_named_as_date or holds_dates(index)


def _wall_time(date: Any) -> Any:
    import pandas as pd

    if isinstance(date, pd.Period):
        return date.start_time
    if not isinstance(date, str | datetime.date):
        raise TypeError("not a date")
    return pd.Timestamp(date).tz_localize(None)


def comparable_dates(*dates: Any) -> tuple[Any, ...] | None:
    """Return dates of any kinds as one kind, or None. Mixed kinds lose their time zones."""
    with contextlib.suppress(TypeError, ValueError):
        sorted(dates)
        return dates
    with contextlib.suppress(TypeError, ValueError):
        return tuple(map(_wall_time, dates))
    return None


def _levels(index: Any) -> list[Any]:
    return [index.get_level_values(i) for i in range(index.nlevels)]


def _rises(index: Any) -> bool:
    return bool(index.is_monotonic_increasing and index.is_unique)


def time_index(y: Any, axis: int) -> Any:
    """Return the pandas index along an axis of a pandas or xarray object, or else None."""
    if is_from("pandas", y, "Series", "DataFrame"):
        return y.axes[axis]
    if is_from("xarray", y, "DataArray") and y.dims[axis] in y.xindexes:
        return y.get_index(y.dims[axis])
    return None


def rising_dates(index: Any) -> Any:
    """Return the dates of an index, or of one of its levels, if they rise; or else None."""
    if index is None:
        return None
    if index.nlevels == 1:
        return index if _is_dated(index) and _rises(index) else None
    return next((level for level in _levels(index) if holds_dates(level) and _rises(level)), None)


def rising_numbers(index: Any) -> Any:
    """Return a flat index of integers, if they rise; or else None."""
    is_numbered = index is not None and index.nlevels == 1 and index.dtype.kind in "iu"
    return index if is_numbered and _rises(index) else None


def _are_consecutive(periods: Any) -> bool:
    return bool(periods[0] + (len(periods) - 1) == periods[-1])


def as_times(dates: Any) -> Any:
    """Return rising dates in a form that has steps, if there is such a form."""
    import pandas as pd

    if isinstance(dates, pd.DatetimeIndex) or dates.dtype.kind in "iufm":
        return dates
    with contextlib.suppress(TypeError, ValueError):
        if isinstance(dates, pd.PeriodIndex):
            return dates if _are_consecutive(dates) else dates.to_timestamp()
        return pd.DatetimeIndex(dates)
    return dates


def _is_counter(times: Any) -> bool:
    """Say whether the labels are integers that count, unlike dates written as 20200131."""
    return times.dtype.kind in "iu" and str(times.name).lower() != "date"


def frequency(times: Any) -> Any:
    """Return the step from each label to the next, if the labels state it or clearly show it."""
    if _is_counter(times):
        if hasattr(times, "step"):
            return times.step
        if len(times) < _ROWS_TO_INFER:
            return None
        steps = np.diff(np.asarray(times))
        return int(steps[0]) if (steps == steps[0]).all() else None
    if not is_from("pandas", times, "DatetimeIndex", "TimedeltaIndex", "PeriodIndex"):
        return None
    return _inferred_frequency(times) if times.freq is None else times.freq


def _inferred_frequency(times: Any) -> Any:
    """Return the frequency of dates that have had the chance to show weekends and holidays."""
    is_brief = (times[-1] - times[0]).days < _DAYS_TO_SHOW_A_WEEKEND
    if is_brief and len(times) < _ROWS_TO_SHOW_BREAKS:
        return None
    inferred = type(times)(times.copy(deep=True), freq="infer").freq
    may_have_holidays = is_from("pandas.tseries.offsets", inferred, "BusinessDay", "BusinessHour")
    return None if may_have_holidays and len(times) < _ROWS_TO_SHOW_HOLIDAYS else inferred


def longest_step(times: Any) -> Any:
    """Return the longest step between labels, if there are enough labels to show it."""
    has_steps = times.dtype.kind in "Mm" or _is_counter(times)
    if not has_steps or len(times) < _ROWS_TO_SHOW_BREAKS:
        return None
    return (times[1:] - times[:-1]).max()


def _is_part_of_time(level: Any) -> bool:
    if holds_dates(level):
        return True
    has_calendar_name = bool(_CALENDAR_NAME.search(str(level.name)))
    return has_calendar_name or (level.name is None and level.dtype.kind in "iuf")


def _level_of_series(index: Any) -> Any:
    """Return the name or position of the level that tells stacked series apart, or else None."""
    varying = [(i, level) for i, level in enumerate(_levels(index)) if level.nunique() > 1]
    if len(varying) < 2 or any(level.is_unique for _, level in varying):
        return None
    has_dates = any(holds_dates(level) for _, level in varying)
    for position, level in varying:
        if level.name is None and has_dates and not holds_dates(level):
            return position
        if not _is_part_of_time(level):
            return position if level.name is None else level.name
    return None


def _times_of(index: Any) -> Any:
    """Return the part of an index that holds dates, or else None."""
    if index.nlevels == 1:
        return index if _is_dated(index) else None
    levels = _levels(index)
    dates = [level for level in levels if holds_dates(level)]
    if not dates:
        return None
    if dates[0].is_unique:
        return dates[0]
    others = [i for i, level in enumerate(levels) if not _is_part_of_time(level)]
    return index.droplevel(others)


def check_dates(name: str, y: Any, axis: int, may_fall: bool = False) -> None:
    """Warn if the labels along the axis show that the samples are not one series in time order."""
    index = time_index(y, axis)
    if index is None:
        return
    if index.nlevels > 1 and (level := _level_of_series(index)) is not None:
        warn(
            f"The index of {name} stacks several series, and the result mixes them. Apply the "
            f"function to each series with groupby(level={level!r}).transform, or give each "
            f"series a column with unstack({level!r}). That holds for a history too."
        )
        return
    times = _times_of(index)
    if times is None or _rises(times) or (may_fall and _rises(times[::-1])):
        return
    is_pandas = is_from("pandas", y, "Series", "DataFrame")
    sort = f"sort_index({'axis=1' * axis})" if is_pandas else f"sortby({y.dims[axis]!r})"
    if times.is_unique:
        warn(
            f"The dates of {name} do not rise, so the samples are summed in the wrong order. "
            f"Drop any samples that have no date, and call {sort} first."
        )
    else:
        warn(
            f"The dates of {name} repeat. If several series are stacked, apply the function to "
            f"each series with groupby. If the rows are one series, call {sort}, and then merge "
            "the repeats or pass a plain array."
        )


def _has_dates(y: Any, axis: int) -> bool:
    index = time_index(y, axis)
    return index is not None and any(holds_dates(level) for level in _levels(index))


def check_default_axis(name: str, y: Any, axis: int) -> None:
    """Warn if the user gave no axis, and the labels show that time runs along another one."""
    is_frame = is_from("pandas", y, "DataFrame")
    if not (is_frame or is_from("xarray", y, "DataArray")) or y.ndim < 2:
        return
    names = ("index", "columns") if is_frame else y.dims
    times = [dim for dim in names if str(dim).lower() == "time"]
    times = times or [dim for i, dim in enumerate(names) if _has_dates(y, i)]
    if times and names[axis] not in times:
        warn(
            f'With no axis given, the function runs along "{names[axis]}" of {name}, and not along '
            f'time. Pass axis="{times[0]}", or pass axis="{names[axis]}" to keep this result.'
        )
