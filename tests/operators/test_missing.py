"""`nan_policy`, for every operator and container."""

from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import METHODS, UNIFORM, assert_close, noise

import differint_fast as df

CALLS = {
    **UNIFORM,
    "window": partial(df.grunwald_letnikov, window=170),
    "inverse": df.grunwald_letnikov_inverse,
    "window inverse": partial(df.grunwald_letnikov_inverse, window=20),
}
CONTAINERS = [
    np.asarray,
    pd.DataFrame,
    xr.DataArray,
    partial(da.from_array, chunks=(200, 2)),
    np.ma.masked_invalid,
]
pytestmark = pytest.mark.filterwarnings("error")


def with_gaps():
    y = noise(700, 6)
    y[:1, 0] = y[-9:, 1] = y[5::7, 2] = y[:, 3] = y[6:, 4] = np.nan
    return y


def dropped(call, y, x=None):
    expected = np.full_like(y, np.nan)
    for column, result in zip(y.T, expected.T, strict=True):
        keep = ~np.isnan(column)
        result[keep] = call(column[keep], 0.4, **({} if x is None else {"x": x[keep]}))
    return expected


def assert_same(actual, expected, tolerance=1e-13):
    assert np.array_equal(np.isnan(actual), np.isnan(expected))
    assert_close(np.nan_to_num(actual), np.nan_to_num(expected), tolerance)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", CALLS)
def test_omit_is_dropping_each_series_missing_samples(name, method):
    call, y = partial(CALLS[name], method=method, dx=0.1), with_gaps()
    expected = dropped(call, y)
    for make in CONTAINERS:
        assert_same(np.asarray(call(make(y), 0.4, axis=0, nan_policy="omit")), expected)
    assert_same(call(y, 0.4, axis=0, nan_policy="omit", out=y), expected)


@pytest.mark.parametrize("operator", [df.caputo, df.riemann_liouville])
def test_omit_drops_the_positions_too(operator):
    y, x = with_gaps(), np.cumsum(1 + noise(700) ** 2)
    assert_same(operator(y, 0.4, x=x, axis=0, nan_policy="omit"), dropped(operator, y, x))


@pytest.mark.parametrize("dtype", ["f", "D"])
def test_omit_in_other_dtypes_and_shapes(dtype):
    y = with_gaps().astype(dtype)
    if dtype == "D":
        y.imag[100, 5] = np.nan
    call = df.improved_grunwald_letnikov
    result = call(np.stack((y, y), 0), 0.4, axis=1, nan_policy="omit")
    assert result.dtype == dtype
    assert_same(result[1], dropped(call, y), 1e-7 if dtype == "f" else 1e-13)


def test_a_series_left_too_short_costs_only_itself():
    y = np.array([[1, np.nan, np.nan, 2], [0, 1, 4, 9]])
    with pytest.warns(RuntimeWarning, match="1 series have too few"):
        result = df.caputo(y, 1.5, nan_policy="omit")
    assert_same(result, [[np.nan] * 4, df.caputo(y[1], 1.5)])


def test_a_leading_nan_in_prices():
    returns = pd.Series([np.nan, 1, 2, 3, 4], name="close")
    with pytest.warns(RuntimeWarning, match="column 'close'.*nan_policy=\"omit\"") as caught:
        assert df.grunwald_letnikov(returns, 0.5).isna().all()
    assert caught[0].filename == __file__
    assert df.grunwald_letnikov(returns, 0.5, nan_policy="propagate").isna().all()
    assert df.grunwald_letnikov(returns, 0.5, nan_policy="omit")[1:].tolist() == [
        1,
        1.5,
        1.875,
        2.1875,
    ]


