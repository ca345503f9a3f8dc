"""A validated request, ready to run on arrays."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs.arrays import axis_index, numeric_array, output_array, require_single
from .._inputs.remedies import warn
from .._kernels.convolution import NO_STENCIL, EndsClean
from .._runtime.compiler.signatures import Array, Floats
from .._schemes.base import Scheme
from . import dispatch
from .missing import (
    Labels,
    ends_finite,
    has_missing,
    is_surely_finite,
    refuse_missing,
    run_omitting,
    sample_warnings,
)
from .overlap import overlaps
from .scaling import step_factor
from .slabs import transform


class Operation(ABC):
    """An operator with all of its arguments but the data. It pickles, for Dask."""

    workers: int | None
    data_name = "y"
    is_reversed = False  # the terminal is the last sample
    can_omit = True  # the operator has a `nan_policy`
    has_positions = False  # the user gave `x`
    is_single = False  # the sums may be in single precision
    nan_policy: str | None = None  # None propagates, with a warning

    @abstractmethod
    def check(self, samples: int) -> None:
        """Refuse a series of this length now, if `run` would later."""

    @abstractmethod
    def run(self, source: Array, target: Array, axis: int, shared: bool) -> EndsClean:
        """Fill `target`, which may overlap `source` only if `shared`."""

    def sums_in_single(self, target: Array) -> bool:
        """Say whether the sums for this target may be in single precision."""
        return self.is_single and target.dtype.char in "fF"

    def check_count(self, samples: int) -> None:
        """Refuse a series that has only this many samples left."""
        self.check(samples)

    def check_gaps(self, source: Array, target: Array, axis: int) -> None:
        """Refuse missing samples that cannot be omitted, before anything is written."""
        return

    def run_packed(self, rows: Floats, counts: Array, block: Array) -> Floats:
        """Return the outputs of rows that each hold `counts` samples; see `run_omitting`."""
        outputs = np.empty_like(rows)
        self.run(rows, outputs, axis=1, shared=False)
        return outputs

    def apply(self, y: Any, axis: Any, out: Any = None, labels: Labels = None) -> Array:
        """Validate the data and return the result."""
        source = numeric_array(self.data_name, y)
        index = axis_index(self.data_name, axis, source.ndim)
        if self.is_single:
            require_single(self.data_name, source.dtype)
        target = output_array(out, source)
        if not target.flags.aligned:  # a field of a packed record, say
            np.copyto(target, self.apply(source, index, None, labels))
        elif self.is_reversed:
            self._fill(
                np.flip(source, index), np.flip(target, index), index, out is not None, labels
            )
        else:
            self._fill(source, target, index, out is not None, labels)
        return target if out is None else out

    def _fill(self, source: Array, target: Array, axis: int, shared: bool, labels: Labels) -> None:
        if self.nan_policy is None:
            self._run_and_warn(source, target, axis, shared, labels)
        elif self.nan_policy == "propagate" or is_surely_finite(source):
            self.run(source, target, axis, shared)
        else:
            if self.nan_policy == "raise":
                refuse_missing(self.data_name, source, axis, labels)
            for message in self.warnings_about(source, axis, labels):
                warn(message)
            run = self.run_with_gaps if has_missing(source) else self.run
            run(source, target, axis, shared)

    def run_with_gaps(self, source: Array, target: Array, axis: int, shared: bool) -> None:
        """Do what `run` does, without the missing samples."""
        self.check(source.shape[axis])
        self.check_gaps(source, target, axis)
        run_omitting(self.run_packed, self.check_count, source, target, axis, shared)

    def _run_and_warn(
        self, source: Array, target: Array, axis: int, shared: bool, labels: Labels
    ) -> None:
        """Run, and warn if any sample is missing or infinite.

        A scan would slow every call, so an array is searched only if a last output is not finite.
        """
        look_first = labels is not None or (shared and overlaps(source, target))
        messages = self.warnings_about(source, axis, labels) if look_first else ()
        ends_clean = self.run(source, target, axis, shared)
        if not (look_first or ends_clean or ends_finite(target, axis)):
            messages = self.warnings_about(source, axis, labels)
        for message in messages:
            warn(message)

    def warnings_about(self, source: Array, axis: int, labels: Labels = None) -> Sequence[str]:
        """Return the warnings that missing and infinite samples call for."""
        if self.nan_policy == "propagate" or is_surely_finite(source):
            return ()
        return sample_warnings(self.data_name, source, axis, labels, self.nan_policy, self.can_omit)


@dataclass
class Uniform(Operation):
    """A scheme on a uniform grid."""

    scheme: Scheme
    dx: float
    window: int | None
    method: str
    workers: int | None

    def __post_init__(self) -> None:
        if self.method == "soe":  # the only method that refuses some orders
            dispatch.require_modes(self.scheme.alpha)

    def check(self, samples: int) -> None:
        self.scheme.check_length(samples)
        step_factor(self.scheme.alpha, self.dx)

    def run_packed(self, rows: Floats, counts: Array, block: Array) -> Floats:
        if self.scheme.stencil != NO_STENCIL:  # each last output reads one sample ahead
            (early,) = np.nonzero((counts >= 3) & (counts < rows.shape[1]))
            last, second, third = (rows[early, counts[early] - back] for back in (1, 2, 3))
            rows[early, counts[early]] = 3 * (last - second) + third
        return super().run_packed(rows, counts, block)

    def run(self, source: Array, target: Array, axis: int, shared: bool) -> EndsClean:
        return transform(
            self.scheme,
            source,
            target,
            dx=self.dx,
            axis=axis,
            window=self.window,
            method=self.method,
            workers=self.workers,
            shared=shared,
            is_single=self.sums_in_single(target),
        )
