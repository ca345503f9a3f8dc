"""The one operator that PyTorch is told of: a scheme's matrix, or its slope, times the samples."""

from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._engine.even import on_grid
from .._engine.operations import Uniform
from .._engine.uneven import Uneven
from .._inputs.orders import DOUBLE_ROUNDING, SINGLE_ROUNDING, prefer_whole
from .._inputs.positions import directed_positions
from .._inputs.scalars import positive_number, real_number
from .._runtime.compiler.signatures import Array
from .._schemes.accuracy import warn_of_default_degree
from .._schemes.names import scheme_named
from . import _uneven, _uniform

# Up to this many samples, Python's share of a backward pass costs more than the kernels save.
_LONGEST_STORED = 128


class Request(NamedTuple):
    """The operator's arguments that are not tensors."""

    scheme: str
    dx: float
    degree: int | None
    window: int | None
    is_right: bool  # The samples are already reversed, and the positions are not.
    is_transposed: bool = False
    is_slope: bool = False  # The matrix is replaced by its derivative by the order.


def _operation(
    x: Tensor | None, order: float, rounding: float, workers: int, *settings: Any
) -> Uniform | Uneven:
    """Validate a request, as the array functions do."""
    name, dx, degree, window, is_right = settings
    order, dx = real_number("alpha", order), positive_number("dx", dx)
    scheme = prefer_whole(lambda alpha: scheme_named(name, alpha, degree), order, rounding)
    positions = None if x is None else directed_positions(x.numpy(force=True), dx, is_right)
    operation = on_grid(scheme, dx, positions, "auto", workers)
    if isinstance(operation, Uniform):
        operation.window = window
    if degree is None:
        warn_of_default_degree(name, scheme.alpha, positions)
    operation.is_single = True  # for float32 samples
    return operation


_remembered_operation = lru_cache(maxsize=64)(_operation)


def _has_kernels(y: Tensor) -> bool:
    return y.is_cpu


@lru_cache(maxsize=64)
@torch.compiler.disable
def _matrix(samples: int, is_single: bool, order: float, *settings: Any) -> Array | None:
    """Return the responses to unit impulses as rows, unless the type cannot hold them."""
    operation = _operation(None, order, DOUBLE_ROUNDING, 1, *settings)
    responses = np.empty((samples, samples))
    operation.run(np.eye(samples), responses, axis=1, shared=False)
    matrix = np.empty_like(responses, np.float32 if is_single else np.float64)
    try:
        with np.errstate(over="raise", under="raise"):
            np.copyto(matrix, responses)
    except FloatingPointError:
        return None
    return matrix


def stored_matrix(y: Tensor, order: float, *settings: Any) -> Tensor | None:
    """Return the matrix of a uniform grid, if a plain product with it is the fastest way."""
    if torch.compiler.is_compiling() or not _has_kernels(y) or torch.is_autocast_enabled("cpu"):
        return None
    samples = y.shape[-1]
    if type(samples) is not int or samples > _LONGEST_STORED:  # A tracer's length is a symbol.
        return None
    matrix = _matrix(samples, y.dtype is torch.float32, order, *settings)
    return None if matrix is None else torch.from_numpy(matrix)


def _without_autocast(device: str) -> AbstractContextManager[Any]:
    """Mixed precision would run the matrix products with three digits."""
    if torch.amp.is_autocast_available(device):
        return torch.autocast(device, enabled=False)
    return nullcontext()


def _fill(
    operation: Uniform | Uneven, y: Tensor, out: Tensor, is_transposed: bool, is_slope: bool
) -> None:
    """Apply the operator of one order."""
    operation.check(y.shape[-1])
    if not y.numel():
        return
    if _has_kernels(y):
        if not (is_slope or is_transposed):
            operation.run(y.numpy(force=True), out.numpy(), y.ndim - 1, shared=False)
            return
        if not is_slope and isinstance(operation, Uniform):
            _uniform.run_transposed(operation, y.numpy(force=True), out.numpy())
            return
        y = y.double()  # This costs little on a CPU, and these products round more than a kernel.
    with _without_autocast(y.device.type):
        if isinstance(operation, Uniform):
            out.copy_(_uniform.product(operation, y, is_transposed, is_slope))
        else:
            out.copy_(_uneven.product(operation, y, is_transposed, is_slope))


def _empty_result(y: Tensor, *_: Any) -> Tensor:
    return torch.empty_like(y, memory_format=torch.contiguous_format)


@torch.compiler.disable  # After a graph break, the compiler would try to trace the kernels.
def compute(y: Tensor, alpha: Tensor, x: Tensor | None, *request: Any) -> Tensor:
    """Run along the last axis of `y`. The orders broadcast to the shape of the other axes."""
    *settings, is_transposed, is_slope = request
    rounding = SINGLE_ROUNDING if alpha.dtype is torch.float32 else DOUBLE_ROUNDING
    common: tuple[Any, ...] = rounding, torch.get_num_threads(), *settings
    build = _remembered_operation if x is None else _operation
    y, out = y.contiguous(), _empty_result(y)
    if not alpha.ndim:
        _fill(build(x, alpha.item(), *common), y, out, is_transposed, is_slope)
        return out
    for index, order in zip(np.ndindex(alpha.shape), alpha.flatten().tolist(), strict=True):
        series = (
            i if size > 1 else slice(None) for i, size in zip(index, alpha.shape, strict=True)
        )
        part = (..., *series, slice(None))
        _fill(build(x, order, *common), y[part], out[part], is_transposed, is_slope)
    return out


# Unlike `custom_op`, `define` leaves the operator's differentiation to `_derivatives.py`.
NAME = "differint_fast::product"
torch.library.define(
    NAME,
    "(Tensor y, Tensor alpha, Tensor? x, str scheme, float dx, int? degree, int? window, "
    "bool is_right, bool is_transposed, bool is_slope) -> Tensor",
    # A recorded CUDA graph would keep the weights of the first order that it met.
    tags=(torch.Tag.pt2_compliant_tag, torch.Tag.cudagraph_unsafe),
)
torch.library.impl(NAME, "default", compute)
torch.library.register_fake(NAME, _empty_result)
product = torch.ops.differint_fast.product.default
