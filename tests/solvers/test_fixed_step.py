import math
import tracemalloc

import numba
import numpy as np
import pytest
from equations import solved
from numba.core import event
from support import assert_close, assert_within

from differint_fast import mittag_leffler, solve_fde

METHODS = ["pece", "forward_euler", "backward_euler", "trapezoidal"]
IMPLICIT = METHODS[2:]
G = math.gamma


def decay(t, y, rate=1.0):
    return -rate * y


def brusselator(t, y, a, mu):
    return np.array([a - (mu + 1) * y[0] + y[0] ** 2 * y[1], mu * y[0] - y[0] ** 2 * y[1]])


def brusselator_jacobian(t, y, a, mu):
    return np.array([[2 * y[0] * y[1] - mu - 1, y[0] ** 2], [mu - 2 * y[0] * y[1], -(y[0] ** 2)]])


# The errors of Garrappa's MATLAB codes, as recorded in SciFracX/fde_benchmarks.
@pytest.mark.parametrize("jac", [None, lambda t, y, rate: [[-rate]]])
@pytest.mark.parametrize(
    ("method", "dt", "error"),
    [
        ("backward_euler", 2**-3, 0.149784168),
        ("backward_euler", 2**-5, 0.120717239),
        ("trapezoidal", 2**-3, 0.158276091),
        ("trapezoidal", 2**-5, 0.0318715216),
    ],
)
def test_published_errors_on_a_linear_problem(method, dt, error, jac):
    result = solved(decay, (0, 5), [1], 0.8, dt=dt, method=method, args=(10,), jac=jac)
    assert np.linalg.norm(result.y[0] - mittag_leffler(-10 * result.t**0.8, 0.8)) == pytest.approx(
        error, abs=1e-9
    )


@pytest.mark.parametrize(
    ("method", "dt", "error"),
    [
        ("forward_euler", 2**-5, 0.151727654508),
        ("forward_euler", 2**-6, 0.103345925813),
        ("pece", 2**-5, 0.0343127651520),
        ("pece", 2**-6, 0.0151949335386),
    ],
)
def test_published_errors_on_a_nonlinear_problem(method, dt, error):
    a = 0.5

    def fun(t, y):
        forcing = 40320 / G(9 - a) * t ** (8 - a) - 3 * G(5 + a / 2) / G(5 - a / 2) * t ** (
            4 - a / 2
        )
        return forcing + 9 / 4 * G(a + 1) + (1.5 * t ** (a / 2) - t**4) ** 3 - abs(y) ** 1.5

    result = solved(fun, (0, 1), 0, a, dt=dt, method=method)
    t = result.t
    assert np.linalg.norm(
        result.y[0] - (t**8 - 3 * t ** (4 + a / 2) + 9 / 4 * t**a)
    ) == pytest.approx(error, abs=1e-12)


LIMITS = {0.5: 0.4275835762, 0.8: 0.3869485786, 1: math.exp(-1), 1.5: 0.3966293653, 2: math.cos(1)}


@pytest.mark.parametrize("method", METHODS)
def test_each_equation_converges_at_its_own_order(method):
    orders = np.array([*LIMITS, 2.5, 3.7])
    exact = [*LIMITS.values(), mittag_leffler(-1, 2.5), mittag_leffler(-1, 3.7)]
    errors = [
        solved(
            decay,
            (3, 4),
            np.ones(7),
            orders,
            dt=dt,
            method=method,
            initial_derivatives=np.zeros((3, 7)),
        ).y[:, -1]
        - exact
        for dt in (1 / 500, 1 / 1000)
    ]
    expected = np.ones(7) if "euler" in method else np.minimum(2, 1 + orders)
    assert_within(np.log2(errors[0] / errors[1]), expected, 0.1)


