import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import OPERATORS, assert_close, noise

import differint_fast as df

CALLS = [*OPERATORS.values(), df.grunwald_letnikov_inverse]
DAYS = pd.date_range("2020-01-01", periods=50)


@pytest.mark.parametrize("operator", CALLS)
def test_pandas_keeps_its_labels_and_runs_down_the_index(operator):
    frame = pd.DataFrame(noise(50, 4), DAYS, list("abca"))
    for axis, along in [
        ({}, 0),
        ({"axis": "index"}, 0),
        ({"axis": 1}, 1),
        ({"axis": -1}, 1),
        ({"axis": "columns"}, 1),
    ]:
        expected = pd.DataFrame(operator(frame.to_numpy(), 0.5, axis=along), DAYS, frame.columns)
        pd.testing.assert_frame_equal(operator(frame, 0.5, **axis), expected, check_exact=True)
    pd.testing.assert_series_equal(
        operator(frame["b"], 0.5), operator(frame, 0.5)["b"], check_exact=True
    )


@pytest.mark.parametrize("dtype", ["Int64", "Float64", "Float32", "boolean", object])
def test_missing_values_are_nan(dtype):
    series = pd.Series([1, 0, pd.NA, 1, 1, 0], dtype=dtype)
    expected = [1, -0.5, np.nan, np.nan, 0.5, -0.5]
    result = df.grunwald_letnikov(series, 0.5, window=2)
    assert result.dtype == (np.float32 if dtype == "Float32" else np.float64)
    np.testing.assert_array_equal(result, expected)
    mixed = df.grunwald_letnikov(pd.DataFrame({"a": series, "b": range(6)}), 0.5, window=2)
    np.testing.assert_array_equal(mixed["a"], expected)


@pytest.mark.parametrize(
    "column",
    [
        ["x", "y"],
        DAYS[:2],
        pd.Categorical([1, 2]),
        pd.array(["1", "2"], "string"),
        DAYS[:2].tz_localize("UTC"),
    ],
)
def test_a_column_that_is_not_numeric_is_named(column):
    with pytest.raises(TypeError, match="column 'ticker'"):
        df.grunwald_letnikov(pd.DataFrame({"price": [1.0, 2.0], "ticker": column}), 0.5)


def test_empty_frames_and_out():
    assert df.grunwald_letnikov(pd.DataFrame(index=range(3)), 0.5).shape == (3, 0)
    out = np.empty(2)
    assert (
        df.grunwald_letnikov(pd.Series([1, 2]), 0.5, out=out).tolist() == out.tolist() == [1, 1.5]
    )


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("operator", CALLS)
def test_xarray_by_dimension_name(operator, lazy):
    y = xr.DataArray(
        noise(50, 3), {"time": DAYS, "site": list("abc")}, name="level", attrs={"source": "test"}
    )
    y.encoding["dtype"] = "int16"
    result = operator(y.chunk(time=7) if lazy else y, 0.5, axis="time")
    assert isinstance(result.data, da.Array) == lazy
    assert_close(result.values, operator(y.values, 0.5, axis=0))
    xr.testing.assert_identical(result.copy(data=y.values), y)
    assert (result.encoding, y.encoding) == ({}, {"dtype": "int16"})
    with pytest.raises(ValueError, match=r"\('time', 'site'\), got 'depth'"):
        operator(y, 0.5, axis="depth")
