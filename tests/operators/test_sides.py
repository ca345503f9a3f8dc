"""The right-sided operators, Riesz and Weyl."""

import math
import tracemalloc
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import reference
from reference import mp
from support import METHODS, UNIFORM, assert_close, assert_within, noise

import differint_fast as df

ONE_SIDED = {
    **UNIFORM,
    "window": partial(df.grunwald_letnikov, window=200),
    "inverse": partial(df.grunwald_letnikov_inverse, window=9),
}
TWO_SIDED = {
    **{method: partial(df.riesz, method=method) for method in METHODS},
    "periodic": partial(df.riesz, periodic=True),
    "weyl": df.weyl,
}


@pytest.mark.parametrize("operator", ONE_SIDED.values(), ids=ONE_SIDED)
def test_the_right_side_is_the_left_side_flipped(operator):
    y = noise(3, 1500)
    y[1, 700] = np.nan
    for policy in ("propagate", "omit"):
        call = partial(operator, alpha=0.6, nan_policy=policy)
        expected = call(y[:, ::-1].copy())[:, ::-1]
        np.testing.assert_array_equal(call(y, side="right"), expected)
        in_place = y.T.copy()
        np.testing.assert_array_equal(
            call(in_place, axis=0, side="right", out=in_place).T, expected
        )
        lazy = call(da.from_array(y, (2, 400)), side="right")
        assert lazy.chunks[1] == (400, 400, 400, 300)
        np.testing.assert_allclose(lazy, expected, rtol=0, atol=1e-12)


def test_the_right_side_converges_to_its_closed_form():
    errors = []
    for n in (200, 400):
        x, dx = np.linspace(0, 1, n + 1, retstep=True)
        errors.append(df.caputo((1 - x) ** 2, 0.5, dx=dx, side="right")[0] - 2 / math.gamma(2.5))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(1.5, abs=0.03)
    x = np.linspace(0, 1, 300) ** 2
    assert_close(
        df.riemann_liouville(1 - x, -0.5, x=x, side="right"), (1 - x) ** 1.5 / math.gamma(2.5)
    )


