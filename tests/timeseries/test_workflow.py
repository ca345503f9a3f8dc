"""An analyst's whole job, on the index prices that the arch package ships."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from arch.data import nasdaq, sp500
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support import assert_close

from differint_fast.sklearn import FractionalDifference
from differint_fast.timeseries import difference, undifference

pytestmark = pytest.mark.filterwarnings("error")
OPTIONS = {"threshold": 1e-4, "warm_up": "edge"}
SPLIT = pd.Timestamp("2017-04-01")
PRICES = np.log(sp500.load()[["Adj Close", "High", "Low"]])
X, TOMORROW = PRICES[:-1], PRICES["Adj Close"].shift(-1)[:-1]
TRAIN, TEST = X.index < SPLIT, X.index >= SPLIT


def transformer(d="auto"):
    return FractionalDifference(d, history="fit", **OPTIONS)


@pytest.fixture(params=["default", "pandas"])
def pipeline(request):
    steps = make_pipeline(StandardScaler(), transformer(0.4), Ridge(1e-3))
    return steps.set_output(transform=request.param)


def test_search_predict_and_go_on_row_by_row(pipeline):
    grid = {"fractionaldifference__d": [0.05, 0.4, 0.9]}
    search = GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(4), error_score="raise")
    model = search.fit(X[TRAIN], TOMORROW[TRAIN]).best_estimator_
    scaler, differencer, ridge = (step for _, step in model.steps)
    assert differencer.d_.tolist() == [0.05] * 3  # A level is best predicted from much memory.

    whole = difference(scaler.transform(X), 0.05, **OPTIONS)
    assert_close(model[:-1].transform(X[TEST]), whole[TEST])
    forecast = model.predict(X[TEST])
    assert_close(forecast, ridge.predict(whole[TEST]))
    assert model.score(X[TEST], TOMORROW[TEST]) > 0.5

    with_another_future = X[TEST].copy()
    with_another_future.iloc[100:] += 1
    assert_close(model.predict(with_another_future)[:100], forecast[:100])

    for i in range(20):
        row = X[TEST][i : i + 1]
        assert_close(model.predict(row), forecast[i : i + 1])
        differencer.partial_fit(scaler.transform(row))


def test_each_fold_sees_the_features_of_the_whole_series(pipeline):
    for train, test in TimeSeriesSplit(4).split(X):
        pipeline.fit(X.iloc[train], TOMORROW.iloc[train])
        whole = np.asarray(difference(pipeline[0].transform(X), 0.4, **OPTIONS))
        assert_close(pipeline[:-1].transform(X.iloc[test]), whole[test])


def test_a_forecast_of_differences_becomes_prices(pipeline):
    target = difference(TOMORROW, 0.4, **OPTIONS)
    forecast = pipeline.fit(X[TRAIN], target[TRAIN]).predict(X[TEST])
    by_hand = undifference(forecast, 0.4, history=TOMORROW[TRAIN], **OPTIONS)
    assert_close(difference(by_hand, 0.4, history=TOMORROW[TRAIN], **OPTIONS), forecast, 1e-12)

    wrapped = TransformedTargetRegressor(pipeline, transformer=transformer(0.4))
    predicted = wrapped.fit(X[TRAIN], TOMORROW[TRAIN]).predict(X[TEST])
    assert_close(np.asarray(predicted), by_hand, 1e-12)
    assert abs(np.asarray(predicted) - TOMORROW[TEST]).mean() < 0.05


@pytest.fixture
def panel():
    closes = {"spx": sp500.load()["Adj Close"], "ndx": nasdaq.load()["Adj Close"][700:]}
    return np.log(pd.concat(closes, names=["ticker"])).rename("close").sort_index(level="Date")


def test_a_panel_in_pandas(panel):
    wide = difference(panel.unstack("ticker"), 0.4, **OPTIONS)
    features = panel.groupby(level="ticker").transform(difference, 0.4, **OPTIONS)
    pd.testing.assert_frame_equal(features.unstack("ticker"), wide, rtol=1e-12)

    is_test = panel.index.get_level_values("Date") >= SPLIT
    past = panel[~is_test]

    def continued(function, rows):
        groups = rows.groupby(level="ticker")
        return groups.transform(lambda y: function(y, 0.4, history=past[y.name], **OPTIONS))

    assert_close(continued(difference, panel[is_test]), features[is_test])
    assert_close(continued(undifference, features[is_test]), panel[is_test])

    for ticker, rows in past.to_frame().groupby(level="ticker"):
        later = panel[is_test].to_frame().loc[[ticker]]
        own = transformer(0.4).fit(rows).transform(later)
        assert_close(own[:, 0], features[is_test][ticker])


def test_a_panel_in_polars(panel):
    frame = pl.from_pandas(panel.reset_index())
    expected = panel.groupby(level="ticker").transform(difference, 0.4, **OPTIONS).to_numpy()
    feature = pl.col("close").map_batches(lambda y: difference(y, 0.4, **OPTIONS), pl.Float64)
    frame = frame.with_columns(z=feature.over("ticker"))
    assert_close(frame["z"], expected)

    past, later = (frame.filter(rows) for rows in (pl.col("Date") < SPLIT, pl.col("Date") >= SPLIT))

    def prices(columns):
        history = past.filter(ticker=columns[1][0])["close"]
        return undifference(columns[0], 0.4, history=history, **OPTIONS)

    restored = later.select(pl.map_batches(["z", "ticker"], prices, pl.Float64).over("ticker"))
    assert_close(restored["z"], later["close"])


@pytest.mark.parametrize("dtype", [pl.Float32, pl.Int64])
def test_the_guides_polars_recipe_takes_any_numbers(dtype):
    frame = pl.DataFrame({"ticker": list("aaabbb"), "close": pl.Series([1, 2, 3] * 2, dtype=dtype)})
    close = pl.col("close").cast(pl.Float64)
    feature = close.map_batches(lambda y: difference(y, 0.5), pl.Float64)
    assert frame.select(feature.over("ticker"))["close"].to_list() == [1, 1.5, 1.875] * 2
