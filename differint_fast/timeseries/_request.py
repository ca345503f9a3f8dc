"""The data, the orders and the history of a call, matched column by column."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._containers.columns import NamedColumns, named_columns
from .._containers.orders import by_label, labelled_orders
from .._engine.missing import is_surely_finite
from .._inputs.arrays import finite_array
from .._inputs.kinds import is_from
from .._inputs.remedies import warn
from .._inputs.scalars import AUTOMATIC_AXIS, shown
from .._runtime.compiler.signatures import Array, Floats
from ._timeline import Place, Timeline, are_same_rows, labels_of


class Request(NamedTuple):
    data: NamedColumns
    orders: Floats  # one for each column
    history: Array  # (rows, columns or 1); it has no rows if the user gave none
    observed: Array | None = None  # the true samples behind one-step forecasts, shaped likewise


def orders_for(d: Any, data: NamedColumns) -> Floats:
    """Return an order for each column."""
    count = data.values.shape[1]
    orders = finite_array("d", by_label("d", d, data.labels or range(count)))
    if orders.size not in (1, count):
        raise ValueError(
            f"d must be one order, or one for each of the {count} columns, got shape "
            f"{orders.shape}; time runs down the rows"
        )
    return np.broadcast_to(orders.ravel(), count)


def _check_sequence(past: NamedColumns, *candidates: NamedColumns) -> None:
    """Refuse a history whose dates overlap the data, and warn of other labels out of sequence.

    The candidates hold the same rows. The first whose labels compare with the history's decides.
    """
    earlier = labels_of(past)
    if earlier is None:
        return
    timeline = Timeline.of(earlier)
    for data in candidates:
        labels = labels_of(data)
        if labels and (place := timeline.place_of(labels)) is not Place.UNKNOWN:
            break
    else:
        return
    start = labels.times[0]
    if place is Place.AFTER_A_GAP:
        warn(
            f"There is a gap: the history ends at {timeline.last}, too long before {data.name} "
            f"begins at {start}. If there are samples in the gap, add them to the history."
        )
    elif place in (Place.EARLIER, Place.AT_START, Place.INSIDE):
        problem = (
            f"history must end before {data.name} begins, at {start}, but it overlaps "
            f"{data.name} and ends at {timeline.last}; pass only the earlier samples as history"
        )
        if labels.are_dates:
            raise ValueError(problem)
        warn(f"The {problem}. If the two indexes are unrelated, pass the history as an array.")


def _is_shared(past: NamedColumns, data: NamedColumns) -> bool:
    """Say whether samples with fewer columns than the data can serve all its columns."""
    if len(past.shape) > len(data.shape):
        return False
    if any(isinstance(label, str) and label in data.labels for label in past.labels):
        return len(data.labels) == 1  # They are some of the columns, and the others are missing.
    sizes = zip(past.shape[:0:-1], data.shape[:0:-1], strict=False)
    return all(size in (1, wanted) for size, wanted in sizes)


def _is_labelled_row(past: NamedColumns, data: NamedColumns) -> bool:
    """Say whether the labels show that samples run across the data's columns, and not in time."""
    given = past.given
    if is_from("xarray", given, "DataArray") and is_from("xarray", data.given, "DataArray"):
        return set(given.dims) <= set(data.given.dims) - {data.given.dims[data.axis]}
    if not is_from("pandas", given, "Series") or len(data.labels) < 2:
        return False
    if given.index.inferred_type == "string":
        return not set(data.labels).isdisjoint(given.index)
    labels = labels_of(past)
    is_default = labels is not None and labels.are_default
    if is_default or len(given) != len(data.labels):
        return False
    return set(given.index) == set(data.labels)


