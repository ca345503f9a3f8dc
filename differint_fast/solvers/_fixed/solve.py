"""Setting up a fixed-step solve."""

from typing import Any

import numpy as np

from ..._runtime.compiler.signatures import Floats
from ..._schemes.rectangle import Rectangle
from ..._schemes.riemann_liouville import RiemannLiouville
from .._model.listing import user_functions
from .._model.mass import MOST_UNKNOWNS
from .._model.options import Options
from .._model.problem import Problem
from .._model.system import system_of
from .._newton.matrix import newton_matrix
from .._reporting.output import Ending
from .._reporting.prepared import Prepared
from .._trajectory.events import occurrences
from .explicit import Explicit, march_explicitly
from .footprint import march_bytes, newton_bytes, require_newton_memory
from .history import History, history_of
from .implicit import Implicit, march_implicitly
from .march import March, march_of, rounding_of, step_count
from .past import past_of
from .splits import Splits, splits_of

EXPLICIT, IMPLICIT = ("pece", "forward_euler"), ("backward_euler", "trapezoidal")
_NO_EQUATIONS = np.zeros(0, np.int64)
_ONE_JACOBIAN = np.ones((1, 1))  # the weight of the one Jacobian at the one stage
_TWO_JACOBIANS = np.ones((2, 1))  # their sum
# A large system's differences move a lagged state with the trial either fully or not at all. Below
# this share of a step, the first is nearer to the truth.
_MOVES_WITH_TRIAL = 0.5


def _step_factors(march: March, history: History) -> Floats:
    return march.step_powers * history.newest_weights[history.order_of]


def _explicit(
    problem: Problem, march: March, splits: Splits | None, corrects: bool, taken: int
) -> Explicit:
    rectangle = history_of(Rectangle, problem, march.steps, march.value, taken)
    trapezoid = rectangle
    if corrects:
        taken += rectangle.nbytes
        trapezoid = history_of(RiemannLiouville, problem, march.steps, march.value, taken)
    return Explicit(
        march=march,
        splits=splits,
        rectangle=rectangle,
        trapezoid=trapezoid,
        corrects=corrects,
        step_factors=_step_factors(march, trapezoid),
        correction=np.zeros(problem.size),
    )


def _implicit(
    problem: Problem, march: March, splits: Splits | None, is_trapezoidal: bool, taken: int
) -> Implicit:
    rule = RiemannLiouville if is_trapezoidal else Rectangle
    history = history_of(rule, problem, march.steps, march.slope, taken)
    require_newton_memory(problem, taken + history.nbytes)
    integrals = np.ones((len(problem.orders), 1, 1))
    # A lagged state moves with the trial if its delay is shorter than a step.
    has_short_delay = march.has_delays and bool(march.past.delays.min() < march.dt)
    has_second_jacobian = has_short_delay and problem.size <= MOST_UNKNOWNS
    weights = _TWO_JACOBIANS if has_second_jacobian else _ONE_JACOBIAN
    step_factors = _step_factors(march, history)
    matrix = newton_matrix(problem, march.system, integrals, step_factors, weights)
    if has_short_delay and not has_second_jacobian:
        matrix.jacobian.is_short_delay[:] = march.past.delays < _MOVES_WITH_TRIAL * march.dt
    may_zigzag = _NO_EQUATIONS
    if max(problem.orders) > 1:
        may_zigzag = np.flatnonzero(np.array(problem.orders)[problem.order_of] > 1)
    return Implicit(
        may_zigzag=may_zigzag,
        last_moves=np.zeros(may_zigzag.size),
        zigzags=np.zeros(may_zigzag.size, np.int64),
        trial_column=march.trial.reshape(-1, 1),
        residual=np.zeros(problem.size),
        perturbation=np.zeros(problem.size),
        saved=np.zeros(problem.size),
        march=march,
        splits=splits,
        history=history,
        matrix=matrix,
        past=np.zeros(problem.size),
        update=matrix.update.reshape(-1),
        has_second_jacobian=has_second_jacobian,
    )


def _splitting_march(
    problem: Problem, options: Options, method: str, steps: int
) -> tuple[March, Splits]:
    """Return the march of a solve with delays or events, and the state of its splits."""
    functions = user_functions(problem, options, with_jac=method in IMPLICIT)
    # Finite differences keep the lagged states in a second point.
    system = system_of(functions, problem.size, batch=2, delays=options.delays.size)
    dt = (problem.end - problem.start) / steps
    rounding = rounding_of(problem, dt)
    past = past_of(problem, options, system, dt, rounding) if options.delays.size else None
    march = march_of(problem, system, steps, past)
    march.taylor = problem.taylor.copy()  # resets change it, and the default history must stay
    march.has_delays = past is not None
    march.may_split = True
    return march, splits_of(problem, options, march, method)


def prepare_fixed(problem: Problem, options: Options | None, method: str, dt: Any) -> Prepared:
    """Of the options, only the events and the delays are used."""
    steps = step_count(problem, dt)
    if options is not None and (options.events or options.delays.size):
        march, splits = _splitting_march(problem, options, method, steps)
    else:
        functions = user_functions(problem, None, with_jac=method in IMPLICIT)
        march = march_of(problem, system_of(functions, problem.size, batch=1), steps, None)
        splits = None
    taken = march_bytes(march)  # The histories must fit beside these bytes.
    state: Any
    if method in IMPLICIT:
        loop = march_implicitly
        state = _implicit(problem, march, splits, method == "trapezoidal", taken)
        matrix = state.matrix
        own_bytes = state.history.nbytes + newton_bytes(problem)
    else:
        loop = march_explicitly
        state = _explicit(problem, march, splits, method == "pece", taken)
        matrix = None
        own_bytes = state.rectangle.nbytes + state.corrects * state.trapezoid.nbytes
    events = splits.scanner.events if splits is not None and splits.has_events else None

    def ending() -> Ending:
        extras = {} if options is None else occurrences(problem, options, events)
        return Ending(march.status, march.time, march.output, march.system, matrix, extras)

    is_large = matrix is not None and not matrix.jacobian.is_small
    nbytes = taken + own_bytes
    return Prepared(
        loop, state, march.system, march.output, events, is_large, nbytes, steps, "step", ending
    )
