"""Keeping an equation at exactly zero, for as long as `fun` keeps it there.

Pivoting mixes the rounding of other rows into such an equation's update. If zero is unstable, as it
is for an absent species that could thrive, that rounding would grow until it took over.
"""

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Floats, Matrix
from ..._runtime.data.records import in_python
from .matrix import NewtonMatrix, solve_update


@inline
def _is_zero_row(values: Floats, row: int, stages: int) -> bool:
    for j in range(stages):  # noqa: SIM110  (Numba cannot compile a generator here)
        if values[row, j] != 0:
            return False
    return True


@routine
def _solve_with_zeros(matrix: NewtonMatrix, states: Matrix, with_slopes: bool) -> None:
    stages, has_zeros = matrix.stages, False
    for i in range(len(states)):
        is_zero = _is_zero_row(states, i, stages) and _is_zero_row(matrix.update, i, stages)
        matrix.is_zero[i] = is_zero
        has_zeros |= is_zero
    # An equation that is held in error has a residual at the next iteration, which frees it. In a
    # large system, that would move a front by one equation at a time, so the Jacobian is asked.
    if has_zeros and not matrix.jacobian.is_small:
        in_python(matrix, "release_coupled_zeros", 0)
    solve_update(matrix, with_slopes)
    for i in range(matrix.is_zero.size):
        if matrix.is_zero[i]:
            matrix.zero_count += 1
            for j in range(matrix.stages):
                matrix.update[i, j] = matrix.slope_update[i, j] = 0.0


@inline
def solve_keeping_zeros(matrix: NewtonMatrix, states: Matrix, with_slopes: bool) -> None:
    """Do `solve_update`, but give no update to an equation whose states and residual are zero."""
    matrix.zero_count = 0
    for i in range(len(states)):
        if states[i, 0] == 0:
            _solve_with_zeros(matrix, states, with_slopes)
            return
    solve_update(matrix, with_slopes)