def test_initial_derivatives_enter_only_the_orders_that_have_them():
    result = solve_fde(
        lambda t, y: 0 * y,
        (1, 3),
        [1, 1, 1],
        [0.5, 1.5, 2.5],
        dt=0.5,
        initial_derivatives=[[2, 2, 2], [6, 6, 6]],
    )
    assert result.y[:, -1].tolist() == [1, 5, 17]


@pytest.mark.parametrize("method", METHODS)
def test_stiff_problems_need_an_implicit_method(method):
    result = solve_fde(decay, (0, 1), [1], 0.2, dt=0.01, method=method, args=(10,))
    if method in IMPLICIT:
        finer = solve_fde(decay, (0, 1), [1], 0.2, dt=0.001, method=method, args=(10,))
        coarse_error, fine_error = (abs(r.y[0, -1] - 0.07960784137) for r in (result, finer))
        assert coarse_error < 0.01**1.2
        assert math.log10(coarse_error / fine_error) == pytest.approx(
            1 + 0.2 * (method == "trapezoidal"), abs=0.1
        )
    else:
        assert not result.success
        assert "implicit" in result.message


@pytest.mark.parametrize("method", IMPLICIT)
def test_robertson_kinetics_keep_their_mass(method):
    def fun(t, y):
        first, second = -0.04 * y[0] + 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [first, -first - second, second]

    result = solve_fde(fun, (0, 40), [1, 0, 0], 1, dt=0.01, method=method)
    assert result.success
    assert_close(result.y.sum(0), np.ones(4001), 1e-10)
    assert result.y[0, -1] == pytest.approx(0.7158270687, abs=1e-4)


def test_a_large_stiff_system_factors_its_jacobian_seldom():
    x, dx = np.linspace(0, 1, 202, retstep=True)
    mode = np.sin(2 * np.pi * x[1:-1])
    result = solved(
        lambda t, u: np.diff(u, 2, prepend=0, append=0) / dx**2,
        (0, 0.1),
        mode,
        0.7,
        dt=1e-3,
        method="backward_euler",
    )
    rate = (2 * np.sin(np.pi * dx) / dx) ** 2
    scalar = solved(decay, (0, 0.1), 1, 0.7, dt=1e-3, method="backward_euler", args=(rate,))
    assert_close(result.y, np.outer(mode, scalar.y), 1e-11)
    assert result.nfev < 1000


def test_newton_backs_out_of_the_domain_of_fun():
    result = solved(lambda t, y: -8 * np.sqrt(y), (0, 1), 1, 1, dt=1, method="backward_euler")
    assert result.y[0, -1] == pytest.approx((math.sqrt(17) - 4) ** 2, rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_jitted_and_plain_functions_agree(method):
    options = {
        "t_span": (0, 5),
        "y0": [1, 2],
        "alpha": [0.8, 0.9],
        "dt": 0.01,
        "method": method,
        "args": (1.0, 4.0),
    }
    plain = solved(brusselator, **options)
    assert plain.y.shape == (2, 501)
    for jac in (None, numba.njit(brusselator_jacobian), brusselator_jacobian)[
        : 3 if method in IMPLICIT else 1
    ]:
        assert_close(solved(numba.njit(brusselator), jac=jac, **options).y, plain.y, 1e-11)


@pytest.mark.parametrize(
    "fun",
    [
        numba.njit(decay),
        numba.njit(lambda t, y: (-y[0],)),
        numba.njit(lambda t, y: [-y[0]]),
        numba.njit(lambda t, y: -y[0]),
        numba.njit("float64[:](float64, float64[:])")(lambda t, y: -y),
        numba.njit(lambda t, y, *rest: -y),
        lambda t, y: np.negative(y, out=y),
    ],
)
def test_the_forms_of_fun(fun):
    assert np.array_equal(
        solve_fde(fun, (0, 1), 1, 0.5, dt=0.01).y, solve_fde(decay, (0, 1), 1, 0.5, dt=0.01).y
    )


def test_a_second_jitted_function_compiles_nothing_else():
    first, second = numba.njit(lambda t, y, k: -k * y), numba.njit(lambda t, y, k: k * y)
    solve_fde(first, (0, 1), 1, 0.5, dt=0.1, args=(1.0,))
    second(0.0, np.ones(1), 2.0)
    with event.install_recorder("numba:compile") as recorder:
        assert solve_fde(second, (0, 1), 1, 0.5, dt=0.1, args=(2.0,)).success
    assert not recorder.buffer


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit])
def test_errors_in_fun_pass_through(wrap):
    def failing(t, y):
        if t > 0.5:
            raise KeyError("mine")
        return -y

    with pytest.raises(KeyError, match="mine"):
        solve_fde(wrap(failing), (0, 1), 1, 0.5, dt=0.1)
    with pytest.raises(ValueError, match="shape"):
        solve_fde(wrap(lambda t, y: np.ones(2 + (t > 0.5))), (0, 1), [1, 1], 0.5, dt=0.1)


