import copy
import gc
import pickle
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pandas as pd
import pytest
import reference
from scipy.sparse.linalg import aslinearoperator
from support import OPERATORS, assert_close, assert_within, noise, run_python

import differint_fast as df

CASES = [
    *(("gl", alpha, {}) for alpha in (-2.5, -1.5, -1, 0, 0.5, 2, 3.3)),
    *(("gl", 0.4, {"window": window}) for window in (1, 7, 300)),
    *((scheme, alpha, {}) for scheme in ("gli", "rl") for alpha in (-1.5, -1, 0, 0.5, 1, 1.7)),
    *(("caputo", alpha, {}) for alpha in (0.5, 1, 1.5)),
    *(("caputo", alpha, {"degree": 5}) for alpha in (0.5, 1)),
    *(("gl", alpha, {"degree": 2}) for alpha in (-1.5, 0.5, 2)),
]


def prepared(scheme, alpha, n, **options):
    return df.Differintegral(alpha, n, scheme=OPERATORS[scheme].__name__, **options)


def columns_and_sizes(scheme, alpha, n, degree=None, window=None):
    """The transposed matrix for a step of 0.25, and the sizes that bound its errors."""
    matrix = np.triu(reference.matrix(scheme, alpha, n, degree), 1 - (window or n))
    sizes = abs(matrix)
    if scheme == "gli":
        sizes = reference.product(
            abs(reference.matrix("gl", alpha, n)), abs(reference.gli_stencil(alpha, n))
        )
    return matrix.T * 4.0**alpha, sizes.T * 4.0**alpha


@numba.njit
def both_products(operator, y, out):
    operator.matvec(y, out[0])
    operator.rmatvec(y, out[1])
    return out


@pytest.mark.parametrize(("scheme", "alpha", "options"), CASES)
@pytest.mark.sweep
def test_both_products_keep_the_contract(scheme, alpha, options):
    for n in (1, 3, 6, 33, 257, 450, 700):
        if n <= {"gli": 2, "caputo": options.get("degree", np.ceil(alpha))}.get(scheme, 0):
            continue
        y, operator = noise(n), prepared(scheme, alpha, n, dx=0.25, **options)
        columns, sizes = columns_and_sizes(scheme, alpha, n, **options)
        compiled = both_products(operator, y, np.full((2, n), np.nan))
        for result in (operator @ y, compiled[0]):
            assert_within(result, y @ columns, 1e-13 * (abs(y) @ sizes))
        for result in (operator.T @ y, y @ operator, operator.rmatvec(y), compiled[1]):
            assert_within(result, columns @ y, 1e-13 * (sizes @ abs(y)))


@pytest.mark.parametrize(
    ("scheme", "alpha", "options"), [*CASES[1::3], ("gl", 0.5, {"window": 3000})]
)
def test_long_series_agree_with_the_array_operator_and_the_transpose(scheme, alpha, options):
    n = 9000 if abs(alpha) > 2 else 70_001
    (y, z), operator = noise(2, n), prepared(scheme, alpha, n, **options)
    assert_close(operator @ y, OPERATORS[scheme](y, alpha, **options))
    assert_close(both_products(operator, z, np.empty((2, n))), [operator @ z, operator.T @ z])
    forward = operator @ y
    assert_within(z @ forward, operator.rmatvec(z) @ y, 1e-13 * abs(z) @ abs(forward))


@pytest.mark.parametrize("n", [20, 50_000])
def test_other_inputs_and_overlapping_outputs(n):
    operator, y = prepared("rl", 0.3, n), noise(n, 3)
    for side in (operator, operator.T):
        expected = np.transpose([side @ column.copy() for column in y.T])
        assert_close(side @ y, expected)
        assert_close(side @ (y[:, 0] + 1j * y[:, 1]), expected[:, 0] + 1j * expected[:, 1])
        assert_close(side @ np.arange(n), side @ np.arange(n, dtype=float))
        for multiply in (side.matvec, lambda a, b, side=side: multiply_into(side, a, b)):
            for shift in (0, 1):
                memory = np.append(y[:, 0], 0)
                assert_close(multiply(memory[:n], memory[shift : n + shift]), expected[:, 0])


@numba.njit
def multiply_into(operator, y, out):
    return operator.matvec(y, out)


@pytest.mark.slow
def test_in_prange_with_no_allocation(tmp_path):
    code = """
        import numba, numpy as np, differint_fast as df
        from numba.core.runtime import rtsys

        @numba.njit(parallel=True)
        def rows(operator, y, out):
            for i in numba.prange(len(y)):
                operator.rmatvec(y[i], out[i])

        @numba.njit
        def repeat(operator, y, out, times):
            for _ in range(times):
                operator.matvec(y, out)
                operator.T.matvec(y, out)

        for n in (30, 5000):
            operator = df.Differintegral(0.5, n, scheme="caputo")
            y, out = np.random.default_rng(0).random((2, 64, n))
            rows(operator, y, out)
            assert np.allclose(out, y @ operator, rtol=0, atol=1e-14)
            counts = []
            for times in (1, 1, 50):
                repeat(operator, y[0], out[0], times)
                counts.append(rtsys.get_allocation_stats().alloc)
            print(np.diff(counts, 2))
    """
    assert run_python(code, tmp_path, NUMBA_NRT_STATS="1") == "[0]\n[0]\n"


