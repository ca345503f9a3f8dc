"""The public functions, and the checks of their arguments that need no values of tensors."""

from __future__ import annotations  # so that help() shows short names of types

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from .._inputs.positions import check_position_count
from .._inputs.scalars import integer, optional_count, positive_number, real_number
from ..operators._shared import Side, is_right
from ._derivatives import differentiable_product
from ._request import Request

_DTYPES = torch.float32, torch.float64
_Function = TypeVar("_Function", bound=Callable[..., Any])
_TEXTS = {
    "{first}": """y : Tensor
    The samples, as float32 or float64, on any device.
alpha : float or Tensor
    The order. A tensor may require a gradient, and broadcasts against the axes other than `dim`.
dx : float
    The spacing of the samples.""",
    "{x}": """x : Tensor or array_like, optional
    The increasing positions of the samples, in place of `dx`. They get no gradient.""",
    "{last}": """dim : int
    The time axis.
side : {"left", "right"}
    With "right", the operator starts at the last sample and runs backwards.

Returns
-------
Tensor
    The value at every sample, with the dtype and the device of `y`.""",
}


def _documented(function: _Function) -> _Function:
    text = inspect.cleandoc(function.__doc__ or "")
    for place, part in _TEXTS.items():
        text = text.replace(place, part)
    function.__doc__ = text
    return function


def _as_tensor(name: str, given: Any, y: Tensor) -> Tensor:
    """Return the orders or the positions. Python's floats stay doubles."""
    if type(given) is float:
        return torch.scalar_tensor(given, dtype=torch.float64, device="cpu")
    if not isinstance(given, Tensor):
        if isinstance(given, list | tuple) and any(isinstance(item, Tensor) for item in given):
            raise TypeError(f"{name} must be one tensor, got several; join them with torch.stack")
        given = torch.as_tensor(np.array(given), device="cpu")
    if given.dtype not in (*_DTYPES, torch.int32, torch.int64):
        raise TypeError(f"{name} must be float32, float64, int32 or int64, got {given.dtype}")
    if given.is_meta and not y.is_meta:
        raise ValueError(f"{name} is on the meta device, so it has no values to apply to y")
    return given


def _spread(y: Tensor, alpha: Tensor) -> Tensor:
    """Repeat the series, which have time last, until each has one order."""
    series = y.shape[:-1]
    for ours, theirs in zip(series[::-1], alpha.shape[::-1], strict=False):
        if ours not in (theirs, 1) and theirs != 1:
            raise ValueError(
                f"alpha must broadcast against the other axes of y, {tuple(series)}, got shape "
                f"{tuple(alpha.shape)}; give one order for each series, or add an axis to alpha "
                "to apply every order to each"
            )
    return y.expand(*torch.broadcast_shapes(series, alpha.shape), -1)


def _along_last_axis(y: Tensor, alpha: Any, x: Any, request: Request) -> Tensor:
    if x is not None:
        x = _as_tensor("x", x, y)
        if x.ndim == 1:
            check_position_count(len(x), y.shape[-1])
    alpha = _as_tensor("alpha", alpha, y)
    return differentiable_product(_spread(y, alpha) if alpha.ndim else y, alpha, x, request)


def _run(
    scheme: str, y: Any, alpha: Any, dx: Any, x: Any, degree: Any, window: Any, dim: Any, side: Any
) -> Tensor:
    if not isinstance(y, Tensor):
        raise TypeError(
            f"y must be a tensor, got {type(y).__name__}; for an array, use differint_fast.{scheme}"
        )
    if y.dtype not in _DTYPES:
        raise TypeError(f"y must be float32 or float64, got {y.dtype}; convert it, as by y.float()")
    if isinstance(dx, Tensor):
        raise TypeError(
            "dx must be a number, since a gradient with respect to dx is not offered; pass "
            "float(dx), or leave dx out and multiply the result by dx**-alpha"
        )
    dim = integer("dim", dim)
    if not -y.ndim <= dim < y.ndim:
        raise ValueError(f"dim must name one of the {y.ndim} axes of y, got {dim}")
    dx = dx if type(dx) is float else positive_number("dx", dx)
    degree = None if degree is None else integer("degree", degree)
    is_reversed = is_right(side)
    alpha = real_number("alpha", alpha) if type(alpha) is int else alpha
    request = Request(scheme, dx, degree, optional_count("window", window), is_reversed)
    y = y if dim == -1 else y.movedim(dim, -1)
    if is_reversed:
        result = _along_last_axis(y.flip(-1), alpha, x, request).flip(-1)
    else:
        result = _along_last_axis(y, alpha, x, request)
    return result if dim == -1 else result.movedim(-1, dim)


@_documented
def grunwald_letnikov(
    y: Tensor,
    alpha: float | Tensor,
    *,
    dx: float = 1.0,
    degree: int = 1,
    window: int | None = None,
    dim: int = -1,
    side: Side = "left",
) -> Tensor:
    """Return `differint_fast.grunwald_letnikov` of a tensor, with gradients.

    Parameters
    ----------
    {first}
    degree : {1, 2}
        Degree 2 takes Lubich's weights.
    window : int, optional
        Let each output use only this many of the latest samples.
    {last}

    Examples
    --------
    >>> y = torch.ones(4, requires_grad=True)
    >>> grunwald_letnikov(y, 0.5)[-1].backward()
    >>> y.grad.tolist()
    [-0.0625, -0.125, -0.5, 1.0]
    """
    return _run("grunwald_letnikov", y, alpha, dx, None, degree, window, dim, side)


@_documented
def riemann_liouville(
    y: Tensor,
    alpha: float | Tensor,
    *,
    dx: float = 1.0,
    x: Tensor | ArrayLike | None = None,
    degree: int | None = None,
    dim: int = -1,
    side: Side = "left",
) -> Tensor:
    """Return `differint_fast.riemann_liouville` of a tensor, with gradients.

    Parameters
    ----------
    {first}
    {x}
    degree : int, optional
        The degree of the polynomials between the samples, from 1 to 5. An uneven `x` needs 1.
    {last}

    Examples
    --------
    >>> riemann_liouville(torch.tensor([0.0, 1, 3]), -1, x=[0, 1, 3]).tolist()
    [0.0, 0.5, 4.5]
    """
    return _run("riemann_liouville", y, alpha, dx, x, degree, None, dim, side)


@_documented
def caputo(
    y: Tensor,
    alpha: float | Tensor,
    *,
    dx: float = 1.0,
    x: Tensor | ArrayLike | None = None,
    degree: int | None = None,
    dim: int = -1,
    side: Side = "left",
) -> Tensor:
    """Return `differint_fast.caputo` of a tensor, with gradients.

    Parameters
    ----------
    {first}
    {x}
    degree : int, optional
        The degree of the polynomials between the samples, at most 5. The default and least degree
        is 1 up to order 1, and 2 above order 1. An uneven `x` needs 1.
    {last}

    Examples
    --------
    >>> t = torch.linspace(0, 1, 11, dtype=torch.float64)
    >>> alpha = torch.tensor(0.5, dtype=torch.float64, requires_grad=True)
    >>> caputo(t**2, alpha, dx=0.1, degree=2)[-1].backward()
    >>> print(f"{alpha.grad:.9f}")  # 2 * digamma(2.5) / gamma(2.5)
    1.057903073
    """
    return _run("caputo", y, alpha, dx, x, degree, None, dim, side)
