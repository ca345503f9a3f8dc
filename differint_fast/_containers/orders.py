"""Orders and initial slopes that carry labels, matched to the labels of the data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._inputs.arrays import as_clean, axis_index, finite_array, numeric_array
from .._inputs.kinds import is_from
from .._inputs.scalars import shown
from .._runtime.compiler.signatures import Array
from .labelled import dimension_index
from .tables import column_names, is_table, table_axis


def by_label(name: str, orders: Any, labels: Sequence[Any], noun: str = "an order") -> Any:
    """Return a mapping or a labelled Series in the order of `labels`, and all else as it is."""
    if is_from("xarray", orders, "DataArray") and orders.ndim == 1:
        orders = orders.to_series()
    if is_from("pandas", orders, "Series"):
        own = list(orders.index)
        if own == list(labels) or (own == list(range(len(own))) and set(own) != set(labels)):
            return orders.to_numpy()
    elif not isinstance(orders, Mapping):
        return orders
    for label in labels:
        if label not in orders:
            raise ValueError(
                f"{name} must have {noun} for each column, got none for {shown(label)}; add it, "
                "or pass a list in the order of the columns"
            )
    return [orders[label] for label in labels]


def labelled_orders(y: Any, alpha: Any, axis: Any, name: str = "alpha") -> tuple[Any, Any]:
    """Return the data, with any axis that the orders add to a DataArray, and plain orders."""
    if is_from("xarray", y, "DataArray"):
        return _along_dimensions(y, alpha, axis, name)
    labels = _series_labels(y, axis)
    return y, alpha if labels is None else by_label("alpha", alpha, labels)


def labelled_slopes(y: Any, slopes: Any, axis: Any) -> Array:
    """Return a copy of finite initial slopes, real or complex, in the order of the series."""
    given = slopes
    if is_from("xarray", y, "DataArray") and is_from("xarray", slopes, "DataArray"):
        wide, slopes = _along_dimensions(y, slopes, axis, "initial_slope")
        if wide.ndim > y.ndim:
            raise ValueError(
                f"initial_slope must have only dimensions of y, {y.dims}, got {given.dims}"
            )
    elif (labels := _series_labels(y, axis)) is not None:
        slopes = by_label("initial_slope", slopes, labels, "a slope")
    values = numeric_array("initial_slope", slopes)
    values = as_clean(values, np.dtype(complex if values.dtype.kind == "c" else float), copy=True)
    if not np.isfinite(values).all():
        raise ValueError(f"initial_slope must be finite for every series, got {shown(given)}")
    return values


def _series_labels(y: Any, axis: Any) -> Any:
    """Return the labels of a table's series, or None for other data."""
    if is_from("pandas", y, "DataFrame") and table_axis(axis) in (1, -1):
        return y.index
    return column_names(y) if is_table(y) else None


def _along_dimensions(y: Any, alpha: Any, axis: Any, name: str) -> tuple[Any, Any]:
    import xarray as xr

    position = axis_index("y", dimension_index(y, axis), y.ndim)
    time = y.dims[position]
    others = [dim for dim in y.dims if dim != time]
    if not is_from("xarray", alpha, "DataArray"):
        alpha = finite_array("alpha", alpha)
        if alpha.ndim <= len(others):
            return y, alpha
        if alpha.size != len(alpha):
            raise ValueError(
                f"alpha must add one dimension at most, got shape {alpha.shape}; pass a DataArray "
                "to name them"
            )
        alpha = xr.DataArray(alpha.ravel(), {"alpha": alpha.ravel()}, "alpha")
    if time in alpha.dims:
        raise ValueError(f"{name} must be constant along {time!r}, got dimensions {alpha.dims}")
    y, alpha = xr.align(y, alpha, join="left", copy=False)
    added = [dim for dim in alpha.dims if dim not in y.dims]
    wide = y.expand_dims(
        {dim: alpha[dim] if dim in alpha.coords else alpha.sizes[dim] for dim in added}
    )
    if not isinstance(axis, str) and axis >= 0:  # a position must still mean the time axis
        wide = wide.transpose(*y.dims, *added)
    return wide, alpha.variable.set_dims([dim for dim in wide.dims if dim != time]).values
