"""Fractional differencing as a scikit-learn transformer. Importing this imports scikit-learn."""

from __future__ import annotations  # so that help() shows short names of types

import re
import zlib
from typing import Any, Literal

import numpy as np

from ._containers.columns import NamedColumns, named_columns
from ._containers.dates import check_dates
from ._containers.tables import column_names, is_table, table_values
from ._inputs.remedies import warn
from ._inputs.scalars import one_of, shown
from ._runtime.compiler.signatures import Array
from .timeseries._dickey_fuller import Test
from .timeseries._differencing import (
    WARM_UPS,
    WarmUp,
    blanked_shares,
    differences_of,
    samples_of,
    warn_of_lost_samples,
)
from .timeseries._placement import position_of, unseen_part
from .timeseries._request import Request, orders_for
from .timeseries._stationarity import no_order_message, search_orders
from .timeseries._timeline import labels_of
from .timeseries._training_rows import TrainingRows
from .timeseries._windows import Memory

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.metaestimators import available_if
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "differint_fast.sklearn needs scikit-learn 1.6 or later: pip install "
        '"differint-fast[sklearn]"'
    ) from error

__all__ = ["FractionalDifference"]

_ARRAY: dict[str, Any] = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}
_DATE_DTYPE = re.compile("date|time|duration|period", re.IGNORECASE)
_HARMFUL_SHARE = 0.2  # of the rows given to `transform` that a warm-up blanks


def _checksum(row: Array) -> int:
    with np.errstate(over="ignore"):
        return zlib.crc32(row.astype(np.float32).tobytes())  # Single precision hides rounding.


def _refuse_dates(X: Any) -> None:
    """Name a column of dates, which scikit-learn would convert to numbers or fail on."""
    if not is_table(X) or column_names(X) is None:
        return
    dtypes = X.schema.types if hasattr(X, "num_columns") else getattr(X, "dtypes", ())
    if any(_DATE_DTYPE.match(str(dtype)) for dtype in set(dtypes)):
        table_values("X", X)


