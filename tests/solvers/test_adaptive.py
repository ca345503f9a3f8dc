"""The adaptive method: its error bound, its options and its failures."""

import math
import tracemalloc

import numba
import numpy as np
import pytest
from equations import CLOSED_FORMS, G, excess, solved, times_between
from numba.core import event
from support import assert_close, assert_within

from differint_fast import mittag_leffler, solve_ensemble, solve_fde

WRAPS = pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["plain", "jitted"])
TIGHT = {"rtol": 1e-12, "atol": 1e-12}
pytestmark = pytest.mark.filterwarnings("error")


def decay(t, y, rate=1.0):
    return -rate * y


@numba.njit
def brusselator(t, y):
    return np.array([1 - 4 * y[0] + y[0] ** 2 * y[1], 3 * y[0] - y[0] ** 2 * y[1]])


def robertson(t, y):
    first, second = -0.04 * y[0] + 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [first, -first - second, second]


def robertson_jacobian(t, y):
    first, second = np.array([-0.04, 1e4 * y[2], 1e4 * y[1]]), np.array([0, 6e7 * y[1], 0])
    return np.vstack((first, -first - second, second))


@pytest.mark.parametrize(
    ("rtol", "atol"), [(1e-3, 1e-6), (1e-6, 1e-9), (1e-9, 1e-10), (1e-12, 1e-13)]
)
@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_the_error_bound_at_the_steps_and_between_them(name, rtol, atol):
    fun, span, y0, alpha, options, exact = CLOSED_FORMS[name]
    result = solve_fde(fun, span, y0, alpha, rtol=rtol, atol=atol, dense_output=True, **options)
    assert (result.success, result.status, result.t[0], result.t[-1]) == (True, 0, *span)
    assert (np.diff(result.t) > 0).all()
    assert excess(result.y, exact(result.t), rtol, atol) < 10
    between = times_between(result.t)
    between = between[between > 1e-250]  # the documented limit
    assert excess(result.sol(between), exact(between), rtol, atol) < 10


def test_the_brusselators_published_decimals():
    result = solve_fde(
        brusselator, (0, 220), [1.2, 2.8], [1.3, 0.8], initial_derivatives=[[1, 0]], **TIGHT
    )
    assert result.y[:, -1].round(10).tolist() == [1.0097684171, 2.1581264031]


@pytest.mark.parametrize("jac", [None, robertson_jacobian, numba.njit(robertson_jacobian)])
def test_robertsons_kinetics(jac):
    result = solved(
        robertson, (0, 1e4), [1, 0, 0], 0.8, jac=jac, rtol=1e-10, atol=[1e-12, 1e-17, 1e-12]
    )
    assert result.y[:, -1] == pytest.approx(
        [0.35662755208, 2.1947844085e-6, 0.64337025313], rel=5e-11
    )
    assert 0 < result.njev < result.nfev
    assert result.nlu < 300


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
def test_stiff_ordinary_equations_beside_scipy(rtol):
    from scipy.integrate import solve_ivp

    def van_der_pol(t, y):
        return [y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]]

    for fun, end, y0, atol in (
        (robertson, 1e11, [1, 0, 0], 1e-16),
        (van_der_pol, 2000, [2, 0], rtol),
    ):
        expected = solve_ivp(
            fun, (0, end), y0, "LSODA", rtol=1e-13, atol=1e-20 if end > 1e9 else 1e-13
        ).y[:, -1]
        result = solved(fun, (0, end), y0, 1, rtol=rtol, atol=atol)
        assert_within(result.y[:, -1], expected, 10 * (atol + rtol * abs(expected)))


def test_relative_accuracy_with_no_atol():
    result = solved(decay, (0, 200), [1, 0], 1, atol=0)
    assert_within(result.y[0], np.exp(-result.t), 1e-5 * np.exp(-result.t))
    result = solved(lambda t, y: 1 - y, (0, 9), 0, 0.5, atol=0)
    expected = result.t**0.5 * mittag_leffler(-(result.t**0.5), 0.5, 1.5)
    assert_within(result.y[0], expected, 1e-5 * expected)


def test_a_singular_fun_at_a_start_that_is_not_zero():
    def fun(t, y):
        return G(1.5) / G(0.7) * (t - 1) ** -0.3

    result = solve_fde(fun, (1, 2), 0, 0.8, atol=1e-6)
    assert result.success
    assert excess(result.y, np.sqrt(result.t - 1), 1e-6, 1e-6) < 10
    assert "starts at 0" in solve_fde(fun, (1, 2), 0, 0.8, **TIGHT).message


