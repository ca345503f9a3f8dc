"""Dense LU factors with row pivoting. Numba's own `solve` would need SciPy."""

from .._runtime.jit import helper
from .._runtime.signatures import Array, Floats


@helper
def factor(matrix: Floats, pivots: Array) -> None:
    """Overwrite the matrix with its factors. A singular one leaves values that are not finite."""
    size = len(matrix)
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        pivots[k] = best
        for j in range(size):
            matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        pivot_row = matrix[k, k + 1 :]
        for i in range(k + 1, size):
            if matrix[i, k] != 0.0:  # a banded system then costs O(size**2)
                ratio = matrix[i, k] = matrix[i, k] / matrix[k, k]
                row = matrix[i, k + 1 :]
                for j in range(row.size):
                    row[j] -= ratio * pivot_row[j]


@helper
def solve(matrix: Floats, pivots: Array, values: Floats) -> None:
    """Overwrite the right-hand side with the solution."""
    size = len(matrix)
    for i in range(size):
        values[i], values[pivots[i]] = values[pivots[i]], values[i]
        total = values[i]
        for j in range(i):
            total -= matrix[i, j] * values[j]
        values[i] = total
    for i in range(size - 1, -1, -1):
        total = values[i]
        for j in range(i + 1, size):
            total -= matrix[i, j] * values[j]
        values[i] = total / matrix[i, i]
