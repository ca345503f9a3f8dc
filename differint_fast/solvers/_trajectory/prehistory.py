"""What delays read before the start: the user's `history`."""

from ..._runtime.compiler.jit import inline
from ..._runtime.compiler.signatures import Buffer, Floats
from ..._runtime.data.arrays import copy_into
from ..._runtime.data.records import Record, record
from .._model.options import Options
from .._model.problem import Problem
from .._model.system import System, call_other


@record
class Prehistory(Record):
    system: System
    function: int  # its place among the system's functions, or 0 if the history is constant
    constant: Buffer


def prehistory_of(problem: Problem, options: Options, system: System) -> Prehistory:
    if callable(options.history):
        function = len(system.functions) - 1
        return Prehistory(system=system, function=function, constant=problem.taylor[0])
    return Prehistory(system=system, constant=options.history)


@inline
def read_prehistory(prehistory: Prehistory, t: float, out: Floats) -> None:
    """Put the state at this time in `out`. This overwrites the system's first `values`."""
    system, state = prehistory.system, prehistory.constant
    if prehistory.function:
        first_time = system.times[0]
        system.times[0] = t
        call_other(system, prehistory.function, returns_state=True)
        system.times[0] = first_time
        state = system.values[0]
    copy_into(out, state)
