"""Models with switches, bad Jacobians and invariant zeros: the answer is right, or a failure."""

import math

import numba
import numpy as np
import pytest
import scipy.sparse
from equations import excess, solved
from scipy.integrate import solve_ivp

from differint_fast import mittag_leffler, solve_fde

pytestmark = pytest.mark.filterwarnings("ignore:Newton's method keeps failing")


def test_friction_released_from_rest():
    """Until the velocity returns to zero, the friction is a constant force."""

    def solve(friction):
        def fun(t, y):
            return [y[1], -y[0] - 0.1 * y[2] - 0.2 * friction(y[1]), y[1]]

        return solved(fun, (0, 5), [2, 0, 0], [1, 1, 0.9], t_eval=[1, 2, 3, 5])

    result = solve(np.sign)
    assert excess(result.y[:, :3], solve(lambda _: -1).y[:, :3], 1e-6, 1e-9) < 10
    assert result.y[0, -1] == pytest.approx(0.57049, abs=1e-5)


@pytest.mark.parametrize("level", [0, 1, -300])
@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("alpha", [0.4, 0.8, 1])
def test_a_start_on_a_jump(alpha, way, level):
    result = solve_fde(
        lambda t, y: way * (1 - 0.2 * (way * (y - level) > 0)) - (y - level), (0, 1), level, alpha
    )
    exact = level + way * 0.8 * (1 - mittag_leffler(-(result.t**alpha), alpha))
    assert result.success
    assert excess(result.y, exact, 1e-6, 1e-9) < 10


SLOW, FAST = np.array([1.0, 1.0]) / math.sqrt(2), np.array([1.0, -1.0]) / math.sqrt(2)


@pytest.mark.parametrize("stiffness", [2, 1e8])
@pytest.mark.parametrize("size", [30, 1e5, 1e20])
@pytest.mark.parametrize("error", [np.eye(2), np.diag([0, 1]), np.outer(SLOW, SLOW)])
def test_a_wrong_jacobian_hides_no_error(error, size, stiffness):
    matrix = -np.outer(SLOW, SLOW) - stiffness * np.outer(FAST, FAST)
    result = solve_fde(lambda t, y: matrix @ y, (0, 5), SLOW + FAST, 0.8, jac=matrix - size * error)
    slow, fast = (mittag_leffler(-rate * result.t**0.8, 0.8) for rate in (1, stiffness))
    assert result.success
    assert excess(result.y, np.outer(SLOW, slow) + np.outer(FAST, fast), 1e-6, 1e-9) < 10


def test_stiffness_that_ends_at_a_switch():
    """The old Jacobian would damp all that follows."""
    result = solve_fde(
        lambda t, y: [1.0, 1e9 * (1 - y[1]) if y[0] < 2 else math.cos(t)], (0, 9), [0, 1], 1
    )
    exact = 1 + (result.t > 2) * (np.sin(result.t) - math.sin(2))
    assert result.success
    assert excess(result.y, [result.t, exact], 1e-6, 1e-6) < 10


def epidemic(t, y):
    infected, susceptible = y[::2], y[1::2]
    infections = 5e-4 * infected * susceptible
    changes = infections - 0.1 * infected, 20 - 0.02 * susceptible - infections
    return np.column_stack(changes).ravel()


@pytest.mark.parametrize("towns", [1, 60])
@pytest.mark.parametrize("jacobian", ["none", "sparsity"])
@pytest.mark.parametrize("options", [{}, {"atol": 0}])
def test_an_absent_species_stays_absent(towns, jacobian, options):
    if jacobian == "sparsity":
        options = {**options, "jac_sparsity": scipy.sparse.block_diag([np.ones((2, 2))] * towns)}
    start = np.tile([0.0, 800.0], towns)
    start[2:3] = 5  # a second town is infected
    result = solve_fde(epidemic, (0, 3650), start, 0.9, **options)
    assert result.success
    assert not result.y[start == 0].any()
    assert (
        excess(result.y[1:], 1000 - 200 * mittag_leffler(-0.02 * result.t**0.9, 0.9), 1e-6, 0) < 10
    )


def test_an_approximate_jacobian_does_not_seed_an_absent_species():
    result = solve_fde(epidemic, (0, 3650), [0, 800], 0.9, jac=[[0.3, 0.01], [-0.4, -0.02]])
    assert result.success
    assert not result.y[0].any()


