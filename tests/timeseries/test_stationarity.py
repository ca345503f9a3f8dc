import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from arch.data import sp500
from scipy.signal import lfilter
from scipy.special import binom
from statsmodels.datasets import macrodata
from statsmodels.tsa.stattools import adfuller, kpss
from support import assert_close, noise

from differint_fast.timeseries import difference, stationary_order
from differint_fast.timeseries._dickey_fuller import dickey_fuller

any_trend = pytest.mark.filterwarnings("ignore:A trend remains")
short_series = pytest.mark.filterwarnings("ignore:.*too short")


def test_the_order_of_real_prices():
    y = np.log(sp500.load()["Adj Close"])
    assert stationary_order(y) == 0.17
    frame = pd.DataFrame({"price": 1e-9 * y, "return": y.diff(), "flat": 1.0})
    assert stationary_order(frame).to_dict() == {"price": 0.17, "return": 0, "flat": 0}
    assert stationary_order(frame.to_numpy()).tolist() == [0.17, 0, 0]


@short_series
def test_a_growing_economy_is_far_from_stationary():
    gdp = np.log(macrodata.load_pandas().data["realgdp"])
    assert stationary_order(gdp) == 0.69
    assert stationary_order(gdp, threshold=None) > 0.5


@any_trend
@short_series
@pytest.mark.parametrize("n", [200, 1000])
def test_twice_summed_noise_needs_a_whole_difference(n):
    assert (stationary_order(noise(n, 100).cumsum(0).cumsum(0)) >= 0.9).sum() >= 98


@pytest.mark.parametrize("n", [100, 203, 300, 520, 2000])
def test_white_noise_needs_none_though_long_windows_leave_few_samples(n):
    assert not stationary_order(noise(n, 10)).any()


@pytest.mark.parametrize("memory", [{"threshold": None}, {}, {"window": 50}])
def test_level_and_scale_do_not_matter(memory):
    walk = noise(2000, seed=3).cumsum()
    y = np.column_stack([walk, walk + 100, walk + 1e4, walk - 1e9, 1e200 * walk, 1e-200 * walk])
    (order,) = set(stationary_order(y, **memory))
    assert order > 0
    assert stationary_order(y[:, :3].T, axis=1, **memory).tolist() == [order] * 3
    assert stationary_order(y[:, 2], test=dickey_fuller(), **memory) == order


def test_a_steep_trend_needs_one_difference():
    line = np.arange(5000.0)
    assert stationary_order(np.column_stack([line, 100 * line + noise(5000)])).tolist() == [1, 1]


def test_a_chance_pass_does_not_decide_and_the_test_sees_full_windows():
    y = noise(300)
    by_order = {k / 100: difference(y, k / 100, window=20)[19:] for k in range(201)}

    def test(z):
        d = min(by_order, key=lambda d: abs(by_order[d] - z).max())
        assert_close(z, by_order[d])
        return 0.01 if d in (0, 0.07) or d >= 0.63 else 0.5

    assert stationary_order(y, window=20, test=test) == 0.63


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("sums", [0, 1, 2])
def test_a_test_with_the_opposite_null_is_refused(sums):
    y = [noise(900), noise(900).cumsum(), noise(900).cumsum().cumsum()][sums]
    with pytest.raises(ValueError, match=r"opposite.*KPSS.*float\(your_test\(z\) < 0.05\)"):
        stationary_order(y, test=lambda z: kpss(z)[1])
    order = stationary_order(y, test=lambda z: float(kpss(z)[1] < 0.05))
    assert max(0, sums - 1) <= order <= sums
    assert (order > 0) == (sums > 0)


@any_trend
def test_threads_leave_the_warning_filters_alone():
    y = noise(600, 16).cumsum(0)
    stationary_order(y[:, 0], window=9)  # Importing statsmodels adds filters.
    before = list(warnings.filters)
    with ThreadPoolExecutor(8) as pool:
        orders = list(pool.map(lambda series: stationary_order(series, window=9), y.T))
    assert warnings.filters == before
    assert orders == stationary_order(y, window=9).tolist()


