"""Taking labels off pandas and xarray objects, and putting them back."""

from copy import deepcopy
from typing import Any

from .._engine.operations import Operation
from .._engine.orders import ManyOrders
from .._inputs.arrays import axis_index
from .._inputs.scalars import shown
from .._runtime.compiler.signatures import Array
from .dates import check_dates
from .tables import pandas_values, table_axis

# They describe the input's values, and would be false of the result's.
_STALE = "units", "unit", "standard_name", "actual_range", "valid_range", "valid_min", "valid_max"


def _fresh_attrs(y: Any) -> dict[Any, Any]:
    return deepcopy({name: value for name, value in y.attrs.items() if name not in _STALE})


def like_pandas(y: Any, values: Array) -> Any:
    """Return values with the labels of `y`."""
    import pandas as pd

    if y.ndim == 1:
        result = pd.Series(values, y.index.view(), name=y.name, copy=False)
    else:
        result = pd.DataFrame(values, y.index.view(), y.columns.view(), copy=False)
    result.attrs = _fresh_attrs(y)
    return result


def check_time_order(operation: Operation, y: Any, axis: Any) -> None:
    """Warn if the dates along the axis are out of order, unless the user gave positions."""
    if not operation.has_positions:
        name = operation.data_name
        check_dates(name, y, axis_index(name, axis, y.ndim), may_fall=operation.is_reversed)


def frame_of_orders(y: Any, values: Array, orders: Array, name: str) -> Any:
    """Return a column for each order, with the index of the Series `y`."""
    import pandas as pd

    result = pd.DataFrame(values, y.index.view(), pd.Index(orders, name=name), copy=False)
    result.attrs = _fresh_attrs(y)
    return result


def apply_to_pandas(operation: Operation, y: Any, axis: Any, out: Any) -> Any:
    values, labels = pandas_values(operation.data_name, y)
    axis = axis_index(operation.data_name, table_axis(axis), y.ndim)
    check_time_order(operation, y, axis)
    if not isinstance(operation, ManyOrders) or operation.layout(y.shape, axis)[0] == y.shape:
        return like_pandas(y, operation.apply(values, axis, out, labels))
    if y.ndim > 1 or operation.orders.ndim > 1:
        raise ValueError(
            "alpha must be a list of orders for a Series, or one for each series of a frame, got "
            f"shape {operation.orders.shape}; pass an array for more dimensions"
        )
    return frame_of_orders(y, operation.apply(values, 0, out, labels), operation.orders, "alpha")


def dimension_index(y: Any, axis: Any) -> Any:
    """Return the position of a DataArray's named dimension; a number is a position already."""
    if not isinstance(axis, str):
        return axis
    if axis not in y.dims:
        raise ValueError(
            f"axis must be an integer or one of the dimensions {y.dims}, got {shown(axis)}"
        )
    return y.dims.index(axis)


def with_data(y: Any, data: Any) -> Any:
    """Return a DataArray with the labels of `y`."""
    result = y.copy(deep=False, data=data)
    result.attrs = _fresh_attrs(y)
    result.encoding = {}  # how the input was packed on disk would truncate the result
    for coordinate in result.coords.variables.values():
        coordinate.attrs = deepcopy(coordinate.attrs)
    return result
