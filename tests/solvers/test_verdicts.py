"""The parts of the adaptive method: which verdict ends each attempt, and Newton's decisions."""

import math
from unittest import mock

import numba
import numpy as np
import pytest
from equations import excess, solved

from differint_fast import mittag_leffler
from differint_fast.solvers._adaptive import loop, solve
from differint_fast.solvers._newton.convergence import GIVE_UP, ITERATE, RENEW, next_action

NAMES = "accepted", "too long", "rough", "missed", "diverged", "undefined"
pytestmark = pytest.mark.filterwarnings("ignore:fun has many kinks")


def verdicts_of(*arguments, **options):
    """Return how many attempts of a solve have ended in each way."""
    with mock.patch.object(solve, "_ending", wraps=solve._ending) as ending:
        solved(*arguments, **options)
    return dict(zip(NAMES, ending.call_args.args[-1].verdicts.tolist(), strict=True))


def test_the_names_follow_the_solver():
    assert [getattr(loop, name.upper().replace(" ", "_")) for name in NAMES] == [*loop.VERDICTS]


@pytest.mark.parametrize("rate", [1, 1e4, 1e9])
@pytest.mark.parametrize("count", [2, 10_000])
def test_the_audit_rejects_no_step_of_a_smooth_model(rate, count):
    times = np.linspace(0, 20, count)
    counts = verdicts_of(lambda t, y: rate * (2 + np.sin(t) - y), (0, 20), 2, 0.6, t_eval=times)
    assert counts["missed"] == counts["diverged"] == 0
    assert counts["too long"] + counts["rough"] < counts["accepted"] / 3


@pytest.mark.parametrize(
    ("fun", "y0", "reason"),
    [
        (lambda t, y: float(70 < t < 70.5), 0, "missed"),
        (lambda t, y: abs(t - 33), 0, "rough"),
        (lambda t, y: -np.sign(y) * np.sqrt(abs(y)), 1, "diverged"),
        (lambda t, y: np.where(y > 0, -np.log(abs(y)) - 8, np.nan), 1, "undefined"),
    ],
)
def test_each_kind_of_trouble_gets_its_verdict(fun, y0, reason):
    assert verdicts_of(fun, (0, 100), y0, 1)[reason] > 0


@pytest.mark.parametrize(
    ("norm", "rate", "left", "may_renew", "is_patient", "action"),
    [
        (10, 0.01, 9, True, True, ITERATE),
        (10, 0.5, 9, True, True, RENEW),
        (10, 0.5, 9, False, False, ITERATE),
        (10, 0.5, 3, False, False, GIVE_UP),
        (10, 0.5, 3, False, True, ITERATE),
        (10, 2, 9, True, True, RENEW),
        (10, 2, 9, True, False, GIVE_UP),
        (10, 0.01, 0, True, True, GIVE_UP),
        (math.inf, math.inf, 9, True, True, GIVE_UP),
    ],
)
def test_newtons_next_action(norm, rate, left, may_renew, is_patient, action):
    assert next_action.py_func(norm, rate, left, may_renew, is_patient) == action


def test_a_small_brief_pulse_is_not_lost_among_many_samples():
    times = np.linspace(0, 100, 10_000)
    for at in times[5000::701].tolist():
        result = solved(
            lambda t, y, at: 1e5 * (1 + 2e-5 * (abs(t - at) < 1e-3) - y),
            (0, 100), 1, 1, args=(at,), t_eval=times,
        )  # fmt: skip
        assert excess(result.y, 1 + 2e-5 * (times == at), 1e-6, 1e-9) < 10


def test_an_input_with_many_jumps_is_sampled_more_finely():
    """The last pulse is far shorter than a 250th of the span."""

    def fun(t, y):
        return float(t % 1 > 0.5 if t < 20 else 77.7 < t < 77.75)

    assert solved(fun, (0, 100), 0, 1).y[0, -1] == pytest.approx(10.05, rel=1e-5)


@pytest.mark.parametrize("alpha", [0.4, 0.5, 0.6, 0.7])
@pytest.mark.parametrize("stop", [0.3, 0.4, 0.5, 0.6])
@pytest.mark.sweep
def test_the_test_of_the_matrix_sees_a_contact_end_in_any_state(stop, alpha):
    """The reference is another method: the trapezoidal rule, with fine fixed steps."""
    options = {"args": (stop,), "t_eval": np.linspace(0, 15, 101)}
    fine = solved(bouncing, (0, 15), [0, 0], alpha, dt=2e-4, method="trapezoidal", **options)
    for tolerance in 1e-2, 3e-3, 1e-3, 3e-4:
        result = solved(bouncing, (0, 15), [0, 0], alpha, rtol=tolerance, atol=tolerance, **options)
        assert excess(result.y, fine.y, tolerance, tolerance) < 10


@numba.njit
def bouncing(t, y, stop):
    return np.array([y[1], math.sin(t) - y[0] - 0.2 * y[1] - 1e6 * max(y[0] - stop, 0.0)])


@pytest.mark.parametrize(("alpha", "end"), [(0.5, 1e16), (0.9, 1e10), (0.99, 1e9)])
def test_a_solution_decays_through_many_decades(alpha, end):
    result = solved(lambda t, y: -y, (0, end), 1, alpha, atol=0, rtol=1e-9, max_nfev=20_000)
    assert excess(result.y, mittag_leffler(-(result.t**alpha), alpha), 1e-9, 1e-14) < 10
