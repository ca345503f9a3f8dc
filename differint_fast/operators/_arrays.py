"""The one-sided operators, and the kernel that they pick."""

import inspect
import math
from collections.abc import Callable
from typing import Any, Literal, TypeVar, cast

from numpy.typing import ArrayLike, NDArray

from .._containers import apply
from .._engine import dispatch
from .._engine.inverse import Inverse
from .._engine.operations import Operation, Uniform
from .._engine.uneven import Uneven
from .._inputs.scalars import (
    METHODS,
    NAN_POLICIES,
    PRECISION_NAMES,
    Default,
    DefaultText,
    integer,
    one_of,
    optional_count,
    positive_number,
    real_number,
)
from .._schemes.caputo import Caputo
from .._schemes.grunwald_letnikov import GrunwaldLetnikov
from .._schemes.improved_grunwald_letnikov import ImprovedGrunwaldLetnikov
from .._schemes.riemann_liouville import RiemannLiouville

_Method = Literal["auto", "direct", "fft", "soe"]
_Function = TypeVar("_Function", bound=Callable[..., Any])
_NanPolicy = Literal["propagate", "omit", "raise"]
_Precision = Literal["double", "single"]
_TIME_AXIS = Default(-1)
_PROPAGATE: Any = DefaultText("propagate")

_PRECISION_DOC = """precision : {"double", "single"}
    "single" sums float32 or complex64 data in single precision, to 2e-6 of the terms' sizes."""
_SHARED_DOC = """dx : float
    The step between samples.
axis : int or str
    The time axis: by default the last, or down the rows of a table. For xarray, it may
    be the name of a dimension.
method : {"auto", "direct", "fft", "soe"}
    The kernel; see `choose_method`. "soe" needs -2 < alpha < 2.
workers : int, optional
    The most threads to use, up to Numba's thread count, the default. It changes no bit.
out : ndarray, optional
    Where to write, with the result's shape and dtype. It may overlap the input.
nan_policy : {"propagate", "omit", "raise"}
    What a missing sample does: spoil the outputs that depend on it (with a warning, unless this
    is given); be dropped from its series, leaving NaN in its place; or raise `ValueError`.

Returns
-------
ndarray, or the kind of container given
    The value at every sample: float32, complex64 or complex128 if the input is, and
    otherwise float64."""


def _documented(function: _Function) -> _Function:
    function.__doc__ = (
        inspect.cleandoc(function.__doc__ or "")
        .replace("{shared}", _SHARED_DOC)
        .replace("{precision}", _PRECISION_DOC)
    )
    return function


def _settings(
    dx: Any, window: Any, method: Any, workers: Any
) -> tuple[float, int | None, str, int | None]:
    return (
        positive_number("dx", dx),
        optional_count("window", window),
        one_of("method", method, METHODS),
        optional_count("workers", workers),
    )


def _run(
    operation: Operation, y: Any, axis: Any, out: Any, nan_policy: Any, precision: Any = "double"
) -> Any:
    if type(precision) is not str or precision != "double":
        operation.is_single = one_of("precision", precision, PRECISION_NAMES) == "single"
    if nan_policy is not _PROPAGATE:
        operation.nan_policy = one_of("nan_policy", nan_policy, NAN_POLICIES)
    return apply(operation, y, axis, out)


@_documented
def grunwald_letnikov(
    y: ArrayLike,
    alpha: float,
    *,
    dx: float = 1.0,
    axis: int | str = _TIME_AXIS,
    window: int | None = None,
    method: _Method = "auto",
    workers: int | None = None,
    out: NDArray[Any] | None = None,
    nan_policy: _NanPolicy = _PROPAGATE,
    precision: _Precision = "double",
) -> Any:
    """Grünwald-Letnikov differintegral, accurate to first order.

    ``out[j] = dx**-alpha * sum(b[k] * y[j - k] for k in 0..j)``, where ``b`` are the
    coefficients of ``(1 - z)**alpha``.

    Parameters
    ----------
    y : array_like, Series, DataFrame, DataArray or Dask array
        The samples. The first is the lower terminal.
    alpha : float
        Any real order: positive differentiates, negative integrates.
    window : int, optional
        Keep only this many weights (the short-memory principle).
    {precision}
    {shared}

    Examples
    --------
    >>> grunwald_letnikov([1, 2, 3, 4], 0.5).tolist()
    [1.0, 1.5, 1.875, 2.1875]
    >>> grunwald_letnikov([1, 2, 3, 4], 0.5, window=3).tolist()
    [1.0, 1.5, 1.875, 2.25]
    """
    scheme = GrunwaldLetnikov(real_number("alpha", alpha))
    return _run(
        Uniform(scheme, *_settings(dx, window, method, workers)),
        y,
        axis,
        out,
        nan_policy,
        precision,
    )


