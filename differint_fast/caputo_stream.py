"""The memory term of a time stepper, for any steps."""

from __future__ import annotations  # so that help() shows short names of types

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._inputs.arrays import (
    as_clean,
    numeric_array,
    output_array,
    real_array,
    result_dtype,
)
from ._inputs.scalars import one_of, optional_count, real_number, shown, tolerance
from ._inputs.settings import Setting
from ._kernels.any_steps.history import time_of
from ._runtime.compiler.signatures import Array, Floats
from ._runtime.data.records import handle_of, record_of
from ._streaming import caputo_checkpoint
from ._streaming.caputo_state import SCHEMES, Settings, copy_of, new_stepper
from ._streaming.caputo_steps import (
    Stepper,
    push,
    require_orders,
    split_with_one_order,
    split_with_own_orders,
)
from ._streaming.caputo_type import OVERLAP, caputo_stream_type

__all__ = ["CaputoStream"]

_DOUBLE_TOL, _SINGLE_TOL = 1e-10, 1e-5


class CaputoStream:
    """The Caputo derivative inside a time stepper, for any steps and any order up to 1.

    For a new time `t`, `split` gives the derivative as ``weight * y + memory``, where `y` is the
    unknown value at `t`. Solve your step for `y`, and then accept the step with `push`. The time
    and the memory of a step do not grow with the number of steps taken.

    A stream also works inside ``@njit``, as an argument. A copy or a pickle holds the whole state.
    Use each stream from one thread at a time.

    Parameters
    ----------
    alpha : float or array_like
        The order, with 0 < alpha <= 1. An array broadcasts to the shape of `y0`, and gives each
        component an order of its own.
    t_span : (float, float)
        The time of `y0`, and a time that the steps will not pass.
    y0 : float, complex or array_like
        The initial value. It sets the shape and the dtype of all values: float64, complex128,
        float32 or complex64. Other real dtypes give float64.
    scheme : {"l1", "l1_2", "l2", "alikhanov"}
        How the values are interpolated: "l1" uses lines, and the others use parabolas. On smooth
        data, the errors fall as the step to the powers 2 - alpha, 3 - alpha, 3 - alpha and 2.
    tol : float, optional
        The largest error against the same scheme summed directly, relative to the sum of the sizes
        of that sum's terms. It runs from 1e-13 to 1e-3. The default is 1e-10, or 1e-5 in single
        precision. `push` warns once if a run grows so long that rounding may exceed `tol`.
    workers : int, optional
        The most threads to use. The results do not depend on the number.

    Examples
    --------
    This loop solves ``D**0.5 y = -y`` on a graded mesh. The exact value at the end is 0.42758.

    >>> import numpy as np
    >>> derivative = CaputoStream(0.5, (0, 1), 1.0)
    >>> for t in np.linspace(0, 1, 257)[1:] ** 3:
    ...     weight, memory = derivative.split(t)
    ...     y = -memory / (weight + 1)
    ...     derivative.push(t, y)
    >>> print(f"{y:.3f} at t = {derivative.t}, after {derivative.count} steps")
    0.428 at t = 1.0, after 256 steps
    """

    alpha = Setting("The order that `split` uses by default.")
    scheme = Setting("The name of the scheme.")
    tol = Setting("The tolerance.")

    def __init__(
        self,
        alpha: ArrayLike,
        t_span: tuple[float, float],
        y0: ArrayLike,
        *,
        scheme: str = "l1",
        tol: float | None = None,
        workers: int | None = None,
    ) -> None:
        start, end = _span(t_span)
        values = numeric_array("y0", y0)
        dtype = result_dtype(values.dtype)
        orders = _orders(alpha, values.shape)
        settings = Settings(
            alpha=orders if isinstance(orders, float) else orders.copy(),
            start=start,
            end=end,
            shape=values.shape,
            dtype=dtype,
            scheme=one_of("scheme", scheme, tuple(SCHEMES)),
            tol=_tolerance(tol, dtype),
            workers=optional_count("workers", workers),
        )
        stepper = new_stepper(settings)
        require_orders.run(stepper, np.atleast_1d(orders))
        self._adopt(stepper)
        history = stepper.history
        history.rows(history.samples)[0] = self._reals(self._sample(values))

    def _adopt(self, stepper: Stepper) -> None:
        """Keep a stepper, and beside it all that a small call must find quickly."""
        self._stepper, self._handle = stepper, handle_of(stepper)
        self._shape, self._dtype = stepper.shape, stepper.dtype
        self._precision = stepper.history.precision
        self._alpha = stepper.orders if stepper.has_orders else stepper.alpha
        self._is_flat = len(self._shape) == 1 and stepper.parts == 1
        variant = self._precision.itemsize, self._precision.itemsize
        self._split, self._push = split_with_one_order[variant], push[variant]
        self._split_each = split_with_own_orders[variant]

    @property
    def _numba_type_(self) -> Any:
        has_orders = self._stepper.has_orders
        return caputo_stream_type(len(self._shape), self._dtype.name, has_orders, _sharing)

    @property
    def _settings(self) -> dict[str, Any]:
        stepper = self._stepper
        alpha = stepper.orders.reshape(self._shape).copy() if stepper.has_orders else stepper.alpha
        return {"alpha": alpha, "scheme": stepper.scheme, "tol": stepper.tol}

    @property
    def t(self) -> float:
        """The last accepted time."""
        return float(time_of.py_func(self._stepper.history, self.count))

    @property
    def count(self) -> int:
        """How many steps have been accepted."""
        return self._stepper.history.count

    def split(
        self,
        t: float,
        alpha: ArrayLike | None = None,
        *,
        at: float | None = None,
        out: Array | tuple[Array, Array] | None = None,
    ) -> tuple[Any, Any]:
        """Return `weight` and `memory`, for which the derivative is ``weight * y(t) + memory``.

        The stream does not change, so a step that is rejected needs no undoing.

        Parameters
        ----------
        t : float
            The end of the new step, later than the last accepted time.
        alpha : float or array_like, optional
            The order for this call, which applies to the whole past. Use it for an order that
            changes with time, or in several calls for a sum of orders.
        at : float, optional
            The time at which the derivative is taken, within the new step. The default is `t`. For
            the scheme "alikhanov" it is ``t - alpha / 2 * (t - self.t)``, and an array of orders
            has no default.
        out : ndarray or (ndarray, ndarray), optional
            An array with the stream's shape and dtype, which receives `memory`. With an array of
            orders, it may be a pair, which receives `weight` and `memory`.

        Returns
        -------
        weight : float or ndarray
            A number; or with an array of orders, a real array of the stream's shape.
        memory : float, complex or ndarray
            What the accepted values add to the derivative, with the stream's shape and dtype.
        """
        if not isinstance(t, float):
            t = real_number("t", t)
        when = t if at is None else real_number("at", at)
        order = self._alpha if alpha is None else _orders(alpha, self._shape)
        if not isinstance(order, float):
            return self._split_by_component(t, order, when, at is not None, out)
        memory = self._buffer_for(out, self._dtype)
        weight = self._split.run(self._stepper, t, order, when, at is not None, self._reals(memory))
        return weight, memory if memory is out else _result(memory, out)

    def _split_by_component(
        self, t: float, orders: Floats, at: float, has_at: bool, out: Any
    ) -> tuple[Array, Array]:
        weight_out, out = out if isinstance(out, tuple) and len(out) == 2 else (None, out)
        weights = self._buffer_for(weight_out, self._precision)
        memory = self._buffer_for(out, self._dtype)
        if np.may_share_memory(weights, memory):
            raise ValueError(OVERLAP)
        arrays = self._reals(memory), weights.reshape(-1)
        self._split_each.run(self._stepper, t, orders, at, has_at, *arrays)
        return _result(weights, weight_out), _result(memory, out)

    def push(self, t: float, y: ArrayLike) -> None:
        """Accept a step.

        Parameters
        ----------
        t : float
            The end of the step, later than the last accepted time.
        y : float, complex or array_like
            The value at `t`, with the stream's shape. The stream keeps a copy.
        """
        if not isinstance(t, float):
            t = real_number("t", t)
        self._push.run(self._stepper, t, self._reals(self._sample(y)))

    def _fits(self, array: Any, dtype: np.dtype[Any]) -> bool:
        """Say whether a kernel can read and write this array as it is."""
        is_alike = type(array) is np.ndarray and array.dtype == dtype and array.shape == self._shape
        return is_alike and array.flags.carray

    def _reals(self, array: Array) -> Array:
        return array if self._is_flat else array.reshape(-1).view(self._precision)

    def _sample(self, y: Any) -> Array:
        if self._fits(y, self._dtype):
            return y
        if isinstance(y, float) and not self._shape:
            return np.array(y, self._dtype)
        values = numeric_array("y", y)
        if values.shape != self._shape:
            raise ValueError(f"y must have the shape of y0, {self._shape}, got {values.shape}")
        if values.dtype.kind == "c" and self._dtype.kind != "c":
            raise TypeError(
                f"y must be real, as y0 was, got dtype {values.dtype}; make the stream with a "
                "complex y0"
            )
        return np.ascontiguousarray(as_clean(values, self._dtype))

    def _buffer_for(self, out: Any, dtype: np.dtype[Any]) -> Array:
        """Return the array that a kernel is to fill: `out` itself, if that is possible."""
        if self._fits(out, dtype):
            return out
        buffer = np.empty(self._shape, dtype)
        if isinstance(out, tuple):
            raise TypeError("out must be one array; only an array of orders allows a pair")
        if out is not None:
            output_array(out, buffer)
        return buffer

    def __copy__(self) -> CaputoStream:
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        copy._adopt(copy_of(self._stepper))
        return copy

    def __deepcopy__(self, _: object) -> CaputoStream:
        return self.__copy__()

    def __getstate__(self) -> dict[str, Any]:
        return caputo_checkpoint.save(self._stepper)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self._adopt(caputo_checkpoint.load(saved))

    def __repr__(self) -> str:
        order = "an array of orders" if self._stepper.has_orders else f"order {self._alpha}"
        return (
            f"<CaputoStream of {order}, scheme {self.scheme!r}, shape {self._shape}, "
            f"{self._dtype}, at t = {self.t} after {self.count} steps>"
        )


