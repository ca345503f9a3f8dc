"""The limit on the calls of `fun`."""

import numba
import numpy as np
import pytest

from differint_fast import solve_ensemble, solve_fde

FIXED = "pece", "forward_euler", "backward_euler", "trapezoidal"
METHODS = pytest.mark.parametrize(
    "options", [{}, *({"method": m, "dt": 0.01} for m in FIXED)], ids=["radau", *FIXED]
)


@numba.njit
def forced(t, y, frequency):
    return np.sin(frequency * t) - y


def dose(t, y, frequency):
    return t - 0.1


dose.reset = lambda t, y, frequency: y + 1


@METHODS
@pytest.mark.parametrize(("fun", "events"), [(forced, None), (forced.py_func, dose)])
def test_a_solve_past_the_limit_fails_and_keeps_its_start(options, fun, events):
    def solve(limit):
        return solve_fde(
            fun, (0, 5), [1.0], 0.8, args=(20.0,), events=events, max_nfev=limit, **options
        )

    whole = solve(None)
    limit = whole.nfev // 2
    part = solve(limit)
    assert (part.success, part.status) == (False, -1)
    assert f"max_nfev calls of fun at t = {part.t[-1]:.9g}." in part.message
    assert limit < part.nfev < limit + 200
    assert 0 < part.t[-1] < 5
    assert np.array_equal(part.y, whole.y[:, : part.t.size])
    enough = solve(whole.nfev)
    assert enough.success
    assert np.array_equal(enough.y, whole.y)


@METHODS
@pytest.mark.parametrize("fun", [forced, forced.py_func])
def test_each_member_has_its_own_limit(options, fun):
    frequencies = [1.0, 300.0, 2.0, 3.0, 300.0, 4.0]
    limit = 300 if options else 3000
    options = {"t_eval": [1e-3, 5], "max_nfev": limit, **options}
    result = solve_ensemble(fun, (0, 5), [1.0], 0.8, params=frequencies, workers=2, **options)
    assert result.success.tolist() == [f < 300 and "dt" not in options for f in frequencies]
    for i, frequency in enumerate(frequencies):
        alone = solve_fde(fun, (0, 5), [1.0], 0.8, args=(frequency,), **options)
        assert (result.nfev[i], result.messages[i]) == (alone.nfev, alone.message)
        assert np.array_equal(result.y[i, :, : alone.t.size], alone.y)
        assert np.isnan(result.y[i, :, alone.t.size :]).all()


def test_dense_output_reaches_as_far_as_the_solve():
    result = solve_fde(lambda t, y: -y, (0, 50), [1.0], 1.0, max_nfev=100, dense_output=True)
    assert not result.success
    t = np.linspace(0, result.t[-1], 9)
    assert result.sol(t)[0] == pytest.approx(np.exp(-t), rel=1e-5)


@pytest.mark.parametrize("limit", [0, -1, 2.5, True, "9"])
def test_a_bad_limit_is_refused(limit):
    with pytest.raises((TypeError, ValueError), match="max_nfev must be"):
        solve_fde(lambda t, y: -y, (0, 1), [1.0], 0.5, max_nfev=limit)