@WRAPS
def test_breakpoints_part_the_two_sides(wrap):
    fun = wrap(
        lambda t, y: np.nan if t in (0.0, 1.0, 2.0, 3.0) else 1.0 - 2.0 * (math.floor(t) % 2)
    )
    result = solved(fun, (0, 3), 0, 0.4, breakpoints=[2, 1, 1, 7, -1, 0], **TIGHT)
    assert {1, 2} <= set(result.t)
    ramps = np.maximum(result.t - [[0], [1], [2]], 0) ** 0.4 / G(1.4)
    assert excess(result.y, [1, -2, 2] @ ramps, **TIGHT) < 10


def test_many_jumps_that_are_not_declared():
    result = solved(
        lambda t, y: float(math.sin(math.pi * t) > 0),
        (0, 30),
        0,
        0.7,
        max_step=0.5,
        t_eval=np.arange(30) + 0.5,
    )
    ramps = np.maximum(result.t - np.arange(30)[:, None], 0) ** 0.7 / G(1.7)
    assert excess(result.y, (-1) ** np.arange(30) @ ramps, 1e-6, 1e-9) < 10


def test_max_step_finds_a_pulse():
    result = solved(lambda t, y: np.exp(-(((t - 7) / 0.01) ** 2)), (0, 20), 0, 1, max_step=0.05)
    assert np.diff(result.t).max() <= 0.05 * (1 + 1e-12)
    assert result.y[0, -1] == pytest.approx(0.01 * math.sqrt(math.pi), rel=1e-6)


def test_t_eval_and_sol_are_one_function():
    times = [0, 0, 1e-30, 0.001, 0.37, 0.37, 2]
    whole = solve_fde(decay, (0, 2), [1, 2j], 0.6, dense_output=True)
    result = solve_fde(decay, (0, 2), [1, 2j], 0.6, t_eval=times)
    assert (result.t.tolist(), result.sol, result.t_events) == (times, None, None)
    assert_close(result.y, whole.sol(times))
    assert_close(whole.sol(whole.t), whole.y)
    assert (whole.sol(1).shape, whole.sol([[1, 2]]).shape, whole.sol([]).shape) == (
        (2,),
        (2, 1, 2),
        (2, 0),
    )
    assert solve_fde(decay, (0, 2), 1, 0.6, t_eval=[]).y.shape == (1, 0)
    with pytest.raises(ValueError, match="within the solved span"):
        whole.sol(2.1)


def test_memory_does_not_grow_with_t_eval():
    def peak(end):
        tracemalloc.start()
        assert solve_fde(brusselator, (0, end), [1.2, 2.8], 0.9, t_eval=[end]).success
        traced = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return traced

    peak(5000)  # compiles every routine that the long solve reaches
    assert peak(5000) < 1.5 * peak(50)


def test_plain_and_jitted_functions_take_the_same_steps():
    seen = []
    plain = solve_fde(lambda t, y: seen.append(t) or brusselator(t, y), (0, 20), [1, 2], 0.9)
    jitted = solve_fde(brusselator, (0, 20), [1, 2], 0.9)
    assert np.array_equal(plain.y, jitted.y)
    assert plain.nfev == jitted.nfev == len(seen)
    assert 0 < min(seen) < max(seen) <= 20


@pytest.mark.parametrize(
    ("fun", "args"),
    [
        (numba.njit(decay), ()),
        (numba.njit(decay), (1,)),
        (
            numba.njit(lambda t, y, a, flag, b: -a[0] * b[1] * flag * y),
            (np.ones(2), True, (0, 1.0)),
        ),
        (numba.njit("float64[:](float64, float64[:], float64)")(decay), (1,)),
        (numba.njit(lambda t, y: (-y[0],)), ()),
        (numba.njit(lambda t, y: [-y[0]]), ()),
        (numba.njit(lambda t, y: -y[0]), ()),
        (numba.njit(lambda t, y: np.negative(y, y)), ()),
    ],
)
def test_jitted_functions_are_never_called_from_python(fun, args, monkeypatch):
    expected = solve_fde(decay, (0, 1), 1, 0.5).y
    monkeypatch.setattr("differint_fast.solvers._model.system._python_caller", None)
    assert np.array_equal(solve_fde(fun, (0, 1), 1, 0.5, args=args).y, expected)


def test_new_functions_and_orders_compile_nothing():
    first, second = numba.njit(lambda t, y, k: -k * y), numba.njit(lambda t, y, k: -2 * k * y)
    solve_fde(first, (0, 1), 1, 0.5, args=(20.0,))
    second(0.0, np.ones(1), 2.0)
    with event.install_recorder("numba:compile") as recorder:
        assert solve_fde(second, (0, 1), 1, 0.6, args=(2.0,)).success
    assert not recorder.buffer


@WRAPS
def test_complex_systems(wrap):
    for jac in (None, [[3j]], wrap(lambda t, y: np.array([[3j]]))):
        result = solve_fde(wrap(lambda t, y: 3j * y), (0, 4), 1j, 0.9, jac=jac, **TIGHT)
        assert excess(result.y, 1j * mittag_leffler(3j * result.t**0.9, 0.9), **TIGHT) < 10
    with pytest.raises(TypeError, match="complex y0"):
        solve_fde(wrap(lambda t, y: 3j * y), (0, 4), 1, 0.9)


