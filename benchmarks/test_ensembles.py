"""Many solves in one call, and the two functions that a fit calls in its inner loop."""

import itertools
from functools import partial

import numpy as np
import pymittagleffler
import pytest
from scipy.integrate import solve_ivp

import differint_fast as df

from .ordinary import sir
from .rough_heston import PRICES, prices, quantlib_pricer

START = [0.99, 0.01, 0.0]
_calls = itertools.count()


@pytest.mark.parametrize("rtol", [1e-6, 1e-3])
def test_a_thousand_epidemics(race, rtol):
    orders, options = np.linspace(0.5, 1, 1000), {"t_eval": np.arange(151.0), "rtol": rtol}

    def loop():
        return [df.solve_fde(sir, (0, 150), START, alpha, **options).y for alpha in orders.tolist()]

    ours = partial(df.solve_ensemble, sir, (0, 150), START, orders[:, None], **options)
    case = f"`solve_ensemble`, 1000 epidemics, each of its own order, `rtol={rtol:g}`"
    result = race("target", ours, {"a loop of `solve_fde`": loop}, 15, case=case, least=2)
    assert result.y == pytest.approx(np.array(loop()), rel=rtol, abs=1e-8)


@pytest.mark.parametrize(
    ("error", "ours", "theirs", "least"),
    [(1.5e-4, (20, 80, 1e-2), (), 2), (1e-6, (28, 120, 5e-5), (128, 6000), 200)],
)
def test_rough_heston(race, error, ours, theirs, least):
    """Each side has about the least work that reaches the error."""
    rival = quantlib_pricer(*theirs)
    name = f"QuantLib, {theirs[1]} steps" if theirs else "QuantLib, with its defaults"
    case = f"`solve_ensemble`, three rough Heston prices, to an error of {error:g}"
    result = race("target", partial(prices, *ours), {name: rival}, 41, case=case, least=least)
    assert max(abs(result - PRICES).max(), abs(rival() - PRICES).max()) < error


def test_dense_output(race, fastest):
    times, options = np.linspace(0, 150, 10**6), {"rtol": 1e-8, "atol": 1e-10, "dense_output": True}
    rivals = {
        f"`sol` of `solve_ivp`, {method}": partial(
            solve_ivp(sir, (0, 150), START, method, **options).sol, times
        )
        for method in ("RK45", "DOP853", "LSODA", "Radau")
    }
    ours = partial(df.solve_fde(sir, (0, 150), START, 0.9, **options).sol, times)
    result = race(
        "target", ours, fastest(rivals), case="evaluating `result.sol` at a million times", least=3
    )
    assert abs(result.sum(axis=0) - 1).max() < 1e-8


PARAMETERS = [(0.3, 1.0), (0.7, 1.0), (0.99, 0.99), (0.9999, 1.0), (1.0, 1.0), (1.0001, 1.0)]
PARAMETERS += [(1.5, 1.0), (2.0, 1.0)]


@pytest.mark.parametrize(("alpha", "beta"), PARAMETERS)
@pytest.mark.parametrize("points", [1, 1000])
def test_mittag_leffler(race, points, alpha, beta):
    z = -5.0 if points == 1 else -np.geomspace(1e-3, 1e4, points)
    ours, theirs = (partial(m.mittag_leffler, z, alpha, beta) for m in (df, pymittagleffler))
    size, least = ("one number", 0.5) if points == 1 else ("1000 points", 1)
    case = f"`mittag_leffler` of {size}, `alpha={alpha}`, `beta={beta}`"
    result = race("target", ours, {"pymittagleffler": theirs}, case=case, least=least)
    assert result == pytest.approx(np.real(theirs()), abs=1e-11)


@pytest.mark.parametrize("points", [1, 1000])
def test_mittag_leffler_at_a_new_order(race, points):
    z = -5.0 if points == 1 else -np.geomspace(1e-3, 1e4, points)

    def at_a_new_order(package):
        return package.mittag_leffler(z, 0.7 + 1e-13 * next(_calls), 1.0)

    case = f"`mittag_leffler` of {'one number' if points == 1 else '1000 points'}, at a new order"
    rivals = {"pymittagleffler": partial(at_a_new_order, pymittagleffler)}
    result = race("target", partial(at_a_new_order, df), rivals, case=case)
    assert result == pytest.approx(df.mittag_leffler(z, 0.7), abs=1e-6)
