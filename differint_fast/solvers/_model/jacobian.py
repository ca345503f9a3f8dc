"""The Jacobian of `fun`: the user's, or forward differences, grouped if its sparsity is known."""

from typing import Any

import numpy as np

from ..._inputs.remedies import warn
from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Array, Buffer, Cube, Integers
from ..._runtime.data.allocation import require_memory
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.borrowed import data_address
from ..._runtime.data.records import Record, in_python, record
from .mass import Mass, solve_small
from .problem import Problem
from .sparsity import Pattern, pattern_of, sparse_if_mostly_zeros
from .system import System, call_jitted, evaluate_fun, is_jitted
from .values import checked_matrix, is_sparse, real_form, scipy_sparse

RELATIVE_DIFFERENCE = 1.5e-8  # the square root of rounding balances truncation against rounding
_LEAST_DIFFERENCE = 1e-290  # a smaller step would make the quotient overflow
_BYTES_PER_DENSE_ENTRY = 40  # the Jacobian, a complex shifted copy, and its factors
# The user's Jacobian is wrong if it misses a difference by this share, beyond rounding in `fun`.
# If Newton's method goes on failing, each later check is stricter: in a stiff system, a small
# relative error can swamp the slow modes.
_WRONG_SHARES, _FUN_ROUNDING = (0.2, 1e-3, 1e-6), 1e-12
_BEND_FACTOR = 4  # a steep `fun` is no fault of the Jacobian
_MOST_WITHOUT_JAC = 2000  # equations whose dense Jacobian is still worth finding by differences
_ROWS_TO_CONFIRM = 3  # each with one call, before the user's pattern is blamed
_PATTERN_SHARE = 0.02  # A pattern may lack entries if it misses a difference by this share.
# For each equation, in fixed-point iterations of 8 calls: 1/4 for the factors, as measured on 400
# dense equations, and 1/8 for differences. A given `jac` gets no discount, or it would bring in
# factors that a solve without it avoids. On a busy machine, LAPACK's threads make those very slow.
_DENSE_PRICE = 3 / 8
_CHEAP_BELOW = 64  # equations; a smaller matrix costs less than a fixed-point step
_HIGHEST_PRICE = 500  # so that a stiff system that is too large for a dense matrix is soon refused
_WARNING_FROM = 1000  # equations; one Jacobian then takes as many calls as a whole usual solve
JAC = 1  # its place among the system's functions, if it is one
_SPARE_POINT = 1  # keeps the lagged states, which `_perturb` changes in the first point


