"""Tables, xarray and Dask objects in and out. None is imported unless the user already has."""

from typing import Any

import numpy as np

from .._engine.operations import Operation
from .kinds import is_from
from .tables import apply_to_table, is_table


def apply(operation: Operation, y: Any, axis: Any, out: Any) -> Any:
    """Run an operation, and return the kind of object that came in."""
    if type(y) is not np.ndarray:
        if is_from("pandas", y, "Series", "DataFrame"):
            from .labelled import apply_to_pandas

            return apply_to_pandas(operation, y, axis, out)
        if is_from("xarray", y, "DataArray"):
            from .labelled import dimension_index, with_data

            return with_data(y, apply(operation, y.data, dimension_index(y, axis), out))
        if is_from("xarray", y, "Dataset"):
            raise TypeError(
                "y must be one array, got a Dataset; pass a variable, or use Dataset.map"
            )
        if is_from("dask.array", y, "Array"):
            from .lazy import apply_to_dask

            return apply_to_dask(operation, y, axis, out)
        if is_table(y):
            return apply_to_table(operation, y, axis, out)
    return operation.apply(y, axis, out)
