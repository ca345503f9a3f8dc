"""The arguments of `solve_fde`, validated. A complex equation becomes two real ones."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs.arrays import as_clean, numeric_array, real_array
from .._inputs.scalars import positive_number, shown
from .._runtime.memory import require_memory
from .._runtime.signatures import Array, Floats

MOST_STEPS = 2**53


@dataclass
class Problem:
    start: float
    end: float
    steps: int
    orders: Floats  # one for each real equation
    taylor: Floats  # (terms, real equations): the initial derivatives over their factorials
    is_complex: bool
    times: Floats | None  # t_eval

    @property
    def step(self) -> float:
        return (self.end - self.start) / self.steps

    @property
    def positions(self) -> Floats:
        """Return t_eval in steps; a time within rounding of a grid point is on it."""
        if self.times is None:
            return np.empty(0)
        positions = (self.times - self.start) / self.step
        nearest = np.rint(positions)
        rounding = 4 * math.ulp(max(abs(self.start), abs(self.end))) / self.step
        return np.minimum(
            np.where(abs(positions - nearest) <= rounding, nearest, positions), self.steps
        )


def _finite(name: str, array: Array) -> Array:
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, got {shown(array.tolist())}")
    return array


def _time_grid(t_span: Any, dt: Any) -> tuple[float, float, int]:
    span = _finite("t_span", real_array("t_span", t_span))
    if span.shape != (2,) or not 0 < float(span[1]) - float(span[0]) < math.inf:
        raise ValueError(f"t_span must be (start, end), with start < end; got {shown(t_span)}")
    start, end = span.tolist()
    dt = positive_number("dt", dt)
    ratio, rounding = (end - start) / dt, math.ulp(max(abs(start), abs(end))) / dt
    if ratio > MOST_STEPS or rounding > 1:
        raise ValueError(
            f"dt must be large enough to advance t across t_span={start, end}, got {dt}: "
            f"{ratio:.3g} steps"
        )
    # A dt that divides the span but for rounding must not gain a step.
    slack = min(0.25, 2 * rounding + 1e-15 * ratio)
    return start, end, max(1, math.ceil(ratio - slack))


def _initial_values(y0: Any, derivatives: Any, alpha: Any) -> tuple[Floats, Array]:
    first = _finite("y0", as_clean(numeric_array("y0", y0)))
    if first.ndim > 1 or not first.size:
        raise ValueError(
            f"y0 must be a number or a 1-d array of at least one, got shape {first.shape}"
        )
    orders = _finite("alpha", real_array("alpha", alpha))
    if (
        orders.shape not in ((), (1,), (first.size,))
        or not (orders > 0).all()
        or orders.max() > 100
    ):
        raise ValueError(
            f"alpha must be one positive order (at most 100), or one for each of the {first.size} "
            f"equations; got {shown(alpha)}"
        )
    needed = math.ceil(orders.max()) - 1
    rest = as_clean(
        numeric_array("initial_derivatives", [] if derivatives is None else derivatives)
    )
    if first.size == 1 and rest.ndim == 1:
        rest = rest[:, None]
    if rest.size < needed * first.size or (rest.size and rest.shape[1:] != (first.size,)):
        raise ValueError(
            f"order {orders.max()} needs initial_derivatives=[y'(t0), ...] with {needed} "
            f"{'entry' if needed == 1 else 'entries'}, each shaped like y0, {first.shape}; got "
            f"{shown(derivatives)}"
        )
    values = np.vstack(
        (first, _finite("initial_derivatives", rest.reshape(-1, first.size)[:needed]))
    )
    return np.broadcast_to(orders, first.size), values


def _output_times(t_eval: Any, start: float, end: float) -> Floats | None:
    if t_eval is None:
        return None
    times = _finite("t_eval", real_array("t_eval", t_eval)).copy()
    rounding = 4 * math.ulp(max(abs(start), abs(end)))
    if (
        times.ndim != 1
        or (np.diff(times) < 0).any()
        or (times < start - rounding).any()
        or (times > end + rounding).any()
    ):
        raise ValueError(
            f"t_eval must be 1-d, sorted and within t_span={start, end}; got {shown(t_eval)}"
        )
    return times


def validated(t_span: Any, y0: Any, alpha: Any, dt: Any, derivatives: Any, t_eval: Any) -> Problem:
    """Return the problem, or refuse it."""
    start, end, steps = _time_grid(t_span, dt)
    orders, values = _initial_values(y0, derivatives, alpha)
    terms = np.arange(len(values))[:, None]
    factorials = np.array([[float(math.factorial(k))] for k in range(len(values))])
    taylor = np.where(terms < orders, values / factorials, 0)
    is_complex = taylor.dtype.kind == "c"
    times = _output_times(t_eval, start, end)
    taylor = np.ascontiguousarray(taylor).view(float)
    if times is None:
        require_memory(
            8 * (steps + 1) * (taylor.shape[1] + 1), f"without t_eval, a solution of {steps} steps"
        )
    return Problem(start, end, steps, np.repeat(orders, 1 + is_complex), taylor, is_complex, times)