@_documented
def grunwald_letnikov_inverse(
    z: ArrayLike,
    alpha: float,
    *,
    dx: float = 1.0,
    axis: int | str = _TIME_AXIS,
    window: int | None = None,
    method: _Method = "auto",
    workers: int | None = None,
    out: NDArray[Any] | None = None,
    nan_policy: _NanPolicy = _PROPAGATE,
) -> Any:
    """Undo `grunwald_letnikov`: return the ``y`` that it takes to ``z``.

    With full memory this is the order ``-alpha``. With a window it is not, and the triangular
    system is solved. Rounding in ``z`` grows by up to ``n**alpha`` with full memory, and can
    grow exponentially with a window when ``abs(alpha) > 1``.

    Parameters
    ----------
    z : array_like, Series, DataFrame, DataArray or Dask array
        The whole output of `grunwald_letnikov`, from its first value.
    alpha : float
        The order that was applied.
    window : int, optional
        The window that was applied.
    {shared}

    Examples
    --------
    >>> grunwald_letnikov_inverse([1, 1.5, 1.875, 2.25], 0.5, window=3).tolist()
    [1.0, 2.0, 3.0, 4.0]
    """
    order = real_number("alpha", alpha)
    step, window, kernel, workers = _settings(dx, window, method, workers)
    full_memory = Uniform(GrunwaldLetnikov(-order), step, None, kernel, workers)
    operation: Operation = full_memory
    if window is not None and window < (GrunwaldLetnikov(order).reach or math.inf):
        operation = Inverse(full_memory, window, workers)
    operation.data_name = "z"
    return _run(operation, z, axis, out, nan_policy)


@_documented
def improved_grunwald_letnikov(
    y: ArrayLike,
    alpha: float,
    *,
    dx: float = 1.0,
    axis: int | str = _TIME_AXIS,
    method: _Method = "auto",
    workers: int | None = None,
    out: NDArray[Any] | None = None,
    nan_policy: _NanPolicy = _PROPAGATE,
    precision: _Precision = "double",
) -> Any:
    """Improved Grünwald-Letnikov differintegral (Oldham and Spanier).

    The Grünwald-Letnikov sum of the samples after the first, each shifted by ``alpha * dx / 2``
    through three-point interpolation. Second order for smooth data that starts at zero, and
    first order otherwise. Each output reads one sample ahead; the last extrapolates it.

    Parameters
    ----------
    y : array_like, Series, DataFrame, DataArray or Dask array
        At least 3 samples. The first is the lower terminal, where the result is 0.
    alpha : float
        Any real order: positive differentiates, negative integrates.
    {precision}
    {shared}

    Examples
    --------
    >>> improved_grunwald_letnikov([0, 1, 4, 9], 1).tolist()
    [0.0, 2.25, 4.0, 6.0]
    """
    scheme = ImprovedGrunwaldLetnikov(real_number("alpha", alpha))
    return _run(
        Uniform(scheme, *_settings(dx, None, method, workers)), y, axis, out, nan_policy, precision
    )


