"""Models that hide a feature from the nodes, and models that only look hopeless."""

import math

import numba
import numpy as np
import pytest
from equations import G, excess, solved

from differint_fast import mittag_leffler, solve_ensemble, solve_fde

pytestmark = pytest.mark.filterwarnings("error", "ignore:Newton's method keeps failing")


@pytest.mark.parametrize("rate", [50, 1e4, 1e8])
def test_a_band_that_drives_a_stiff_equation(rate):
    def fun(t, y):
        return [1, rate * ((0.5 < y[0] < 0.55) - y[1])]

    result = solved(fun, (0, 1), [0, 0], 1, dense_output=True)
    assert result.sol(0.549)[1] == pytest.approx(-math.expm1(-0.049 * rate), rel=1e-5)


@pytest.mark.parametrize("coupling", [1, 1000, 1e9])
def test_the_unit_of_a_state_does_not_hide_a_band(coupling):
    def fun(t, y):
        return [1, (0.5 < y[0] < 0.55) - y[1] + coupling * y[2], -y[2]]

    result = solved(fun, (0, 1), [0, 0, 0], [1, 0.8, 1], dense_output=True)
    assert result.sol(0.55)[1] == pytest.approx(0.0921828, abs=1e-6)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8, 1e-11])
@pytest.mark.parametrize("alpha", [1.2, 1.6, 1.9, 2])
def test_a_switch_from_rest_above_order_one(alpha, tolerance):
    options = {"rtol": tolerance, "atol": tolerance, "initial_derivatives": [0]}
    result = solved(lambda t, y: 1 + (y > 0), (0, 1), 0, alpha, **options)
    assert excess(result.y, 2 * result.t**alpha / G(alpha + 1), tolerance, tolerance) < 10


@pytest.mark.parametrize("jac", [-5e9, 1e11, -1e14, -1e25])
@pytest.mark.parametrize("alpha", [1.5, 1.87, 2])
def test_a_huge_jacobian_above_order_one(alpha, jac):
    options = {"rtol": 1e-8, "atol": 1e-8, "initial_derivatives": [0], "jac": jac}
    result = solved(lambda t, y: 1 - y, (0, 3), 0, alpha, **options)
    assert excess(result.y, 1 - mittag_leffler(-(result.t**alpha), alpha), 1e-8, 1e-8) < 10


def test_every_echo_of_a_spike_is_resolved():
    @numba.njit
    def neuron(t, y, lagged):
        synapse = 2 / (1 + np.exp(-20 * lagged[0, 0]))
        return np.array([10 * (y[0] - y[0] ** 3 / 3 - y[1] + synapse), y[0] + 1.3])

    def spike(t, y):
        return y[0]

    spike.direction = 1
    options = {"delays": 50, "history": [-1.3, -0.568], "events": spike}
    assert solved(neuron, (0, 2000), [-1.3, -0.9], 1, **options).t_events[0].size == 40


@pytest.mark.parametrize("y0", [1e-12, 1e-10, 1e-20])
def test_a_population_that_starts_below_atol(y0):
    fun, times = numba.njit(lambda t, y: y * (1 - y)), np.linspace(0, 60, 61)
    exact = y0 / (y0 + (1 - y0) * np.exp(-times))
    assert excess(solved(fun, (0, 60), y0, 1, t_eval=times).y, exact, 1e-6, 1e-9) < 10
    members = solve_ensemble(fun, (0, 60), [[y0], [0.5], [y0]], 1, t_eval=times, workers=1)
    assert excess(members.y[::2, 0], exact, 1e-6, 1e-9) < 10
    assert members.nfev[1] == solve_fde(fun, (0, 60), 0.5, 1, t_eval=times).nfev


@pytest.mark.parametrize(("alpha", "power"), [(0.6, 0.5), (0.3, 0.5), (0.5, 0.5), (0.6, 0.3)])
def test_a_steep_root_is_not_a_switch(alpha, power):
    """The reference is another method: PECE, with fine fixed steps."""
    fun = numba.njit(lambda t, y, power: np.sin(t) - np.sign(y) * np.abs(y) ** power)
    problem, options = (fun, (0, 10), 1, alpha), {"args": (power,), "t_eval": [5, 8, 10]}
    result = solved(*problem, **options)
    assert result.y == pytest.approx(solved(*problem, dt=1e-5, **options).y, abs=2e-3)
    if (alpha, power) == (0.6, 0.5):
        assert result.y[0, -1] == pytest.approx(-0.013937, abs=1e-6)


