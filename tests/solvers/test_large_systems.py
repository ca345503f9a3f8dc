"""Sparse, banded and large dense Jacobians."""

import sys

import numpy as np
import pytest
import scipy.sparse as sparse
from equations import excess, solved
from support import assert_close, noise

from differint_fast import mittag_leffler, solve_fde
from differint_fast.solvers._model.jacobian import Jacobian
from differint_fast.solvers._newton import krylov
from differint_fast.solvers._newton.large import LargeMatrix


def heat(n):
    """Return the second difference, its slowest mode and that mode's rate."""
    matrix = (
        sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
        * (n + 1) ** 2
    )
    mode = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    return matrix, mode, (2 * (n + 1) * np.sin(np.pi / (2 * (n + 1)))) ** 2


def forms_of(matrix):
    return {
        "constant": {"jac": matrix},
        "function": {"jac": lambda t, y: sparse.coo_array(matrix)},
        "dense": {"jac": matrix.toarray()},
        "sparsity": {"jac_sparsity": matrix},
        "dense sparsity": {"jac_sparsity": matrix.toarray() != 0},
        "nothing": {},
    }


FORMS = list(forms_of(sparse.eye_array(1)))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("n", "alpha", "rtol"), [(5, 0.7, 1e-9), (40, 0.3, 1e-11), (300, 0.7, 1e-6), (300, 1.5, 1e-8)]
)
def test_the_heat_equation(n, alpha, rtol, form):
    matrix, mode, rate = heat(n)
    options = {
        "rtol": rtol,
        "atol": rtol,
        "initial_derivatives": [0 * mode],
        **forms_of(matrix)[form],
    }
    result = solve_fde(lambda t, u: matrix @ u, (0, 1), mode, alpha, **options)
    assert result.t[-1] == 1
    assert (
        excess(result.y, np.outer(mode, mittag_leffler(-rate * result.t**alpha, alpha)), rtol, rtol)
        < 10
    )
    assert form == "nothing" or result.nfev < 80 * result.t.size


@pytest.mark.parametrize("name", ["plane", "shuffled", "wide band", "complex"])
def test_other_structures(name):
    matrix, mode, rate = heat(25 if name == "plane" else 150)
    if name == "plane":
        matrix, mode, rate = sparse.kronsum(matrix, matrix, "csr"), np.kron(mode, mode), 2 * rate
    elif name == "shuffled":
        order = np.random.default_rng(0).permutation(150)
        matrix, mode = matrix[order][:, order], mode[order]
    elif name == "wide band":
        matrix, rate = -1e-3 * matrix @ matrix, 1e-3 * rate**2
    else:
        matrix, mode, rate = (1 + 1j) * matrix, mode + 0j, (1 + 1j) * rate
    for options in ({"jac": matrix}, {"jac_sparsity": matrix}):
        result = solve_fde(lambda t, u: matrix @ u, (0, 1), mode, 0.8, **options)
        assert result.success
        assert (
            excess(result.y, np.outer(mode, mittag_leffler(-rate * result.t**0.8, 0.8)), 1e-6, 1e-9)
            < 10
        )


@pytest.mark.parametrize("form", ["constant", "sparsity", "nothing"])
@pytest.mark.parametrize("n", [10, 100])
def test_mixed_orders_that_are_coupled(n, form):
    (matrix, mode, rate), orders = heat(2 * n), np.tile([0.4, 0.9], n)
    fun = manufactured(matrix, mode, rate, orders)
    result = solve_fde(fun, (0, 1), mode, orders, **forms_of(matrix)[form])
    assert result.success
    assert excess(result.y, np.outer(mode, 1 + result.t**2), 1e-6, 1e-9) < 10
    for method in ("backward_euler", "trapezoidal"):
        result = solve_fde(
            fun, (0, 1), mode, orders, dt=0.01, method=method, **forms_of(matrix)[form]
        )
        assert_close(result.y[:, -1], 2 * mode, 5e-3 if "euler" in method else 1e-4)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", ["backward_euler", "trapezoidal"])
def test_fixed_steps_follow_the_scalar_equation(method, form):
    matrix, mode, rate = heat(200)
    options = {"dt": 0.01, "method": method}
    result = solved(lambda t, u: matrix @ u, (0, 1), mode, 0.7, **options, **forms_of(matrix)[form])
    assert_close(
        result.y,
        np.outer(mode, solved(lambda t, y: -rate * y, (0, 1), 1, 0.7, **options).y),
        1e-11,
    )
    assert result.nlu < 5


@pytest.mark.parametrize("options", [{}, {"dt": 0.01}])
def test_many_equations_on_threads_need_no_matrix(options):
    rates, orders = np.tile([0.5, 1, 2], 20_000), np.repeat([0.6, 0.9], 30_000)
    if options:
        rates, orders = rates[::10], orders[::10]
    result = solved(
        lambda t, y: -rates * y, (0, 1), np.ones(rates.size), orders, t_eval=[1], **options
    )
    assert (result.njev, result.nlu) == (0, 0)
    for alpha in (0.6, 0.9):
        expected = mittag_leffler(-rates[orders == alpha], alpha)
        assert_close(result.y[orders == alpha, 0], expected, 1e-3 if options else 1e-6)


