"""From the size of a problem to a kernel, and from a scheme to that kernel's plan."""

from .._kernels.convolution import Plan
from .._kernels.direct.along import DirectPlan
from .._kernels.fft import FftPlan
from .._kernels.modes import ModeGrid, grid_for, is_rising
from .._kernels.soe.blocks import SHORT
from .._kernels.soe.short import ShortPlan
from .._kernels.soe.sweep import SoePlan
from .._kernels.soe.tables import (
    BLOCK,
    GAP,
    NEAR_LAGS,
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
    ("direct", "soe", "uneven"): 45,
    ("direct", "fft", "single"): 2500,
    ("direct", "fft", "batch"): 1200,
    ("direct", "fft", "window"): 400,
    ("soe", "fft", "window"): 6000,
}
BATCH_FROM = 8


def has_modes(alpha: float) -> bool:
    """Say whether the sum of exponentials serves this order."""
    return -2 < alpha < 2


def weight_count(scheme: Scheme, samples: int, window: int | None) -> int:
    """Return how many weights a series of this length meets."""
    return min(samples, scheme.reach or samples, window or samples)


def resolve(method: str, alpha: float, weights: int, samples: int, batch: int = 1) -> str:
    """Return the kernel that serves `method`, or refuse one that cannot."""
    if method == "auto":
        case = "window" if weights < samples else "batch" if batch >= BATCH_FROM else "single"
        rival = "soe" if has_modes(alpha) else "fft"
        if weights <= CROSSOVERS["direct", rival, case]:
            return "direct"
        return "fft" if case == "window" and weights > CROSSOVERS["soe", "fft", case] else rival
    if method == "soe":
        if not has_modes(alpha):
            raise ValueError(
                f"method='soe' needs -2 < alpha < 2, got alpha={alpha}; use 'auto', "
                "'direct' or 'fft'"
            )
        if alpha in (0, 1) or weights < min(samples, SHORTEST_WINDOW):  # there is no distant past
            return "direct"
    return method


def soe_plan(scheme: Scheme, samples: int) -> SoePlan:
    """Return the sum-of-exponentials plan for series of up to this length."""
    grid = grid_for(samples)
    return tables.get((scheme.key, "soe", grid.horizon), _build_soe_plan, scheme, grid)


def _build_soe_plan(scheme: Scheme, grid: ModeGrid) -> SoePlan:
    convolution = scheme.convolution(NEAR_LAGS)
    if scheme.reach:
        return SoePlan(convolution, near_tables(convolution), None)
    if scheme.alpha == -1:
        return SoePlan(convolution, running_sum_tables(convolution), None)
    rising = is_rising(scheme.alpha)
    return SoePlan(
        convolution, mode_tables(convolution, grid, scheme.amplitudes(grid), rising), grid
    )


def _build_direct_plan(scheme: Scheme, weights: int) -> DirectPlan:
    return DirectPlan(scheme.convolution(weights))


def _build_short_plan(scheme: Scheme, blocks: int) -> ShortPlan:
    return ShortPlan(scheme.convolution(blocks * BLOCK + GAP), blocks)


def _build_window_plan(scheme: Scheme, weights: int) -> WindowPlan:
    return WindowPlan(scheme.convolution(weights))


def _build_fft_plan(scheme: Scheme, weights: int, samples: int) -> FftPlan:
    return FftPlan(scheme.convolution(weights), samples)


def plan_for(kernel: str, scheme: Scheme, weights: int, samples: int) -> Plan:
    """Return the plan of a resolved kernel."""
    if kernel == "direct":
        return tables.get((scheme.key, kernel, weights), _build_direct_plan, scheme, weights)
    if kernel == "fft":
        key = scheme.key, kernel, weights, samples
        return tables.get(key, _build_fft_plan, scheme, weights, samples)
    if weights < samples:
        return tables.get((scheme.key, "window", weights), _build_window_plan, scheme, weights)
    if samples <= SHORT and scheme.alpha != -1:  # a running sum has exact tables of its own
        blocks = -(-samples // BLOCK)
        return tables.get((scheme.key, "short", blocks), _build_short_plan, scheme, blocks)
    return soe_plan(scheme, samples)
