"""Finding the equations of a large system that depend on others, through any chain of them."""

from typing import Any

import numpy as np

from ..._runtime.compiler.jit import kernel
from ..._runtime.compiler.signatures import Array, Buffer, Integers
from .._model.values import is_sparse


@kernel
def _search_columns(
    column_starts: Integers, rows: Integers, entries: Buffer, is_zero: Integers, pending: Integers
) -> None:
    count = 0
    for column in range(is_zero.size):
        if not is_zero[column]:
            pending[count] = column
            count += 1
    while count > 0:
        count -= 1
        column = pending[count]
        for k in range(column_starts[column], column_starts[column + 1]):
            if is_zero[rows[k]] and entries[k] != 0:
                is_zero[rows[k]] = 0
                pending[count] = rows[k]
                count += 1


def release_dependents(jacobian: Any, is_zero: Array) -> None:
    """Clear `is_zero` for each equation that depends on an equation for which it is clear."""
    if is_sparse(jacobian):
        columns = jacobian.tocsc()
        starts, rows = (index.astype(np.int64) for index in (columns.indptr, columns.indices))
        entries = np.ascontiguousarray(columns.data, float)
        _search_columns(starts, rows, entries, is_zero, np.empty_like(is_zero))
        return
    released = np.flatnonzero(is_zero == 0)
    while released.size:
        zeros = np.flatnonzero(is_zero)
        released = zeros[jacobian[np.ix_(zeros, released)].any(axis=1)]
        is_zero[released] = 0
