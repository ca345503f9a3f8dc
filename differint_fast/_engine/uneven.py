"""Riemann-Liouville and L1 Caputo differintegrals on an uneven grid."""

from dataclasses import dataclass, replace

import numpy as np

from .._inputs.positions import Positions, check_position_count
from .._kernels.convolution import EndsClean
from .._kernels.direct.matrix.layout import SmallMatrix, triangular_matrix
from .._kernels.direct.matrix.product import LONGEST
from .._kernels.geometric import WIDEST_RANGE
from .._kernels.modes import NEARLY_ZERO, reciprocal_gamma
from .._kernels.uneven.batch import run_together
from .._kernels.uneven.direct import direct_history
from .._kernels.uneven.octaves import grid_of
from .._kernels.uneven.single import run_singly
from .._runtime.compiler.signatures import Array, Floats
from .._schemes.base import Scheme
from .._schemes.caputo import Caputo
from .._schemes.riemann_liouville import RiemannLiouville
from .dispatch import CROSSOVERS
from .operations import Operation
from .plan_cache import tables
from .rows import clean_groups, map_rows
from .short_series import apply_matrix, sum_type
from .views import real_parts

TOGETHER_FROM = 16  # series that repay building each block's matrices
MATRIX_FROM = 4  # series for each sample; building the whole matrix costs one for each sample
LEAST_STEP = 1e-300  # the sum of exponentials needs steps that are clear of subnormal numbers


def uneven_remedy(alpha: float) -> str:
    """Return advice for uneven positions that were given with a degree above 1."""
    resample = (
        "resample on a uniform grid t and pass x=t, with the samples "
        "scipy.interpolate.CubicSpline(x, y)(t) of the x and y that are there"
    )
    if alpha <= 1:
        return f"pass degree=1, or {resample}"
    return (
        f"{resample}. Straight lines, as from np.interp, are too rough above order 1. For peaks "
        "that are only about ten samples wide, also pass degree=4"
    )


@dataclass
class _Kept:
    """A grid's matrix, or the fact that it has none, in the plan cache."""

    matrix: SmallMatrix | None

    @property
    def nbytes(self) -> int:
        return 0 if self.matrix is None else self.matrix.tables.nbytes


