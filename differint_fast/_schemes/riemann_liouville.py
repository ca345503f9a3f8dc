"""The Riemann-Liouville scheme: the exact differintegral of a piecewise polynomial interpolant."""

from .._kernels.modes import reciprocal_gamma
from .._runtime.compiler.signatures import Floats
from .accuracy import AMPLIFIES_ERRORS
from .interpolant import MAX_DEGREE, interpolant_bases
from .piecewise import LOWEST_ORDER, Basis, PiecewiseScheme, lagrange_piece

_RISE = lagrange_piece((0, 1), 0)
_FALL = lagrange_piece((0, 1), 1)


class RiemannLiouville(PiecewiseScheme):
    """Converges at the rate degree + 1 - max(0, alpha), for alpha <= 2."""

    degree = 1
    column_count = 1
    interior = Basis([[_RISE, _FALL]])
    boundary = Basis([[(), _FALL]])

    def __init__(self, alpha: float, degree: int | None = None) -> None:
        if not LOWEST_ORDER <= alpha <= 2:
            caution = f". {AMPLIFIES_ERRORS}, so keep dx large" if alpha > 2 else ""
            raise ValueError(
                f"alpha must be at most 2 (and at least {LOWEST_ORDER:g}) for the Riemann-Liouville"
                f" scheme, got {alpha}; the Grünwald-Letnikov scheme takes any order{caution}"
            )
        super().__init__(alpha)
        if degree is None or degree == 1:
            return
        if not 1 <= degree <= MAX_DEGREE:
            raise ValueError(f"degree must be from 1 to {MAX_DEGREE}, got {degree}")
        self.key = (*self.key, degree)
        self.degree = degree
        self.column_count = self.least_samples = degree + 1
        self.interior, self.boundary = interpolant_bases(degree)
        if alpha in (1, 2):
            self.reach = degree + 1

    def columns(self, start: int, stop: int) -> Floats:
        columns = super().columns(start, stop)
        # An integral over no interval is 0. A derivative is unbounded at the first sample, and
        # takes the weight that the newest sample has at degree 1.
        if start == 0 and self.alpha >= 0:
            columns[0, :1] = reciprocal_gamma(2 - self.alpha)
        return columns
