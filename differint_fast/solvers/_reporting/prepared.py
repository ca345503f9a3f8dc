"""A solve that is set up and ready to run, whatever its method."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..._runtime.compiler.jit import Kernel
from .._model.system import System
from .output import Ending, Output
from .progress import Report


class Prepared(NamedTuple):
    loop: Kernel
    state: Any  # the record that the loop takes
    system: System
    output: Output
    events: Any  # their record, or None
    is_large: bool  # so that Python holds a part of the state
    nbytes: int  # that the solve is expected to touch
    length: int  # of the progress bar
    unit: str
    ending: Callable[[], Ending]

    def run(self, report: Report) -> Ending:
        self.system.run(self.loop, self.state, report)
        return self.ending()