def _warn_if_shaped_like_a_row(past: NamedColumns, data: NamedColumns) -> None:
    """Warn of samples that are shared as a series, and could as well be one row."""
    name, axis, lacking = past.name, data.axis, len(data.shape) - len(past.shape)

    def with_time(length: int, others: tuple[int, ...], at: int) -> tuple[int, ...]:
        return (*others[:at], length, *others[at:])

    shape = with_time(past.shape[0], past.shape[1:], past.axis)
    labels = labels_of(past)
    is_in_time = labels is not None and not labels.are_default
    if lacking and not is_in_time and shape == data.shape[lacking:] and math.prod(shape) > 1:
        as_series = with_time(past.shape[0], (1,) * lacking + past.shape[1:], axis)
        as_row = with_time(1, (1,) * (lacking - 1) + shape, axis)
        warn(
            f"{name} has the shape of one row of {data.name}, but is taken as a series that the "
            f"columns share. For a series, pass np.reshape({name}, {as_series}). For one row, pass "
            f"np.reshape({name}, {as_row})."
        )


def _read(name: str, given: Any, axis: Any) -> NamedColumns:
    """Read an argument, and warn of its infinite samples."""
    samples = named_columns(name, given, axis)
    if not is_surely_finite(samples.values):
        is_infinite = np.asarray(np.isinf(samples.values).any(axis=0))
        if is_infinite.any():
            where = f"{samples.titles(is_infinite)} of {name}" if len(samples.shape) > 1 else name
            warn(
                f"Infinite samples in {where} spoil every output that depends on them. Replace "
                "them with finite values, or with NaN to skip them."
            )
    return samples


def _read_beside(
    name: str, given: Any, data: NamedColumns, model: NamedColumns | None = None
) -> NamedColumns:
    """Read samples that go with the data. `model` orders the series if the data names none."""
    for other in data, model:
        if other and all(is_from("xarray", one, "DataArray") for one in (given, other.given)):
            given = _aligned(name, given, other)
    lacking = max(0, len(data.shape) - np.ndim(given)) if data.axis else 0
    samples = _read(name, given, max(0, data.axis - lacking))
    if samples.values.dtype.kind == "c" and data.values.dtype.kind != "c":
        raise TypeError(f"{name} must be real if {data.name} is; make {data.name} complex too")
    if model and not data.labels and samples.shape[1:] == model.shape[1:]:
        return samples._replace(values=_in_column_order(samples, model))
    return samples


def _columns_for(past: NamedColumns, data: NamedColumns) -> Array:
    """Return samples with the data's columns, or with one column for all."""
    name = past.name
    if past.shape[1:] == data.shape[1:]:
        return _in_column_order(past, data)
    if _is_labelled_row(past, data):
        raise ValueError(
            f"{name} must have a time axis, but is labelled like one row of {data.name}; select "
            "that row with a list, as in frame.iloc[[-1]] or array.isel(time=[-1])"
        )
    if not _is_shared(past, data):
        raise ValueError(
            f"{name} must have the columns of {data.name}, which has the shape {data.shape} with "
            f"time first, got shape {past.shape}. One series can serve all columns, unless that "
            "series has the name of one of them"
        )
    _warn_if_shaped_like_a_row(past, data)
    if past.values.shape[1] == 1:
        return past.values
    sources = np.arange(past.values.shape[1]).reshape(past.shape[1:])
    return past.values[:, np.broadcast_to(sources, data.shape[1:]).ravel()]


def _selection_like(data: NamedColumns) -> str:
    """Return the code that selects the rows of the data from a longer series of the same kind."""
    if is_from("xarray", data.given, "DataArray"):
        time = data.given.dims[data.axis]
        return f"series.sel({{{time!r}: {data.name}[{time!r}]}})"
    return f"series.loc[:, {data.name}.columns]" if data.axis else f"series.loc[{data.name}.index]"


def _check_observed_rows(true: NamedColumns, data: NamedColumns) -> None:
    rows = len(data.values)
    if len(true.values) not in (rows, rows - 1):
        raise ValueError(
            f"observed must have the {rows} rows of {data.name}, or all but the last, got "
            f"{len(true.values)}; pass the samples before {data.name} as history"
        )
    if not are_same_rows(labels_of(data), labels_of(true)):
        raise ValueError(
            f"observed must have the index of {data.name}; label each forecast with the time that "
            f"it predicts, and pass observed={_selection_like(data)}, where series holds the true "
            "samples"
        )


