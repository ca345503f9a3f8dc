"""The arguments of `solve_fde`, validated. A complex equation becomes two real ones.

Fits and sweeps make thousands of small solves, so few checks here go through NumPy.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from operator import length_hint
from typing import Any

import numpy as np

from ..._inputs.arrays import as_clean, numeric_array, real_array
from ..._inputs.orders import rounded_down_to
from ..._inputs.scalars import optional_count, real_number, shown
from ..._runtime.compiler.signatures import Array, Floats
from .mass import Mass, mass_of
from .values import checked_matrix, is_linear_operator, real_form

Function = Callable[..., Any]
HIGHEST_ORDER = 100  # Gamma(alpha) overflows at 171
HIGHEST_ADAPTIVE_ORDER = 2  # the sum of exponentials serves no higher order
_TIME_ROUNDING = 4  # floats by which a time that the user computed may miss the one meant


@dataclass
class Problem:
    """What every method needs."""

    fun: Function
    args: tuple[Any, ...]
    start: float
    end: float
    orders: list[float]  # each once
    order_of: Array  # for each real equation, its place in `orders`
    taylor: Floats  # (terms, real equations): the initial derivatives over their factorials
    is_complex: bool
    times: Floats | None  # t_eval
    jac: Any  # None, a function or a matrix
    sparsity: Any
    mass: Mass | None
    max_nfev: float  # infinite if there is no limit
    size: int = field(init=False)  # real equations

    def __post_init__(self) -> None:
        self.size = self.order_of.size

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(complex if self.is_complex else float)

    @property
    def equations(self) -> int:
        """The number as the user counts them."""
        return self.size // 2 if self.is_complex else self.size


def time_rounding(start: float, end: float) -> float:
    """Return how far apart two times in this span can be, and still count as the same."""
    return _TIME_ROUNDING * math.ulp(max(abs(start), abs(end)))


def finite(name: str, array: Array) -> Array:
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise ValueError(f"{name} must be finite, got {shown(array.tolist())}")
    return array


def function(name: str, value: Any, form: str) -> Function:
    if not callable(value):
        raise TypeError(f"{name} must be a function of {form}, got {shown(value)}")
    return value


def accepts(function: Function, count: int) -> bool:
    """Say whether a function may be called with this many arguments, as far as can be told."""
    try:
        inspect.signature(getattr(function, "py_func", function)).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # it has no signature
        pass
    return True


def _span(t_span: Any) -> tuple[float, float]:
    if type(t_span) is tuple and set(map(type, t_span)) <= {int, float}:
        span = [real_number("t_span", time) for time in t_span]
    else:
        span = np.atleast_1d(finite("t_span", real_array("t_span", t_span))).tolist()
    match span:
        case [start, end] if start == end:
            raise ValueError(f"t_span must end after it starts; got {shown(t_span)}, of length 0")
        case [float(start), float(end)] if 0 < end - start < math.inf:
            return start, end
    raise ValueError(
        f"t_span must be (start, end), with start < end; got {shown(t_span)}. A fractional "
        "equation cannot be solved backwards in time. To store many times, pass them as t_eval"
    )


def given_orders(alpha: Any, derivatives: Any, is_adaptive: bool) -> Floats:
    """Return the orders, without rounding above what the method and the derivatives allow."""
    if any(map(callable, alpha if isinstance(alpha, list | tuple) else [alpha])):
        raise TypeError(
            "alpha must be a number, or one for each equation, got a function; variable orders "
            "are not supported"
        )
    if numeric_array("alpha", alpha).dtype.kind == "c":
        raise TypeError(f"alpha must be real, got {shown(alpha)}; complex orders are not supported")
    limit = HIGHEST_ADAPTIVE_ORDER if is_adaptive else HIGHEST_ORDER
    return rounded_down_to(min(1 + length_hint(derivatives), limit), alpha)


def _orders(
    alpha: Any, derivatives: Any, is_adaptive: bool, equations: int
) -> tuple[list[float], Array]:
    if isinstance(alpha, float) and 0 < alpha <= 1:
        return [float(alpha)], np.zeros(equations, np.int64)
    given = given_orders(alpha, derivatives, is_adaptive)
    each = given.ravel().tolist()
    places = {order: place for place, order in enumerate(dict.fromkeys(each))}
    if (
        given.ndim > 1
        or given.size not in (1, equations)
        or not all(0 < a <= HIGHEST_ORDER for a in places)
    ):
        raise ValueError(
            f"alpha must be one positive order (at most {HIGHEST_ORDER}), or one for each of the "
            f"{equations} equations; got {shown(alpha)}, of shape {given.shape}"
        )
    if len(places) == 1:
        return list(places), np.zeros(equations, np.int64)
    return list(places), np.array([places[order] for order in each], np.int64)


def _taylor(first: Array, derivatives: Any, orders: list[float], order_of: Array) -> Array:
    needed = math.ceil(max(orders)) - 1
    if not needed and derivatives is None:
        return np.array(first.reshape(1, -1), complex if first.dtype.kind == "c" else float)
    rest = as_clean(
        numeric_array("initial_derivatives", [] if derivatives is None else derivatives)
    )
    if first.size == 1 and rest.ndim == 1:
        rest = rest[:, None]
    if rest.size < needed * first.size or (rest.size and rest.shape[1:] != (first.size,)):
        raise ValueError(
            f"order {max(orders)} needs initial_derivatives=[y'(t0), ...] with {needed} "
            f"{'entry' if needed == 1 else 'entries'}, each shaped like y0, {first.shape}; got "
            f"{shown(derivatives)}. Put even a single entry in a list"
        )
    rest = finite("initial_derivatives", rest.reshape(-1, first.size)[:needed])
    values = np.concatenate((first.reshape(1, -1), rest))
    factorials = np.array([[float(math.factorial(k))] for k in range(needed + 1)])
    return np.where(
        np.arange(needed + 1)[:, None] < np.array(orders)[order_of], values / factorials, 0
    )


def _output_times(t_eval: Any, start: float, end: float) -> Floats | None:
    if t_eval is None:
        return None
    times = finite("t_eval", real_array("t_eval", t_eval)).copy()
    rounding = time_rounding(start, end)
    if (
        times.ndim != 1
        or np.count_nonzero(times[1:] < times[:-1])
        or (times.size and not start - rounding <= times[0] <= times[-1] <= end + rounding)
    ):
        raise ValueError(
            f"t_eval must be 1-d, sorted and within t_span={start, end}; got {shown(t_eval)}"
        )
    return times


def validated(
    fun: Any,
    t_span: Any,
    y0: Any,
    alpha: Any,
    args: Any,
    derivatives: Any,
    t_eval: Any,
    is_adaptive: bool,
    jac: Any,
    sparsity: Any = None,
    mass: Any = None,
    max_nfev: Any = None,
) -> Problem:
    """Return the problem, or refuse it."""
    function("fun", fun, "(t, y, *args)")
    if not isinstance(args, tuple | list | np.ndarray | None):
        raise TypeError(f"args must be a tuple, such as ({shown(args)},); got {shown(args)}")
    start, end = _span(t_span)
    first = finite("y0", as_clean(numeric_array("y0", y0)))
    if first.ndim > 1 or not first.size:
        raise ValueError(
            f"y0 must be a number or a 1-d array of at least one, got shape {first.shape}; ravel a "
            "field, and reshape it inside fun"
        )
    orders, order_of = _orders(alpha, derivatives, is_adaptive, first.size)
    if is_adaptive and max(orders) > HIGHEST_ADAPTIVE_ORDER:
        raise ValueError(
            f"alpha must be at most {HIGHEST_ADAPTIVE_ORDER} for the adaptive method, got "
            f"{max(orders)}; pass dt for a fixed step, or write a chain of lower orders"
        )
    taylor = _taylor(first, derivatives, orders, order_of)
    is_complex = taylor.dtype.kind == "c"
    if is_complex:
        taylor = np.ascontiguousarray(taylor).view(float)
        order_of = np.repeat(order_of, 2)
    extra = () if args is None else tuple(args)
    times = _output_times(t_eval, start, end)
    if jac is not None and (not callable(jac) or is_linear_operator(jac)):
        jac = real_form(
            checked_matrix("jac", jac, first.size, is_complex, must_be_finite=True), is_complex
        )
    if callable(sparsity) and not is_linear_operator(sparsity):
        raise TypeError("jac_sparsity must be a matrix, got a function; pass the function as jac")
    if sparsity is not None:
        sparsity = checked_matrix("jac_sparsity", sparsity, first.size, True, must_be_finite=False)
    if callable(mass) and not is_linear_operator(mass):
        raise TypeError("mass must be a constant matrix, got a function")
    if mass is not None:
        mass = mass_of(mass, first.size, is_complex)
    max_nfev = optional_count("max_nfev", max_nfev) or math.inf
    return Problem(
        fun, extra, start, end, orders, order_of, taylor, is_complex, times,
        jac, sparsity, mass, max_nfev,
    )  # fmt: skip
