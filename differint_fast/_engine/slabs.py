"""Run a scheme over an N-d array, in slabs of bounded size."""

import numpy as np

from .._inputs.arrays import as_clean, is_clean
from .._kernels.convolution import LOOKAHEAD, Group, Job, Plan, Scale, Span, series_groups
from .._kernels.soe.tables import BLOCK
from .._runtime.signatures import Array, Floats
from .._schemes.base import Scheme
from . import dispatch
from .scaling import split_scale
from .views import detached, is_same_view, overlaps, real_parts, series_views

# Samples in a slab. Ctrl-C is seen between slabs, and a conversion copies one at a time.
SLAB = 1 << 22
COPIED_SLAB = 1 << 19
MOST_SERIES = 1024  # in a slab that holds only part of each


def _slab_shape(source: Array, history: int, budget: int) -> tuple[int, int, int]:
    _, series, samples = source.shape
    side_by_side = abs(source.strides[1]) < abs(source.strides[2])
    length = budget // min(series, MOST_SERIES) if side_by_side else budget
    length = min(samples, -(-max(length, 4 * history) // BLOCK) * BLOCK)
    height = min(series, max(1, budget // length))
    depth = max(1, budget // (length * height)) if length == samples else 1
    return depth, height, length


def _run_in_slabs(
    plan: Plan, source: Array, target: Array, scale: Scale, workers: int | None, copy: bool
) -> None:
    """Run a plan over 3-d views. With `copy`, each slab is converted before it is overwritten."""
    total = source.shape[2]
    depth, height, length = _slab_shape(source, plan.history, COPIED_SLAB if copy else SLAB)
    for rows in series_groups(source, depth, height):

        def fetch(start: int, rows: Group = rows) -> tuple[int, Array]:
            origin = max(0, start - plan.history)
            block = source[rows][..., origin : start + length + LOOKAHEAD]
            return origin, as_clean(block, target.dtype, copy=True) if copy else block

        parts = real_parts(target[rows])
        states: list[Floats | None] = [
            np.zeros(part.shape[1] * plan.state_size) if length < total else None for part in parts
        ]
        upcoming = fetch(0)
        for start in range(0, total, length):
            origin, block = upcoming
            if start + length < total:
                upcoming = fetch(start + length)  # in place, its history is about to be overwritten
            for samples, part, state in zip(real_parts(block), parts, states, strict=True):
                outputs = part[..., start : start + length]
                plan.run(Job(samples, outputs, Span(origin, start, total), scale), state, workers)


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
) -> None:
    """Write the differintegral of `source` to `target`, which may overlap it only if `shared`.

    Whatever refuses the request does so before the first write.
    """
    total = source.shape[axis]
    scheme.check_length(total)
    weights = dispatch.weight_count(scheme, total, window)
    kernel = dispatch.resolve(method, scheme.alpha, weights, total, source.size // (total or 1))
    if not source.size:
        return
    scale = split_scale(scheme.alpha, dx, total)
    plan = dispatch.plan_for(kernel, scheme, weights, total)
    copy = not is_clean(source, target.dtype)
    if shared and overlaps(source, target):
        if is_same_view(source, target):
            copy = True
        else:
            source = detached(source)
    if source.ndim == 1 and not copy and total <= SLAB and target.dtype.kind == "f":
        plan.run(
            Job(source[None, None], target[None, None], Span(0, 0, total), scale), None, workers
        )
        return
    for samples, outputs in series_views(source, target, axis):
        _run_in_slabs(plan, samples, outputs, scale, workers, copy)


def differintegrate(scheme: Scheme, samples: Array, dx: float, axis: int = 0) -> Array:
    """Return `transform` of clean samples in a new array."""
    result = np.empty_like(samples)
    transform(scheme, samples, result, dx=dx, axis=axis)
    return result
