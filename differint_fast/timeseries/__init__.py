"""Fractional differencing of time series. Time runs down the rows, for every kind of input."""

from ._differencing import difference, undifference
from ._stationarity import stationary_order
from ._windows import window_length

__all__ = ["difference", "stationary_order", "undifference", "window_length"]

for _name in __all__:
    globals()[_name].__module__ = __name__  # pickles hold this path
