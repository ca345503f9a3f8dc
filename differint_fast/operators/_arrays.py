"""The one-sided operators, and the kernel that they pick."""

from __future__ import annotations  # so that help() shows short names of types

import math
from typing import Any, Literal, cast

from numpy.typing import ArrayLike, NDArray

from .._engine import dispatch
from .._engine.even import EvenlySpaced, on_grid
from .._engine.inverse import Inverse
from .._engine.operations import Operation, Uniform
from .._inputs.orders import prefer_whole, rounding_of
from .._inputs.positions import Positions, directed_positions
from .._inputs.scalars import (
    AUTOMATIC_AXIS,
    integer,
    optional_count,
    real_number,
)
from .._schemes.accuracy import HIGHEST_LINEAR_ORDER, warn_of_default_degree
from .._schemes.caputo import Caputo, FlatStartCaputo
from .._schemes.grunwald_letnikov import GrunwaldLetnikov
from .._schemes.improved_grunwald_letnikov import ImprovedGrunwaldLetnikov
from .._schemes.names import optional_degree
from .._schemes.riemann_liouville import RiemannLiouville
from ._plain_calls import with_plain_calls
from ._shared import (
    PROPAGATE,
    Method,
    NanPolicy,
    Precision,
    Settings,
    Side,
    documented,
    is_right,
    run,
    settings,
)


@with_plain_calls(GrunwaldLetnikov)
@documented
def grunwald_letnikov(
    y: ArrayLike,
    alpha: ArrayLike,
    *,
    dx: float = 1.0,
    degree: int | None = 1,
    axis: int | str = AUTOMATIC_AXIS,
    window: int | None = None,
    method: Method = "auto",
    workers: int | None = None,
    out: NDArray[Any] | None = None,
    side: Side = "left",
    nan_policy: NanPolicy = PROPAGATE,
    precision: Precision = "double",
) -> Any:
    """Return the Grünwald-Letnikov derivative or integral of evenly spaced samples.

    The output is ``out[j] = dx**-alpha * sum(b[k] * y[j - k] for k in 0..j)``, where the weights
    ``b`` are the coefficients of the series of ``(1 - z)**alpha``. The result approximates the
    Riemann-Liouville operator, with an error that falls in proportion to `dx`.

    Parameters
    ----------
    y : array_like, Series, DataFrame, DataArray or Dask array
        The samples. The integral or derivative starts at the first sample.
    alpha : float or array_like
        The order, which may be any real number. A positive order gives a derivative, and a
        negative order gives an integral.
    degree : {1, 2}
        Degree 2 takes Lubich's weights, the coefficients of ``(3/2 - 2*z + z**2/2)**alpha``. The
        error then falls as ``dx**2`` for smooth data that starts at zero, and otherwise as `dx`.
    window : int, optional
        Let each output use only this many of the latest samples. By default, each output uses
        every earlier sample.
    {precision}
    {one_sided}
    {shared}

    Examples
    --------
    >>> grunwald_letnikov([1, 2, 3, 4], 0.5).tolist()
    [1.0, 1.5, 1.875, 2.1875]
    >>> grunwald_letnikov([1, 2, 3, 4], 0.5, window=3).tolist()
    [1.0, 1.5, 1.875, 2.25]
    >>> grunwald_letnikov([0, 1, 4, 9], 1, degree=2).tolist()
    [0.0, 1.5, 4.0, 6.0]
    """
    options = settings(dx, window, method, workers)
    degree = optional_degree(degree)

    def build(order: float) -> Operation:
        return Uniform(GrunwaldLetnikov(order, degree), *options)

    return run(build, alpha, y, axis, out, is_right(side), nan_policy, precision)


@documented
def grunwald_letnikov_inverse(
    z: ArrayLike,
    alpha: ArrayLike,
    *,
    dx: float = 1.0,
    degree: int | None = 1,
    axis: int | str = AUTOMATIC_AXIS,
    window: int | None = None,
    method: Method = "auto",
    workers: int | None = None,
    out: NDArray[Any] | None = None,
    side: Side = "left",
    nan_policy: NanPolicy = PROPAGATE,
) -> Any:
    """Undo `grunwald_letnikov`: return the samples whose derivative or integral is `z`.

    Without a window, the inverse is the operator of order ``-alpha``. With a window, this function
    solves a triangular system. Errors in `z` grow by up to ``n**alpha`` over ``n`` samples without
    a window. With a window and either ``abs(alpha) > 1`` or degree 2, errors can grow
    exponentially.

    Parameters
    ----------
    z : array_like, Series, DataFrame, DataArray or Dask array
        The whole output of `grunwald_letnikov`, from its first value.
    alpha : float or array_like
        The order that was applied.
    degree : {1, 2}
        The degree that was applied.
    window : int, optional
        The window that was applied.
    {one_sided}
    {shared}

    Examples
    --------
    >>> grunwald_letnikov_inverse([1, 1.5, 1.875, 2.25], 0.5, window=3).tolist()
    [1.0, 2.0, 3.0, 4.0]
    """
    step, window, kernel, workers = settings(dx, window, method, workers)
    degree = optional_degree(degree)

    def build(order: float) -> Operation:
        full_memory = Uniform(GrunwaldLetnikov(-order, degree), step, None, kernel, workers)
        forward = GrunwaldLetnikov(order, degree)
        if window is not None and window < (forward.reach or math.inf):
            return Inverse(forward, full_memory, window, workers)
        return full_memory

    return run(build, alpha, z, axis, out, is_right(side), nan_policy, data_name="z")


