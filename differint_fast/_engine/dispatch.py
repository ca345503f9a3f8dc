"""From the size of a problem to a kernel, and from a scheme to that kernel's plan."""

import math
from typing import cast

import numpy as np

from .._kernels.convolution import MAX_COLUMNS, Plan
from .._kernels.direct.along import DirectPlan
from .._kernels.fft import FftPlan
from .._kernels.form import TiledPlan
from .._kernels.modes import ModeGrid, grid_for, is_rising
from .._kernels.soe.blocks import SHORT
from .._kernels.soe.short import ShortPlan
from .._kernels.soe.sweep import SoePlan
from .._kernels.soe.tables import (
    BLOCK,
    DOUBLE_BLOCKS,
    GAP,
    NEAR_LAGS,
    SINGLE_BLOCKS,
    Geometry,
    mode_tables,
    near_tables,
    running_sum_tables,
)
from .._kernels.soe.window import SHORTEST_WINDOW, WindowPlan
from .._schemes.base import Scheme
from .plan_cache import tables

# (kernel, rival, case): the most weights at which the kernel is still the faster of the two.
# `python -m benchmarks` prints the measured crossovers beside these.
CROSSOVERS = {
    ("direct", "soe", "single"): 400,
    ("direct", "soe", "batch"): 160,
    ("direct", "soe", "window"): 200,
    ("direct", "soe", "uneven"): 16,  # a little slower even here, but quick to compile
    ("direct", "soe", "uneven batch"): 500,
    ("direct", "soe", "two-sided batch"): 256,
    ("direct", "fft", "single"): 2500,
    ("direct", "fft", "batch"): 1200,
    ("direct", "fft", "window"): 400,
    ("soe", "fft", "window"): 6000,
}
BATCH_FROM = 8  # series from which the "batch" crossovers apply
LEAST_SINGLE_ORDER = -0.75  # a stronger integral of steady data would round one way for too long
MOST_SINGLE_WEIGHTS = 160  # a longer direct sum in single precision would lose too much


def has_modes(alpha: float) -> bool:
    """Say whether the sum of exponentials serves this order."""
    return -2 < alpha < 2


def require_modes(alpha: float) -> None:
    """Refuse an order that the sum of exponentials does not serve."""
    if not has_modes(alpha):
        raise ValueError(
            f"method='soe' needs -2 < alpha < 2, got alpha={alpha}; use 'auto', 'direct' or 'fft'"
        )


def weight_count(scheme: Scheme, samples: int, window: int | None) -> int:
    """Return how many weights a series of this length meets."""
    return min(samples, scheme.reach or samples, window or samples)


def resolve(method: str, alpha: float, weights: int, samples: int, batch: int = 1) -> str:
    """Return the kernel that serves `method`, or refuse one that cannot."""
    if method == "auto":
        if weights < samples:
            case = "window"
        elif batch >= BATCH_FROM:
            case = "batch"
        else:
            case = "single"
        rival = "soe" if has_modes(alpha) else "fft"
        if weights <= CROSSOVERS["direct", rival, case]:
            return "direct"
        if case == "window" and weights > CROSSOVERS["soe", "fft", case]:
            return "fft"
        return rival
    if method == "soe":
        require_modes(alpha)
        has_no_distant_past = weights <= MAX_COLUMNS or weights < min(samples, SHORTEST_WINDOW)
        if has_no_distant_past:
            return "direct"
    return method


def soe_plan(scheme: Scheme, samples: int, is_single: bool = False) -> SoePlan:
    """Return the sum-of-exponentials plan for series of up to this length."""
    grid = grid_for(samples, is_single)
    geometry = SINGLE_BLOCKS if is_single else DOUBLE_BLOCKS
    return tables.get((scheme.key, grid), build_soe_plan, scheme, grid, geometry)


def build_soe_plan(scheme: Scheme, grid: ModeGrid, geometry: Geometry) -> SoePlan:
    convolution = scheme.convolution(NEAR_LAGS)
    if scheme.reach:
        return SoePlan(convolution, geometry, near_tables(convolution), None)
    if scheme.alpha == -1:
        return SoePlan(convolution, geometry, running_sum_tables(convolution), None)
    filled = mode_tables(
        convolution, grid, scheme.amplitudes(grid), is_rising(scheme.alpha), geometry
    )
    return SoePlan(convolution, geometry, filled, grid)


def _build_plan(kind: str, scheme: Scheme, weights: int, size: int, is_single: bool) -> Plan:
    if kind == "short":
        geometry = SINGLE_BLOCKS if is_single else DOUBLE_BLOCKS
        return ShortPlan(scheme.convolution(size * BLOCK + GAP), size, geometry)
    convolution = scheme.convolution(weights)
    if kind == "direct":
        return DirectPlan(convolution, np.float32 if is_single else np.float64)
    return FftPlan(convolution, size) if kind == "fft" else WindowPlan(convolution)


def plan_for(
    kernel: str, scheme: Scheme, weights: int, samples: int, is_single: bool = False
) -> Plan:
    """Return the plan of a resolved kernel. It sums in single precision only where that pays."""
    is_single = is_single and LEAST_SINGLE_ORDER <= scheme.alpha < 2
    if kernel == "direct":
        key = kernel, weights, 0, is_single and weights <= MOST_SINGLE_WEIGHTS
    elif kernel == "fft":
        key = kernel, weights, samples, False
    elif weights < samples:
        key = "window", weights, 0, False
    elif samples <= SHORT and scheme.alpha != -1:  # a running sum has exact tables of its own
        key = "short", 0, math.ceil(samples / BLOCK), is_single
    else:
        return soe_plan(scheme, samples, is_single)
    kind, *sizes = key
    return tables.get((scheme.key, key), _build_plan, kind, scheme, *sizes)


def tiled_plan(kernel: str, scheme: Scheme, weights: int, samples: int) -> TiledPlan:
    """Return the plan of a kernel other than the FFT."""
    return cast("TiledPlan", plan_for(kernel, scheme, weights, samples))
