"""Values and gradients, by the kernels and by the path that other devices take."""

import mpmath
import numpy as np
import pytest

import differint_fast as df

torch = pytest.importorskip("torch")

from torch.autograd import gradcheck, gradgradcheck  # noqa: E402

import differint_fast.torch as dft  # noqa: E402
from differint_fast.torch import _product  # noqa: E402

GRADED = {"x": "graded"}
CASES = [
    ("grunwald_letnikov", 0.4, {"dx": 0.1}),
    ("grunwald_letnikov", 1.0, {}),
    ("grunwald_letnikov", -1.3, {"dx": 0.1, "window": 5}),
    ("grunwald_letnikov", 2.5, {"degree": 2, "side": "right"}),
    ("riemann_liouville", 0.6, {"dx": 0.1}),
    ("riemann_liouville", -1.0, {"dx": 0.1}),
    ("riemann_liouville", 1.0, {"degree": 3}),
    ("riemann_liouville", 1.7, {"dx": 0.3, "degree": 5}),
    ("riemann_liouville", 0.3, GRADED),
    ("riemann_liouville", -0.5, GRADED),
    ("riemann_liouville", -2.5, {"side": "right", **GRADED}),
    ("riemann_liouville", 1.2, {"degree": 1, **GRADED}),
    ("caputo", 0.5, {"dx": 0.1}),
    ("caputo", 1.5, {"dx": 0.1, "side": "right"}),
    ("caputo", 0.8, {"x": "even", "degree": 4}),
    ("caputo", 0.7, GRADED),
]
ENDS = [
    *[("caputo", alpha, options) for alpha in (0.0, 1.0) for options in ({}, GRADED)],
    ("caputo", 2.0, {}),
    ("riemann_liouville", 0.0, GRADED),
    ("riemann_liouville", 1.0, GRADED),
]


@pytest.fixture(params=["kernels", "any device"])
def path(request, monkeypatch):
    if request.param == "any device":
        monkeypatch.setattr(_product, "_has_kernels", lambda y: False)


def on_grid(options, n):
    if "x" not in options:
        return options
    return {**options, "x": np.linspace(0, 1, n) ** (2 if options["x"] == "graded" else 1)}


def noise(*shape, seed=0):
    return torch.from_numpy(np.random.default_rng(seed).normal(size=shape))


def order(alpha):
    return torch.tensor(alpha, dtype=torch.float64, requires_grad=True)


def assert_near(result, expected, tolerance):
    result, expected = np.asarray(result.detach()), np.asarray(expected)
    assert result.shape == expected.shape
    assert abs(result - expected).max() <= tolerance * abs(expected).max()


@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float64, 1e-12), (torch.float32, 2e-5)])
@pytest.mark.parametrize("n", [9, 600])
@pytest.mark.parametrize(("name", "alpha", "options"), CASES + ENDS)
def test_against_the_matrix(path, name, alpha, options, n, dtype, tolerance):
    options = on_grid(options, n)
    matrix = df.Differintegral(alpha, n, scheme=name, **options).toarray()
    y, z = noise(2, n).to(dtype).requires_grad_(), noise(2, n, seed=1).to(dtype)
    result = getattr(dft, name)(y, alpha, **options)
    result.backward(z)
    assert result.dtype == y.grad.dtype == dtype
    assert_near(result, y.detach().numpy() @ matrix.T, tolerance)
    assert_near(y.grad, z.numpy() @ matrix, tolerance)


@pytest.mark.parametrize(("name", "alpha", "options"), CASES)
def test_first_derivatives(path, name, alpha, options):
    def function(y, alpha):
        return getattr(dft, name)(y, alpha, **on_grid(options, 8))

    inputs = noise(8).requires_grad_(), order(alpha)
    assert gradcheck(function, inputs, check_forward_ad=True)


@pytest.mark.parametrize(("name", "alpha", "options"), CASES[::3])
def test_second_derivatives(path, name, alpha, options):
    def loss(y, alpha=alpha):
        return getattr(dft, name)(y.sin(), alpha, **on_grid(options, 7)).sin()

    def by_samples(y, alpha):
        return torch.autograd.grad(loss(y, alpha).sum(), y, create_graph=True)

    y, learned = noise(7).requires_grad_(), order(alpha)
    assert gradgradcheck(loss, y, check_fwd_over_rev=True)
    assert gradcheck(by_samples, (y, learned))
    assert gradcheck(
        lambda y: torch.autograd.grad(loss(y, learned).sum(), learned, create_graph=True), y
    )


