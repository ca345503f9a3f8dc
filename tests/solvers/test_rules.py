"""Rules of the adaptive method that only save work, or that only rare problems need.

Each limit on the work lies about halfway between the counts with and without the rule.
"""

import math

import numba
import numpy as np
import pytest
import scipy.sparse as sparse
from equations import excess, solved

from differint_fast import mittag_leffler

pytestmark = pytest.mark.filterwarnings("ignore:fun has many kinks")


def epidemic(t, y):
    infections, recoveries = 0.4 * y[0] * y[1], 0.1 * y[1]
    return [-infections, infections - recoveries, recoveries]


def robertson(t, y):
    first, second = -0.04 * y[0] + 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [first, -first - second, second]


def van_der_pol(t, y):
    return [y[1], 100 * (1 - y[0] ** 2) * y[1] - y[0]]


def mackey_glass(t, y, lagged):
    return 2 * lagged[0] / (1 + lagged[0] ** 10) - y


def two_lags(t, y, lagged):
    return -lagged[0] - lagged[1] / 2


# fun, end, y0, further options
MODELS = {
    "relaxation": (lambda t, y: -10 * y, 5, 1, {}),
    "cubic": (lambda t, y: -(y**3), 10, 1e3, {}),
    "saturation": (lambda t, y: -y / (1e-4 + abs(y)), 10, 1, {}),
    "tracking": (lambda t, y: 1e4 * (math.sin(t) - y), 20, 1, {}),
    "late start": (lambda t, y: max(t - 3, 0) ** 5 - y, 5, 0, {}),
    "square wave": (lambda t, y: (t % 1 > 0.5) - y, 10, 0, {}),
    "switch": (lambda t, y: 1.0 + 2 * (y > 1), 3, 0, {}),
    "stiff switch": (lambda t, y: 1e4 * (t - y) + 100 * (y > 1), 3, 0, {}),
    "single precision": (lambda t, y: 1e3 * (math.cos(t) - float(np.float32(y[0]))), 5, 0, {}),
    "epidemic": (epidemic, 150, [0.99, 0.01, 0], {}),
    "Robertson": (robertson, 1e4, [1, 0, 0], {}),
    "van der Pol": (van_der_pol, 200, [2, 0], {}),
    "Mackey-Glass": (mackey_glass, 50, 0.5, {"delays": [2]}),
    "two delays": (two_lags, 3, 1, {"delays": [0.1, 0.3], "history": 0.0}),
}

# model, order, rtol, most calls
SAVINGS = {
    "steps aim below the tolerance": ("Mackey-Glass", 1, 1e-3, 6300),
    "the growth of a step is limited": ("tracking", 0.3, 1e-9, 29_000),
    "steps follow the trend of the error": ("van der Pol", 1, 1e-6, 18_000),
    "an error of zero shows no trend": ("late start", 0.6, 1e-3, 3500),
    "steps grow with the distance from a singular point": ("cubic", 0.6, 1e-3, 9000),
    "the second step of a segment grows more": ("square wave", 1.5, 1e-6, 18_000),
    "an easy first step lengthens the next segment's": ("two delays", 0.6, 1e-3, 4500),
    "whole orders start with a longer step": ("two delays", 1, 1e-9, 4400),
    "the shrinkage of a step is limited": ("switch", 1, 1e-9, 11_800),
    "a first step shrinks without limit, and ever faster": ("Robertson", 0.3, 1e-3, 9400),
    "a hard iteration holds the step back": ("epidemic", 1, 1e-3, 2750),
    "a quick iteration is not hard": ("relaxation", 0.3, 1e-3, 2450),
    "a slow iteration renews the Jacobian": ("saturation", 0.3, 1e-6, 10_000),
    "a residual that falls fast needs no test": ("single precision", 1, 1e-3, 2250),
    "a series that falls is smooth": ("late start", 1.5, 1e-3, 2000),
    "a rough step is searched for a jump": ("square wave", 0.3, 1e-3, 35_000),
    "stiffness does not hide a switch": ("stiff switch", 0.3, 1e-3, 25_000),
    "sums of delays that differ by rounding give one kink": ("two delays", 0.3, 1e-3, 12_000),
    "smooth generations of kinks are not tracked": ("Mackey-Glass", 1.5, 1e-9, 20_500),
}


