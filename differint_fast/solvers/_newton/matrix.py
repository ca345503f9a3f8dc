"""Newton's matrix for states = history + step_factor * (fun(states) @ integrals), and its solves.

The matrix is the identity, less a term for each pair of unknowns. In the row of equation i at stage
j, and the column of equation m at stage k, that term is

    step_factors[i] * integrals[order of i, k, j] * jacobian[i, m]

`jacobian` is that of the slopes, so it includes the inverse of a mass matrix.
A fixed-step rule has one stage. A small matrix is factored here, and a large one in `large.py`.
On a step that is not stiff, those terms are small, and summing the Neumann series of the inverse is
quicker than factoring.
"""

from typing import Any

import numpy as np

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer, Cube, Floats, Integers, Matrix
from ..._runtime.data.records import Record, in_python, record
from ..._simd.codegen import LANES
from ..._simd.vector import absolute, fma, lane_sum, load, splat, store
from .._model.jacobian import Jacobian, jacobian_of
from .._model.mass import MOST_UNKNOWNS
from .._model.problem import Problem
from .._model.system import System
from .dependents import release_dependents
from .large import LargeMatrix, Splitting
from .lu import lu_factor, lu_solve, lu_solve_transposed

_SERIES_FROM = 2  # equations; the factors of a single equation are quicker than the series
_MOST_SERIES_STIFFNESS = 4.0  # a step factor times a row sum; above this the series is seldom quick
_SERIES_TOLERANCE = 0.005  # of the last term; Newton's iteration removes what is left
_MOST_TERMS = 24  # They cost half as much as the factors of three equations.


@record
class NewtonMatrix(Record):
    jacobian: Jacobian
    stages: int
    order_of: Integers
    integrals: Cube  # (orders, stages, padded stages)
    step_factors: Buffer  # size**alpha for each equation, times a fixed-step rule's newest weight
    update: Matrix  # (equations, padded stages): the right-hand side, and then the solution
    slope_update: Matrix  # what that solution adds to `fun`
    factorisations: int
    is_zero: Integers  # 1 for each equation that `zeros.py` holds at zero
    zero_count: int
    # A small system has a Jacobian at each stage, interpolated from those that were evaluated.
    jacobian_weights: Matrix  # (Jacobians evaluated, padded stages)
    stage_jacobians: Cube  # (equations, equations, padded stages)
    uses_series: bool  # in place of `lu`
    term: Matrix  # of that series; shaped like `update`
    term_slopes: Matrix
    right: Matrix  # a copy of the right-hand side, in case the series fails
    lu: Matrix
    pivots: Integers
    unknowns: Buffer  # `update` without its padding; the same memory if there is no padding

    large: Any  # a `LargeMatrix`, from the first factorisation of a large system
    splitting: Splitting | None  # for a large matrix with several stages

    def factor_large(self, _: int) -> None:
        if self.large is None:
            integrals = self.integrals[:, :, : self.stages]
            self.large = LargeMatrix(integrals, self.order_of, self.splitting)
        with np.errstate(all="ignore"):
            self.large.factor(self.jacobian, self.step_factors)

    def release_coupled_zeros(self, _: int) -> None:
        release_dependents(self.large.couplings, self.is_zero)

    def solve_large(self, with_slopes: int) -> None:
        right = self.update[:, : self.stages]
        with np.errstate(all="ignore"):
            solution = self.large.solve(right)
            if with_slopes:  # a product with a stiff Jacobian would magnify the rounding
                slopes = self.large.slopes_for(solution - right, self.step_factors)
                self.slope_update[:, : self.stages] = slopes
        right[:] = solution