@pytest.mark.parametrize("size", [14, 200])
def test_zeros_that_do_not_stay_zero(size):
    matrix = 50 * (np.eye(size, k=-1) - np.eye(size))
    problem = lambda t, y: matrix @ y, (0, 2), np.eye(size)[0]
    result = solved(*problem, 1, jac=matrix, t_eval=[0.2, 2])
    exact = solve_ivp(*problem, "DOP853", t_eval=[0.2, 2], rtol=1e-12, atol=1e-14).y
    assert excess(result.y, exact, 1e-6, 1e-9) < 10
    assert result.nfev < 3000


IMPLICIT = pytest.mark.parametrize("method", ["backward_euler", "trapezoidal"])


@IMPLICIT
@pytest.mark.parametrize("jac", [-1e9, -1e20])
def test_a_wrong_jacobian_fails_a_fixed_step_solve(method, jac):
    result = solve_fde(lambda t, y: -y, (0, 1), 1, 0.8, dt=0.01, method=method, jac=jac)
    assert not result.success
    assert "If you passed jac" in result.message


@IMPLICIT
def test_true_stiffness_passes_the_same_check(method):
    result = solved(lambda t, y: 1e14 * (math.cos(t) - y), (0, 1), 1, 0.8, dt=0.01, method=method)
    assert result.y[0] == pytest.approx(np.cos(result.t), abs=1e-12)


@IMPLICIT
def test_an_absent_species_stays_absent_with_fixed_steps(method):
    result = solve_fde(epidemic, (0, 3650), [0, 800], 0.9, dt=5, method=method)
    assert result.success
    assert not result.y[0].any()


def sliding(switch):
    return lambda t, y: 0.5 * math.sin(t) - switch(y)


LOOSE = {"rtol": 1e-3, "atol": 1e-3}


@pytest.mark.parametrize("y0", [1.001, 1.021])
def test_sliding_that_ends_in_the_shortest_step_is_still_named(y0):
    result = solve_fde(sliding(np.sign), (0, 10), y0, 0.6, rtol=1e-10, atol=1e-12)
    assert "equation 0 chatters" in result.message


@pytest.mark.parametrize("options", [{}, LOOSE, {"rtol": 1e-10, "atol": 1e-12}])
@pytest.mark.parametrize("alpha", [0.3, 0.6, 0.9, 1])
def test_sliding_fails_soon(alpha, options):
    result = solve_fde(sliding(np.sign), (0, 10), 1, alpha, **options)
    assert not result.success
    assert all(word in result.message for word in ("equation 0 chatters", "tanh", "dt"))
    assert result.nfev < 40_000


@pytest.mark.parametrize("options", [{}, LOOSE])
def test_sticking_names_its_equation(options):
    def fun(t, y):
        return [y[1], -y[0] - 0.1 * y[2] - 0.2 * np.sign(y[1]), y[1]]

    result = solve_fde(fun, (0, 50), [2, 0, 0], [1, 1, 0.9], **options)
    assert "equation 1 chatters" in result.message
    assert result.nfev < 40_000


@pytest.mark.parametrize("options", [{}, LOOSE, {"dt": 1e-3}])
@pytest.mark.parametrize("alpha", [0.5, 0.9, 1])
def test_the_remedies_for_sliding_work(alpha, options):
    switch = np.sign if "dt" in options else lambda y: np.tanh(y / 1e-6)
    result = solve_fde(sliding(switch), (0, 10), 1, alpha, t_eval=[5, 10], **options)
    assert result.success
    assert abs(result.y).max() < (3 * 1e-3**alpha if "dt" in options else 1e-5)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
def test_many_crossings_of_a_switch_are_not_sliding(tolerance):
    """The energy is conserved over 40 periods. The phase magnifies any error in that energy."""
    end = 40 * 4 * math.sqrt(2)
    relay = lambda t, y: [y[1], -np.sign(y[0])], (0, end), [1, 0], 1
    result = solve_fde(*relay, rtol=tolerance, atol=tolerance)
    assert result.success
    assert abs(result.y[0]) + result.y[1] ** 2 / 2 == pytest.approx(1, abs=10 * tolerance)


