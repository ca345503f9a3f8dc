"""Files that users wrote with release 0.1.0 (commit 35d53a3) still open."""

import math
import pickle
import shutil

import numpy as np
from support import DATA, assert_close, run_python

import differint_fast as df


def stored(name):
    return pickle.loads((DATA / name).read_bytes())


def test_solver_results():
    results = stored("results_v1.pickle")
    real, t = results["real"], np.linspace(0, 1, 5)
    assert type(real) is type(df.solve_fde(lambda t, y: y, (0, 1), 1, 1, dt=1))
    assert (real.t.tolist(), real.success, real.nfev) == (t.tolist(), True, 8)
    assert_close(real.y, [2 * np.sqrt(t / math.pi), 1 + t])
    assert results["complex"].y.tolist() == [[0.5j, 1j]]
    assert (results["failed"].success, results["failed"].status, real.status) == (False, -1, 0)
    assert (real.sol, real.t_events, real.y_events, real.njev, real.nlu) == (None, None, None, 0, 0)
    assert "t = 0.75" in repr(results["failed"])


def test_functions_pickled_by_name():
    functions = stored("functions_v1.pickle")
    assert functions.pop("interpolat").crr == 15 / 16
    assert all(function is getattr(df, name) for name, function in functions.items())


def test_the_index_of_a_cached_function_that_takes_a_stream(tmp_path):
    (index,) = (DATA / "cached_user").glob("*.nbi")
    with index.open("rb") as file:
        pickle.load(file)  # Numba's version
        _, entries = pickle.load(file)
    ((signature, *_),) = entries
    assert signature[0].name.startswith("Stream(0d")
    assert signature[0] != df.Stream(0.5)._numba_type_  # so the old code is not run

    shutil.copy(DATA / "cached_user" / "cached_user.py", tmp_path)
    (tmp_path / "__pycache__").mkdir()
    shutil.copy(index, tmp_path / "__pycache__")
    code = """
        import differint_fast as df
        from cached_user import push_twice
        print(push_twice(df.Stream(0.5), 1.0), len(push_twice.stats.cache_hits))
    """
    assert [run_python(code, tmp_path) for _ in range(2)] == ["0.5 0\n", "0.5 1\n"]