def _span(t_span: Any) -> tuple[float, float]:
    times = real_array("t_span", t_span)
    if times.shape != (2,):
        raise ValueError(f"t_span must be a start and an end, got {shown(t_span)}")
    start, end = times.tolist()
    if not 0 < end - start < math.inf:
        raise ValueError(
            f"t_span must end after its start, and have a finite length, got {start, end}"
        )
    return start, end


def _tolerance(tol: float | None, dtype: np.dtype[Any]) -> float:
    if tol is None:
        return _SINGLE_TOL if dtype.char in "fF" else _DOUBLE_TOL
    return tolerance("tol", tol)


def _orders(alpha: Any, shape: tuple[int, ...]) -> float | Floats:
    """Return one order, or a flat array with an order for each component."""
    if isinstance(alpha, float):
        return alpha
    orders = real_array("alpha", alpha)
    if not orders.ndim:
        return float(orders)
    if orders.shape != shape:
        try:
            orders = np.broadcast_to(orders, shape)
        except ValueError:
            raise ValueError(
                f"alpha must broadcast to the shape of y0, {shape}, got shape {orders.shape}"
            ) from None
    return orders.ravel()


def _result(buffer: Array, out: Any) -> Any:
    if out is None:
        return buffer if buffer.ndim else buffer[()]
    if out is not buffer:
        out[...] = buffer
    return out


def _sharing(handle: Array, shape: tuple[int, ...]) -> CaputoStream:
    """Return the stream that compiled code hands back: another handle on the same history."""
    stream = CaputoStream.__new__(CaputoStream)
    stream._adopt(record_of(handle))
    return stream
