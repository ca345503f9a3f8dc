"""Run a scheme over an N-d array, in slabs of bounded size."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from . import _dispatch
from ._inputs import as_clean, is_clean, require_memory
from ._kernels.convolution import LOOKAHEAD, Plan, Scale
from ._kernels.jit import Array, Floats
from ._kernels.soe_tables import BLOCK
from ._schemes.base import Scheme

# Samples in a slab. Ctrl-C is seen between slabs, and a conversion copies one at a time.
SLAB = 1 << 22
COPIED_SLAB = 1 << 19
MOST_SERIES = 1024  # in a slab that holds only part of each


def step_factor(alpha: float, dx: float) -> float:
    """Return dx**-alpha, which must be a normal float."""
    try:
        factor = dx**-alpha
    except OverflowError:
        factor = math.inf
    if not 2.3e-308 < factor < math.inf:
        raise ValueError(
            f"dx**-alpha must fit in a float, got dx={dx} and alpha={alpha}; rescale the axis"
        )
    return factor


def split_scale(alpha: float, dx: float, samples: int) -> Scale:
    """Split dx**-alpha into exact factors for the samples and for the outputs.

    An integral's unscaled sum can overflow where its result does not, so a power of two is
    applied first: as small as that takes, since tiny data would underflow.
    """
    factor = step_factor(alpha, dx)
    if alpha >= 0 or factor >= 1:
        return 1.0, factor
    growth = -alpha * math.log2(samples)
    before = math.ldexp(1.0, min(0, max(math.frexp(factor)[1], 16 - int(growth))))
    return before, factor / before


def series_views(source: Array, target: Array, axis: int) -> Iterator[tuple[Array, Array]]:
    """Yield matching (outer, series, time) views that cover both arrays, without copying."""
    if source.ndim <= 2:
        if axis < source.ndim - 1:
            source, target = source.T, target.T
        lift = (None,) * (3 - source.ndim)
        yield source[lift], target[lift]
        return
    batch = sorted(
        (a for a in range(source.ndim) if a != axis), key=lambda a: -abs(source.strides[a])
    )
    source, target = source.transpose(*batch, axis), target.transpose(*batch, axis)
    shape = [1, 1]
    for a, size in enumerate(source.shape[:-1]):
        if a and all(x.strides[a - 1] == size * x.strides[a] for x in (source, target)):
            shape[-1] *= size
        else:
            shape.append(size)
    source, target = source.reshape(*shape, -1), target.reshape(*shape, -1)
    if shape[-1] < min(8, shape[-2]):  # too few neighbours to fill a tile
        source, target = source.swapaxes(-2, -3), target.swapaxes(-2, -3)
    for index in np.ndindex(source.shape[:-3]):
        yield source[index], target[index]


def real_parts(array: Array) -> tuple[Array, ...]:
    """Return views of the real and imaginary parts, or a real array alone."""
    return (array.real, array.imag) if array.dtype.kind == "c" else (array,)


def _is_same_view(source: Array, target: Array) -> bool:
    ours, theirs = source.__array_interface__, target.__array_interface__
    same_start = ours["data"][0] == theirs["data"][0]
    return same_start and source.strides == target.strides and source.itemsize == target.itemsize


def overlaps(source: Array, target: Array) -> bool:
    """Say whether writing `target` may change `source`, also through two maps of one file."""
    if np.may_share_memory(source, target):
        try:
            return bool(np.shares_memory(source, target, max_work=10_000))  # type: ignore[arg-type]
        except np.exceptions.TooHardError:
            return True
    files = [_mapped_file(array) for array in (source, target)]
    return files[0] is not None and files[0] == files[1]


def _mapped_file(array: object) -> object:
    while isinstance(array, np.ndarray):
        if isinstance(array, np.memmap) and array.filename is not None:
            return array.filename
        array = array.base
    return None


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
    """Run a plan over 3-d views. With `copy`, each slab is converted, and read before it is lost."""
    outers, series, total = source.shape
    depth, height, length = _slab_shape(source, plan.history, COPIED_SLAB if copy else SLAB)
    for outer, row in product(range(0, outers, depth), range(0, series, height)):
        rows = slice(outer, outer + depth), slice(row, row + height)

        def fetch(start: int, rows: tuple[slice, slice] = rows) -> tuple[int, Array]:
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
                plan.run(samples, outputs, (origin, start, total), scale, state, workers)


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
    weights = _dispatch.weight_count(scheme, total, window)
    kernel = _dispatch.resolve(method, scheme.alpha, weights, total, source.size // (total or 1))
    if not source.size:
        return
    scale = split_scale(scheme.alpha, dx, total)
    plan = _dispatch.plan_for(kernel, scheme, weights, total)
    copy = not is_clean(source, target.dtype)
    if shared and overlaps(source, target):
        if _is_same_view(source, target):
            copy = True
        else:
            require_memory(source.nbytes, "a copy of y, which overlaps out,")
            source = source.copy(order="K")
    if source.ndim == 1 and not copy and total <= SLAB and target.dtype.kind == "f":
        plan.run(source[None, None], target[None, None], (0, 0, total), scale, None, workers)
        return
    for samples, outputs in series_views(source, target, axis):
        _run_in_slabs(plan, samples, outputs, scale, workers, copy)


def differintegrate(scheme: Scheme, samples: Array, dx: float, axis: int = 0) -> Array:
    """Return `transform` of clean samples in a new array."""
    result = np.empty_like(samples)
    transform(scheme, samples, result, dx=dx, axis=axis)
    return result