@_documented
def riemann_liouville(
    y: ArrayLike,
    alpha: float,
    *,
    dx: float = 1.0,
    x: ArrayLike | None = None,
    axis: int | str = _TIME_AXIS,
    method: _Method = "auto",
    workers: int | None = None,
    out: NDArray[Any] | None = None,
    nan_policy: _NanPolicy = _PROPAGATE,
    precision: _Precision = "double",
) -> Any:
    """Riemann-Liouville differintegral of the piecewise linear interpolant.

    Exact for piecewise linear data, and of order ``min(2, 2 - alpha)`` for smooth data.

    Parameters
    ----------
    y : array_like, Series, DataFrame, DataArray or Dask array
        The samples. The first is the lower terminal.
    alpha : float
        The order, below 2: positive differentiates, negative integrates.
    x : array_like, optional
        Strictly increasing positions, in place of `dx`. With them, "soe" needs
        -1 < alpha < 1, and "fft" is refused.
    {precision}
    {shared}

    Examples
    --------
    >>> riemann_liouville([0, 1, 3], -1, x=[0, 1, 3]).round(12).tolist()
    [0.0, 0.5, 4.5]
    """
    uniform = Uniform(
        RiemannLiouville(real_number("alpha", alpha)), *_settings(dx, None, method, workers)
    )
    return _run(
        uniform if x is None else Uneven.like(uniform, x), y, axis, out, nan_policy, precision
    )


@_documented
def caputo(
    y: ArrayLike,
    alpha: float,
    *,
    dx: float = 1.0,
    x: ArrayLike | None = None,
    degree: int | None = None,
    axis: int | str = _TIME_AXIS,
    method: _Method = "auto",
    workers: int | None = None,
    out: NDArray[Any] | None = None,
    nan_policy: _NanPolicy = _PROPAGATE,
    precision: _Precision = "double",
) -> Any:
    """Caputo derivative of a piecewise polynomial interpolant.

    Exact for polynomials up to `degree`, and of order ``degree + 1 - alpha`` for smooth data.
    Degree 1 is the L1 scheme; higher degrees are the scheme of Li, Cao and Li (2016).

    Parameters
    ----------
    y : array_like, Series, DataFrame, DataArray or Dask array
        At least ``degree + 1`` samples. The first is the lower terminal.
    alpha : float
        The order, with 0 < alpha < 2.
    x : array_like, optional
        Strictly increasing positions, in place of `dx`, for degree 1. With them, "soe" needs
        alpha < 1, and "fft" is refused.
    degree : int, optional
        From ``ceil(alpha)``, the default, to 5.
    {precision}
    {shared}

    Examples
    --------
    >>> import numpy as np
    >>> t, dt = np.linspace(0, 1, 11, retstep=True)
    >>> print(f"{caputo(t**2, 1.5, dx=dt)[-1]:.9f}")  # 4 / sqrt(pi)
    2.256758334
    """
    scheme = Caputo(
        real_number("alpha", alpha), None if degree is None else integer("degree", degree)
    )
    uniform = Uniform(scheme, *_settings(dx, None, method, workers))
    return _run(
        uniform if x is None else Uneven.like(uniform, x), y, axis, out, nan_policy, precision
    )


def choose_method(
    n: int, alpha: float, *, batch: int = 1, window: int | None = None
) -> Literal["direct", "fft", "soe"]:
    """Return the kernel that ``method="auto"`` uses on a uniform grid.

    "direct" sums every term, and is the fastest for few weights. "soe", the sum of
    exponentials, takes linear time and is as accurate. "fft" serves large problems at other
    orders; its rounding error is relative to the largest sample.

    Parameters
    ----------
    n : int
        Samples in a series.
    alpha : float
        The order.
    batch : int
        Series in the array.
    window : int, optional
        As in `grunwald_letnikov`.

    Examples
    --------
    >>> choose_method(100, 0.5), choose_method(10**6, 0.5), choose_method(10**6, 2.5)
    ('direct', 'soe', 'fft')
    """
    scheme = GrunwaldLetnikov(real_number("alpha", alpha))
    samples = integer("n", n, 0)
    weights = dispatch.weight_count(scheme, samples, optional_count("window", window))
    kernel = dispatch.resolve("auto", scheme.alpha, weights, samples, integer("batch", batch, 0))
    return cast("Literal['direct', 'fft', 'soe']", kernel)