@pytest.mark.parametrize("has_scipy", [True, False])
def test_a_full_matrix(has_scipy, monkeypatch):
    if not has_scipy:
        monkeypatch.setitem(sys.modules, "scipy", None)
    basis, rates = np.linalg.qr(noise(110, 110))[0], np.geomspace(1, 1e5, 110)
    matrix = basis * -rates @ basis.T
    result = solved(lambda t, y: matrix @ y, (0, 1), basis.sum(1), 0.7, atol=1e-6)
    assert (
        excess(result.y, basis @ mittag_leffler(-np.outer(rates, result.t**0.7), 0.7), 1e-6, 1e-6)
        < 10
    )
    fixed = solved(
        lambda t, y: matrix @ y, (0, 1), basis.sum(1), 0.7, dt=1e-3, method="backward_euler"
    )
    assert_close(fixed.y[:, -1], result.y[:, -1], 1e-2)


def test_a_nonlinear_reaction_with_diffusion():
    matrix, mode, _ = heat(400)
    arguments = lambda t, u: 1e-2 * (matrix @ u) + 20 * u * (1 - u * u), (0, 2), mode**8 - 0.1, 0.8
    coarse = solved(*arguments, jac_sparsity=matrix, rtol=1e-5, atol=1e-5, t_eval=[0.1, 2])

    def jac(t, u):
        return 1e-2 * matrix + sparse.diags_array(20 - 60 * u * u)

    fine = solved(*arguments, jac=jac, rtol=1e-10, atol=1e-10, t_eval=[0.1, 2])
    assert excess(coarse.y, fine.y, 1e-5, 1e-5) < 10


@pytest.mark.parametrize("n", [1, 3, 40])
@pytest.mark.parametrize("factor", [-1, 0, 0.1, 1e6])
@pytest.mark.parametrize("is_function", [False, True])
@pytest.mark.sweep
def test_a_wrong_jacobian_is_named_and_replaced(n, factor, is_function):
    matrix, mode, rate = heat(n)
    wrong = 1e3 * factor * matrix
    jac = (lambda t, u: wrong) if is_function else wrong
    with pytest.warns(RuntimeWarning, match="of jac is not the derivative") as caught:
        result = solve_fde(lambda t, u: 1e3 * (matrix @ u), (0, 1), mode, 0.5, jac=jac)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.success
    assert result.t.size < 1000
    exact = np.outer(mode, mittag_leffler(-1e3 * rate * result.t**0.5, 0.5))
    assert excess(result.y, exact, 1e-6, 1e-9) < 10


@pytest.mark.filterwarnings("error")
def test_a_right_jacobian_is_kept_however_often_newton_fails(monkeypatch):
    checks, verify = [], Jacobian.verify
    monkeypatch.setattr(Jacobian, "verify", lambda *args: checks.append(verify(*args)))

    def fun(t, y):
        return [y[1], 1e3 * ((1 - y[0] ** 2) * y[1] - y[0])]

    def jac(t, y):
        return [[0, 1], [-1e3 * (2 * y[0] * y[1] + 1), 1e3 * (1 - y[0] ** 2)]]

    assert solve_fde(fun, (0, 20), [2, 0], 0.95, jac=jac, rtol=1e-3).success
    assert checks


def manufactured(matrix, mode, rate, orders):
    """Return a `fun` whose solution is mode * (1 + t**2), whatever the order of each equation."""
    from scipy.special import gamma

    def fun(t, u):
        return matrix @ u + mode * (2 * t ** (2 - orders) / gamma(3 - orders) + rate * (1 + t * t))

    return fun


@pytest.mark.parametrize("shape", ["tridiagonal", "plane", "dense", "oscillating"])
@pytest.mark.parametrize(
    "spread", [(0.8, 0.95), (0.2, 1), (0.8, 1.5), (1, 2), np.linspace(0.3, 1.3, 144)], ids=len
)
def test_mixed_orders_never_factor_the_whole_matrix(shape, spread, monkeypatch):
    monkeypatch.delattr(LargeMatrix, "_factor_whole")
    matrix, mode, rate = heat(12 if shape == "plane" else 144)
    if shape == "plane":
        matrix, mode, rate = sparse.kronsum(matrix, matrix, "csr"), np.kron(mode, mode), 2 * rate
    elif shape == "dense":
        basis = np.linalg.qr(noise(144, 144))[0]
        matrix, mode = basis @ matrix @ basis.T, basis @ mode
    elif shape == "oscillating":
        turn = np.exp(0.9j * np.pi * (1 - max(spread) / 2))  # nearly as far as is stable
        matrix, mode, rate = turn * matrix, mode + 0j, turn * rate
    orders = np.resize(spread, 144)
    fun = manufactured(matrix, mode, rate, orders)
    options = {"jac": matrix, "initial_derivatives": [0 * mode], "atol": 1e-7}
    result = solve_fde(fun, (0, 1), mode, orders, **options)
    assert result.success
    assert excess(result.y, np.outer(mode, 1 + result.t**2), 1e-6, 1e-7) < 10
    assert result.nfev < 10_000


