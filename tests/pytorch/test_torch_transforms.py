"""The functions under PyTorch's transforms, and what they refuse."""

import numpy as np
import pytest

import differint_fast as df

torch = pytest.importorskip("torch")

from torch.autograd import forward_ad  # noqa: E402
from torch.func import grad, hessian, jacfwd, jacrev, jvp, vmap  # noqa: E402
from torch.fx.experimental.proxy_tensor import make_fx  # noqa: E402
from torch.testing import assert_close  # noqa: E402

from differint_fast.torch import _product, caputo, grunwald_letnikov  # noqa: E402
from differint_fast.torch import riemann_liouville as riemann  # noqa: E402

X = torch.linspace(0, 1, 6, dtype=torch.float64) ** 2
Y = torch.from_numpy(np.random.default_rng(0).normal(size=(3, 6)))
ALPHA = torch.tensor(0.4, dtype=torch.float64)
ORDERS = torch.tensor([0.2, 0.5, 0.9], dtype=torch.float64)
MATRIX = torch.from_numpy(df.Differintegral(0.4, 6, scheme="caputo", x=X.numpy()).toarray())


def operator(y, alpha=ALPHA, x=X):
    return caputo(y, alpha, x=x)


def loss(y, alpha=ALPHA, x=X):
    return operator(y, alpha, x).square().sum()


@pytest.mark.parametrize("dims", [(0, None, None), (None, 0, None), (1, 0, None), (0, None, 0)])
def test_vmap(dims):
    batches = torch.stack([Y, 2 * Y, Y**2], dims[0] or 0), ORDERS, torch.stack([X, 2 * X, X**2])
    inputs = [
        one if dim is None else batch
        for one, batch, dim in zip((Y, ALPHA, X), batches, dims, strict=True)
    ]
    members = [
        [
            each if dim is None else each.select(dim, i)
            for each, dim in zip(inputs, dims, strict=True)
        ]
        for i in range(3)
    ]
    for function in operator, grad(loss), grad(loss, 1):
        expected = torch.stack([function(*member) for member in members])
        assert_close(vmap(function, dims)(*inputs), expected)


@pytest.mark.parametrize("jacobian", [jacrev, jacfwd])
def test_jacobians(jacobian):
    assert_close(jacobian(operator)(Y[0]), MATRIX)
    expected = torch.autograd.functional.jacobian(lambda alpha: operator(Y, alpha), ORDERS)
    assert_close(jacobian(operator, 1)(Y, ORDERS), expected)


@pytest.mark.parametrize("outer", [jacrev, jacfwd])
@pytest.mark.parametrize("inner", [jacrev, jacfwd])
def test_nested_derivatives(outer, inner):
    y = Y[0]
    assert_close(outer(inner(loss))(y), 2 * MATRIX.T @ MATRIX)
    step = 1e-6
    mixed = (grad(loss)(y, ALPHA + step) - grad(loss)(y, ALPHA - step)) / (2 * step)
    assert_close(outer(inner(loss, 0), 1)(y, ALPHA), mixed)
    assert_close(outer(inner(loss, 1), 0)(y, ALPHA), mixed)
    with pytest.raises(NotImplementedError, match="second derivative with respect to alpha"):
        outer(inner(loss, 1), 1)(y, ALPHA)


def test_a_vectorized_jacobian():
    assert_close(torch.autograd.functional.jacobian(operator, Y[0], vectorize=True), MATRIX)


def test_a_tracer_of_real_tensors_sees_the_operator():
    traced = make_fx(lambda y: operator(y))(Y)
    assert_close(traced(2 * Y), operator(2 * Y))


def test_a_second_derivative_in_the_order_is_refused():
    alpha = ALPHA.clone().requires_grad_()
    (first,) = torch.autograd.grad(loss(Y, alpha), alpha, create_graph=True)
    with pytest.raises(NotImplementedError, match="second derivative with respect to alpha"):
        first.backward()
    assert_close(hessian(loss)(Y[0], alpha), 2 * MATRIX.T @ MATRIX)


@pytest.mark.parametrize(
    "derivative",
    [
        lambda: loss(Y, ALPHA, X.clone().requires_grad_()),
        lambda: grad(loss, 2)(Y, ALPHA, X),
        lambda: jacfwd(loss, 2)(Y, ALPHA, X),
        lambda: grad(lambda x: grad(loss)(Y, ALPHA, x).sum())(X),
    ],
)
def test_a_gradient_in_the_positions_is_refused(derivative):
    with pytest.raises(NotImplementedError, match="with respect to x"):
        derivative()


def test_the_registration():
    request = _product.Request("caputo", 1.0, None, None, False)
    y = Y.T.contiguous().T.requires_grad_()
    report = torch.library.opcheck(_product.product, (y, ORDERS, X, *request))
    assert set(report.values()) == {"SUCCESS"}