@record
class Jacobian(Record):
    """Callers fill `point`, `value`, `difference_steps`, and the system's first lagged states."""

    system: System
    pattern: Pattern
    has_pattern: bool
    has_learned_pattern: bool  # from dense differences, so the pattern may lack entries
    is_given: bool  # as a function
    is_constant: bool
    is_wrong: bool  # the user's Jacobian failed `verify`
    checks_passed: int
    is_two_sided: bool  # `fun` may have a jump, which a difference on one side may straddle
    is_second_side: bool
    is_small: bool
    dense: Cube  # a small system's Jacobians: one in each slot, for several points of a step
    of_slopes: Cube  # those times the inverse of the mass; without a mass, the same array
    point: Buffer
    value: Buffer  # the slopes at the point
    difference_steps: Buffer
    is_short_delay: Integers  # 1 for a delay whose lagged state moves with the state
    row_sums: Buffer  # of the magnitudes in the slopes' last Jacobian; rough if there is a mass
    evaluations: int
    price: int  # of renewing a large matrix, in fixed-point iterations; 0 if that is cheap

    mass: Mass | None
    large: Any  # a large system's Jacobian of `fun`, dense or sparse
    learned_marks: Any  # the entries that dense differences have found so far

    def keep(self, matrix: Any, slot: int | slice) -> None:
        if self.is_small:
            self.dense[slot] = matrix.toarray() if is_sparse(matrix) else matrix
            if self.mass is not None:
                self.of_slopes[slot] = self.mass.solve(self.dense[slot])
        else:
            matrix = self.large = sparse_if_mostly_zeros(matrix)
            is_cheap = is_sparse(matrix) and (self.mass is None or is_sparse(self.mass.matrix))
            self.price = 0 if is_cheap else _dense_price(self.point.size)
        self._set_row_sums(matrix)

    def _set_row_sums(self, matrix: Any) -> None:
        sums = abs(matrix).sum(axis=1)
        self.row_sums[:] = sums if self.mass is None else abs(self.mass.solve(sums))

    def restore_row_sums(self, _: int) -> None:
        if self.is_constant:
            self._set_row_sums(self.large)

    def call_jac(self, slot: int) -> None:
        is_complex = self.system.is_complex
        size = self.point.size // self.system.parts
        try:
            returned = self.system.value_of(JAC)
        except OverflowError:
            returned = np.full((size, size), np.nan)
        self.keep(
            real_form(checked_matrix("jac", returned, size, is_complex, False), is_complex), slot
        )

    def wrong_rows(self, slot: int, share: float = _WRONG_SHARES[0]) -> Array:
        """Return the rows in which the Jacobian, just found, misses a difference by this share."""
        system = self.system
        # Irregular factors keep the terms of a row from cancelling.
        shift = self.difference_steps * np.cos(np.arange(self.point.size) ** 2)
        before, middle, after = (system.fun_at(self.point + part * shift) for part in (0, 0.5, 1))
        matrix = self.dense[slot] if self.is_small else self.large
        with np.errstate(all="ignore"):
            change = after - before
            terms = abs(matrix) @ abs(shift) + abs(change)
            bend = abs(before - 2 * middle + after)  # half of the difference's own error
            allowed = share * terms + _BEND_FACTOR * bend + _FUN_ROUNDING * abs(before)
            return np.flatnonzero(abs(change - matrix @ shift) > allowed)

    def verify(self, slot: int) -> None:
        """Check what the user has said of the Jacobian, which has just been found."""
        if self.is_wrong:
            return
        if self.is_given or self.is_constant:
            self._verify_values(slot)
        elif self.has_pattern and not self.has_learned_pattern:
            self._verify_pattern(slot)

    def _verify_values(self, slot: int) -> None:
        """Warn if the user's Jacobian is wrong, and drop it if differences can replace it."""
        share = _WRONG_SHARES[min(self.checks_passed, len(_WRONG_SHARES) - 1)]
        system, wrong = self.system, self.wrong_rows(slot, share)
        if not wrong.size:
            self.checks_passed += 1
            return
        self.is_wrong = True
        can_drop = self.point.size <= _MOST_WITHOUT_JAC
        if can_drop:
            self.is_given = self.is_constant = False
        warn(
            f"Newton's method keeps failing, and at t = {system.times[0]:.9g} row "
            f"{wrong[0] // system.parts} of jac is not the derivative of fun. "
            + ("Finite differences take over. " if can_drop else "The steps may stay tiny. ")
            + "Correct jac, or leave it out."
        )

    def _verify_pattern(self, slot: int) -> None:
        """Warn if a row of `fun` depends on states outside the user's pattern, and drop it."""
        system, pattern = self.system, self.pattern
        columns = np.repeat(np.arange(self.point.size), np.diff(pattern.column_starts))
        before = system.fun_at(self.point)
        for row in self.wrong_rows(slot, _PATTERN_SHARE)[:_ROWS_TO_CONFIRM]:
            shift = self.difference_steps * np.cos(np.arange(self.point.size) ** 2)
            shift[columns[pattern.rows == row]] = 0
            change = system.fun_at(self.point + shift)[row] - before[row]
            if abs(change) > _FUN_ROUNDING * abs(before[row]):
                can_drop = self.point.size <= _MOST_WITHOUT_JAC
                self.is_wrong, self.has_pattern = True, not can_drop
                warn(
                    f"Newton's method keeps failing, and row {row // system.parts} of fun depends "
                    "on states that jac_sparsity does not mark. "
                    + ("Dense differences take over. " if can_drop else "The steps may stay tiny. ")
                    + "Add the missing entries to jac_sparsity."
                )
                return

    def make_room(self, _: int) -> None:
        size = self.point.size
        require_memory(
            _BYTES_PER_DENSE_ENTRY * size * size,
            "without jac or jac_sparsity, the Jacobian of {} equations",
            size,
        )
        if size >= _WARNING_FROM and self.evaluations == 1:
            warn(
                f"The solver needs the Jacobian of {size // self.system.parts} equations. Finite "
                f"differences take {size} calls of fun and a dense matrix of "
                f"{8 * size * size / 1e6:,.0f} MB to find it, which may take most of the time. "
                "Pass jac_sparsity to say which entries can be nonzero, or pass jac."
            )
        self.dense = np.zeros((1, size, size))

    def _learn_pattern(self) -> None:
        """Take the entries of a sparse result as the pattern for later differences.

        An entry that is zero by chance, as where a state is zero, often has a mirror image that is
        not. So the pattern is made symmetric.
        """
        marks = self.large != 0
        marks = marks + marks.T + scipy_sparse("jac").eye_array(self.point.size, dtype=bool)
        if self.learned_marks is not None:
            marks = marks + self.learned_marks
        self.learned_marks = marks
        self.pattern = pattern_of(marks, is_complex=False)
        self.has_pattern = self.has_learned_pattern = True
        self.dense = np.zeros((0, 0, 0))

    def keep_differences(self, _: int) -> None:
        if self.has_pattern:
            pattern, shape = self.pattern, self.point.shape * 2
            parts = pattern.entries.copy(), pattern.rows, pattern.column_starts
            self.keep(scipy_sparse("jac_sparsity").csc_array(parts, shape), 0)
            if self.has_learned_pattern and self.wrong_rows(0, _PATTERN_SHARE).size:
                self.has_pattern = False
        else:
            self.keep(self.dense[0], 0)
            # The test of a pattern does not move lagged states.
            if is_sparse(self.large) and not self.is_short_delay.size:
                self._learn_pattern()


