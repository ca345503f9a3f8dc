"""A mass matrix: `mass @ D**alpha y = fun(t, y)`."""

import math
import tracemalloc

import numba
import numpy as np
import pytest
import scipy.linalg
from scipy import sparse

from differint_fast import mittag_leffler, solve_ensemble, solve_fde
from differint_fast.solvers._newton import krylov

FIXED = "pece", "forward_euler", "backward_euler", "trapezoidal"
METHODS = pytest.mark.parametrize(
    "options", [{}, *({"method": m, "dt": 0.01} for m in FIXED)], ids=["radau", *FIXED]
)


def tridiagonal(n, side, middle):
    return sparse.diags_array([side, middle, side], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def elements(n):
    """Return the mass and the stiffness of linear elements on n inner points of (0, 1)."""
    return tridiagonal(n, 1.0, 4.0) / (6 * (n + 1)), tridiagonal(n, -1.0, 2.0) * (n + 1)


def model(shape):
    """Return a mass and a stiffness for each way in which Newton's matrix is factored."""
    mass, stiffness = elements({"small": 5, "middling": 40, "plane": 14}.get(shape, 120))
    if shape == "plane":
        cross = sparse.kron(mass, stiffness) + sparse.kron(stiffness, mass)
        return sparse.kron(mass, mass, "csr"), cross.tocsr()
    if shape == "band":
        return 100 * mass @ mass, stiffness
    if shape == "dense":
        return mass.toarray() + 1e-4, stiffness
    return mass, stiffness


def rows_mixed(*matrices):
    """Scale and combine the equations. The solution stays, but no matrix is symmetric."""
    size = matrices[0].shape[0]
    mixing = sparse.diags_array([np.geomspace(1e-3, 1e3, size), 1e-3], offsets=[0, 1])
    return [mixing @ matrix for matrix in matrices]


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def exact(mass, stiffness, y0, alpha, times, factor=1):
    rates, modes = scipy.linalg.eigh(dense(stiffness), dense(mass))
    decays = mittag_leffler(-factor * rates[:, None] * np.array(times) ** alpha, alpha)
    return modes @ ((modes.T @ (mass @ y0))[:, None] * decays)


def assert_solved(result, expected, most_calls):
    """The calls are limited, since a wrong Newton matrix would cost only time."""
    assert result.success
    assert result.y == pytest.approx(expected, rel=1e-5, abs=1e-8)
    assert result.nfev < most_calls


SHAPES = pytest.mark.parametrize("shape", ["small", "middling", "line", "band", "plane", "dense"])
JACOBIANS = {
    "constant": lambda matrix: {"jac": matrix},
    "function": lambda matrix: {"jac": lambda t, y: matrix},
    "pattern": lambda matrix: {"jac_sparsity": matrix},
    "unknown": lambda matrix: {},
}


@SHAPES
@pytest.mark.parametrize("jacobian", JACOBIANS)
def test_diffusion_follows_its_generalised_eigenvectors(shape, jacobian):
    mass, stiffness = model(shape)
    y0, times = np.random.default_rng(0).uniform(1, 2, mass.shape[0]), [1e-3, 1]
    expected = exact(mass, stiffness, y0, 0.7, times)
    mass, matrix = rows_mixed(mass, -stiffness)
    options = {"mass": mass, "t_eval": times, **JACOBIANS[jacobian](matrix)}
    assert_solved(solve_fde(lambda t, y: matrix @ y, (0, 1), y0, 0.7, **options), expected, 5000)


@SHAPES
@pytest.mark.parametrize("is_mass_complex", [False, True])
def test_complex_systems(shape, is_mass_complex):
    mass, stiffness = model(shape)
    y0, turn = np.full(mass.shape[0], 1 + 2j), np.exp(0.5j)
    expected = exact(mass, stiffness, y0, 0.7, [1], turn)
    mass, matrix = (mass / turn, -stiffness) if is_mass_complex else (mass, -turn * stiffness)
    result = solve_fde(lambda t, y: matrix @ y, (0, 1), y0, 0.7, mass=mass, jac=matrix, t_eval=[1])
    assert_solved(result, expected, 5000)


@SHAPES
@pytest.mark.parametrize("orders", [(0.2, 1), (0.8, 0.9), (0.3, 1.5), (1.5,)], ids=str)
@pytest.mark.parametrize("may_iterate", [True, False])
def test_mixed_and_high_orders(shape, orders, may_iterate, monkeypatch):
    """The solution is `1 + t**alpha`. Without the iteration, the whole matrix is factored."""
    if not may_iterate:
        monkeypatch.setattr(krylov, "_MOST_ITERATIONS", 0)
    mass, stiffness = model(shape)
    if shape == "dense" and not may_iterate:  # whose whole matrix is slow to factor
        mass, stiffness = mass[:20, :20], stiffness[:20, :20]
    mass, stiffness = rows_mixed(mass, stiffness)
    alpha = np.resize(orders, mass.shape[0])
    load = mass @ np.array([math.gamma(1 + a) for a in alpha])

    def fun(t, y):
        return load - stiffness @ (y - 1 - t**alpha)

    options = {"mass": mass, "jac": -stiffness, "initial_derivatives": [0 * alpha]}
    result = solve_fde(fun, (0, 2), np.ones(alpha.size), alpha, t_eval=[1e-9, 2], **options)
    assert_solved(result, 1 + result.t ** alpha[:, None], 5000)


def test_far_apart_orders_survive_the_tiny_first_steps():
    """There, the two step factors differ by more than floats can hold in one sum."""
    (mass, stiffness), alpha = model("line"), np.resize([0.3, 1.9], 120)

    def solve(matrix, mass):
        options = {"jac": matrix, "mass": mass, "initial_derivatives": [0 * alpha]}
        return solve_fde(lambda t, y: matrix @ y, (0, 0.01), np.ones(120), alpha, **options)

    ours, divided = solve(-stiffness, mass), solve(-np.linalg.inv(dense(mass)) @ stiffness, None)
    assert ours.success
    assert ours.y[:, -1] == pytest.approx(divided.y[:, -1], rel=1e-5, abs=1e-8)


@METHODS
@pytest.mark.parametrize("size", [3, 30, 120])
@pytest.mark.parametrize("wrap", [numba.njit, lambda f: f], ids=["jitted", "plain"])
def test_delays_and_resets_match_the_divided_equation(options, size, wrap):
    mass = tridiagonal(size, 0.2, 2.0) + sparse.eye_array(size, k=1)
    inverse, alpha = np.linalg.inv(mass.toarray()), np.resize([0.6, 1.3], size)

    def event(t, y):
        return y[0] - 0.8

    event.reset, event.direction = lambda t, y: y + 0.3, -1
    options = {"events": event, "delays": [0.3, 0.002], "t_eval": [0.5, 1], **options}
    options |= {"initial_derivatives": [np.zeros(size)]}
    fun = wrap(lambda t, y, lagged: -(y**3) - lagged[0][::-1] - lagged[1])
    ours = solve_fde(fun, (0, 1), np.ones(size), alpha, mass=mass, **options)
    divided = solve_fde(lambda *a: inverse @ fun(*a), (0, 1), np.ones(size), alpha, **options)
    assert divided.t_events[0].size
    assert_solved(ours, divided.y, 2 * divided.nfev)
    assert ours.t_events[0] == pytest.approx(divided.t_events[0], rel=1e-5)


@SHAPES
@pytest.mark.parametrize("jacobian", JACOBIANS)
def test_a_stiff_implicit_step_is_exact(shape, jacobian):
    mass, stiffness = rows_mixed(*model(shape))
    y0, options = np.ones(mass.shape[0]), JACOBIANS[jacobian](-stiffness)
    options |= {"dt": 1, "method": "backward_euler", "mass": mass, "t_eval": [1]}
    result = solve_fde(lambda t, y: -stiffness @ y, (0, 1), y0, 0.5, **options)
    expected = np.linalg.solve(dense(mass) + dense(stiffness) / math.gamma(1.5), mass @ y0)
    assert_solved(result, expected[:, None], y0.size + 15)


def test_a_jitted_jac_is_that_of_fun():
    mass, stiffness = map(dense, model("small"))
    fun, jac = (
        numba.njit(lambda t, y: -1e4 * stiffness @ y),
        numba.njit(lambda t, y: -1e4 * stiffness),
    )
    result = solve_fde(fun, (0, 1), np.ones(5), 0.7, mass=mass, jac=jac, t_eval=[1])
    assert_solved(result, exact(mass, stiffness, np.ones(5), 0.7, [1], 1e4), 3000)


@pytest.mark.parametrize("points", [3, 100])
def test_an_absent_species_stays_absent(points):
    mass, stiffness = (sparse.kron(m, np.eye(2), "csr") for m in elements(points))
    matrix = 50 * mass @ sparse.diags_array(np.resize([0.0, 1], 2 * points)) - stiffness
    y0 = np.resize([1.0, 0], 2 * points)
    result = solve_fde(lambda t, y: matrix @ y, (0, 5), y0, 0.8, mass=mass, jac=matrix)
    assert result.success
    assert not result.y[1::2].any()


def test_a_source_spreads_through_the_mass_alone():
    mass, source = elements(200)[0], np.eye(200)[0]
    options = {"mass": mass, "jac": sparse.csr_array((200, 200)), "t_eval": [1]}
    result = solve_fde(lambda t, y: source, (0, 1), np.zeros(200), 0.5, **options)
    assert_solved(result, np.linalg.solve(dense(mass), source)[:, None] / math.gamma(1.5), 2000)


@numba.njit
def decay(t, y, rate):
    return -rate * y


@METHODS
@pytest.mark.parametrize("size", [3, 120])
def test_members_on_threads_match_single_solves(options, size):
    mass, rates, y0 = tridiagonal(size, 1.0, 4.0), np.linspace(1, 3, 8), np.ones(size)
    options = {"mass": mass, "t_eval": [1], **options}
    result = solve_ensemble(decay, (0, 1), y0, 0.7, params=rates, workers=2, **options)
    for y, rate in zip(result.y, rates, strict=True):
        assert np.array_equal(y, solve_fde(decay, (0, 1), y0, 0.7, args=(rate,), **options).y)
        expected = exact(mass, np.eye(size), y0, 0.7, [1], rate)
        assert y == pytest.approx(expected, rel=0.01 if "dt" in options else 1e-5)


@pytest.mark.parametrize(
    ("keyword", "options"),
    [
        ("jac_sparsity", {"dt": 0.05, "method": "backward_euler"}),
        ("jac", {"rtol": 1e-3}),
    ],
)
def test_nothing_dense_is_formed(keyword, options):
    n = 100_000
    mass, stiffness = elements(n)
    angle, matrix = np.pi / (n + 1), -stiffness
    y0 = np.sin(angle * np.arange(1, n + 1))
    rate = 12 * ((n + 1) * np.sin(angle / 2)) ** 2 / (2 + np.cos(angle))
    options = {"mass": mass, keyword: matrix, "t_eval": [1], **options}
    tracemalloc.start()
    try:
        result = solve_fde(lambda t, y: matrix @ y, (0, 1), y0, 0.7, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * n * 1000  # a dense matrix takes 100 times as much
    error = abs(result.y[:, 0] / (y0 * mittag_leffler(-rate, 0.7)) - 1).max()
    assert error < (0.05 if "dt" in options else 1e-2)


def singular_matrices(n):
    free_ends = tridiagonal(n, -0.1, 0.2).tolil()
    free_ends[0, 0] = free_ends[-1, -1] = 0.1
    yield free_ends
    yield sparse.diags_array(np.arange(float(n)))
    yield sparse.csr_array((n, n))
    yield sparse.csr_array((np.ones(n), (np.arange(n), np.zeros(n, int))), (n, n))
    yield from (sparse.random(n, n, density=0.015, random_state=seed) for seed in range(20))
    tall = np.random.default_rng(0).standard_normal((n, n - 1))
    yield sparse.csr_array(tall @ tall.T)


@pytest.mark.parametrize("n", [3, 200])
@pytest.mark.parametrize("form", [dense, sparse.csr_matrix])
def test_a_singular_mass_is_refused(n, form, capfd):
    for mass in singular_matrices(n):
        with pytest.raises(ValueError, match="mass must be invertible"):
            solve_fde(lambda t, y: -y, (0, 1), np.ones(n), 0.5, mass=form(mass))
    assert capfd.readouterr() == ("", "")


def test_units_do_not_make_a_mass_singular():
    mass = np.outer([1e-20, 1e20], [1e15, 1]) * [[2, 1], [1, 2]]
    y0 = np.array([1e-15, 1])
    result = solve_fde(lambda t, y: -mass @ y, (0, 1), y0, 0.5, mass=mass, atol=0, t_eval=[1])
    assert result.y[:, 0] / y0 == pytest.approx(math.e * math.erfc(1), rel=1e-5)


@pytest.mark.parametrize("solve", [solve_fde, solve_ensemble])
@pytest.mark.parametrize(
    ("mass", "message"),
    [
        (np.eye(3), r"mass must be an array of shape \(2, 2\)"),
        ([1, 2], r"mass must be an array of shape \(2, 2\)"),
        (sparse.eye_array(2, 3), r"mass must be an array of shape \(2, 2\)"),
        ([[1, np.nan], [0, 1]], "mass must be finite"),
        (sparse.diags_array([1, np.inf]), "mass must be finite"),
        (1j * np.eye(2), "pass a complex y0"),
        (lambda t: np.eye(2), "mass must be a constant matrix"),
    ],
)
def test_a_bad_mass_is_refused(solve, mass, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve(lambda t, y: -y, (0, 1), [1.0, 2.0], 0.5, mass=mass, t_eval=[1])
