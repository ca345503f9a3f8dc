"""An evenly spaced `x` is a uniform grid."""

from math import gamma

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from advice import warning_of
from scipy.interpolate import CubicSpline
from support import assert_close, assert_within, noise

from differint_fast import caputo, riemann_liouville

pytestmark = pytest.mark.filterwarnings("error")
N = 501
HOURS = pd.date_range("2024-03-30", periods=N, freq="h", tz="UTC")
EVEN = {
    "linspace": np.linspace(-3, 7.3, N),
    "negative": np.linspace(-7.3, -3, N),
    "arange": np.arange(N) * 0.1,
    "running sum": np.cumsum(np.full(N, 0.1)),
    "exact float32": np.arange(N, dtype="f") / 8,
    "days": (HOURS - HOURS[0]) / pd.Timedelta(days=1),
    "Julian dates": HOURS.to_julian_date(),
    "tiny": np.linspace(0, 1e-90, N),
    "range": range(5, 5 + 3 * N, 3),
}
COARSE = {
    "float32": np.linspace(0, 1, N, dtype="f"),
    "float32 years": 2000 + np.arange(N, dtype="f") / np.float32(365),
    "seconds since 1970": 1.7e9 + np.arange(N) / 1000,
    "moved to the origin": np.linspace(50, 51, N) - 50,
    "twelve decimals": np.linspace(0, 1 / 3, N).round(12),
    "float32 with jitter": (1e7 + 20 * np.arange(N) + np.arange(N) % 2).astype("f"),
    "float64 with jitter": 1e15 + 20 * np.arange(N) + np.arange(N) % 2,
}


def assert_as_with_dx(x, operator, alpha, **options):
    y, dx = noise(2, N), (float(x[-1]) - float(x[0])) / (N - 1)
    expected = operator(y, alpha, dx=dx, **options)
    assert np.array_equal(operator(y, alpha, x=x, **options), expected)


@pytest.mark.parametrize("x", EVEN.values(), ids=EVEN)
def test_the_result_is_that_of_dx(x):
    assert_as_with_dx(x, caputo, 0.5)
    assert_as_with_dx(x, caputo, [0.3, 1.5])


@pytest.mark.parametrize("x", (EVEN | COARSE).values(), ids=EVEN | COARSE)
def test_calls_that_need_a_uniform_grid_get_one(x):
    assert_as_with_dx(x, caputo, 0.5, degree=3, side="right")
    assert_as_with_dx(x, caputo, 0.5, method="fft")
    assert_as_with_dx(x, caputo, 1.2, method="fft")
    assert_as_with_dx(x, riemann_liouville, 1.2, method="soe")
    assert_as_with_dx(x, riemann_liouville, -2.5, degree=4)


@pytest.mark.parametrize("x", COARSE.values(), ids=COARSE)
def test_other_calls_take_coarse_positions_as_given(x):
    line = x.astype(float) - float(x[0])
    assert_close(caputo(line, 0.5, x=x), line**0.5 / gamma(1.5))
    for alpha in -0.5, 1.2:
        exact = line[1:] ** (1 - alpha) / gamma(2 - alpha)
        assert_close(riemann_liouville(line, alpha, x=x)[1:], exact, 1e-11)


@pytest.mark.parametrize("alpha", [0.5, 1.2, 1.5])
@pytest.mark.parametrize("dtype", ["f", "d"])
def test_true_values(alpha, dtype):
    t = np.linspace(0, 2, 201)
    exact = 6 * t ** (3 - alpha) / gamma(4 - alpha)
    assert_close(caputo(t**3, alpha, x=t.astype(dtype), degree=3), exact, 1e-11)


def test_a_long_running_sum_and_large_integers():
    t = np.cumsum(np.full(10**5, 0.1))
    assert caputo(t**2, 1.5, x=t)[-1] == pytest.approx(2 * np.ptp(t) ** 0.5 / gamma(1.5))
    y = noise(9)
    assert np.array_equal(caputo(y, 1.5, x=2**62 + 3 * np.arange(9)), caputo(y, 1.5, dx=3))


def moved(x, index, by):
    x = x.copy()
    x[index] += by
    return x


@pytest.mark.parametrize(
    "x",
    [
        moved(np.linspace(0, 1, N), 250, 1e-9),
        moved(np.linspace(0, 1, 40_000), -2, 1e-13),
        np.linspace(1, 2, N) ** 1.0001,
        (np.linspace(1, 2, N) ** 1.0001).astype("f"),
        np.float32(1e7) + np.array([0, 1, 3, 4, 6], "f"),
        1e15 + np.array([0, 1, 3, 4, 6]),
        np.array([0, 33, 67, 100]),
    ],
)
def test_slightly_uneven_positions_stay_uneven(x):
    line = x.astype(float) - float(x[0])
    assert_close(caputo(line, 0.5, x=x), line**0.5 / gamma(1.5))
    with pytest.raises(ValueError, match="unevenly spaced x needs degree 1"):
        caputo(line, 1.5, x=x)