@pytest.mark.parametrize(
    ("wrap", "jac"), [(lambda f: f, None), (numba.njit, None), (lambda f: f, lambda t, y: 1j)]
)
def test_complex_systems(wrap, jac):
    result = solved(
        wrap(lambda t, y: 1j * y), (0, 1), [1 + 0j], 0.9, dt=1e-3, method="trapezoidal", jac=jac
    )
    assert_close(result.y[0], mittag_leffler(1j * result.t**0.9, 0.9), 1e-6)


@pytest.mark.parametrize(
    ("span", "dt", "steps"),
    [
        ((0, 1), 0.3, 4),
        ((0, 1), 5, 1),
        ((0, 0.3), 0.1, 3),
        ((1e6, 1e6 + 0.7), 0.1, 7),
        ((-1, 1), 2 / 49, 49),
    ],
)
def test_the_step_divides_the_span(span, dt, steps):
    seen = []
    result = solve_fde(lambda t, y: seen.append(t) or -y, span, 1, 0.5, dt=dt)
    assert np.array_equal(result.t, np.linspace(*span, steps + 1))
    assert (min(seen), max(seen)) == span
    assert result.nfev == len(seen)


@pytest.mark.parametrize("method", METHODS)
def test_t_eval_interpolates(method):
    whole = solved(decay, (1, 2), [1, 2], 0.6, dt=0.01, method=method)
    times = [1, 1, 1.001, 1.002, 1.37, 1.555, 2]
    result = solved(decay, (1, 2), [1, 2], 0.6, dt=0.01, method=method, t_eval=times)
    assert result.t.tolist() == times
    assert_close(result.y, [np.interp(times, whole.t, row) for row in whole.y])


