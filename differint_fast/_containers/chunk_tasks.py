"""What Dask's workers do to the chunks of a series that is split in time."""

from dataclasses import dataclass

import numpy as np

from .. import _dispatch
from .._engine import real_parts, split_scale
from .._inputs import as_clean
from .._kernels import soe_state
from .._kernels.convolution import Plan
from .._kernels.jit import Array, Floats
from .._kernels.soe_tables import BLOCK
from .._operations import Uniform


def cut(axis: int, part: slice, chunk: Array) -> Array:
    """Copy the end of a chunk that a neighbour needs, so that the chunk itself stays put."""
    return as_clean(chunk[(slice(None),) * axis + (part,)], copy=True)


@dataclass
class Chunk:
    """Outputs `start` to `stop` of `total`. Its methods take the samples from `origin` on, in pieces."""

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
        joined = np.moveaxis(
            np.concatenate([as_clean(piece) for piece in pieces], self.axis), self.axis, -1
        )
        return joined.reshape(-1, joined.shape[-1])

    def summarise(self, pieces: list[Array]) -> Floats:
        """Return the chunk's own share of the state at its end."""
        scheme = self.operation.scheme
        plan = _dispatch.soe_plan(scheme, self.total)
        before, _ = split_scale(scheme.alpha, self.operation.dx, self.total)
        span = self.origin, self.first, self.total
        parts = real_parts(self._rows(pieces))
        return np.concatenate(
            [soe_state.summarise(plan, rows, span, self.stop, before) for rows in parts]
        )

    def carry(self, state: Floats, summary: Floats) -> Floats:
        """Return the state at the chunk's end, from the state at its start."""
        plan = _dispatch.soe_plan(self.operation.scheme, self.total)
        return soe_state.advance(plan, state, self.stop - self.start, summary)

    def finish(self, kernel: str, pieces: list[Array], state: Floats | None = None) -> Array:
        """Return the chunk's outputs."""
        operation = self.operation
        shape = list(pieces[0].shape)
        del shape[self.axis]
        rows = self._rows(pieces)
        result = np.empty_like(rows[:, self.first - self.origin : self.stop - self.origin])
        if result.size:
            weights = _dispatch.weight_count(operation.scheme, self.total, operation.window)
            if kernel == "soe" and weights == self.total:
                plan: Plan = _dispatch.soe_plan(operation.scheme, self.total)
            else:
                plan = _dispatch.plan_for(kernel, operation.scheme, weights, self.total)
            scale = split_scale(operation.scheme.alpha, operation.dx, self.total)
            sources = real_parts(rows)
            states = (
                [None] * len(sources) if state is None else state.reshape(len(sources), -1).copy()
            )
            for source, target, own in zip(sources, real_parts(result), states, strict=True):
                plan.run(
                    source[None], target[None], (self.origin, self.first, self.total), scale, own, 1
                )
        outputs = result[:, self.start - self.first :].reshape(*shape, self.stop - self.start)
        return np.moveaxis(outputs, -1, self.axis)
