"""`solve_fde` and its result. Pickles name this module."""

from __future__ import annotations  # so that help() shows short names of types

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._inputs.remedies import warn
from .._inputs.stored import require_fields
from .._runtime.compiler.signatures import Floats
from ._methods import ATOL, RTOL, method_for, options_for, prepared
from ._model.options import Keywords
from ._model.problem import Problem, validated
from ._reporting.outcome import MANY_KINKS_WARNING, message, users_status
from ._reporting.output import Ending
from ._reporting.progress import progress_bar
from ._solution import FdeSolution


@dataclass
class FdeResult:
    """The result of `solve_fde`. After a failure, the result holds the solution up to that time.

    Attributes
    ----------
    t, y : ndarray
        The times, and a row of values for each equation.
    success : bool
        Whether the solver reached the end of `t_span` or a terminal event.
    status : int
        0 at the end of `t_span`, 1 at a terminal event, and -1 after a failure.
    message : str
        Why the solver stopped.
    sol : callable or None
        With `dense_output`, the solution as a function of time.
    t_events, y_events : list of ndarray, or None
        The times and the states of each event.
    nfev, njev, nlu : int
        The numbers of calls of `fun`, of Jacobians evaluated, and of matrices factored.
    """

    t: NDArray[np.float64]
    y: NDArray[Any]
    success: bool
    message: str
    nfev: int
    status: int = 0
    sol: FdeSolution | None = None
    t_events: list[NDArray[np.float64]] | None = None
    y_events: list[NDArray[Any]] | None = None
    njev: int = 0
    nlu: int = 0

    def __setstate__(self, saved: dict[str, Any]) -> None:
        """Results of release 0.1 have the first five fields alone."""
        require_fields("result", saved, ("t", "y", "success", "message", "nfev"))
        vars(self).update({"status": 0 if saved["success"] else -1, **saved})


def _result(problem: Problem, method: str, ending: Ending) -> FdeResult:
    output, matrix, count = ending.output, ending.matrix, ending.output.count
    times, states = output.times[:count], output.states[:count]
    if count < output.times.size:  # free the spare room
        times, states = times.copy(), states.copy()
    status = users_status(ending.status)
    return FdeResult(
        t=times,
        y=states.view(problem.dtype).T,
        success=status >= 0,
        message=message(ending.status, method, ending.time, ending.equation),
        nfev=ending.system.evaluations,
        status=status,
        njev=0 if matrix is None else matrix.jacobian.evaluations,
        nlu=0 if matrix is None else matrix.factorisations,
        **ending.extras,
    )


