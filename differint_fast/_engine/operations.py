"""A validated request, ready to run on arrays."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs.arrays import axis_index, numeric_array, output_array
from .._runtime.signatures import Array
from .._schemes.base import Scheme
from . import dispatch
from .scaling import step_factor
from .slabs import transform


class Operation(ABC):
    """An operator with all of its arguments but the data. It pickles, for Dask."""

    workers: int | None
    data_name = "y"

    @abstractmethod
    def check(self, samples: int) -> None:
        """Refuse a series of this length now, if `run` would later."""

    @abstractmethod
    def run(self, source: Array, target: Array, axis: int, shared: bool) -> None:
        """Fill `target`, which may overlap `source` only if `shared`."""

    def apply(self, y: Any, axis: Any, out: Any = None) -> Array:
        """Validate the data and return the result."""
        source = numeric_array(self.data_name, y)
        index = axis_index(self.data_name, axis, source.ndim)
        target = output_array(out, source)
        if target.flags.aligned:
            self.run(source, target, index, out is not None)
        else:  # a field of a packed record, say
            np.copyto(target, self.apply(source, index))
        return target if out is None else out


@dataclass
class Uniform(Operation):
    """A scheme on a uniform grid."""

    scheme: Scheme
    dx: float
    window: int | None
    method: str
    workers: int | None

    def check(self, samples: int) -> None:
        self.scheme.check_length(samples)
        dispatch.resolve(self.method, self.scheme.alpha, samples, samples)
        step_factor(self.scheme.alpha, self.dx)

    def run(self, source: Array, target: Array, axis: int, shared: bool) -> None:
        transform(
            self.scheme,
            source,
            target,
            dx=self.dx,
            axis=axis,
            window=self.window,
            method=self.method,
            workers=self.workers,
            shared=shared,
        )
