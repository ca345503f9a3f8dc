"""What every array operator shares: its common arguments, their text, and the call."""

import inspect
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from .._containers import apply, default_axis
from .._containers.orders import labelled_orders, labelled_slopes
from .._engine.operations import Operation, Uniform
from .._engine.orders import ManyOrders
from .._engine.slopes import KnownSlopes
from .._inputs.arrays import RaggedError, finite_array
from .._inputs.orders import DOUBLE_ROUNDING, prefer_whole, rounding_of
from .._inputs.scalars import (
    AUTOMATIC_AXIS,
    METHODS,
    NAN_POLICIES,
    PRECISION_NAMES,
    SIDES,
    DefaultText,
    one_of,
    optional_count,
    positive_number,
    real_number,
)

Method = Literal["auto", "direct", "fft", "soe"]
NanPolicy = Literal["propagate", "omit", "raise"]
Precision = Literal["double", "single"]
Side = Literal["left", "right"]
PROPAGATE: Any = DefaultText("propagate")
_Function = TypeVar("_Function", bound=Callable[..., Any])

_TEXTS = {
    "{precision}": """precision : {"double", "single"}
    "single" sums float32 or complex64 data in single precision, which is faster. The rounding
    error of each output is then up to 2e-6 times the sum of the magnitudes of its terms. An
    output may overflow if a sample exceeds 1e38, or if that sum does, with or without the factor
    ``dx**-alpha``. For such data, keep "double".""",
    "{one_sided}": """side : {"left", "right"}
    With "right", the operator starts at the last sample and runs backwards.
nan_policy : {"propagate", "omit", "raise"}
    How to treat a NaN sample. "propagate" makes every output that depends on the sample NaN.
    "omit" leaves the sample out, so that only its own output is NaN; without `x`, the later
    samples move up to close the gap. "raise" raises `ValueError`. If you pass no policy, the
    function propagates and warns. An infinite sample gives a warning unless you pass "propagate".
{method}""",
    "{method}": """method : {"auto", "direct", "fft", "soe"}
    The algorithm that evaluates the sums. The choice affects only speed and rounding errors, so
    you can leave it out. `choose_method` describes each algorithm.""",
    "{shared}": """{common}
    If `alpha` is an array, it broadcasts against the axes other than `axis`.""",
    "{common}": """dx : float
    The spacing of the samples.
axis : int or str, optional
    The time axis. The default is the last axis of an array, and the rows of a table. For xarray,
    the axis may be the name of a dimension.
workers : int, optional
    The most threads to use. By default, all threads are used. The result is identical for any
    number of workers.
out : ndarray, optional
    An array to hold the result, with the result's shape and dtype. `out` may overlap the input.

Returns
-------
ndarray, or the kind of container given
    The value at every sample. Float32 and complex input keep their type, and other input gives
    float64.""",
}


def documented(function: _Function) -> _Function:
    text = inspect.cleandoc(function.__doc__ or "")
    for place, part in _TEXTS.items():
        text = text.replace(place, part)
    function.__doc__ = text
    return function


class Settings(NamedTuple):
    dx: float
    window: int | None
    method: str
    workers: int | None


def settings(dx: Any, window: Any, method: Any, workers: Any) -> Settings:
    return Settings(
        positive_number("dx", dx),
        optional_count("window", window),
        one_of("method", method, METHODS),
        optional_count("workers", workers),
    )


def is_right(side: Any) -> bool:
    return one_of("side", side, SIDES) == "right"


def run(
    build: Callable[[float], Operation],
    alpha: Any,
    y: Any,
    axis: Any,
    out: Any,
    is_reversed: bool = False,
    nan_policy: Any = PROPAGATE,
    precision: Any = "double",
    data_name: str = "y",
    initial_slope: Any = None,
) -> Any:
    """Apply the operation that `build` makes for the order, or for each of them."""
    if axis is AUTOMATIC_AXIS:
        axis = default_axis(data_name, y)
    rounding = DOUBLE_ROUNDING if type(alpha) is float else rounding_of(alpha)
    if type(alpha) is float or isinstance(alpha, str | bytes) or not _has_axes(alpha):
        operation = prefer_whole(build, real_number("alpha", alpha), rounding)
    else:
        y, alpha = labelled_orders(y, alpha, axis)
        orders = finite_array("alpha", alpha)
        each = [prefer_whole(build, order, rounding) for order in orders.ravel().tolist()]
        operation = ManyOrders(orders, each)
    if initial_slope is not None:
        operation = _with_slopes(operation, labelled_slopes(y, initial_slope, axis))
    operation.is_reversed = is_reversed
    operation.data_name = data_name
    if type(precision) is not str or precision != "double":
        operation.is_single = one_of("precision", precision, PRECISION_NAMES) == "single"
    if nan_policy is not PROPAGATE:
        operation.nan_policy = one_of("nan_policy", nan_policy, NAN_POLICIES)
    try:
        return apply(operation, y, axis, out)
    except RaggedError as error:
        if not operation.can_omit:
            raise
        raise ValueError(f'{error}, or pad them with NaN and pass nan_policy="omit"') from None


def _with_slopes(operation: Operation, slopes: Any) -> Operation:
    """Return the operation of `FlatStartCaputo`, with these initial slopes in place of 0."""
    each = operation.each if isinstance(operation, ManyOrders) else [operation]
    high = [one.scheme.alpha for one in each if isinstance(one, Uniform) and one.scheme.alpha > 1]
    if each and not high:
        raise ValueError(
            "initial_slope needs an order above 1, since the Caputo derivative of a lower order "
            "does not involve that slope; leave initial_slope out"
        )
    if slopes.ndim == 0 and slopes == 0:
        return operation
    orders = operation.orders if isinstance(operation, ManyOrders) else np.array(high[0])
    return KnownSlopes(orders, each, slopes)


def _has_axes(alpha: Any) -> bool:
    return bool(getattr(alpha, "ndim", hasattr(alpha, "__len__")))