def solve_fde(
    fun: Callable[..., Any],
    t_span: ArrayLike,
    y0: ArrayLike,
    alpha: ArrayLike,
    *,
    dt: float | None = None,
    method: str | None = None,
    rtol: ArrayLike = RTOL,
    atol: ArrayLike = ATOL,
    args: Sequence[Any] | None = (),
    jac: Any = None,
    jac_sparsity: Any = None,
    initial_derivatives: ArrayLike | None = None,
    t_eval: ArrayLike | None = None,
    dense_output: bool = False,
    max_step: float = math.inf,
    breakpoints: ArrayLike = (),
    events: Callable[..., Any] | Sequence[Callable[..., Any]] | None = None,
    delays: ArrayLike = (),
    history: Callable[[float], Any] | ArrayLike | None = None,
    progress: bool = False,
    mass: Any = None,
    max_nfev: int | None = None,
) -> FdeResult:
    """Solve the Caputo system ``D**alpha y = fun(t, y)``, stiff or not, to a tolerance.

    The arguments and the result follow ``scipy.integrate.solve_ivp``. The default method is
    adaptive Radau collocation with 8 or 12 stages. Up to order 2, the cost of a step does not grow
    with the number of earlier steps.

    Parameters
    ----------
    fun : callable
        ``fun(t, y, *args)`` returns one value for each equation. If `fun` has Numba's ``@njit``,
        the whole solve runs in compiled code, and releases the GIL.
    t_span : (float, float)
        The start and the end. The system's memory begins at the start.
    y0 : array_like
        The initial state: real or complex, a number or 1-d.
    alpha : float or array_like
        One positive order, or one for each equation. The limit is 2, or 100 if you pass `dt`.
    dt : float, optional
        Take fixed steps of this size, with no error control, for example if `fun` is random or
        keeps switching. The step is shortened until a whole number of steps fills `t_span`.
    method : {"radau", "pece", "forward_euler", "backward_euler", "trapezoidal"}, optional
        The default is "radau", or "pece" if you pass `dt`. "backward_euler" and "trapezoidal" are
        implicit fixed-step methods, for stiff systems.
    rtol : float or array_like
        The relative tolerance, as one value or one for each equation. The solver aims for an error
        below ``atol + rtol * abs(y)``, and a successful solve is within 10 times that.
    atol : float or array_like
        The absolute tolerance, as one value or one for each equation.
    args : tuple
        Further arguments of `fun`, `jac`, events and resets.
    jac : callable, array_like or sparse matrix, optional
        ``jac(t, y, *args)[i, j]`` is the derivative of ``fun[i]`` by ``y[j]``. `jac` may also
        be a constant matrix. By default, the solver uses finite differences.
    jac_sparsity : array_like or sparse matrix, optional
        A matrix that is nonzero wherever the Jacobian can be nonzero. Finite differences then take
        far fewer calls of `fun`.
    initial_derivatives : array_like, optional
        ``[y'(t0), y''(t0), ...]``, each shaped like `y0`. Orders above 1 need
        ``ceil(alpha) - 1`` of them. An equation ignores the entries that its order does not need.
    t_eval : array_like, optional
        Sorted times at which to store the solution. By default, every step is stored.
    dense_output : bool
        Also return ``sol``, the solution as a function of time.
    max_step : float
        The longest step. You need this limit only if `fun` has a pulse, at an unknown time, that is
        shorter than 1/250 of the span.
    breakpoints : array_like
        Times at which `fun` jumps or has a kink, such as the times of interpolated samples. A step
        ends at each of these times.
    events : callable or list of callables, optional
        The solver finds the times at which ``event(t, y, *args)`` is zero. As in ``solve_ivp``, an
        event may have the attributes ``terminal`` and ``direction``. If an event has the attribute
        ``reset``, the state jumps to ``event.reset(t, y, *args)``.
        With `dt`, signs are compared once a step, and zeros are found by linear interpolation.
    delays : array_like
        Constant delays. With them the call is ``fun(t, y, lagged, *args)``, where ``lagged[k]``
        is ``y(t - delays[k])``. A delay need not be a multiple of `dt`, and may be shorter.
    history : callable or array_like, optional
        The state before the start: a function of ``t``, or a constant. By default, `y0`.
    progress : bool
        Show a tqdm bar.
    mass : array_like or sparse matrix, optional
        A constant, invertible matrix, which makes the system ``mass @ D**alpha y = fun(t, y)``.
        `jac` and `jac_sparsity` still describe `fun`.
    max_nfev : int, optional
        The solve fails, after the step under way, once it has called `fun` more often than this.

    Returns
    -------
    FdeResult
        With ``t``, ``y`` (a row for each equation), ``success``, ``status``, ``message``, ``sol``,
        ``t_events``, ``y_events``, ``nfev``, ``njev`` and ``nlu``, as from ``solve_ivp``. After a
        failure, the result holds the solution so far.

    Examples
    --------
    >>> result = solve_fde(lambda t, y: -y, (0, 1), [1.0], 0.5, rtol=1e-12, atol=1e-12)
    >>> print(result.success, f"{result.y[0, -1]:.10f}")  # exp(1) * erfc(1)
    True 0.4275835762
    """
    method = method_for(method, dt)
    problem = validated(
        fun, t_span, y0, alpha, args, initial_derivatives, t_eval, dt is None,
        jac, jac_sparsity, mass, max_nfev,
    )  # fmt: skip
    keywords = Keywords(rtol, atol, max_step, breakpoints, events, delays, history, dense_output)
    solve = prepared(method, problem, options_for(method, problem, keywords), dt)
    with progress_bar(progress, solve.length, solve.unit) as report:
        ending = solve.run(report)
    if ending.has_many_kinks:
        warn(MANY_KINKS_WARNING)
    return _result(problem, method, ending)


def solve_from_rest(
    fun: Callable[..., Any],
    end: float,
    orders: Floats,
    *,
    args: tuple[Any, ...],
    jac: Floats,
    rtol: float,
    atol: Floats,
    breakpoints: Floats,
    delays: Floats,
) -> FdeResult:
    """Solve a system of this package's own, with dense output, and with no advice about `fun`."""
    rest = np.zeros(orders.size)
    problem = validated(fun, (0.0, end), rest, orders, args, None, np.zeros(0), True, jac)
    keywords = Keywords(rtol, atol, math.inf, breakpoints, None, delays, None, True)
    solve = prepared("radau", problem, options_for("radau", problem, keywords), None)
    return _result(problem, "radau", solve.run(report=lambda position: None))
