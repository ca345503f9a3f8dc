"""differint's predictor-corrector solver, over `solve_fde`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import as_clean, numeric_array
from .._inputs.remedies import warn
from .._inputs.scalars import positive_number, shown
from .._runtime.compiler.signatures import Array
from ..solvers import solve_fde
from ._arguments import domain, point_count, with_order
from ._errors import ArgumentError, checked


def PCsolver(
    initial_values: ArrayLike,
    alpha: float,
    f_name: Callable[[Any, Any], Any],
    domain_start: float = 0,
    domain_end: float = 1,
    num_points: int = 100,
) -> Array:
    """Solve the Caputo equation ``D**alpha y = f_name(x, y)`` by the predictor-corrector method.

    The order may be any positive number. `initial_values` holds y and its derivatives at the start,
    which are ``ceil(alpha)`` values in all. The result is y at each grid point. If the solution
    blows up, the later values are NaN, with a warning. For error control, use `solve_fde`.

    Examples
    --------
    >>> print(f"{PCsolver([1, 0], 1.5, lambda x, y: -y)[-1]:.4f}")
    0.3966
    """
    order = with_order(partial(checked, positive_number, "alpha"), alpha)
    start, end = sorted(domain(domain_start, domain_end))
    count = point_count(num_points, 1 if start == end else 2)
    needed = math.ceil(order)
    initial = np.atleast_1d(as_clean(checked(numeric_array, "initial_values", initial_values)))[
        :needed
    ]
    if initial.shape != (needed,) or not np.isfinite(initial).all():
        raise ArgumentError(
            f"initial_values must hold {needed} finite numbers for alpha={alpha}, y and its "
            f"derivatives at the start; got {shown(initial_values)}"
        )
    if not callable(f_name):
        raise ArgumentError(f"f_name must be a function of x and y, got {shown(f_name)}")
    if np.iscomplexobj(f_name(np.float64(start), initial[0])):
        initial = initial.astype(complex)
    if start == end:
        return np.full(count, initial[0])
    solution = solve_fde(
        lambda x, y: f_name(np.float64(x), y[0]),
        (start, end),
        initial[0],
        order,
        dt=(end - start) / (count - 1),
        initial_derivatives=initial[1:],
    )
    if not solution.success:
        warn(solution.message)
    return np.append(solution.y[0], np.full(count - solution.t.size, np.nan))