def _dense_price(size: int) -> int:
    return 0 if size < _CHEAP_BELOW else int(min(size * _DENSE_PRICE, _HIGHEST_PRICE))


def jacobian_of(problem: Problem, system: System, slots: int, is_small: bool) -> Jacobian:
    size, jac = problem.size, problem.jac
    has_pattern = jac is None and problem.sparsity is not None
    dense = np.zeros((slots, size, size) if is_small else (0, 0, 0))
    jacobian = Jacobian(
        system=system,
        pattern=pattern_of(problem.sparsity, problem.is_complex) if has_pattern else None,
        has_pattern=has_pattern,
        is_given=callable(jac),
        is_constant=jac is not None and not callable(jac),
        is_small=is_small,
        dense=dense,
        of_slopes=dense if problem.mass is None else dense.copy(),
        mass=problem.mass,
        point=np.zeros(size),
        value=np.zeros(size),
        difference_steps=np.zeros(size),
        is_short_delay=np.zeros(system.lagged.shape[1], np.int64),
        row_sums=np.zeros(size),
        price=0 if has_pattern else _dense_price(size),
        learned_marks=None,
    )
    if jacobian.is_constant:
        jacobian.keep(jac, slice(None))
    return jacobian


@inline
def usable_difference_step(wanted: float) -> float:
    """Return the step of a finite difference. A state with no size of its own is taken as 1."""
    return wanted if wanted > _LEAST_DIFFERENCE else RELATIVE_DIFFERENCE


@inline
def _move_to_point(jacobian: Jacobian, t: float) -> None:
    system = jacobian.system
    system.times[0] = t
    copy_into(system.states[0], jacobian.point)


@routine
def _copy_lagged(system: System, source: int, target: int) -> None:
    lagged = system.lagged
    for delay in range(lagged.shape[1]):
        copy_into(lagged[target, delay], lagged[source, delay])


@inline
def _perturb(jacobian: Jacobian, column: int) -> None:
    """Add a difference step to one state, and make the step equal to the rounded change."""
    states, lagged = jacobian.system.states, jacobian.system.lagged
    states[0, column] += jacobian.difference_steps[column]
    change = states[0, column] - jacobian.point[column]
    jacobian.difference_steps[column] = change
    for delay in range(lagged.shape[1]):
        if jacobian.is_short_delay[delay]:
            lagged[0, delay, column] += change


@inline
def _difference_quotient(jacobian: Jacobian, row: int, column: int, first_side: float) -> float:
    """Return an entry. Of the two sides, the smaller is the one that does not straddle a jump."""
    change = jacobian.system.values[0, row] - jacobian.value[row]
    quotient = change / jacobian.difference_steps[column]
    if jacobian.is_second_side and not abs(quotient) < abs(first_side):
        return first_side
    return quotient


