"""Choosing the method, checking the keywords that it can honour, and setting it up."""

import math
from typing import Any

import numpy as np

from .._inputs.scalars import DefaultFloat, one_of
from ._adaptive.solve import prepare_adaptive
from ._fixed.solve import EXPLICIT, IMPLICIT, prepare_fixed
from ._model.options import Keywords, Options, options_of
from ._model.problem import Problem
from ._reporting.prepared import Prepared

_METHODS = "radau", *EXPLICIT, *IMPLICIT
RTOL, ATOL = DefaultFloat(1e-6), DefaultFloat(1e-9)


def method_for(method: Any, dt: Any) -> str:
    if method is None:
        return "radau" if dt is None else "pece"
    if one_of("method", method, _METHODS) == "radau" and dt is not None:
        raise ValueError("method='radau' chooses its own steps: leave dt out, or pass max_step")
    if method != "radau" and dt is None:
        raise TypeError(f"method={method!r} takes fixed steps: pass dt, or leave method out")
    return str(method)


def _is_given(values: Any) -> bool:
    return values is not None and (len(values) if type(values) is tuple else np.size(values)) > 0


def options_for(method: str, problem: Problem, given: Keywords) -> Options | None:
    """Return the validated keywords, or None for a fixed step with no events and no delays."""
    if method == "radau":
        return options_of(problem, given)
    is_given = {
        "rtol": given.rtol is not RTOL,
        "atol": given.atol is not ATOL,
        "jac_sparsity": problem.sparsity is not None and method in EXPLICIT,
        "dense_output": given.dense_output,
        "max_step": given.max_step != math.inf,
        "breakpoints": _is_given(given.breakpoints),
    }
    if name := next(filter(is_given.get, is_given), None):
        raise ValueError(
            f"{name} cannot be honoured by the fixed-step method {method!r}: leave it out, or "
            "leave out dt and method to get the adaptive one"
        )
    has_delays = type(given.delays) is not tuple or given.delays
    if given.events is None and given.history is None and not has_delays:
        return None
    return options_of(problem, given._replace(breakpoints=()))


def prepared(method: str, problem: Problem, options: Options | None, dt: Any) -> Prepared:
    if method == "radau" and options is not None:
        solve = prepare_adaptive(problem, options)
    else:
        solve = prepare_fixed(problem, options, method, dt)
    system = solve.system  # It applies these two keywords, so that no method needs to know of them.
    system.most_evaluations = problem.max_nfev
    if problem.mass is not None:
        system.mass, system.has_mass = problem.mass, True
    return solve
