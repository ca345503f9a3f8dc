"""Newton's matrix of a large system, in Python, over the factorisations of `factors.py`.

With one order, the eigenvectors of the rule decouple the stages, as in RADAU5. That leaves one
complex system of the size of the Jacobian for each conjugate pair of eigenvalues.

The rules of different orders have different eigenvectors. But the rule of order `a` is near to the
power `a / b` of the rule of a middle order `b`, and all those powers share their eigenvectors. So
the matrix with those powers splits too, and serves as the preconditioner of a short iteration.

The inverse of a sparse mass is dense. So with a sparse mass and Jacobian, the unknowns are the
changes of the slopes, z. If S integrates slopes, then `x - S @ inv(mass) @ jacobian @ x = right`
has the solution `x = S @ z`, where `(mass - jacobian @ S) @ z = mass @ inv(S) @ right`.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._runtime.compiler.signatures import Array, Floats
from ..._runtime.data.allocation import require_memory
from ..._runtime.parallel.threads import run_each, thread_count
from .._model.jacobian import Jacobian
from .._model.values import is_sparse, scipy_sparse
from .factors import Solver, factoriser, uses_superlu
from .krylov import minimise_residual

_FEW_ORDERS = 4  # It is quicker to apply this many rules to all rows than to gather one for each.
_THREADED_FROM = 5000  # equations that repay waking a thread
# Orders up to 1 that differ by this or less need no iteration: the split alone leaves about a tenth
# of the error. On a Gray-Scott model, that saves a quarter of the time and costs no call of `fun`.
_CLOSE_ORDERS = 0.16


class Splitting(NamedTuple):
    """What the adaptive method supplies, so that its stages can be decoupled."""

    middle_integrals: Floats  # the rule of the middle order
    middle_order: float
    orders: Floats
    scale: Floats  # the error allowed in each equation, which the step keeps up to date


class LargeMatrix:
    """The matrix of `matrix.py`, with the same `integrals`."""

    def __init__(self, integrals: Floats, order_of: Array, splitting: Splitting | None) -> None:
        self.integrals, self.order_of = integrals, order_of
        self.stages = integrals.shape[1]
        self.inverses = np.linalg.inv(integrals)
        self.solvers: list[Solver] = []
        self.version = -1  # of the Jacobian
        self.mass: Any = None  # unless the mass and the Jacobian are both sparse
        self.is_split = splitting is not None
        if splitting is not None:
            self.scale, orders = splitting.scale, splitting.orders
            are_close = np.ptp(orders) <= _CLOSE_ORDERS and orders.max() <= 1
            self.needs_iteration = orders.size > 1 and not are_close
            values, vectors = np.linalg.eig(splitting.middle_integrals.T.astype(float))
            kept = values.imag >= 0
            values = values[kept].astype(complex)
            self.shifts = values[:, None] ** (orders / splitting.middle_order)  # (pairs, orders)
            into = np.linalg.inv(vectors)[kept].T
            back = (vectors[:, kept] * np.where(values.imag > 0, 2, 1)).conj()
            # As real matrices, with each real part before its imaginary.
            self.to_eigenbasis, self.from_eigenbasis = (
                np.array(m, complex, order="C").view(float) for m in (into, back)
            )

    def _for_each_shift(self, function: Any, may_use_threads: bool) -> None:
        count = len(self.shifts)
        if may_use_threads and self.order_of.size >= _THREADED_FROM:
            run_each(function, range(count), thread_count(None, count))
        else:
            for k in range(count):
                function(k)

    def _whole_matrix(self) -> Any:
        """Return the term of the matrix that holds the Jacobian, without its step factors."""
        size, stages = self.order_of.size, self.stages
        blocks = self.integrals[self.order_of].swapaxes(1, 2)
        if is_sparse(self.jacobian):
            rows = self.jacobian.tocsr()
            owners = np.repeat(np.arange(size), np.diff(rows.indptr))
            if self.mass is not None:
                owners = rows.indices
            parts = rows.data[:, None, None] * blocks[owners], rows.indices, rows.indptr
            return scipy_sparse("jac").bsr_array(parts, (size * stages,) * 2).tocsc()
        require_memory(
            16 * (size * stages) ** 2, "without sparsity, Newton's matrix of {} equations", size
        )
        return (self.jacobian[:, None, :, None] * blocks[:, :, None, :]).reshape(size * stages, -1)

    def _factor_whole(self) -> None:
        self.solvers = []  # free the old factors first
        shifts = np.repeat(self.step_factors, self.stages)
        mass = None
        if self.mass is not None:
            mass = scipy_sparse("mass").kron(self.mass.matrix, np.eye(self.stages), "csc")
        self.solvers = [factoriser(self._whole_matrix(), mass)(shifts)]

    def _take_jacobian(self, jacobian: Jacobian) -> None:
        matrix, mass = jacobian.large, jacobian.mass
        if mass is not None and not (is_sparse(matrix) and is_sparse(mass.matrix)):
            matrix, mass = mass.solve(matrix.toarray() if is_sparse(matrix) else matrix), None
        self.jacobian, self.mass, self.version = matrix, mass, jacobian.evaluations
        self.couplings = matrix if mass is None else abs(matrix) + abs(mass.matrix)
        if self.is_split:
            self.factoriser = factoriser(matrix, None if mass is None else mass.matrix)

    def factor(self, jacobian: Jacobian, step_factors: Floats) -> None:
        self.step_factors = step_factors.copy()
        if jacobian.evaluations != self.version:
            self._take_jacobian(jacobian)
        if self.mass is not None:
            self.is_mild = (step_factors * jacobian.row_sums < 1)[:, None]
        if not self.is_split:
            self._factor_whole()
            return
        solvers: list[Any] = [None] * len(self.shifts)
        self.solvers = solvers
        self.row_shifts = step_factors[:, None] * self.shifts.T[self.order_of]

        def factor_one(k: int) -> None:
            with np.errstate(all="ignore"):
                solvers[k] = self.factoriser(self.row_shifts[:, k])

        # SuperLU leaks factors that are freed on another thread than made them.
        self._for_each_shift(factor_one, may_use_threads=not uses_superlu(self.factoriser))

    def _load(self, right: Array, slopes: Array) -> tuple[Array, Array]:
        """Return a part of x, and the right-hand side for z that gives the rest of x.

        `slopes` is `inv(S) @ right`. Those of a short step are huge, and their rounding would swamp
        equations of a lower order. So the equations that are not stiff start from `x = right`.
        """
        known, rest = np.where(self.is_mild, right, 0), np.where(self.is_mild, 0, slopes)
        load = self.mass.matrix @ rest.view(float) + self.jacobian @ known.view(float)
        return known, load.view(right.dtype)

    def _solve_split(self, right: Floats) -> Floats:
        parts = (right @ self.to_eigenbasis).view(complex)
        if self.mass is not None:
            known, parts = self._load(parts, parts / self.row_shifts)

        def solve_one(k: int) -> None:
            parts[:, k] = self.solvers[k](parts[:, k])

        self._for_each_shift(solve_one, may_use_threads=True)
        if self.mass is not None:
            parts = known + self.row_shifts * parts
        return parts.view(float) @ self.from_eigenbasis.T

    def _solve_whole(self, right: Floats) -> Floats:
        if self.mass is None:
            return self.solvers[0](right.ravel()).reshape(right.shape)
        known, load = self._load(right, self.slopes_for(right, self.step_factors))
        return known + self._integrated(self.solvers[0](load.ravel()).reshape(right.shape))

    def _integrated(self, slopes: Floats) -> Floats:
        return self.step_factors[:, None] * self._by_order(slopes, self.integrals)

    def _by_order(self, rows: Floats, matrices: Array) -> Floats:
        """Multiply each equation's row by the matrix of its order."""
        if len(matrices) == 1:
            return rows @ matrices[0]
        if len(matrices) > _FEW_ORDERS:
            return np.matmul(rows[:, None], matrices[self.order_of])[:, 0]
        return np.matmul(rows, matrices)[self.order_of, np.arange(len(rows))]

    def _preconditioned(self, scaled: Floats) -> Floats:
        """Apply the matrix, and then the split solve, to states in units of their scale."""
        states = scaled * self.scale[:, None]
        changes = self.jacobian @ states
        slopes = changes if self.mass is None else self.mass.solve(changes)
        return self._solve_split(states - self._integrated(slopes)) / self.scale[:, None]

    def solve(self, right: Floats) -> Floats:
        """Return the solution for a right-hand side of shape (equations, stages)."""
        if not self.is_split:
            return self._solve_whole(right)
        guess = self._solve_split(right)
        if not self.needs_iteration:
            return guess
        scaled = minimise_residual(self._preconditioned, guess / self.scale[:, None])
        if scaled is not None:
            return scaled * self.scale[:, None]
        self.is_split = False  # The split does not suit this system.
        self._factor_whole()
        return self.solve(right)

    def slopes_for(self, changes: Floats, step_factors: Floats) -> Floats:
        """Return the values of `fun` at the stages whose integrals are these changes."""
        return self._by_order(changes / step_factors[:, None], self.inverses)