def test_the_whole_matrix_takes_over_if_the_split_fails(monkeypatch):
    monkeypatch.setattr(krylov, "_MOST_ITERATIONS", 0)
    (matrix, mode, rate), orders = heat(40), np.tile([0.3, 0.9], 20)
    result = solved(manufactured(matrix, mode, rate, orders), (0, 1), mode, orders, jac=matrix)
    assert excess(result.y, np.outer(mode, 1 + result.t**2), 1e-6, 1e-9) < 10


@pytest.mark.parametrize("is_function", [False, True])
def test_a_dense_jacobian_is_factored_only_if_that_pays(is_function):
    basis = np.linalg.qr(noise(200, 200))[0]
    for fastest in 2, 1e6:
        rates = np.geomspace(0.5, fastest, 200)
        matrix = basis * -rates @ basis.T
        jac = (lambda t, y, m: m) if is_function else matrix
        options = {"jac": jac, "args": (matrix,), "atol": 1e-7}
        result = solved(lambda t, y, m: m @ y, (0, 1), basis.sum(1), 0.7, **options)
        exact = basis @ mittag_leffler(-np.outer(rates, result.t**0.7), 0.7)
        assert excess(result.y, exact, 1e-6, 1e-7) < 10
        assert (result.nlu > 0) == (fastest > 2)
        assert result.nfev < 8000


def test_a_dense_jac_brings_in_no_factors_that_differences_avoid():
    rng = np.random.default_rng(0)
    weights = rng.standard_normal((150, 150)) / np.sqrt(150)
    y0, alpha = rng.standard_normal(150), rng.uniform(0.6, 1, 150)
    arguments = lambda t, y: weights @ np.tanh(y) - y, (0, 20), y0, alpha
    told = solve_fde(*arguments, jac=lambda t, y: weights / np.cosh(y) ** 2 - np.eye(150))
    assert told.success
    assert told.nlu == solve_fde(*arguments).nlu


def test_a_learned_pattern_takes_in_entries_that_appear_later(monkeypatch):
    dense_passes, make_room = [], Jacobian.make_room
    monkeypatch.setattr(Jacobian, "make_room", lambda *args: dense_passes.append(make_room(*args)))
    matrix, mode, _ = heat(300)

    def fun(t, u):  # From t = 0.5 on, each point is tied stiffly to a distant one.
        return 1e-2 * (matrix @ u) + 20 * u * (1 - u * u) + 1e4 * (t > 0.5) * (np.roll(u, 77) - u)

    arguments, options = (fun, (0, 1), mode**8 - 0.1, 0.8), {"breakpoints": [0.5], "t_eval": [1]}
    marks = abs(matrix) + np.roll(np.eye(300), 77, axis=0)
    told = solved(*arguments, jac_sparsity=marks, rtol=1e-9, **options)
    result = solved(*arguments, **options)
    assert excess(result.y, told.y, 1e-6, 1e-9) < 10
    assert result.njev > 10
    assert len(dense_passes) == 2


@pytest.mark.parametrize("options", [{}, {"dt": 0.1, "method": "backward_euler"}])
def test_dense_differences_of_a_large_system_warn_once_and_the_advice_works(options):
    matrix, mode, _ = heat(1000)
    arguments = lambda t, u: matrix @ u - 30 * u**3, (0, 1), mode, 0.7
    with pytest.warns(RuntimeWarning, match="1000 equations.*jac_sparsity") as caught:
        slow = solve_fde(*arguments, **options)
    assert [warning.filename for warning in caught] == [__file__]
    quick = solve_fde(*arguments, jac_sparsity=matrix, **options)
    assert_close(quick.y[:, -1], slow.y[:, -1], 1e-6)
    assert quick.nfev < slow.nfev - 900


@pytest.mark.parametrize("side", [3, 14])
def test_an_incomplete_pattern_is_named_and_replaced(side):
    line, mode, rate = heat(side)
    matrix, mode = 1e4 * sparse.kronsum(line, line, "csr"), np.kron(mode, mode)
    with pytest.warns(RuntimeWarning, match="jac_sparsity does not mark") as caught:
        result = solve_fde(
            lambda t, u: matrix @ u, (0, 1), mode, 0.5, jac_sparsity=heat(side**2)[0]
        )
    assert len(caught) == 1
    exact = np.outer(mode, mittag_leffler(-2e4 * rate * result.t**0.5, 0.5))
    assert result.success
    assert excess(result.y, exact, 1e-6, 1e-9) < 10
