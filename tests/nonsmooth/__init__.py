"""Random problems that are hard for an adaptive solver, and whose solutions are known.

`attempt(draw(seed))` solves and judges one problem. `python -m nonsmooth --help`, run in `tests/`,
shows how to try many. A family of problems is a module with `KINDS`, `MOST_CALLS`, `Model`, `draw`,
`call` (its keywords of `solve_fde`) and `worst_error`.
"""

from .kinds import KINDS, draw, kind_of
from .stored import load
from .verdicts import attempt, solve

__all__ = ["KINDS", "attempt", "draw", "kind_of", "load", "solve"]
