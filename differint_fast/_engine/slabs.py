"""Run a scheme over an N-d array, in slabs of bounded size."""

import math

import numpy as np

from .._inputs.arrays import FLOAT64, as_clean, is_clean
from .._kernels.convolution import (
    LOOKAHEAD,
    EndsClean,
    Group,
    Job,
    Plan,
    Scale,
    Span,
    series_groups,
)
from .._kernels.direct.along import DirectPlan
from .._kernels.serial import run_serial, serial_of
from .._kernels.soe.tables import BLOCK
from .._runtime.compiler.signatures import Array, Floats
from .._schemes.base import Scheme
from . import dispatch
from .overlap import detached, is_same_view, overlaps
from .plan_cache import tables
from .scaling import split_scale, step_factor
from .views import real_parts, series_views

# Samples in a slab. Ctrl-C is seen between slabs, and a conversion copies one at a time.
SLAB = 1 << 22
COPIED_SLAB = 1 << 19
SHORT_CALL = 400  # samples: the direct kernel on one thread, at every order
MOST_SERIES = 1024  # in a slab that holds only part of each
LENGTH_PER_HISTORY = 4  # a slab is at least this many times the history that it must read again
# Scale factors outside this range are too near the limits of single precision.
LEAST_SINGLE_SCALE = 1e-30
MOST_SINGLE_SCALE = 1e30


def _slab_shape(source: Array, history: int, budget: int) -> tuple[int, int, int]:
    _, series, samples = source.shape
    side_by_side = abs(source.strides[1]) < abs(source.strides[2])
    length = budget // min(series, MOST_SERIES) if side_by_side else budget
    length = max(length, LENGTH_PER_HISTORY * history)
    length = min(samples, math.ceil(length / BLOCK) * BLOCK)
    height = min(series, max(1, budget // length))
    depth = max(1, budget // (length * height)) if length == samples else 1
    return depth, height, length


def _run_in_slabs(
    plan: Plan,
    source: Array,
    target: Array,
    scale: Scale,
    adds: bool,
    workers: int | None,
    copy: bool,
) -> EndsClean:
    """Run a plan over 3-d views. With `copy`, each slab is converted before it is overwritten."""
    total = source.shape[2]
    depth, height, length = _slab_shape(source, plan.history, COPIED_SLAB if copy else SLAB)
    reports = []
    for rows in series_groups(source, depth, height):

        def fetch(start: int, rows: Group = rows) -> tuple[int, Array]:
            origin = max(0, start - plan.history)
            block = source[rows][..., origin : start + length + LOOKAHEAD]
            return origin, as_clean(block, target.dtype, copy=True) if copy else block

        parts = real_parts(target[rows])
        states: list[Array | None] = [
            np.zeros(part.shape[1] * plan.state_size, plan.dtype) if length < total else None
            for part in parts
        ]
        upcoming = fetch(0)
        for start in range(0, total, length):
            origin, block = upcoming
            if start + length < total:
                upcoming = fetch(start + length)  # in place, its history is about to be overwritten
            for samples, part, state in zip(real_parts(block), parts, states, strict=True):
                outputs = part[..., start : start + length]
                job = Job(samples, outputs, Span(origin, start, total), scale, adds)
                reports.append(plan.run(job, state, workers))
    return all(reports)


def transform(
    scheme: Scheme,
    source: Array,
    target: Array,
    *,
    dx: float,
    axis: int,
    window: int | None = None,
    method: str = "auto",
    workers: int | None = None,
    shared: bool = False,
    is_single: bool = False,
    adds: bool = False,
) -> EndsClean:
    """Write the differintegral of `source` to `target`, which may overlap it only if `shared`.

    Whatever refuses the request does so before the first write.
    """
    has_defaults = method == "auto" and window is None
    if has_defaults and not (shared or adds) and is_short(source):
        transform_short(scheme, source, target, dx)
        return None
    total = source.shape[axis]
    scheme.check_length(total)
    weights = dispatch.weight_count(scheme, total, window)
    kernel = dispatch.resolve(method, scheme.alpha, weights, total, source.size // max(total, 1))
    if not source.size:
        return True
    scale = split_scale(scheme.alpha, dx, total)
    is_single = is_single and min(scale) > LEAST_SINGLE_SCALE and max(scale) < MOST_SINGLE_SCALE
    plan = dispatch.plan_for(kernel, scheme, weights, total, is_single)
    copy = not is_clean(source, target.dtype)
    if shared and overlaps(source, target):
        if is_same_view(source, target):
            copy = True
        else:
            source = detached(source)
    return run_plan(plan, source, target, axis, scale, adds=adds, workers=workers, copy=copy)


def run_plan(
    plan: Plan,
    source: Array,
    target: Array,
    axis: int,
    scale: Scale,
    *,
    adds: bool = False,
    workers: int | None = None,
    copy: bool = False,
) -> EndsClean:
    is_one_slab = source.ndim == 1 and source.size <= SLAB
    if is_one_slab and not copy and target.dtype.kind == "f":
        job = Job(source[None, None], target[None, None], Span(0, 0, source.size), scale, adds)
        return plan.run(job, None, workers)
    reports = [
        _run_in_slabs(plan, samples, outputs, scale, adds, workers, copy)
        for samples, outputs in series_views(source, target, axis)
    ]
    return all(reports)


class ShortCall:
    """A scheme prepared for one series of up to SHORT_CALL doubles."""

    __slots__ = "alpha", "nbytes", "serial"

    def __init__(self, scheme: Scheme, total: int) -> None:
        scheme.check_length(total)
        convolution = scheme.convolution(dispatch.weight_count(scheme, total, None))
        self.alpha, self.serial = scheme.alpha, serial_of(DirectPlan(convolution), total)
        self.nbytes = self.serial.nbytes

    def run(self, source: Floats, target: Floats, dx: float) -> None:
        alpha = self.alpha
        if alpha >= 0:
            before, after = 1.0, step_factor(alpha, dx)
        else:
            before, after = split_scale(alpha, dx, source.size)
        is_reversed = adds = False  # A call from Python takes no keywords.
        run_serial.run(self.serial, source, target, before, after, is_reversed, adds)


def transform_short(scheme: Scheme, source: Floats, target: Floats, dx: float) -> None:
    """Do what `transform` does, for one series of up to SHORT_CALL doubles, at less overhead."""
    total = source.size
    tables.get((scheme.key, total), ShortCall, scheme, total).run(source, target, dx)


def is_short(source: Array) -> bool:
    return (
        type(source) is np.ndarray
        and source.ndim == 1
        and source.dtype is FLOAT64
        and 0 < source.size <= SHORT_CALL
    )


def differintegrate(scheme: Scheme, samples: Array, dx: float, axis: int = 0) -> Array:
    """Return `transform` of clean samples in a new array."""
    if is_short(samples):
        result = np.empty(samples.size)
        transform_short(scheme, samples, result, dx)
    else:
        result = np.empty_like(samples)
        transform(scheme, samples, result, dx=dx, axis=axis)
    return result
