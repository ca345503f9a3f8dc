"""A fixed-step solve checks the whole of its memory, and not each array alone."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse

from differint_fast import solve_fde
from differint_fast._runtime.data import allocation


def decay(t, y, *lagged):
    return -y


def limit_memory(monkeypatch, nbytes):
    monkeypatch.setattr(allocation, "allowed_memory", lambda: nbytes)


def test_the_two_histories_of_pece_count_together(monkeypatch):
    limit_memory(monkeypatch, 200_000_000)
    problem = decay, (0, 1), np.ones(100_000), 0.5
    assert solve_fde(*problem, dt=0.005, t_eval=[1], method="forward_euler").success
    with pytest.raises(MemoryError, match="100000 equations"):
        solve_fde(*problem, dt=0.005, t_eval=[1])


@pytest.mark.parametrize(
    "options",
    [
        {"method": "pece"},
        {"method": "forward_euler", "t_eval": [1], "delays": 0.9},
        {"method": "backward_euler", "jac": -scipy.sparse.eye(8000)},
    ],
)
def test_the_check_is_near_to_the_peak(options, monkeypatch):
    def solve():
        return solve_fde(decay, (0, 1), np.ones(8000), 0.5, dt=0.005, **options)

    solve()  # compiling takes memory too
    tracemalloc.start()
    solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    limit_memory(monkeypatch, 1.5 * peak)
    assert solve().success
    limit_memory(monkeypatch, 0.9 * peak)
    with pytest.raises(MemoryError):
        solve()


def test_a_short_solve_needs_only_the_memory_that_it_touches(monkeypatch):
    limit_memory(monkeypatch, 100_000_000)
    result = solve_fde(lambda t, y: np.ones(y.size), (0, 1), np.zeros(100_000), 0.5, dt=0.1)
    assert np.allclose(result.y[:, -1], 2 / np.sqrt(np.pi))
