"""Tables and masked arrays of other libraries, and what results keep of their input."""

from decimal import Decimal

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from astropy.nddata import NDDataArray
from astropy.table import MaskedColumn, Table
from astropy.utils.masked import Masked
from support import OPERATORS, assert_close, noise

import differint_fast as df

HALF = [1, 1.5, 1.875, 2.1875]
TABLES = {
    "polars": pl.DataFrame,
    "arrow": pa.table,
    "arrow batch": pa.record_batch,
    "astropy": Table,
    "dask": lambda columns: dd.from_pandas(pd.DataFrame(columns), 2),
}


@pytest.mark.parametrize("make", TABLES.values(), ids=TABLES)
def test_tables_run_down_their_rows(make):
    result = df.grunwald_letnikov(make({"a": [1.0, 2, 3, 4]}), 0.5)
    assert (type(result), result.T.tolist()) == (np.ndarray, [HALF])
    y = noise(9, 4)
    table = make(dict(zip("abcd", y.T, strict=True)))
    for operator in (*OPERATORS.values(), df.grunwald_letnikov_inverse):
        assert_close(operator(table, 0.5), operator(y, 0.5, axis=0))
        assert_close(operator(table, 0.5, axis=-1), operator(y, 0.5))


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_nulls_and_decimals(make):
    columns = {"i": [None, 1, 2], "d": [None, Decimal(1), Decimal("2.0")], "b": [None, True, True]}
    table, expected = make(columns), [[np.nan] * 3, [1, 1, 1], [1.5, 1.5, 0.5]]
    with pytest.warns(RuntimeWarning, match="columns 'i', 'd', 'b'"):
        df.grunwald_letnikov(table, 0.5)
    np.testing.assert_array_equal(df.grunwald_letnikov(table, 0.5, nan_policy="omit"), expected)
    assert df.grunwald_letnikov(table["d"], 0.5, nan_policy="omit")[2] == 1.5
    for other in (["x", "y"], pd.date_range("2020", periods=2).date.tolist()):
        with pytest.raises(TypeError, match="column 'other'"):
            df.grunwald_letnikov(make({"a": [1.0, 2.0], "other": other}), 0.5)


def test_an_arrow_decimal_column_in_pandas():
    column = pd.Series([1, 2, None], dtype=pd.ArrowDtype(pa.decimal128(9, 2)))
    np.testing.assert_array_equal(df.grunwald_letnikov(column, 0.5), [1, 1.5, np.nan])


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "make",
    [
        Masked,
        MaskedColumn,
        NDDataArray,
        lambda data, mask: [Masked(data, mask=mask)],
        lambda data, mask: list(Masked(data, mask=mask)),
        lambda data, mask: np.ma.array(np.matrix(data), mask=mask),
        lambda data, mask: da.from_array(Masked(data, mask=mask), 1, name=False, asarray=False),
    ],
)
def test_masked_samples_of_any_library_are_nan(make):
    y = make(np.array([1.0, -999, 3, 4]), mask=np.array([0, 1, 0, 0], bool))
    result = np.asarray(df.grunwald_letnikov(y, 0.5, window=2))
    np.testing.assert_array_equal(result.ravel(), [1, np.nan, np.nan, 2.5])


def test_attrs_are_copied_and_lose_the_unit():
    array, frame = (
        xr.DataArray([1.0, 2], {"t": ("t", [0, 1], {"notes": []})}),
        pd.DataFrame([1.0, 2]),
    )
    for y in (array, frame, frame[0]):
        y.attrs = {"units": "m", "valid_range": [0, 2], "history": ["made"]}
        result = df.grunwald_letnikov(y, 0.5)
        assert result.attrs == {"history": ["made"]}
        result.attrs["history"].append("changed")
        assert y.attrs == {"units": "m", "valid_range": [0, 2], "history": ["made"]}
    df.caputo(array, 0.5).t.attrs["notes"].append("changed")
    df.caputo(frame, 0.5).index.name = "changed"
    assert (array.t.attrs, frame.index.name) == ({"notes": []}, None)