@with_plain_calls(ImprovedGrunwaldLetnikov)
@documented
def improved_grunwald_letnikov(
    y: ArrayLike,
    alpha: ArrayLike,
    *,
    dx: float = 1.0,
    axis: int | str = AUTOMATIC_AXIS,
    method: Method = "auto",
    workers: int | None = None,
    out: NDArray[Any] | None = None,
    side: Side = "left",
    nan_policy: NanPolicy = PROPAGATE,
    precision: Precision = "double",
) -> Any:
    """Return the improved Grünwald-Letnikov derivative or integral, of Oldham and Spanier.

    The scheme shifts each sample by ``alpha * dx / 2``, by quadratic interpolation, and then takes
    the Grünwald-Letnikov sum. The error falls as ``dx**2`` for smooth data that starts at zero, and
    otherwise as `dx`. Each output uses the next sample too, and the last output extrapolates it.

    Parameters
    ----------
    y : array_like, Series, DataFrame, DataArray or Dask array
        At least 3 samples. The operator starts at the first sample, where the result is 0.
    alpha : float or array_like
        The order, which may be any real number. A positive order gives a derivative, and a
        negative order gives an integral.
    {precision}
    {one_sided}
    {shared}

    Examples
    --------
    >>> improved_grunwald_letnikov([0, 1, 4, 9], 1).tolist()
    [0.0, 2.25, 4.0, 6.0]
    """
    options = settings(dx, None, method, workers)

    def build(order: float) -> Operation:
        return Uniform(ImprovedGrunwaldLetnikov(order), *options)

    return run(build, alpha, y, axis, out, is_right(side), nan_policy, precision)


def _interpolating(
    scheme: Caputo | RiemannLiouville, options: Settings, positions: Positions | None
) -> Operation:
    """Return the operation of a scheme that has a degree, on the positions if there are any."""
    dx, _, method, workers = options
    if scheme.alpha == 2 and method == "soe":  # Order 2 has no distant past.
        method = "direct"
    return on_grid(scheme, dx, positions, method, workers)


@with_plain_calls(RiemannLiouville, warns_above=HIGHEST_LINEAR_ORDER)
@documented
def riemann_liouville(
    y: ArrayLike,
    alpha: ArrayLike,
    *,
    dx: float = 1.0,
    x: ArrayLike | None = None,
    degree: int | None = None,
    axis: int | str = AUTOMATIC_AXIS,
    method: Method = "auto",
    workers: int | None = None,
    out: NDArray[Any] | None = None,
    side: Side = "left",
    nan_policy: NanPolicy = PROPAGATE,
    precision: Precision = "double",
) -> Any:
    """Return the Riemann-Liouville integral or derivative of samples.

    The function joins the samples by polynomials, and integrates or differentiates that curve
    exactly. So the result is exact for polynomials up to `degree`. For smooth data, the error of an
    integral falls as ``dx**(degree + 1)``, and that of a derivative as ``dx**(degree + 1 -
    alpha)``. The derivative of a constant is not zero. If you need that, use `caputo`.

    Parameters
    ----------
    y : array_like, Series, DataFrame, DataArray or Dask array
        The samples. The integral or derivative starts at the first sample.
    alpha : float or array_like
        The order, at most 2. A positive order gives a derivative, and a negative order gives an
        integral.
    x : array_like, optional
        The increasing positions of the samples, in place of `dx`. Evenly spaced positions work as
        `dx` does. For other positions, `degree` must be 1, and the time is linear for
        -1 < alpha < 1, and otherwise quadratic.
    degree : int, optional
        The degree of the polynomials, from 1 to 5. The default is 1, which is inaccurate above
        order 1. It gives a warning above order 1.5, or above order 1 if `x` is unevenly spaced or
        omitted samples leave gaps in `x`. A higher degree needs ``degree + 1`` samples, and its
        first outputs use later samples, as far as ``y[degree]``.
    {precision}
    {one_sided}
    {shared}

    Examples
    --------
    >>> riemann_liouville([0, 1, 3], -1, x=[0, 1, 3]).round(12).tolist()
    [0.0, 0.5, 4.5]
    """
    options = settings(dx, None, method, workers)
    is_reversed = is_right(side)
    degree = optional_degree(degree)
    positions = None if x is None else directed_positions(x, options.dx, is_reversed)
    built: list[tuple[float, Operation]] = []

    def build(order: float) -> Operation:
        operation = _interpolating(RiemannLiouville(order, degree), options, positions)
        if isinstance(operation, EvenlySpaced):
            operation.warns_of_gaps = degree is None and order > 1  # Lower orders skip the search.
        built.append((order, operation))
        return operation

    result = run(build, alpha, y, axis, out, is_reversed, nan_policy, precision)
    # An operation that met gaps has warned already, and would refuse a higher degree.
    orders = [order for order, each in built if not getattr(each, "has_met_gaps", False)]
    if degree is None and orders:
        warn_of_default_degree("riemann_liouville", max(orders), positions)
    return result


