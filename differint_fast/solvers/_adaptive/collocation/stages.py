"""The state of Newton's iteration, and the calls of `fun` at a step's stages."""

import math

import numpy as np

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.compiler.signatures import Buffer, Matrix
from ...._runtime.data.arrays import copy_into
from ...._runtime.data.records import Record, record
from ..._model.problem import Problem
from ..._model.system import System, evaluate
from ..._newton.large import Splitting
from ..._newton.matrix import NewtonMatrix, newton_matrix
from ..delays import Delays, find_lagged
from ..dense_output import fit_piece
from ..radau import Rule, integrate_basis, nodes_for, rule_of
from ..step import Step, time_for_fun

NEAR_LEFT = 1e-5  # a fraction well before the first node, yet off a singular point
_WARY_ATTEMPTS = 8  # after a failure, which a bad matrix may have caused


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
    needs_jacobian: bool
    factored_size: float  # the step size for which the matrix was factored
    # Above order 1 the kernel grows, and an error of this step may grow until the span ends.
    growths: Buffer  # for each equation
    growth: float  # the largest
    rounding: float  # of the states, scaled like an error
    # The states before the last update, and the true values of `fun` there.
    evaluated_states: Matrix
    evaluated_slopes: Matrix
    residuals: Buffer  # the scaled residual of each equation at those states
    # All distrust of the matrix follows from the iteration's failures.
    attempts: int
    failures: int
    last_failure: int  # the attempt
    is_proven: bool  # The matrix has had a residual to remove in this attempt.
    may_straddle: bool  # The matrix was slow in a test, as if a difference had crossed a jump.
    doubts_jacobian: bool  # so that the user's next Jacobian is to be verified
    # Working memory.
    relaxed_scale: Buffer
    trial_states: Matrix
    trial_slopes: Matrix
    perturbation: Matrix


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
        growths=np.ones(problem.size),
        evaluated_states=evaluated_states,
        evaluated_slopes=evaluated_slopes,
        residuals=np.zeros(problem.size),
        relaxed_scale=np.zeros(problem.size),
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
def probe(newton: Newton, t: float, state: Buffer, out: Buffer) -> None:
    """Evaluate `fun` at any time and state, with the lagged states of the step's left end."""
    system = newton.system
    set_point(newton, 0, NEAR_LEFT)
    system.times[0] = t
    copy_into(system.states[0], state)
    evaluate(system, 1)
    copy_into(out, system.values[0])


@inline
def stiffness(newton: Newton, equation: int) -> float:
    """Return a bound on how much `fun` magnifies an equation's errors over this step."""
    return newton.matrix.step_factors[equation] * newton.matrix.jacobian.row_sums[equation]


@inline
def is_wary(newton: Newton) -> bool:
    return newton.failures > 0 and newton.attempts - newton.last_failure <= _WARY_ATTEMPTS
