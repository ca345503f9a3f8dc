"""Arrays of orders."""

from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from support import UNIFORM, assert_close, noise

import differint_fast as df

gl = df.grunwald_letnikov
ORDERS = np.array([0.2, 1, 0.7])
CALLS = {
    **UNIFORM,
    "window": partial(gl, window=300, dx=0.1),
    "right": partial(df.caputo, side="right"),
    "inverse": partial(df.grunwald_letnikov_inverse, window=9),
    "uneven": lambda y, alpha, **more: df.caputo(y, alpha, x=np.arange(900) ** 2, **more),
    "riesz": df.riesz,
    "weyl": df.weyl,
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_orders_broadcast_as_in_a_gufunc(call):
    y = noise(3, 900)
    table = np.array([[call(row, alpha) for row in y] for alpha in ORDERS])
    paired = table[range(3), range(3)]
    for wrap in (
        np.asarray,
        partial(da.from_array, chunks=400),
        lambda a: da.from_array(a, [2 if n == 3 else n for n in a.shape]),
    ):
        assert_close(call(wrap(y[0]), ORDERS), table[:, 0])
        assert_close(call(wrap(y[0]), ORDERS, axis=0), table[:, 0].T)
        assert_close(call(wrap(y), list(ORDERS)), paired)
        assert_close(call(wrap(y.T), ORDERS, axis=0), paired.T)
        assert_close(call(wrap(y), ORDERS[:, None]), table)
        assert_close(call(wrap(y.T), ORDERS[:, None], axis=0), table.transpose(2, 0, 1))
    assert_close(call(y, [0.2]), table[0])
    assert call(y[0], []).shape == (0, 900)
    assert_close(call(y, ORDERS, out=y), paired)


@pytest.mark.parametrize("n", [1, 100, 5000])
def test_a_sweep_has_the_bits_of_a_loop(n):
    y, orders = noise(n), np.linspace(-1.9, 1.9, 77)
    for workers in (1, 3):
        assert np.array_equal(
            gl(y, orders, dx=0.3, workers=workers), [gl(y, a, dx=0.3) for a in orders]
        )


def test_other_dtypes_and_missing_samples():
    y = noise(700)
    for given, options in (
        (y.astype("f"), {"precision": "single"}),
        (y * 1j, {}),
        (np.arange(9), {}),
    ):
        result = gl(given, ORDERS, **options)
        assert result.dtype == gl(given, 1).dtype
        assert np.array_equal(result, [gl(given, a, **options) for a in ORDERS])
    masked = np.ma.array(y, mask=y > 2)
    expected = [gl(masked, a, nan_policy="omit") for a in ORDERS]
    np.testing.assert_array_equal(gl(masked, ORDERS, nan_policy="omit"), expected)
    with pytest.raises(ValueError, match="missing"):
        gl(masked, ORDERS, nan_policy="raise")
    with pytest.warns(RuntimeWarning, match="Missing") as caught:
        gl(masked, ORDERS)
    assert len(caught) == 1


def test_tables():
    frame = pd.DataFrame(noise(50, 3), pd.date_range("2020", periods=50), list("abc"))
    swept = gl(frame["a"], ORDERS)
    assert (swept.columns.tolist(), swept.columns.name) == (ORDERS.tolist(), "alpha")
    assert swept[0.7].equals(gl(frame["a"], 0.7))
    expected = pd.DataFrame(
        {name: gl(frame[name], a) for name, a in zip("abc", ORDERS, strict=True)}
    )
    by_name = dict(zip("cba", ORDERS[::-1], strict=True))
    for orders in (ORDERS, by_name, pd.Series(by_name), pd.Series(ORDERS)):
        assert gl(frame, orders).equals(expected)
        assert gl(frame.T, orders, axis=1).T.equals(expected)
        assert np.array_equal(gl(pl.DataFrame(frame.to_dict("list")), orders), expected)
    with pytest.raises(ValueError, match="none for 'b'"):
        gl(frame, pd.Series({"a": 1, "x": 1, "c": 1}))
    with pytest.raises(ValueError, match="one for each series of a frame"):
        gl(frame, ORDERS[:, None])


def test_xarray():
    y = xr.DataArray(noise(40, 3), {"site": list("abc")}, ("time", "site"))
    expected = gl(y.values, ORDERS, axis=0)
    named = xr.DataArray(ORDERS[::-1], {"site": list("cba")}, "site")
    for data in (y, y.chunk(time=15)):
        for orders in (ORDERS, named):
            assert_close(gl(data, orders, axis="time"), expected)
        for axis in (-1, 0, "time"):
            assert_close(gl(data.sel(site="c"), ORDERS, axis=axis).sel(alpha=0.7), expected[:, 2])
        swept = gl(data, xr.DataArray(ORDERS, dims="order"), axis="time")
        assert_close(swept.isel(order=2), gl(y, 0.7, axis=0))
    with pytest.raises(ValueError, match="constant along 'site'"):
        gl(y, named)


@pytest.mark.parametrize(
    ("call", "orders", "match"),
    [
        (gl, [0.5] * 3, "broadcast"),
        (df.caputo, [0.5, 2.5], "between 0 and 2"),
        (gl, [0.5, -1e4], "overflow"),
    ],
)
def test_a_bad_order_leaves_out_untouched(call, orders, match):
    out = np.full((2, 300), 7.0)
    with pytest.raises(ValueError, match=match):
        call(noise(2, 300), orders, out=out)
    assert (out == 7).all()


def test_labelled_scalars_and_the_wording_of_messages():
    assert gl([1, 2], xr.DataArray(0.5)).tolist() == [1, 1.5]
    with pytest.warns(RuntimeWarning, match="column 'price'"):
        gl(pd.Series([np.nan, 1], name="price"), ORDERS)
    with pytest.raises(TypeError, match="pass one number"):
        df.Stream([0.5])
