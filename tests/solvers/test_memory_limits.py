"""Adaptive solves and ensembles fit in the memory limit, or are refused."""

import numba
import numpy as np
import pytest
from memory import assert_refused_near_its_peak, memory_limit, peak_of

from differint_fast import solve_ensemble, solve_fde


@numba.njit
def decay(t, y):
    return -y


@numba.njit
def undefined(t, y):
    return y * np.nan


@numba.njit
def half(t, y):
    return y[0] - 0.5


@numba.njit
def ticks(t, y):
    return np.sin(100 * t)


def ensemble(shape, alpha=1.0, fun=decay, **options):
    return lambda: solve_ensemble(fun, (0, 1), np.ones(shape), alpha, t_eval=[1], **options)


@pytest.mark.parametrize("rtol", [1e-3, 1e-10])
def test_a_whole_order_is_not_charged_for_a_history(rtol):
    def solve(alpha):
        return solve_fde(decay, (0, 1), np.ones(3000), alpha, t_eval=[1], rtol=rtol)

    with memory_limit(8 * 3000 * 250), pytest.raises(MemoryError, match="solve of 3000 equations"):
        solve(0.5)
    with memory_limit(peak_of(lambda: solve(1.0))):
        assert solve(1.0).success


@pytest.mark.parametrize(
    "call",
    [
        ensemble((20_000, 1), fun=undefined, dt=0.5),  # each member has its own message
        ensemble((20_000, 1), events=[half, half], dt=0.5),
        ensemble((600, 3), events=ticks, dt=0.01),
        ensemble((1000, 1), fun=decay.py_func, events=half, dt=0.5),
        ensemble((2000, 50), dt=0.5),
    ],
    ids=["members", "events", "occurrences", "alone", "equations"],
)
def test_the_check_of_an_ensemble_is_near_to_the_peak(call):
    assert_refused_near_its_peak(call, refused_at=0.75, allowed_at=2)


@pytest.mark.parametrize(
    ("shape", "options", "match"),
    [
        ((10**6, 1), {"events": half}, "1000000 members at 1 times, with their events"),
        ((10**6, 1), {"dt": 0.5}, "1000000 members at 1 times"),  # for their messages
        ((4, 10**6), {}, "1000000 equations"),
        ((4, 10**6), {"dt": 0.01}, "1000000 equations"),
    ],
)
def test_a_refusal_comes_before_any_call(shape, options, match):
    with memory_limit(400e6), pytest.raises(MemoryError, match=match):
        ensemble(shape, 0.5, lambda t, y: pytest.fail("called"), **options)()


@pytest.mark.parametrize("options", [{}, {"dt": 0.01}])
def test_large_members_take_turns_if_only_one_fits(options):
    one = peak_of(lambda: solve_fde(decay, (0, 1), np.ones(4000), 0.5, t_eval=[1], **options))
    limit = 1.5 * one
    with memory_limit(limit):
        assert peak_of(ensemble((8, 4000), 0.5, workers=4, **options)) < limit
