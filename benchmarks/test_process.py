"""Start-up, memory and Ctrl-C."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import tracemalloc
from pathlib import Path

import numba
import numpy as np
import pytest

import differint_fast as df

PRELUDE = """
import time, numpy as np, differint_fast as df
began = time.perf_counter()
"""
FIRST_CALLS = {
    "an operator on a short series": "df.caputo(np.ones(100), 0.5)",
    "an operator on a long series": "df.caputo(np.ones(10**5), 0.5)",
    "a step of `CaputoStream`": "d = df.CaputoStream(0.5, (0, 1), 1.0); d.split(1); d.push(1, 0.5)",
    "`solve_fde`": "df.solve_fde(lambda t, y: -y, (0, 1), 1, 0.5)",
    "`TransferFunction.step`": "(1 / (df.systems.s**0.5 + 1)).step(1)",
}


def run_script(script, cache):
    variables = {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(Path(df.__file__).parents[1])}
    return subprocess.check_output([sys.executable, script], env=os.environ | variables, text=True)


def test_compiling_ahead_on_all_cores(measure):
    def seconds(threads):
        command, began = [sys.executable, "-m", "differint_fast", "--compile"], time.perf_counter()
        with tempfile.TemporaryDirectory() as empty:
            variables = {"NUMBA_NUM_THREADS": threads, "NUMBA_CACHE_DIR": empty}
            subprocess.check_output(command, env=os.environ | variables)
        return time.perf_counter() - began

    case = "speed of `--compile` on two cores, over that on one"
    measure("limit", lambda: {"value": seconds("1") / seconds("2")}, case=case, unit="×", least=1.6)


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
