"""`solve_fde`: set a solve up, run it in short bursts, and report."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._engine.scaling import step_factor
from .._inputs.scalars import one_of, shown
from .._kernels.soe.stream import fold
from .._runtime.memory import require_memory
from . import _workspace as ws
from ._drivers import Driver, compiled_driver, python_driver
from ._explicit import explicit_step
from ._history import RECTANGLE, TRAPEZOID, histories
from ._implicit import implicit_step
from ._problem import Problem, validated

_METHODS = {
    "pece": (explicit_step, (RECTANGLE, TRAPEZOID)),
    "forward_euler": (explicit_step, (RECTANGLE,)),
    "backward_euler": (implicit_step, (RECTANGLE,)),
    "trapezoidal": (implicit_step, (TRAPEZOID,)),
}
_BURST_SECONDS = 0.05  # between checks for Ctrl-C
_LONGEST_BURST = 1 << 16  # calls; `fun` may grow slower than it has been


@dataclass
class FdeResult:
    """The solution of `solve_fde`, as far as it got."""

    t: NDArray[np.float64]
    y: NDArray[Any]  # (equations, times)
    success: bool
    message: str
    nfev: int  # calls of `fun`, those for finite differences included


def _workspace(problem: Problem, method: str, has_jac: bool) -> ws.Workspace:
    stepper, rules = _METHODS[method]
    size, first, positions = problem.orders.size, problem.taylor[0], problem.positions
    keeps_all = problem.times is None
    unknowns = size if stepper is implicit_step else 0
    require_memory(8 * unknowns**2, f"the Jacobian of {size} equations")
    layout, memory, tables, newest_weights = histories(problem, rules)
    vectors = np.vstack((np.zeros((ws.TAYLOR, size)), problem.taylor))
    vectors[[ws.ARGUMENT, ws.TRIAL, ws.ACCEPTED]] = first
    vectors[ws.SCALE] = [step_factor(-order, problem.step) for order in problem.orders.tolist()]
    vectors[ws.GAIN] = vectors[ws.SCALE] * newest_weights
    results = np.empty((problem.steps + 1 if keeps_all else positions.size, size))
    stored = 1 if keeps_all else np.count_nonzero(positions <= 0)
    results[:stored] = first
    counts, scalars = np.zeros(16, np.int64), np.zeros(8)
    counts[[ws.STEPS, ws.STORED, ws.KEEPS_ALL]] = problem.steps, stored, keeps_all
    counts[ws.FOLD] = fold.address
    counts[[ws.TRAPEZOIDAL, ws.HAS_JAC]] = TRAPEZOID in rules, has_jac
    scalars[[ws.TIME, ws.START, ws.END, ws.DT]] = (
        problem.start,
        problem.start,
        problem.end,
        problem.step,
    )
    matrix, pivots = np.empty((unknowns, unknowns)), np.empty(unknowns, np.int64)
    return ws.Workspace(
        counts, scalars, vectors, positions, results, layout, memory, tables, matrix, pivots
    )


@contextmanager
def _progress_bar(wanted: bool, steps: int) -> Iterator[Callable[[int], object]]:
    if not wanted:
        yield lambda step: None
        return
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError(
            "progress=True needs tqdm: install it, or differint-fast's 'progress' extra"
        ) from error
    with tqdm(total=steps, unit="step") as bar:
        yield lambda step: bar.update(step - bar.n)


def _run(drive: Driver, wanted: int, w: ws.Workspace, report: Callable[[int], object]) -> int:
    calls = 8
    while wanted <= ws.WANTS_JAC:
        began = time.perf_counter()
        wanted = drive(wanted, calls)
        fitting = calls * _BURST_SECONDS / (time.perf_counter() - began + 1e-9)
        calls = max(1, min(int(fitting), 32 * calls, _LONGEST_BURST))
        report(int(w.counts[ws.STEP]))
    return wanted


def _message(status: int, method: str, when: float) -> str:
    if status == ws.DONE:
        return "The solver reached the end of t_span."
    if status == ws.NO_CONVERGENCE:
        return (
            f"Newton's method did not converge at t = {when:.9g}. Try a smaller dt, and "
            "check jac if there is one; the solution may also blow up here."
        )
    problem = "grew unstably" if status == ws.UNSTABLE else "blew up, or fun was not finite,"
    is_explicit = _METHODS[method][0] is explicit_step
    remedy = (
        ", or for a stiff problem an implicit method: 'backward_euler' or 'trapezoidal'"
        * is_explicit
    )
    return f"The solution {problem} at t = {when:.9g}. Try a smaller dt{remedy}."


def solve_fde(
    fun: Callable[..., Any],
    t_span: ArrayLike,
    y0: ArrayLike,
    alpha: ArrayLike,
    *,
    dt: float,
    method: str = "pece",
    args: Sequence[Any] | None = (),
    jac: Callable[..., Any] | None = None,
    initial_derivatives: ArrayLike | None = None,
    t_eval: ArrayLike | None = None,
    progress: bool = False,
) -> FdeResult:
    """Solve the Caputo system ``D**alpha y = fun(t, y)`` by product integration.

    Up to order 2, a step costs the same however many came before.

    Parameters
    ----------
    fun : callable
        ``fun(t, y, *args)`` returns one value for each equation. If it is ``@njit``, the whole
        loop is compiled.
    t_span : (float, float)
        The start, which is the lower terminal, and the end.
    y0 : array_like
        The initial state: real or complex, a number or 1-d.
    alpha : float or array_like
        One positive order, or one for each equation.
    dt : float
        The step. It is shortened until it divides `t_span`.
    method : {"pece", "forward_euler", "backward_euler", "trapezoidal"}
        The last two are implicit, for stiff problems.
    args : tuple
        Further arguments of `fun` and `jac`.
    jac : callable, optional
        ``jac(t, y, *args)[i, j]`` is the derivative of ``fun[i]`` by ``y[j]``. Implicit methods
        use finite differences without it.
    initial_derivatives : array_like, optional
        ``[y'(t0), y''(t0), ...]``, each shaped like `y0`. Orders above 1 need
        ``ceil(alpha) - 1`` of them.
    t_eval : array_like, optional
        Sorted times to store, interpolated linearly between steps. By default, every step.
    progress : bool
        Show a tqdm bar.

    Returns
    -------
    result
        With ``t``, ``y`` (a row for each equation), ``success``, ``message`` and ``nfev``.
        After a failure, it holds the solution so far.

    Examples
    --------
    >>> result = solve_fde(lambda t, y: -y, (0, 1), [1.0], 0.8, dt=1e-3)
    >>> print(result.success, f"{result.y[0, -1]:.5f}")
    True 0.38695
    """
    stepper, _ = _METHODS[one_of("method", method, tuple(_METHODS))]
    if not callable(fun):
        raise TypeError(f"fun must be a function of (t, y, *args), got {shown(fun)}")
    if jac is not None and not callable(jac):
        raise TypeError(f"jac must be None or a function of (t, y, *args), got {shown(jac)}")
    if not isinstance(args, tuple | list | np.ndarray | None):
        raise TypeError(f"args must be a tuple, such as ({shown(args)},); got {shown(args)}")
    problem = validated(t_span, y0, alpha, dt, initial_derivatives, t_eval)
    jac = jac if stepper is implicit_step else None
    w = _workspace(problem, method, jac is not None)
    dtype = np.dtype(complex if problem.is_complex else float)
    system = stepper, w, dtype, fun, jac, () if args is None else tuple(args)

    # A blow-up is reported in the result, not by warnings from inside `fun`.
    quiet = {name: "ignore" for name in ("over", "invalid") if np.geterr()[name] == "warn"}  # type: ignore[literal-required]
    with _progress_bar(progress, problem.steps) as report, np.errstate(**quiet):  # type: ignore[arg-type]
        status = ws.WANTS_FUN
        if method == "backward_euler":  # it has no use for `fun` at the start
            status, w.counts[ws.EVALUATIONS] = stepper(w), 0
        in_python = python_driver(*system)
        status = in_python(status, 1)  # the first value gets the full checks, even from @njit
        status = _run(compiled_driver(*system) or in_python, status, w, report)

    stored = int(w.counts[ws.STORED])
    times = (
        np.linspace(problem.start, problem.end, problem.steps + 1)
        if problem.times is None
        else problem.times
    )
    message = _message(status, method, w.scalars[ws.TIME])
    y = w.results[:stored].view(dtype).T
    return FdeResult(times[:stored], y, status == ws.DONE, message, int(w.counts[ws.EVALUATIONS]))
