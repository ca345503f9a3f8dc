"""Orders that change along the time axis, matched to the labels of the samples."""

from typing import Any

from .._inputs.arrays import axis_index, numeric_array, require_numeric
from .._inputs.kinds import is_from
from .._inputs.scalars import shown
from .labelled import dimension_index
from .tables import column_names, is_table, table_axis, table_values


def sample_orders(y: Any, alpha: Any, axis: Any) -> Any:
    """Return real orders without labels. Lazy orders stay lazy if the samples are lazy too."""
    if is_from("xarray", y, "DataArray"):
        if is_from("pandas", alpha, "Series"):
            time = y.dims[_time_axis(y, axis)]
            alpha = _reindexed(alpha, y.indexes[time], 0) if time in y.indexes else alpha
        elif is_from("xarray", alpha, "DataArray"):
            alpha = _along_dimensions(y, alpha, axis)
        y = y.data
    elif is_from("pandas", y, "Series", "DataFrame"):
        alpha = _along_indexes(y, alpha, axis)
    if is_table(alpha):
        alpha = _in_order_of_columns(y, alpha)
    if is_from("dask.array", y, "Array") and is_from("dask.array", alpha, "Array"):
        require_numeric("alpha", alpha.dtype)
    else:
        alpha = numeric_array("alpha", alpha)
    if alpha.dtype.kind == "c":
        raise TypeError(f"alpha must be real, got dtype {alpha.dtype}")
    return alpha


def _time_axis(y: Any, axis: Any) -> int:
    return axis_index("y", dimension_index(y, axis), y.ndim)


def _reindexed(alpha: Any, labels: Any, axis: int) -> Any:
    """Return pandas orders in the order of `labels`. A default index counts as no labels."""
    import pandas as pd

    own = alpha.axes[axis]
    if own.equals(labels):
        return alpha
    is_known = labels.isin(own)
    if own.equals(pd.RangeIndex(len(labels))) and not is_known.all():
        return alpha
    if not is_known.all():
        raise ValueError(
            f"alpha must have an order for each label of y, got none for "
            f"{shown(str(labels[~is_known][0]))}; add it, or pass an array to match by position"
        )
    if not own.is_unique:
        raise ValueError(
            "alpha must have the same labels as y, or labels that do not repeat; pass an array to "
            "match by position"
        )
    return alpha.reindex(labels, axis=axis)


def _along_indexes(y: Any, alpha: Any, axis: Any) -> Any:
    if is_from("xarray", alpha, "DataArray") and alpha.ndim <= y.ndim:
        alpha = alpha.to_pandas()
    if is_from("pandas", alpha, "Series"):
        return _reindexed(alpha, y.axes[axis_index("y", table_axis(axis), y.ndim)], 0)
    if is_from("pandas", alpha, "DataFrame") and y.ndim == 2:
        return table_values("alpha", _reindexed(_reindexed(alpha, y.index, 0), y.columns, 1))[0]
    return alpha


def _in_order_of_columns(y: Any, alpha: Any) -> Any:
    values, own = table_values("alpha", alpha)
    names = column_names(y) if is_table(y) else None
    if values.ndim == 1 or names is None or own == names:
        return values
    for name in names:
        if name not in own:
            raise ValueError(
                f"alpha must have a column for each column of y, got none for {shown(name)}; add "
                "it, or pass an array to match by position"
            )
    return values[:, [own.index(name) for name in names]]


def _along_dimensions(y: Any, alpha: Any, axis: Any) -> Any:
    import xarray as xr

    time = y.dims[_time_axis(y, axis)]
    if time not in alpha.dims or not set(alpha.dims) <= set(y.dims):
        raise ValueError(
            f"alpha must have the dimension {time!r}, and only dimensions of y, {y.dims}; got "
            f"{alpha.dims}"
        )
    _, alpha = xr.align(y, alpha, join="left", copy=False)
    return alpha.variable.set_dims(y.dims).data
