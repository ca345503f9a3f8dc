"""Factors of a shifted matrix by LAPACK or SuperLU, whichever suits the matrix."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._runtime.compiler.signatures import Array, Floats
from .._model.values import has_scipy, is_sparse, with_c_indices

Solver = Callable[[Array], Array]
Factoriser = Callable[[Array], Solver]  # takes a shift for each equation

_BAND_FILL = 6  # how many times the nonzero entries a band may hold
_MOSTLY_SYMMETRIC = 0.5  # the most unmatched entries, as a share, for a symmetric ordering
# Below the defaults, since Newton's matrices have strong diagonals and small supernodes.
_SUPERLU_OPTIONS = {"diag_pivot_thresh": 0.01, "relax": 4, "panel_size": 4}


def _singular(right: Array) -> Array:
    return np.full_like(right, np.nan)


def _lapack(name: str, array: Array) -> Any:
    from scipy.linalg import lapack

    return getattr(lapack, ("z" if array.dtype.kind == "c" else "d") + name)


def _dense(matrix: Floats, shifts: Array) -> Solver:
    shifted = -shifts[:, None] * matrix
    shifted.flat[:: len(matrix) + 1] += 1
    if not has_scipy():
        try:
            return np.linalg.inv(shifted).__matmul__
        except np.linalg.LinAlgError:
            return _singular
    factors, pivots, _ = _lapack("getrf", shifted)(shifted.T, overwrite_a=True)
    solve = _lapack("getrs", shifted)
    return lambda right: solve(factors, pivots, right, trans=1)[0]


def _tridiagonal(band: Floats, mass: Floats | None, shifts: Array) -> Solver:
    if mass is None:
        _, upper, diagonal, lower = band
        parts = -shifts[1:] * lower[:-1], 1 - shifts * diagonal, -shifts[:-1] * upper[1:]
    else:
        upper, diagonal, lower = mass[1:] - band[1:] * shifts
        parts = lower[:-1], diagonal, upper[1:]
    *factors, _ = _lapack("gttrf", parts[0])(*parts, True, True, True)
    solve = _lapack("gttrs", parts[0])
    return lambda right: solve(*factors, right)[0]


def _banded(band: Floats, mass: Floats | None, below: int, above: int, shifts: Array) -> Solver:
    if mass is None:
        # Entry (k, j) of the band lies in row j + k - below - above of the matrix.
        padded = np.pad(-shifts, (below + above, below))
        shifted = np.multiply(sliding_window_view(padded, shifts.size), band, order="F")
        shifted[below + above] += 1
    else:
        shifted = mass - band * shifts
    factors, pivots, _ = _lapack("gbtrf", shifted)(shifted, below, above, overwrite_ab=True)
    solve = _lapack("gbtrs", shifted)
    return lambda right: solve(factors, below, above, right, pivots)[0]


def _sparse(matrix: Any, mass: Any, ordering: str, shifts: Array) -> Solver:
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import splu

    if mass is None:
        mass, factors = eye_array(shifts.size, format="csc"), shifts[matrix.indices]
    else:
        factors = np.repeat(shifts, np.diff(matrix.indptr))
    scaled = csc_array((factors * matrix.data, matrix.indices, matrix.indptr), matrix.shape)
    try:
        return splu(with_c_indices((mass - scaled).tocsc()), ordering, **_SUPERLU_OPTIONS).solve
    except RuntimeError:
        return _singular


def factoriser(matrix: Any, mass: Any) -> Factoriser:
    """Return what factors I - diag(shifts) @ matrix, or else mass - matrix @ diag(shifts).

    With a mass, both matrices must be sparse. A singular result gives NaN or infinity.
    """
    if not is_sparse(matrix):
        return partial(_dense, matrix)
    both = matrix if mass is None else abs(matrix) + abs(mass)
    places, size = both.tocoo(), matrix.shape[0]
    offsets = places.row - places.col
    below = int(offsets.max(initial=1))
    above = -int(offsets.min(initial=-1))
    band_rows = 2 * below + above + 1  # LAPACK needs room for the fill from pivoting
    if band_rows * size > _BAND_FILL * max(size, places.nnz):
        marks = both != 0
        is_symmetric = (marks != marks.T).nnz < _MOSTLY_SYMMETRIC * marks.nnz
        return partial(_sparse, matrix.tocsc(), mass, "MMD_AT_PLUS_A" if is_symmetric else "COLAMD")
    is_tridiagonal = below == above == 1

    def band_of(sparse: Any) -> Floats:
        band = np.zeros((band_rows, size), order="C" if is_tridiagonal else "F")
        entries = sparse.tocoo()
        rows = below + above + entries.row - entries.col
        is_nonzero = entries.data != 0  # a stored zero may lie outside the band
        band[rows[is_nonzero], entries.col[is_nonzero]] = entries.data[is_nonzero]
        return band

    bands = band_of(matrix), None if mass is None else band_of(mass)
    return (
        partial(_tridiagonal, *bands) if is_tridiagonal else partial(_banded, *bands, below, above)
    )


def uses_superlu(factorise: Factoriser) -> bool:
    return getattr(factorise, "func", None) is _sparse
