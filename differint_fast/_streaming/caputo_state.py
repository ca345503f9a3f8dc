"""Making and copying the state of a `CaputoStream`."""

import math
import sys
from typing import Any, NamedTuple

import numpy as np

from .._kernels.any_steps.folding import Fold, take_sample
from .._kernels.any_steps.history import (
    RING,
    Rates,
    new_history,
    rates_for,
)
from .._kernels.any_steps.intervals import AFTER, BEFORE, LINE, SLOTS, new_intervals
from .._kernels.any_steps.weights import new_reading
from .._runtime.compiler.signatures import Floats, Precision
from .caputo_steps import Stepper


class Partners(NamedTuple):
    past_partner: int
    new_partner: int
    is_shifted: bool = False


SCHEMES = {
    "l1": Partners(LINE, LINE),
    "l1_2": Partners(BEFORE, BEFORE),
    "l2": Partners(AFTER, BEFORE),
    "alikhanov": Partners(AFTER, LINE, is_shifted=True),
}
# A parabola meets the kernel's slope, which the modes give up to this many times less accurately.
_SLOPE_LOSS = 20
# The rounding error is a few roundings, plus a random walk. For each size of float, the walk is
# given in roundings over the root of the number of steps: 1.5 times the most that was measured.
_FIRST_ROUNDINGS, _WALKS = 4.0, {4: 0.25, 8: 1.0}
_NO_ORDERS = np.zeros(0)


class Settings(NamedTuple):
    alpha: float | Floats  # an array is flat, with an order for each component
    start: float
    end: float
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    scheme: str
    tol: float
    workers: int | None


def settings_of(stepper: Stepper) -> Settings:
    return Settings(
        alpha=stepper.orders if stepper.has_orders else stepper.alpha,
        start=stepper.history.start,
        end=stepper.end,
        shape=stepper.shape,
        dtype=stepper.dtype,
        scheme=stepper.scheme,
        tol=stepper.tol,
        workers=stepper.workers,
    )


def _lasting_steps(tol: float, precision: np.dtype[Any]) -> int:
    """Return for how many steps rounding stays within the tolerance, in the worst case."""
    roundings = tol / float(np.finfo(precision).eps)
    root = max(0.0, roundings - _FIRST_ROUNDINGS) / _WALKS[precision.itemsize]
    return min(int(root**2), sys.maxsize)


def new_stepper(settings: Settings, rates: Rates | None = None) -> Stepper:
    """Return a stepper whose first sample is still to be written."""
    scheme, precision = SCHEMES[settings.scheme], np.finfo(settings.dtype).dtype
    parts = settings.dtype.itemsize // precision.itemsize
    kernel_tol = settings.tol if scheme.past_partner == LINE else settings.tol / _SLOPE_LOSS
    rates, size = rates or rates_for(kernel_tol), parts * math.prod(settings.shape)
    history = new_history(rates, settings.start, settings.end, size, precision)
    intervals = new_intervals(scheme.past_partner, scheme.new_partner)
    has_orders = isinstance(settings.alpha, np.ndarray)
    stepper = Stepper(
        history=history,
        reading=new_reading(history, intervals, settings.tol),
        fold=Fold(history=history, intervals=intervals),
        end=settings.end,
        alpha=math.nan if has_orders else settings.alpha,
        orders=settings.alpha if has_orders else _NO_ORDERS,
        parts=parts,
        lasting_steps=_lasting_steps(settings.tol, precision),
        is_shifted=scheme.is_shifted,
        weights=np.zeros(SLOTS),
        scalar=np.zeros(2),
        shape=settings.shape,
        dtype=settings.dtype,
        has_orders=has_orders,
        scheme=settings.scheme,
        tol=settings.tol,
        workers=settings.workers,
    )
    take_sample.at(Precision(precision.itemsize, precision.itemsize)).compile_with_callees()
    return stepper


def copy_of(stepper: Stepper) -> Stepper:
    old = stepper.history
    old.require_memory_for(2 * (RING + old.modes))
    copy = new_stepper(settings_of(stepper), old.rates)
    new = copy.history
    new.resume(old.count, old.modes, old.scale)
    new.times[:] = old.times
    new.rows(new.samples)[: old.count + 1] = old.rows(old.samples)[: old.count + 1]
    new.rows(new.state)[: old.modes] = old.rows(old.state)[: old.modes]
    return copy
