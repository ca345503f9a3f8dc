import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import assert_close, noise

from differint_fast.sklearn import FractionalDifference
from differint_fast.timeseries import difference, stationary_order

ROWS_DEPEND = dict.fromkeys(
    ["check_methods_sample_order_invariance", "check_methods_subset_invariance"],
    "each row depends on those before it",
)
FRAME = pd.DataFrame({"walk": noise(3000).cumsum(), "noise": noise(3000, seed=1)})


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@parametrize_with_checks(
    [
        FractionalDifference(),
        FractionalDifference(0.4, window=3, warm_up="partial"),
        FractionalDifference(0.4, window=3, warm_up="edge", history="fit"),
    ],
    expected_failed_checks=lambda _: ROWS_DEPEND,
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_it_learns_from_the_training_data_alone():
    fitted = pickle.loads(pickle.dumps(FractionalDifference().fit(FRAME[:2000])))
    orders = stationary_order(FRAME[:2000])
    with pytest.warns(RuntimeWarning, match="blanks up to .*history='fit', warm_up='edge'"):
        result = fitted.set_output(transform="pandas").transform(FRAME[2000:])
    assert fitted.d_.tolist() == orders.tolist()
    assert orders["walk"] > orders["noise"] == 0
    assert result.equals(difference(FRAME[2000:], orders, threshold=1e-4))
    assert fitted.get_feature_names_out().tolist() == ["walk", "noise"]
    assert isinstance(fitted.set_output(transform="polars").transform(FRAME), pl.DataFrame)


@pytest.mark.parametrize(
    "options", [{"warm_up": "partial"}, {"warm_up": "edge"}, {"threshold": None}]
)
def test_the_inverse(options):
    transformer = FractionalDifference({"noise": 0.1, "walk": 0.7}, **options)
    assert_close(transformer.inverse_transform(transformer.fit_transform(FRAME)), FRAME, 1e-12)


def test_a_blanked_warm_up_has_no_inverse():
    transformer = FractionalDifference(0.4).fit(FRAME)
    with pytest.raises(ValueError, match="undifference"):
        transformer.inverse_transform(transformer.transform(FRAME))


def test_messages_name_the_feature():
    with pytest.warns(RuntimeWarning, match="Using d=1.*column 'noise'"):
        assert FractionalDifference().fit(FRAME.assign(noise=np.nan)).d_[1] == 1
    with pytest.warns(RuntimeWarning, match="all of column 'walk'"):
        FractionalDifference([0.4, 1]).fit_transform(FRAME[:50])
    with pytest.raises(ValueError, match="column 'noise'"):
        FractionalDifference([0.4, -1]).fit(FRAME)


def test_orders_are_matched_to_integer_labels():
    X = pd.DataFrame(noise(50, 2), columns=[1, 0])
    fitted = FractionalDifference(pd.Series([0.2, 0.7]), window=3).fit(X)
    assert fitted.d_.tolist() == [0.7, 0.2]
    with pytest.raises(ValueError, match="order of fit"):
        fitted.transform(X[[0, 1]])


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("column", [pd.date_range("2020", periods=3).to_numpy(), list("abc")])
def test_a_column_that_is_not_a_feature_is_named(table, column):
    X = table({"other": column, "price": [1.0, 2, 3]})
    with pytest.raises(TypeError, match=r"column 'other'.*selecting only the columns of numbers"):
        FractionalDifference(0.5, window=1).fit(X)
    assert FractionalDifference(0.5, window=1).fit_transform(X[["price"]]).shape == (3, 1)


def is_calm(z):
    return float(z.std() > 1.5)


def test_a_test_of_the_users_chooses_the_order():
    transformer = clone(FractionalDifference(window=20, test=is_calm)).fit(FRAME[["walk"]])
    (d,) = pickle.loads(pickle.dumps(transformer)).d_
    deviations = [difference(FRAME["walk"], order, window=20).std() for order in (d, d - 0.01)]
    assert deviations[0] <= 1.5 < deviations[1]
    assert transformer.get_params()["test"] is is_calm