@pytest.mark.parametrize("alpha", [-6.5, -100])
def test_a_high_integral_keeps_its_small_first_outputs(alpha):
    x = np.linspace(0, 1, 3000)
    exact = x[300:] ** (1 - alpha) / gamma(2 - alpha)
    assert_within(riemann_liouville(x, alpha, x=x)[300:], exact, 1e-11 * exact)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("method", ["auto", "direct", "fft"])
def test_the_samples_after_a_gap_keep_their_positions(side, method):
    x = np.linspace(0, 1, 50)
    line = x.copy() if side == "left" else 1 - x
    line[10:30] = np.nan
    result = caputo(line, 0.5, x=x, side=side, method=method, nan_policy="omit")
    np.testing.assert_allclose(result, line**0.5 / gamma(1.5), rtol=0, atol=1e-13)


def test_a_higher_degree_omits_samples_only_at_the_ends():
    x = np.linspace(0, 1, 51)
    since = np.where((x >= x[10]) & (x < 0.9), x - x[10], np.nan)
    result = caputo(since**2, 1.5, x=x, nan_policy="omit")
    np.testing.assert_allclose(result, 2 * since**0.5 / gamma(1.5), rtol=0, atol=1e-12)
    since[20] = np.nan
    for alpha, out in (1.5, np.zeros(51)), ([0.5, 1.5], np.zeros((2, 51))):
        with pytest.raises(ValueError, match="once the missing samples are omitted"):
            caputo(since**2, alpha, x=x, nan_policy="omit", out=out)
        assert not out.any()


@pytest.mark.parametrize("alpha", [1.2, 1.7])
@pytest.mark.parametrize("dtype", ["f", "d"])
@pytest.mark.parametrize("kind", [np.array, pd.Series])
def test_gaps_warn_above_order_one_as_an_uneven_grid_does(alpha, dtype, kind):
    t = np.linspace(0, 1, 101)
    y, options = t**3, {"x": t.astype(dtype), "nan_policy": "omit"}
    y[30:90:3] = np.nan
    advice = warning_of(riemann_liouville, kind(y), alpha, **options)
    assert "Drop any missing samples" in advice
    assert "CubicSpline and pass degree=4" in advice
    resampled = CubicSpline(t[~np.isnan(y)], y[~np.isnan(y)])(t)
    exact = 6 * t ** (3 - alpha) / gamma(4 - alpha)
    assert_close(riemann_liouville(resampled, alpha, degree=4, **options), exact, 1e-10)
    riemann_liouville(y, alpha, degree=1, **options)
    riemann_liouville(y, 1, **options)


def test_gaps_warn_for_lazy_samples_and_many_orders_but_not_at_the_ends():
    t = np.linspace(0, 1, 101)
    y, options = np.where(t < 0.9, t, np.nan), {"x": t, "nan_policy": "omit"}
    riemann_liouville(y, 1.2, **options)
    assert "Pass degree=2" in warning_of(riemann_liouville, y, 1.7, **options)
    y[50] = np.nan
    assert "unevenly spaced" in warning_of(riemann_liouville, y, [0.5, 1.7], **options)
    lazy = riemann_liouville(da.from_array(y, 30), 1.2, **options)
    assert "unevenly spaced" in warning_of(lazy.compute, scheduler="synchronous")


def test_containers_and_a_wrong_length():
    x = np.linspace(0, 1, N)
    exact = 2 * x**0.5 / gamma(1.5)
    for y in pd.Series(x**2), da.from_array(x**2, 100):
        assert_close(caputo(y, 1.5, x=x), exact, 1e-10)
    for y in x[1:], da.from_array(x[1:], 100):
        for alpha in 0.5, [0.5, 1.5]:
            with pytest.raises(ValueError, match="each of the 500 samples"):
                caputo(y, alpha, x=x)


@pytest.mark.parametrize(("start", "size"), [(50, 1001), (50, 50_001), (-2000, 1001), (1e6, 101)])
def test_positions_that_were_moved_to_the_origin(start, size):
    x = np.linspace(start, start + 1, size) - start
    assert caputo(x**2, 1.5, x=x)[-1] == pytest.approx(2 / gamma(1.5), rel=1e-6)


def test_the_largest_accepted_shift_hardly_changes_a_second_derivative():
    x = moved(np.linspace(0, 1, N), 250, 0.99e-4 / N**2)
    assert_close(caputo(x**2, 2, x=x)[1:], np.full(N - 1, 2.0), 2e-4)


def test_timestamps_with_jitter_that_start_at_zero():
    x = 1.7e15 + np.cumsum(np.tile([19, 21], 50))
    assert caputo(x - x[0], 0.9, x=x)[-1] == pytest.approx(np.ptp(x) ** 0.1 / gamma(1.1), rel=1e-12)
