"""Ctrl-C at random instants, each series of them in a process of its own."""

import ctypes
import signal
import sys
import textwrap

import pytest
from support import run_python

from differint_fast._runtime.interrupts import run_uninterrupted

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs an interval timer")

STORM = """
import copy, random, signal, sys, threading, time, traceback
import numba, numpy as np
import differint_fast as df
from differint_fast._runtime.parallel import threads

random.seed(0)
rng = np.random.default_rng(0)
shots = 0

def interrupt(*_):
    global shots
    if shots:
        shots -= 1
        raise KeyboardInterrupt

signal.signal(signal.SIGALRM, interrupt)

def is_interrupted(call, seconds):
    '''Interrupt a call at a random time, and half of the time again while the call cleans up.'''
    global shots
    try:
        try:
            shots = random.choice([1, 2])
            signal.setitimer(signal.ITIMER_REAL, 1e-6 + seconds * random.random(), 2e-4)
            call()
            return False
        finally:
            shots = 0
    except KeyboardInterrupt:
        shots = 0
        return True
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)

IDLE = threads._Pool._serve, threads._Share.run, threads._Share._run_if_unclaimed

def assert_helpers_are_idle():
    frames = sys._current_frames()
    for thread in threading.enumerate():
        if thread.name == "differint_fast":
            code = frames[thread.ident].f_code
            assert any(code is function.__code__ for function in IDLE), code

def timed(call):
    call()
    began = time.perf_counter()
    return call(), time.perf_counter() - began
"""


def in_storm(code, folder, *arguments, **changes):
    return run_python(STORM + textwrap.dedent(code), folder, *arguments, **changes)


@pytest.mark.slow
def test_every_threaded_call_leaves_its_threads_idle(tmp_path):
    code = """
        import scipy.sparse

        y, table = rng.standard_normal(400_000), rng.standard_normal((2000, 200))
        x, out = np.arange(y.size) ** 1.5, np.empty(y.size)
        prepared, fun = df.Differintegral(0.5, y.size), numba.njit(lambda t, y: -y)
        orders, wide = np.linspace(0.3, 0.9, 40)[:, None], np.ones(100_000)
        sol = df.solve_fde(fun, (0, 1), [1, 2], 0.5, dense_output=True).sol
        times, long = np.linspace(0, 1, 200_000), np.tile(y, 4)
        stiff, jac = numba.njit(lambda t, y: -1e4 * y), -1e4 * scipy.sparse.eye_array(5000)
        at_end = {"t_eval": [1], "rtol": 1e-2, "atol": 1e-2}
        calls = [
            lambda: df.grunwald_letnikov(y, 0.5, out=out).copy(),
            lambda: df.grunwald_letnikov(y[:10_000], 0.5, method="direct"),
            lambda: df.grunwald_letnikov(table, 0.5, method="fft"),
            lambda: df.grunwald_letnikov(y, 0.5, window=500),
            lambda: df.grunwald_letnikov(y[:10_000], orders[:, 0]),
            lambda: df.grunwald_letnikov_inverse(table, 0.5, window=20),
            lambda: df.caputo(table, 0.5, axis=0),
            lambda: df.caputo(y, 0.5, x=x),
            lambda: df.caputo(table, 0.5, x=x[:200]),
            lambda: df.riesz(y, 1.5),
            lambda: prepared @ y,
            lambda: df.mittag_leffler(-abs(y[:30_000]), 0.7),
            lambda: df.solve_ensemble(fun, (0, 1), 1, orders, t_eval=[1]).y,
            lambda: df.solve_fde(fun, (0, 1), wide, 0.5, dt=0.05, t_eval=[1]).y,
            lambda: df.solve_fde(fun, (0, 1), wide[:2000], 0.5, **at_end).y,
            lambda: df.solve_fde(stiff, (0, 1), wide[:5000], 1, jac=jac, **at_end).y,
            lambda: sol(times),
            lambda: df.GLpoint(0.5, long),
            lambda: df.RLpoint(0.5, long),
            lambda: df.CaputoL1point(0.5, long),
            lambda: df.solve_ensemble(fun.py_func, (0, 1), 1, orders[:8], workers=2, **at_end).y,
            lambda: df.solve_ensemble(fun, (0, 1), 1, orders, dt=1e-3, t_eval=[1]).y,
        ]
        shares = []
        close = threads._Share.close
        threads._Share.close = lambda share: shares.append(1) or close(share)
        hits = 0
        for place, call in enumerate(calls):
            shares.clear()
            expected, seconds = timed(call)
            assert shares, f"call {place} uses no thread"
            for _ in range(30):
                hits += is_interrupted(call, seconds)
                assert_helpers_are_idle()
            assert np.array_equal(call(), expected)
        print(hits)
    """
    assert int(in_storm(code, tmp_path, NUMBA_NUM_THREADS="2")) > 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "window", "steps", "call"),
    [
        (30_000, None, 200, "stream.extend(y)"),
        (30_000, None, 20, "stream.extend(y)"),
        (100, None, 20_000, "stream.extend(y)"),
        (20, 50, 20_000, "stream.extend(y)"),
        (120_000, None, 1, "stream.push(y[0])"),
        (30_000, None, 20, "compiled_extend(stream, y)"),
    ],
)
def test_a_stream_takes_all_of_the_samples_or_none(size, window, steps, call, tmp_path):
    code = f"""
        y = rng.standard_normal(({steps}, {size}))
        compiled_extend = numba.njit(lambda stream, y: stream.extend(y))
        stream = df.Stream(0.5, shape={size}, window={window})
        witness = df.Stream(0.5, shape=9, window={window})  # never interrupted
        columns = np.linspace(0, {size} - 1, 9).astype(int)
        hits, seconds = 0, timed(lambda: {call})[1]
        for _ in range(50):
            while witness.count < stream.count:
                witness.extend(y[:, columns])
            assert witness.count == stream.count
            assert np.array_equal(stream.memory()[columns], witness.memory())
            hits += is_interrupted(lambda: {call}, 1.3 * seconds)
            assert_helpers_are_idle()
        print(hits)
    """
    assert int(in_storm(code, tmp_path)) > 5