@pytest.mark.parametrize("alpha", [0.4, 0.6, 0.8])
def test_a_steep_root_is_passed_from_every_start(alpha):
    """Rounding decides the path past the root, so one start proves little."""
    fun = numba.njit(lambda t, y: np.sin(t) - np.sign(y) * np.abs(y) ** 0.3)
    ends = [solved(fun, (0, 10), 1 + 1e-7 * k, alpha, t_eval=[10]).y[0, 0] for k in range(10)]
    assert np.ptp(ends) < 1e-6


def test_a_state_that_dies_out_in_finite_time():
    result = solved(lambda t, y: -np.sign(y) * np.sqrt(abs(y)), (0, 10), 1, 1)
    assert excess(result.y, np.maximum(1 - result.t / 2, 0) ** 2, 1e-6, 1e-9) < 10
    assert result.nfev < 50_000


@pytest.mark.parametrize(
    "rounded", [np.float32, lambda x: np.round(x, 7), lambda x: (x + 1e8) - 1e8]
)
def test_a_fun_that_rounds(rounded):
    def solve(convert):
        def fun(t, y):
            return 100 * (convert(np.sin(t)) - convert(y))

        return solved(fun, (0, 20), 0, 0.9, rtol=1e-3, atol=1e-6, t_eval=np.arange(21.0))

    result, exact = solve(rounded), solve(np.float64)
    assert excess(result.y, exact.y, 1e-3, 1e-6) < 10
    assert result.nfev < 3 * exact.nfev


@pytest.mark.parametrize("size", [1, 63, 100])
@pytest.mark.parametrize("alpha", [0.7, 1.7])
def test_a_blow_up_ends_for_any_number_of_equations(alpha, size):
    ones, fun = np.ones(size), numba.njit(lambda t, y: y * y)
    result = solve_fde(fun, (0, 5), ones, alpha, initial_derivatives=[0 * ones], max_nfev=100_000)
    assert "blew up" in result.message


@pytest.mark.parametrize("alpha", [0.7, 1])
def test_kinks_that_the_state_makes_get_no_advice_about_breakpoints(alpha):
    assert solved(lambda t, y: max(math.sin(2 * math.pi * t) - y[0], 0), (0, 100), 0, alpha).success


@pytest.mark.parametrize("other_rate", [1.0, 1e8])
@pytest.mark.parametrize("alpha", [0.3, 0.5, 0.8])
def test_opposite_pulses_do_not_cancel(alpha, other_rate):
    width, rng = 1 / 240, np.random.default_rng(0)
    for _ in range(150):
        first = rng.uniform(0.3, 0.8)
        second = first + rng.uniform(width, 0.1)
        args = first, second, width, other_rate
        result = solved(twin_pulses, (0, 1), [1, 1], alpha, args=args, rtol=1e-3, dense_output=True)
        t = np.array([first, second]) + 0.9 * width
        edges = np.array([first, first + width, second, second + width])
        exact = 1 + np.maximum(t[:, None] - edges, 0) ** alpha @ [1, -1, -1, 1] / G(alpha + 1)
        assert excess(result.sol(t)[:1], [exact], 1e-3, 1e-9) < 10


@numba.njit
def twin_pulses(t, y, first, second, width, rate):
    force = 1.0 * (first < t < first + width) - (second < t < second + width)
    return np.array([force, rate * (np.cos(t) - y[1])])


def test_one_tiny_state_does_not_hide_the_growth_of_another():
    def fun(t, y):
        return [y[0] * (1 - y[0]) - 2 * y[1], -y[1]]

    result = solved(fun, (0, 40), [1e-14, 1e-30], 1)
    assert result.y[0, -1] == pytest.approx(1 / (1 + 1e14 * math.exp(-40)), rel=1e-5)


@pytest.mark.parametrize(("alpha", "power"), [(1, 0.7), (1.5, 0.8), (1.9, 0.999), (2, 1), (1, 0.4)])
@pytest.mark.parametrize("start", [1, 100])
def test_a_singular_start_that_floats_cannot_resolve_fails(start, alpha, power):
    fun, span = lambda t, y: (t - start) ** -power, (start, start + 1)
    result = solve_fde(fun, span, 1, alpha, initial_derivatives=[0])
    if power > 0.5:
        assert "starts at 0" in result.message
    else:
        assert (result.success, result.y[0, -1]) == (True, pytest.approx(1 + 1 / 0.6))


@pytest.mark.parametrize("end", [1e5, 1e6, 1e7])
@pytest.mark.parametrize("alpha", [1.2, 1.5])
def test_a_long_tail_above_order_one(alpha, end):
    options = {"initial_derivatives": [1], "max_nfev": 10_000}
    result = solved(lambda t, y: -y, (0, end), 0, alpha, **options)
    exact = result.t * mittag_leffler(-(result.t**alpha), alpha, 2)
    assert excess(result.y, exact, 1e-6, 1e-9) < 10
