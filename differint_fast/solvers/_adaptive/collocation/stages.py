"""The state of Newton's iteration, and the calls of `fun` at a step's stages."""

import math

import numpy as np

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.compiler.signatures import Buffer, Matrix
from ...._runtime.data.records import Record, record
from ..._model.problem import Problem
from ..._model.system import System, evaluate
from ..._newton.large import Splitting
from ..._newton.matrix import NewtonMatrix, newton_matrix
from ..delays import Delays, find_lagged
from ..dense_output import fit_piece
from ..radau import Rule, alpha_of, integrate_basis, nodes_for, rule_of
from ..step import Step, time_for_fun

_LEAST_ROUGH_HORIZON = 8  # longest steps


@record
class Newton(Record):
    rule: Rule
    step: Step
    system: System
    matrix: NewtonMatrix
    delays: Delays
    has_delays: bool
    # A large system may use fixed-point iteration instead; see `matrix_use.py`.
    uses_matrix: bool
    iterations: int  # of this attempt
    wasted_iterations: int  # in failed attempts without the matrix
    patience: float  # how many times the matrix's price may be wasted
    stiff_size: float  # of the step at which the matrix was last taken up
    trial_attempts: int  # since then
    needs_jacobian: bool
    factored_size: float  # the step size for which the matrix was factored
    failures: int  # since the user's Jacobian was last verified
    has_growing_kernel: bool  # an order is above 1
    growth: float  # the most that an error of this step can then grow
    rounding: float  # of the states, scaled like an error
    # The states before the last update, and the true values of `fun` there.
    evaluated_states: Matrix
    evaluated_slopes: Matrix
    has_evaluated: bool  # those two belong to this attempt
    residuals: Buffer  # the scaled residual of each equation at those states
    has_doubtful_residual: bool
    wary_attempts: int  # still to come, after a failure that a bad matrix may have caused
    has_seen_bad_matrix: bool  # at any time in this solve
    # Working memory.
    trial_states: Matrix
    trial_slopes: Matrix
    perturbation: Matrix

    def screen_jacobian(self, slot: int) -> None:
        """Test the user's Jacobian before `steps_of_growth` relies on it."""
        self.has_seen_bad_matrix = self.matrix.jacobian.wrong_rows(slot).size > 0


def _splitting(rule: Rule, step: Step) -> Splitting:
    middle_order = (rule.orders.min() + rule.orders.max()) / 2
    middle = rule_of([middle_order], rule.order_of, rule.stages)
    integrate_basis(middle)
    return Splitting(middle.integrals[0, :, : rule.stages], middle_order, rule.orders, step.scale)


def newton_of(
    problem: Problem, rule: Rule, step: Step, system: System, delays: Delays | None
) -> Newton:
    weights = nodes_for(rule.stages).jacobian_weights
    matrix = newton_matrix(problem, system, rule.integrals, np.zeros(problem.size), weights)
    if not matrix.jacobian.is_small:
        matrix.splitting = _splitting(rule, step)
    knows_jacobian = problem.jac is not None or problem.sparsity is not None
    evaluated_states, evaluated_slopes, trial_states, trial_slopes, perturbation = np.zeros(
        (5, *step.states.shape)
    )
    return Newton(
        rule=rule,
        step=step,
        system=system,
        matrix=matrix,
        delays=delays,
        has_delays=delays is not None,
        uses_matrix=matrix.jacobian.is_small or knows_jacobian,
        patience=1.0,
        needs_jacobian=True,
        growth=1.0,
        evaluated_states=evaluated_states,
        evaluated_slopes=evaluated_slopes,
        residuals=np.zeros(problem.size),
        trial_states=trial_states,
        trial_slopes=trial_slopes,
        perturbation=perturbation,
    )


@inline
def set_point(newton: Newton, point: int, fraction: float) -> None:
    """Give one of the system's points its time and its lagged states."""
    newton.system.times[point] = time_for_fun(newton.step, fraction)
    if newton.has_delays:
        find_lagged(newton.delays, point, fraction)


@routine
def evaluate_at_nodes(newton: Newton, states: Matrix, slopes: Matrix) -> bool:
    """Fill `slopes` with `fun` at these states, and say whether the slopes are finite."""
    system, stages = newton.system, newton.rule.stages
    points, values = system.states, system.values
    for j in range(stages):
        set_point(newton, j, newton.rule.nodes[j])
    for i in range(len(states)):
        for j in range(stages):
            points[j, i] = states[i, j]
    evaluate(system, stages)
    is_finite = True
    for i in range(len(states)):
        for j in range(stages):
            slopes[i, j] = values[j, i]
            is_finite &= math.isfinite(values[j, i])
    return is_finite


@inline
def evaluate_stages(newton: Newton, states: Matrix, slopes: Matrix) -> bool:
    """Do `evaluate_at_nodes`, with lagged states that follow these states within the step."""
    if newton.has_delays:
        fit_piece(newton.delays.pieces, newton.step, states)
    return evaluate_at_nodes(newton, states, slopes)


@routine
def steps_of_growth(newton: Newton, equation: int, is_rough: bool) -> float:
    """Return for how many steps of this size an error goes on growing, above order 1.

    The kernel grows there. So does the error, until the span ends or the equation's feedback acts.
    The Jacobian gives the time of that feedback. But its differences may straddle a jump, and
    its row sums miss a slow mode. So on a rough step, that time is taken to be at least a few of
    the longest steps so far.
    """
    step, alpha = newton.step, alpha_of(newton.rule, equation)
    horizon = step.end_of_span - step.start
    feedback_rate = newton.matrix.jacobian.row_sums[equation] ** (1 / alpha)
    if feedback_rate * horizon > 1 and not newton.has_seen_bad_matrix:
        least = _LEAST_ROUGH_HORIZON * step.longest_size if is_rough else 0.0
        horizon = min(horizon, max(1 / feedback_rate, least))
    return max(1.0, horizon / step.size)