def test_a_compiled_loss_follows_its_order():
    def model(y, alpha):
        return loss(y, alpha) + grunwald_letnikov(y.T, 0.5, dx=0.1, dim=0, side="right").sin().sum()

    compiled = torch.compile(model, fullgraph=True)
    for orders in ORDERS, ORDERS / 2:
        inputs = Y.clone().requires_grad_(), orders.clone().requires_grad_()
        assert_close(*(torch.autograd.grad(f(*inputs), inputs) for f in (compiled, model)))


def test_compiled_code_takes_other_lengths_and_numbers():
    compiled = torch.compile(caputo, fullgraph=True, backend="aot_eager")
    for n, alpha, dx in (4, 0.3, 0.1), (5, 0.6, 0.2), (6, 0.7, 0.3):
        assert_close(compiled(Y[:, :n], alpha, dx=dx), caputo(Y[:, :n], alpha, dx=dx))


@pytest.mark.parametrize(
    "function",
    [
        lambda y, alpha: jvp(operator, (y, alpha), (y.cos(), alpha))[1],
        grad(loss, (0, 1)),
        vmap(operator, (0, None)),
    ],
    ids=["jvp", "grad", "vmap"],
)
def test_transforms_inside_compiled_code(function):
    compiled = torch.compile(function, fullgraph=True, backend="aot_eager")
    assert_close(compiled(Y, ALPHA), function(Y, ALPHA))


def test_compiled_code_refuses_dual_tensors():
    compiled = torch.compile(lambda y: operator(y.sin()))
    assert_close(compiled(Y), operator(Y.sin()))
    with forward_ad.dual_level(), pytest.raises(NotImplementedError, match="dual tensors"):
        compiled(forward_ad.make_dual(Y, Y))


def test_an_exported_model_has_gradients():
    class Model(torch.nn.Module):
        def forward(self, y):
            return loss(y)

    y = Y.clone().requires_grad_()
    torch.export.export(Model(), (y,)).module()(y).backward()
    assert_close(y.grad, 2 * Y @ MATRIX.T @ MATRIX)


def test_compiled_code_refuses_a_gradient_in_the_positions():
    with pytest.raises(RuntimeError, match="with respect to x"):
        torch.compile(loss, backend="aot_eager")(Y, ALPHA, X.clone().requires_grad_())


@pytest.mark.parametrize(
    ("error", "message", "y", "alpha", "options"),
    [
        (TypeError, "y must be a tensor", Y.numpy(), 0.5, {}),
        (TypeError, "y must be float32 or float64", Y.half(), 0.5, {}),
        (TypeError, "y must be float32 or float64", Y.long(), 0.5, {}),
        (TypeError, "y must be float32 or float64", Y * 1j, 0.5, {}),
        (TypeError, "alpha must be float32", Y, ALPHA * 1j, {}),
        (TypeError, "torch.stack", Y, list(ORDERS), {}),
        (TypeError, "with respect to dx", Y, 0.5, {"dx": ALPHA}),
        (ValueError, "between 0 and 2", Y, ORDERS - 0.3, {}),
        (ValueError, "alpha must be finite", Y, ALPHA * np.nan, {}),
        (ValueError, "alpha must broadcast", Y, ORDERS[:2], {}),
        (ValueError, "meta device", Y, ALPHA.to("meta"), {}),
        (ValueError, "dx must be", Y, 0.5, {"dx": -1.0}),
        (ValueError, "dim must name", Y, 0.5, {"dim": 2}),
        (ValueError, "needs degree 1", Y, 1.5, {"x": X}),
        (ValueError, "strictly increasing", Y, 0.5, {"x": -X}),
        (ValueError, "a value for each", Y, 0.5, {"x": X[1:]}),
        (ValueError, "either x or dx", Y, 0.5, {"x": X, "dx": 0.1}),
        (ValueError, "at least 2 samples", Y[:, :1], 0.5, {}),
    ],
)
def test_refusals(error, message, y, alpha, options):
    with pytest.raises(error, match=message):
        caputo(y, alpha, **options)


@pytest.mark.parametrize(
    ("message", "alpha", "options"),
    [
        ("between 0 and 2", 2.5, {}),
        ("between 0 and 2", ORDERS - 0.3, {}),
        ("between 0 and 2", 2.5, {"x": X.to("meta")}),
        ("dx must be", 0.5, {"dx": -1.0}),
        ("dx must be", ALPHA.to("meta"), {"dx": -1.0}),
        ("strictly increasing", 0.5, {"x": -X}),
        ("strictly increasing", ALPHA.to("meta"), {"x": -X}),
    ],
)
def test_refusals_on_the_meta_device(message, alpha, options):
    with pytest.raises(ValueError, match=message):
        caputo(Y.to("meta"), alpha, **options)


@pytest.mark.parametrize("x", [None, X], ids=["uniform", "uneven"])
@pytest.mark.parametrize("alpha", [1.8125, torch.tensor(1.8125)], ids=["number", "tensor"])
def test_an_inaccurate_scheme_warns_once_at_every_call(alpha, x):
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="inaccurate") as caught:
            riemann(Y.clone().requires_grad_(), alpha, x=x).sum().backward()
        assert [warning.filename for warning in caught] == [__file__]
