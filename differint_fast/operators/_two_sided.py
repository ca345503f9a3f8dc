"""The Riesz and Weyl operators."""

from __future__ import annotations  # so that help() shows short names of types

from typing import Any

from numpy.typing import ArrayLike, NDArray

from .._engine.operations import Operation
from .._engine.two_sided import Periodic, Riesz, quarter_turns
from .._inputs.scalars import AUTOMATIC_AXIS, SIDES, flag, one_of
from .._schemes.riesz import HalfRiesz
from ._shared import Method, Precision, Side, documented, run, settings


@documented
def riesz(
    y: ArrayLike,
    alpha: ArrayLike,
    *,
    dx: float = 1.0,
    axis: int | str = AUTOMATIC_AXIS,
    periodic: bool = False,
    method: Method = "auto",
    workers: int | None = None,
    out: NDArray[Any] | None = None,
    precision: Precision = "double",
) -> Any:
    """Return the Riesz derivative, which is ``-(-Laplacian)**(alpha / 2)`` in one dimension.

    Each output depends on the samples on both sides, and the data is taken to be zero outside the
    grid. The scheme is the fractional centred difference, whose error falls as ``dx**2``. At order
    2, the result is the ordinary second difference.

    Parameters
    ----------
    y : array_like, Series, DataFrame, DataArray or Dask array
        The samples.
    alpha : float or array_like
        The order, with 0 < alpha <= 2, or one for each series.
    periodic : bool
        If true, `y` is one period of a periodic signal, without the repeated end point. Each
        Fourier term is then multiplied by ``-abs(k)**alpha``, and `method` must be "auto" or "fft".
    {precision}
    {method}
    {shared}

    Examples
    --------
    >>> riesz([0, 1, 4, 9], 2).tolist()
    [1.0, 2.0, 2.0, -14.0]
    """
    step, _, kernel, workers = settings(dx, None, method, workers)
    is_periodic = flag("periodic", periodic)
    if is_periodic and kernel not in ("auto", "fft"):
        raise ValueError(f"method must be 'auto' or 'fft' with periodic=True, got {kernel!r}")

    def build(order: float) -> Operation:
        half = HalfRiesz(order)
        if is_periodic:
            return Periodic(order, -1, step, workers)
        return Riesz(half, step, kernel, workers)

    return run(build, alpha, y, axis, out, precision=precision)


@documented
def weyl(
    y: ArrayLike,
    alpha: ArrayLike,
    *,
    dx: float = 1.0,
    axis: int | str = AUTOMATIC_AXIS,
    side: Side = "left",
    workers: int | None = None,
    out: NDArray[Any] | None = None,
) -> Any:
    """Return the Weyl derivative or integral of periodic data.

    The function multiplies each Fourier term by ``(1j * k)**alpha``, so the result is exact for the
    waves that the grid resolves. The mean of the data is dropped, unless the order is 0. For an
    even number of samples, the highest frequency gets the real part of its factor, so that real
    data stays real.

    Parameters
    ----------
    y : array_like, Series, DataFrame, DataArray or Dask array
        One period of the signal, without the repeated end point.
    alpha : float or array_like
        Any real order, or one for each series.
    side : {"left", "right"}
        "right" multiplies by ``(-1j * k)**alpha``.
    {shared}

    Examples
    --------
    >>> import numpy as np
    >>> x, dx = np.linspace(0, 2 * np.pi, 16, endpoint=False, retstep=True)
    >>> np.allclose(weyl(np.sin(x), 0.5, dx=dx), np.sin(x + np.pi / 4))
    True
    """
    step, _, _, workers = settings(dx, None, "auto", workers)
    sign = 1 if one_of("side", side, SIDES) == "left" else -1

    def build(order: float) -> Operation:
        return Periodic(order, quarter_turns(sign * order), step, workers)

    return run(build, alpha, y, axis, out)
