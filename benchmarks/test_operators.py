"""The speed targets of the array and classic operators."""

import math
from functools import partial

import differint.differint as differint
import differintP
import numpy as np
import pandas as pd
import pycaputo
import pytest
import scipy.signal
from pycaputo.grid import Points, make_uniform_points

import differint_fast as df

from .problems import (
    ALPHA,
    EXP_CAPUTO,
    EXP_RL,
    check_gl,
    cumprod_weights,
    exponential,
    new_order,
    noise,
    scipy_fft,
)

gl = partial(df.grunwald_letnikov, alpha=ALPHA)
SCIPY = "SciPy `fftconvolve`"


def test_direct(race):
    y, weights = noise(4096), cumprod_weights(4096)
    rivals = {"`np.convolve`": lambda: np.convolve(y, weights)}
    ours = partial(gl, y, method="direct", workers=1)
    check_gl(
        race("target", ours, rivals, case='`method="direct"`, 4096 samples, one thread', least=5), y
    )


def test_direct_threads(race):
    y = noise(16384)
    ours = partial(gl, y, method="direct", workers=2)
    rivals = {"the same on one thread": partial(ours, workers=1)}
    check_gl(
        race(
            "target",
            ours,
            rivals,
            61,
            case='`method="direct"`, 16,384 samples, two threads',
            least=1.7,
        ),
        y,
    )


def test_fft(race):
    y = noise(2**20)
    ours = partial(gl, y, method="fft")
    check_gl(
        race(
            "target",
            ours,
            {SCIPY: partial(scipy_fft, y)},
            9,
            case='`method="fft"`, 2^20 samples',
            least=1.3,
        ),
        y,
    )


@pytest.mark.parametrize(
    ("name", "n", "least"),
    [
        ("GL", 128, 5),
        ("GLI", 4096, 50),
        ("RL", 4096, 300),
        ("GLpoint", 2**20, 3),
        ("RLpoint", 2**20, 30),
    ],
)
def test_classic(race, name, n, least):
    ours, theirs = (
        partial(getattr(p, name), ALPHA, exponential(n), 0, 1, n) for p in (df, differintP)
    )
    case = f"`{name}`, {'2^20' if n == 2**20 else n} samples"
    result = race("target", ours, {"differintP": theirs}, case=case, least=least)
    assert np.ravel(result)[-1] == pytest.approx(EXP_RL, abs=1 / n)


def test_against_differint(race):
    """The `RL` of differint is right, unlike its `GL`. A new order denies us stored weights."""
    y = exponential(1000)

    def call(package):
        return package.RL(new_order(), y, 0, 1, y.size)

    rivals = {"differint": partial(call, differint)}
    case = "`RL`, 1000 samples, a new order"
    result = race("target", partial(call, df), rivals, case=case, least=100)
    assert result[1:] == pytest.approx(call(differint)[1:], rel=1e-9)
    assert result[-1] == pytest.approx(EXP_RL, abs=1 / y.size)


@pytest.mark.parametrize(
    "name", ["grunwald_letnikov", "improved_grunwald_letnikov", "riemann_liouville"]
)
def test_new_order(race, name):
    n = 2**20
    y, operator = exponential(n), getattr(df, name)
    case = f"`{name}`, 2^20 samples, a new order"
    result = race(
        "target",
        lambda: operator(y, new_order(), dx=1 / (n - 1)),
        {SCIPY: partial(scipy_fft, y)},
        case=case,
        least=30,
    )
    assert result[-1] == pytest.approx(EXP_RL, abs=1 / n)


@pytest.mark.parametrize(("n", "least"), [(65536, 15), (4096, 5)])
@pytest.mark.parametrize("is_new", [False, True])
def test_middle_sizes(race, n, least, is_new):
    y = noise(n)
    ours = (lambda: gl(y, alpha=new_order())) if is_new else partial(gl, y)
    case = f"`grunwald_letnikov`, {n:,} samples"
    notes = {"case": f"{case}, a new order"} if is_new else {"case": case, "least": least}
    check_gl(race("target", ours, {SCIPY: partial(scipy_fft, y)}, 41, **notes), y)


@pytest.mark.parametrize("axis", [-1, 0])
@pytest.mark.parametrize(("series", "n", "least"), [(10000, 256, 6), (1000, 4096, 5)])
def test_batches(race, series, n, least, axis):
    y = noise(series, n) if axis else noise(n, series)
    case = (
        f"`grunwald_letnikov`, {series:,} series of {n} samples, {'last' if axis else 'first'} axis"
    )
    result = race(
        "target",
        partial(gl, y, axis=axis),
        {SCIPY: partial(scipy_fft, y, axis)},
        case=case,
        least=least,
    )
    check_gl(result, y, axis=axis)


