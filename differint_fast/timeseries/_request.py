"""The data, the orders and the history of a call, matched column by column."""

from typing import Any, NamedTuple

import numpy as np

from .._containers.columns import NamedColumns, named_columns
from .._containers.orders import by_label, labelled_orders
from .._inputs.arrays import finite_array
from .._inputs.kinds import is_from
from .._inputs.remedies import warn
from .._inputs.scalars import AUTOMATIC_AXIS, shown
from .._runtime.compiler.signatures import Array, Floats
from ._timeline import Place, Timeline, labels_of


class Request(NamedTuple):
    data: NamedColumns
    orders: Floats  # one for each column
    history: Array  # (rows, columns); it has no rows if the user gave none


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


def _check_sequence(data: NamedColumns, past: NamedColumns) -> None:
    """Refuse a history whose dates overlap the data, and warn of other labels out of sequence."""
    earlier, labels = labels_of(past), labels_of(data)
    if earlier is None or labels is None:
        return
    timeline = Timeline.of(earlier)
    place, start = timeline.place_of(labels), labels.times[0]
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


def _history_of(history: Any, data: NamedColumns) -> Array:
    if history is None:
        return data.values[:0]
    if is_from("xarray", history, "DataArray") and is_from("xarray", data.given, "DataArray"):
        history = _aligned(history, data)
    past = named_columns("history", history, data.axis)
    if past.shape[1:] != data.shape[1:]:
        raise ValueError(
            f"history must have the columns of {data.name}, which has the shape {data.shape} with "
            f"time first, got shape {past.shape}"
        )
    if past.values.dtype.kind == "c" and data.values.dtype.kind != "c":
        raise TypeError(f"history must be real if {data.name} is; make {data.name} complex too")
    values = _in_column_order(past, data)
    _check_sequence(data, past)
    return values


def _in_column_order(past: NamedColumns, data: NamedColumns) -> Array:
    if len(data.shape) == 1 or past.labels == data.labels:
        return past.values
    if not past.labels or not data.labels:  # Columns without names are matched by position.
        return past.values
    if set(past.labels) != set(data.labels):
        raise ValueError(
            f"history must have the columns of {data.name}, {shown(data.labels)}, got "
            f"{shown(past.labels)}; rename them, or pass an array"
        )
    return past.values[:, [past.labels.index(label) for label in data.labels]]


def _aligned(history: Any, data: NamedColumns) -> Any:
    """Return a DataArray with its dimensions and series in the order of the data."""
    given = data.given
    if set(history.dims) != set(given.dims):
        return history
    time = given.dims[data.axis]
    shared = [dim for dim in given.dims if dim != time and dim in given.xindexes]
    shared = [dim for dim in shared if dim in history.xindexes]
    differing = [dim for dim in shared if not history.get_index(dim).equals(given.get_index(dim))]
    for dim in differing:
        if not given.get_index(dim).isin(history.get_index(dim)).all():
            raise ValueError(f"history must have the coordinates of {data.name} along {dim!r}")
    return history.sel({dim: given[dim].values for dim in differing}).transpose(*given.dims)


def _with_named_orders(data: NamedColumns, d: Any, history: Any) -> Request:
    """Match a DataArray of orders to a DataArray of samples, which gains any new dimensions."""
    time = data.given.dims[data.axis]
    wide, orders = labelled_orders(data.given, d, data.axis, "d")
    past = _history_of(history, data)
    values = wide.transpose(time, ...)
    copies = values.size // max(1, data.values.size)  # The new dimensions come last.
    data = data._replace(
        given=wide,
        values=np.repeat(data.values, copies, axis=1) if copies > 1 else data.values,
        shape=values.shape,
        labels=data.labels if copies == 1 else [],
    )
    orders = np.broadcast_to(finite_array("d", orders), data.shape[1:]).ravel()
    return Request(data, orders, np.repeat(past, copies, axis=1))


def request_of(name: str, y: Any, d: Any, history: Any, axis: Any) -> Request:
    data = named_columns(name, y, axis)
    if is_from("xarray", d, "DataArray") and d.ndim and is_from("xarray", y, "DataArray"):
        return _with_named_orders(data, d, history)
    past = _history_of(history, data)
    if len(data.shape) == 1 and isinstance(d, list | tuple | range | np.ndarray):
        orders = finite_array("d", d)
        if orders.ndim == 1 and orders.size > 1:
            wide = data.with_column_for_each(orders)
            is_time_last = axis is not AUTOMATIC_AXIS and axis == -1
            if is_time_last and wide.given is y:  # as the operators lay out a plain array
                wide = wide._replace(axis=1)
            return Request(wide, orders, np.broadcast_to(past, (len(past), orders.size)))
    return Request(data, orders_for(d, data), past)
