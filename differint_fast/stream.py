"""A differintegral fed one sample at a time."""

from __future__ import annotations  # so that help() shows short names of types

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._engine.dispatch import has_modes, plan_for, soe_plan
from ._engine.scaling import split_scale
from ._engine.slabs import SLAB
from ._inputs.arrays import FLOAT64, is_clean, numeric_array, output_array, real_array
from ._inputs.orders import prefer_whole, rounding_of
from ._inputs.scalars import integer, one_of, positive_number, real_number
from ._inputs.settings import Setting
from ._kernels.convolution import Job, Scale, Span
from ._kernels.soe import stream as soe_stream
from ._kernels.soe.grid import Grid, advance, grid_bytes, new_grid, strips_for
from ._kernels.soe.sweep import SoePlan
from ._kernels.soe.tables import BLOCK, GAP
from ._runtime.compiler.signatures import Array, Floats
from ._runtime.data.allocation import aligned_zeros, require_memory
from ._runtime.data.records import handle_of, record_of
from ._runtime.interrupts import run_or_recover
from ._schemes.accuracy import CHANGE_SCHEME, warn_if_inaccurate
from ._schemes.base import Scheme
from ._schemes.caputo import CausalCaputo
from ._schemes.grunwald_letnikov import GrunwaldLetnikov
from ._schemes.riemann_liouville import RiemannLiouville
from ._simd.places import Rows
from ._streaming import checkpoint, layouts, steps
from ._streaming.numba_type import stream_type
from ._streaming.steps import AFTER, BEFORE, COUNT, HEADER, LIMIT

__all__ = ["Stream"]

_SCHEMES: dict[str, Callable[[float], Scheme]] = {
    "grunwald_letnikov": GrunwaldLetnikov,
    "riemann_liouville": RiemannLiouville,
    "caputo": CausalCaputo,
}
_ORDER_BOUND = 2  # The sum of exponentials serves only orders of a smaller magnitude.
_BULK_FROM = 2048  # values that repay handing the state to the array kernel
# From this many components on, a stream is a grid, with components in the vector lanes. Narrower
# grids would push faster too, but could not keep the threads of `extend` busy.
_GRID_FROM = 256
_ROUND_VALUES = 1 << 23  # that a grid takes between checks for Ctrl-C, in whole blocks
_NO_GRID = np.empty(0, np.uint8)


def _chain_remedy(scheme: str, alpha: float) -> str:
    """Return how to reach a high order. Only Grünwald-Letnikov sums compose exactly."""
    count = abs(alpha) // _ORDER_BOUND + 1
    chain = (
        f"chain {count:g} streams of order {alpha / count} with scheme='grunwald_letnikov', and "
        "push the outputs of each into the next"
    )
    if scheme != "caputo" or alpha < 0:
        return chain
    degree = prefer_whole(math.ceil, alpha) - 1
    taylor = f"their Taylor polynomial of degree {degree} at t = 0"
    return f"{chain}. For the Caputo derivative, first subtract from the samples {taylor}"


def _scheme_for(name: str, alpha: float) -> Scheme:
    kind = _SCHEMES[one_of("scheme", name, tuple(_SCHEMES))]
    if not has_modes(alpha):
        allowed = "above 0 and at most 1" if name == "caputo" else "between -2 and 2, exclusive,"
        raise ValueError(
            f"alpha must be {allowed} for a Stream with the {name} scheme, got {alpha}; "
            f"{_chain_remedy(name, alpha)}"
        )
    return kind(alpha)


