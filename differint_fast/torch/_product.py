"""The one operator that PyTorch is told of: a scheme's matrix, or its slope, times the samples."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._engine.operations import Uniform
from .._engine.uneven import Uneven
from . import _uneven, _uniform
from ._request import Request, operations
from ._stored import try_stored_matrix

PLAIN_TYPES = Tensor, torch.nn.Parameter  # as opposed to the subclasses that tracers make


def _has_kernels(y: Tensor) -> bool:
    return y.is_cpu


def _without_autocast(device: str) -> AbstractContextManager[Any]:
    """Mixed precision would run the matrix products with three digits."""
    if torch.amp.is_autocast_available(device):
        return torch.autocast(device, enabled=False)
    return nullcontext()


def _fill(operation: Uniform | Uneven, y: Tensor, out: Tensor, request: Request) -> None:
    """Apply the operator of one order."""
    is_transposed, is_slope = request.is_transposed, request.is_slope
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


def _empty_result(y: Tensor, alpha: Tensor, x: Tensor | None, *fields: Any) -> Tensor:
    """Serve the compiler's fake tensors, and the meta device."""
    if type(y) in PLAIN_TYPES:  # Beside a meta tensor, the other arguments may have values.
        orders = torch.empty(0, device="cpu") if alpha.is_meta else alpha
        operations(Request(*fields), orders, None if x is None or x.is_meta else x, y.shape[-1])
    return torch.empty_like(y, memory_format=torch.contiguous_format)


@torch.compiler.disable  # After a graph break, the compiler would try to trace the kernels.
def compute(y: Tensor, alpha: Tensor, x: Tensor | None, *fields: Any) -> Tensor:
    """Run along the last axis of `y`. The orders broadcast to the shape of the other axes.

    An operator's schema has no tuples, so the request arrives as its fields.
    """
    request, y = Request(*fields), y.contiguous()
    out = torch.empty_like(y, memory_format=torch.contiguous_format)
    each_order = operations(request, alpha, x, y.shape[-1])
    if len(each_order) == 1:
        (operation,) = each_order
        if not (_has_kernels(y) and try_stored_matrix(operation, y, out, request)):
            _fill(operation, y, out, request)
        return out
    for index, operation in zip(np.ndindex(alpha.shape), each_order, strict=True):
        series = (
            i if size > 1 else slice(None) for i, size in zip(index, alpha.shape, strict=True)
        )
        part = (..., *series, slice(None))
        _fill(operation, y[part], out[part], request)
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
