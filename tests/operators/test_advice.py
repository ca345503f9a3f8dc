"""The advice about input of the wrong kind works when it is followed."""

import astropy.units as u
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
import xarray as xr
from advice import advice_of, follow
from numpy.lib.recfunctions import structured_to_unstructured
from support import assert_close, noise

from differint_fast import (
    Stream,
    caputo,
    grunwald_letnikov,
    riesz,
    weyl,
)
from differint_fast.timeseries import difference

pytestmark = pytest.mark.filterwarnings("error")
Y = noise(12)
T = np.arange(12.0)
HALF = grunwald_letnikov(Y, 0.5)
DAYS = pd.date_range("2020", periods=12)


@pytest.mark.parametrize(
    "t", [DAYS, DAYS.tz_localize("UTC"), DAYS.to_numpy(), pd.Series(DAYS, range(5, 17))]
)
def test_dates_as_positions(t):
    x = follow(advice_of(caputo, Y, 0.5, x=t), "as in (.*)", t=t)
    assert_close(caputo(Y, 0.5, x=x), caputo(Y, 0.5, dx=86400))


@pytest.mark.parametrize("t", [DAYS.date.tolist(), pl.Series(DAYS.date.tolist())])
def test_dates_in_another_container(t):
    advice = advice_of(caputo, Y, 0.5, x=t)
    assert "NumPy or pandas array t of dtype datetime64" in advice
    x = follow(advice, "as in (.*)", t=np.asarray(t, "datetime64[s]"))
    assert_close(caputo(Y, 0.5, x=x), caputo(Y, 0.5, dx=86400))


def test_durations():
    for options in {"x": DAYS - DAYS[0]}, {"dx": pd.Timedelta("1D")}:
        ((name, t),) = options.items()
        value = follow(advice_of(caputo, Y, 0.5, **options), "as in (.*)", t=t)
        assert_close(caputo(Y, 0.5, **{name: value}), caputo(Y, 0.5, dx=86400))


@pytest.mark.parametrize(
    "x",
    [
        [0, 1, 2, 1, 0],
        abs(np.linspace(-1, 1, 200)),
        np.arange(200) % 24,
        np.sin(np.linspace(0, 20, 900)) + noise(900) / 50,
    ],
)
def test_a_cyclic_sweep_is_not_told_to_sort(x):
    advice = advice_of(caputo, noise(len(x)), 0.5, x=x)
    assert "the time of each sample" in advice
    assert "sort" not in advice


def test_shuffled_positions_are_told_to_sort():
    order = np.argsort(noise(200))
    assert "sort the samples" in advice_of(caputo, noise(200), 0.5, x=order)
    assert "sort the samples" in advice_of(caputo, noise(4), 0.5, x=[0, 2, 1, 3])


@pytest.mark.parametrize("function", [grunwald_letnikov, difference])
def test_expressions_and_groups(function):
    frame = pl.DataFrame({"key": ["a"] * 12 + ["b"] * 12, "y": np.tile(Y, 2)})
    names = {"function": function, "order": 0.5}
    for culprit in pl.col("y"), frame.group_by("key"):
        advice = advice_of(function, culprit, 0.5)
        column = follow(advice, r"as in (.*Float64\))", pl=pl, expression=pl.col("y"), **names)
        assert_close(frame.select(column.over("key"))["y"], np.tile(HALF, 2))
    table = frame.to_pandas()
    labelled = xr.DataArray(table["y"].to_numpy(), {"key": ("i", table["key"].to_numpy())}, "i")
    for groups in table.groupby("key"), table.groupby("key")["y"], labelled.groupby("key"):
        result = follow(advice_of(function, groups, 0.5), "as in (.*)", groups=groups, **names)
        assert_close(np.ravel(result), np.tile(HALF, 2))


@pytest.mark.parametrize("function", [riesz, weyl, difference, lambda y, _: Stream(0.5).extend(y)])
def test_a_function_without_nan_policy_does_not_name_it(function):
    assert advice_of(function, [[1, 2], [3]], 0.5).endswith("pass the series one by one")


RECORDS = np.array([(value,) for value in Y], [("y", float)])
DATED = {"day": DAYS.to_numpy(), "y": Y}


@pytest.mark.parametrize(
    ("y", "advice", "cure"),
    [
        (Y.astype(str), "astype(float)", lambda y: y.astype(float)),
        (iter(Y), "make it a list", list),
        ({"y": Y}, "make it a DataFrame", pd.DataFrame),
        (RECORDS, "pass one field", lambda y: y["y"]),
        (RECORDS, "structured_to_unstructured", lambda y: structured_to_unstructured(y)[:, 0]),
        (scipy.sparse.csr_array([Y]), "toarray()", lambda y: y.toarray()),
        (pl.LazyFrame({"y": Y}), "collect()", lambda y: y.collect()),
        (xr.Dataset({"y": ("t", Y)}), "pass a variable", lambda y: y["y"]),
        (pd.DataFrame(DATED), "selecting only the columns of numbers", lambda y: y[["y"]]),
        (pl.DataFrame(DATED), "selecting only the columns of numbers", lambda y: y[["y"]]),
        (lambda t: Y[np.asarray(t, int)], "sample the function", lambda y: y(T)),
    ],
)
def test_samples_that_are_not_numbers(y, advice, cure):
    assert advice in advice_of(grunwald_letnikov, y, 0.5)
    assert_close(np.ravel(grunwald_letnikov(cure(y), 0.5)), HALF)


@pytest.mark.parametrize(
    ("function", "bad", "advice", "cure"),
    [
        (caputo, {"dx": T}, "positions as x", {"x": T}),
        (caputo, {"dx": 1 * u.s}, "pass its value", {"dx": (1 * u.s).value}),
        (caputo, {"dx": 2, "x": T}, "leave dx out", {"x": T}),
        (caputo, {"x": -T}, "pass -x", {"x": T}),
        (caputo, {"precision": "single"}, "leave precision out", {}),
        (grunwald_letnikov, {"window": 12.4}, "round it", {"window": 12}),
    ],
)
def test_options(function, bad, advice, cure):
    assert advice in advice_of(function, Y, 0.5, **bad)
    assert_close(function(Y, 0.5, **cure), function(Y, 0.5))


def test_padding_ragged_series():
    assert 'NaN and pass nan_policy="omit"' in advice_of(grunwald_letnikov, [Y, Y[:5]], 0.5)
    padded = [Y, np.pad(Y[:5], (0, 7), constant_values=np.nan)]
    assert_close(grunwald_letnikov(padded, 0.5, nan_policy="omit")[1, :5], HALF[:5])
