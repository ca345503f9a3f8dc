"""Task graphs for Dask arrays.

Chunks along time stay apart. Neighbours trade a few samples; for full memory, each chunk also
gives a summary, and a chain of tiny tasks carries the state along. A chain rather than a tree
lets each chunk finish, and leave memory, as soon as those before it are summarised.
"""

import math
import pickle
from bisect import bisect_left, bisect_right
from copy import copy
from functools import partial
from itertools import accumulate, product
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from .. import _dispatch
from .._inputs import axis_index, require_numeric, result_dtype
from .._kernels.convolution import LOOKAHEAD
from .._kernels.soe_tables import BLOCK
from .._operations import Operation, Uniform
from .chunk_tasks import Chunk, cut


def _route(operation: Uniform, total: int) -> tuple[str, int, bool] | None:
    """Return the kernel, the history that a chunk needs and whether it needs a state; or None."""
    scheme = operation.scheme
    weights = _dispatch.weight_count(scheme, total, operation.window)
    if weights < total or scheme.reach:
        kernel = _dispatch.resolve(operation.method, scheme.alpha, weights, total)
        return kernel, max(BLOCK, weights + 2), False
    if operation.method in ("auto", "soe") and _dispatch.has_modes(scheme.alpha):
        return "soe", BLOCK, True
    return None


def _chunked_graph(
    operation: Uniform, y: Any, axis: int, name: str, route: tuple[str, int, bool]
) -> dict[Any, Any]:
    kernel, history, has_state = route
    bounds = [0, *accumulate(y.chunks[axis])]
    total = bounds[-1]
    token = name.rpartition("-")[2]
    graph: dict[Any, Any] = {}
    for index in product(
        *(range(1 if a == axis else count) for a, count in enumerate(y.numblocks))
    ):

        def key(layer: str, position: int, index: tuple[int, ...] = index) -> tuple[Any, ...]:
            return (layer, *index[:axis], position, *index[axis + 1 :])

        state: list[Any] = []
        for i, (start, stop) in enumerate(zip(bounds, bounds[1:], strict=False)):
            first = max(0, min(i, bisect_right(bounds, start - history) - 1))
            last = min(len(bounds) - 1, bisect_left(bounds, stop + LOOKAHEAD))
            pieces = [key(y.name, i)]
            for other in range(i - 1, first - 1, -1):
                pieces.insert(0, key(f"tail-{token}", other))
                graph[pieces[0]] = partial(cut, axis, slice(-history, None)), key(y.name, other)
            for other in range(i + 1, last):
                pieces.append(key(f"head-{token}", other))
                graph[pieces[-1]] = partial(cut, axis, slice(LOOKAHEAD)), key(y.name, other)
            origin = start if first == i else max(bounds[first], bounds[first + 1] - history)
            chunk = Chunk(operation, axis, origin, start, stop, total)
            graph[key(name, i)] = partial(chunk.finish, kernel), pieces, *state
            if has_state and BLOCK <= stop < total and start < stop:
                end = key(f"summary-{token}", i)
                graph[end] = chunk.summarise, pieces
                if state:
                    graph[key(f"state-{token}", i)] = chunk.carry, *state, end
                    end = key(f"state-{token}", i)
                state = [end]
    return graph


def apply_to_dask(operation: Operation, y: Any, axis: Any, out: Any) -> Any:
    """Return a lazy result. Every argument is checked now, and no chunk is computed."""
    if out is not None:
        raise TypeError(
            "out must be None for a Dask array, whose result is lazy; use dask.array.store"
        )
    require_numeric("y", y.dtype)
    axis = axis_index(axis, y.ndim)
    total = y.shape[axis]
    if math.isnan(total):
        raise ValueError(
            "y must have known chunk sizes along the axis; call y.compute_chunk_sizes()"
        )
    operation.check(total)
    operation = copy(operation)
    operation.workers = 1  # Dask runs the tasks in parallel
    name = f"differintegral-{tokenize(y, pickle.dumps(operation), axis)}"
    meta = np.empty((0,) * y.ndim, result_dtype(y.dtype))
    if isinstance(operation, Uniform) and y.numblocks[axis] > 1 and total and 0 not in y.shape:
        route = _route(operation, total)
        if route:
            layer = _chunked_graph(operation, y, axis, name, route)
            graph = HighLevelGraph.from_collections(name, layer, dependencies=[y])
            return da.Array(graph, name, y.chunks, meta=meta)
    joined = y.rechunk({axis: -1}) if y.numblocks[axis] > 1 else y
    whole = joined.map_blocks(partial(operation.apply, axis=axis), name=name, meta=meta)
    return whole.rechunk({axis: y.chunks[axis]}) if y.numblocks[axis] > 1 else whole
