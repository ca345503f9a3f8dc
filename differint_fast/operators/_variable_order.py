"""The operator whose order changes from sample to sample."""

from __future__ import annotations  # so that help() shows short names of types

from typing import Any, Literal

from numpy.typing import ArrayLike, NDArray

from .._containers import apply, default_axis
from .._containers.sample_orders import sample_orders
from .._engine.variable_order import VariableOrder
from .._inputs.positions import directed_positions
from .._inputs.scalars import AUTOMATIC_AXIS, one_of, optional_count, positive_number
from .._schemes.names import optional_degree
from ._shared import documented

_NAMES = "caputo", "riemann_liouville", "grunwald_letnikov"


@documented
def variable_order(
    y: ArrayLike,
    alpha: ArrayLike,
    *,
    scheme: Literal["caputo", "riemann_liouville", "grunwald_letnikov"] = "caputo",
    order_at: Literal["output", "input"] = "output",
    dx: float = 1.0,
    x: ArrayLike | None = None,
    degree: int | None = None,
    axis: int | str = AUTOMATIC_AXIS,
    workers: int | None = None,
    out: NDArray[Any] | None = None,
) -> Any:
    """Return the derivative or integral of samples, with an order that changes over time.

    The function interpolates between the results of constant orders. Orders from 0.15 to 0.85 need
    about 20 constant orders. A narrower range, or a few distinct orders, needs fewer. The time is
    linear in the number of samples for -2 < alpha < 2, and quadratic for fractional orders and
    integrals outside that range.

    Parameters
    ----------
    y : array_like, Series, DataFrame, DataArray or Dask array
        The samples. The integral or derivative starts at the first sample.
    alpha : array_like, Series, DataFrame, DataArray or Dask array
        One order for each sample along the axis, or an array of the shape of `y`. If both have
        labels, the orders are matched to the samples by label. `out` may overlap `alpha` too.
    scheme : {"caputo", "riemann_liouville", "grunwald_letnikov"}
        The function for a constant order, whose limits on `alpha`, `x` and `degree` apply here.
    order_at : {"output", "input"}
        With "output", output ``j`` is that of the constant order ``alpha[j]``. With "input", each
        past sample keeps the order of its own time. For "caputo", each past increment then keeps
        the order at its right end, `alpha` must be at most 1, and `degree` must be 1.
    x : array_like, optional
        The increasing positions of the samples, in place of `dx`. "grunwald_letnikov" needs evenly
        spaced positions.
    degree : int, optional
        As in the function that `scheme` names.
    {common}

    Notes
    -----
    For orders between -2 and 2, the rounding error of an output, with that of the interpolation, is
    at most 1e-12 times the sum of the magnitudes of the output's terms. For "caputo" with
    ``order_at="input"`` on an uneven grid, each increment counts in that sum as the total variation
    of `y` up to the increment. Above degree 1, a weight that changes sign within the range of
    orders counts as its neighbours do.

    Examples
    --------
    >>> variable_order([0, 1, 4, 9], [0, 0, 1, 1]).tolist()
    [0.0, 1.0, 3.0, 5.0]
    >>> variable_order([0, 1, 4, 9], [0, 0, 1, 1], order_at="input").tolist()
    [0.0, 1.0, 4.0, 6.0]
    """
    one_of("scheme", scheme, _NAMES)
    is_at_input = one_of("order_at", order_at, ("output", "input")) == "input"
    step = positive_number("dx", dx)
    degree = optional_degree(degree)
    if scheme == "caputo" and is_at_input and degree not in (None, 1):
        raise ValueError(
            f"degree must be 1 for the Caputo derivative with order_at='input', got {degree}. One "
            "order for each increment limits the rate of convergence to 1, so leave degree out"
        )
    positions = None if x is None else directed_positions(x, step, is_reversed=False)
    if axis is AUTOMATIC_AXIS:
        axis = default_axis("y", y)
    orders = sample_orders(y, alpha, axis)
    threads = optional_count("workers", workers)
    operation = VariableOrder(orders, scheme, degree, is_at_input, step, positions, threads)
    return apply(operation, y, axis, out)