def test_a_wrong_length_is_an_error_in_compiled_code_too():
    operator = df.Differintegral(0.5, 8)
    for multiply in (operator.matvec, lambda y, out: multiply_into(operator, y, out)):
        for y, out in ((np.ones(7), np.zeros(8)), (np.ones(8), np.zeros(9))):
            with pytest.raises(ValueError, match=r"samples|shape"):
                multiply(y, out)
            assert not out.any()
        with pytest.raises(TypeError, match="out"):
            multiply(np.ones(8), np.zeros(8, np.float32))


def test_compiled_code_can_return_it_and_outlive_the_original():
    transposed = numba.njit(lambda operator: operator.T)(df.Differintegral(0.5, 4))
    gc.collect()
    assert (transposed @ [0, 0, 0, 1]).tolist() == [-0.0625, -0.125, -0.5, 1]


def test_it_is_immutable_and_pickles_by_its_arguments():
    operator, y = df.Differintegral(0.5, 100_000, scheme="caputo", degree=3).T, noise(100_000)
    for change in (
        lambda: setattr(operator, "shape", (1, 1)),
        lambda: delattr(operator, "_n"),
        lambda: operator.__init__(0.5, 3),
    ):
        with pytest.raises(AttributeError, match="immutable"):
            change()
    assert len(pickle.dumps(operator)) < 300
    for twin in (pickle.loads(pickle.dumps(operator)), copy.deepcopy(operator)):
        assert np.array_equal(twin @ y, operator @ y)


@pytest.mark.parametrize("n", [100, 40_000])
def test_threads_share_one(n):
    operator, y = df.Differintegral(0.5, n), noise(32, n)
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(operator.matvec, y)), [operator @ row for row in y])


def test_scipy_takes_it():
    linear, expected = aslinearoperator(prepared("rl", -0.5, 9)), reference.matrix("rl", -0.5, 9)
    assert_close(linear @ np.eye(9), expected)
    assert_close(linear.H @ np.eye(9), expected.T)


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"n": 0}, "n must be at least 1"),
        ({"scheme": "weyl"}, "scheme must be one of"),
        ({"scheme": "riesz", "degree": 2}, "degree belongs to"),
        ({"degree": 3}, "degree must be 1 or 2"),
        ({"side": "both"}, "side must be one of"),
        ({"scheme": "riesz", "side": "right"}, "side belongs to"),
        ({"shift": 2}, "shift must be 0 or 1"),
        ({"shift": -1}, "shift must be 0 or 1"),
        ({"shift": 1, "degree": 2}, "shift=1 needs degree 1"),
        ({"scheme": "caputo", "shift": 1}, "shift belongs to"),
        ({"x": [0, 1, 2, 4]}, "needs evenly spaced positions"),
        ({"scheme": "caputo", "x": [0, 1, 2, 4], "dx": 2}, "either x or dx"),
        ({"scheme": "caputo", "x": [0, 1, 2]}, "each of the 4 samples"),
        ({"scheme": "caputo", "x": [0, 2, 1, 3]}, "strictly increasing"),
        ({"scheme": "caputo", "x": [0, 1, 2, 4], "degree": 2}, "needs degree 1"),
        ({"scheme": "riemann_liouville", "n": 1, "x": [0]}, "at least 2 samples"),
        ({"scheme": "caputo", "window": 3}, "window belongs to"),
        ({"scheme": "caputo", "degree": 5}, "at least 6 samples"),
        ({"dx": 0}, "dx must be positive"),
    ],
)
def test_refusals(options, match):
    with pytest.raises(ValueError, match=match):
        df.Differintegral(**{"alpha": 0.5, "n": 4, **options})


@pytest.mark.parametrize(("scheme", "alpha", "options"), CASES)
def test_the_matrix(scheme, alpha, options):
    for n in (6, 15, 16, 17, 33, 450):
        operator = prepared(scheme, alpha, n, dx=0.25, **options)
        columns, sizes = columns_and_sizes(scheme, alpha, n, **options)
        assert_within(operator.toarray(), columns.T, 1e-13 * sizes.T)
        assert np.array_equal(np.asarray(operator), operator.toarray())
        assert np.array_equal(np.asarray(operator.T), operator.toarray().T)


@pytest.mark.parametrize("n", [1, 5, 40])
def test_the_matrix_of_a_two_sided_operator(n):
    lags = np.subtract.outer(range(n), range(n))
    exact = 4 / np.pi / (4 * lags**2 - 1)
    assert_close(df.Differintegral(1, n, scheme="riesz").toarray(), exact)


def test_other_libraries_see_the_matrix():
    operator, y = df.Differintegral(1, 4), pd.Series([1.0, 3, 6, 10])
    assert np.linalg.solve(operator, [1, 2, 3, 4]).tolist() == y.tolist()
    for left in y, y.to_frame().T:
        assert np.ravel(left @ operator).tolist() == [-2, -3, -4, 10]
    assert np.asarray(operator, "f").dtype == np.float32
    assert np.array([operator, operator], object)[1] is operator
    with pytest.raises(ValueError, match="stores no matrix"):
        operator.__array__(copy=False)


def test_a_matrix_that_cannot_fit_is_refused():
    operator = df.Differintegral(0.5, 10**8)
    for convert in df.Differintegral.toarray, np.asarray, lambda D: np.asarray(D, "f"):
        with pytest.raises(MemoryError, match="100000000 by 100000000 matrix"):
            convert(operator)
