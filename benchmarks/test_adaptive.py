"""The adaptive solver: beside SciPy and pycaputo, on large systems, and in sweeps."""

import itertools
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
import pytest
from pycaputo.controller import make_fixed_controller, make_graded_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.events import StepCompleted
from pycaputo.fode import caputo as fode
from pycaputo.stepping import evolve
from scipy.integrate import solve_ivp

import differint_fast as df

from . import elements
from .heat import heat_error, solve_heat
from .ordinary import brusselator, decay, robertson, sir

_calls = itertools.count()


# fun, end, y0, order, rtol
PROBLEMS = {
    "`D**0.8 y = -10 y`": (decay, 5, [1.0], 0.8, 1e-12),
    "an epidemic (SIR)": (sir, 150, [0.99, 0.01, 0.0], 0.9, 1e-8),
    "an epidemic (SIR) at a new order": (sir, 150, [0.99, 0.01, 0.0], 0.9, 1e-8),
    "Robertson's stiff reactions": (robertson, 1e4, [1.0, 0.0, 0.0], 0.8, 1e-8),
    "the Brusselator": (brusselator, 220, [1.2, 2.8], 0.9, 1e-8),
}


def relaxation_error(t, y, alpha=0.8, rate=10):
    t, y = (np.concatenate((a[:500], a[500 :: 1 + a.size // 500])) for a in (t, y))
    return float(abs(y - df.mittag_leffler(-rate * t**alpha, alpha)).max())


@pytest.mark.parametrize("name", PROBLEMS)
def test_beside_an_ordinary_equation(race, fastest, name):
    fun, end, y0, alpha, rtol = PROBLEMS[name]
    tolerances = {"rtol": rtol, "atol": rtol / 100}
    methods = ["LSODA", "BDF", "Radau"] + ["DOP853", "RK45"] * (fun is not robertson)
    rivals = {
        f"`solve_ivp` at order 1, {m}": partial(solve_ivp, fun, (0, end), y0, m, **tolerances)
        for m in methods
    }

    def ours():
        return df.solve_fde(
            fun, (0, end), y0, alpha + ("new" in name) * 1e-15 * next(_calls), **tolerances
        )

    result = race(
        "target", ours, fastest(rivals), case=f"`solve_fde`, {name}, `rtol={rtol:g}`", least=2
    )
    finer = df.solve_fde(fun, (0, end), y0, alpha, rtol=1e-13, atol=1e-16)
    assert result.y[:, -1] == pytest.approx(finer.y[:, -1], rel=10 * rtol)


def loosest(solve, settings, error):
    """Return the first of the settings at which a solve of the relaxation reaches this error."""
    return next((partial(solve, s) for s in settings if relaxation_error(*solve(s)) <= error), None)


def relax(fun, alpha=0.8, end=5, **options):
    result = df.solve_fde(fun, (0, end), [1.0], alpha, **options)
    return result.t, result.y[0]


def with_pycaputo(method, steps, grading, alpha=0.8, rate=10.0, end=5.0):
    if grading == 1:
        control = make_fixed_controller(end / steps, tstart=0.0, tfinal=end)
    else:
        control = make_graded_controller(0.0, end, steps, r=grading)
    options = (
        {"corrector_iterations": 1}
        if method is fode.PECE
        else {"source_jac": lambda t, y: np.array([-rate])}
    )
    stepper = method(
        ds=(CaputoDerivative(alpha),),
        control=control,
        source=lambda t, y: -rate * y,
        y0=(np.ones(1),),
        **options,
    )
    first = end / steps if grading == 1 else control.timesteps[0]
    done = [event for event in evolve(stepper, dtinit=first) if isinstance(event, StepCompleted)]
    return np.hstack([np.ravel(event.t) for event in done]), np.hstack(
        [np.ravel(event.y) for event in done]
    )


TOLERANCES = 10 ** -np.arange(3, 9, 0.5)


def test_beside_fixed_steps(race):
    ours = loosest(lambda rtol: relax(decay, rtol=rtol, atol=rtol), TOLERANCES, 1e-7)
    pece = loosest(lambda steps: relax(decay, dt=5 / steps), 2e5 * 1.05 ** np.arange(40), 1e-7)
    race(
        "target",
        ours,
        {"`solve_fde` with fixed steps": pece},
        case="`solve_fde`, `D**0.8 y = -10 y` to an error of 1e-7",
        least=300,
    )


def test_beside_pycaputo(race, fastest):
    ours = loosest(lambda rtol: relax(decay.py_func, rtol=rtol, atol=rtol), TOLERANCES, 1e-6)
    counts = (1100 * 1.12 ** np.arange(8)).astype(int).tolist()
    rivals = {
        f"pycaputo, trapezoidal rule on a grid of grading {r}": loosest(
            partial(with_pycaputo, fode.Trapezoidal, grading=r), counts, 1e-6
        )
        for r in (2, 2.5, 3)
    }
    race(
        "target",
        ours,
        fastest({k: v for k, v in rivals.items() if v}),
        7,
        case="`solve_fde`, `D**0.8 y = -10 y` to an error of 1e-6, plain `fun`",
        least=100,
    )


def test_linear_time(race):
    def solve(end):
        return df.solve_fde(brusselator, (0, end), [1.2, 2.8], 0.9, rtol=1e-8)

    rivals = {"up to t = 220": partial(solve, 220)}
    assert race(
        "target",
        partial(solve, 2200),
        rivals,
        case="`solve_fde`, the Brusselator up to t = 2200",
        most=12,
    ).success


@pytest.mark.parametrize("order", ["repeated", "new"])
def test_the_cost_of_a_fixed_step_call(race, order):
    def call():
        return relax(decay, 0.8 + (order == "new") * 1e-15 * next(_calls), 1e-4, dt=1e-4)

    result = race(
        "time", call, {}, 101, case=f"`solve_fde`, one fixed step, at a {order} order", most=1.5e-4
    )
    assert relaxation_error(*result) < 1e-4


def test_a_sweep_on_two_threads(race):
    def solve(alpha):
        return df.solve_fde(brusselator, (0, 200), [1.2, 2.8], alpha, t_eval=[200]).y

    orders = np.linspace(0.85, 0.95, 60)
    with ThreadPoolExecutor(2) as pool:
        rivals = {"the same on one thread": lambda: list(map(solve, orders))}
        results = race(
            "target",
            lambda: list(pool.map(solve, orders)),
            rivals,
            case="`solve_fde`, 60 Brusselators in a pool of two threads",
            least=1.7,
        )
    assert np.array_equal(results[7], solve(orders[7]))


def test_the_heat_equation(race):
    rivals = {
        "1000 fixed trapezoidal steps, without `jac`": partial(
            solve_heat, 1000, dt=1e-3, method="trapezoidal", jac=None
        )
    }
    result = race(
        "target",
        partial(solve_heat, 1000),
        rivals,
        7,
        case="`solve_fde`, the heat equation on 1000 points, with a sparse `jac`",
    )
    assert heat_error(result, 1000) < 10


def test_the_heat_equation_scales(race):
    rivals = {"10,000 points": partial(solve_heat, 10**4)}
    result = race(
        "target",
        partial(solve_heat, 10**5),
        rivals,
        5,
        case="`solve_fde`, the heat equation on 100,000 points",
        most=13,
    )
    assert heat_error(result, 10**5) < 10


@pytest.mark.parametrize("dimensions", [1, 2])
def test_finite_elements(race, dimensions):
    mass, stiffness, y0 = elements.assemble(dimensions)
    rivals = {"a lumped mass": partial(elements.solve, None, elements.lumped(mass, stiffness), y0)}
    case = f"`solve_fde`, {y0.size} unknowns of finite elements in {dimensions}-d, with `mass`"
    ours = partial(elements.solve, mass, stiffness, y0)
    result = race("target", ours, rivals, 7, case=case, most=2)
    assert result.y[:, 0] == pytest.approx(elements.exact(mass, stiffness, y0), rel=1e-5, abs=1e-8)


@pytest.mark.parametrize(("points", "dimensions"), [(10**5, 1), (100, 2)])
def test_the_heat_equations_memory(measure, points, dimensions):
    def in_a_new_process():
        command = [sys.executable, "-m", "benchmarks.heat", str(points), str(dimensions)]
        return dict(
            zip(
                ("seconds", "megabytes", "error"),
                map(float, subprocess.check_output(command).split()),
                strict=True,
            )
        )

    figures = measure("heat", in_a_new_process, case=" × ".join([f"{points:,}"] * dimensions))
    assert figures["error"] < 10


# order, rate, end
WORK_PRECISION = {
    "smooth: D^0.8 y = -10 y": (0.8, 10.0, 5.0),
    "stiff: D^0.5 y = -1e4 y": (0.5, 1e4, 1.0),
    "small order: D^0.2 y = -10 y": (0.2, 10.0, 1.0),
}


@numba.njit
def linear(t, y, rate):
    return -rate * y


def contestants(alpha, rate, end):
    ours = partial(relax, linear, alpha, end, args=(rate,))
    for digits in range(3, 13):
        yield "adaptive (the default)", partial(ours, rtol=10.0**-digits, atol=10.0**-digits)
    for method, digits in itertools.product(("pece", "backward_euler", "trapezoidal"), range(2, 6)):
        yield method, partial(ours, method=method, dt=end / 10**digits)
    theirs = partial(with_pycaputo, alpha=alpha, rate=rate, end=end)
    for steps in (64, 256, 1024):
        yield "pycaputo PECE", partial(theirs, fode.PECE, steps, 1)
        yield (
            "pycaputo trapezoidal, graded",
            partial(theirs, fode.Trapezoidal, steps, min(4, 2 / alpha)),
        )


@pytest.mark.parametrize("name", WORK_PRECISION)
def test_work_and_precision(measure, best_time, name):
    alpha, rate, end = WORK_PRECISION[name]

    def points():
        found = []
        for method, solve in contestants(alpha, rate, end):
            with np.errstate(all="ignore"):
                t, y = solve()
                error = relaxation_error(t, y, alpha, rate)
            if t[-1] > 0.99 * end and error < 10:
                found.append((method, best_time(solve), error))
        return {"points": found}

    assert min(error for _, _, error in measure("precision", points, case=name)["points"]) < 1e-11