@pytest.mark.parametrize("call", [partial(df.caputo, side="right"), df.riesz])
def test_nothing_is_copied(call):
    y, out = noise(2, 2_000_000)
    call(y, 0.5, out=out)
    tracemalloc.start()
    call(y, 0.5, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < y.nbytes / 4


def riesz_weight(alpha, lag):
    half = mp.mpf(alpha) / 2
    size = mp.gamma(2 * half + 1) * mp.rgamma(half - lag + 1) * mp.rgamma(half + lag + 1)
    return reference.widen(size if lag % 2 else -size)


@pytest.mark.parametrize("alpha", [1e-9, 0.3, 1, 1.5, 2 - 1e-9, 2])
def test_riesz_keeps_the_contract(alpha):
    for n in (1, 2, 90, 700):
        y, lags = noise(2, n), np.arange(n)
        matrix = np.array([riesz_weight(alpha, k) for k in range(n)])[abs(lags[:, None] - lags)]
        expected, size = y @ matrix * 4**alpha, abs(y) @ abs(matrix) * 4**alpha
        prepared = df.Differintegral(alpha, n, dx=0.25, scheme="riesz")
        results = [df.riesz(y, alpha, dx=0.25, method=method) for method in ("direct", "soe")]
        norms = np.linalg.norm(y, axis=1, keepdims=True) * np.linalg.norm(matrix[0]) * 4**alpha
        assert_within(df.riesz(y, alpha, dx=0.25, method="fft"), expected, 1e-13 * norms)
        for result in (*results, y @ prepared, np.array([prepared @ row for row in y])):
            assert_within(result, expected, 1e-13 * size)
    impulse, at = np.eye(1, 2**20, 2**19)[0], np.array([0, 1, 30, 100, 5000, 2**19 - 1])
    expected, result = np.array([riesz_weight(alpha, int(k)) for k in at]), df.riesz(impulse, alpha)
    for sign in (1, -1):
        assert_within(result[2**19 + sign * at], expected, 1e-13 * abs(expected))


@pytest.mark.parametrize("alpha", [0.4, 1, 1.7, 2])
def test_riesz_is_second_order(alpha):
    exact, errors = -(2**alpha) * math.gamma((1 + alpha) / 2) / math.sqrt(math.pi), []
    for n in (400, 800):
        x, dx = np.linspace(-8, 8, 2 * n + 1, retstep=True)
        errors.append(df.riesz(np.exp(-x * x), alpha, dx=dx)[n] - exact)
    assert math.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("n", [15, 64])
@pytest.mark.parametrize("alpha", [-1.5, -1, 0.5, 1, 2])
def test_periodic_waves(n, alpha):
    x, dx = np.linspace(0, 2 * np.pi, n, endpoint=False, retstep=True)
    y, turn = 3 + np.sin(2 * x), alpha * np.pi / 2
    assert_close(df.weyl(y, alpha, dx=dx), 2**alpha * np.sin(2 * x + turn), 1e-12)
    assert_close(df.weyl(y, alpha, dx=dx, side="right"), 2**alpha * np.sin(2 * x - turn), 1e-12)
    if alpha > 0:
        assert_close(df.riesz(y, alpha, dx=dx, periodic=True), -(2**alpha) * np.sin(2 * x), 1e-12)


def test_the_mean_and_the_nyquist_term():
    y = np.array([3.0, 1, 3, 1])
    assert df.weyl(y, 0).tolist() == y.tolist()
    assert df.weyl(y, 1).tolist() == [0, 0, 0, 0]
    assert_close(df.weyl(y, 0.5), np.sqrt(np.pi / 2) * (y - 2))
    assert_close(df.riesz(y, 1, periodic=True), -np.pi * (y - 2))


@pytest.mark.parametrize("call", TWO_SIDED.values(), ids=TWO_SIDED)
def test_two_sided_operators_take_what_the_others_take(call):
    y = np.round(9 * noise(3, 600))
    expected, shared = call(y, 0.5), y.copy()
    assert_close(call(shared, 0.5, out=shared), expected)
    for given in (y.tolist(), y.astype(int), np.ma.array(y), da.from_array(y, 250)):
        assert_close(call(given, 0.5), expected)
    assert_close(call(pd.DataFrame(y.T), 0.5).T, expected)
    assert_close(call(y[0] + 1j * y[1], 0.5), expected[0] + 1j * expected[1])
    assert np.array_equal(call(y.astype("f"), 0.5), expected.astype("f"))
    for size in (1e-300, 1e300):
        assert_close(call(y * size, 0.5) / size, expected)
    for shape in ((0,), (3, 0), (0, 4), (1,)):
        assert call(np.ones(shape), 0.5).shape == shape
    y[1, 5] = np.nan
    with pytest.warns(RuntimeWarning, match=r"y\[1, :\].*Fill them"):
        spoiled = call(y, 0.5)
    assert np.isnan(spoiled[1]).all()
    assert_close(spoiled[::2], expected[::2])


@pytest.mark.parametrize("call", TWO_SIDED.values(), ids=TWO_SIDED)
def test_bad_arguments_leave_out_untouched(call):
    out = np.full(4, 7.0)
    for name, value in [
        ("y", "abc"),
        ("y", 3),
        ("alpha", np.nan),
        ("alpha", 1j),
        ("dx", 0),
        ("axis", 1),
        ("workers", 0),
    ]:
        with pytest.raises((TypeError, ValueError), match=f"^{name} must"):
            call(**{"y": np.ones(4), "alpha": 0.5, "out": out, name: value})
    assert (out == 7).all()


def test_refusals():
    for call, match in [
        (partial(df.riesz, alpha=0), "above 0 and at most 2"),
        (partial(df.riesz, alpha=2.5), "above 0 and at most 2"),
        (partial(df.riesz, alpha=1, periodic=True, method="soe"), "'auto' or 'fft'"),
        (partial(df.riesz, alpha=1, periodic="yes"), "True or False"),
        (partial(df.weyl, alpha=1000), "overflow"),
        (partial(df.weyl, alpha=1, side="both"), "side must be one of"),
        (partial(df.caputo, alpha=1, side=None), "side must be one of"),
    ]:
        with pytest.raises((TypeError, ValueError), match=match):
            call(np.ones(8))