@dataclass
class Uneven(Operation):
    """The exact differintegral of the piecewise linear interpolant through positions `x`."""

    scheme: Scheme
    x: Floats
    least_step: float
    method: str
    workers: int | None
    longest_matrix: int  # the most samples for which a large batch is multiplied by the matrix
    has_positions = True

    @classmethod
    def on(
        cls,
        positions: Positions,
        scheme: Caputo | RiemannLiouville,
        method: str,
        workers: int | None,
    ) -> "Uneven":
        """Return the operation of a scheme on these positions, or refuse it."""
        points, least, _ = positions
        if scheme.degree != 1 and points.size >= 2:  # `check` refuses a single sample
            steps = np.diff(points)
            raise ValueError(
                f"an unevenly spaced x needs degree 1, got degree={scheme.degree} for "
                f"alpha={scheme.alpha}, and steps from {steps.min()} to {steps.max()}. If only "
                "rounding makes the steps differ, pass dx in place of x. Otherwise, "
                f"{uneven_remedy(scheme.alpha)}"
            )
        if method == "fft":
            raise ValueError(
                "method='fft' needs a uniform grid; with an unevenly spaced x, use 'auto', "
                "'direct' or 'soe'"
            )
        decaying = -1 < scheme.alpha < 1
        resolvable = True
        if points.size >= 2:
            resolvable = least > max(LEAST_STEP, (points[-1] - points[0]) / WIDEST_RANGE)
        if method == "soe" and not decaying:
            raise ValueError(
                f"method='soe' with x needs -1 < alpha < 1, got alpha={scheme.alpha}; use "
                "'auto' or 'direct'"
            )
        if method == "soe" and not resolvable:
            raise ValueError(
                f"method='soe' needs steps of x above {1 / WIDEST_RANGE:g} of its span; "
                "use 'direct'"
            )
        longest_matrix = 0 if method == "soe" else LONGEST
        if method == "auto":
            is_long = points.size > CROSSOVERS["direct", "soe", "uneven"]
            method = "soe" if decaying and resolvable and is_long else "direct"
            if method == "soe":
                longest_matrix = CROSSOVERS["direct", "soe", "uneven batch"]
        return cls(scheme, points, least, method, workers, longest_matrix)

    def check(self, samples: int) -> None:
        check_position_count(self.x.size, samples)
        self.check_count(samples)

    def check_count(self, samples: int) -> None:
        self.scheme.check_length(samples)
        if samples == 1 and self.scheme.alpha > 0:
            raise ValueError("a derivative on x needs at least 2 samples, to have a step, got 1")

    def run(self, source: Array, target: Array, axis: int, shared: bool) -> EndsClean:
        samples = source.shape[axis]
        self.check(samples)
        if 2 <= samples <= self.longest_matrix and source.size >= MATRIX_FROM * samples**2:
            is_single = self.sums_in_single(target)
            key = self.scheme.key, self.x.tobytes(), self.method, is_single
            matrix = tables.get(key, lambda: _Kept(self._matrix(is_single))).matrix
            if matrix is not None:
                return apply_matrix(matrix, source, target, axis, shared, self.workers)
        self._run(source, target, axis, shared)
        return None

    def _matrix(self, is_single: bool) -> SmallMatrix | None:
        """Return the operator as a matrix, unless entries vanish or leave the range of floats.

        The rows are the outputs for unit impulses, or for a derivative, for unit steps. A
        derivative then multiplies the increments, so that nothing cancels next to a tiny step.
        """
        alpha = self.scheme.alpha
        if alpha >= 1 or abs(alpha) < NEARLY_ZERO:
            return None
        size = self.x.size
        is_used = np.tri(size, dtype=bool).T
        units = is_used.astype(float, order="C") if alpha > 0 else np.eye(size)
        entries = np.empty((size, size))
        self._run(units, entries, axis=1, shared=False)
        skip = 1 if isinstance(self.scheme, Caputo) else 0
        is_used[:skip] = False
        is_used[0, 0] &= alpha > 0  # An integral starts at zero.
        dtype = sum_type(entries[is_used], is_single)
        if dtype is None:
            return None
        return triangular_matrix(np.where(is_used, entries, 0), skip, alpha > 0, dtype)

    def _run(self, source: Array, target: Array, axis: int, shared: bool) -> None:
        alpha = self.scheme.alpha
        x = self.x
        if self.method != "soe" or x.size < 2 or abs(alpha) < NEARLY_ZERO:
            map_rows(self._sum_directly, source, target, axis, shared)
            return
        has_level = alpha > 0 and not isinstance(self.scheme, Caputo)
        with np.errstate(all="ignore"):
            grid = grid_of(x, self.least_step, alpha, has_level)
            for block, outputs in clean_groups(source, target, axis, shared, is_split=False):
                for samples, part in zip(real_parts(block), real_parts(outputs), strict=True):
                    run = run_together if samples.shape[1] >= TOGETHER_FROM else run_singly
                    run(grid, samples, part, self.workers)
                    first = samples[..., 0] * ((x[1] - x[0]) ** -alpha * grid.last_factor)
                    part[..., 0] = first if has_level else 0

    def run_packed(self, rows: Floats, counts: Array, block: Array) -> Floats:
        """Series with the same gaps have the same positions, and run together."""
        present = ~np.isnan(block).reshape(rows.shape)
        alike: dict[bytes, list[int]] = {}
        for i, pattern in enumerate(np.packbits(present, axis=1)):
            alike.setdefault(pattern.tobytes(), []).append(i)
        for members in alike.values():
            count = counts[members[0]]
            if count:
                thinned = replace(self, x=self.x[present[members[0]]])
                samples = rows[members, :count]
                outputs = np.empty_like(samples)
                thinned._run(samples, outputs, axis=1, shared=False)
                rows[members, :count] = outputs
        return rows

    def _sum_directly(self, y: Floats) -> Floats:
        alpha = self.scheme.alpha
        x = self.x
        is_caputo = isinstance(self.scheme, Caputo)
        if alpha == 0:
            return y - y[:, :1] if is_caputo else y
        if x.size == 1:
            return np.zeros_like(y)
        last = np.diff(x) ** -alpha * reciprocal_gamma(2 - alpha)
        if alpha == 1:
            out = np.zeros_like(y)
            out[:, 1:] = np.diff(y) / np.diff(x)
            out[:, 0] = out[:, 1] if is_caputo else y[:, 0] * last[0]
            return out
        out = direct_history(x, y, alpha, self.workers)
        later = out[:, 1:]
        if alpha < 0:
            later += last * (y[:, 1:] - alpha * y[:, :-1])
            return out
        later += alpha * last * np.diff(y)
        level = y[:, 1:] - y[:, :1] if is_caputo else y[:, 1:]
        later += level * ((x[1:] - x[0]) ** -alpha * reciprocal_gamma(1 - alpha))
        if not is_caputo:
            out[:, 0] = y[:, 0] * last[0]
        return out
