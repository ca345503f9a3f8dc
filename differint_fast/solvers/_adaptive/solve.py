"""Setting up an adaptive solve."""

import math
from functools import partial

import numpy as np

from ..._runtime.data.allocation import require_memory
from .._model.listing import user_functions
from .._model.options import Options
from .._model.problem import Problem
from .._model.system import system_of
from .._reporting.output import Ending
from .._reporting.prepared import Prepared
from .._solution import solution_of
from .._trajectory.events import events_of, occurrences
from .._trajectory.leg import newest_piece
from .._trajectory.outputs import first_output
from .._trajectory.pieces import pieces_of
from .._trajectory.times import float_below
from .collocation.predictor import predictor_of
from .collocation.stages import newton_of
from .control import control_of
from .crossings import crossings_of
from .delays import delays_of
from .footprint import adaptive_bytes
from .loop import VERDICTS, Radau, integrate
from .memory import memory_of
from .radau import rule_of, stages_for
from .rough.audit import audit_of
from .rough.kinks import MANY_KINKS, Kinks
from .rough.locate import line_of
from .rough.progress import Progress
from .step import step_of

# The first room for steps. A small system gets more, since growing needs a call of Python.
_LARGE_SYSTEM, _FEW_STEPS, _MANY_STEPS = 10, 32, 1024


def _radau(problem: Problem, options: Options) -> Radau:
    functions = user_functions(problem, options, with_jac=True)
    rule = rule_of(problem.orders, problem.order_of, stages_for(options.least_rtol))
    system = system_of(functions, problem.size, rule.stages, options.delays.size)
    step = step_of(problem, rule, options.rtol, options.atol)
    memory = memory_of(problem, rule, step, options.max_step)
    stops = np.array([*(t for t in options.breakpoints.tolist() if t < problem.end), problem.end])
    control = control_of(problem, step, memory, stops, options.least_rtol)
    longest_delay = max(options.delays.tolist(), default=0.0)
    kept_for = math.inf if options.dense_output else longest_delay
    pieces = pieces_of(problem, rule.orders, rule.stages, kept_for)
    leg = newest_piece(pieces)
    delays = delays_of(problem, options, system, pieces, step) if options.delays.size else None
    crossings = None
    if options.events:
        crossings = crossings_of(problem, events_of(problem, options, system), leg, control)
    newton = newton_of(problem, rule, step, system, delays)
    line = line_of(newton)
    room = _MANY_STEPS if problem.size < _LARGE_SYSTEM else _FEW_STEPS
    return Radau(
        rule=rule,
        step=step,
        memory=memory,
        predictor=predictor_of(rule, step),
        newton=newton,
        control=control,
        progress=Progress(line=line, control=control),
        line=line,
        kinks=Kinks(initial_state=problem.taylor[0]),
        audit=audit_of(problem, newton, pieces),
        pieces=pieces,
        leg=leg,
        output=first_output(problem, room, rounding=0.0),
        crossings=crossings,
        taylor=problem.taylor,
        has_events=bool(options.events),
        last_slope=np.zeros(problem.size),
        verdicts=np.zeros(len(VERDICTS), np.int64),
    )


def _ending(problem: Problem, options: Options, radau: Radau) -> Ending:
    system, step = radau.newton.system, radau.step
    events = radau.crossings.events if options.events else None
    extras = occurrences(problem, options, events)
    if options.dense_output:
        reached = step.start if step.start_low >= 0 else float_below.py_func(step.start)
        extras["sol"] = solution_of(problem, radau.pieces, reached)
    return Ending(
        status=radau.status,
        time=step.start,
        output=radau.output,
        system=system,
        matrix=radau.newton.matrix,
        extras=extras,
        equation=radau.progress.switching_equation // system.parts,
        has_many_kinks=radau.kinks.in_time >= MANY_KINKS,
    )


def prepare_adaptive(problem: Problem, options: Options) -> Prepared:
    nbytes = adaptive_bytes(problem, stages_for(options.least_rtol))
    require_memory(nbytes, "an adaptive solve of {} equations", problem.equations)
    radau = _radau(problem, options)
    return Prepared(
        loop=integrate,
        state=radau,
        system=radau.newton.system,
        output=radau.output,
        events=radau.crossings.events if options.events else None,
        is_large=not radau.newton.matrix.jacobian.is_small,
        nbytes=nbytes,
        length=100,
        unit="%",
        ending=partial(_ending, problem, options, radau),
    )
