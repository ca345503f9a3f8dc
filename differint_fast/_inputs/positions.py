"""The positions `x` of the samples."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._runtime.compiler.signatures import Array, Floats
from .arrays import as_clean, numeric_array, real_array

_PART = 1 << 14  # differences that are taken at a time, so that they stay in cache
# Shuffled positions turn at two samples in three, and their median step is 0.3 of their range.
_SHORTEST_SWEEP = 4  # samples for each turn
_SMOOTH = 10  # steps in the range
_SORT = "sort the samples by x, and merge those at one position"
_DOUBLE_EPS = float(np.finfo(float).eps)
# Bounds on the error of a position, in eps times the largest position.
_STORED_ERROR = 2  # of start + i * step, in the precision of the positions
_COMPARED_ERROR = 4  # of our own start + i * step, in double precision
# Positions that are further off than this share of a step are uneven, however coarse their type.
_MOST_SHIFT = 0.1
# A larger share of a step may be a true unevenness that shows in a result, as in timestamps.
_HARMLESS_SHIFT = 1e-6
# At order 2, a shift changes a result by about its share of a step times the number of samples.
_NEGLIGIBLE_CHANGE = 1e-4


class EvenSpacing(NamedTuple):
    step: float
    is_coarse: bool = False  # the points may be truly uneven, though only slightly


class Positions(NamedTuple):
    points: Floats  # finite, and strictly increasing
    least_step: float
    even: (
        EvenSpacing | None
    )  # if the points are evenly spaced, to within rounding or a negligible shift

    def reversed(self) -> "Positions":
        return self._replace(points=-self.points[::-1])


def _is_cyclic(x: Floats) -> bool:
    """Say whether x sweeps back over much of its range, and is not merely shuffled."""
    steps = np.diff(x)
    extent = np.ptp(x)
    turns = np.count_nonzero(np.diff(np.sign(steps[steps != 0])))
    is_continuous = turns <= x.size // _SHORTEST_SWEEP or np.median(abs(steps)) < extent / _SMOOTH
    return bool(is_continuous and -steps[steps < 0].sum() > extent / 2)


def _order_remedy(x: Array) -> str:
    if not np.isfinite(as_clean(x)).all():
        return "drop the samples that have no position"
    if (x[1:] < x[:-1]).all():
        return "flip both x and the samples, or pass -x to start from the largest x"
    if (x[1:] <= x[:-1]).all() or (x[1:] >= x[:-1]).all():
        return _SORT
    if _is_cyclic(x.astype(float)):
        return (
            "x rises and falls, as in a cyclic sweep, so pass the time of each sample as x, or "
            "leave x out if the samples are evenly spaced in time"
        )
    return _SORT


def _least_step(x: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(
            np.min(
                [np.diff(x[i : i + _PART + 1]).min() for i in range(0, x.size - 1, _PART)],
                initial=np.inf,
            )
        )


def _even_spacing(x: Floats, least_step: float, dtype: np.dtype[Any]) -> EvenSpacing | None:
    """Return the spacing, if all that is uneven is negligible, or is rounding in `dtype`."""
    if x.size < 2:
        return None
    first, last = x.item(0), x.item(-1)
    step = (last - first) / (x.size - 1)

    def rounding_in(eps: float) -> float:
        return (_STORED_ERROR * eps + _COMPARED_ERROR * _DOUBLE_EPS) * max(-first, last)

    rounding = rounding_in(float(np.finfo(dtype).eps) if dtype.kind == "f" else _DOUBLE_EPS)
    negligible_shift = min(_HARMLESS_SHIFT, _NEGLIGIBLE_CHANGE / x.size) * step
    if step - least_step > 2 * max(rounding, negligible_shift):
        return None
    drift = x.size * _DOUBLE_EPS / 2 * (last - first)  # of a running sum, such as t += dt
    allowed_shift = min(rounding + drift, _MOST_SHIFT * step)
    largest_shift, is_rounding = 0.0, True
    for start in range(0, x.size - 1, _PART):
        part = x[start : start + _PART + 1]
        with np.errstate(all="ignore"):
            shifts = (part - first) - step * np.arange(start, start + part.size)
        largest_shift = max(largest_shift, float(abs(shifts).max()))
        if largest_shift > allowed_shift or abs(np.diff(shifts)).max() > 2 * rounding:
            is_rounding = False
        if not is_rounding and largest_shift > negligible_shift:
            return None
    harmless_shift = min(rounding_in(_DOUBLE_EPS) + drift, _HARMLESS_SHIFT * step)
    return EvenSpacing(step, is_coarse=not is_rounding or largest_shift > harmless_shift)


def check_position_count(count: int, samples: int) -> None:
    if samples != count:
        raise ValueError(
            f"x must have a value for each of the {samples} samples, got {count}; check the axis"
        )


def positions_of(x: Any) -> Positions:
    """Return valid positions, with what is known of their steps."""
    given = numeric_array("x", x)
    if given.ndim != 1:
        raise ValueError(
            f"x must be 1-d, got shape {given.shape}; for series with positions of their own, call "
            "once for each"
        )
    samples = given.size
    points = real_array("x", given)
    if given.dtype.kind in "iu" and samples and np.isfinite(points).all():
        # Large integers, such as nanosecond timestamps, lose their steps as floats.
        offsets = (given.astype(np.uint64) - given[:1].astype(np.uint64)).astype(float)
        points = np.where(given >= given[0], offsets, -1.0)
    least = _least_step(points)
    if not (least > 0 and np.isfinite(points[:: max(1, samples - 1)]).all()):
        bad = ~np.isfinite(points)
        bad[1:] |= ~(points[1:] > points[:-1])
        index = int(bad.argmax())
        after = f" after x[{index - 1}] = {given[index - 1]}" if index else ""
        raise ValueError(
            f"x must be finite and strictly increasing, but at index {index}, "
            f"x[{index}] = {given[index]}{after}; {_order_remedy(given)}"
        )
    if samples and not math.isfinite(float(points[-1]) - float(points[0])):
        raise ValueError(f"x must span a finite length, got {points[0]} to {points[-1]}")
    return Positions(np.ascontiguousarray(points), least, _even_spacing(points, least, given.dtype))


def directed_positions(x: Any, dx: float, is_reversed: bool) -> Positions:
    """Return the positions in the direction in which the operator runs."""
    if dx != 1:
        raise ValueError(f"give either x or dx, got both, with dx={dx}; leave dx out")
    positions = positions_of(x)
    return positions.reversed() if is_reversed else positions
