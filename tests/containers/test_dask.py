import dask
import dask.array as da
import numpy as np
import pytest
import reference
from distributed import Client, LocalCluster
from support import OPERATORS, UNIFORM, assert_close, assert_within, noise, run_python

import differint_fast as df
from differint_fast._containers.chunk_tasks import Chunk
from differint_fast._runtime.parallel import threads

CHUNKS = [(1,) * 256, (3, 1, 0, 59, 1, 1, 127, 62, 1, 1, 0), (64, 64, 128), (200, 56)]
CASES = [(s, a, {}) for s in ("gl", "gli", "rl") for a in (-1.7, -1, -0.5, 0, 0.3, 1, 1.5)]
CASES += [("caputo", a, {"degree": d}) for a, d in ((0.3, 1), (1, 3), (1.5, 2), (0.3, 5))]
CASES += [("gl", alpha, {"window": window}) for alpha in (0.3, 2.5) for window in (5, 170)]


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.parametrize(("scheme", "alpha", "options"), CASES)
@pytest.mark.sweep
def test_any_chunks_along_time_keep_the_contract(scheme, alpha, options):
    y = np.stack((noise(256), np.logspace(25, 0, 256), np.logspace(0, 25, 256)))
    expected, size = reference.evaluate(scheme, alpha, y, dx=0.01, **options)
    for chunks in CHUNKS:
        lazy = da.from_array(y.T, (chunks, (3,) if len(chunks) > 20 else (2, 1)))
        result = OPERATORS[scheme](lazy, alpha, dx=0.01, axis=0, **options)
        assert result.chunks == lazy.chunks
        assert_within(result.compute().T, expected, 1e-13 * size)


@pytest.mark.parametrize("dtype", [np.float32, np.complex128, np.int32])
@pytest.mark.parametrize("name", UNIFORM)
def test_long_series_of_each_dtype(name, dtype):
    y = (100 * noise(2, 30_000, 3) * (1 + 2j if dtype is np.complex128 else 1)).astype(dtype)
    expected = UNIFORM[name](y, 0.6, axis=1)
    result = UNIFORM[name](da.from_array(y, (1, 7001, 3)), 0.6, axis=1)
    assert result.dtype == result.compute().dtype == expected.dtype
    assert_close(result.compute(), expected, 1e-7 if dtype is np.float32 else 1e-13)


def test_chunks_stay_apart_and_tasks_use_one_thread(monkeypatch):
    longest, rows = [], Chunk._rows
    monkeypatch.setattr(
        Chunk,
        "_rows",
        lambda self, pieces: longest.append(sum(map(len, pieces))) or rows(self, pieces),
    )
    monkeypatch.setattr(threads, "_together", None)
    df.riemann_liouville(da.ones(10**6, chunks=10**5), 0.5, workers=4).compute()
    assert max(longest) == 10**5 + 70


def test_nothing_is_computed_early_and_arguments_are_checked_at_once():
    y = da.from_delayed(dask.delayed(pytest.fail)("computed"), (100,), float).rechunk(10)
    assert isinstance(df.caputo(y, 0.5), da.Array)
    for options, match in [
        ({"alpha": 2.5, "method": "soe"}, "soe"),
        ({"out": np.empty(100)}, "out must"),
        ({"axis": 1}, "axis must"),
    ]:
        with pytest.raises((TypeError, ValueError), match=match):
            df.grunwald_letnikov(y, **{"alpha": 0.5, **options})
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        df.grunwald_letnikov(y[y > 0], 0.5)


def test_different_requests_have_different_keys():
    y = da.ones(300, chunks=100)
    calls = [
        df.caputo(y, 0.5),
        df.caputo(y, 0.5, degree=2),
        df.caputo(y, 0.5, dx=2),
        df.riemann_liouville(y, 0.5),
    ]
    assert len({call.name for call in calls}) == 4


@pytest.mark.parametrize("method", ["direct", "fft", "soe"])
def test_nan_and_masks(method):
    y = np.ma.array(noise(1000), mask=np.arange(1000) == 300)
    for window in (None, 200):
        result = df.grunwald_letnikov(
            da.from_array(y, 150), 0.5, window=window, method=method
        ).compute()
        np.testing.assert_allclose(
            result, df.grunwald_letnikov(y, 0.5, window=window), rtol=0, atol=1e-13
        )


@pytest.mark.parametrize(
    "call",
    [
        lambda y: df.grunwald_letnikov(y, 2.5),
        lambda y: df.grunwald_letnikov_inverse(y, 0.5, window=9),
        lambda y: df.caputo(y, 0.5, x=np.arange(500) ** 2),
    ],
)
def test_other_routes_join_the_chunks(call):
    y = noise(4, 500)
    result = call(da.from_array(y, (3, 130)))
    assert result.chunks == ((3, 1), (130, 130, 130, 110))
    assert_close(result.compute(), call(y))


@pytest.mark.slow
def test_a_cluster_of_two_processes():
    y = noise(400_000)
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(processes=True, **settings) as cluster, Client(cluster) as client:
        for operator in UNIFORM.values():
            result = client.compute(operator(da.from_array(y, 33_333), 0.5)).result()
            assert_close(result, operator(y, 0.5))


def test_a_lazy_result_is_fixed_when_it_is_made():
    y, x = noise(100), np.arange(100.0) ** 2
    expected, lazy = df.caputo(y, 0.5, x=x), df.caputo(da.from_array(y, 50), 0.5, x=x)
    x *= 4
    assert np.array_equal(lazy.compute(), expected)


@pytest.mark.skipif(not hasattr(da, "array_expr_enabled"), reason="this Dask has one back end")
@pytest.mark.slow
def test_the_query_planning_back_end(tmp_path):
    code = """
        import dask, dask.array as da
        import numpy as np
        import differint_fast as df

        y = np.cos(np.arange(3000.0)).reshape(3, -1)
        y[0, 500] = np.nan
        lazy = (da.from_array(y, (2, 300)) + 1).rechunk((2, 170))
        for options in {}, {"window": 9}, {"method": "fft"}, {"nan_policy": "omit"}:
            first, second = (df.grunwald_letnikov(lazy, a, **options) for a in (0.5, -0.5))
            assert first.chunks == lazy.chunks
            chained = df.caputo(first + second, 0.5)[1:, 100:]
            expected = [df.grunwald_letnikov(y + 1, a, **options) for a in (0.5, -0.5)]
            expected.append(df.caputo(sum(expected), 0.5)[1:, 100:])
            for actual, value in zip(dask.compute(first, second, chained), expected):
                np.testing.assert_allclose(actual, value, rtol=0, atol=1e-12)
        print(da.array_expr_enabled(), df.caputo(lazy[1:], 0.5, nan_policy="raise").compute().shape)
    """
    assert run_python(code, tmp_path, DASK_ARRAY__QUERY_PLANNING="True") == "True (2, 1000)\n"
