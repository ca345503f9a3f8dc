"""From the operator's arguments to validated operations of the engine."""

import sys
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import torch
from torch import Tensor

from .._engine.even import on_grid
from .._engine.operations import Uniform
from .._engine.uneven import Uneven
from .._inputs.orders import DOUBLE_ROUNDING, SINGLE_ROUNDING, prefer_whole
from .._inputs.positions import Positions, directed_positions
from .._inputs.scalars import positive_number, real_number
from .._schemes.accuracy import warn_of_default_degree
from .._schemes.names import scheme_named

_KEPT_OPERATIONS = 64  # enough for the layers of a model, in both directions
# From this order down, the weights grow so fast that an FFT's rounding swamps the first outputs.
_HIGHEST_DIRECT_ORDER = -2
_LIBRARIES = "torch", __name__.partition(".")[0]


class Request(NamedTuple):
    """The operator's arguments that are not tensors."""

    scheme: str
    dx: float
    degree: int | None
    window: int | None
    is_right: bool  # The samples are already reversed, and the positions are not.
    is_transposed: bool = False
    is_slope: bool = False  # The matrix is replaced by its derivative by the order.


def _warn_past_pytorch(message: str) -> None:
    """Warn at the user's own line, which lies beyond the frames of PyTorch's dispatcher."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def _operation(
    request: Request, positions: Positions | None, order: float, rounding: float, workers: int
) -> Uniform | Uneven:
    name, degree, order = request.scheme, request.degree, real_number("alpha", order)
    scheme = prefer_whole(lambda alpha: scheme_named(name, alpha, degree), order, rounding)
    operation = on_grid(scheme, request.dx, positions, "auto", workers)
    if isinstance(operation, Uniform):
        operation.window = request.window
        if scheme.alpha <= _HIGHEST_DIRECT_ORDER:
            operation.method = "direct"
    operation.is_single = True  # for float32 samples
    return operation


_kept_operation = lru_cache(_KEPT_OPERATIONS)(_operation)


def operations(
    request: Request, alpha: Tensor, x: Tensor | None, samples: int
) -> list[Uniform | Uneven]:
    """Return an operation for each order. Validate and warn, as the array functions do."""
    dx = positive_number("dx", request.dx)
    positions = None if x is None else directed_positions(x.numpy(force=True), dx, request.is_right)
    rounding = SINGLE_ROUNDING if alpha.dtype is torch.float32 else DOUBLE_ROUNDING
    build: Callable[..., Uniform | Uneven] = _kept_operation if x is None else _operation
    warns = request.degree is None and not (request.is_transposed or request.is_slope)
    result = []
    for order in alpha.flatten().tolist() if alpha.ndim else [alpha.item()]:
        operation = build(request, positions, order, rounding, torch.get_num_threads())
        operation.check(samples)
        if warns:
            order = operation.scheme.alpha
            warn_of_default_degree(request.scheme, order, positions, _warn_past_pytorch)
        result.append(operation)
    return result