def newton_matrix(
    problem: Problem,
    system: System,
    integrals: Floats,
    step_factors: Floats,
    jacobian_weights: Floats,
) -> NewtonMatrix:
    size = problem.size
    _, stages, width = integrals.shape
    is_small = size * stages <= MOST_UNKNOWNS
    equations = size if is_small else 0  # a large system needs none of the small one's arrays
    unknowns = equations * stages
    padded = -(-unknowns // LANES) * LANES
    update = np.zeros((size, width))
    term, term_slopes, right = np.zeros((3, equations, width))
    return NewtonMatrix(
        jacobian=jacobian_of(problem, system, len(jacobian_weights), is_small),
        stages=stages,
        order_of=problem.order_of,
        integrals=integrals,
        step_factors=step_factors,
        update=update,
        slope_update=np.zeros((size, width)),
        is_zero=np.zeros(size, np.int64),
        jacobian_weights=jacobian_weights,
        stage_jacobians=np.zeros((equations, equations, width)),
        term=term,
        term_slopes=term_slopes,
        right=right,
        lu=np.zeros((unknowns, padded)),
        pivots=np.zeros(unknowns, np.int64),
        unknowns=update.reshape(-1) if width == stages else np.zeros(padded),
        large=None,
        splitting=None,
    )


@routine
def _factor_one_stage(matrix: NewtonMatrix) -> None:
    evaluated, weights, lu = matrix.jacobian.of_slopes, matrix.jacobian_weights, matrix.lu
    for i in range(len(lu)):
        for m in range(len(lu)):
            derivative = 0.0
            for slot in range(len(weights)):
                derivative += weights[slot, 0] * evaluated[slot, i, m]
            lu[i, m] = 0.0 - matrix.step_factors[i] * derivative
        lu[i, i] += 1.0
    lu_factor(lu, matrix.pivots)


@inline
def _interpolate_jacobians(matrix: NewtonMatrix) -> None:
    evaluated, weights, at_stages = (
        matrix.jacobian.of_slopes, matrix.jacobian_weights, matrix.stage_jacobians
    )  # fmt: skip
    size, _, width = at_stages.shape
    for i in range(size):
        for m in range(size):
            for j in range(0, width, LANES):
                derivatives = splat(0.0)
                for slot in range(len(weights)):
                    weight = load(weights, slot * width + j)
                    derivatives = fma(evaluated[slot, i, m], weight, derivatives)
                store(at_stages, (i * size + m) * width + j, derivatives)


@routine
def _factor_stages(matrix: NewtonMatrix) -> None:
    """Factor the transpose of the matrix, which `lu_solve_transposed` solves with in vectors."""
    stage_jacobians, lu, stages = matrix.stage_jacobians, matrix.lu, matrix.stages
    for i in range(len(stage_jacobians)):
        integrals, step_factor = matrix.integrals[matrix.order_of[i]], matrix.step_factors[i]
        for m in range(len(stage_jacobians)):
            for k in range(stages):
                factor = -step_factor * stage_jacobians[i, m, k]
                block_row = lu[m * stages + k, i * stages :]
                for j in range(stages):
                    block_row[j] = factor * integrals[k, j]
    for row in range(len(lu)):
        lu[row, row] += 1.0
    lu_factor(lu, matrix.pivots)
    matrix.factorisations += 1
    matrix.uses_series = False


@inline
def _suits_series(matrix: NewtonMatrix) -> bool:
    row_sums, suits = matrix.jacobian.row_sums, matrix.step_factors.size >= _SERIES_FROM
    for i in range(row_sums.size):
        suits &= matrix.step_factors[i] * row_sums[i] < _MOST_SERIES_STIFFNESS
    return suits


@routine
def factor_matrix(matrix: NewtonMatrix) -> None:
    """Prepare for `solve_update`, after a change of the Jacobian or the step factors."""
    if not matrix.jacobian.is_small:
        matrix.factorisations += 1
        in_python(matrix, "factor_large", 0)
    elif matrix.stages == 1:
        matrix.factorisations += 1
        _factor_one_stage(matrix)
    else:
        _interpolate_jacobians(matrix)
        matrix.uses_series = True
        if not _suits_series(matrix):
            _factor_stages(matrix)


@inline
def _apply_jacobians(jacobians: Floats, states: Floats, slopes: Floats) -> None:
    size, width = states.shape
    for i in range(size):
        for j in range(0, width, LANES):
            change = splat(0.0)
            for m in range(size):
                derivatives = load(jacobians, (i * size + m) * width + j)
                change = fma(derivatives, load(states, m * width + j), change)
            store(slopes, i * width + j, change)


@routine
def _find_slope_update(matrix: NewtonMatrix) -> None:
    _apply_jacobians(matrix.stage_jacobians, matrix.update, matrix.slope_update)


@routine
def _sum_series(matrix: NewtonMatrix) -> bool:
    """Replace `update` by its solution and return True, or else leave it as it is."""
    update, term, slopes, right = matrix.update, matrix.term, matrix.term_slopes, matrix.right
    jacobians, integrals, stages = matrix.stage_jacobians, matrix.integrals, matrix.stages
    step_factors, order_of = matrix.step_factors, matrix.order_of
    size, width = update.shape
    for j in range(0, update.size, LANES):
        store(right, j, load(update, j))
        store(term, j, load(update, j))
    for _ in range(_MOST_TERMS):
        _apply_jacobians(jacobians, term, slopes)
        has_converged = True
        for i in range(size):
            term_size = sum_size = splat(0.0)
            for j in range(0, width, LANES):
                # Two sums halve the chain of dependent additions.
                even = odd = splat(0.0)
                rule = order_of[i] * stages * width + j
                for k in range(0, stages, 2):
                    even = fma(slopes[i, k], load(integrals, rule + k * width), even)
                    odd = fma(slopes[i, k + 1], load(integrals, rule + (k + 1) * width), odd)
                new_term = step_factors[i] * (even + odd)
                total = load(update, i * width + j) + new_term
                store(term, i * width + j, new_term)
                store(update, i * width + j, total)
                term_size = term_size + absolute(new_term)
                sum_size = sum_size + absolute(total)
            has_converged &= lane_sum(term_size - _SERIES_TOLERANCE * sum_size) <= 0
        if has_converged:
            return True
    for j in range(0, update.size, LANES):
        store(update, j, load(right, j))
    return False


@routine
def _solve_stages(matrix: NewtonMatrix) -> None:
    update, unknowns, stages = matrix.update, matrix.unknowns, matrix.stages
    is_padded = update.shape[1] > stages
    if is_padded:
        for i in range(len(update)):
            for j in range(stages):
                unknowns[i * stages + j] = update[i, j]
    lu_solve_transposed(matrix.lu, matrix.pivots, unknowns)
    if is_padded:
        for i in range(len(update)):
            for j in range(stages):
                update[i, j] = unknowns[i * stages + j]


@inline
def solve_update(matrix: NewtonMatrix, with_slopes: bool) -> None:
    """Replace `update` by its solution, and fill `slope_update` if asked."""
    if not matrix.jacobian.is_small:
        in_python(matrix, "solve_large", int(with_slopes))
    elif matrix.stages == 1:
        lu_solve(matrix.lu, matrix.pivots, matrix.unknowns)
    else:
        if matrix.uses_series and not _sum_series(matrix):
            _factor_stages(matrix)
        if not matrix.uses_series:
            _solve_stages(matrix)
        if with_slopes:
            _find_slope_update(matrix)