@pytest.mark.parametrize("make", CONTAINERS)
@pytest.mark.parametrize("name", ["gl", "gli", "caputo4", "window inverse"])
def test_the_default_warns_and_raise_refuses(name, make):
    call = partial(CALLS[name], alpha=0.5, axis=0)
    with pytest.warns(RuntimeWarning, match="Missing samples"):
        np.asarray(call(make(with_gaps())))
    with pytest.raises(ValueError, match="no missing samples"):
        np.asarray(call(make(with_gaps()), nan_policy="raise"))
    complete = make(noise(700, 6))
    assert_close(np.asarray(call(complete, nan_policy="raise")), np.asarray(call(complete)), 0)


def test_raise_names_the_series_and_leaves_out_alone():
    out = np.zeros((700, 6))
    with pytest.raises(ValueError, match=r"y\[:, 0\] and 4 more series"):
        df.caputo(with_gaps(), 0.5, axis=0, nan_policy="raise", out=out)
    assert not out.any()
    with pytest.raises(ValueError, match="nan_policy must be one of"):
        df.caputo([1, 2], 0.5, nan_policy="drop")


@pytest.mark.parametrize("dtype", [float, np.float32, complex])
@pytest.mark.parametrize("shape", [(1027, 32), (3, 19, 21), (140_000, 32)])
def test_one_gap_among_many_short_series_is_reported(shape, dtype):
    y = np.ones(shape, dtype)
    options = {"precision": "single"} if dtype is np.float32 else {}
    df.grunwald_letnikov(y, 0.5, **options)
    for place in (0, y.size // 2 + 5, y.size - 1):
        y.flat[place] = complex(1, np.nan) if dtype is complex else np.nan
        with pytest.warns(RuntimeWarning, match="Missing samples"):
            df.grunwald_letnikov(y, 0.5, **options)
        y.flat[place] = 1


@pytest.mark.parametrize("make", CONTAINERS[:4])
@pytest.mark.parametrize("name", ["gl", "gli", "caputo4", "window inverse"])
def test_an_infinity_warns_unless_it_is_told_to_propagate(name, make):
    call, y = partial(CALLS[name], alpha=0.5, axis=0), noise(700, 6)
    y[300, 2] = -np.inf
    for policy in {}, {"nan_policy": "omit"}, {"nan_policy": "raise"}:
        with pytest.warns(RuntimeWarning, match="Infinite samples"):
            np.asarray(call(make(y), **policy))
    result = np.asarray(call(make(y), nan_policy="propagate"))
    assert np.isfinite(result[-1]).tolist() == [True, True, False, True, True, True]


@pytest.mark.parametrize("infinity", [np.inf, -np.inf, complex(1, np.inf)])
@pytest.mark.parametrize("shape", [(30,), (5000,), (1027, 32), (3, 19, 21)])
def test_an_infinity_is_found_in_any_shape_and_in_place(shape, infinity):
    y = np.ones(shape, type(infinity))
    y.flat[y.size // 2] = infinity
    for call in df.grunwald_letnikov, df.riesz, df.weyl, partial(df.caputo, out=y):
        with pytest.warns(RuntimeWarning, match="Infinite samples") as caught:
            call(y, 0.5)
        assert [warning.filename for warning in caught] == [__file__]


def test_gaps_and_infinities_are_named_apart():
    prices = pd.DataFrame({"a": [1, np.nan, 3], "b": [np.nan, -np.inf, 3], "c": [1, 2, 3]})
    with pytest.warns(RuntimeWarning) as caught:
        df.grunwald_letnikov(prices, 0.5)
    assert [str(warning.message).partition(" make")[0] for warning in caught] == [
        "Missing samples in columns 'a', 'b'",
        "Infinite samples in column 'b'",
    ]


def test_neither_a_masked_infinity_nor_a_huge_sample_is_infinite():
    masked = np.ma.masked_invalid([np.inf, 1, 2])
    assert df.grunwald_letnikov(masked, 0.5, nan_policy="omit")[1:].tolist() == [1, 1.5]
    assert df.grunwald_letnikov(pd.Series([1e308] * 3), 1).tolist() == [1e308, 0, 0]
    assert df.grunwald_letnikov([1e308] * 3, -1)[-1] == np.inf
