"""The speed targets of `Stream` and `solve_fde`."""

from functools import partial

import numba
import numpy as np
import pytest
from pycaputo.controller import make_fixed_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.fode.caputo import PECE
from pycaputo.stepping import evolve

import differint_fast as df

from .problems import ALPHA, brusselator, check_gl, noise

jitted = numba.njit(brusselator)
STEPS = 4000  # The time of pycaputo grows as the square of the steps, and ours in proportion.


@numba.njit
def push_all(stream, y):
    outputs = np.empty_like(y)
    for i in range(y.size):
        outputs[i] = stream.push(y[i])
    return outputs


def solve(fun, steps=STEPS):
    return df.solve_fde(fun, (0, 50), [1, 2], 0.8, dt=50 / steps).y[:, -1]


def test_push(race):
    y = noise(10_000)
    a = y[:1000].copy()

    def dots():
        dot = np.dot
        for _ in range(y.size):
            dot(a, a)

    rivals = {"as many calls of `np.dot` on 1000 samples": dots}
    case = "10,000 calls of `Stream.push` in `@njit`"
    check_gl(race("target", lambda: push_all(df.Stream(ALPHA), y), rivals, case=case, least=10), y)


def test_extend(race):
    y = noise(2**20)
    rivals = {"`grunwald_letnikov`": partial(df.grunwald_letnikov, y, ALPHA)}
    case = "`Stream.extend`, 2^20 samples"
    check_gl(race("target", lambda: df.Stream(ALPHA).extend(y), rivals, case=case, is_cost=True), y)


@pytest.mark.parametrize(("kind", "least"), [("jitted", 200), ("plain", 12)])
def test_brusselator(race, kind, least):
    fun, answers = jitted if kind == "jitted" else brusselator, []

    def with_pycaputo():
        control = make_fixed_controller(50 / STEPS, tstart=0.0, tfinal=50.0)
        orders = (CaputoDerivative(0.8),) * 2
        method = PECE(
            ds=orders,
            control=control,
            source=fun,
            y0=(np.array([1.0, 2.0]),),
            corrector_iterations=1,
        )
        answers.append(list(evolve(method, dtinit=50 / STEPS))[-1].y)

    case = f"`solve_fde`, the Brusselator, {STEPS} fixed steps, {kind} `fun`"
    result = race(
        "target", partial(solve, fun), {"pycaputo": with_pycaputo}, 9, case=case, least=least
    )
    assert result == pytest.approx(answers[0], abs=1e-8)


def test_linear_time(race):
    rivals = {"100,000 steps": partial(solve, jitted, 10**5)}
    result = race(
        "target",
        partial(solve, jitted, 10**6),
        rivals,
        7,
        case="`solve_fde`, the Brusselator, a million fixed steps",
        most=13,
    )
    assert result == pytest.approx(solve(jitted, 10**5), abs=1e-3)
