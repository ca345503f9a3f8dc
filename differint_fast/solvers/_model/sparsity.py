"""A Jacobian's pattern of nonzero entries, and the columns that one difference can serve."""

from typing import Any

import numpy as np

from ..._runtime.compiler.jit import kernel
from ..._runtime.compiler.signatures import Buffer, Integers
from ..._runtime.data.records import Record, record
from .values import has_scipy, is_sparse, scipy_sparse

_SPARSE_BELOW = 0.05  # the share of nonzero entries at which a dense matrix is taken as sparse
_SPARSE_FROM = 100  # rows; a smaller matrix is quick to factor whole


@record
class Pattern(Record):
    """The entries that can be nonzero, in compressed columns; and columns that share no row."""

    column_starts: Integers
    rows: Integers
    group_starts: Integers
    members: Integers  # the columns, group by group
    entries: Buffer


@kernel
def _colour(
    column_starts: Integers,
    rows: Integers,
    row_starts: Integers,
    columns: Integers,
    groups: Integers,
    barred: Integers,
) -> None:
    """Give each column the first group that has no entry in its rows: a greedy colouring.

    `barred[group]` is one more than the last column that could not join the group.
    """
    for column in range(groups.size):
        for k in range(column_starts[column], column_starts[column + 1]):
            for other in range(row_starts[rows[k]], row_starts[rows[k] + 1]):
                if columns[other] < column:
                    barred[groups[columns[other]]] = column + 1
        while barred[groups[column]] == column + 1:
            groups[column] += 1


def pattern_of(sparsity: Any, is_complex: bool) -> Pattern:
    sparse = scipy_sparse("jac_sparsity")
    marks = sparse.csc_array(sparsity != 0)
    if is_complex:
        marks = sparse.kron(marks, np.ones((2, 2)), "csc")
    marks.sort_indices()
    by_rows, size = marks.tocsr(), marks.shape[0]
    starts, rows, *transposed = (
        index.astype(np.int64)
        for index in (marks.indptr, marks.indices, by_rows.indptr, by_rows.indices)
    )
    groups = np.zeros(size, np.int64)
    _colour(starts, rows, *transposed, groups, np.zeros(size + 1, np.int64))
    return Pattern(
        column_starts=starts,
        rows=rows,
        group_starts=np.append(0, np.cumsum(np.bincount(groups))).astype(np.int64),
        members=np.argsort(groups, kind="stable").astype(np.int64),
        entries=np.zeros(rows.size),
    )


def sparse_if_mostly_zeros(matrix: Any) -> Any:
    """Return a large dense matrix as a sparse one, if it is mostly zeros."""
    if is_sparse(matrix) or len(matrix) < _SPARSE_FROM or not has_scipy():
        return matrix
    is_mostly_zeros = np.count_nonzero(matrix) < _SPARSE_BELOW * matrix.size
    return scipy_sparse("jac").csc_array(matrix) if is_mostly_zeros else matrix
