"""What Dask's workers do to the chunks of a series that is split in time."""

from dataclasses import dataclass

import numpy as np

from .._engine import dispatch
from .._engine.missing import ends_finite
from .._engine.operations import Uniform
from .._engine.scaling import split_scale
from .._engine.views import real_parts
from .._inputs.arrays import as_clean, numeric_array
from .._inputs.remedies import warn
from .._kernels.convolution import Job, Plan, Scale, Span
from .._kernels.soe import state as soe_state
from .._kernels.soe.sweep import SoePlan
from .._kernels.soe.tables import BLOCK, GAP
from .._runtime.compiler.signatures import Array, Floats


def cut(axis: int, part: slice, chunk: Array) -> Array:
    """Copy the end of a chunk that a neighbour needs, so that the chunk itself stays put."""
    return as_clean(numeric_array("y", chunk[(slice(None),) * axis + (part,)]), copy=True)


@dataclass
class Chunk:
    """Outputs `start` to `stop` of `total`. Lists of pieces hold the samples from `origin` on."""

    operation: Uniform
    axis: int
    origin: int
    start: int
    stop: int
    total: int

    @property
    def first(self) -> int:
        """Where the work starts: no state exists within the first block."""
        return self.start if self.start >= BLOCK else 0

    def _rows(self, pieces: list[Array]) -> Array:
        clean = [as_clean(numeric_array("y", piece)) for piece in pieces]
        joined = np.concatenate(clean, self.axis) if len(clean) > 1 else clean[0]
        return np.moveaxis(joined, self.axis, -1).reshape(-1, joined.shape[self.axis])

    @property
    def _plan(self) -> SoePlan:
        return dispatch.soe_plan(self.operation.scheme, self.total)

    @property
    def _scale(self) -> Scale:
        return split_scale(self.operation.scheme.alpha, self.operation.dx, self.total)

    def _summary(self, parts: tuple[Array, ...], origin: int, first: int, stop: int) -> Floats:
        span = Span(origin, first, self.total)
        scale = self._scale.before
        return np.concatenate(
            [soe_state.summarise(self._plan, rows, span, stop, scale) for rows in parts]
        )

    def summarise(self, chunk: Array) -> Floats:
        """Return the share of the state at the chunk's end that needs no neighbour.

        With one input, the task runs where the chunk is.
        """
        return self._summary(real_parts(self._rows([chunk])), self.start, self.start + 1, self.stop)

    def carry(self, summary: Floats, seam: list[Array], state: Floats | None = None) -> Floats:
        """Return the state at the chunk's end. `seam` stops just inside the chunk."""
        plan = self._plan
        parts = real_parts(self._rows(seam))
        if state is None:
            state = np.concatenate(
                [soe_state.boundary_state(plan, rows, self._scale.before) for rows in parts]
            )
        past_seam = min(self.stop, self.start + 1 + GAP)
        rest = self._summary(parts, self.origin, max(0, self.first - GAP), past_seam)
        gain = soe_state.advance(plan, rest, self.stop - past_seam, summary)
        return soe_state.advance(plan, state, self.stop - max(self.first, BLOCK), gain)

    def finish(self, kernel: str, pieces: list[Array], state: Floats | None = None) -> Array:
        """Return the chunk's outputs."""
        operation = self.operation
        shape = list(pieces[0].shape)
        del shape[self.axis]
        rows = self._rows(pieces)
        result = np.empty_like(rows[:, self.first - self.origin : self.stop - self.origin])
        if result.size:
            weights = dispatch.weight_count(operation.scheme, self.total, operation.window)
            if kernel == "soe" and weights == self.total:
                plan: Plan = self._plan
            else:
                plan = dispatch.plan_for(kernel, operation.scheme, weights, self.total)
            span = Span(self.origin, self.first, self.total)
            scale = self._scale
            sources = real_parts(rows)
            states = (
                [None] * len(sources) if state is None else state.reshape(len(sources), -1).copy()
            )
            for source, target, own in zip(sources, real_parts(result), states, strict=True):
                plan.run(Job(source[None], target[None], span, scale), own, 1)
        if not ends_finite(result, 1):
            # The rows of a chunk are not the user's series, so the warning names none.
            for message in operation.warnings_about(rows.ravel(), 0):
                warn(message)
        outputs = result[:, self.start - self.first :].reshape(*shape, self.stop - self.start)
        return np.moveaxis(outputs, -1, self.axis)
