"""Converting the linear systems of SciPy and python-control, without importing either library."""

from functools import reduce
from typing import Any

import numpy as np

from .._inputs.arrays import finite_array
from .._inputs.kinds import is_from
from .._runtime.compiler.signatures import Array
from ._arguments import sum_of
from ._formula.ratio import Ratio, normal_form
from ._formula.terms import ROUNDING, Term, product

_NEGLIGIBLE = 1e-13  # A number below this share of the numbers that it came from is their rounding.


def is_lti(value: object) -> bool:
    is_scipy = is_from("scipy.signal", value, "lti", "dlti")
    return is_scipy or is_from("control", value, "TransferFunction", "StateSpace")


def _factored(roots: Array, gain: float = 1.0) -> Term:
    is_real = ~(abs(roots.imag) > _NEGLIGIBLE * abs(roots))
    upper, lower = (np.sort(each[~is_real & (each.imag > 0)]) for each in (roots, roots.conj()))
    if upper.size != lower.size or not np.allclose(upper, lower, atol=0):
        raise ValueError("the system's complex zeros and poles must come in conjugate pairs")
    sums = [{0: gain}, *({1: 1, 0: -root.real} for root in roots[is_real])]
    sums += [{2: 1, 1: -2 * root.real, 0: abs(root) ** 2} for root in upper]
    return reduce(product, (sum_of("the system", each) for each in sums))


def _eigenvalues(matrix: Array) -> Array:
    """An integrator's eigenvalue is made exactly 0, since its sign would decide stability."""
    values = np.linalg.eigvals(matrix)
    return np.where(abs(values) > ROUNDING * abs(values).max(initial=0), values, 0)


def _of_state_space(a: Array, b: Array, c: Array, d: float) -> Ratio:
    """Differentiate the output until the input appears. The zeros keep all those outputs at 0."""
    outputs, sizes = list[Array](), abs(c)
    while not d and len(outputs) < b.size:
        outputs.append(c)
        d = float(c @ b) if abs(c @ b) > _NEGLIGIBLE * (sizes @ abs(b)) else 0.0
        c, sizes = c @ a, abs(c) @ abs(a)
    unseen = np.linalg.qr(np.column_stack((*outputs, np.eye(b.size))))[0][:, len(outputs) :]
    zeros = _eigenvalues(unseen.T @ (a - np.outer(b, c) / (d or 1)) @ unseen)
    return normal_form(_factored(zeros, d), _factored(_eigenvalues(a)))


def ratio_of_lti(system: Any) -> Ratio:
    if not is_lti(system):
        kinds = "a scipy.signal.lti, a control.TransferFunction or a control.StateSpace"
        raise TypeError(f"the system must be {kinds}, got {type(system).__name__}")
    if system.dt:
        raise ValueError(f"the system must be continuous in time, but has dt={system.dt}")
    is_scipy = is_from("scipy.signal", system, "lti")
    if not (system.inputs == system.outputs == 1 if is_scipy else system.issiso()):
        raise ValueError("the system must have one input and one output; convert each path alone")
    if hasattr(system, "A"):
        a, b, c, d = (finite_array(f"the matrix {name}", getattr(system, name)) for name in "ABCD")
        return _of_state_space(a, b.ravel(), c.ravel(), d.item())
    if hasattr(system, "gain"):
        return normal_form(_factored(system.zeros, system.gain), _factored(system.poles))
    sides = (dict(enumerate(np.ravel(side)[::-1])) for side in (system.num, system.den))
    return normal_form(*(sum_of("the system", side) for side in sides))
