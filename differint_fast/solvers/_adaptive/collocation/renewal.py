"""Renewing the Jacobian and the factors of Newton's matrix, when the iteration asks for them."""

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.data.records import in_python
from ..._model.jacobian import RELATIVE_DIFFERENCE, renew_jacobian, usable_difference_step
from ..._newton.matrix import factor_matrix
from .stages import Newton, set_point

_SHORT_DELAY = 0.03  # of a step; the lagged state then moves with the state
# The step of a finite difference at a state of zero, as a share of the scale.
_FINE_DIFFERENCE, _COARSE_DIFFERENCE = 1e-5, 0.1
_COARSE_EVERY = 4  # failures of the iteration


@inline
def difference_step(newton: Newton, equation: int, state: float) -> float:
    """Return the step of a finite difference. It points away from zero, where `fun` often jumps.

    A fine step resolves a steep `fun`, and a coarse step stands out from the rounding of `fun`.
    The kinds take turns as the iteration fails, so a kind that works stays.
    """
    step = newton.step
    share = _COARSE_DIFFERENCE if newton.failures % _COARSE_EVERY == 1 else _FINE_DIFFERENCE
    wanted = max(share * step.scale[equation], RELATIVE_DIFFERENCE * abs(state))
    return -usable_difference_step(wanted) if state < 0 else usable_difference_step(wanted)


@inline
def allow_for_switches(newton: Newton) -> None:
    """From now on, take differences to both sides, since one side may straddle a jump."""
    newton.needs_jacobian = newton.matrix.jacobian.is_two_sided = True


@routine
def _jacobian_at_stage(newton: Newton, stage: int, slot: int) -> None:
    """Evaluate the Jacobian at a stage, and keep it in this slot."""
    step, jacobian = newton.step, newton.matrix.jacobian
    for i in range(step.left_state.size):
        state = step.states[i, stage]
        jacobian.point[i] = state
        jacobian.value[i] = step.slopes[i, stage]
        jacobian.difference_steps[i] = difference_step(newton, i, state)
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
    if newton.doubts_jacobian:
        newton.doubts_jacobian = False
        in_python(jacobian, "verify", stages.size - 1)


@inline
def prepare_matrix(newton: Newton) -> int:
    """Factor the matrix if the Jacobian or the size has changed. Return 1 for a new Jacobian."""
    if not newton.uses_matrix:
        return 0
    renewals = int(newton.needs_jacobian)
    if newton.needs_jacobian:
        renew_jacobians(newton)
    if newton.needs_jacobian or newton.step.size != newton.factored_size:
        factor_matrix(newton.matrix)
    newton.needs_jacobian = False
    newton.factored_size = newton.step.size
    return renewals
