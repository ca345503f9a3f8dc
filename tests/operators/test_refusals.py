"""A refusal of ordinary input says what to do instead."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse

import differint_fast as df

DAYS = pd.date_range("2020-01-01", periods=3)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"x": DAYS}, r"\(t - t.min\(\)\) / np.timedelta64"),
        ({"x": DAYS.tz_localize("UTC")}, r"\(t - t.min\(\)\)"),
        ({"x": DAYS.date.tolist()}, r"\(t - t.min\(\)\)"),
        ({"x": DAYS - DAYS[0]}, "divide by a unit"),
        ({"dx": pd.Timedelta("1D")}, "divide by a unit"),
        ({"dx": np.timedelta64(1, "D")}, "divide by a unit"),
        ({"dx": datetime.timedelta(1)}, "divide by a unit"),
        ({"dx": np.ones(3)}, "positions as x"),
        ({"dx": -1}, "flip"),
        ({"x": [3, 2, 1]}, "flip both"),
        ({"x": [1, 1, 2]}, "merge"),
        ({"x": [1, np.nan, 2]}, "drop"),
        ({"x": [1, 2, 4], "alpha": 1.5}, "resample"),
        ({"alpha": 2.5}, "higher order.*degree=3"),
        ({"alpha": -1}, "integral"),
        ({"y": ["1", "2"]}, "astype"),
        ({"y": [1, None]}, "NaN"),
        ({"y": [[1, 2], [3]]}, "pad"),
        ({"y": np.sin}, "sample the function"),
        ({"y": iter([1, 2])}, "list"),
        ({"y": {"a": [1, 2]}}, "DataFrame"),
        ({"y": np.zeros(3, "d,d")}, "field"),
        ({"y": scipy.sparse.eye_array(3)}, "toarray"),
        ({"y": pl.LazyFrame({"a": [1, 2]})}, "collect"),
        ({"y": 0.5}, "samples first"),
        ({"y": [[1], [2]]}, "check the axis"),
    ],
)
def test_advice(options, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        df.caputo(**{"y": [1.0, 2.0, 4.0], "alpha": 0.5, **options})


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame])
def test_a_column_of_dates(table):
    with pytest.raises(TypeError, match=r"column 'day'.*leave it out"):
        df.timeseries.difference(table({"day": DAYS.to_numpy(), "price": [1.0, 2, 3]}), 0.5)
