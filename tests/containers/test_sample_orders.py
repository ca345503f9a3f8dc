"""`variable_order` on tables, xarray and Dask, with orders that carry labels."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from support import assert_close, noise

from differint_fast import variable_order

Y = noise(60, 3)
ALPHA = np.random.default_rng(1).uniform(0.1, 0.9, Y.shape)
EACH, SHARED = variable_order(Y, ALPHA, axis=0), variable_order(Y, ALPHA[:, 0], axis=0)
DATES, NAMES = pd.date_range("2020-01-01", periods=60), ["a", "b", "c"]


def frame(values):
    return pd.DataFrame(values, DATES, NAMES)


def labelled(values):
    return xr.DataArray(values, {"time": DATES, "site": NAMES}, ("time", "site"))


def test_pandas_orders_are_matched_by_label():
    y, alpha = frame(Y), frame(ALPHA).iloc[::-1, ::-1]
    pd.testing.assert_frame_equal(variable_order(y, alpha), frame(EACH))
    pd.testing.assert_frame_equal(variable_order(y, alpha["a"]), frame(SHARED))
    pd.testing.assert_series_equal(variable_order(y["a"], alpha["a"]), frame(SHARED)["a"])
    assert_close(variable_order(y.T, alpha["a"], axis="columns").T, SHARED)
    assert_close(variable_order(y, labelled(ALPHA)[::-1]), EACH)


def test_orders_without_labels_are_matched_by_position():
    for alpha in ALPHA, pd.DataFrame(ALPHA):
        assert_close(variable_order(frame(Y), alpha), EACH)
    assert_close(variable_order(Y, frame(ALPHA), axis=0), EACH)


def test_polars():
    y, alpha = (pl.DataFrame(values, NAMES, orient="row") for values in (Y, ALPHA))
    assert_close(variable_order(y, alpha.select("c", "a", "b")), EACH)
    assert_close(variable_order(y, alpha["a"]), SHARED)


def test_xarray_orders_are_matched_by_name_and_label():
    y, alpha = labelled(Y), labelled(ALPHA)[::-1, ::-1].T
    xr.testing.assert_allclose(variable_order(y, alpha, axis="time"), labelled(EACH))
    for shared in alpha.sel(site="a"), frame(ALPHA)["a"][::-1], ALPHA[:, 0]:
        assert_close(variable_order(y.T, shared).T, SHARED)


def test_labels_that_do_not_match_are_refused():
    with pytest.raises(ValueError, match="got none for '2020-01-01"):
        variable_order(frame(Y), frame(ALPHA)["a"][1:])
    with pytest.raises(ValueError, match="labels that do not repeat"):
        variable_order(frame(Y), pd.concat([frame(ALPHA)] * 2))
    with pytest.raises(ValueError, match="got none for 'c'"):
        variable_order(pl.DataFrame(Y, NAMES, orient="row"), pl.DataFrame({"a": [1], "b": [1]}))
    with pytest.raises(ValueError, match="must have the dimension 'time'"):
        variable_order(labelled(Y), labelled(ALPHA)[0], axis="time")
    with pytest.raises(ValueError, match="alpha must be finite"):
        variable_order(labelled(Y), labelled(ALPHA)[1:], axis="time")


def test_a_missing_sample_is_named_by_its_column():
    y = frame(Y.copy())
    y.iloc[5, 1] = np.nan
    with pytest.warns(RuntimeWarning, match="column 'b'"):
        variable_order(y, ALPHA)


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize(("alpha", "expected"), [(ALPHA, EACH), (ALPHA[:, 0], SHARED)])
def test_dask(alpha, expected, is_lazy):
    y, orders = da.from_array(Y, (25, 2)), alpha.copy()
    result = variable_order(y, da.from_array(alpha, 7) if is_lazy else orders, axis=0)
    orders[:] = 0
    assert result.chunks == y.chunks
    assert_close(result.compute(), expected)
    assert result.name != variable_order(y, orders, axis=0).name


def test_lazy_orders_are_checked_only_when_they_are_computed():
    y = labelled(Y).chunk(site=1)
    result = variable_order(y, labelled(ALPHA + 2).chunk(time=9), axis="time")
    with pytest.raises(ValueError, match="between 0 and 2"):
        result.compute()
    with pytest.raises(ValueError, match="between 0 and 2"):
        variable_order(y, ALPHA + 2, axis="time")
    with pytest.raises(ValueError, match="an order for each"):
        variable_order(y, da.ones(5), axis="time")
