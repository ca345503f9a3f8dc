"""Renewing the Jacobian and the factors of Newton's matrix, when the iteration asks for them."""

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.data.records import in_python
from ..._model.jacobian import renew_jacobian
from ..._newton.matrix import factor_matrix
from ..tolerance import difference_step
from .stages import Newton, set_point

_SHORT_DELAY = 0.03  # of a step; the lagged state then moves with the state
_FAILURES_BEFORE_DOUBT = 40  # after so many, the user's Jacobian is compared with a difference


@routine
def _jacobian_at_stage(newton: Newton, stage: int, slot: int) -> None:
    """Evaluate the Jacobian at a stage, and keep it in this slot."""
    step, jacobian = newton.step, newton.matrix.jacobian
    for i in range(step.left_state.size):
        state = step.states[i, stage]
        jacobian.point[i] = state
        jacobian.value[i] = step.slopes[i, stage]
        jacobian.difference_steps[i] = difference_step(step, i, state)
    for k in range(jacobian.is_short_delay.size):
        jacobian.is_short_delay[k] = newton.delays.lengths[k] < _SHORT_DELAY * step.size
    set_point(newton, 0, newton.rule.nodes[stage])
    renew_jacobian(jacobian, newton.system.times[0], slot)


@routine
def renew_jacobians(newton: Newton) -> None:
    """Evaluate a small system's Jacobian at three stages, and a large system's at one."""
    jacobian, stages = newton.matrix.jacobian, newton.rule.jacobian_stages
    if jacobian.is_small:
        for slot in range(stages.size):
            _jacobian_at_stage(newton, stages[slot], slot)
    else:
        _jacobian_at_stage(newton, stages[1], 0)
    is_trusted = (jacobian.is_given or jacobian.is_constant) and not jacobian.is_wrong
    if is_trusted and newton.has_growing_kernel and newton.factored_size == 0:
        in_python(newton, "screen_jacobian", stages.size - 1)
    if is_trusted and newton.failures >= _FAILURES_BEFORE_DOUBT:
        in_python(jacobian, "verify", stages.size - 1)
        newton.failures = 0
    has_users_pattern = jacobian.has_pattern and not jacobian.has_learned_pattern
    if has_users_pattern and not jacobian.is_wrong and newton.failures >= _FAILURES_BEFORE_DOUBT:
        in_python(jacobian, "verify_pattern", stages.size - 1)
        newton.failures = 0


@inline
def prepare_matrix(newton: Newton) -> int:
    """Factor the matrix if the Jacobian or the size has changed. Return 1 for a new Jacobian."""
    renewals = int(newton.needs_jacobian)
    if newton.needs_jacobian:
        renew_jacobians(newton)
    if newton.needs_jacobian or newton.step.size != newton.factored_size:
        factor_matrix(newton.matrix)
    newton.needs_jacobian = False
    newton.factored_size = newton.step.size
    return renewals