@routine
def _dense_differences(jacobian: Jacobian, t: float, slot: int) -> None:
    if not jacobian.dense.size:
        in_python(jacobian, "make_room", 0)
    dense = jacobian.dense
    for column in range(jacobian.point.size):
        _move_to_point(jacobian, t)
        _copy_lagged(jacobian.system, _SPARE_POINT, 0)
        _perturb(jacobian, column)
        evaluate_fun(jacobian.system, 1)
        for row in range(jacobian.point.size):
            dense[slot, row, column] = _difference_quotient(
                jacobian, row, column, dense[slot, row, column]
            )


@routine
def _grouped_differences(jacobian: Jacobian, t: float, slot: int) -> None:
    """Perturb a whole group of columns in each call, since they share no row."""
    pattern = jacobian.pattern
    for group in range(pattern.group_starts.size - 1):
        columns = pattern.members[pattern.group_starts[group] : pattern.group_starts[group + 1]]
        _move_to_point(jacobian, t)
        _copy_lagged(jacobian.system, _SPARE_POINT, 0)
        for column in columns:
            _perturb(jacobian, column)
        evaluate_fun(jacobian.system, 1)
        for column in columns:
            for k in range(pattern.column_starts[column], pattern.column_starts[column + 1]):
                pattern.entries[k] = _difference_quotient(
                    jacobian, pattern.rows[k], column, pattern.entries[k]
                )
                if jacobian.is_small:
                    jacobian.dense[slot, pattern.rows[k], column] = pattern.entries[k]


@inline
def _take_differences(jacobian: Jacobian, t: float, slot: int) -> None:
    if jacobian.has_pattern:
        _grouped_differences(jacobian, t, slot)
    else:
        _dense_differences(jacobian, t, slot)


@routine
def _turn_differences_round(jacobian: Jacobian) -> None:
    """Point each step the other way, unless it would cross zero: `fun` may be undefined there."""
    jacobian.is_second_side = True
    steps = jacobian.difference_steps
    for i in range(steps.size):
        if abs(steps[i]) < abs(jacobian.point[i]):
            steps[i] = -steps[i]


@routine
def _finish_small(jacobian: Jacobian, slot: int) -> None:
    """Fill `of_slopes` and `row_sums` from the Jacobian of `fun` in this slot."""
    dense = jacobian.of_slopes[slot]
    if jacobian.system.has_mass:
        for column in range(len(dense)):
            solve_small(jacobian.system.mass, jacobian.dense[slot, :, column], dense[:, column])
    for row in range(len(dense)):
        total = 0.0
        for column in range(len(dense)):
            total += abs(dense[row, column])
        jacobian.row_sums[row] = total


@routine
def _call_users_jacobian(jacobian: Jacobian, t: float, slot: int) -> None:
    system, entries = jacobian.system, jacobian.point.size**2
    _move_to_point(jacobian, t)
    if is_jitted(system, JAC) and jacobian.is_small and not system.is_complex:
        call_jitted(system, JAC, data_address(jacobian.dense, slot * entries), entries)
        _finish_small(jacobian, slot)
    else:
        in_python(jacobian, "call_jac", slot)


@routine
def _find_by_differences(jacobian: Jacobian, t: float, slot: int) -> None:
    jacobian.is_second_side = False
    _take_differences(jacobian, t, slot)
    if jacobian.is_two_sided:
        _turn_differences_round(jacobian)
        _take_differences(jacobian, t, slot)
    if jacobian.is_small:
        _finish_small(jacobian, slot)
    else:
        in_python(jacobian, "keep_differences", 0)


@routine
def renew_jacobian(jacobian: Jacobian, t: float, slot: int) -> None:
    """Evaluate the Jacobian at the point. A small system keeps it in this slot of `dense`."""
    if jacobian.is_constant:
        return
    jacobian.evaluations += 1
    if jacobian.is_given:
        _call_users_jacobian(jacobian, t, slot)
        return
    _copy_lagged(jacobian.system, 0, _SPARE_POINT)
    if jacobian.system.has_mass:  # The mass times the slopes would give `fun` only to rounding.
        _move_to_point(jacobian, t)
        evaluate_fun(jacobian.system, 1)
        copy_into(jacobian.value, jacobian.system.values[0])
    had_pattern = jacobian.has_pattern
    _find_by_differences(jacobian, t, slot)
    if had_pattern and not jacobian.has_pattern:  # The learned pattern has failed its test.
        _find_by_differences(jacobian, t, slot)
