"""What to do instead, for the ordinary things that are not numbers."""

import datetime
import numbers
import sys
import warnings
from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np

from .kinds import is_from

_DATES = (
    "put the dates in a NumPy or pandas array t of dtype datetime64, and count from the first date "
    'in a unit of your choice, as in (t - t.min()) / np.timedelta64(1, "s")'
)
_DURATIONS = 'divide by a unit of your choice, as in t / np.timedelta64(1, "s")'
_TEXT = "convert text with float() or astype(float), or leave it out"
_DATE_COLUMN = "leave it out, by selecting only the columns of numbers"
_TEXT_COLUMN = (
    f"{_DATE_COLUMN}, or convert it to floats. If the column names the series of a panel, apply "
    "the function to each series, with groupby in pandas or over in Polars"
)
_EXPRESSION = (
    "call the function on the Series inside map_batches, as in "
    "expression.cast(pl.Float64).map_batches(lambda y: pl.Series(function(y, order)), "
    "return_dtype=pl.Float64)"
)
_FOR_CLASS: list[tuple[Any, str]] = [
    (datetime.date | np.datetime64, _DATES),
    (datetime.timedelta | np.timedelta64, _DURATIONS),
    (str | bytes, _TEXT),
    (type(None), "write a missing sample as NaN"),
    (Mapping, "pass its values, or make it a DataFrame"),
    (Iterator | Set, "make it a list first"),
    (numbers.Complex, "only real values are defined here, so pass its real part if that is meant"),
]
_FOR_ATTRIBUTE = {
    "toarray": "make it dense with toarray()",
    "collect": "call collect() first",
    "unit": "pass its value in a unit of your choice",
    "units": "pass its magnitude in a unit of your choice",
    "__call__": (
        "sample the function first. GL, GLI, RL and, for a Caputo derivative, CaputoL2Cpoint take "
        "the order and then a function"
    ),
    "__len__": "pass one number",
}
_FOR_KIND = {
    "M": _DATES,
    "m": _DURATIONS,
    "V": "pass one field, or use numpy.lib.recfunctions.structured_to_unstructured",
}


def remedy_for_groups(value: object) -> str | None:
    """Return advice for an object that stands for series, but holds no samples itself."""
    if is_from("polars", value, "Expr"):
        return _EXPRESSION
    kind = type(value)
    if not kind.__name__.endswith("GroupBy"):
        return None
    if kind.__module__.startswith("polars"):
        return f"{_EXPRESSION}, followed by .over(the group's column)"
    method = "transform" if hasattr(kind, "transform") else "map"
    return f"apply the function to each group, as in groups.{method}(lambda y: function(y, order))"


def remedy_for(value: object, name: str = "") -> str:
    """Return advice for a value of the argument `name` that should have been a number."""
    if name.startswith("column ") and isinstance(value, str | datetime.date):
        return _TEXT_COLUMN if isinstance(value, str) else _DATE_COLUMN
    by_class = (advice for kind, advice in _FOR_CLASS if isinstance(value, kind))
    names = dir(type(value))  # not `hasattr`: every class is itself callable
    by_attribute = (advice for name, advice in _FOR_ATTRIBUTE.items() if name in names)
    return next(by_class, None) or next(by_attribute, "convert it to a float first")


def remedy_for_dtype(name: str, dtype: Any) -> str:
    """Return advice for an array that should have held numbers."""
    if name.startswith("column ") and dtype.kind not in "mV":
        return _DATE_COLUMN if dtype.kind == "M" else _TEXT_COLUMN
    return _FOR_KIND.get(dtype.kind, _TEXT)


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in the package this is."""
    frame = sys._getframe()
    level = 1
    package = __name__.partition(".")[0]
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == package:
        frame = frame.f_back
        level += 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)
