"""The times and states that a solve returns."""

from typing import Any, NamedTuple

import numpy as np

from ..._runtime.compiler.signatures import Array, Buffer, Floats, Matrix
from ..._runtime.data.allocation import require_memory
from ..._runtime.data.records import Record, record
from .._model.problem import Problem
from .._model.system import System
from .._newton.matrix import NewtonMatrix


def enlarged(array: Array, rows: int) -> Array:
    """Return a copy with room for more rows."""
    shape = rows, *array.shape[1:]
    require_memory(
        rows * array[:1].nbytes, "an output of shape {}, which t_eval would avoid,", shape
    )
    larger = np.empty(shape, array.dtype)
    larger[: len(array)] = array
    return larger


@record
class Output(Record):
    """A row for each time: the user's own, or every step's."""

    times: Buffer
    states: Matrix
    count: int
    keeps_all: bool

    def grow(self, _: int) -> None:
        self.times, self.states = (enlarged(a, 2 * len(a)) for a in (self.times, self.states))


def output_of(problem: Problem, times: Floats, at_start: int, keeps_all: bool) -> Output:
    """Return an output whose first rows hold the initial state."""
    require_memory(8 * times.size * problem.size, "a solution at {} times", times.size)
    states = np.empty((times.size, problem.size))
    states[:at_start] = problem.taylor[0]
    return Output(times=times, states=states, count=at_start, keeps_all=keeps_all)


class Ending(NamedTuple):
    """What a method hands back."""

    status: int
    time: float
    output: Output
    system: System
    matrix: NewtonMatrix | None
    extras: dict[str, Any]  # further fields of the result
    equation: int = 0  # the one that a failure's message names
    has_many_kinks: bool = False
