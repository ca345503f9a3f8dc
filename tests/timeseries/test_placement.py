"""Rows get their true place in the series, or else a warning or an error."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import binom
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from support import DATA, noise

from differint_fast.sklearn import FractionalDifference
from differint_fast.timeseries import difference, undifference

pytestmark = pytest.mark.filterwarnings("error")
WALK = 100 + noise(900, 2).cumsum(0)
DAYS = pd.date_range("2020", periods=900)
INDEXES = {
    "default": pd.RangeIndex(900),
    "tens": pd.Index(np.arange(900) * 10 + 7),
    "years": pd.Index(np.arange(900) + 1100, name="year"),
    "days": DAYS,
    "parsed": pd.DatetimeIndex(DAYS.to_numpy()),
    "working days": pd.bdate_range("2020", periods=900),
    "local days": DAYS.tz_localize("Europe/Paris"),
    "month ends": pd.DatetimeIndex(pd.date_range("1950", periods=900, freq="ME").to_numpy()),
    "quarters": pd.period_range("1800", periods=900, freq="Q"),
    "text": DAYS.strftime("%Y-%m-%d"),
    "date objects": pd.Index(DAYS.date),
    "arrow": DAYS.astype("timestamp[ns][pyarrow]"),
    "durations": pd.timedelta_range(0, periods=900, freq="5min"),
}
indexes = pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)


def true_differences(X, d=0.4, window=20):
    """Sum the binomial series over the samples of each column, with zeros before the first."""
    result = np.array(X, float)
    lags = np.arange(window or len(result))
    for column in result.T:
        samples = column[~np.isnan(column)]
        column[~np.isnan(column)] = np.convolve(samples, (-1) ** lags * binom(d, lags))[
            : samples.size
        ]
    return result


def fitted(X, window=20):
    options = {"threshold": None, "window": window, "warm_up": "partial", "history": "fit"}
    return FractionalDifference(0.4, **options).fit(X)


def assert_same(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-10, atol=1e-10)


def column(*values):
    return np.array(values, float)[:, None]


@pytest.mark.parametrize("index", [None, DAYS[:8]])
def test_a_worked_example(index):
    X = pd.DataFrame({"a": np.arange(1.0, 9)}, index)
    transformer = FractionalDifference(0.5, window=3, history="fit", warm_up="edge").fit(X[:6])
    assert transformer.transform(X[5:6]).tolist() == [[3]]
    with pytest.warns(RuntimeWarning, match="gap.*end at.*begins at"):
        transformer.transform(X[7:])
    assert transformer.transform(X[6:].reset_index(drop=True)).tolist() == [[3.375], [3.75]]


@indexes
@pytest.mark.parametrize("window", [20, None])
def test_labels_place_the_last_training_rows(index, window):
    X = pd.DataFrame(WALK, index, copy=True)
    X.iloc[3::7, 0] = X.iloc[200:590, 1] = np.nan
    Z = pd.DataFrame(true_differences(X, window=window), index)
    transformer = fitted(X.iloc[:600], window)
    for start, stop in (599, 600), (598, 700), (344, 350), (600, 601), (0, 40):
        assert_same(transformer.transform(X.iloc[start:stop]), Z.iloc[start:stop])
        assert_same(transformer.inverse_transform(Z.iloc[start:stop]), X.iloc[start:stop])
    for start, stop in (590, 595), (590, 610), (609, 610), (610, 611):
        transformer.partial_fit(X.iloc[start:stop])
    assert_same(transformer.transform(X.iloc[611:]), Z.iloc[611:])
    assert_same(transformer.transform(X.iloc[355:]), Z.iloc[355:])


@indexes
def test_one_row_left_out_is_a_gap_and_the_advice_closes_it(index):
    X = pd.DataFrame(WALK, index)
    transformer = fitted(X.iloc[:600])
    with pytest.warns(RuntimeWarning, match="gap.*give them to partial_fit"):
        transformer.transform(X.iloc[601:602])
    transformer.partial_fit(X.iloc[600:601])
    assert_same(transformer.transform(X.iloc[601:]), true_differences(X)[601:])
    for function in difference, undifference:
        with pytest.warns(RuntimeWarning, match="gap.*add them to the history"):
            function(X.iloc[601:], 0.4, window=20, history=X.iloc[:600])


def test_a_frequency_shows_a_gap_after_a_short_history():
    y = pd.Series(np.arange(1.0, 7), DAYS[:6])
    z = difference(y, 0.5, window=3)
    with pytest.warns(RuntimeWarning, match="gap"):
        undifference(z[5:], 0.5, window=3, history=y[:3])
    assert undifference(z[5:], 0.5, window=3, history=y[:5]).tolist() == [6]


def test_a_frequency_is_learnt_from_single_rows():
    X = pd.DataFrame(WALK, INDEXES["parsed"])
    transformer = fitted(X[:1])
    for i in range(1, 10):
        transformer.partial_fit(X[i : i + 1])
    with pytest.warns(RuntimeWarning, match="gap"):
        transformer.transform(X[11:12])


def test_weekends_holidays_and_changes_of_the_clocks_are_no_gaps():
    trading_days = pd.bdate_range("2020", periods=101).delete(50)
    for index in trading_days, INDEXES["local days"][:100], np.delete(np.arange(101), 20):
        y = pd.Series(WALK[:100, 0], index)
        for split in 3, 8, 49, 50, 51, 88, 89:
            later = difference(y.iloc[split:], 0.4, history=y.iloc[:split])
            assert_same(later, true_differences(WALK[:100], window=None)[split:, 0])


def test_a_numbering_that_starts_again():
    expected = true_differences(WALK)
    train, test = pd.DataFrame(WALK[:600]), pd.DataFrame(WALK[600:])
    assert_same(difference(test, 0.4, window=20, history=train), expected[600:])
    transformer = fitted(train)
    for i in range(5):
        assert_same(transformer.transform(test[i : i + 1]), expected[600 + i : 601 + i])
        transformer.partial_fit(test[i : i + 1])
    with pytest.warns(RuntimeWarning, match="gap"):
        transformer.transform(test[6:])


@pytest.mark.parametrize("start", [1, 200, 599])
def test_row_numbers_that_overlap_with_other_values(start):
    train, test = pd.DataFrame(WALK[:600]), pd.DataFrame(WALK[600:], np.arange(300) + start)
    transformer, expected = fitted(train), true_differences(WALK)[600:]
    with pytest.warns(RuntimeWarning, match=r"taken as new rows.*reset_index\(drop=True\)"):
        assert_same(transformer.transform(test), expected)
    assert_same(transformer.transform(test.reset_index(drop=True)), expected)
    with pytest.warns(RuntimeWarning, match="overlaps.*as an array"):
        difference(test, 0.4, window=20, history=train)
    assert_same(difference(test, 0.4, window=20, history=train.to_numpy()), expected)


@pytest.mark.parametrize("index", [np.arange(900) + 1, np.arange(900) * 10, np.arange(900) - 450])
def test_row_numbers_before_the_training_rows(index):
    X, Z = pd.DataFrame(WALK, index), pd.DataFrame(true_differences(WALK), index)
    transformer = fitted(X.iloc[100:600])
    with pytest.warns(RuntimeWarning, match="before the training rows.*from its start"):
        assert_same(transformer.transform(X.iloc[:100]), Z.iloc[:100])
    with pytest.warns(RuntimeWarning, match="before the training rows.*from its start"):
        assert_same(transformer.inverse_transform(Z.iloc[:100]), X.iloc[:100])
    with pytest.warns(RuntimeWarning, match="history must end before"):
        difference(X.iloc[:100], 0.4, window=20, history=X.iloc[100:600])
    for stop in 101, 300, 900:  # These reach the training rows, whose values confirm the numbers.
        assert_same(transformer.transform(X.iloc[:stop]), Z.iloc[:stop])
    assert_same(transformer.partial_fit(X.iloc[:700]).transform(X.iloc[700:]), Z.iloc[700:])


@pytest.mark.parametrize("start", [1, 950, 1000])
def test_new_rows_with_low_numbers_are_warned_of(start):
    train = pd.DataFrame(WALK[:600], np.arange(600) + 1000)
    test, Z = pd.DataFrame(WALK[600:700], np.arange(100) + start), true_differences(WALK)
    assert_same(fitted(train).transform(test.reset_index(drop=True)), Z[600:700])
    with pytest.warns(RuntimeWarning, match=r"taken as new rows.*reset_index\(drop=True\)"):
        transformer = fitted(train).partial_fit(test)
    assert_same(transformer.transform(WALK[700:]), Z[700:])


@pytest.mark.parametrize(
    ("X", "warns"),
    [(WALK[:29], False), (WALK[:30], True), (WALK.round(), False), (noise(9, 5), True)],
)
def test_the_last_training_row_without_labels_is_a_new_row(X, warns):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = fitted(X).transform(X[-1:])
    assert len(caught) == warns
    assert_same(result, true_differences(np.vstack((X, X[-1:])))[-1:])


def test_a_revised_row_is_transformed_and_does_not_change_the_history():
    X = pd.DataFrame(WALK, DAYS, copy=True)
    transformer = fitted(X[:600])
    X.iloc[599] += 1
    assert_same(transformer.transform(X[598:]), true_differences(X)[598:])
    with pytest.raises(ValueError, match=r"other values.*from its first training row"):
        transformer.partial_fit(X[598:610])
    assert_same(transformer.partial_fit(X[:610]).transform(X[610:]), true_differences(X)[610:])


@pytest.mark.parametrize("start", [344, 550, 597])
def test_values_place_the_last_training_rows(start):
    transformer, Z = fitted(WALK[:600]), true_differences(WALK)
    repeat = "repeat of the latest training rows, and is placed there"
    with pytest.warns(RuntimeWarning, match=repeat):
        assert_same(transformer.transform(WALK[start:]), Z[start:])
    with pytest.warns(RuntimeWarning, match=repeat):
        assert_same(transformer.inverse_transform(Z[start:]), WALK[start:])
    with pytest.warns(RuntimeWarning, match=repeat):
        transformer.partial_fit(WALK[start:700])
    assert_same(transformer.transform(WALK[700:]), Z[700:])


@pytest.mark.parametrize("rows", [slice(1, None), slice(330, 340), slice(599, 600)])
def test_a_repeat_that_cannot_be_placed_warns(rows):
    with pytest.warns(RuntimeWarning, match="repeat.*taken as new rows"):
        fitted(WALK[:600]).transform(WALK[rows])


def test_input_that_begins_before_the_training_rows():
    with pytest.warns(RuntimeWarning, match="placed there"):
        assert_same(fitted(WALK[100:600]).transform(WALK), true_differences(WALK))


@pytest.mark.parametrize("kind", [np.array, pd.DataFrame])
@pytest.mark.parametrize("width", [1, 6])
@pytest.mark.parametrize("batch", [1, 2])
def test_repeats_of_the_first_row_are_appended(kind, width, batch):
    X = column(5, 5, 5, 6, 7).repeat(batch, axis=0) * np.arange(1, width + 1)
    transformer = FractionalDifference(0.5, threshold=None, warm_up="partial", history="fit")
    for rows in np.split(X, 5)[:4]:
        transformer.partial_fit(kind(rows))
    result = transformer.transform(kind(X[-batch:]))
    assert_same(result, true_differences(X, 0.5, None)[-batch:])
    assert batch > 1 or result[0, 0] == 2.8671875


@pytest.mark.parametrize("kind", [np.array, pd.DataFrame])
@pytest.mark.parametrize("width", [1, 3, 6])
@pytest.mark.parametrize("repeat", [(5,), (5, 6)])
def test_a_return_to_the_first_rows_keeps_the_history(kind, width, repeat):
    X = column(5, 6, 7, *repeat, 9) * np.arange(1, width + 1)
    transformer = fitted(kind(X[:1])).partial_fit(kind(X[1:2])).partial_fit(kind(X[2:3]))
    with pytest.warns(RuntimeWarning, match="coincidence.*new rows"):
        transformer.partial_fit(kind(X[3:-1]))
    assert_same(transformer.transform(kind(X[-1:])), true_differences(X)[-1:])


def test_one_wide_row_is_too_little_to_replace_the_history_silently():
    X = column(5, 6, 7, 5, 8, 9) * np.arange(1, 7)
    with pytest.warns(RuntimeWarning, match="coincidence.*new rows"):
        transformer = fitted(X[:3]).partial_fit(X[3:5])
    assert_same(transformer.transform(X[5:]), true_differences(X)[5:])


@pytest.mark.parametrize(("first", "then"), [(2, 100), (600, 3), (600, 700)])
def test_the_series_from_its_start_replaces_the_history(first, then):
    transformer = fitted(WALK[:first]).partial_fit(WALK[:then])
    assert_same(transformer.transform(WALK[then:]), true_differences(WALK)[then:])


@pytest.mark.parametrize("rest", [[0.0], [1.0, 2, 3, 4, 5, 6], [np.nan, 0]])
@pytest.mark.parametrize("length", [10, 256, 300])
def test_a_series_that_began_at_rest(rest, length):
    resting = np.tile(rest, (300, 1))
    train = np.concatenate((resting, noise(400, len(rest))))
    transformer = fitted(train)
    with pytest.warns(RuntimeWarning, match="coincidence.*new rows"):
        result = transformer.transform(resting[:length])
    assert_same(result, true_differences(np.concatenate((train, resting)))[700 : 700 + length])
    later = np.concatenate((resting[:length], noise(50, len(rest), seed=1)))
    assert_same(transformer.transform(later), true_differences(np.vstack((train, later)))[700:])
    for stop in 320, 700:
        assert_same(transformer.transform(train[:stop]), true_differences(train)[:stop])


@pytest.mark.parametrize(("level", "dtype"), [(101325, "f4"), (-3e4, "f4"), (2e13, "f8")])
@pytest.mark.parametrize("seed", range(5))
def test_small_noise_on_a_high_level_is_not_rounding(level, dtype, seed):
    X = (level + 0.03 * noise(900, 1, seed=seed)).astype(dtype)
    transformer, expected = fitted(X[:600]), true_differences(X)
    for rows in slice(600, None), slice(300):
        np.testing.assert_allclose(transformer.transform(X[rows]), expected[rows], rtol=1e-5)


def test_the_start_is_recognised_after_rounding():
    for X in WALK.astype("f4"), np.nextafter(WALK, 0):
        result = fitted(WALK[:600]).transform(X[:100])
        np.testing.assert_allclose(result, true_differences(WALK)[:100], rtol=1e-5)


@pytest.mark.parametrize("period", [2, 7, 24, 100])
def test_a_seasonal_series_leaves_a_doubt_that_dates_remove(period):
    X = np.tile(noise(period, 1), (900 // period, 1))
    split, expected = 600 // period * period, true_differences(X)
    transformer = fitted(X[:split])
    assert_same(transformer.transform(X[:split]), expected[:split])
    with pytest.warns(RuntimeWarning, match="coincidence.*date index"):
        transformer.transform(X[split:])
    frame = pd.DataFrame(X, DAYS[: len(X)])
    assert_same(fitted(frame[:split]).transform(frame[split:]), expected[split:])


@pytest.mark.parametrize("levels", [2, 3, 6])
def test_new_rows_of_few_values_are_right_or_warned_of(levels):
    rng = np.random.default_rng(levels)
    train = rng.integers(levels, size=(600, 1)).astype(float)
    transformer = fitted(train)
    for length in rng.integers(1, 7, 150):
        later = rng.integers(levels, size=(length, 1)).astype(float)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = transformer.transform(later)
        if not caught:
            assert_same(result, true_differences(np.concatenate((train, later)))[600:])


def test_fit_transform_starts_at_the_start_whatever_the_values():
    for X in column(5), column(5, 5, 5):
        assert_same(fitted(X).fit_transform(X), true_differences(X))


def test_fit_transform_calls_the_transform_of_a_subclass():
    class Negated(FractionalDifference):
        def transform(self, X):
            return -super().transform(X)

    transformer = Negated(0.4, window=20, warm_up="partial", history="fit")
    assert_same(transformer.fit_transform(WALK), -true_differences(WALK))


def test_plain_cross_validation_names_its_cure():
    model = make_pipeline(fitted(WALK), Ridge(1e-9))
    target = true_differences(WALK).sum(axis=1)
    with pytest.raises(ValueError, match="TimeSeriesSplit"):
        cross_val_score(model, pd.DataFrame(WALK, DAYS), target, cv=5, error_score="raise")
    with pytest.warns(RuntimeWarning, match="TimeSeriesSplit"):
        cross_val_score(model, pd.DataFrame(WALK), target, cv=5)
    scores = cross_val_score(model, pd.DataFrame(WALK, DAYS), target, cv=TimeSeriesSplit())
    assert_same(scores, 1)


@pytest.mark.parametrize("kind", [list, np.array, lambda y: pd.Series(y, DAYS[600:700], name="y")])
def test_the_transformer_of_a_target_takes_later_prices_as_a_series(kind):
    y, next_difference = WALK[:, 0], true_differences(WALK)[700, 0]
    regressor = DummyRegressor(strategy="constant", constant=next_difference)
    model = TransformedTargetRegressor(regressor, transformer=fitted(WALK))
    model.fit(WALK[:600], y[:600]).transformer_.partial_fit(kind(y[600:700]))
    assert_same(model.predict(WALK[700:701]), y[700:701])


def in_format_2(X, dates):
    """Return a transformer with the state that release 0.3 stored."""
    transformer = fitted(X)
    values = np.asarray(X)
    transformer._training_rows = {
        "head": values[:256],
        "first_values": values[0],
        "tail": values[-19:],
        "dates": dates,
    }
    return pickle.loads(pickle.dumps(transformer))


@pytest.mark.parametrize("length", [100, 600])
@pytest.mark.parametrize("index", [None, DAYS, INDEXES["text"]])
def test_format_2_goes_on_working(index, length):
    X, Z = pd.DataFrame(WALK, index), true_differences(WALK)
    dates = None if index is None else (index[0], index[length - 1], None)
    transformer = in_format_2(X[:length], dates)
    for rows in slice(length, None), slice(length), slice(None):
        assert_same(transformer.transform(X[rows]), Z[rows])
    transformer.partial_fit(X[length:700])
    assert_same(transformer.transform(X[700:]), Z[700:])
    assert_same(transformer.transform(X[:50]), Z[:50])
    if index is not None:
        assert_same(transformer.transform(X[690:]), Z[690:])


@pytest.mark.parametrize("options", [{"d": 0}, {"d": 0.4, "window": 1}])
@pytest.mark.parametrize("index", [None, DAYS])
def test_format_2_with_an_empty_tail(options, index):
    X = pd.DataFrame(WALK, index)
    transformer = FractionalDifference(history="fit", **options).fit(X[:600])
    transformer._training_rows = {
        "head": WALK[:256],
        "first_values": WALK[0],
        "tail": WALK[:0],
        "dates": None if index is None else (index[0], index[599], None),
    }
    for rows in X[600:], X[600:601], X[:50], X, WALK[600:]:
        assert_same(transformer.transform(rows), rows)
        assert_same(transformer.inverse_transform(rows), rows)
    assert_same(transformer.partial_fit(X[600:610]).transform(X[610:]), X[610:])


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")  # from another scikit-learn
def test_format_3():
    # Both have d=0.5 and window=3, and were fitted on the first 6 rows.
    stored = pickle.loads((DATA / "transformer_v3.pickle").read_bytes())
    for name, index in ("numbered", None), ("dated", DAYS[:8]):
        X = pd.DataFrame(np.arange(1.0, 9), index)
        assert stored[name].transform(X[5:]).tolist() == [[3], [3.375], [3.75]]
        with pytest.warns(RuntimeWarning, match="gap"):
            stored[name].transform(X[7:])
    stored["dated"]._training_rows["format"] = 4
    with pytest.raises(ValueError, match=r"format version 4.*upgrade"):
        stored["dated"].transform(X)


def test_the_first_row_of_a_table_of_counts_is_the_start():
    X = np.array([[1.0, 0, 3], [1, 0, 4], [2, 0, 4], [1, 1, 3]])
    assert_same(fitted(X).transform(X[:1]), X[:1])


def test_a_long_match_of_two_values_is_the_start():
    X = (noise(100, 1) > 0).astype(float)
    assert_same(fitted(X[:80]).transform(X), true_differences(X))


def test_rows_that_are_all_missing_need_no_place():
    X = column(np.nan, np.nan, np.nan, 1, 2)
    assert np.isnan(fitted(X).transform(X[:2])).all()


@pytest.mark.parametrize("seed", range(10))
def test_differences_are_recognised_in_either_precision(seed):
    double = 1e4 + 0.01 * noise(300, 1, seed=seed).cumsum(0)
    single, options = double.astype("f4"), {"window": 40, "history": "fit", "warm_up": "edge"}
    exact = true_differences(np.pad(single, ((39, 0), (0, 0)), "edge"), window=40)[39:]
    transformer = FractionalDifference(0.4, **options).fit(single)
    assert_same(transformer.inverse_transform(exact), single)
    rounded = transformer.transform(single)
    for z in exact.astype("f4"), rounded.astype("f8"):
        np.testing.assert_allclose(transformer.inverse_transform(z), single, rtol=3e-7)
    np.testing.assert_allclose(
        transformer.fit(double).inverse_transform(rounded), double, rtol=3e-7
    )


@pytest.mark.parametrize("kind", [np.array, pd.DataFrame])
def test_inexact_training_rows_warn_and_dates_place_them(kind):
    X, Z = WALK[:300], true_differences(WALK)
    transformer, doubt = fitted(kind(X)), "as many rows as the training data.*date index"
    for z in Z[:300].round(4), Z[:300] + noise(300, 2):
        with pytest.warns(RuntimeWarning, match=doubt):
            result = transformer.inverse_transform(kind(z))
        assert_same(true_differences(np.vstack((X, result)))[300:], z)
        dated = fitted(pd.DataFrame(X, DAYS[:300])).inverse_transform(pd.DataFrame(z, DAYS[:300]))
        assert_same(true_differences(dated), z)
    with pytest.warns(RuntimeWarning, match=doubt):
        transformer.transform(kind(X.round(1)))
    assert_same(transformer.transform(kind(WALK[300:600])), Z[300:600])
    later = pd.DataFrame(Z)[300:600]
    assert_same(fitted(pd.DataFrame(X)).inverse_transform(later), WALK[300:600])


def test_dates_as_integers_hide_a_gap_until_they_are_converted():
    y = pd.Series(WALK[:, 0], DAYS.strftime("%Y%m%d").astype(int))
    difference(y.iloc[45:], 1, history=y.iloc[:40])
    with pytest.warns(RuntimeWarning, match="gap"):
        difference(y.iloc[31:], 1, history=y.iloc[:31])
    y.index = pd.to_datetime(y.index.astype(str), format="%Y%m%d")
    assert_same(difference(y.iloc[31:], 1, history=y.iloc[:31]), y.diff().iloc[31:])
    with pytest.warns(RuntimeWarning, match="gap"):
        difference(y.iloc[45:], 1, history=y.iloc[:40])