@pytest.mark.parametrize("rule", SAVINGS)
def test_a_rule_saves_calls(rule):
    """The calls are summed over four tolerances, since one count depends on luck."""
    model, alpha, rtol, most = SAVINGS[rule]
    fun, end, y0, options = MODELS[model]
    options = {"initial_derivatives": [np.zeros_like(y0)], **options}
    results = [
        solved(fun, (0, end), y0, alpha, rtol=tolerance, atol=tolerance / 1e3, **options)
        for tolerance in rtol * np.array([1, 1.5, 2, 3])
    ]
    assert sum(result.nfev for result in results) < most


def test_the_end_of_a_step_sees_the_near_side_of_a_lagged_jump():
    results = [
        solved(lambda t, y, lagged: -lagged[0], (0, 3 * delay), 1, 0.5, delays=[delay], history=0.0)
        for delay in np.linspace(0.1, 1, 10)
    ]
    assert sum(result.nfev for result in results) < 6050


def test_fun_is_probed_clear_of_a_singular_start():
    result = solved(lambda t, y: t**-0.5, (0, 1), 0, 1)
    assert result.y[0, -1] == pytest.approx(2, rel=1e-5)
    assert result.nfev < 2500


def test_a_smooth_fun_leaves_no_first_instants_out():
    """With atol=0 and a state of zero, any change of `fun` between floats would matter."""
    result = solved(lambda t, y: t, (1, 2), 0, 0.3, atol=0)
    assert (result.t < 1.001).sum() > 1
    assert result.y[0, -1] == pytest.approx(1 / math.gamma(1.3) + 1 / math.gamma(2.3), rel=1e-5)


def test_the_kinks_of_many_delays_are_not_all_tracked():
    delays = np.sqrt([2, 3, 5, 7, 11]) / 10
    result = solved(lambda t, y, lagged: -lagged.mean(0), (0, 3), 1, 0.5, delays=delays, rtol=1e-3)
    assert result.nfev < 30_000


def test_a_span_of_few_floats_is_solved():
    result = solved(lambda t, y: -y, (1e15, 1e15 + 2), 1, 0.5)
    assert excess(result.y, mittag_leffler(-np.sqrt(result.t - 1e15), 0.5), 1e-6, 1e-9) < 10


def test_an_order_too_small_for_the_shortest_step():
    result = solved(lambda t, y: -y, (0, 1), 1, 0.003, t_eval=[0.5, 1])
    assert excess(result.y, mittag_leffler(-(result.t**0.003), 0.003), 1e-6, 1e-9) < 10


@pytest.mark.parametrize(("rtol", "most"), [(1e-3, 70), (1e-6, 80)])
def test_a_large_jacobian_is_renewed_sparingly(rtol, most):
    y0, options = np.linspace(1, 10, 40), {"jac_sparsity": sparse.eye_array(40), "rtol": rtol}
    assert solved(lambda t, y: np.cos(t) - y**3, (0, 30), y0, 0.8, **options).njev < most


def test_a_dense_matrix_is_kept_only_while_it_pays():
    def fun(t, y):
        return 101 * (math.sin(3 * t) + t // 2 % 2 - y + y.mean() / 2)

    options = {"rtol": 1e-4, "breakpoints": np.arange(2, 24, 2)}
    result = solved(fun, (0, 24), np.linspace(0, 1, 100), 0.7, **options)
    assert result.nfev < 20_000
    assert result.njev < 16


@numba.njit
def pushed_to_a_stop(t, y, stiffness, stop):
    return math.sin(t) - stiffness * max(y[0] - stop, 0.0)


def test_the_kink_of_a_stiff_stop_is_not_taken_for_a_switch():
    """The state rests on the stop until t = pi, and then follows -cos(t)."""
    options = {"rtol": 1e-6, "t_eval": [2 * math.pi]}
    for stiffness in np.geomspace(1e5, 1e7, 15):
        for stop in np.linspace(0.3, 1.9, 10):
            result = solved(pushed_to_a_stop, (0, 7), 0, 1, args=(stiffness, stop), **options)
            assert result.y[0, 0] == pytest.approx(stop - 2, abs=1e-5)