def test_the_closed_form_of_the_gradient_in_the_order(path):
    t, alpha = torch.linspace(0, 1, 21, dtype=torch.float64), order(0.5)
    dft.caputo(t**2, alpha, x=t, degree=2)[-1].backward()
    assert alpha.grad.item() == pytest.approx(1.057903072679, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "alpha", "power", "options"),
    [
        *[("caputo", alpha, 1, GRADED) for alpha in (0.0, 0.3, 1.0)],
        *[("caputo", alpha, 2, {"degree": 2, "x": "even"}) for alpha in (0.0, 1.0, 1.5, 2.0)],
        *[("riemann_liouville", alpha, 1, GRADED) for alpha in (-20.0, -1.0, -0.5, 0.0, 0.9)],
        ("riemann_liouville", 0.4, 0, GRADED),
        ("riemann_liouville", -7.5, 3, {"degree": 3, "x": "even"}),
    ],
)
def test_the_gradient_in_the_order_is_exact_for_polynomials(name, alpha, power, options):
    n = 700 if options is GRADED else 20
    options = on_grid(options, n)
    t, learned = options["x"], order(alpha)
    getattr(dft, name)(torch.from_numpy(t**power), learned, **options)[n // 2 :].sum().backward()

    def exact(a):
        total = mpmath.fsum(mpmath.mpf(time) ** (power - a) for time in t[n // 2 :])
        return total * mpmath.factorial(power) * mpmath.rgamma(power + 1 - a)

    with mpmath.workdps(30):
        expected = float(mpmath.diff(exact, alpha))
    assert learned.grad.item() == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("alpha", [-0.5, 0.0, 0.5, 1.0])
def test_the_gradient_of_a_distant_binomial_weight(alpha):
    impulse, learned = torch.eye(1, 1000, dtype=torch.float64), order(alpha)
    dft.grunwald_letnikov(impulse, learned)[0, -1].backward()
    with mpmath.workdps(30):
        expected = float(mpmath.diff(lambda a: -mpmath.binomial(a, 999), alpha))
    assert learned.grad.item() == pytest.approx(expected, abs=1e-15, rel=1e-13)


@pytest.mark.parametrize("side", ["left", "right"])
def test_the_transpose_of_a_long_uneven_series(side):
    """The matrix would take 20 GB."""
    n = 50_000
    x = np.cumsum(np.random.default_rng(0).uniform(0.1, 1, n)) ** 2
    y, z = noise(n).requires_grad_(), noise(n, seed=1)
    result = dft.caputo(y, 0.3, x=x, side=side)
    result.backward(z)
    assert abs(y.grad @ y - z @ result) < 1e-13 * (abs(z) @ abs(result))


@pytest.mark.parametrize(
    ("shape", "dim", "orders"),
    [((2, 6), -1, [0.3, 1.4]), ((6, 2), 0, [[0.3], [0.5], [0.7]]), ((6,), -1, [0.3, 0.5])],
)
def test_orders_broadcast_as_for_arrays(path, shape, dim, orders):
    y = noise(*shape)
    expected = df.caputo(y.numpy(), orders, axis=dim)
    assert_near(dft.caputo(y, orders, dim=dim), expected, 1e-14)
    inputs = y.requires_grad_(), order(orders)
    assert gradcheck(lambda y, alpha: dft.caputo(y, alpha, dim=dim), inputs, check_forward_ad=True)


@pytest.mark.parametrize("shape", [(0, 5), (3, 0), (1,), (2,)])
@pytest.mark.parametrize("name", ["grunwald_letnikov", "riemann_liouville"])
def test_the_shortest_series(path, name, shape):
    y, alpha = noise(*shape).requires_grad_(), order(0.5)
    result = getattr(dft, name)(y, alpha)
    np.testing.assert_allclose(result.detach(), getattr(df, name)(y.detach().numpy(), 0.5))
    result.sum().backward()
    assert y.grad.shape == shape
    assert alpha.grad.isfinite()


@pytest.mark.parametrize("is_slope", [False, True])
@pytest.mark.parametrize("is_transposed", [False, True])
@pytest.mark.parametrize("x", [None, torch.linspace(0, 1, 300) ** 2], ids=["uniform", "uneven"])
def test_the_samples_stay_on_their_device(x, is_transposed, is_slope):
    """A meta tensor has no values, so a copy to the host would raise."""
    y = torch.empty(2, 300, device="meta")
    request = _product.Request("caputo", 1.0, None, None, False, is_transposed, is_slope)
    result = _product.compute(y, torch.tensor([0.3, 0.5]), x, *request)
    assert (result.device, result.shape, result.dtype) == (y.device, y.shape, y.dtype)


def test_a_model_on_the_meta_device():
    y = torch.empty(3, 50, device="meta", requires_grad=True)
    alpha = torch.empty(3, device="meta", requires_grad=True)
    dft.caputo(y, alpha).sum().backward()
    assert (y.grad.shape, alpha.grad.shape, y.grad.is_meta) == (y.shape, alpha.shape, True)


def test_weights_beyond_the_range_of_float32():
    y = 1e-20 * noise(5).float()
    assert_near(dft.caputo(y, 0.5, dx=1e-90), df.caputo(y.numpy(), 0.5, dx=1e-90), 1e-6)


def test_training_after_inference():
    y = noise(5).requires_grad_()
    with torch.inference_mode():
        dft.caputo(y, 0.125)
    assert gradcheck(lambda y: dft.caputo(y, 0.125), y)


@pytest.mark.parametrize("options", [{}, GRADED])
def test_mixed_precision_does_not_reach_the_sums(path, options):
    y, options = noise(2, 50).float(), on_grid(options, 50)
    with torch.autocast("cpu"):
        result = dft.caputo(y, 0.5, **options)
    assert_near(result, df.caputo(y.numpy(), 0.5, **options), 1e-5)


@pytest.mark.parametrize("alpha", [0.5, torch.tensor(0.5)], ids=["number", "tensor"])
def test_mixed_precision_does_not_reach_the_backward_pass(path, alpha):
    y, z = noise(2, 50).float().requires_grad_(), noise(2, 50, seed=1).float()
    result = dft.caputo(y, alpha)
    with torch.autocast("cpu"):
        result.backward(z)
    assert_near(y.grad, z.numpy() @ df.Differintegral(0.5, 50, scheme="caputo").toarray(), 1e-6)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("n", [20, 128, 129])
@pytest.mark.parametrize("alpha", [0.5, torch.tensor(0.5)], ids=["number", "tensor"])
@pytest.mark.parametrize("name", ["grunwald_letnikov", "caputo"])
def test_a_non_finite_sample_spoils_only_later_outputs(name, alpha, n, bad):
    matrix = df.Differintegral(0.5, n, scheme=name).toarray()
    y, z = noise(40, n), noise(40, n, seed=1)
    forward, backward = y.numpy() @ matrix.T, z.numpy() @ matrix
    y[0, -1] = z[0, 5] = bad
    result = getattr(dft, name)(y.requires_grad_(), alpha)
    result.backward(z)
    assert not result[0, -1].isfinite()
    assert_near(result[:, :-1], forward[:, :-1], 1e-12)
    assert_near(y.grad[:, 6:], backward[:, 6:], 1e-12)


@pytest.mark.parametrize("alpha", [-2.0, -3.0, -7.0])
@pytest.mark.parametrize("name", ["grunwald_letnikov", "riemann_liouville"])
@pytest.mark.parametrize("k", [1, 700])
def test_the_early_outputs_of_a_high_integral(path, name, alpha, k):
    y, learned = torch.ones(10_000, dtype=torch.float64, requires_grad=True), order(alpha)
    result = getattr(dft, name)(y, learned)[k]
    result.backward()

    def exact(a):
        if name == "grunwald_letnikov":
            return mpmath.binomial(k - a, k)
        return k**-a * mpmath.rgamma(1 - a)

    with mpmath.workdps(30):
        value, slope = float(exact(mpmath.mpf(alpha))), float(mpmath.diff(exact, alpha))
    found = result.item(), y.grad.sum().item(), learned.grad.item()
    assert found == pytest.approx((value, value, slope), rel=1e-12, abs=0)
    assert not y.grad[k + 1 :].any()


def test_an_unused_output_that_overflows_adds_nothing_to_the_gradient():
    t, alpha = torch.linspace(0, 1, 101, dtype=torch.float64) ** 20, order(0.92)
    dft.caputo((t > 0).float(), alpha, x=t)[-1].backward()
    expected = mpmath.diff(lambda a: mpmath.rgamma(1 - a), 0.92)  # of a step at the start
    assert alpha.grad.item() == pytest.approx(float(expected), rel=1e-6)


def test_an_unused_series_with_a_nan_adds_nothing_to_the_gradient(path):
    y, alpha = noise(2, 10), order(0.5)
    y[1, 3] = np.nan
    losses = dft.caputo(y, alpha)[0].sum(), dft.caputo(y[0], alpha).sum()
    torch.testing.assert_close(*(torch.autograd.grad(loss, alpha) for loss in losses))