@pytest.mark.parametrize("rtol", [1e-3, 1e-10])
@pytest.mark.parametrize("alpha", [0.3, 0.8, 1, 1.5])
def test_a_blow_up(alpha, rtol):
    result = solve_fde(
        lambda t, y: y**2, (0, 5), 1, alpha, rtol=rtol, initial_derivatives=[0], dense_output=True
    )
    assert (result.success, result.status) == (False, -1)
    assert f"t = {result.t[-1]:.9g}" in result.message
    assert "blew up" in result.message
    assert np.isfinite(result.y).all()
    assert (np.diff(result.y[0]) > 0).all()
    assert result.y[0, -1] > 1e3
    assert result.nfev < 100_000
    assert_close(result.sol(result.t), result.y)
    assert alpha != 1 or result.t[-1] == pytest.approx(1, abs=10 * rtol)


@pytest.mark.parametrize("when", [-1, 0.5])
def test_a_nan_from_fun(when):
    result = solve_fde(lambda t, y: -y if t < when else [np.nan], (0, 1), 1, 0.5)
    assert not result.success
    assert "not finite" in result.message
    assert result.t[-1] == pytest.approx(max(when, 0), abs=1e-12)
    assert excess(result.y, mittag_leffler(-(result.t**0.5), 0.5), 1e-6, 1e-9) < 10


@pytest.mark.parametrize(
    ("fun", "options"),
    [
        (decay, {"rtol": 1e-17, "atol": 0}),
        (lambda t, y: -y + 1e-4 * math.sin(1e15 * t), TIGHT),
        (lambda t, y: -y.astype(np.float32), {"rtol": 1e-13, "atol": 0}),
    ],
)
def test_a_tolerance_that_cannot_be_met(fun, options):
    result = solve_fde(fun, (0, 1), 1, 0.8, **options)
    assert not result.success
    assert "rtol" in result.message
    assert result.nfev < 1_000_000


def test_times_too_coarse_for_the_tolerance():
    arguments = lambda t, y: math.cos(t - 1.7e9), (1.7e9, 1.7e9 + 10), 0, 1
    result = solve_fde(*arguments, atol=1e-6)
    assert excess(result.y, np.sin(result.t - 1.7e9), 1e-6, 1e-6) < 10
    assert "starts at 0" in solve_fde(*arguments, **TIGHT).message


def test_an_integral_that_diverges_at_the_start():
    result = solve_fde(lambda t, y: 1 / t, (0, 1), 0, 0.5)
    assert (result.success, result.t.tolist()) == (False, [0])


def test_a_wrong_jacobian_gives_no_wrong_numbers():
    with pytest.warns(RuntimeWarning, match="Correct jac"):
        result = solved(numba.njit(decay), (0, 1), 1, 0.8, jac=-1e9)
    assert excess(result.y, mittag_leffler(-(result.t**0.8), 0.8), 1e-6, 1e-9) < 10


@WRAPS
def test_errors_in_fun_pass_through(wrap):
    def failing(t, y):
        if t > 0.5:
            raise KeyError("mine")
        return -y

    with pytest.raises(KeyError, match="mine"):
        solve_fde(wrap(failing), (0, 1), 1, 0.5)
    with pytest.raises(ValueError, match="shape"):
        solve_fde(wrap(lambda t, y: np.ones(2 + (t > 0.5))), (0, 1), [1, 1], 0.5)


def test_a_solve_inside_fun():
    def fun(t, y):
        return -y * solved(lambda t, y: 0 * y, (0, 1), 1, 0.3).y[0, -1]

    assert solved(fun, (0, 1), 1, 1).y[0, -1] == pytest.approx(math.exp(-1), rel=1e-6)


