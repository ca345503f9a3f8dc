"""Task graphs for Dask arrays.

Chunks along time stay apart. Neighbours trade a few samples; for full memory, each chunk also
gives a summary, and a chain of tiny tasks carries the state along. A chain rather than a tree
lets each chunk finish, and leave memory, as soon as those before it are summarised.
"""

import math
import pickle
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from copy import copy
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from .._engine import dispatch
from .._engine.operations import Operation, Uniform
from .._inputs.arrays import axis_index, require_numeric, result_dtype
from .._kernels.convolution import LOOKAHEAD
from .._kernels.soe.tables import BLOCK
from .chunk_tasks import Chunk, cut

Key = tuple[Any, ...]


def _route(operation: Uniform, total: int) -> tuple[str, int, bool] | None:
    """Return the kernel, the history that a chunk needs and whether it needs a state; or None."""
    scheme = operation.scheme
    weights = dispatch.weight_count(scheme, total, operation.window)
    if weights < total or scheme.reach:
        kernel = dispatch.resolve(operation.method, scheme.alpha, weights, total)
        return kernel, max(BLOCK, weights + 2), False
    if operation.method in ("auto", "soe") and dispatch.has_modes(scheme.alpha):
        return "soe", BLOCK, True
    return None


def _series_tasks(
    operation: Uniform,
    route: tuple[str, int, bool],
    axis: int,
    lengths: tuple[int, ...],
    key: Callable[[str, int], Key],
) -> dict[Key, Any]:
    """Return the tasks for one line of chunks along time."""
    kernel, history, has_state = route
    bounds = [0, *accumulate(lengths)]
    total = bounds[-1]
    tasks: dict[Key, Any] = {}

    def end_of(layer: str, i: int) -> Key:
        part = slice(-history, None) if layer == "tail" else slice(LOOKAHEAD)
        tasks[key(layer, i)] = partial(cut, axis, part), key("input", i)
        return key(layer, i)

    state: list[Key] = []
    for i, (start, stop) in enumerate(pairwise(bounds)):
        first = max(0, min(i, bisect_right(bounds, start - history) - 1))
        last = min(len(lengths), bisect_left(bounds, stop + LOOKAHEAD))
        before = [end_of("tail", other) for other in range(first, i)]
        after = [end_of("head", other) for other in range(i + 1, last)]
        origin = max(bounds[first], bounds[first + 1] - history) if before else start
        chunk = Chunk(operation, axis, origin, start, stop, total)
        pieces = [*before, key("input", i), *after]
        tasks[key("output", i)] = partial(chunk.finish, kernel), pieces, *state
        if has_state and BLOCK <= stop < total and start < stop:
            tasks[key("summary", i)] = chunk.summarise, key("input", i)
            seam = [*before, end_of("head", i)]
            tasks[key("state", i)] = chunk.carry, key("summary", i), seam, *state
            state = [key("state", i)]
    return tasks


def _chunked(operation: Uniform, route: tuple[str, int, bool], y: Any, axis: int, name: str) -> Any:
    names = {layer: f"{layer}-{name}" for layer in ("head", "tail", "summary", "state")}
    names.update(input=y.name, output=name)

    def key(index: tuple[int, ...], layer: str, i: int) -> Key:
        return (names[layer], *index[:axis], i, *index[axis:])

    tasks: dict[Key, Any] = {}
    for index in np.ndindex(*y.numblocks[:axis], *y.numblocks[axis + 1 :]):
        tasks.update(_series_tasks(operation, route, axis, y.chunks[axis], partial(key, index)))
    return HighLevelGraph.from_collections(name, tasks, dependencies=[y])


def apply_to_dask(operation: Operation, y: Any, axis: Any, out: Any) -> Any:
    """Return a lazy result. Every argument is checked now, and no chunk is computed."""
    if out is not None:
        raise TypeError(
            "out must be None for a Dask array, whose result is lazy; use dask.array.store"
        )
    require_numeric(operation.data_name, y.dtype)
    axis = axis_index(operation.data_name, axis, y.ndim)
    total = y.shape[axis]
    if math.isnan(total):
        raise ValueError(
            f"{operation.data_name} must have known chunk sizes along the axis; call "
            "compute_chunk_sizes()"
        )
    operation.check(total)
    operation = copy(operation)
    operation.workers = 1  # Dask runs the tasks in parallel
    name = f"differintegral-{tokenize(y, pickle.dumps(operation), axis)}"
    meta = np.empty((0,) * y.ndim, result_dtype(y.dtype))
    if isinstance(operation, Uniform) and y.numblocks[axis] > 1 and 0 not in y.shape:
        route = _route(operation, total)
        if route:
            return da.Array(_chunked(operation, route, y, axis, name), name, y.chunks, meta=meta)
    joined = y.rechunk({axis: -1}) if y.numblocks[axis] > 1 else y
    whole = joined.map_blocks(partial(operation.apply, axis=axis), name=name, meta=meta)
    return whole.rechunk({axis: y.chunks[axis]}) if y.numblocks[axis] > 1 else whole