def test_a_column_with_too_few_samples_is_not_told_to_take_logarithms():
    y = pd.DataFrame({"walk": noise(900).cumsum(), "empty": np.nan})
    with pytest.raises(ValueError, match="fewer than 10 samples in column 'empty'") as caught:
        stationary_order(y)
    assert "logarithms" not in str(caught.value)


def test_logarithms_cure_a_series_that_grows():
    y = np.exp(np.arange(5000) / 300)
    with pytest.raises(ValueError, match="take logarithms"):
        stationary_order(y)
    assert stationary_order(np.log(y)) == 1


def test_orders_whose_windows_do_not_fit_are_reported():
    with pytest.warns(RuntimeWarning, match="too short.*threshold=None"):
        assert stationary_order(noise(150).cumsum()) > 0.4
    assert 0 < stationary_order(noise(150).cumsum(), threshold=None) < 1


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("n", [12, 300, 20_000])
def test_the_default_test_is_that_of_statsmodels(n):
    for y in (
        noise(n),
        100 + noise(n).cumsum(),
        noise(n).cumsum().cumsum(),
        np.sin(np.arange(n)) + noise(n).cumsum() / 9,
    ):
        expected = adfuller(y, maxlag=1, regression="c", autolag=None)[1]
        assert dickey_fuller()(y) == pytest.approx(expected, rel=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("slope", "n"), [(0.01, 2000), (-0.001, 2000), (0.02, 500), (1e-4, 9000)])
@pytest.mark.parametrize("scale", [1, 1e-9])
def test_a_trend_that_passes_the_test_is_reported(slope, n, scale):
    line = slope * np.arange(n)[:, None]
    y = scale * (50 + line + noise(n, 10))
    with pytest.warns(RuntimeWarning, match=r"trend remains in column 0.*and 5 more.*d=1"):
        stationary_order(y, window=20)
    assert_close(
        difference(y, 1, window=2)[1:] / scale, slope + np.diff(noise(n, 10), axis=0), 1e-9
    )
    assert not stationary_order(y - scale * line, window=20).any()


@pytest.mark.filterwarnings("error")
def test_stationary_series_with_memory_have_no_trend():
    stationary_order(lfilter([1], [1, -0.9], noise(1000, 40), axis=0), window=20)
    assert stationary_order(0.1 * np.arange(5000.0)) == 1


def test_the_advice_for_a_short_series_gives_features_without_a_false_trend():
    walk = noise(150).cumsum()
    with pytest.warns(RuntimeWarning, match="too short.*threshold=None.*warm_up='edge'"):
        stationary_order(1000 + walk)
    d = stationary_order(1000 + walk, threshold=None)
    features = difference(1000 + walk, d, threshold=None, warm_up="edge")
    lags = np.arange(150)
    assert_close(features, np.convolve(walk - walk[0], (-1) ** lags * binom(d, lags))[:150], 1e-11)
    assert dickey_fuller()(features) < 0.05


def one_lag(z):
    return adfuller(z, maxlag=1, autolag=None)


@pytest.mark.filterwarnings("ignore:adfuller currently returns")
def test_a_statistic_or_a_whole_result_is_not_a_p_value():
    y = noise(300).cumsum()
    for test in one_lag, lambda z: one_lag(z)[0], lambda z: 5.0:
        with pytest.raises((TypeError, ValueError), match=r"p-value.*adfuller\(z\)\[1\]"):
            stationary_order(y, window=20, test=test)
    order = stationary_order(y, window=20, test=lambda z: one_lag(z)[1])
    assert order == stationary_order(y, window=20)


@pytest.mark.parametrize("memory", [{}, {"threshold": None}, {"window": 20}])
@pytest.mark.filterwarnings("ignore:adfuller currently returns")
def test_constant_differences_pass_any_test(memory):
    flat = np.tile([0, 1e9 / 7], (300, 1))
    assert stationary_order(flat, test=lambda z: one_lag(z)[1], **memory).tolist() == [0, 0]


def test_a_test_never_sees_the_constant_differences_of_a_line():
    assert stationary_order(np.arange(300.0), window=20, test=lambda z: 1.0) == 1