@pytest.mark.parametrize("alpha", [0.5, 2])
def test_memory_does_not_grow_with_t_eval(alpha):
    fun = numba.njit(lambda t, y: -y)
    options = {"t_eval": [1], "initial_derivatives": [0]}
    solved(fun, (0, 1), 1, alpha, dt=0.1, **options)
    tracemalloc.start()
    result = solved(fun, (0, 1), 1, alpha, dt=1e-6, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
    assert result.y[0, 0] == pytest.approx(LIMITS[alpha], abs=1e-9)


@pytest.mark.parametrize("fun", [lambda t, y: y**2, lambda t, y: [float(y[0]) ** 2]])
@pytest.mark.parametrize("method", METHODS)
def test_blow_up_returns_the_solution_so_far(method, fun):
    result = solve_fde(fun, (0, 2), 1, 1, dt=1e-3, method=method)
    assert not result.success
    assert result.t[-1] == pytest.approx(1, abs=0.03)
    assert result.y.shape == (1, result.t.size)
    assert np.isfinite(result.y).all()
    assert f"t = {result.t[-1] + 1e-3:.9g}" in result.message
    assert "smaller dt" in result.message


@pytest.mark.parametrize("method", METHODS)
def test_fast_true_growth_is_no_failure(method):
    assert solve_fde(lambda t, y: y, (0, 200), 1, 1, dt=0.5, method=method).success


def test_progress_bar(capsys):
    solve_fde(decay, (0, 1), 1, 0.5, dt=0.01, progress=True)
    assert "100/100" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"alpha": 1.5}, r"initial_derivatives=\[y'\(t0\), ...\]"),
        ({"alpha": 2.5, "initial_derivatives": [[0, 0]]}, "2 entries"),
        ({"alpha": 1.5, "initial_derivatives": [0, 0]}, "shaped like y0"),
        ({"alpha": 0}, "alpha must"),
        ({"alpha": [0.5] * 3}, "alpha must"),
        ({"dt": 0}, "dt must"),
        ({"dt": 1e-20}, "dt must"),
        ({"t_span": (1, 0)}, "t_span must"),
        ({"y0": [1, np.nan]}, "y0 must"),
        ({"y0": [[1, 2]]}, "y0 must"),
        ({"method": "RK45"}, "method must"),
        ({"t_eval": [0.5, 0.2]}, "t_eval must"),
        ({"t_eval": [2]}, "t_eval must"),
        ({"args": 3}, "args must"),
        ({"fun": 3}, "fun must"),
        ({"fun": lambda t, y: 1.0}, "fun must return"),
        ({"fun": lambda t, y: None}, "value of fun"),
        ({"fun": lambda t, y: 1j * y}, "complex y0"),
        ({"jac": lambda t, y: y, "method": "trapezoidal"}, "jac must return"),
    ],
)
def test_bad_arguments(options, match):
    with pytest.raises((TypeError, ValueError), match=match):
        solve_fde(
            **{"fun": decay, "t_span": (0, 1), "y0": [1, 2], "alpha": 0.5, "dt": 0.1, **options}
        )


def test_the_trapezoidal_rule_overshoots_as_the_docs_warn():
    result = solve_fde(lambda t, v: 1e4 * (1 - v), (0, 1), 0, 0.5, dt=1e-3, method="trapezoidal")
    assert (result.success, round(result.y[0, 1], 2)) == (True, 1.49)


@pytest.mark.parametrize("method", ["pece", "forward_euler", "backward_euler", "trapezoidal"])
@pytest.mark.parametrize("orders", [[0.6], [0.4, 1.0, 1.7], [2.0, 0.9]])
def test_many_equations_equal_each_one_solved_alone(method, orders):
    size = 60 * len(orders)
    alpha, rates = np.resize(orders, size), np.linspace(0.5, 2, size)

    def solve(part):
        options = {"dt": 0.01, "method": method}
        if method in ("backward_euler", "trapezoidal"):
            options["jac"] = -np.diag(rates[part])
        y0 = np.ones(len(rates[part]))
        if max(alpha[part]) > 1:
            options["initial_derivatives"] = [0 * y0]
        fun = lambda t, y: np.cos(t) - rates[part] * y  # noqa: E731
        return solve_fde(fun, (0, 3), y0, alpha[part], **options).y

    together = solve(slice(None))
    for i in 0, 1, 2, size - 1:
        assert np.allclose(together[i], solve(slice(i, i + 1))[0], rtol=0, atol=1e-11)


@pytest.mark.parametrize("alpha", [1.2, 1.5, 1.7, 2.0])
@pytest.mark.parametrize("stiffness", [25, 100, 1e6])
def test_an_unstable_trapezoidal_rule_fails_and_its_advice_works(alpha, stiffness):
    rate = stiffness / 0.01**alpha

    def solve(method, dt=0.01):
        options = {"dt": dt, "method": method, "initial_derivatives": [0.0]}
        return solve_fde(lambda t, y: -rate * y, (0, 2), 1.0, alpha, **options)

    result = solve("trapezoidal")
    assert not result.success
    assert "grew unstably" in result.message
    assert "'backward_euler'" in result.message
    assert abs(solve("backward_euler").y).max() == 1
    if stiffness == 25:
        assert abs(solve("trapezoidal", dt=0.003).y).max() < 1.5
