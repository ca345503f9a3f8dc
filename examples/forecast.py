"""Difference a real series in pandas, forecast it, and undo the difference. Writes forecast.png.

The data is the quarterly US unemployment rate, from the Bureau of Labor Statistics, as
statsmodels ships it (public domain).
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from statsmodels.datasets import macrodata
from statsmodels.tsa.ar_model import AutoReg

from differint_fast import grunwald_letnikov, grunwald_letnikov_inverse

ALPHA, WINDOW, QUARTERS = 0.6, 24, 20

rate = macrodata.load_pandas().data["unemp"]
rate.index = pd.date_range("1959-01-01", periods=len(rate), freq="QS")

differenced = grunwald_letnikov(rate, ALPHA, window=WINDOW)
# The first outputs have seen less than a window, so the model leaves them out.
ahead = AutoReg(differenced.iloc[WINDOW:], lags=4).fit().forecast(QUARTERS)
# The inverse needs the whole series, from its first value.
restored = grunwald_letnikov_inverse(pd.concat([differenced, ahead]), ALPHA, window=WINDOW)
assert np.allclose(restored.loc[rate.index], rate, rtol=1e-13, atol=0)
print(restored.tail(QUARTERS).iloc[::4].round(1))

figure = Figure(figsize=(9, 5.5), layout="constrained")
top, bottom = figure.subplots(2, sharex=True)
top.plot(rate, label="observed")
top.plot(restored.tail(QUARTERS + 1), label="forecast")
top.set(title="US unemployment rate", ylabel="percent")
top.legend()
bottom.plot(differenced)
bottom.plot(ahead)
bottom.set(title=f"Differenced: order {ALPHA}, window {WINDOW}")
figure.savefig("forecast.png", dpi=90)