@pytest.mark.slow
@pytest.mark.parametrize("alpha", ["0.5", "np.full(size, 0.5)"])
def test_a_caputo_stream_takes_a_whole_step_or_none(alpha, tmp_path):
    code = f"""
        y, out = rng.standard_normal((7, 300_000)), np.empty(300_000)
        columns = np.linspace(0, y.shape[1] - 1, 9).astype(int)
        make = lambda size: df.CaputoStream({alpha}, (0, 1), np.zeros(size), tol=1e-4)
        stream, witness = make(y.shape[1]), make(9)  # The witness is never interrupted.
        time_of = lambda step: 1 - 0.99 ** (step + 1)  # Shrinking steps need ever more modes.

        def advance():
            for _ in range(4):
                stream.split(time_of(stream.count), out=out)
                stream.push(time_of(stream.count), y[stream.count % 7])

        hits, seconds = 0, timed(advance)[1]
        for _ in range(150):
            hits += is_interrupted(advance, seconds)
            assert_helpers_are_idle()
            while witness.count < stream.count:
                witness.push(time_of(witness.count), y[witness.count % 7, columns])
            assert np.array_equal(stream.split(1.0)[1][columns], witness.split(1.0)[1])
        print(hits)
    """
    assert int(in_storm(code, tmp_path)) > 15


@pytest.mark.parametrize("size", [1, 3, 100_000])
def test_a_stream_never_calls_python_in_the_middle_of_a_step(size, tmp_path):
    code = f"""
        import numpy as np
        import differint_fast as df
        from differint_fast._runtime.compiler.jit import DECLARED

        stream = df.Stream(0.5, scheme="caputo", shape={size})
        ready = {{kernel for kernel in DECLARED if kernel.slot.code}}
        for _ in range(130):
            stream.push(np.ones({size}))
        print([kernel.__name__ for kernel in set(DECLARED) - ready if kernel.slot.code])
    """
    assert run_python(code, tmp_path) == "[]\n"


@pytest.mark.slow
def test_an_interrupt_while_code_loads_is_neither_lost_nor_fatal(tmp_path):
    code = """
        import os

        def solve():
            return df.solve_fde(lambda t, y: -y, (0, 1), 1, 0.5, dt=0.1).y[0, -1]

        def in_child(work):
            if not (child := os.fork()):
                os._exit(work())
            return os.waitpid(child, 0)[1]

        def interrupted_solve():
            global shots
            try:
                shots = 1
                signal.setitimer(signal.ITIMER_REAL, delay)
                solve()
                while shots:
                    time.sleep(0.001)
            except KeyboardInterrupt:
                return int(abs(solve() - 0.4276) > 0.01)  # E_0.5(-1)
            return 2  # The interrupt was lost.

        assert in_child(lambda: int(solve() < 0)) == 0  # This fills the cache.
        began = time.perf_counter()
        in_child(lambda: int(solve() < 0))
        seconds = time.perf_counter() - began
        for delay in seconds * rng.random(int(sys.argv[1])):
            print(in_child(interrupted_solve))
    """
    assert in_storm(code, tmp_path, 40).split() == ["0"] * 40


@pytest.mark.usefixtures("default_ctrl_c")
def test_a_held_interrupt_arrives_after_the_work():
    log = []
    with pytest.raises(KeyboardInterrupt):
        run_uninterrupted(lambda: log.append(signal.raise_signal(signal.SIGINT)))
    assert log == [None]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.usefixtures("default_ctrl_c")
def test_a_held_signal_is_handled_after_an_earlier_handler_has_raised():
    def work():
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGUSR1)

    log = []
    previous = signal.signal(signal.SIGUSR1, lambda number, _: log.append(number))
    try:
        with pytest.raises(KeyboardInterrupt):
            run_uninterrupted(work)
    finally:
        signal.signal(signal.SIGUSR1, previous)
    assert log == [signal.SIGUSR1]


@pytest.mark.usefixtures("default_ctrl_c")
def test_holding_keeps_a_handler_that_a_compiled_library_installed():
    install = ctypes.CDLL(None).signal
    install.argtypes, install.restype = (ctypes.c_int, ctypes.c_void_p), ctypes.c_void_p
    handler = ctypes.CFUNCTYPE(None, ctypes.c_int)(lambda _: None)
    address = ctypes.cast(handler, ctypes.c_void_p).value
    pythons = install(signal.SIGINT, address)
    run_uninterrupted(lambda: None)
    assert install(signal.SIGINT, pythons) == address