@pytest.mark.parametrize("rtol", np.logspace(-2.5, -4, 7))
def test_a_diverged_attempt_is_not_taken_for_a_switch(rtol):
    """The value is SciPy's, by LSODA at rtol=1e-13."""

    def van_der_pol(t, y):
        return [y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]]

    result = solved(van_der_pol, (0, 2000), [2, 0], 1, rtol=rtol, atol=rtol)
    assert result.y[0, -1] == pytest.approx(1.7061677, abs=10 * rtol)


def thermostat(t, y, width):
    return 0.2 * (5 + 8 * math.sin(t) - y) + 2 + 2 * np.tanh((20 - y) / width)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("has_jac", [False, True])
@pytest.mark.parametrize(("width", "rtol"), [(1e-4, 1e-4), (3e-5, 1e-5), (1e-3, 1e-3)])
def test_a_steep_controller_that_saturates_between_the_nodes(width, rtol, has_jac):
    def jac(t, y, width):
        return -0.2 - 2 / width * (1 - np.tanh((20 - y) / width) ** 2)

    options = {"args": (width,), "t_eval": np.linspace(0, 30, 61)}
    result = solved(thermostat, (0, 30), 19, 1, rtol=rtol, jac=jac if has_jac else None, **options)
    exact = solve_ivp(thermostat, (0, 30), [19], "LSODA", rtol=1e-11, max_step=0.05, **options)
    assert excess(result.y, exact.y, rtol, 0) < 10


@pytest.mark.parametrize(("half_saturation", "rtol"), [(1e-6, 1e-3), (1e-8, 1e-6)])
@pytest.mark.parametrize("alpha", [0.6, 0.9, 1])
def test_saturable_elimination_does_not_step_over_its_pole(alpha, half_saturation, rtol):
    result = solve_fde(lambda t, y: -y / (half_saturation + y), (0, 10), 1, alpha, rtol=rtol)
    assert result.success
    assert -1e-8 < result.y[0, -1] < half_saturation


def test_a_stiff_equation_does_not_hide_a_band_in_another():
    result = solved(lambda t, y: [1, 0.7 < y[0] < 0.71, -1e8 * y[2]], (0, 1), [0, 0, 0], 1)
    assert result.y[1, -1] == pytest.approx(0.01, abs=1e-7)


@pytest.mark.parametrize("alpha", [0.3, 0.5, 0.7])
def test_a_switch_that_starts_another_equation_from_zero(alpha):
    """The first state reaches its threshold at t = 1."""
    threshold = 1 / math.gamma(1 + alpha)
    result = solve_fde(lambda t, y: [1, y[0] > threshold], (0, 3), [0, 0], alpha, atol=1e-11)
    assert result.success
    assert result.y[1, -1] == pytest.approx(2**alpha * threshold, rel=1e-5)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
@pytest.mark.parametrize("stiffness", [1e4, 1e6])
@pytest.mark.parametrize("stop", [0.5, 1.9])
@pytest.mark.sweep
def test_a_state_leaves_a_stiff_stop(stop, stiffness, rtol):
    """The state rests on the stop until t = pi, and then follows -cos(t)."""
    result = solve_fde(
        lambda t, y: math.sin(t) - stiffness * max(y[0] - stop, 0),
        (0, 7),
        0,
        1,
        rtol=rtol,
        dense_output=True,
    )
    assert result.success
    assert result.sol(2 * math.pi)[0] == pytest.approx(stop - 2, abs=10 * rtol + stiffness**-2)


@pytest.mark.parametrize("has_jac", [False, True])
@pytest.mark.parametrize(("stiffness", "alpha"), [(1e4, 0.7), (1e6, 0.5)])
def test_an_oscillator_leaves_a_stiff_contact(stiffness, alpha, has_jac):
    """The reference is another method: the trapezoidal rule, with fine fixed steps."""

    @numba.njit
    def fun(t, y):
        contact = stiffness * max(y[0] - 0.5, 0.0)
        return np.array([y[1], math.sin(t) - y[0] - 0.2 * y[1] - contact])

    def jac(t, y):
        return [[0, 1], [-1 - stiffness * (y[0] > 0.5), -0.2]]

    problem, times = (fun, (0, 15), [0, 0], alpha), np.linspace(0, 15, 101)
    result = solved(*problem, jac=jac if has_jac else None, t_eval=times, **LOOSE)
    fine = solved(*problem, jac=jac, t_eval=times, dt=2e-4, method="trapezoidal")
    assert excess(result.y, fine.y, **LOOSE) < 10
