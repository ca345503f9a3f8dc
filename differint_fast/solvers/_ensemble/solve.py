"""`solve_ensemble`. Pickles name this module and `outcomes.py`."""

from __future__ import annotations  # so that help() shows short names of types

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._inputs.remedies import warn
from ..._inputs.scalars import optional_count
from .._methods import ATOL, RTOL, method_for, options_for
from .._model.options import Keywords
from .._model.problem import validated
from .._reporting.outcome import MANY_KINKS_WARNING
from .._reporting.progress import progress_bar
from .arguments import variations_of
from .batches import Ensemble
from .outcomes import EnsembleResult, outcomes_of, result_of


def solve_ensemble(
    fun: Callable[..., Any],
    t_span: ArrayLike,
    y0: ArrayLike,
    alpha: ArrayLike,
    *,
    t_eval: ArrayLike,
    params: ArrayLike | None = None,
    args: Sequence[Any] | None = (),
    workers: int | None = None,
    progress: bool = False,
    dt: float | None = None,
    method: str | None = None,
    rtol: ArrayLike = RTOL,
    atol: ArrayLike = ATOL,
    jac: Any = None,
    jac_sparsity: Any = None,
    initial_derivatives: ArrayLike | None = None,
    max_step: float = math.inf,
    breakpoints: ArrayLike = (),
    events: Callable[..., Any] | Sequence[Callable[..., Any]] | None = None,
    delays: ArrayLike = (),
    history: Callable[[float], Any] | ArrayLike | None = None,
    mass: Any = None,
    max_nfev: int | None = None,
) -> EnsembleResult:
    """Solve one model many times, for different parameters, initial values and orders.

    Each solve is called a member. Member ``i`` solves ``D**alpha[i] y = fun(t, y, params[i],
    *args)`` from ``y0[i]``, with its own steps, and gives exactly the numbers of `solve_fde`. If
    `fun` is ``@njit``, the members run in compiled code, on all threads.

    Parameters
    ----------
    fun : callable
        ``fun(t, y, params[i], *args)``, or ``fun(t, y, *args)`` if there are no `params`.
    t_span : (float, float)
        The start and the end, which all members share.
    y0 : array_like
        The initial states, which broadcast to the shape (members, equations).
    alpha : float or array_like
        The orders, which broadcast to the same shape. One order for each member has the shape
        (members, 1).
    t_eval : array_like
        Sorted times at which to store every member's state.
    params : array_like, optional
        Real or complex, of shape (members,) or (members, k). `jac`, events and resets receive a
        member's entry too.
    args : tuple
        Further arguments, which all members share.
    workers : int, optional
        The most threads to use. By default, a jitted `fun` uses all threads. One thread is used if
        a function is plain Python, or may write to an array or another object in `args`. Unless you
        pass `workers`, writes to `args` therefore give the result of one worker. State that is kept
        elsewhere, as by `np.random` or a C library, is not examined. If no function writes to
        shared state, the result is identical for any number of workers.
    progress : bool
        Show a tqdm bar of the finished members.
    dt, method, rtol, atol, jac, jac_sparsity, mass, max_step, breakpoints, events, delays, history
        As in `solve_fde`. All members share them.
    initial_derivatives : array_like, optional
        ``[y'(t0), ...]``, for orders above 1. Each entry broadcasts as `y0` does.
    max_nfev : int, optional
        A member fails once it has called `fun` more often than this, and the others go on.

    Returns
    -------
    EnsembleResult
        With ``t``, ``y`` of shape (members, equations, times), and for each member ``success``,
        ``status``, ``nfev``, ``messages``, ``t_events`` and ``y_events``. The status is 0 at the
        end of `t_span`, 1 at a terminal event, and -1 after a failure. Unless its status is 0, a
        member is NaN from the time at which it stopped.

    Examples
    --------
    >>> decay = lambda t, y, rate: -rate * y
    >>> result = solve_ensemble(decay, (0, 1), [1.0], [[0.5], [1.0]], params=[1, 2], t_eval=[1])
    >>> result.y[:, 0, 0].round(5).tolist()  # exp(1) * erfc(1), and exp(-2)
    [0.42758, 0.13534]
    """
    method = method_for(method, dt)
    workers = optional_count("workers", workers)
    if t_eval is None:
        raise TypeError("t_eval must hold the times to store, since each member has its own steps")
    variations = variations_of(params, y0, alpha, initial_derivatives, dt is None)
    # What the members share is checked on a stand-in, which has their size and kind.
    stand_in = np.zeros(variations.y0.shape[1], complex if variations.is_complex else float)
    problem = validated(
        fun,
        t_span,
        stand_in,
        1.0,
        args,
        None,
        t_eval,
        dt is None,
        jac,
        jac_sparsity,
        mass,
        max_nfev,
    )
    keywords = Keywords(rtol, atol, max_step, breakpoints, events, delays, history, False)
    options = options_for(method, problem, keywords)
    times = np.asarray(problem.times)
    event_count = len(options.events) if options is not None and options.lists_events else None
    outcomes = outcomes_of(
        variations.members, times.size, problem.size, event_count, variations.nbytes
    )
    with progress_bar(progress, variations.members, "member") as show:
        Ensemble(
            variations=variations,
            problem=replace(problem, args=()),
            options=options,
            has_default_history=history is None,
            method=method,
            dt=dt,
            args=problem.args,
            workers=workers,
            outcomes=outcomes,
            show=show if progress else None,
            taylors=variations.taylors(),
        ).solve()
    if outcomes.has_many_kinks:
        warn(MANY_KINKS_WARNING)
    return result_of(outcomes, problem, times, method, event_count)