class Stream:
    """A fractional derivative or integral that takes one sample at a time.

    The time and the memory of a step do not grow with the number of samples taken. The next output
    is ``weight * next_sample + memory()``, so an implicit time step can solve for the next sample.
    A stream also works inside ``@njit``. A copy or a pickle holds the whole state. Use each stream
    from one thread at a time.

    Parameters
    ----------
    alpha : float
        The order, with -2 < alpha < 2; for "caputo", 0 < alpha <= 1.
    dx : float
        The spacing of the samples.
    scheme : {"grunwald_letnikov", "riemann_liouville", "caputo"}
        The function whose values the stream gives, with ``degree=1`` where that applies.
    shape : int or tuple of int
        The shape of one sample. Samples are real, and outputs are float64.
    max_steps : int
        The most samples that the stream can take. A larger limit makes each step slightly slower.

    Examples
    --------
    >>> stream = Stream(0.5)
    >>> stream.extend([1, 2]).tolist()
    [1.0, 1.5]
    >>> stream.weight * 3 + stream.memory(), stream.push(3), stream.count
    (1.875, 1.875, 3)
    """

    alpha = Setting("The order.")
    dx = Setting("The spacing of the samples.")
    scheme = Setting("The name of the scheme.")
    shape = Setting("The shape of one sample.")
    max_steps = Setting("The most samples that the stream can take.")

    def __init__(
        self,
        alpha: float,
        *,
        dx: float = 1.0,
        scheme: str = "grunwald_letnikov",
        shape: int | Sequence[int] = (),
        max_steps: int = 10**9,
    ) -> None:
        order = prefer_whole(
            lambda order: _scheme_for(scheme, order).alpha,
            real_number("alpha", alpha),
            rounding_of(alpha),
        )
        self._start(order, dx, scheme, shape, max_steps)
        warn_if_inaccurate(scheme, order, CHANGE_SCHEME)

    def _start(
        self, alpha: float, dx: float, scheme: str, shape: int | Sequence[int], max_steps: int
    ) -> None:
        dx = positive_number("dx", dx)
        sizes = shape if isinstance(shape, Sequence) or np.ndim(shape) else (shape,)
        self._shape = tuple(integer("shape", size, 0) for size in sizes)  # type: ignore[union-attr]
        limit = min(integer("max_steps", max_steps, 1), steps.MOST_STEPS)
        plan = soe_plan(_scheme_for(scheme, alpha), limit)
        size = math.prod(self._shape)
        stride = soe_stream.row_size(plan.modes)
        is_grid = size >= _GRID_FROM
        needed = grid_bytes([plan], strips_for(size), limit) if is_grid else 8 * size * stride
        require_memory(needed, "a Stream of shape {} with max_steps={}", self._shape, limit)
        self._tables = plan.tables
        self._buffer = aligned_zeros(HEADER if is_grid else HEADER + size * stride)
        header = self._buffer
        kind = list(_SCHEMES).index(scheme)
        header[[LIMIT, steps.ALPHA, steps.DX, steps.SCHEME]] = limit, alpha, dx, kind
        header[[BEFORE, AFTER]] = split_scale(alpha, dx, limit)
        header[[steps.MODES, steps.BOUNDARY]] = plan.modes, plan.column_count
        header[[steps.SIZE, steps.STRIDE]] = size, stride
        self._grid: Grid | None = None
        self._handle = _NO_GRID  # the grid, as compiled code holds it
        if is_grid:
            scale = Scale(header[BEFORE], header[AFTER])
            counter = header[COUNT:][:1]
            self._grid = new_grid([plan], [strips_for(size)], size, scale, counter, limit)
            self._handle = handle_of(self._grid)
        (advance if is_grid else soe_stream.fold).compile_with_callees()

    @property
    def _numba_type_(self) -> Any:
        return stream_type(len(self._shape), _sharing)

    @property
    def _settings(self) -> dict[str, Any]:
        header = self._buffer[:HEADER].tolist()
        return {
            "alpha": header[steps.ALPHA],
            "dx": header[steps.DX],
            "scheme": list(_SCHEMES)[int(header[steps.SCHEME])],
            "shape": self._shape,
            "max_steps": int(header[LIMIT]),
        }

    @property
    def _scheme(self) -> Scheme:
        settings = self._settings
        return _SCHEMES[settings["scheme"]](settings["alpha"])

    @property
    def _plan(self) -> SoePlan:
        return soe_plan(self._scheme, int(self._buffer[LIMIT]))

    @property
    def _rates(self) -> Floats:
        plan = self._plan
        return np.zeros(plan.modes) if plan.grid is None else plan.grid.rates

    @property
    def _rows(self) -> Floats:
        return self._buffer[HEADER:].reshape(-1, int(self._buffer[steps.STRIDE]))

    @property
    def _arrays(self) -> list[Floats]:
        """The arrays that hold all that a step changes."""
        grid = self._grid
        return [self._buffer] if grid is None else [self._buffer, grid.memory, grid.upcoming]

    @property
    def _nbytes(self) -> int:
        return sum(array.nbytes for array in self._arrays)

    @property
    def count(self) -> int:
        """How many samples the stream has taken."""
        return int(self._buffer[COUNT])

    @property
    def weight(self) -> float:
        """The weight of the next sample in its own output.

        The weight is constant, except that it is 0 for the first sample of a Riemann-Liouville
        integral or of a Caputo derivative.
        """
        return float(steps.next_weight.py_func(self._buffer, self._tables))

    def memory(self, out: Floats | None = None) -> Any:
        """Return the part of the next output that the earlier samples give.

        The stream does not change.

        Parameters
        ----------
        out : ndarray, optional
            A float64 array of the stream's shape, which is filled and returned.
        """
        if out is None and not self._shape:
            return float(steps.history_term.py_func(self._buffer, 0))
        if self._grid is None:
            pending = self._rows[:, soe_stream.PENDING + self.count % BLOCK]
        else:
            pending = self._grid.upcoming[: self._grid.size]
        pending = pending.reshape(self._shape)
        if out is None:
            return pending * self._buffer[AFTER]
        np.multiply(pending, self._buffer[AFTER], output_array(out, pending))
        return out

    def push(self, sample: ArrayLike, out: Floats | None = None) -> Any:
        """Take one sample and return its output.

        Parameters
        ----------
        sample : float or array_like
            Real numbers, of the stream's shape.
        out : ndarray, optional
            A float64 array of the stream's shape, which is filled and returned. It may be `sample`.
        """
        self._require_room(1)
        if isinstance(sample, float) and out is None and not self._shape:
            return steps.push_scalar(self._buffer, self._tables, sample)
        values = real_array("sample", sample)
        if values.shape != self._shape:
            raise ValueError(
                f"sample must have the stream's shape, {self._shape}, got {values.shape}; "
                "the argument shape of Stream sets it"
            )
        if out is None:
            if not self._shape:
                return steps.push_scalar(self._buffer, self._tables, float(values))
            output = np.empty(self._shape)
            self._push_each(values, output, 1)
            return output
        target = output_array(out, values)
        if target.flags.carray and (out is sample or not np.may_share_memory(values, target)):
            self._push_each(values, target, 1)
        else:
            target[...] = self.push(values)
        return out

    def extend(self, samples: ArrayLike) -> Floats:
        """Take many samples along axis 0, and return the outputs that `push` would give."""
        values = numeric_array("samples", samples)
        if values.shape == (0,):
            return np.empty((0, *self._shape))
        if not values.ndim or values.shape[1:] != self._shape:
            raise ValueError(
                "samples must be stacked along axis 0, each with the stream's shape, "
                f"{self._shape}; got shape {values.shape}"
            )
        self._require_room(len(values))
        size = math.prod(self._shape)
        # The array kernel takes whole blocks, and reads the gap before them from the samples.
        lead = SoePlan.history + -(self.count + SoePlan.history) % BLOCK
        end = len(values) - (len(values) - lead) % BLOCK
        is_bulk = (end - lead) * size >= _BULK_FROM
        copies = 1 if values.ndim <= 2 or values.flags.c_contiguous else 2  # `reshape` may copy
        copies += not is_clean(values, FLOAT64)  # and so may `real_array`
        needed = copies * values.size * FLOAT64.itemsize
        if is_bulk:
            needed += (2 if self.count else 1) * self._nbytes  # `_all_or_nothing` copies the state
        require_memory(needed, "extending a Stream by samples of shape {}", values.shape)
        series = real_array("samples", values).reshape(len(values), size)
        outputs = np.empty(series.shape)
        if is_bulk:
            self._all_or_nothing(partial(self._push_bulk, series, outputs, lead, end))
        else:
            self._push_each(series, outputs, len(series))
        return outputs.reshape(values.shape)

    def _all_or_nothing(self, change: Callable[[], None]) -> None:
        """Undo a change that Ctrl-C ends. The caller gets no outputs, so no samples are taken."""
        arrays = self._arrays
        # The history of a new stream is all zeros, and needs no copy.
        before = [array.copy() if self.count or array is self._buffer else 0 for array in arrays]

        def restore() -> None:
            for array, old in zip(arrays, before, strict=True):
                array[:] = old

        run_or_recover(change, restore)

    def _push_bulk(self, series: Floats, outputs: Floats, lead: int, end: int) -> None:
        if self._grid is None:
            self._push_each(series[:lead], outputs[:lead], lead)
            self._push_blocks(series[:end], outputs[:end], lead)
            self._push_each(series[end:], outputs[end:], len(series) - end)
        else:
            length = math.ceil(_ROUND_VALUES / (BLOCK * self._grid.size)) * BLOCK
            for first in range(0, len(series), length):
                part = slice(first, first + length)
                self._push_each(series[part], outputs[part], len(series[part]))

    def _require_room(self, more: int) -> None:
        if not steps.has_room.py_func(self._buffer, more):
            raise ValueError(
                f"the stream has taken {self.count} samples, and {more} more would pass its "
                f"max_steps={int(self._buffer[LIMIT])}; make it with a larger max_steps"
            )

    def _push_each(self, samples: Floats, outputs: Floats, count: int) -> None:
        """Take `count` samples. The outputs are contiguous, and may be the samples themselves."""
        if self._grid is not None and samples.flags.c_contiguous:
            advance.run(self._grid, samples.reshape(-1), outputs.reshape(-1), count)
            return
        outputs[...] = samples
        flat = outputs.reshape(-1)
        if self._grid is None:
            steps.push_in_place.run(self._buffer, self._tables, flat, count)
        else:
            advance.run(self._grid, flat, flat, count)

    def _push_blocks(self, series: Floats, outputs: Floats, lead: int) -> None:
        scheme = self._scheme
        rows = self._rows
        plan = plan_for("direct", scheme, scheme.reach, len(series)) if scheme.reach else self._plan
        origin = self.count - lead
        scale = Scale(self._buffer[BEFORE], self._buffer[AFTER])
        modes = slice(soe_stream.STATE, soe_stream.STATE + plan.state_size)
        state = rows[:, modes].flatten()
        length = max(1, SLAB // (BLOCK * len(rows))) * BLOCK
        for first in range(lead, len(series), length):
            span = Span(origin, origin + first, origin + len(series))
            plan.run(
                Job(series.T[None], outputs[first : first + length].T[None], span, scale),
                state,
                None,
            )
        rows[:, modes] = state.reshape(len(rows), plan.state_size)
        rows[:, soe_stream.SAMPLES + GAP : soe_stream.FIRST_SAMPLE] = (
            series[-BLOCK:].T * scale.before
        )
        places = Rows(HEADER, rows.shape[1])
        mode_count = plan.state_size // 2
        boundary = 0
        block = -1  # The plan has already taken the modes past the last block.
        soe_stream.fold(self._buffer, places, len(rows), self._tables, mode_count, boundary, block)
        self._buffer[COUNT] = origin + len(series)

    def _require_memory_for_checkpoint(self) -> None:
        rows = 8 * int(self._buffer[steps.SIZE] * self._buffer[steps.STRIDE])
        needed = self._nbytes + checkpoint.COPIES * rows
        require_memory(needed, "a copy or a pickle of a Stream of shape {}", self._shape)

    def __getstate__(self) -> dict[str, Any]:
        self._require_memory_for_checkpoint()
        progress = {"count": self.count, "sample_scale": float(self._buffer[BEFORE])}
        if self._grid is None:
            rows = self._rows
        else:
            rows = layouts.rows_of_grid(self._grid, self._buffer, self._tables)
        arrays = checkpoint.save_rows(rows, self._rates)
        return {"version": checkpoint.VERSION, **self._settings, **progress, **arrays}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        checkpoint.require_readable(saved)
        self._start(**{name: saved[name] for name in checkpoint.SETTINGS})
        self._require_memory_for_checkpoint()
        buffer, grid = self._buffer, self._grid
        rows = self._rows if grid is None else np.zeros((grid.size, int(buffer[steps.STRIDE])))
        checkpoint.load_rows(saved, rows, self._rates)
        buffer[AFTER] *= buffer[BEFORE] / saved["sample_scale"]
        buffer[BEFORE] = saved["sample_scale"]
        buffer[COUNT] = saved["count"]
        if grid is not None:
            layouts.fill_grid(grid, rows, buffer)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings.items())
        return f"<Stream({settings}) after {self.count} samples>"


def _sharing(
    buffer: Floats, tables: Floats, shape: tuple[int, ...], handle: Array = _NO_GRID
) -> Stream:
    """Return the stream that compiled code hands back: another handle on the same history."""
    stream = Stream.__new__(Stream)
    stream._buffer = buffer
    stream._tables = tables
    stream._shape = shape
    stream._handle = handle
    stream._grid = record_of(handle) if handle.size else None
    return stream
