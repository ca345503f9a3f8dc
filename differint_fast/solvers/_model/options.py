"""The arguments for error control, events and delays, validated."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._inputs.arrays import as_clean, numeric_array, real_array
from ..._inputs.scalars import integer, positive_number, real_number, shown
from ..._runtime.compiler.signatures import Floats
from .problem import Function, Problem, finite, function
from .values import checked_value

EVENT_NAME, RESET_NAME = "events[{}]", "events[{}].reset"
_NOTHING = np.zeros(0)
_LEAST_MAX_STEP = 1e-15  # relative to t: a few floats
# Steps go far below the span, and the modes' rates far above its inverse. Both must stay floats.
_SHORTEST_SPAN, _LONGEST_SPAN = 1e-200, 1e200


class Event(NamedTuple):
    function: Function
    direction: float
    terminal_count: int  # the occurrence that is terminal, or 0
    reset: Function | None


class Keywords(NamedTuple):
    """As the user gave them."""

    rtol: Any
    atol: Any
    max_step: Any
    breakpoints: Any
    events: Any
    delays: Any
    history: Any
    dense_output: Any


class Options(NamedTuple):
    rtol: Floats  # for each real equation
    atol: Floats
    least_rtol: float
    max_step: float
    breakpoints: Floats  # sorted
    events: list[Event]
    lists_events: bool  # even if there are none
    delays: Floats
    history: Any  # a function, or a value for each real equation
    dense_output: bool


def _tolerances(name: str, value: Any, problem: Problem, may_be_zero: bool) -> tuple[Floats, float]:
    if isinstance(value, float):
        least = most = value
        each = np.empty(problem.size)
        each.fill(value)
    else:
        given = real_array(name, value)
        if given.shape not in ((), (1,), (problem.equations,)):
            raise ValueError(
                f"{name} must be one number, or one for each of the {problem.equations} equations; "
                f"got shape {given.shape}"
            )
        each = np.repeat(given, problem.size // given.size)
        least = given.min()
        most = given.max()
    is_large_enough = least >= 0 if may_be_zero else least > 0
    if not (is_large_enough and most < math.inf):
        raise ValueError(
            f"{name} must be finite and {'at least 0' if may_be_zero else 'positive'}, got "
            f"{shown(value)}"
        )
    return each, float(least)


def _times(name: str, value: Any) -> Floats:
    if value is None or (type(value) is tuple and not value):
        return _NOTHING
    times = finite(name, np.array(real_array(name, value), ndmin=1))
    if times.ndim > 1:
        raise ValueError(f"{name} must be a number or 1-d, got shape {times.shape}")
    return times


def _delays(given: Any) -> Floats:
    if callable(given) or (isinstance(given, list | tuple) and any(map(callable, given))):
        raise TypeError(
            "delays must be numbers, got a function; only constant delays are supported, not ones "
            "that depend on t or y"
        )
    lengths = _times("delays", given)
    if lengths.size and lengths.min() <= 0:
        raise ValueError(f"delays must be positive, got {shown(given)}; for no delay, use y itself")
    return lengths


def _event(name: str, given: Any) -> Event:
    function(name, given, "(t, y, *args)")
    terminal = getattr(given, "terminal", None) or 0
    reset = getattr(given, "reset", None)
    if isinstance(terminal, bool | np.bool_):
        terminal = int(terminal)
    terminal_count = integer(f"{name}.terminal", terminal, 0)
    direction = real_number(f"{name}.direction", getattr(given, "direction", 0))
    if reset is not None:
        function(f"{name}.reset", reset, "(t, y, *args)")
    return Event(given, float(np.sign(direction)), terminal_count, reset)


def _history(given: Any, problem: Problem) -> Any:
    if callable(given):
        return given
    if given is None:
        return problem.taylor[0]
    value = as_clean(numeric_array("history", given))
    value = np.full(problem.equations, value) if value.ndim == 0 else value
    if value.size != problem.equations:
        raise ValueError(
            "history must be a function of t, or a constant state with the shape "
            f"({problem.equations},); got shape {value.shape}. The members of an ensemble share "
            "one history"
        )
    state = finite(
        "history", checked_value("history", value, (problem.equations,), problem.is_complex)
    )
    return np.array(state, problem.dtype).view(float)


def options_of(problem: Problem, given: Keywords) -> Options:
    rtol, atol, max_step, breakpoints, events, delays, history, dense_output = given
    span = problem.end - problem.start
    if not (isinstance(max_step, float) and max_step == math.inf):
        max_step = positive_number("max_step", max_step)
        if max_step < _LEAST_MAX_STEP * max(abs(problem.start), abs(problem.end)):
            raise ValueError(f"max_step must be large enough to advance t, got {max_step}")
    if not _SHORTEST_SPAN < span < _LONGEST_SPAN:
        raise ValueError(
            f"t_span must have a length between {_SHORTEST_SPAN:g} and {_LONGEST_SPAN:g}, got "
            f"{span}; rescale time"
        )
    lengths = _delays(delays)
    if history is not None and not lengths.size:
        raise ValueError(
            "history is the state before the start, which only delays read; pass delays too"
        )
    lists_events = events is not None
    if events is None or callable(events):
        events = [] if events is None else [events]
    if not isinstance(events, list | tuple):
        raise TypeError(f"events must be a function or a list of them, got {shown(events)}")
    points = _times("breakpoints", breakpoints)
    relative, least = _tolerances("rtol", rtol, problem, may_be_zero=False)
    return Options(
        rtol=relative,
        atol=_tolerances("atol", atol, problem, may_be_zero=True)[0],
        least_rtol=least,
        max_step=min(max_step, span),
        breakpoints=np.unique(points) if points.size else points,
        events=[_event(EVENT_NAME.format(k), event) for k, event in enumerate(events)],
        lists_events=lists_events,
        delays=lengths,
        history=_history(history, problem) if lengths.size else None,
        dense_output=bool(dense_output),
    )
