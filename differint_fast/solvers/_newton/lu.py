"""Dense LU factors with row pivoting, for matrices too small to repay a call of LAPACK."""

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer, Integers, Matrix
from ..._simd.codegen import LANES
from ..._simd.vector import LANE_NUMBERS, fma, load, store, where_less


@routine
def _swap_rows(matrix: Matrix, first: int, second: int) -> None:
    stride = matrix.shape[1]
    for j in range(0, stride, LANES):
        kept = load(matrix, first * stride + j)
        store(matrix, first * stride + j, load(matrix, second * stride + j))
        store(matrix, second * stride + j, kept)


@inline
def _eliminate(matrix: Matrix, k: int) -> None:
    """Subtract a multiple of row k from each later row, and keep the multipliers in column k."""
    size, stride = matrix.shape
    first = k // LANES * LANES
    # In the vector that holds column k, earlier columns keep their multipliers.
    past_k = load(LANE_NUMBERS, 0) + float(first - k)
    reciprocal, pivot_row = 1 / matrix[k, k], load(matrix, k * stride + first)
    for i in range(k + 1, size):
        multiplier = matrix[i, k] * reciprocal
        old = load(matrix, i * stride + first)
        multipliers = where_less(past_k, 0.0, old, multiplier)
        new = where_less(0.0, past_k, fma(-multiplier, pivot_row, old), multipliers)
        store(matrix, i * stride + first, new)
    for j in range(first + LANES, stride, LANES):
        pivot_row = 0.0 - load(matrix, k * stride + j)
        for i in range(k + 1, size):
            place = i * stride + j
            store(matrix, place, fma(matrix[i, k], pivot_row, load(matrix, place)))


@routine
def lu_factor(matrix: Matrix, pivots: Integers) -> None:
    """Overwrite a matrix, whose rows are padded to whole vectors, with its factors.

    A singular matrix leaves values that are not finite.
    """
    size = len(matrix)
    for k in range(size):
        best, largest = k, abs(matrix[k, k])
        for i in range(k + 1, size):
            if abs(matrix[i, k]) > largest:
                best, largest = i, abs(matrix[i, k])
        pivots[k] = best
        if best != k:
            _swap_rows(matrix, k, best)
        _eliminate(matrix, k)


@routine
def lu_solve(matrix: Matrix, pivots: Integers, values: Buffer) -> None:
    """Overwrite the right-hand side with the solution."""
    size = values.size
    for i in range(size):
        values[i], values[pivots[i]] = values[pivots[i]], values[i]
        total = values[i]
        for j in range(i):
            total -= matrix[i, j] * values[j]
        values[i] = total
    for i in range(size - 1, -1, -1):
        row, solved = matrix[i, i + 1 :], values[i + 1 :]
        total = values[i]
        for j in range(solved.size):
            total -= row[j] * solved[j]
        values[i] = total / matrix[i, i]


@routine
def lu_solve_transposed(matrix: Matrix, pivots: Integers, values: Buffer) -> None:
    """Solve with the transpose of the factored matrix. `values` is padded to whole vectors.

    Each unknown is eliminated along a row of the factors, so the work is in whole vectors.
    """
    size, stride = matrix.shape
    for k in range(size):
        unknown = values[k] * (1 / matrix[k, k])  # the division need not wait for the last unknown
        first = k // LANES * LANES
        past_k = load(LANE_NUMBERS, 0) + float(first - k)
        old = load(values, first)
        new = fma(-unknown, load(matrix, k * stride + first), old)
        store(values, first, where_less(0.0, past_k, new, where_less(past_k, 0.0, old, unknown)))
        for j in range(first + LANES, stride, LANES):
            store(values, j, fma(-unknown, load(matrix, k * stride + j), load(values, j)))
    for k in range(size - 1, 0, -1):
        unknown = values[k]
        last = k // LANES * LANES
        past_k = load(LANE_NUMBERS, 0) + float(last - k)
        old = load(values, last)
        new = fma(-unknown, load(matrix, k * stride + last), old)
        store(values, last, where_less(past_k, 0.0, new, old))
        for j in range(0, last, LANES):
            store(values, j, fma(-unknown, load(matrix, k * stride + j), load(values, j)))
    for k in range(size - 1, -1, -1):
        values[k], values[pivots[k]] = values[pivots[k]], values[k]
