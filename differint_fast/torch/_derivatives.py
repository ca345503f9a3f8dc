"""The rules of differentiation and of `vmap`. Each rule is written in terms of the same product.

The rules are those of an `autograd.Function`, since `torch.library.register_autograd` serves
neither `torch.func` nor forward mode, where it would give zeros.
"""

from typing import Any, NoReturn

import torch
from torch import Tensor
from torch.autograd import Function, forward_ad

from ._product import NAME, PLAIN_TYPES, compute, product
from ._request import Request

_NO_POSITIONS = "a gradient with respect to x is not offered; pass x.detach()"
_NO_CURVATURE = (
    "a second derivative with respect to alpha is not offered; for second derivatives with "
    "respect to y alone, pass alpha.detach()"
)


class _Product(Function):
    @staticmethod
    def forward(y: Tensor, alpha: Tensor, x: Tensor | None, request: Request) -> Tensor:
        # Without this guard, `_recorded_product` would come back here. PyTorch has no public form
        # of the guard, since it expects `register_autograd`, which uses the same guard inside.
        with torch._C._AutoDispatchBelowAutograd():
            return product(y, alpha, x, *request)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        y, alpha, x, ctx.request = inputs
        if ctx.needs_input_grad[2]:
            raise NotImplementedError(_NO_POSITIONS)
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(y if ctx.needs_input_grad[1] else None, alpha, x)
        ctx.save_for_forward(y, alpha, x)

    @staticmethod
    def backward(ctx: Any, grad: Tensor | None) -> tuple[Tensor | None, ...]:
        (y, alpha, x), request = ctx.saved_tensors, ctx.request
        by_samples = by_order = None
        if grad is not None and ctx.needs_input_grad[0]:
            transposed = request._replace(is_transposed=not request.is_transposed)
            by_samples = differentiable_product(grad, alpha, x, transposed)
        if grad is not None and ctx.needs_input_grad[1]:
            if request.is_slope:
                by_order = torch.zeros_like(alpha)  # `_LastDerivative` refuses to pass this on.
            else:
                slope = _slope(y, alpha, x, request)
                # An unused output adds nothing. A finite slope stays, for derivatives by `grad`.
                terms = grad * torch.where((grad != 0) | slope.isfinite(), slope, 0)
                by_order = terms.sum(-1).sum_to_size(alpha.shape).to(alpha)
        return by_samples, by_order, None, None

    @staticmethod
    def jvp(ctx: Any, of_y: Tensor | None, of_alpha: Tensor | None, of_x: Any, _: Any) -> Tensor:
        (y, alpha, x), request = ctx.saved_tensors, ctx.request
        if of_x is not None:
            raise NotImplementedError(_NO_POSITIONS)
        tangent = (
            torch.zeros_like(y) if of_y is None else differentiable_product(of_y, alpha, x, request)
        )
        if of_alpha is None:
            return tangent
        return _AddScaled.apply(tangent, _slope(y, alpha, x, request), of_alpha)

    @staticmethod
    def vmap(
        info: Any, dims: tuple[Any, ...], y: Tensor, alpha: Tensor, x: Any, request: Request
    ) -> tuple[Tensor, int]:
        y = y.expand(info.batch_size, *y.shape) if dims[0] is None else y.movedim(dims[0], 0)
        alpha = alpha[None] if dims[1] is None else alpha.movedim(dims[1], 0)
        alpha = alpha.reshape(len(alpha), *[1] * (y.ndim - alpha.ndim - 1), *alpha.shape[1:])
        if dims[2] is None:
            return differentiable_product(y, alpha, x, request), 0
        members = zip(y, alpha.expand(len(y), *alpha.shape[1:]), x.unbind(dims[2]), strict=True)
        return torch.stack([differentiable_product(*member, request) for member in members]), 0


class _Direct(Function):
    """The same rules without the dispatcher, which would cost a short series more than its sums.

    A `forward` that takes the context also saves `apply` from inspecting a signature.
    """

    @staticmethod
    def forward(ctx: Any, y: Tensor, alpha: Tensor, x: Tensor | None, request: Request) -> Tensor:
        result = compute(y, alpha, x, *request)
        _Product.setup_context(ctx, (y, alpha, x, request), result)
        return result

    backward = staticmethod(_Product.backward)
    jvp = staticmethod(_Product.jvp)


def _is_unobserved(y: Tensor, alpha: Tensor, x: Tensor | None) -> bool:
    """Say whether no transform, tracer or subclass needs the operator. No public test exists."""
    return (
        type(y) in PLAIN_TYPES
        and y.is_cpu
        and type(alpha) in PLAIN_TYPES
        and (x is None or type(x) is Tensor)
        and torch._C._has_storage(y)  # The batches of `is_grads_batched` have none.
        and not torch._C._are_functorch_transforms_active()
        and not torch._C._len_torch_dispatch_stack()
    )


class _LastDerivative(Function):
    """Pass the order on unchanged, and raise only if a derivative by it is really wanted."""

    generate_vmap_rule = True

    @staticmethod
    def forward(alpha: Tensor) -> Tensor:
        return alpha.clone()

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Tensor) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, _: Tensor) -> NoReturn:
        raise NotImplementedError(_NO_CURVATURE)

    jvp = backward


class _AddScaled(Function):
    """Return base + series * factor, with a factor for each series.

    Inside a `jvp` rule, plain arithmetic would drop the tangents of an enclosing `jvp`.
    """

    generate_vmap_rule = True

    @staticmethod
    def forward(base: Tensor, series: Tensor, factor: Tensor) -> Tensor:
        return base + series * factor.to(series)[..., None]

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor, ...], output: Tensor) -> None:
        ctx.save_for_backward(*inputs[1:])
        ctx.save_for_forward(*inputs[1:])

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor, ...]:
        series, factor = ctx.saved_tensors
        by_factor = (grad * series).sum(-1).sum_to_size(factor.shape).to(factor)
        return grad, grad * factor.to(series)[..., None], by_factor

    @staticmethod
    def jvp(ctx: Any, of_base: Tensor, of_series: Tensor, of_factor: Tensor) -> Tensor:
        series, factor = ctx.saved_tensors
        return _AddScaled.apply(_AddScaled.apply(of_base, of_series, factor), series, of_factor)


def _slope(y: Tensor, alpha: Tensor, x: Tensor | None, request: Request) -> Tensor:
    return differentiable_product(
        y, _LastDerivative.apply(alpha), x, request._replace(is_slope=True)
    )


# If the compiler's front end looked inside, it would drop the rules for forward mode.
@torch.compiler.allow_in_graph
def differentiable_product(y: Tensor, alpha: Tensor, x: Tensor | None, request: Request) -> Tensor:
    return (_Direct if _is_unobserved(y, alpha, x) else _Product).apply(y, alpha, x, request)


def _recorded_product(y: Tensor, alpha: Tensor, x: Tensor | None, *fields: Any) -> Tensor:
    """Serve compiled and exported graphs, which hold the bare operator."""
    # The public `unpack_dual` sees nothing here: the graph has already dropped the tangent of y.
    if forward_ad._current_level >= 0:
        raise NotImplementedError(
            "a compiled graph drops the tangents of dual tensors; call torch.func.jvp inside the "
            "compiled function, or do not compile it"
        )
    return differentiable_product(y, alpha, x, Request(*fields))


torch.library.impl(NAME, "Autograd", _recorded_product)
