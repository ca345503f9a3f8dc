"""The weights of the classic schemes."""

import decimal
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._inputs.scalars import integer, positive_number, real_number
from .._runtime.memory import require_memory
from .._runtime.signatures import Floats
from .._schemes.grunwald_letnikov import GrunwaldLetnikov
from .._schemes.improved_grunwald_letnikov import interpolation_stencil
from .._schemes.riemann_liouville import RiemannLiouville
from ..special._wide import precision
from ._differintegrals import scheme_of
from ._errors import ArgumentError, checked


def GLcoeffs(alpha: float, n: int) -> Floats:
    """Return the n + 1 Grünwald-Letnikov weights at lags 0 to n.

    >>> GLcoeffs(0.5, 3).tolist()
    [1.0, -0.5, -0.125, -0.0625]
    """
    return checked(
        scheme_of(GrunwaldLetnikov, alpha).checked_weights, checked(integer, "n", n, 0) + 1
    )


def RLcoeffs(index_k: int, index_j: int, alpha: float) -> float:
    """Return the entry of `RLmatrix` at row `index_k`, column `index_j`, times Gamma(2 - alpha)."""
    row, column = checked(integer, "index_k", index_k, 0), checked(integer, "index_j", index_j, 0)
    order = scheme_of(RiemannLiouville, alpha).alpha
    if column >= row:
        return float(column == row)
    basis = RiemannLiouville.interior if column else RiemannLiouville.boundary
    return float(basis.integrals(order, row - column, row - column + 1)[0, 0]) * math.gamma(
        2 - order
    )


def RLmatrix(alpha: float, N: int) -> Floats:
    """Return the N by N lower-triangular matrix of `RL`, for a unit step.

    `RL` is ``step**-alpha * RLmatrix(alpha, N) @ y``, except that an integral starts at 0.
    """
    scheme, size = scheme_of(RiemannLiouville, alpha), checked(integer, "N", N, 0)
    require_memory(8 * size * size, f"a {size} by {size} matrix")
    if size == 0:
        return np.zeros((0, 0))
    weights = checked(scheme.checked_weights, size)
    matrix = sliding_window_view(np.append(weights[::-1], np.zeros(size - 1)), size)[::-1].copy()
    matrix[1:, 0] = scheme.columns(1, size)[0]
    return matrix


class GLIinterpolat:
    """The weights of the previous, current and next samples in `GLI`'s interpolation.

    >>> GLIinterpolat(1).nxt
    0.375
    """

    def __init__(self, alpha: float) -> None:
        self.prv, self.crr, self.nxt = interpolation_stencil(checked(real_number, "alpha", alpha))


def PCcoeffs(alpha: float, j: int, n: int) -> float:
    """Return how the trapezoidal weight of sample j changes from step n to step n + 1.

    The weights are times Gamma(alpha + 2). At j = n, the change leaves out alpha, which the
    predictor-corrector form applies separately.
    """
    order = decimal.Decimal.from_float(checked(positive_number, "alpha", alpha))
    j, n = checked(integer, "j", j, 0), checked(integer, "n", n, 0)
    if j > n:
        raise ArgumentError(f"j must be from 0 to n = {n}, got {j}")

    def weight(step: int) -> decimal.Decimal:
        def ramp(lag: int) -> decimal.Decimal:
            return decimal.Decimal(max(lag, 0)) ** (order + 1)

        if j == 0:
            return ramp(step - 1) - (step - 1 - order) * decimal.Decimal(step) ** order
        return ramp(step - j + 1) - 2 * ramp(step - j) + ramp(step - j - 1)

    # A third difference of powers loses 3*log10(n) digits.
    with precision(40 + 3 * len(str(n))):
        return float(weight(n + 1) - weight(n) - (order if j == n else 0)) if n else 0.0
