"""The mass matrix, which turns the values of `fun` into slopes: `mass @ slopes = values`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._runtime.compiler.jit import inline
from ..._runtime.compiler.signatures import Floats, Matrix
from ..._runtime.data.allocation import require_memory
from ..._runtime.data.borrowed import on_stack
from ..._runtime.data.records import Record, record
from .sparsity import sparse_if_mostly_zeros
from .values import checked_matrix, is_sparse, real_form, with_c_indices

MOST_UNKNOWNS = 112  # up to here our own loops are faster than a trip to LAPACK through Python
_WORST_CONDITION = 1e12  # beyond this, rounding leaves fewer than four digits of a slope
_DENSE_COPIES = 3  # the inverse, and what LAPACK needs to find it


@record
class Mass(Record):
    """Nothing here changes during a solve, so threads may share the record."""

    inverse_columns: Matrix  # the transposed inverse of a small matrix; otherwise empty

    matrix: Any  # dense or sparse
    solve: Callable[[Floats], Floats]  # for a vector, or for each column of a matrix


def _sparse_solver(matrix: Any) -> Any:
    from scipy.sparse.csgraph import structural_rank
    from scipy.sparse.linalg import splu

    if structural_rank(matrix) < matrix.shape[0]:  # SuperLU would pass bad sizes to BLAS
        raise np.linalg.LinAlgError
    return splu(matrix, "MMD_AT_PLUS_A").solve


def _condition(matrix: Any, solve: Callable[[Floats], Floats]) -> float:
    """Return by how much the terms of an equation cancel. The scale of a row does not matter."""
    sizes = abs(matrix)
    right = sizes.sum(axis=1) * (2 + np.cos(np.arange(matrix.shape[0]) ** 2))  # irregular
    with np.errstate(all="ignore"):
        return float((sizes @ abs(solve(right)) / right).max())


def mass_of(given: Any, equations: int, is_complex: bool) -> Mass:
    matrix = real_form(checked_matrix("mass", given, equations, is_complex, True), is_complex)
    matrix, columns = sparse_if_mostly_zeros(matrix), np.zeros((0, 0))
    size = matrix.shape[0]
    try:
        if is_sparse(matrix) and size > MOST_UNKNOWNS:
            solve = _sparse_solver(with_c_indices(matrix))
        else:
            require_memory(8 * _DENSE_COPIES * size**2, "a dense mass of {} equations", equations)
            inverse = np.linalg.inv(matrix.toarray() if is_sparse(matrix) else matrix)
            solve = inverse.__matmul__
            if size <= MOST_UNKNOWNS:
                columns = inverse.T.copy()
        condition = _condition(matrix, solve)
    except (np.linalg.LinAlgError, RuntimeError):  # a pivot is exactly zero
        condition = math.inf
    if not condition < _WORST_CONDITION:
        raise ValueError(
            "mass must be invertible, but it is singular, or nearly so. Algebraic equations are "
            "not supported: eliminate their unknowns, such as the fixed values on a boundary"
        )
    return Mass(inverse_columns=columns, matrix=matrix, solve=solve)


@inline
def solve_small(mass: Mass, right: Floats, solution: Floats) -> None:
    """Multiply a vector by the inverse of a small mass. The two vectors may be the same."""
    columns, sums = mass.inverse_columns, on_stack(MOST_UNKNOWNS, 0.0)
    for i in range(right.size):
        sums[i] = 0.0
    for m in range(right.size):
        for i in range(right.size):
            sums[i] += columns[m, i] * right[m]
    for i in range(right.size):
        solution[i] = sums[i]
