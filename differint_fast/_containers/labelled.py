"""Taking labels off pandas and xarray objects, and putting them back."""

from typing import Any

import numpy as np

from .._engine.operations import Operation
from .._inputs.arrays import numeric_array, require_numeric, result_dtype
from .._inputs.scalars import Default, shown
from .._runtime.signatures import Array

_PANDAS_AXES = {"index": 0, "rows": 0, "columns": 1}


def _column_values(name: str, column: Any) -> Array:
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return numeric_array(name, column.to_numpy())
    if dtype == np.dtype(object):
        return numeric_array(name, np.where(column.isna(), np.nan, column.to_numpy()))
    require_numeric(name, dtype)
    stored = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", float))
    return np.asarray(column.to_numpy(dtype=result_dtype(np.dtype(stored)), na_value=np.nan))


def _frame_values(frame: Any) -> Array:
    dtypes = set(frame.dtypes)
    if len(dtypes) <= 1 and all(isinstance(d, np.dtype) and d.kind in "biufc" for d in dtypes):
        return np.asarray(frame.to_numpy())
    columns = [_column_values(f"column {label!r}", column) for label, column in frame.items()]
    return np.array(columns, np.result_type(*{result_dtype(c.dtype) for c in columns})).T


def apply_to_pandas(operation: Operation, y: Any, axis: Any, out: Any) -> Any:
    """Run down the index by default, as `DataFrame.diff` does."""
    import pandas as pd

    if isinstance(axis, str):
        if axis not in _PANDAS_AXES:
            raise ValueError(f"axis must be 0, 1, 'index' or 'columns' for pandas, got {axis!r}")
        axis = _PANDAS_AXES[axis]
    elif isinstance(axis, Default):
        axis = 0
    if y.ndim == 1:
        values = _column_values(operation.data_name if y.name is None else f"column {y.name!r}", y)
        result = pd.Series(operation.apply(values, axis, out), y.index, name=y.name, copy=False)
    else:
        result = pd.DataFrame(
            operation.apply(_frame_values(y), axis, out), y.index, y.columns, copy=False
        )
    result.attrs = dict(y.attrs)
    return result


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
    result.encoding = {}  # how the input was packed on disk would truncate the result
    return result
