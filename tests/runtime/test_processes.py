"""Threads, forks, caches and signals: what must hold in anyone's process."""

import ctypes
import re
import signal
import subprocess
import sys
import textwrap
import time

import numba
import numpy as np
import pytest
from support import environment, run_python

from differint_fast import solve_fde

pytestmark = pytest.mark.slow

EVERYTHING = """
    import hashlib
    import numpy as np
    import differint_fast as df

    def everything(_=None):
        y = np.cos(np.arange(300_000.0))
        results = [
            df.grunwald_letnikov(y, 0.5),
            df.riemann_liouville(y[:6000], 0.5, method="direct"),
            df.caputo(y, 0.5, degree=3, method="fft"),
            df.grunwald_letnikov(y, 0.5, window=500),
            df.grunwald_letnikov_inverse(y.reshape(30, -1), 0.5, window=20),
            df.caputo(y[:1000], 0.5, x=np.arange(1000) ** 2, method="direct"),
            df.caputo(y, 0.5, x=np.arange(y.size) ** 2, side="right"),
            df.grunwald_letnikov(y.astype("f"), 0.5, precision="single"),
            df.grunwald_letnikov(y[:5000], np.linspace(0.1, 1, 70)),
            df.riesz(y, 1.5),
            df.weyl(y[:4096], 0.5),
            df.Differintegral(0.5, y.size, scheme="caputo").T @ y,
            df.timeseries.undifference(df.timeseries.difference(y[:999], 0.4), 0.4),
            np.array(df.timeseries.stationary_order(y[:999], test=lambda z: 0.0)),
            df.solve_fde(lambda t, y: -y, (0, 1), 1, 0.5).y,
            df.GLpoint(0.5, y),
            df.Stream(0.5).extend(y),
            df.solve_fde(lambda t, y: -y, (0, 1), 1, 0.5, dt=0.01).y,
        ]
        return hashlib.sha256(b"".join(r.tobytes() for r in results)).hexdigest()
"""
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and SIGINT")


@pytest.mark.parametrize("layer", ["workqueue", "omp"])
def test_eight_threads_and_then_pools_give_the_same_bits(layer, tmp_path):
    code = """
    if __name__ == "__main__":
        import multiprocessing
        from concurrent.futures import ThreadPoolExecutor
        import numba

        try:
            numba.get_num_threads()  # starts the layer, as the user's own parallel code would
        except ValueError:
            raise SystemExit(print("no layer"))
        with ThreadPoolExecutor(8) as pool:
            digests = set(pool.map(everything, range(24)))
        for method in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
            with multiprocessing.get_context(method).Pool(2) as pool:
                digests |= set(pool.map_async(everything, range(4)).get(120))
        print(digests == {everything()})
    """
    printed = run_python(
        EVERYTHING + code, tmp_path, NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="3"
    ).strip()
    if printed == "no layer":
        pytest.skip(f"Numba's {layer} layer is not installed")
    assert printed == "True"


@posix_only
def test_a_fork_while_another_thread_compiles(tmp_path):
    code = """
        import os, threading, time
        import differint_fast as df

        threading.Thread(target=df.GL, args=(0.5, [1.0, 2.0])).start()
        time.sleep(0.3)
        if os.fork() == 0:
            import signal
            signal.alarm(60)
            os._exit(int(df.GL(0.5, [1.0, 2.0])[-1] != 1.5))
        print(os.wait()[1])
    """
    assert run_python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")).strip() == "0"


@posix_only
def test_a_fork_while_another_thread_calls_llvm_outside_a_compilation(tmp_path):
    code = """
        import os, signal, threading, time
        from llvmlite import binding
        import differint_fast as df

        def linger():
            if threading.current_thread().name == "slow":
                inside.set()
                time.sleep(0.5)

        inside = threading.Event()
        binding.ffi.register_lock_callback(linger, lambda: None)
        threading.Thread(target=binding.get_process_triple, name="slow").start()
        inside.wait()
        if os.fork() == 0:
            signal.alarm(60)
            os._exit(int(df.GL(0.5, [1.0, 2.0])[-1] != 1.5))
        print(os.wait()[1])
    """
    assert run_python(code, tmp_path).strip() == "0"


