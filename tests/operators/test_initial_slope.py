"""`caputo` with a known initial slope."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy.special import gamma
from support import METHODS, assert_close, noise

from differint_fast import caputo

pytestmark = pytest.mark.filterwarnings("error")
T, DT = np.linspace(0, 1, 1001, retstep=True)
SLOPES = np.array([2.0, 0.0, -3.0])
ROUGH = 1 + SLOPES[:, None] * T + T**1.3  # No polynomial has the slope of these at the start.


def assert_true(result, alpha=1.3):
    """Compare the later outputs for `ROUGH`, with time last, with the closed form."""
    alpha = np.asarray(alpha)[..., None]
    exact = gamma(2.3) / gamma(2.3 - alpha) * T[500:] ** (1.3 - alpha)
    later = np.asarray(result)[..., 500:]
    scheme_error = DT ** (3 - alpha.max())  # at degree 2
    assert_close(later, np.broadcast_to(exact, later.shape), scheme_error)


def test_a_power_just_above_one():
    assert caputo(T**1.1, 1.1, dx=DT, initial_slope=0)[-1] == pytest.approx(1.046486, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("degree", [2, 3, 5])
@pytest.mark.parametrize("alpha", [1.01, 1.3, 1.6])
def test_one_slope_or_one_for_each_series(alpha, degree, method):
    options = {"degree": degree, "method": method}
    assert_true(caputo(ROUGH[0], alpha, dx=DT, initial_slope=2, **options), alpha)
    assert_true(caputo(ROUGH, alpha, x=T, initial_slope=SLOPES, **options), alpha)
    assert_true(caputo(ROUGH.T, alpha, dx=DT, axis=0, initial_slope=SLOPES, **options).T, alpha)


@pytest.mark.parametrize("alpha", [1.2, 1.9, 2])
@pytest.mark.parametrize("n", [4, 300, 2000])
def test_a_polynomial_stays_exact_at_every_sample(alpha, n):
    t, dt = np.linspace(0, 3, n, retstep=True)
    result = caputo(1 - 4 * t + t**3, alpha, dx=dt, degree=3, initial_slope=-4)
    assert_close(result, 6 * t ** (3 - alpha) / gamma(4 - alpha), 1e-13 * dt**-alpha)


def test_the_right_side_takes_the_slope_along_the_axis():
    result = caputo(ROUGH[:, ::-1], 1.3, dx=DT, side="right", initial_slope=-SLOPES)
    assert_true(result[:, ::-1])


def test_arrays_of_orders():
    orders = np.array([1.1, 1.3, 1.5])
    assert_true(caputo(ROUGH, orders, dx=DT, initial_slope=SLOPES), orders)
    assert_true(caputo(ROUGH[0], orders, dx=DT, initial_slope=2), orders)
    assert_true(caputo(ROUGH, orders[:2, None], dx=DT, initial_slope=SLOPES), orders[:2, None])
    mixed = caputo(ROUGH[0], [0.5, 1, 1.3], dx=DT, initial_slope=2)
    assert_close(mixed[:2], caputo(ROUGH[0], [0.5, 1], dx=DT))
    assert_true(mixed[2])


def test_labelled_slopes():
    frame = pd.DataFrame(ROUGH.T, columns=list("abc"))
    by_name = {"c": -3, "a": 2, "b": 0}
    for slopes in by_name, pd.Series(by_name), SLOPES:
        assert_true(caputo(frame, 1.3, dx=DT, initial_slope=slopes)[list("abc")].T)
        assert_true(caputo(frame.T, 1.3, dx=DT, axis=1, initial_slope=slopes))
    assert_true(caputo(pl.DataFrame(ROUGH.T, list("abc")), 1.3, dx=DT, initial_slope=by_name).T)
    assert_true(caputo(frame["a"], 1.3, dx=DT, initial_slope=2).to_numpy())
    assert_true(caputo(frame["a"], [1.2, 1.3], dx=DT, initial_slope=2).T, [1.2, 1.3])
    y = xr.DataArray(ROUGH, {"site": list("abc")}, ("site", "time"))
    slopes = xr.DataArray(SLOPES, {"site": list("abc")})[::-1]
    assert_true(caputo(y.T, 1.3, dx=DT, axis="time", initial_slope=slopes).T)
    assert_true(caputo(y[0], 1.3, dx=DT, initial_slope=slopes[-1]))
    orders = xr.DataArray([1.2, 1.3], dims="order")
    assert_true(caputo(y, orders, dx=DT, initial_slope=slopes), [[1.2], [1.3]])
    with pytest.raises(ValueError, match="a slope for each column, got none for 'b'"):
        caputo(frame, 1.3, initial_slope={"a": 1})
    with pytest.raises(ValueError, match="only dimensions of y"):
        caputo(y, 1.3, initial_slope=orders)


def test_dask():
    lazy = da.from_array(ROUGH, (2, 300))
    assert_true(caputo(lazy, 1.3, dx=DT, initial_slope=SLOPES))
    assert_true(caputo(lazy, [[1.2], [1.3]], dx=DT, initial_slope=SLOPES), [[1.2], [1.3]])
    assert_true(caputo(lazy[0], 1.3, dx=DT, initial_slope=2))
    assert_true(caputo(lazy[1], 1.3, dx=DT, initial_slope=0))
    assert_true(caputo(lazy[:, ::-1], 1.3, dx=DT, side="right", initial_slope=-SLOPES)[:, ::-1])


def test_other_types_and_in_place():
    y = ROUGH[0] + 1j * ROUGH[2]
    assert caputo(y, 1.3, dx=DT, initial_slope=2 - 3j, out=y) is y
    assert_true([y.real, y.imag])
    single = caputo(ROUGH.astype("f"), 1.3, dx=DT, initial_slope=SLOPES)
    assert single.dtype == np.float32
    assert_close(single[:, 500:], np.full((3, 501), gamma(2.3)), 1e-2)
    assert caputo(np.empty((0, 5)), 1.3, initial_slope=1).shape == (0, 5)


def test_omitted_samples_in_a_batch_of_several_blocks():
    y = np.full((900, 1400), np.nan)
    places = np.sort(np.argsort(noise(900, 1400))[:, : T.size])
    np.put_along_axis(y, places, np.tile(ROUGH, (300, 1)), axis=1)
    result = caputo(y, 1.3, dx=DT, initial_slope=np.tile(SLOPES, 300), nan_policy="omit")
    assert np.array_equal(np.isnan(result), np.isnan(y))
    assert_true(np.take_along_axis(result, places, axis=1))


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"alpha": 0.5}, "needs an order above 1"),
        ({"alpha": [0.5, 1], "y": T}, "needs an order above 1"),
        ({"initial_slope": [1, 2]}, "one for each series"),
        ({"initial_slope": np.zeros((2, 3))}, "one for each series"),
        ({"initial_slope": np.nan}, "must be finite"),
        ({"initial_slope": 1j}, "must be real for real samples"),
        ({"initial_slope": "0"}, "initial_slope must hold"),
        ({"x": T**2}, "unevenly spaced"),
    ],
)
def test_refusals(options, match):
    with pytest.raises((TypeError, ValueError), match=match):
        caputo(**{"y": ROUGH, "alpha": 1.3, "initial_slope": 1, **options})
