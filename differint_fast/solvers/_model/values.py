"""Checking what the user's functions return, and matrices that may be sparse."""

import sys
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..._inputs.arrays import as_clean, numeric_array, require_numeric
from ..._runtime.compiler.signatures import Array


def is_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocsc")


def is_linear_operator(value: Any) -> bool:
    """Recognise SciPy's `LinearOperator` and its like, which would pass for functions."""
    return hasattr(value, "matvec") and callable(value) and not hasattr(value, "__array__")


def scipy_sparse(reason: str) -> Any:
    try:
        import scipy.sparse
    except ImportError as error:
        raise ImportError(
            f"{reason} needs SciPy: install it, or differint-fast's 'sparse' extra"
        ) from error
    return scipy.sparse


def _require_fit(
    name: str, verb: str, value: Any, shape: tuple[int, ...], is_complex: bool
) -> None:
    if value.shape != shape and not np.prod(value.shape) == np.prod(shape) == 1:
        wanted = f"an array of shape {shape}, to match y0" if shape else "one number"
        raise ValueError(f"{name} must {verb} {wanted}; got shape {value.shape}")
    if value.dtype.kind == "c" and not is_complex:
        remedy = "for a real y0; pass a complex y0" if shape else "in place of a real number"
        raise TypeError(f"{name} gave complex values {remedy}")


def checked_value(name: str, returned: Any, shape: tuple[int, ...], is_complex: bool) -> Array:
    """Return what a function gave, as an array of this shape."""
    if returned is None:
        raise TypeError(f"the value of {name} must be numbers, got None; is a return missing?")
    value = as_clean(numeric_array(f"the value of {name}", returned))
    _require_fit(name, "return", value, shape, is_complex)
    return value.reshape(shape)


def event_number(name: str, returned: Any) -> Any:
    """Return what an event gave. A boolean counts as a sign, so that each change is a crossing."""
    value = checked_value(name, returned, (), False)
    return 2 * value - 1 if np.asarray(returned).dtype == bool else value


def checked_matrix(name: str, given: Any, size: int, is_complex: bool, must_be_finite: bool) -> Any:
    """Return a square matrix of our own, dense or in compressed columns."""
    verb = "return or be" if name == "jac" else "be"
    if is_linear_operator(given):
        raise TypeError(
            f"{name} must {verb} an array or a sparse matrix, got a LinearOperator, whose "
            f"entries the solver cannot read; for an operator A, pass A @ np.eye({size})"
        )
    if is_sparse(given):
        require_numeric(name, given.dtype)
        _require_fit(name, verb, given, (size, size), is_complex)
        matrix = scipy_sparse(name).csc_array(
            given, dtype=np.result_type(given.dtype, float), copy=True
        )
        matrix.sum_duplicates()
    else:
        matrix = as_clean(numeric_array(name, given))
        _require_fit(name, verb, matrix, (size, size), is_complex)
        matrix = np.array(matrix.reshape(size, size), np.result_type(matrix, float), order="C")
    if must_be_finite and not np.isfinite(matrix.data if is_sparse(matrix) else matrix).all():
        raise ValueError(f"{name} must be finite, got a matrix with NaN or infinity")
    return matrix


def real_form(matrix: Any, is_complex: bool) -> Any:
    """Return a complex derivative as the real one, with each real part before its imaginary."""
    if not is_complex:
        return matrix
    kron = scipy_sparse("jac").kron if is_sparse(matrix) else np.kron
    real: Any = kron(matrix.real, np.eye(2)) + kron(
        matrix.imag, np.array([[0.0, -1.0], [1.0, 0.0]])
    )
    return real.tocsc() if is_sparse(matrix) else real


def with_c_indices(matrix: Any) -> Any:
    """Give a matrix in compressed columns the 32-bit indices that SciPy's SuperLU needs."""
    matrix.indices, matrix.indptr = matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)
    return matrix


def has_scipy() -> bool:
    return sys.modules.get("scipy", True) is not None and (
        "scipy" in sys.modules or find_spec("scipy") is not None
    )
