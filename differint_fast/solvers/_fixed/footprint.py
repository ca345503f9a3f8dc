"""The memory that a fixed-step solve takes beside its history sums."""

from ..._runtime.data.allocation import require_memory
from .._model.problem import Problem
from .march import March

# Arrays with a number for each equation, rounded up to leave room for the temporaries of `fun`.
_VECTORS, _VECTORS_FOR_NEWTON, _VECTORS_FOR_SPLITS = 16, 12, 24
_DENSE_MATRICES = 3  # the Jacobian, Newton's matrix and its factors


def march_bytes(march: March) -> int:
    """Return the size of the output, the stored past and the working arrays."""
    rows, size = march.output.states.shape
    total = 8 * (rows * (size + 1) + _VECTORS * size)  # each row has a time too
    if march.may_split:
        total += 8 * _VECTORS_FOR_SPLITS * size + march.system.lagged.nbytes
        if march.has_delays:
            total += march.past.states.nbytes
    return total


def newton_bytes(problem: Problem) -> int:
    """Return what Newton's method keeps, as far as that is known before `jac` has been called."""
    matrices = _DENSE_MATRICES if _has_dense_differences(problem) else 0
    return 8 * problem.size * (_VECTORS_FOR_NEWTON + matrices * problem.size)


def require_newton_memory(problem: Problem, other_bytes: int) -> None:
    what = "an implicit solve of {} equations"
    if _has_dense_differences(problem):
        what = "without jac or jac_sparsity, " + what
    require_memory(other_bytes + newton_bytes(problem), what, problem.size)


def _has_dense_differences(problem: Problem) -> bool:
    return problem.jac is None and problem.sparsity is None
