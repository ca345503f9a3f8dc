"""Start-up, memory and Ctrl-C."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pytest

import differint_fast as df

from .release import FOLDER, NAME, PACKAGE, released_package

PRELUDE = """
import time, numba, numpy as np, differint_fast as df
y = np.ones(100)
def decay(t, y): return -y
def solve(fun, **options): df.solve_fde(fun, (0, 1), 1, 0.5, dt=0.1, **options)
began = time.perf_counter()
"""
FIRST_CALLS = {
    "`GL`, `grunwald_letnikov`": "df.GL(0.5, y)",
    "`GLI`, `improved_grunwald_letnikov`": "df.GLI(0.5, y)",
    "`RL`, `riemann_liouville`": "df.RL(0.5, y)",
    "`caputo`": "df.caputo(y, 0.5)",
    "`CRONE`": "df.CRONE(0.5, np.ones((100, 100)))",
    "a long series": "df.GL(0.5, np.ones(10**5))",
    "a long series, at an order above 2": "df.GL(2.5, np.ones(10**5))",
    "a batch of short series": "df.grunwald_letnikov(np.ones((100, 10)), 0.5)",
    "a long window": "df.grunwald_letnikov(np.ones(10**4), 0.5, window=1000)",
    "`grunwald_letnikov_inverse`, with a window": "df.grunwald_letnikov_inverse(y, 0.5, window=9)",
    "an uneven grid, a short series": "df.caputo(y, 0.5, x=y.cumsum(), method='direct')",
    "an uneven grid, a long series": "df.caputo(y, 0.5, x=y.cumsum(), method='soe')",
    "`precision='single'`": "df.grunwald_letnikov(np.ones(10**5, 'f'), 0.5, precision='single')",
    "an array of orders": "df.grunwald_letnikov(np.ones(5000), [0.4, 0.5])",
    "`riesz`": "df.riesz(np.ones(10**5), 0.5)",
    "`weyl`": "df.weyl(y, 0.5)",
    "`Differintegral`": "df.Differintegral(0.5, 100) @ y",
    "`difference`, `undifference`": "df.timeseries.difference(y, 0.5)",
    "`stationary_order`, with its import of statsmodels": "df.timeseries.stationary_order(y)",
    "`FractionalDifference`, with its imports": "df.sklearn.FractionalDifference()"
    ".fit_transform(y[:, None])",
    "`GLpoint`": "df.GLpoint(0.5, y)",
    "`RLpoint` and the four Caputo points": "df.CaputoL2point(1.5, y)",
    "`GLcoeffs`, `window_length`": "df.GLcoeffs(0.5, 9)",
    "`RLcoeffs`, `RLmatrix`": "df.RLmatrix(0.5, 9)",
    "`poch`": "df.poch(0.5, 3)",
    "`mittag_leffler`, `MittagLeffler`": "df.mittag_leffler([0.1, -5], 1)",
    "`Stream`": "df.Stream(0.5).push(1.0)",
    "`solve_fde`, adaptive": "df.solve_fde(decay, (0, 1), 1, 0.5)",
    "`solve_fde`, explicit fixed steps; `PCsolver`": "solve(decay)",
    "`solve_fde`, implicit fixed steps": "solve(decay, method='trapezoidal')",
    "`solve_fde`, explicit fixed steps, with a new jitted `fun`": "solve(numba.njit(decay))",
    "`solve_ensemble`": "df.solve_ensemble(numba.njit(decay), (0, 1), 1, [[0.5], [1]], t_eval=[1])",
    "`TransferFunction.step`": "(1 / (df.systems.s**0.5 + 1)).step(1)",
    "`TransferFunction.is_stable`": "(1 / (df.systems.s**0.5 + 1)).is_stable()",
    "all other names together": "df.Gamma(1j), df.Beta(1, 2), df.PCcoeffs(1.5, 1, 2), "
    "df.GLIinterpolat(1), "
    "df.choose_method(9, 1), df.checkValues(1, 0, 1, 9), df.functionCheck(y, 0, 1, 100), "
    "df.isInteger(1), df.isPositiveInteger(1)",
}


def run_script(script, cache=None):
    """Run with this JIT cache, or with an empty one."""
    with tempfile.TemporaryDirectory() as empty:
        variables = {
            "NUMBA_CACHE_DIR": str(cache or empty),
            "PYTHONPATH": os.pathsep.join([str(Path(df.__file__).parents[1]), str(FOLDER)]),
        }
        return subprocess.check_output(
            [sys.executable, script], env={**os.environ, **variables}, text=True
        )


def scripts_for(case, folder):
    """Write a script that makes this first call: one for the present code, one for the release."""
    released_package()
    for package in ("differint_fast", PACKAGE):
        script = folder / f"run_{package}.py"
        script.write_text(PRELUDE.replace("differint_fast", package) + FIRST_CALLS[case])
        yield script


START_UP_CASES = ["`GL`, `grunwald_letnikov`", "a long series", "`solve_fde`, adaptive"]


@pytest.mark.parametrize("case", START_UP_CASES)
def test_a_cold_start(race, tmp_path, case):
    ours, released = (partial(run_script, script) for script in scripts_for(case, tmp_path))
    race("release", ours, {NAME: released}, 2, case=f"a new process, cold cache: {case}", most=1.6)


@pytest.mark.parametrize("case", START_UP_CASES)
def test_a_warm_start(measure, tmp_path, case):
    scripts = list(scripts_for(case, tmp_path))

    def seconds(script):
        began = time.perf_counter()
        run_script(script, tmp_path)
        return time.perf_counter() - began

    def extra_time():
        ours, released = np.min([[seconds(script) for script in scripts] for _ in range(7)], axis=0)
        return {"value": ours - released}

    name = f"time beyond that of {NAME} for a new process, warm cache: {case}"
    measure("release limit", extra_time, case=name, unit="s", most=0.3)


def test_compiling_ahead_on_all_cores(measure):
    def seconds(**variables):
        command, began = [sys.executable, "-m", "differint_fast", "--compile"], time.perf_counter()
        with tempfile.TemporaryDirectory() as empty:
            subprocess.check_output(
                command, env=os.environ | variables | {"NUMBA_CACHE_DIR": empty}
            )
        return time.perf_counter() - began

    def speed_up():
        return {"value": seconds(NUMBA_NUM_THREADS="1") / seconds(NUMBA_NUM_THREADS="2")}

    case = "speed of `--compile` on two cores, over that on one"
    measure("limit", speed_up, case=case, unit="×", least=1.6)


@pytest.mark.parametrize("case", FIRST_CALLS)
def test_cost_of_a_first_call(measure, tmp_path, case):
    script = tmp_path / "first.py"
    script.write_text(f"{PRELUDE}{FIRST_CALLS[case]}\nprint(time.perf_counter() - began)\n")
    figures = measure(
        "startup",
        lambda: {state: float(run_script(script, tmp_path)) for state in ("cold", "warm")},
        case=case,
    )
    assert figures["cold"] > 0


@pytest.mark.parametrize("dtype", ["float64", "float32", "float64, in place"])
def test_extra_memory(measure, dtype):
    y = np.ones(10**8, dtype.partition(",")[0])
    out = y if "place" in dtype else np.empty_like(y)
    df.grunwald_letnikov(y[: 10**4], 0.5)

    def traced():
        tracemalloc.start()
        df.grunwald_letnikov(y, 0.5, out=out)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return {"value": peak / 1e6}

    measure(
        "limit", traced, case=f"extra memory with `out=`, 1e8 samples, {dtype}", unit="MB", most=64
    )
    assert out[-1] == pytest.approx((np.pi * y.size) ** -0.5, rel=1e-6)


@numba.njit
def turns_slow(t, y):
    """Take about a tenth of a second for each call, from the middle of the span."""
    x = 1.0
    for _ in range(8_000_000 if t > 0.5 else 0):
        x = np.cos(x)
    return -x * y


@pytest.mark.parametrize(
    "case", ['`method="direct"`', "a jitted solve", "a jitted solve whose `fun` turns slow"]
)
def test_ctrl_c(measure, case):
    fun = numba.njit(lambda t, y: -y)

    def call(n):
        if "direct" in case:
            df.grunwald_letnikov(np.ones(n), 0.5, method="direct")
        elif "slow" in case:
            df.solve_fde(turns_slow, (0, 1), 1, 0.5, dt=1 / min(n, 10**4), t_eval=[1])
        else:
            df.solve_fde(fun, (0, 1), 1, 0.5, dt=0.01 / n, t_eval=[1])

    def interrupted():
        threading.Timer(1, signal.raise_signal, [signal.SIGINT]).start()
        began = time.perf_counter()
        with pytest.raises(KeyboardInterrupt):
            call(10**7)
        return {"value": time.perf_counter() - began - 1}

    call(10)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    measure("limit", interrupted, case=f"time from Ctrl-C to the end of {case}", unit="s", most=1)
    signal.signal(signal.SIGINT, previous)