@with_plain_calls(Caputo)
@documented
def caputo(
    y: ArrayLike,
    alpha: ArrayLike,
    *,
    dx: float = 1.0,
    x: ArrayLike | None = None,
    degree: int | None = None,
    axis: int | str = AUTOMATIC_AXIS,
    method: Method = "auto",
    workers: int | None = None,
    out: NDArray[Any] | None = None,
    side: Side = "left",
    nan_policy: NanPolicy = PROPAGATE,
    precision: Precision = "double",
    initial_slope: ArrayLike | None = None,
) -> Any:
    """Return the Caputo derivative of samples. The Caputo derivative of a constant is zero.

    The function joins the samples by polynomials, and differentiates that curve exactly. So the
    result is exact for polynomials up to `degree`. For smooth data, the error falls as
    ``dx**(degree + 1 - alpha)``. Degree 1 is known as the L1 scheme, and higher degrees are the
    scheme of Li, Cao and Li (2016).

    Parameters
    ----------
    y : array_like, Series, DataFrame, DataArray or Dask array
        At least ``degree + 1`` samples. The derivative starts at the first sample.
    alpha : float or array_like
        The order, from 0 to 2. Order 0 gives ``y - y[0]``.
    x : array_like, optional
        The increasing positions of the samples, in place of `dx`. Evenly spaced positions work as
        `dx` does. For other positions, `degree` must be 1, and `alpha` must be at most 1.
    degree : int, optional
        The degree of the polynomials, at most 5. The default and least degree is 1 up to order 1,
        and 2 above order 1. The first outputs use later samples, as far as ``y[degree]``.
    initial_slope : float or array_like, optional
        For an order above 1, the slope dy/dx at the sample where the derivative starts: a number,
        or one for each series. By default, the slope is estimated from the first samples. That
        estimate is poor for data that starts like ``t**1.1``, as solutions of fractional equations
        do. In an array of orders, those up to 1 ignore the slope.
    {precision}
    {one_sided}
    {shared}

    Examples
    --------
    >>> import numpy as np
    >>> t, dt = np.linspace(0, 1, 11, retstep=True)
    >>> print(f"{caputo(t**2, 1.5, dx=dt)[-1]:.9f}")  # 4 / sqrt(pi)
    2.256758334
    """
    options = settings(dx, None, method, workers)
    is_reversed = is_right(side)
    degree = optional_degree(degree)
    positions = None if x is None else directed_positions(x, options.dx, is_reversed)
    scheme = Caputo if initial_slope is None else FlatStartCaputo

    def build(order: float) -> Operation:
        return _interpolating(scheme(order, degree), options, positions)

    return run(
        build, alpha, y, axis, out, is_reversed, nan_policy, precision, initial_slope=initial_slope
    )


def choose_method(
    n: int, alpha: float, *, batch: int = 1, window: int | None = None
) -> Literal["direct", "fft", "soe"]:
    """Return the algorithm that ``method="auto"`` uses for evenly spaced samples.

    "direct" sums every term, and is the fastest for short series. "soe" stands for a sum of
    exponentials, which takes linear time and is as accurate as "direct". "fft" serves long series
    at orders outside -2 < alpha < 2. The rounding error of "fft" is relative to the largest sample.

    Parameters
    ----------
    n : int
        The number of samples in each series.
    alpha : float
        The order.
    batch : int
        The number of series in the array.
    window : int, optional
        As in `grunwald_letnikov`.

    Examples
    --------
    >>> choose_method(100, 0.5), choose_method(10**6, 0.5), choose_method(10**6, 2.5)
    ('direct', 'soe', 'fft')
    """
    scheme = prefer_whole(GrunwaldLetnikov, real_number("alpha", alpha), rounding_of(alpha))
    samples = integer("n", n, 0)
    weights = dispatch.weight_count(scheme, samples, optional_count("window", window))
    kernel = dispatch.resolve("auto", scheme.alpha, weights, samples, integer("batch", batch, 0))
    return cast("Literal['direct', 'fft', 'soe']", kernel)
