"""Task graphs for Dask arrays.

Chunks along time stay apart. Neighbours trade a few samples; for full memory, each chunk also
gives a summary, and a chain of tiny tasks carries the state along. A chain rather than a tree
lets each chunk finish, and leave memory, as soon as those before it are summarised.
"""

import math
import pickle
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from dask.base import tokenize
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph

from .._engine import dispatch
from .._engine.missing import refuse_missing
from .._engine.operations import Operation, Uniform
from .._engine.orders import ManyOrders
from .._engine.variable_order import VariableOrder
from .._inputs.arrays import (
    axis_index,
    numeric_array,
    require_numeric,
    require_single,
    result_dtype,
)
from .._kernels.convolution import LOOKAHEAD
from .._kernels.soe.tables import BLOCK
from .chunk_tasks import Chunk, cut

Key = tuple[Any, ...]


class _Route(NamedTuple):
    kernel: str
    history: int  # samples that a chunk needs from those before it
    has_state: bool


def _route(operation: Uniform, total: int) -> _Route | None:
    """Return how chunks along time can stay apart, if they can."""
    if operation.nan_policy == "omit":  # a chunk cannot know how many samples came before it
        return None
    scheme = operation.scheme
    weights = dispatch.weight_count(scheme, total, operation.window)
    if weights < total or scheme.reach:
        kernel = dispatch.resolve(operation.method, scheme.alpha, weights, total)
        return _Route(kernel, max(BLOCK, weights + 2), has_state=False)
    if operation.method in ("auto", "soe") and dispatch.has_modes(scheme.alpha):
        return _Route("soe", BLOCK, has_state=True)
    return None