class FractionalDifference(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fractionally difference each feature, with time down the rows.

    In a pipeline, pass ``history="fit", warm_up="edge"``. Test rows then continue the training
    rows, and no row is blanked.

    Parameters
    ----------
    d : "auto", float, array_like or mapping
        One order, or one for each feature. "auto" takes `stationary_order` of the training data.
        A feature that has no such order gets 1, with a warning.
    threshold : float, optional
        As in `difference`.
    window : int, optional
        As in `difference`.
    warm_up : {"nan", "partial", "edge"}
        As in `difference`.
    pvalue : float
        As in `stationary_order`.
    history : {None, "fit"}
        With None, each call takes its rows as a new series, with a warm-up of its own. With "fit",
        `transform` and `inverse_transform` take their input as the rows that follow the training
        rows. Input that begins at the first training row, or at one of the last 256, is recognised
        by its index or else by its values, and gets the rows before it as its history.
    test : callable, optional
        As in `stationary_order`. To pickle the transformer, pass a named function, not a lambda.

    Attributes
    ----------
    d_ : ndarray
        The order of each feature.
    n_features_in_ : int
        The number of features seen by `fit`.
    feature_names_in_ : ndarray
        The names of those features, if they had any.

    Examples
    --------
    >>> transformer = FractionalDifference(0.5, window=3, history="fit").fit([[1], [2], [3], [4]])
    >>> transformer.transform([[5], [6]]).tolist()
    [[2.625], [3.0]]
    """

    # A transformer that an earlier release stored may lack any of these.
    test: Test | None = None
    history: Literal["fit"] | None = None
    _columns: list[Any] | None = None
    _first_row_checksum: int | None = None
    _training_rows: dict[str, Any] | None = None

    def __init__(
        self,
        d: Any = "auto",
        *,
        threshold: float | None = 1e-4,
        window: int | None = None,
        warm_up: WarmUp = "nan",
        pvalue: float = 0.05,
        history: Literal["fit"] | None = None,
        test: Test | None = None,
    ) -> None:
        self.d = d
        self.threshold = threshold
        self.window = window
        self.warm_up = warm_up
        self.pvalue = pvalue
        self.history = history
        self.test = test

    def _memory(self) -> Memory:
        """Check the parameters, and return the window or threshold."""
        one_of("warm_up", self.warm_up, WARM_UPS)
        if self.history is not None and not (type(self.history) is str and self.history == "fit"):
            raise ValueError(
                f"history must be None or 'fit', got {shown(self.history)}; to continue from "
                "given rows, pass history='fit', and fit the transformer on those rows"
            )
        return Memory.checked(self.threshold, self.window)

    def _read(self, X: Any, reset: bool = False, checks_names: bool = True) -> NamedColumns:
        _refuse_dates(X)
        labels = column_names(X) if is_table(X) else None
        try:
            if checks_names:
                values = validate_data(self, X, reset=reset, **_ARRAY)
            else:
                values = check_array(X, **_ARRAY)
        except (TypeError, ValueError):
            if labels is not None:
                table_values("X", X)  # This names a column that is not numeric.
            raise
        if reset:
            self._columns = labels
        elif values.shape[1] != self.d_.size:
            raise ValueError(
                f"X must have the {self.d_.size} features of fit, got {values.shape[1]}"
            )
        elif labels and labels != self._columns and set(labels) == set(self._columns or ()):
            raise ValueError(f"X must have its columns in the order of fit, {shown(self._columns)}")
        check_dates("X", X, 0)
        labels = self._columns or list(getattr(self, "feature_names_in_", ()))
        return named_columns("X", values)._replace(given=X, labels=labels)

    def _read_rows_or_series(self, X: Any) -> NamedColumns:
        if self.d_.size == 1 and np.ndim(X) == 1:
            series = named_columns("X", X)
            return series._replace(values=check_array(series.values, **_ARRAY))
        return self._read(X)

    def _rows_to_keep(self, data: NamedColumns) -> int | None:
        windows = self._memory().windows_for(self.d_, data)
        return None if None in windows else max(window or 1 for window in windows) - 1

    def _remembered(self) -> TrainingRows:
        if self._training_rows is None:
            raise ValueError("the transformer was fitted without history='fit'; call fit again")
        return TrainingRows.from_stored(self._training_rows)

    def fit(self, X: Any, y: Any = None) -> FractionalDifference:
        """Learn `d_` from `X` alone, and return the transformer."""
        memory = self._memory()
        data = self._read(X, reset=True)
        if isinstance(self.d, str):
            one_of("d", self.d, ("auto",))
            orders = search_orders(data, memory, self.pvalue, self.test)
            if np.isnan(orders).any():
                warn(f"Using d=1, since {no_order_message(data, orders)}.")
            orders = np.nan_to_num(orders, nan=1.0)
        else:
            orders = orders_for(self.d, data).copy()
        memory.windows_for(orders, data)
        self.d_ = orders
        self._first_row_checksum = _checksum(data.values[0])
        self._training_rows = None
        if self.history:
            rows = TrainingRows.of(data.values, labels_of(data), self._rows_to_keep(data))
            self._training_rows = rows.stored()
        return self

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Array:
        """Call `fit`, and return the `difference` of the training rows from their start."""
        self.fit(X, y, **fit_params)
        if not self.history or len(self._remembered().head) > 1:
            return self.transform(X)  # A subclass may override `transform`.
        data = self._read(X)  # `transform` could take rows that are all equal for new rows.
        return self._differences(data, data.values[:0])

    @available_if(lambda self: self.history is not None)
    def partial_fit(self, X: Any, y: Any = None) -> FractionalDifference:
        """Append rows to the history, and return the transformer. This needs ``history="fit"``.

        In a pipeline, first pass the rows through the earlier steps, such as a scaler. `d_` does
        not change. Rows that the history already ends with are skipped, and input that begins
        where the training rows began replaces the history. A transformer of one feature also takes
        a 1-d series. On a transformer that is not fitted, this method is `fit`.
        """
        if not hasattr(self, "d_"):
            return self.fit(X)
        data = self._read_rows_or_series(X)
        rows, labels, kept = self._remembered(), labels_of(data), self._rows_to_keep(data)
        position = position_of(data.values, labels, rows, is_appending=True)
        if position <= 0:
            rows = TrainingRows.of(data.values, labels, kept)
        else:
            rows = rows.followed_by(*unseen_part(data.values, labels, rows, position), kept)
        self._training_rows = rows.stored()
        return self

    def __getattr__(self, name: str) -> Any:
        """Say why `partial_fit` is missing, which scikit-learn's own message does not."""
        advice = "; it needs history='fit'" if name == "partial_fit" else ""
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}{advice}")

    def _differences(self, data: NamedColumns, history: Array) -> Array:
        request = Request(data, self.d_, history)
        result, blanked = differences_of(request, self._memory(), self.warm_up)
        shares = blanked_shares(request, blanked)
        # The training rows are expected to have a warm-up.
        is_training = _checksum(data.values[0]) == self._first_row_checksum
        if (is_harmed := shares >= (1 if is_training else _HARMFUL_SHARE)).any():
            amount = "all" if shares[is_harmed].min() == 1 else f"up to {shares.max():.0%}"
            cure = "Pass warm_up='edge'"
            if not self.history:
                cure = "To continue from the training rows, pass history='fit', warm_up='edge'"
            warn(f"The warm-up blanks {amount} of {data.titles(is_harmed)}. {cure}.")
        return result

    def transform(self, X: Any) -> Array:
        """Return the `difference` of each feature. The history does not change."""
        check_is_fitted(self, "d_")
        data = self._read(X)
        if not self.history:
            return self._differences(data, data.values[:0])
        rows = self._remembered()
        position = position_of(data.values, labels_of(data), rows)
        return self._differences(data, rows.before(position))

    def inverse_transform(self, X: Any) -> Array:
        """Return the samples whose `transform` is `X`. A blanked warm-up has no inverse."""
        check_is_fitted(self, "d_")
        memory = self._memory()
        has_names = hasattr(X, "columns") and hasattr(self, "feature_names_in_")
        data = self._read(X, checks_names=has_names)
        request = Request(data, self.d_, data.values[:0])
        first_values = None
        if self.history:
            rows = self._remembered()

            def differenced(samples: Array) -> Array:
                start = request._replace(data=data._replace(values=samples))
                return differences_of(start, memory, self.warm_up)[0]

            position = position_of(data.values, labels_of(data), rows, differenced)
            if position > 0:
                request = request._replace(history=rows.before(position))
                if self.warm_up == "nan":
                    warn_of_lost_samples(request, memory)
                return samples_of(request, memory, self.warm_up)
            if position == 0:
                first_values = rows.first_values
        if self.warm_up == "nan" and any(w and w > 1 for w in memory.windows_for(self.d_, data)):
            raise ValueError(
                "the blanked warm-up has lost the first samples, so there is no inverse; fit with "
                "history='fit', warm_up='edge', or use differint_fast.timeseries.undifference "
                "with history="
            )
        return samples_of(request, memory, self.warm_up, first_values)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
