"""A transformer with history="fit" continues from its training rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import assert_close, noise

from differint_fast.sklearn import FractionalDifference
from differint_fast.timeseries import difference

pytestmark = pytest.mark.filterwarnings("error")
FRAME = pd.DataFrame(
    100 + noise(900, 3).cumsum(0), pd.bdate_range("2020", periods=900), list("abc")
)
FRAME.iloc[:400, 1] = FRAME.iloc[3::7, 2] = np.nan
ORDERS = [0.4, 1, 0.7]
kinds = pytest.mark.parametrize("X", [FRAME, FRAME.to_numpy()], ids=["dated", "plain"])


def fitted(X, **options):
    return FractionalDifference(ORDERS, history="fit", **{"warm_up": "edge", **options}).fit(X)


def assert_same(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-10)


def test_a_worked_example():
    transformer = FractionalDifference(0.5, window=3, history="fit").fit([[1], [2], [3], [4]])
    assert transformer.transform([[5], [6]]).tolist() == [[2.625], [3]]
    assert transformer.inverse_transform([[2.625], [3]]).tolist() == [[5], [6]]


@kinds
@pytest.mark.parametrize("warm_up", ["edge", "partial", "nan"])
@pytest.mark.parametrize("threshold", [1e-3, None])
def test_later_rows_continue_and_the_first_rows_start_afresh(X, warm_up, threshold):
    options = {"warm_up": warm_up, "threshold": threshold}
    whole = np.asarray(difference(X, ORDERS, **options))
    transformer = fitted(X[:600], **options)
    for rows in slice(600, None), slice(600, 601), slice(600), slice(None), slice(300):
        assert_same(transformer.transform(X[rows]), whole[rows])
        if rows.start or warm_up != "nan":
            inverse = pickle.loads(pickle.dumps(transformer)).inverse_transform(whole[rows])
            assert_same(inverse, np.asarray(X[rows]))


@kinds
@pytest.mark.parametrize("threshold", [1e-3, None])
def test_rows_one_at_a_time(X, threshold):
    whole = np.asarray(difference(X, ORDERS, warm_up="edge", threshold=threshold))
    transformer = fitted(X[:380], threshold=threshold)
    for i in range(380, 440):
        assert_same(transformer.transform(X[i : i + 1]), whole[i : i + 1])
        assert transformer.partial_fit(X[i : i + 1]).d_.tolist() == ORDERS
    assert_same(transformer.inverse_transform(whole[:500]), np.asarray(X[:500]))


def test_only_the_needed_rows_are_kept_and_they_are_a_copy():
    X = noise(100_000, 3).cumsum(0)
    transformer = fitted(X[:-5], window=10)
    expected = difference(X, ORDERS, window=10)[-5:]
    X[:-5] = 0
    assert len(pickle.dumps(transformer)) < 10_000
    assert_close(transformer.transform(X[-5:]), expected)


def test_a_change_in_later_rows_leaves_earlier_features_alone():
    X = FRAME.to_numpy()
    changed = X.copy()
    changed[10:] += 1
    transformer = fitted(X[:600])
    assert_same(transformer.transform(changed)[:10], transformer.transform(X)[:10])


def test_new_rows_that_begin_with_the_first_value_by_chance():
    transformer = FractionalDifference(1, history="fit").fit([[1], [2], [3], [4]])
    assert transformer.transform([[1], [7]]).tolist() == [[-3], [6]]
    with pytest.warns(RuntimeWarning, match="coincidence.*taken as new rows"):
        assert transformer.transform([[1]]).tolist() == [[-3]]


@pytest.mark.parametrize("method", ["transform", "inverse_transform", "partial_fit"])
def test_dates_that_overlap_or_leave_a_gap(method):
    transformer = fitted(FRAME[:600])
    before = pickle.dumps(transformer)
    with pytest.raises(ValueError, match="overlaps the rows of fit"):
        getattr(transformer, method)(FRAME[300:])
    assert pickle.dumps(transformer) == before
    with pytest.warns(RuntimeWarning, match="give them to partial_fit"):
        getattr(transformer, method)(FRAME[700:])


def test_dates_out_of_order():
    with pytest.warns(RuntimeWarning, match="sort_index"):
        fitted(FRAME[::-1])


def test_partial_fit_needs_a_history():
    with pytest.raises(AttributeError, match="history='fit'"):
        FractionalDifference().fit(noise(900, 1)).partial_fit(noise(1, 1))
    with pytest.raises(ValueError, match="call fit again"):
        FractionalDifference(1).fit(FRAME).set_params(history="fit").transform(FRAME)
    with pytest.raises(ValueError, match="history must be None or 'fit'"):
        FractionalDifference(history=FRAME).fit(FRAME)
