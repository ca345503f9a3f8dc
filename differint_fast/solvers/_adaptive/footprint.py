"""The memory that an adaptive solve takes beside its Jacobian and the steps that it keeps."""

from .._model.problem import Problem

# Arrays with a number for each equation, and arrays with one for each equation and stage.
_VECTORS, _STAGE_ARRAYS = 24, 20
_FEWEST_MODES = 100  # of a fractional order; shorter steps need more


def adaptive_bytes(problem: Problem, stages: int) -> int:
    """Return the size of the working arrays, the history and the output at `t_eval`."""
    numbers = _VECTORS + _STAGE_ARRAYS * stages
    if problem.times is not None:
        numbers += problem.times.size
    if not all(map(float.is_integer, problem.orders)):
        numbers += _FEWEST_MODES * len(problem.taylor)
    return 8 * numbers * problem.size
