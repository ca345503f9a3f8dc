"""Positions `x` that are evenly spaced, and so make a uniform grid."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._inputs.positions import Positions, check_position_count
from .._kernels.convolution import EndsClean
from .._runtime.compiler.signatures import Array
from .._schemes.accuracy import warn_if_too_uneven
from .._schemes.base import Scheme
from .._schemes.caputo import Caputo
from .._schemes.riemann_liouville import RiemannLiouville
from .dispatch import has_modes
from .operations import Uniform
from .rows import clean_groups
from .uneven import Uneven, uneven_remedy


class EvenlySpaced:
    """An operation on evenly spaced positions, which a gap inside a series makes uneven."""

    warns_of_gaps = False  # the user chose no degree
    has_met_gaps = False  # set only if `warns_of_gaps`

    def _warn_of_gaps(self, alpha: float, source: Array, target: Array, axis: int) -> None:
        """Warn during the run, since the samples of a lazy array are not known earlier."""
        if self.warns_of_gaps and _has_inner_gaps(source, target, axis):
            self.has_met_gaps = True
            warn_if_too_uneven(alpha)


class EvenAsGiven(EvenlySpaced, Uneven):
    """Evenly spaced positions that go to the kernels for uneven grids."""

    def run_with_gaps(self, source: Array, target: Array, axis: int, shared: bool) -> None:
        self._warn_of_gaps(self.scheme.alpha, source, target, axis)
        super().run_with_gaps(source, target, axis, shared)


@dataclass
class Even(EvenlySpaced, Uniform):
    """As with `dx`, except that the samples after a gap keep their positions."""

    scheme: Caputo | RiemannLiouville
    size: int  # the number of positions
    has_positions = True

    def check(self, samples: int) -> None:
        check_position_count(self.size, samples)
        super().check(samples)

    def check_count(self, samples: int) -> None:
        super().check(samples)

    def run(self, source: Array, target: Array, axis: int, shared: bool) -> EndsClean:
        check_position_count(self.size, source.shape[axis])
        return super().run(source, target, axis, shared)

    def check_gaps(self, source: Array, target: Array, axis: int) -> None:
        if self.scheme.degree > 1 and _has_inner_gaps(source, target, axis):
            raise ValueError(
                "x is unevenly spaced once the missing samples are omitted, and so needs degree 1, "
                f"got degree={self.scheme.degree} for alpha={self.scheme.alpha}; "
                f"{uneven_remedy(self.scheme.alpha)}"
            )

    def run_with_gaps(self, source: Array, target: Array, axis: int, shared: bool) -> None:
        if self.scheme.degree > 1:  # The gaps are at the ends, so the grid stays uniform.
            super().run_with_gaps(source, target, axis, shared)
            return
        self._warn_of_gaps(self.scheme.alpha, source, target, axis)
        positions = Positions(self.dx * np.arange(self.size, dtype=np.float64), self.dx, None)
        method = "direct" if self.method == "direct" else "auto"
        uneven = Uneven.on(positions, self.scheme, method, self.workers)
        uneven.run_with_gaps(source, target, axis, shared)


def _has_inner_gaps(source: Array, target: Array, axis: int) -> bool:
    """Say whether any series has a missing sample between two that are there."""
    for block, _ in clean_groups(source, target, axis, shared=False):
        present = ~np.isnan(block)
        stretches = present[..., 0] + (present[..., 1:] > present[..., :-1]).sum(axis=-1)
        if (stretches > 1).any():
            return True
    return False


def _even_step(positions: Positions) -> float:
    """Return the step for a scheme that has no form for an uneven grid."""
    if positions.points.size < 2:
        return 1.0
    if positions.even is None:
        raise ValueError(
            "this scheme needs evenly spaced positions x; only scheme='riemann_liouville' and "
            "scheme='caputo' take others. The first approximates the Grünwald-Letnikov operator"
        )
    return positions.even.step


def on_grid(
    scheme: Scheme,
    dx: float,
    positions: Positions | None,
    method: str,
    workers: int | None,
    *,
    avoids_fft: bool = False,
) -> Uniform | Uneven:
    """Return the operation of a scheme on the positions if there are any, or else with step `dx`.

    A caller that `avoids_fft` runs a uniform operation by another kernel.
    """
    if positions is None:
        return Uniform(scheme, dx, None, method, workers)
    if not isinstance(scheme, Caputo | RiemannLiouville):
        return Uniform(scheme, _even_step(positions), None, method, workers)
    if positions.even is None:
        return Uneven.on(positions, scheme, method, workers)
    # Without modes, a uniform grid may use the FFT, which swamps an integral's tiny first outputs.
    is_high_integral = scheme.alpha < 0 and not has_modes(scheme.alpha)
    is_better_uneven = is_high_integral and scheme.degree == 1 and method != "fft"
    if (is_better_uneven and not avoids_fft) or positions.even.is_coarse:
        with suppress(ValueError):  # Some degrees and methods need the uniform grid.
            return EvenAsGiven.on(positions, scheme, method, workers)
    return Even(scheme, positions.even.step, None, method, workers, positions.points.size)
