"""The response to a sampled input, as a sum of step responses.

The input is its first sample as a step, plus a jump or a ramp for each later change.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._engine.dispatch import BATCH_FROM, CROSSOVERS
from ..._engine.operations import Operation
from ..._engine.rows import map_rows
from ..._engine.slabs import run_plan
from ..._inputs.positions import Positions, check_position_count
from ..._kernels.clusters import ClusterSum
from ..._kernels.convolution import NO_STENCIL, Convolution, Plan, Scale
from ..._kernels.direct.along import DirectPlan
from ..._kernels.fft import FftPlan
from ..._kernels.piecewise import Piecewise
from ..._runtime.compiler.signatures import Array, Floats
from ..._runtime.data.allocation import require_memory
from .._formula.expansion import degree
from .._formula.ratio import Ratio
from .._formula.terms import ROUNDING, tidy_sum
from .fitted_step import fitted_step
from .time_responses import split_dead_time

_BYTES_FOR_EACH_SAMPLE = 120  # of the weights, their spectra and the arrays that make them
_BYTES_FOR_EACH_POSITION = 250  # of the clusters and their pairs
_HARMFUL_GROWTH = 100  # of the weights, from the first half of the span to the second


def _growth_rate(weights: Floats) -> float:
    """Return the exponent by which the weights grow from sample to sample, if that matters."""
    sizes = np.trim_zeros(abs(weights), "f")
    half = sizes.size // 2
    if not half or sizes[half:].max() < _HARMFUL_GROWTH * sizes[:half].max():
        return 0.0
    return (math.log(sizes[half:].max()) - math.log(sizes[:half].max())) / (sizes.size - half)


@dataclass
class SampledResponse(Operation):
    ratio: Ratio
    dx: float
    positions: Positions | None
    hold: bool
    rtol: float
    workers: int | None

    data_name = "u"
    can_omit = False

    def __post_init__(self) -> None:
        self.has_positions = self.positions is not None

    def check(self, samples: int) -> None:
        if self.positions is not None:
            check_position_count(self.positions.points.size, samples)
        top, bottom = split_dead_time(self.ratio)[0]
        excess = tidy_sum(degree(top), -degree(bottom)) if top.coefficient else 0
        if excess >= 1 or (excess > 0 and self.hold):
            raise ValueError(
                "the response to these samples is not finite: the numerator's highest power "
                f"exceeds the denominator's by {excess:g}. That difference must be below 1, and "
                "with hold=True it must be at most 0. Multiply by a low-pass filter"
            )

    def run(self, source: Array, target: Array, axis: int, shared: bool) -> None:
        samples = source.shape[axis]
        self.check(samples)
        if not source.size:
            return
        dx, x, least = self.dx, None, self.dx
        if self.positions is not None:
            x, least, even = self.positions
            if even and not even.is_coarse:
                dx, x, least = even.step, None, even.step
        needed = samples * (_BYTES_FOR_EACH_SAMPLE if x is None else _BYTES_FOR_EACH_POSITION)
        require_memory(needed, "a response of {} samples", samples)
        span = (samples - 1) * dx if x is None else x[-1] - x[0]
        with np.errstate(all="ignore"):
            # Long pieces let large clusters of uneven samples act as one.
            step = fitted_step(self.ratio, least, span, self.rtol, is_frugal=x is not None)
        respond = self._even(step, dx, samples, source.size) if x is None else self._uneven(step, x)
        map_rows(respond, source, target, axis, shared)

    def _uneven(self, step: Piecewise, x: Floats) -> Callable[[Floats], Floats]:
        first = step.means(x - x[0], x - x[0], ROUNDING * np.maximum(abs(x), abs(x[0])))
        later = ClusterSum(step, x if self.hold else np.append(x[0], x[:-1]), x)

        def respond(rows: Floats) -> Floats:
            is_spoilt = np.logical_or.accumulate(~np.isfinite(rows), axis=1)
            rows[is_spoilt] = 0
            outputs = later(np.diff(rows, prepend=rows[:, :1]))
            outputs += np.where(rows[:, :1] == 0, 0, rows[:, :1] * first)
            return np.where(is_spoilt, np.nan, outputs)

        return respond

    def _even(
        self, step: Piecewise, dx: float, samples: int, size: int
    ) -> Callable[[Floats], Floats]:
        t = np.arange(samples, dtype=float) * dx
        rounding = ROUNDING * t
        rises = values = step.means(t, t, rounding)
        if not self.hold:
            rises = np.append(step.means(t[:-1], t[1:], rounding[1:]), 0.0)
        del t, rounding
        weights, first_column = np.diff(rises, prepend=0.0), values - np.append(0.0, rises[:-1])
        weights[-1] = 0  # Only the first sample reaches that far.
        (singular,) = np.nonzero(np.isinf(first_column))
        infinities, first_column[singular] = first_column[singular], 0

        case = "batch" if size >= BATCH_FROM * samples else "single"
        is_direct = samples <= CROSSOVERS["direct", "fft", case]
        # The FFT's error is relative to the largest weight, so the growth of an unstable system is
        # divided out of the weights and the input, and multiplied back into the output.
        rate = 0.0 if is_direct else _growth_rate(weights)
        damping = np.exp(-rate * np.arange(samples)) if rate else 1.0
        convolution = Convolution(weights * damping, (first_column * damping)[None], 1, NO_STENCIL)
        plan: Plan = DirectPlan(convolution) if is_direct else FftPlan(convolution, samples)

        def respond(rows: Floats) -> Floats:
            outputs = np.empty_like(rows)
            if rate:
                rows *= damping
            run_plan(plan, rows, outputs, 1, Scale(1.0, 1.0), workers=self.workers)
            outputs[:, singular] += np.where(rows[:, :1] == 0, 0, rows[:, :1] * infinities)
            return outputs / damping if rate else outputs

        return respond