def _history_and_observed(
    history: Any, observed: Any, data: NamedColumns
) -> tuple[Array, Array | None]:
    """Return the values of both, once they are matched with the data and with each other."""
    past = None if history is None else _read_beside("history", history, data)
    earlier = _columns_for(past, data) if past else data.values[:0]
    candidates, true_values = [data], None
    if observed is not None:
        model = past if past and past.values.shape[1] > 1 else None  # One series has no order.
        true = _read_beside("observed", observed, data, model)
        true_values = _columns_for(true, data)
        _check_observed_rows(true, data)
        candidates.append(true)
    if past:
        _check_sequence(past, *candidates)
    return earlier, true_values


def _in_column_order(past: NamedColumns, data: NamedColumns) -> Array:
    if len(data.shape) == 1 or past.labels == data.labels:
        return past.values
    if not past.labels or not data.labels:  # Columns without names are matched by position.
        return past.values
    if set(past.labels) != set(data.labels):
        raise ValueError(
            f"{past.name} must have the columns of {data.name}, {shown(data.labels)}, got "
            f"{shown(past.labels)}; rename them, or pass an array"
        )
    return past.values[:, [past.labels.index(label) for label in data.labels]]


def _aligned(name: str, history: Any, data: NamedColumns) -> Any:
    """Return a DataArray with its dimensions and series in the order of the data."""
    given = data.given
    time = given.dims[data.axis]
    if time not in history.dims or not set(history.dims) <= set(given.dims):
        return history
    # A dimension that was selected away leaves a coordinate, which must then match.
    history = history.expand_dims([dim for dim in given.dims if dim not in history.dims])
    shared = [dim for dim in given.dims if dim != time and dim in given.xindexes]
    shared = [dim for dim in shared if dim in history.xindexes]
    differing = [dim for dim in shared if not history.get_index(dim).equals(given.get_index(dim))]
    for dim in differing:
        if not given.get_index(dim).isin(history.get_index(dim)).all():
            raise ValueError(f"{name} must have the coordinates of {data.name} along {dim!r}")
    return history.sel({dim: given[dim].values for dim in differing}).transpose(*given.dims)


def _with_named_orders(data: NamedColumns, d: Any, history: Any, observed: Any) -> Request:
    """Match a DataArray of orders to a DataArray of samples, which gains any new dimensions."""
    time = data.given.dims[data.axis]
    wide, orders = labelled_orders(data.given, d, data.axis, "d")
    past, true = _history_and_observed(history, observed, data)
    values = wide.transpose(time, ...)
    copies = values.size // max(1, data.values.size)  # The new dimensions come last.
    data = data._replace(
        given=wide,
        values=np.repeat(data.values, copies, axis=1) if copies > 1 else data.values,
        shape=values.shape,
        labels=data.labels if copies == 1 else [],
    )
    orders = np.broadcast_to(finite_array("d", orders), data.shape[1:]).ravel()

    def widened(samples: Array) -> Array:
        return samples if samples.shape[1] == 1 else np.repeat(samples, copies, axis=1)

    return Request(data, orders, widened(past), None if true is None else widened(true))


def request_of(name: str, y: Any, d: Any, history: Any, axis: Any, observed: Any = None) -> Request:
    data = _read(name, y, axis)
    if is_from("xarray", d, "DataArray") and d.ndim and is_from("xarray", y, "DataArray"):
        return _with_named_orders(data, d, history, observed)
    past, true = _history_and_observed(history, observed, data)
    if len(data.shape) == 1 and isinstance(d, list | tuple | range | np.ndarray):
        orders = finite_array("d", d)
        if orders.ndim == 1 and orders.size > 1:
            wide = data.with_column_for_each(orders)
            is_time_last = axis is not AUTOMATIC_AXIS and axis == -1
            if is_time_last and wide.given is y:  # as the operators lay out a plain array
                wide = wide._replace(axis=1)
            return Request(wide, orders, past, true)
    return Request(data, orders_for(d, data), past, true)