def _series_tasks(
    operation: Uniform,
    route: _Route,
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


def _chunked(operation: Uniform, route: _Route, y: Any, axis: int, like: Any) -> Any:
    """Return the collection `like`, with its chunks computed by our tasks.

    Dask's two array back ends share no constructor, but both keep its collection protocol.
    """
    inputs, outputs = (next(flatten(array.__dask_keys__()))[0] for array in (y, like))
    names = {layer: f"{layer}-{outputs}" for layer in ("head", "tail", "summary", "state")}
    names.update(input=inputs, output=outputs)

    def key(index: tuple[int, ...], layer: str, i: int) -> Key:
        return (names[layer], *index[:axis], i, *index[axis:])

    tasks: dict[Key, Any] = {}
    for index in np.ndindex(*y.numblocks[:axis], *y.numblocks[axis + 1 :]):
        tasks.update(_series_tasks(operation, route, axis, y.chunks[axis], partial(key, index)))
    earlier = y.__dask_graph__()
    if isinstance(earlier, HighLevelGraph):
        graph: Any = HighLevelGraph.from_collections(outputs, tasks, dependencies=[y])
    else:
        graph = {**earlier, **tasks}
    rebuild, arguments = like.__dask_postpersist__()
    return rebuild(graph, *arguments)


def _refuse_missing(name: str, axis: int, chunk: Any) -> Any:
    refuse_missing(name, numeric_array(name, chunk), axis)
    return chunk


def _apply_orders(operation: ManyOrders, axis: int, chunk: Any, *parts: Any) -> Any:
    return operation.subset([part.squeeze(axis) for part in parts]).apply(chunk, axis)


def _with_orders(operation: ManyOrders, y: Any, axis: Any, name: str) -> Any:
    """Give each chunk the orders, and any slopes, of its own series."""
    import dask.array as da

    shape, given, time = operation.layout(y.shape, axis)
    wide = y[(None,) * (len(shape) - y.ndim)]
    others = [a for a in range(wide.ndim) if a != given + wide.ndim - y.ndim]
    wide = wide.transpose(*others[:time], given + wide.ndim - y.ndim, *others[time:])
    joined = wide.rechunk({time: -1})
    chunks = [
        own if sum(own) == size else (size,) for own, size in zip(joined.chunks, shape, strict=True)
    ]

    def in_chunks(values: Any) -> Any:
        values = np.expand_dims(values[(None,) * (len(shape) - 1 - values.ndim)], time)
        split = [own if size != 1 else (1,) for own, size in zip(chunks, values.shape, strict=True)]
        return da.from_array(values, tuple(split))

    whole = da.map_blocks(
        partial(_apply_orders, operation, time),
        joined,
        *map(in_chunks, operation.per_series()),
        chunks=tuple(chunks),
        name=name,
        meta=np.empty((0,) * len(shape), result_dtype(y.dtype)),
    )
    return whole.rechunk({time: y.chunks[given]})


def _apply_sample_orders(operation: VariableOrder, axis: int, chunk: Any, orders: Any) -> Any:
    return replace(operation, orders=numeric_array("alpha", orders)).apply(chunk, axis)


def _with_sample_orders(operation: VariableOrder, y: Any, axis: int) -> Any:
    """Give each chunk whole series, and the orders of their samples."""
    import dask.array as da

    if any(map(math.isnan, (*y.shape, *operation.orders.shape))):
        raise ValueError("y and alpha must have known chunk sizes; call compute_chunk_sizes()")
    orders = operation.orders_like(y.shape, axis)
    joined = y.rechunk({axis: -1})
    split = tuple(
        own if size != 1 else (1,) for own, size in zip(joined.chunks, orders.shape, strict=True)
    )
    # A lazy result must not see later changes to alpha or x.
    if isinstance(orders, np.ndarray):
        orders = da.from_array(orders.copy(), split)
    operation = deepcopy(replace(operation, orders=None, workers=1))
    whole = da.map_blocks(
        partial(_apply_sample_orders, operation, axis),
        joined,
        orders.rechunk(split),
        chunks=joined.chunks,
        name=f"differintegral-{tokenize(y, orders, pickle.dumps(operation), axis)}",
        meta=np.empty((0,) * y.ndim, result_dtype(y.dtype)),
    )
    return whole.rechunk({axis: y.chunks[axis]})


def apply_to_dask(operation: Operation, y: Any, axis: Any, out: Any) -> Any:
    """Return a lazy result. Every argument is checked now, and no chunk is computed."""
    if out is not None:
        raise TypeError(
            "out must be None for a Dask array, whose result is lazy; use dask.array.store"
        )
    require_numeric(operation.data_name, y.dtype)
    if operation.is_single:
        require_single(operation.data_name, y.dtype)
    given_axis = axis
    axis = axis_index(operation.data_name, axis, y.ndim)
    total = y.shape[axis]
    if math.isnan(total):
        raise ValueError(
            f"{operation.data_name} must have known chunk sizes along the axis; call "
            "compute_chunk_sizes()"
        )
    operation.check(total)
    if isinstance(operation, VariableOrder):
        return _with_sample_orders(operation, y, axis)
    operation = deepcopy(operation)  # a lazy result must not see later changes to x
    operation.workers = 1  # Dask runs the tasks in parallel
    name = f"differintegral-{tokenize(y, pickle.dumps(operation), int(given_axis))}"
    if isinstance(operation, ManyOrders):
        return _with_orders(operation, y, given_axis, name)
    if operation.is_reversed and y.numblocks[axis] > 1:
        operation.is_reversed = False
        flip = (slice(None),) * axis + (slice(None, None, -1),)
        return apply_to_dask(operation, y[flip], axis, None)[flip]
    meta = np.empty((0,) * y.ndim, result_dtype(y.dtype))
    apply = partial(operation.apply, axis=axis)
    if isinstance(operation, Uniform) and y.numblocks[axis] > 1 and 0 not in y.shape:
        route = _route(operation, total)
        if route:
            if operation.nan_policy == "raise":
                y = y.map_blocks(partial(_refuse_missing, operation.data_name, axis), meta=y._meta)
            return _chunked(operation, route, y, axis, y.map_blocks(apply, name=name, meta=meta))
    joined = y.rechunk({axis: -1}) if y.numblocks[axis] > 1 else y
    whole = joined.map_blocks(apply, name=name, meta=meta)
    return whole.rechunk({axis: y.chunks[axis]}) if y.numblocks[axis] > 1 else whole
