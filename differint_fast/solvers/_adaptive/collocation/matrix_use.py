"""Choosing by cost between Newton's matrix and fixed-point iteration, for a large system.

Fixed-point iteration needs no matrix, but it fails on steps that are long for the system's
stiffness. Costs are counted in fixed-point iterations, and never timed, so that a solve is
repeatable. A system whose matrix is cheap, such as a sparse one, always uses the matrix. Any other
system takes up the matrix once failures have wasted the price of one. The system drops the matrix
again if the steps do not grow enough to pay for it.
"""

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.data.records import in_python
from .renewal import renew_jacobians
from .stages import Newton, evaluate_stages, is_wary

_ITERATIONS_PER_STEP = 20  # what a fixed-point step costs, when stiffness limits its size
_RESTART_SHRINKAGE = 4  # Stiffness does not limit a step this far below the size that failed.


@routine
def _drop_matrix(newton: Newton) -> None:
    newton.uses_matrix = False
    matrix = newton.matrix
    for i in range(len(matrix.slope_update)):
        matrix.jacobian.row_sums[i] = 0.0  # Nothing is damped without the matrix.
        for j in range(matrix.stages):
            matrix.slope_update[i, j] = 0.0
    matrix.zero_count = 0


@routine
def _reconsider(newton: Newton) -> None:
    jacobian, size = newton.matrix.jacobian, newton.step.size
    if jacobian.is_given and jacobian.evaluations == 0:  # Only a call of `jac` shows its price.
        if not evaluate_stages(newton, newton.step.states, newton.step.slopes):
            return
        renew_jacobians(newton)
    if jacobian.price == 0:  # A cheap matrix is always used.
        return
    if newton.stiff_size == 0:  # Fixed-point iteration has never failed.
        _drop_matrix(newton)
        return
    if is_wary(newton):  # After a failure, the steps need some attempts to grow.
        return
    # Fixed-point iteration would cross this step in several, each of the size at which it failed.
    cost_without_matrix = _ITERATIONS_PER_STEP * size / newton.stiff_size
    if _RESTART_SHRINKAGE * size < newton.stiff_size:
        _drop_matrix(newton)  # The next failure brings the matrix back at once.
    elif cost_without_matrix < jacobian.price:
        _drop_matrix(newton)
        newton.wasted_iterations = 0
        newton.patience *= 2  # so that such trials become rare


@inline
def drop_matrix_if_costly(newton: Newton) -> None:
    if newton.uses_matrix and not newton.matrix.jacobian.is_small:
        _reconsider(newton)


@routine
def take_up_matrix_if_due(newton: Newton) -> None:
    """Count a failure of fixed-point iteration, until failures have cost as much as the matrix."""
    newton.wasted_iterations += newton.iterations
    if newton.wasted_iterations >= newton.patience * newton.matrix.jacobian.price:
        newton.uses_matrix = True
        newton.stiff_size = newton.step.size
        in_python(newton.matrix.jacobian, "restore_row_sums", 0)