def test_progress_bar(capsys):
    solve_fde(decay, (0, 1), 1, 0.5, progress=True)
    assert "100/100" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"alpha": 2.5, "initial_derivatives": [[0, 0]] * 2}, "pass dt"),
        ({"alpha": 2.5}, "pass dt"),
        ({"alpha": 1.5}, "initial_derivatives"),
        ({"rtol": 0}, "rtol must"),
        ({"rtol": np.nan}, "rtol must"),
        ({"atol": -1}, "atol must"),
        ({"atol": [1, 2, 3]}, "each of the 2"),
        ({"max_step": 0}, "max_step must"),
        ({"breakpoints": [np.nan]}, "breakpoints must"),
        ({"jac": np.eye(3)}, "jac must"),
        ({"jac": "analytic"}, "jac must"),
        ({"jac": lambda t, y: y}, "jac must"),
        ({"jac_sparsity": np.eye(3)}, "jac_sparsity must"),
        ({"events": 3}, "events must"),
        ({"events": [lambda t, y: y]}, r"events\[0\] must return one number"),
        ({"delays": [1, 0]}, "delays must"),
        ({"history": 1}, "delays"),
        ({"delays": 1, "history": [1, 2, 3]}, "history must"),
        ({"method": "pece"}, "pass dt"),
        ({"method": "radau", "dt": 0.1}, "leave dt out"),
        ({"method": "RK45"}, "method must"),
        *(
            ({"dt": 0.1, name: value}, f"{name} cannot")
            for name, value in {
                "rtol": 1e-6, "atol": 1e-9, "dense_output": True, "max_step": 1,
                "breakpoints": [0.5], "jac_sparsity": np.eye(2),
            }.items()
        ),
    ],
)  # fmt: skip
def test_bad_arguments(options, match):
    with pytest.raises((TypeError, ValueError), match=match):
        solve_fde(**{"fun": decay, "t_span": (0, 1), "y0": [1, 2], "alpha": 0.5, **options})


@pytest.mark.parametrize("is_declared", [False, True])
@pytest.mark.parametrize("alpha", [0.316, 1.65, 1.78, 1.95])
@pytest.mark.parametrize(("rtol", "rate"), [(5e-4, 0.2), (7e-5, 0.2), (1e-10, 6.6)])
def test_square_waves_whose_jumps_are_unknown_or_a_few_floats_off(alpha, rtol, rate, is_declared):
    start, times = -2.0, np.linspace(0.013, 5.49, 45)
    for width in (0.8946020314518488, *np.linspace(1, 1.3, 12)):
        jumps = np.arange(width, 5.5, width)
        result = solve_fde(
            lambda t, y, width: rate * ((-1) ** math.floor((t - start) / width) - y),
            (start, start + 5.5),
            1,
            alpha,
            args=(width,),
            initial_derivatives=[0],
            rtol=rtol,
            atol=rtol,
            t_eval=start + times,
            **({"breakpoints": start + jumps} if is_declared else {"max_step": width / 2}),
        )
        since = np.maximum(times - jumps[:, None], 0)
        steps = 1 - mittag_leffler(-rate * since**alpha, alpha)
        assert result.success
        assert excess(result.y, 1 - 2 * (-1) ** np.arange(jumps.size) @ steps, rtol, rtol) < 10


@pytest.mark.parametrize("alpha", [0.5, 1, 1.7, 2])
@pytest.mark.parametrize("power", [0.5, 1])
@pytest.mark.sweep
def test_an_unknown_kink_wherever_it_falls_in_a_step(alpha, power):
    fun = numba.njit(lambda t, y, at, power: max(t - at, 0.0) ** power - 0.5 * y)
    times = np.linspace(0, 3, 7)
    for at in np.linspace(0.3, 1.3, 400).tolist():
        options = {"rtol": 1e-8, "atol": 1e-8, "t_eval": times, "initial_derivatives": [0]}
        result = solved(fun, (0, 3), 0, alpha, args=(at, float(power)), **options)
        since = np.maximum(times - at, 0)
        response = mittag_leffler(-0.5 * since**alpha, alpha, alpha + power + 1)
        assert excess(result.y, G(power + 1) * since ** (power + alpha) * response, 1e-8, 1e-8) < 10


def test_a_tiny_order_beside_order_one_at_a_tight_tolerance():
    t = np.array([1e-6, 1.0])
    result = solved(lambda t, y: -y, (0, 1), [1, 1], [0.01, 1], t_eval=t, rtol=1e-11, atol=1e-13)
    assert result.y == pytest.approx(
        np.array([mittag_leffler(-(t**0.01), 0.01), np.exp(-t)]), 1e-10
    )


@pytest.mark.parametrize(
    ("whole", "rest", "expected"), [(1, None, np.exp(-1)), (2, [0], np.cos(1))]
)
def test_an_order_just_above_a_whole_number(whole, rest, expected):
    alpha, options = np.nextafter(whole, 3), {"initial_derivatives": rest, "t_eval": [1]}
    for solve in solve_fde, solve_ensemble:
        assert solve(lambda t, y: -y, (0, 1), 1, alpha, **options).y.item() == pytest.approx(
            expected
        )


def test_an_order_is_rounded_only_where_it_would_be_refused():
    def end(whole, rest):
        alpha = np.nextafter(whole, 3)
        return solved(lambda t, y: 0 * y, (0, 1), 1, alpha, initial_derivatives=rest).y[0, -1]

    assert end(1, None) == pytest.approx(1)
    assert end(1, [5]) == pytest.approx(6)  # Above order 1, the solution is 1 + 5 t.
    assert end(2, [5, 8]) == pytest.approx(6)  # The adaptive method has no order above 2.
