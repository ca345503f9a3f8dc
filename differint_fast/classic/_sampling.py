"""Evaluate a function of one float on a grid, in one call where that is the same thing."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._inputs.arrays import as_clean, numeric_array
from .._runtime.signatures import Array, Floats
from ._errors import ArgumentError, checked

LOOP_UP_TO = 32  # points
PROBES = 9


class _Elementwise(np.ndarray):
    """An array that refuses what would mix its elements, such as `x.max()` or `np.any(x > 0)`.

    A function that does so means something else by an array than by each of its floats.
    """

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or ufunc.signature:
            raise TypeError("not elementwise")
        if "out" in options:
            options["out"] = tuple(np.asarray(array) for array in options["out"])
        plain = (
            np.asarray(value) if isinstance(value, _Elementwise) else value for value in inputs
        )
        result = ufunc(*plain, **options)
        return result.view(_Elementwise) if type(result) is np.ndarray else result


def _point_by_point(function: Callable[[Any], Any], points: Floats) -> Array:
    returned = [function(point) for point in points]
    try:
        values = numeric_array("the values of f_name", returned)
    except (TypeError, ValueError):  # a number at some points and a vector at others, perhaps
        arrays = [checked(numeric_array, "the values of f_name", value) for value in returned]
        if len({array.shape for array in arrays} - {()}) > 1:
            raise ArgumentError("f_name must return one shape at every point") from None
        values = np.array(np.broadcast_arrays(*arrays))
    return as_clean(values.reshape(-1) if values.size == points.size else values)


def _all_at_once(function: Callable[[Any], Any], points: Floats) -> Array | None:
    """Return the values from one call, if calls at single points bear them out."""
    try:
        returned = function(points.copy().view(_Elementwise))
        if not isinstance(returned, np.ndarray) or returned.shape != points.shape:
            return None
        values = as_clean(numeric_array("f_name", returned))
    except Exception:  # a real fault is raised again, by the loop
        return None
    last = points.size - 1
    probes = [last * i * i // (PROBES - 1) ** 2 for i in range(PROBES)]
    expected = _point_by_point(function, points[probes])
    if expected.dtype != values.dtype or expected.ndim > 1:
        return None
    # NumPy's vector and scalar routines may differ in the last bit.
    for single, batched in zip(expected.tolist(), values[probes].tolist(), strict=True):
        both_nan = single != single and batched != batched
        if not (single == batched or both_nan or abs(single - batched) < 1e-15 * abs(single)):
            return None
    return values


def sample(function: Callable[[Any], Any], points: Floats) -> Array:
    """Return the function's value at each point, as a clean array."""
    values = _all_at_once(function, points) if points.size > LOOP_UP_TO else None
    return _point_by_point(function, points) if values is None else values