def test_importing_compiles_nothing_and_a_call_only_what_it_needs(tmp_path):
    code = """
        import sys
        from numba.core import event

        def compiled(recorder):
            compiled = {e.data["dispatcher"] for _, e in recorder.buffer}
            functions = {f.py_func for f in compiled if not f.targetoptions.get("forceinline")}
            return sorted(f.__name__ for f in functions if "differint_fast" in f.__module__)

        with event.install_recorder("numba:compile") as recorder:
            import differint_fast as df
            print(len(recorder.buffer))
            df.GL(0.5, [1, 2])
        print(*compiled(recorder))
        print(*{"pandas", "xarray", "dask", "tqdm", "sklearn", "statsmodels"} & set(sys.modules))
    """
    printed = run_python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert printed.split("\n") == [
        "0",
        "_convolve deliver fill_gamma_ratios run_serial stage",
        "",
        "",
    ]


def test_stored_code_runs_without_loading_the_compiler(tmp_path):
    code = """
    import sys
    print(everything(), "numba.np.arraymath" in sys.modules)
    """
    first, second = (run_python(EVERYTHING + code, tmp_path).split() for _ in range(2))
    assert second == [first[0], "False"]


@pytest.mark.parametrize(("configured", "expected"), [("1", "1"), ("3", "3")])
def test_settings_are_honoured_and_left_alone(configured, expected, tmp_path):
    before = """
    import os, threading, warnings
    import numba, numpy

    def settings():
        config = {k: repr(v) for k, v in vars(numba.config).items() if k.isupper()}
        return config, numpy.geterr(), numpy.get_printoptions(), dict(os.environ)

    numba.njit(lambda: 0)()
    before = settings()
    """
    after = """
    everything()
    assert settings() == before
    assert not numba.np.ufunc.parallel._is_initialized
    print(threading.active_count())
    """
    assert (
        run_python(before + EVERYTHING + after, tmp_path, NUMBA_NUM_THREADS=configured).strip()
        == expected
    )


def test_numpy_may_be_set_to_raise(tmp_path):
    after = """
    np.seterr(all="raise")
    everything()
    y = np.cos(np.arange(20_000.0))
    df.caputo(y, 1.5, degree=5), df.caputo(y, 0.5, x=np.arange(y.size) ** 2)
    df.GLcoeffs(0.5, 10**4)
    print(df.RLmatrix(-9.5, 9).size, df.mittag_leffler([1e-200, -5], 0.5).size)
    """
    assert run_python(EVERYTHING + after, tmp_path) == "81 2\n"


def test_compiling_ahead_leaves_nothing_to_compile(tmp_path):
    after = """
    import runpy, numba
    from differint_fast._runtime.compiler import cache

    try:
        runpy.run_module("differint_fast", run_name="__main__")
    except SystemExit as stopped:
        print("status", stopped.code)
    cache.compile_through = None  # every compilation, and every load, passes through it
    everything()
    df.solve_fde(numba.njit(lambda t, y, k: -k * y), (0, 1), 1, 0.5, args=(2.0,))
    df.solve_fde(lambda t, y, past: -past[0], (0, 2), 1, 0.5, delays=1, events=lambda t, y: y[0])
    """
    lines = run_python(EVERYTHING + after, tmp_path, "--compile").splitlines()
    assert lines[-1] == "status 0"
    assert re.match(r"\[ *(\d+)/\1\] ", lines[-3])


def test_closures_that_separate_processes_cached_keep_their_own_code(tmp_path):
    (tmp_path / "models.py").write_text(
        "import numba\ndef constant(k):\n    return numba.njit(cache=True)(lambda t, y: k)\n"
    )
    store = """
        import sys
        import numpy as np
        from models import constant

        constant(float(sys.argv[1]))(0.0, np.ones(1))
    """
    for k in 1, 2:
        run_python(store, tmp_path, k)
    solve = """
        import numpy as np
        import differint_fast as df
        from differint_fast.solvers._model import system
        from models import constant

        def solve(fun):
            return df.solve_fde(fun, (0, 1), 0, 1, dt=1).y[0, -1]

        one, two, one_again = map(constant, (1.0, 2.0, 1.0))
        one(0.0, np.ones(1)), two(0.0, np.ones(1))
        print(solve(one))
        system._python_caller = None  # the others are found before another is loaded over them
        print(solve(two), solve(one_again), solve(two))
    """
    assert run_python(solve, tmp_path) == "1.0\n2.0 1.0 2.0\n"


