"""`degree` in the Riemann-Liouville scheme, and the whole orders at the ends of each range."""

import math
import pickle

import dask.array as da
import numpy as np
import pytest
from support import METHODS, assert_close, noise

from differint_fast import RL, Differintegral, caputo, mittag_leffler, riemann_liouville

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("alpha", [-2.5, -1.5, -1, -0.4, 0, 0.5, 1, 1.8, 2])
@pytest.mark.parametrize("degree", [2, 3, 4, 5])
def test_polynomials_are_exact(degree, alpha):
    t, dt = np.linspace(0, 1, 40, retstep=True)
    y = sum(t**n for n in range(degree + 1))
    exact = sum(
        math.gamma(n + 1) / math.gamma(n + 1 - alpha) * t[1:] ** (n - alpha)
        for n in range(degree + 1)
        if not (float(alpha).is_integer() and n < alpha)
    )
    assert_close(riemann_liouville(y, alpha, dx=dt, degree=degree)[1:], exact, 1e-11)


@pytest.mark.parametrize("alpha", [-1.5, -1, -0.4, 0.5, 1.8])
@pytest.mark.parametrize("degree", [2, 3, 4])
def test_the_rate_of_convergence(degree, alpha):
    def error(steps):
        y = np.exp(np.linspace(0, 1, steps + 1))
        exact = mittag_leffler(1.0, 1, 1 - alpha)
        return abs(riemann_liouville(y, alpha, dx=1 / steps, degree=degree)[-1] - exact)

    assert math.log2(error(40) / error(80)) > degree + 1 - max(0, alpha) - 0.3


@pytest.mark.parametrize("alpha", [-1.5, -1, -0.4, 0.3])
def test_a_long_series_in_every_form(alpha):
    t, dt = np.linspace(0, 1, 200_001, retstep=True)
    exact = t[-1] ** -alpha * mittag_leffler(1.0, 1, 1 - alpha)
    options = {"dx": dt, "degree": 4}
    whole = riemann_liouville(np.exp(t), alpha, **options)
    assert whole[-1] == pytest.approx(exact, rel=1e-12)
    chunked = riemann_liouville(da.from_array(np.exp(t), 70_000), alpha, **options)
    assert_close(chunked.compute(), whole, 1e-12)


def test_a_prepared_operator_has_a_degree():
    y = noise(700)
    operator = Differintegral(-0.5, 700, scheme="riemann_liouville", degree=3)
    operator = pickle.loads(pickle.dumps(operator))
    assert_close(operator @ y, riemann_liouville(y, -0.5, degree=3))
    assert_close(operator.T @ np.eye(700), (operator @ np.eye(700)).T)


def test_the_default_degree_warns_where_it_is_poor():
    x, dx = np.linspace(0, 1, 1000, retstep=True)
    with pytest.warns(RuntimeWarning, match="Pass degree=2") as caught:
        poor = riemann_liouville(x**2, [1.7, 1.8], dx=dx)[1]
    assert len(caught) == 1
    assert poor[-1] == pytest.approx(1.69, abs=0.005)
    assert_close(poor, riemann_liouville(x**2, 1.8, dx=dx, degree=1), 1e-9)
    assert_close(poor, RL(1.8, x**2), 1e-9)
    assert riemann_liouville(x**2, 1.8, dx=dx, degree=2)[-1] == pytest.approx(2.1782488, abs=1e-7)
    riemann_liouville(x**2, 1.5, dx=dx)
    with pytest.warns(RuntimeWarning, match="resample"):
        riemann_liouville(x**2, 1.8, x=x**2)
    with pytest.warns(RuntimeWarning, match="Pass degree=2"):
        riemann_liouville(x**2, 1.8, x=x)
    with pytest.warns(RuntimeWarning, match="Pass degree=2"):
        Differintegral(1.8, 9, scheme="riemann_liouville")


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize("n", [7, 1500])
@pytest.mark.parametrize(
    ("operator", "end", "inside", "degree"),
    [
        (caputo, 0, 1e-11, None),
        (caputo, 0, 1e-11, 4),
        (caputo, 2, 2 - 1e-11, None),
        (caputo, 2, 2 - 1e-11, 5),
        (riemann_liouville, 2, 2 - 1e-11, 1),
        (riemann_liouville, 2, 2 - 1e-11, 3),
    ],
)
def test_each_end_is_the_limit_from_inside(operator, end, inside, degree, n, method):
    y = noise(n)
    at_end, near = (operator(y, a, degree=degree, method=method) for a in (end, inside))
    np.testing.assert_allclose(at_end, near, rtol=0, atol=1e-8)
    if end == 0:
        assert_close(at_end, y - y[0])


def test_the_ends_on_an_uneven_grid_and_in_a_sweep():
    x, y = np.linspace(0, 1, 30) ** 2, noise(30)
    assert_close(caputo(y, 0, x=x), y - y[0])
    assert not riemann_liouville(y, 2, x=x, degree=1).any()
    sweep = caputo(y, np.linspace(0, 2, 5))
    assert_close(sweep[0], y - y[0])
    assert_close(sweep[-1, 2:], np.diff(y, 2))
    assert_close(Differintegral(2, 30, scheme="caputo") @ y, sweep[-1])


def test_the_classic_name_refuses_the_order_at_which_it_would_give_zeros():
    with pytest.raises(ValueError, match="GL takes any order"):
        RL(2, np.sin)
