"""Make a real series stationary, forecast it, and undo the difference. Writes forecast.png.

The data is the quarterly US unemployment rate, from the Bureau of Labor Statistics, as
statsmodels ships it (public domain).
"""

import pandas as pd
from matplotlib.figure import Figure
from statsmodels.datasets import macrodata
from statsmodels.tsa.ar_model import AutoReg

from differint_fast.timeseries import difference, stationary_order, undifference

WINDOW, QUARTERS = 24, 20

rate = macrodata.load_pandas().data["unemp"]
rate.index = pd.date_range("1959-01-01", periods=len(rate), freq="QS")

d = stationary_order(rate, window=WINDOW, pvalue=0.01)
differenced = difference(rate, d, window=WINDOW)
ahead = AutoReg(differenced.dropna(), lags=4).fit().forecast(QUARTERS)
forecast = undifference(ahead, d, history=rate, window=WINDOW)
print(f"d = {d}", forecast.iloc[::4].round(1), sep="\n")

figure = Figure(figsize=(9, 5.5), layout="constrained")
top, bottom = figure.subplots(2, sharex=True)
top.plot(rate, label="observed")
top.plot(pd.concat([rate.tail(1), forecast]), label="forecast")
top.set(title="US unemployment rate", ylabel="percent")
top.legend()
bottom.plot(differenced)
bottom.plot(ahead)
bottom.set(title=f"Differenced: order {d}, window {WINDOW}")
figure.savefig("forecast.png", dpi=90)