def test_threads_with_small_stacks(tmp_path):
    after = """
    import threading, numba
    from concurrent.futures import ThreadPoolExecutor

    def short_calls():
        y, fun = np.ones(3000), numba.njit(lambda t, y: -y)
        operators = df.Differintegral(0.5, y.size), df.Differintegral(0.5, y.size, window=2000)
        decayed = df.solve_fde(fun, (0, 1), 1, 0.5).y[0, -1]
        return df.GL(0.5, [1, 2])[-1], *((operator @ y)[-1] for operator in operators), decayed

    threading.stack_size(128 * 1024)
    with ThreadPoolExecutor(1) as pool:
        in_thread = pool.submit(everything).result(), pool.submit(short_calls).result()
    print(in_thread == (everything(), short_calls()), threading.stack_size())
    """
    assert run_python(EVERYTHING + after, tmp_path) == "True 131072\n"


def test_compiling_in_a_thread_with_a_small_stack(tmp_path):
    code = """
        import threading
        import differint_fast as df

        threading.stack_size(128 * 1024)
        threading.Thread(target=lambda: print(df.GL(0.5, [1, 2])[-1])).start()
    """
    assert run_python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")) == "1.5\n"


def test_set_num_threads_is_honoured(tmp_path):
    after = """
    import numba, threading
    numba.set_num_threads(2)
    everything()
    print(threading.active_count())
    """
    assert run_python(EVERYTHING + after, tmp_path, NUMBA_NUM_THREADS="4").strip() == "2"


@posix_only
@pytest.mark.parametrize(
    "call",
    [
        "df.grunwald_letnikov(np.ones(n), 0.5, method='direct')",
        "df.caputo(np.ones(n), 0.5, x=np.arange(n) ** 2, method='direct')",
        "df.solve_fde(fun, (0, 1), 1, 0.5, dt=1e-3 / n, t_eval=[1])",
        "df.solve_fde(fun.py_func, (0, 1), 1, 0.5, dt=1 / n, t_eval=[1])",
        "df.solve_fde(fun, (0, 1), 1, 0.5, max_step=0.1 / n, t_eval=[1])",
        "df.solve_fde(fun.py_func, (0, 1), 1, 0.5, max_step=1 / n, t_eval=[1])",
    ],
)
def test_ctrl_c(call):
    code = f"""
        import signal, time
        import numba, numpy as np
        import differint_fast as df

        signal.signal(signal.SIGINT, signal.default_int_handler)
        fun, n = numba.njit(lambda t, y: -y), 100
        {call}
        n = 5_000_000
        try:
            print(flush=True)
            {call}
        except KeyboardInterrupt:
            print("stopped", flush=True)
    """
    with subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code)],
        stdout=subprocess.PIPE,
        env=environment(),
        text=True,
    ) as child:
        try:
            child.stdout.readline()
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            # Left alone, each call would run for a minute or more. The benchmarks time the stop.
            assert child.communicate(timeout=10)[0] == "stopped\n"
        finally:
            child.kill()


@posix_only
@pytest.mark.parametrize("role", ["fun", "event"])
def test_ctrl_c_when_a_jitted_function_turns_slow(role):
    # The calls stand for time: seven more, of a tenth of a second each, would end within a second.
    send_signal = ctypes.CDLL(None)["raise"]
    send_signal.argtypes, send_signal.restype = [ctypes.c_int], ctypes.c_int
    sleep = ctypes.CDLL(None)["usleep"]
    sleep.argtypes, sleep.restype = [ctypes.c_uint], ctypes.c_int
    interrupt = int(signal.SIGINT)

    @numba.njit
    def turns_slow(t, y, calls):
        calls[0] += 1
        if calls[0] == 1:
            send_signal(interrupt)
        if 0 < calls[0] < 20:
            sleep(100_000)
        return 1.0

    quick = numba.njit(lambda t, y, calls: -y[0])
    fun, events = (turns_slow, None) if role == "fun" else (quick, turns_slow)
    calls = np.array([-1000])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve_fde(fun, (0, 1), 1, 0.5, max_step=1e-4, events=events, args=(calls,))
    finally:
        signal.signal(signal.SIGINT, previous)
    assert 1 <= calls[0] <= 8