@pytest.mark.parametrize(("window", "least"), [(10, 3), (100, 5), (1000, 6)])
def test_windows(race, window, least):
    y = noise(100_000, 100)
    rivals = {
        "SciPy `lfilter`": partial(scipy.signal.lfilter, cumprod_weights(window), [1.0], y, axis=0)
    }
    case = f"`grunwald_letnikov`, 100 columns of 100,000 samples, `window={window}`"
    result = race(
        "target", partial(gl, y, axis=0, window=window), rivals, 9, case=case, least=least
    )
    check_gl(result, y, axis=0, window=window)


@pytest.mark.parametrize(("grid", "least"), [("uniform", 1000), ("graded", 30)])
def test_caputo(race, grid, least):
    points = make_uniform_points(10_000, 0, 1)
    where = {"dx": 1 / 9999}
    if grid == "graded":
        points = Points(a=0, b=1, x=points.x**2)
        where = {"x": points.x}
    y = np.exp(points.x)
    rivals = {"`pycaputo.diff`": partial(pycaputo.diff, y, points, ALPHA)}
    case = f"`caputo`, {grid} grid of 10,000 samples"
    result = race(
        "target", partial(df.caputo, y, ALPHA, **where), rivals, 5, case=case, least=least
    )
    assert result[-1] == pytest.approx(EXP_CAPUTO, abs=2e-6)


def test_caputo_of_degree_4(race):
    y = exponential(2**20)
    ours = partial(df.caputo, y, ALPHA, dx=1 / (y.size - 1), degree=4)
    result = race(
        "target",
        ours,
        {"`grunwald_letnikov`": partial(gl, y)},
        case="`caputo`, degree 4, 2^20 samples",
        most=1.5,
    )
    assert result[-1] == pytest.approx(EXP_CAPUTO, abs=1e-10)


def test_linear_time(race):
    y = np.ones(10**8)
    result = race(
        "target",
        partial(gl, y),
        {"1e7 samples": partial(gl, y[: 10**7])},
        7,
        case="`grunwald_letnikov`, 1e8 samples",
        most=12,
    )
    assert result[-1] == pytest.approx((math.pi * (y.size - 0.75)) ** -0.5, rel=1e-10)


def test_uneven_time(race):
    large, small = (np.linspace(0, 1, n) ** 2 for n in (10**6, 10**5))
    rivals = {"1e5 samples": partial(df.caputo, small, ALPHA, x=small)}
    result = race(
        "target",
        partial(df.caputo, large, ALPHA, x=large),
        rivals,
        3,
        case="`caputo`, graded grid of 1e6 samples",
        is_cost=True,
    )
    assert result[-1] == pytest.approx(2 / math.sqrt(math.pi), rel=1e-13)


def test_trailing_zeros(race):
    busy = noise(2**22)
    quiet = np.where(np.arange(busy.size) < 1000, busy, 0)
    case = "`grunwald_letnikov`, 1000 samples followed by 4 million zeros"
    check_gl(
        race(
            "target",
            partial(gl, quiet),
            {"as many samples of noise": partial(gl, busy)},
            case=case,
            is_cost=True,
        ),
        quiet,
    )


@pytest.mark.parametrize("kind", ["a callable", "a new order"])
def test_small_calls_in_other_forms(race, kind):
    y, order = (np.exp, lambda: ALPHA) if kind == "a callable" else (exponential(128), new_order)
    rivals = {"differintP": lambda: differintP.GL(order(), y, 0, 1, 128)}
    result = race(
        "target", lambda: df.GL(order(), y, 0, 1, 128), rivals, case=f"`GL`, 128 samples, {kind}"
    )
    assert result[-1] == pytest.approx(EXP_RL, abs=1 / 128)


@pytest.mark.parametrize("name", ["GLpoint", "RLpoint"])
def test_a_point_at_a_new_order(race, name):
    y = exponential(2**20)

    def call(package):
        return getattr(package, name)(new_order(), y, 0, 1, y.size)

    rivals = {"differintP": partial(call, differintP)}
    case = f"`{name}`, 2^20 samples, a new order"
    result = race("target", partial(call, df), rivals, 9, case=case, least=1.5)
    assert result == pytest.approx(EXP_RL, abs=1 / y.size)


def test_a_running_sum(race):
    y = np.ones(2**20)
    result = race(
        "target",
        partial(gl, y, alpha=-1),
        {"`np.cumsum`": y.cumsum},
        case="`grunwald_letnikov`, order -1, 2^20 samples",
    )
    assert result[-1] == y.size


def test_omitting(race):
    complete = pd.DataFrame(noise(5000, 500))
    late = complete.mask(np.arange(5000)[:, None] < 4 * np.arange(500))
    case = '`nan_policy="omit"`, 500 columns of 5000 samples, with leading NaNs'
    rivals = {"a frame without NaN": partial(gl, complete)}
    result = race("target", partial(gl, late, nan_policy="omit"), rivals, case=case, most=5)
    check_gl(result[499].dropna().to_numpy(), late[499].dropna().to_numpy())
