"""One-step forecasts, and many paths from one history."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from advice import advice_of, follow, warning_of
from scipy.special import binom
from support import assert_close, noise

from differint_fast.timeseries import difference, undifference

pytestmark = pytest.mark.filterwarnings("error")
DAYS = pd.date_range("2020", periods=60)
PRICES = pd.DataFrame(100 + noise(60, 3).cumsum(0), DAYS, list("abc"))
Y = PRICES["a"].rename("price")


def weights(d, count):
    lags = np.arange(count)
    return (-1) ** lags * binom(d, lags)


def undone(z, earlier, d, window, warm_up="partial"):
    """Solve the definition of one difference for its newest sample."""
    earlier = np.asarray(earlier)
    earlier = earlier[~np.isnan(earlier)]
    if warm_up == "edge" and window is None:
        return earlier[0] + undone(z, earlier - earlier[0], d, None)
    if warm_up == "edge":
        earlier = np.pad(earlier, (window, 0), "edge")
    past = earlier[::-1][: (window or 10**6) - 1]
    return z - weights(d, past.size + 1)[1:] @ past


def path(z, history, d, window):
    samples = list(np.asarray(history))
    for value in z:
        samples.append(undone(value, samples, d, window))
    return np.array(samples[len(history) :])


@pytest.mark.parametrize("window", [None, 1, 3, 50])
@pytest.mark.parametrize("warm_up", ["partial", "edge"])
def test_each_forecast_is_undone_against_the_true_rows_before_it(window, warm_up):
    y, orders = PRICES.copy(), {"a": 0.4, "b": 1.3, "c": 0.4}
    y.iloc[3::7, 0] = y.iloc[15:25, 1] = np.nan
    z = pd.DataFrame(noise(40, 3, seed=1), DAYS[20:], y.columns)
    z.iloc[5, 2] = np.nan
    expected = [
        [
            undone(z[name].iloc[j], y[name][: 20 + j], d, window, warm_up)
            for name, d in orders.items()
        ]
        for j in range(40)
    ]
    options = {"history": y[:20], "window": window, "warm_up": warm_up}
    for observed in y[20:], y[20:-1], y[20:][list("cab")], y[20:].to_numpy():
        result = undifference(z, orders, observed=observed, **options)
        assert result.index.equals(z.index)
        np.testing.assert_allclose(result, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("warm_up", ["nan", "partial", "edge"])
def test_an_error_in_one_forecast_stays_in_its_row(warm_up):
    y = PRICES.copy()
    y.iloc[:4, 1] = np.nan
    z = difference(y, 0.4, window=9, warm_up=warm_up)
    z.iloc[30] += 1
    expected = y.where(z.notna())
    expected.iloc[30] += 1
    result = undifference(z, 0.4, window=9, warm_up=warm_up, observed=y)
    pd.testing.assert_frame_equal(result, expected, rtol=1e-12)


def test_one_observed_series_serves_several_forecasts_or_orders():
    options = {"history": Y[:59], "observed": [], "window": 9}
    bounds = undifference([[1.0, 2.0]], 0.4, **options)
    assert_close(bounds, [[undone(z, Y[:59], 0.4, 9) for z in (1, 2)]])
    orders = undifference([1.0], [0.2, 0.4], **options)
    assert_close(orders, [[undone(1, Y[:59], d, 9) for d in (0.2, 0.4)]])


def test_forecasts_that_do_not_fit_their_samples():
    z = difference(Y, 0.4, window=9)[20:]
    with pytest.raises(ValueError, match="the 40 rows of z"):
        undifference(z, 0.4, window=9, observed=Y)
    with pytest.raises(ValueError, match="the index of z"):
        undifference(z, 0.4, window=9, history=Y[:20], observed=Y[19:-1])
    with pytest.warns(RuntimeWarning, match="gap"):
        undifference(z.to_numpy(), 0.4, window=9, history=Y[:19], observed=Y[20:])
    with pytest.warns(RuntimeWarning, match="shorter than the window"):
        undifference(z, 0.4, window=9, observed=Y[20:])
    assert_close(undifference(z, 0.4, window=9, history=Y[12:20], observed=Y[20:]), Y[20:])
    with pytest.raises(ValueError, match="pass its first sample as history"):
        undifference(z, 0.4, warm_up="edge", observed=Y[20:])


@pytest.mark.parametrize("window", [None, 9])
@pytest.mark.parametrize("history", [Y, Y.to_frame(), Y.tolist(), pl.Series(Y), xr.DataArray(Y)])
def test_one_history_serves_many_paths(history, window):
    z = noise(12, 5)
    expected = np.column_stack([path(column, Y, 0.4, window) for column in z.T])
    for kind in np.array, pd.DataFrame, pl.DataFrame:
        result = undifference(kind(z), 0.4, history=history, window=window)
        assert_close(np.asarray(result), expected)
    assert_close(undifference(z.T, 0.4, history=Y, window=window, axis=1), expected.T)
    assert_close(difference(expected, 0.4, history=history, window=window), z, 1e-11)


@pytest.mark.parametrize("warm_up", ["nan", "edge"])
def test_a_shared_history_equals_copies_with_gaps_and_several_orders(warm_up):
    z = noise(12, 4)
    z[3, 1] = np.nan
    for function in difference, undifference:
        options = {"d": [0.4, 0.4, 1, 0], "window": 9, "warm_up": warm_up}
        copies = function(z, history=np.tile(Y.to_numpy()[:, None], 4), **options)
        np.testing.assert_allclose(function(z, history=Y, **options), copies, rtol=1e-12)


def test_each_asset_has_its_own_history_for_all_paths():
    z = noise(12, 3, 3)  # time, path, asset
    expected = np.empty_like(z)
    for i, j in np.ndindex(3, 3):
        expected[:, i, j] = path(z[:, i, j], PRICES.iloc[:, j], 0.4, None)
    assert_close(undifference(z, 0.4, history=PRICES), expected)
    history = xr.DataArray(PRICES, dims=("time", "asset"))
    named = xr.DataArray(z, {"asset": list("abc")}, ("time", "path", "asset")).T
    assert_close(undifference(named, 0.4, history=history[:, ::-1], axis="time").T, expected)
    with pytest.raises(ValueError, match="coordinates of z along 'asset'"):
        undifference(named, 0.4, history=history.sel(asset="a"), axis="time")


@pytest.mark.parametrize("warm_up", ["nan", "edge"])
def test_a_long_history_is_not_copied_for_each_path(warm_up):
    history, z = noise(5000).cumsum(), noise(5, 1000)
    undifference(z, 0.4, history=history, warm_up=warm_up)  # Compiling allocates too.
    tracemalloc.start()
    try:
        undifference(z, 0.4, history=history, warm_up=warm_up)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 100 * history.nbytes


def test_simulated_paths_give_the_true_interval():
    paths = undifference(noise(30, 20_000), 0.4, history=np.zeros(50))
    deviation = np.sqrt((weights(-0.4, 30) ** 2).sum())  # of fractionally integrated unit noise
    bounds = np.quantile(paths[-1], [0.025, 0.975])
    np.testing.assert_allclose(bounds, [-1.96 * deviation, 1.96 * deviation], rtol=0.03)


@pytest.mark.parametrize("columns", [list("abc"), [30, 10, 20], [1, 2, 3], [0.1, 0.5, 0.9]])
def test_a_labelled_row_is_not_a_series(columns):
    y = PRICES.set_axis(columns, axis=1)
    for row in y.iloc[56], y.iloc[56].iloc[::-1]:
        for name in "history", "observed":
            with pytest.raises(ValueError, match=rf"{name} must have a time axis.*iloc\[\[-1"):
                undifference(y[57:], 1, **{name: row})
    assert_close(undifference(y.diff()[57:], 1, history=y[:57].iloc[[-1]]), y[57:])


def test_a_row_of_a_wider_table_or_of_a_data_array_is_not_a_series():
    with pytest.raises(ValueError, match="must have a time axis"):
        difference(PRICES[57:][["a", "b"]], 1, history=PRICES.iloc[56])
    y = xr.DataArray(PRICES, dims=("time", "asset"))
    with pytest.raises(ValueError, match=r"must have a time axis.*isel\(time=\[-1"):
        difference(y[57:], 1, history=y[56])
    assert_close(difference(y[57:], 1, history=y[:57].isel(time=[-1])), PRICES.diff()[57:])


@pytest.mark.parametrize(
    ("shape", "given", "axis"),
    [((5, 3), (3,), 0), ((3, 5), (3,), 1), ((5, 2, 3), (3,), 0), ((5, 2, 3), (2, 3), 0)],
)
def test_a_history_with_the_shape_of_a_row_warns(shape, given, axis):
    z, history = noise(*shape), noise(*given, seed=1)
    advice = warning_of(undifference, z, 1, history=history, axis=axis)
    for meaning, last in ("a series", history[-1]), ("one row", history):
        clear = follow(advice, rf"For {meaning}, pass (.*?\)\))", history=history)
        result = undifference(z, 1, history=clear, axis=axis)
        assert_close(np.moveaxis(result, axis, 0), last + np.moveaxis(z, axis, 0).cumsum(0))


def test_only_dates_or_row_numbers_show_that_a_row_of_values_is_a_series():
    z = pd.DataFrame(noise(3, 3))
    for row in z.iloc[0], tuple(z.iloc[0]):
        assert "shape of one row" in warning_of(undifference, z, 1, history=row)
        options = {"history": Y, "observed": row}
        assert "observed has the shape of one row" in warning_of(undifference, z, 1, **options)
    assert_close(undifference(z, 1, history=Y[:3]), Y.iloc[2] + z.cumsum())


@pytest.mark.parametrize("rows", [slice(19, -1), slice(21, None)])
@pytest.mark.parametrize(
    ("kind", "axis"),
    [(lambda y: y["a"], 0), (pd.DataFrame, 0), (np.transpose, 1), (xr.DataArray, 0)],
)
def test_the_advice_for_shifted_observations_gives_the_true_samples(rows, kind, axis):
    z, options = kind(PRICES.diff()[20:]), {"history": kind(PRICES[:20]), "axis": axis}
    advice = advice_of(undifference, z, 1, observed=kind(PRICES[rows]), **options)
    assert "array" not in advice
    observed = follow(advice, "observed=(.*), where", series=kind(PRICES), z=z)
    assert_close(undifference(z, 1, observed=observed, **options), kind(PRICES[20:]))


@pytest.mark.parametrize("index", [None, np.arange(20, 60), DAYS[20:]])
def test_observed_must_follow_the_history_whatever_the_labels_of_z(index):
    z = pd.Series(np.diff(Y)[19:], index)
    with pytest.raises(ValueError, match="history must end before"):
        undifference(z, 1, history=Y, observed=Y[20:])
    assert "gap" in warning_of(undifference, z, 1, history=Y[:18], observed=Y[20:])
    assert_close(undifference(z, 1, history=Y[:20], observed=Y[20:]), Y[20:])


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas, xr.DataArray])
def test_the_history_orders_the_observed_columns_if_z_has_no_names(kind):
    z, expected = PRICES.diff()[20:].to_numpy(), PRICES[20:].to_numpy()
    options = {"history": kind(PRICES[:20]), "observed": kind(PRICES[20:][list("cab")])}
    assert_close(undifference(z, 1, **options), expected)
    paths = undifference(np.stack((z, z), axis=1), 1, **options)
    assert_close(paths, np.stack((expected, expected), axis=1))
    options["observed"] = kind(PRICES[20:].rename(columns={"a": "x"}))
    with pytest.raises(ValueError, match=r"observed must have the \w+ of history"):
        undifference(z, 1, **options)


@pytest.mark.parametrize("name", ["z", "history", "observed"])
@pytest.mark.parametrize("warm_up", ["partial", "edge"])
def test_an_infinity_gives_one_warning_that_names_its_argument(name, warm_up):
    given = {"z": PRICES.diff()[20:], "history": PRICES[:20].copy(), "observed": PRICES[20:].copy()}
    given[name].iloc[[0, 5, 6], 1] = np.inf
    given[name].iloc[3] = np.nan
    expected = f"Infinite samples in column 'b' of {name} "
    assert expected in warning_of(undifference, d=0.4, warm_up=warm_up, **given)
    if name != "observed":
        options = {"d": 0.4, "warm_up": warm_up, "history": given["history"]}
        assert expected in warning_of(undifference, given["z"], **options)
        assert expected.replace("of z", "of y") in warning_of(difference, given["z"], **options)


@pytest.mark.parametrize(("d", "window", "spoilt"), [(1, None, 1), (0.4, 4, 3), (0.4, None, 29)])
def test_an_infinity_spoils_only_the_outputs_that_depend_on_it(d, window, spoilt):
    y, options = Y.to_numpy().copy(), {"window": window, "warm_up": "partial"}
    y[25] = np.nan
    z, expected = difference(y, d, **options), y.copy()
    y[30], expected[31 : 31 + spoilt] = np.inf, np.nan
    with pytest.warns(RuntimeWarning, match="Infinite samples in observed "):
        np.testing.assert_allclose(undifference(z, d, observed=y, **options), expected)
    with pytest.warns(RuntimeWarning, match="Infinite samples in y "):
        result = difference(y, d, **options)
    z[30 : 31 + spoilt] = np.nan
    np.testing.assert_allclose(np.where(np.isinf(result), np.nan, result), z)
