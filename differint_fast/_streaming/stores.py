"""The three ways in which a `Stream` keeps its past: in rows, in a grid, or in a window.

A store sees real series only. Only its `try_` methods check their arguments.
"""

import math
from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np

from .._engine.dispatch import plan_for, soe_plan, weight_count
from .._engine.scaling import split_scale
from .._engine.slabs import SLAB
from .._kernels.convolution import Job, Scale, Span
from .._kernels.soe import stream as row
from .._kernels.soe.grid import Grid, advance, grid_bytes, new_grid, strips_for, suits_strips
from .._kernels.soe.strips import WIDTH
from .._kernels.soe.sweep import SoePlan
from .._kernels.soe.tables import BLOCK, GAP
from .._runtime.compiler.signatures import Array, Floats
from .._runtime.data.allocation import aligned_zeros, require_memory
from .._runtime.data.array_layout import pattern_of
from .._runtime.data.records import handle_of, record_of
from .._runtime.interrupts import run_or_recover
from .._runtime.parallel.threads import ROUND_WORK
from .._simd.places import Rows
from . import checkpoint, layouts, quick, steps, window
from .header import AFTER, BEFORE, BOUNDARY, COUNT, HEADER, LAGS, MODES, STRIDE
from .settings import Settings, write_settings

NO_GRID = np.empty(0, np.uint8)
_BULK_FROM = 2048  # values that repay handing the state to the array kernel
_ROUND_VALUES = 1 << 23  # that a grid takes between checks for Ctrl-C, in whole blocks
_WINDOW_STEP_WORK = 100  # what a sample costs beside its window's sum, in multiply-adds


class Store(ABC):
    """Compiled code shares the buffer, the tables, and the handle of a grid."""

    def __init__(
        self, settings: Settings, buffer: Floats, tables: Floats, handle: Array = NO_GRID
    ) -> None:
        self.settings, self.size = settings, settings.size
        self.buffer, self.tables, self.handle = buffer, tables, handle
        self.arrays = [buffer]  # all that a step changes
        self._pattern = pattern_of(settings.shape, settings.dtype)

    @property
    def count(self) -> int:
        return int(self.buffer[COUNT])

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays)

    def history_terms(self) -> Floats:
        """Return what `try_memory` writes, for each real series."""
        return steps.history_term.py_func(self.buffer, np.arange(self.size))

    def try_memory(self, out: object) -> bool:
        return quick.memory.run(self.buffer, self._pattern, id(out))

    def try_push(self, sample: object, out: object) -> bool:
        return quick.push.run(self.buffer, self.tables, self._pattern, id(sample), id(out))

    def _advance(self, samples: Floats, outputs: Floats, count: int) -> None:
        steps.push_each.run(self.buffer, self.tables, samples, outputs, count)

    def push_each(self, series: Floats, outputs: Floats) -> None:
        """Take the rows of `series` in one compiled call. The outputs are contiguous."""
        if not series.flags.c_contiguous:
            outputs[...] = series
            series = outputs
        self._advance(series.reshape(-1), outputs.reshape(-1), len(series))

    def _whole_blocks(self, length: int) -> range:
        """Return the samples that the array kernel can take. It reads the gap before them too."""
        lead = SoePlan.history + -(self.count + SoePlan.history) % BLOCK
        return range(lead, length - (length - lead) % BLOCK)

    def _is_bulk(self, length: int) -> bool:
        return len(self._whole_blocks(length)) * self.size >= _BULK_FROM

    def bytes_to_extend(self, length: int) -> int:
        if not self._is_bulk(length):
            return 0
        return (2 if self.count else 1) * self.nbytes

    def extend(self, series: Floats, outputs: Floats) -> None:
        """Take many samples. If Ctrl-C ends that, the caller gets no outputs, so none are taken."""
        if not self._is_bulk(len(series)):
            self.push_each(series, outputs)
            return
        # The history of a new stream is all zeros, and needs no copy.
        before = [each.copy() if self.count or each is self.buffer else 0 for each in self.arrays]

        def restore() -> None:
            for array, old in zip(self.arrays, before, strict=True):
                array[:] = old

        run_or_recover(partial(self._push_bulk, series, outputs), restore)

    def _push_in_rounds(self, series: Floats, outputs: Floats, length: int) -> None:
        for first in range(0, len(series), length):
            self.push_each(series[first : first + length], outputs[first : first + length])

    @abstractmethod
    def _push_bulk(self, series: Floats, outputs: Floats) -> None:
        """Take many samples, in calls that are short enough for Ctrl-C."""

    @property
    @abstractmethod
    def saved_bytes(self) -> int:
        """The size of the arrays from which a checkpoint is made."""

    @abstractmethod
    def save(self) -> dict[str, bytes]:
        """Return the arrays of a checkpoint."""

    @abstractmethod
    def load(self, saved: dict[str, Any]) -> None:
        """Give a new store the past in a checkpoint. The header already has its count and scale."""


class _ModeStore(Store):
    """The whole past, as a sum of exponentials. Its checkpoint holds rows."""

    @property
    def _plan(self) -> SoePlan:
        return soe_plan(self.settings.make_scheme(), self.settings.max_steps)

    @property
    def _rates(self) -> Floats:
        plan = self._plan
        return np.zeros(plan.modes) if plan.grid is None else plan.grid.rates

    @property
    def saved_bytes(self) -> int:
        return 8 * self.size * int(self.buffer[STRIDE])


class RowStore(_ModeStore):
    """A row of `soe/stream.py` for each series, in the buffer."""

    @property
    def _rows(self) -> Floats:
        return self.buffer[HEADER:].reshape(-1, int(self.buffer[STRIDE]))

    def _push_bulk(self, series: Floats, outputs: Floats) -> None:
        blocks = self._whole_blocks(len(series))
        lead, end = blocks.start, blocks.stop
        self.push_each(series[:lead], outputs[:lead])
        self._push_blocks(series[:end], outputs[:end], lead)
        self.push_each(series[end:], outputs[end:])

    def _push_blocks(self, series: Floats, outputs: Floats, lead: int) -> None:
        scheme = self.settings.make_scheme()
        rows = self._rows
        plan = plan_for("direct", scheme, scheme.reach, len(series)) if scheme.reach else self._plan
        origin = self.count - lead
        scale = Scale(self.buffer[BEFORE], self.buffer[AFTER])
        modes = slice(row.STATE, row.STATE + plan.state_size)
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
        rows[:, row.SAMPLES + GAP : row.FIRST_SAMPLE] = series[-BLOCK:].T * scale.before
        places = Rows(HEADER, rows.shape[1])
        mode_count = plan.state_size // 2
        boundary = 0
        block = -1  # The plan has already taken the modes past the last block.
        row.fold(self.buffer, places, len(rows), self.tables, mode_count, boundary, block)
        self.buffer[COUNT] = origin + len(series)

    def save(self) -> dict[str, bytes]:
        return checkpoint.save_rows(self._rows, self._rates)

    def load(self, saved: dict[str, Any]) -> None:
        checkpoint.load_rows(saved, self._rows, self._rates)


class GridStore(_ModeStore):
    """A `Grid`, with series in the vector lanes. The buffer is only a header."""

    def __init__(self, settings: Settings, buffer: Floats, tables: Floats, handle: Array) -> None:
        super().__init__(settings, buffer, tables, handle)
        self.grid: Grid = record_of(handle)
        self.arrays += [self.grid.memory, self.grid.upcoming]

    def history_terms(self) -> Floats:
        return self.grid.upcoming[: self.size] * self.grid.after

    def try_memory(self, out: object) -> bool:
        return quick.grid_memory.run(self.grid, self._pattern, id(out))

    def try_push(self, sample: object, out: object) -> bool:
        return quick.push_to_grid.run(self.buffer, self.grid, self._pattern, id(sample), id(out))

    def _advance(self, samples: Floats, outputs: Floats, count: int) -> None:
        advance.run(self.grid, samples, outputs, count)

    def _push_bulk(self, series: Floats, outputs: Floats) -> None:
        blocks = math.ceil(_ROUND_VALUES / (BLOCK * self.size))
        self._push_in_rounds(series, outputs, blocks * BLOCK)

    def save(self) -> dict[str, bytes]:
        rows = layouts.rows_of_grid(self.grid, self.buffer, self.tables)
        return checkpoint.save_rows(rows, self._rates)

    def load(self, saved: dict[str, Any]) -> None:
        rows = np.zeros((self.size, int(self.buffer[STRIDE])))
        checkpoint.load_rows(saved, rows, self._rates)
        layouts.fill_grid(self.grid, rows, self.buffer)


class WindowStore(Store):
    """The rings of `window.py`, in the buffer."""

    @property
    def _rings(self) -> Floats:
        """A view of the rings, as (strip, series in the strip, row)."""
        width, lags = int(self.buffer[STRIDE]), int(self.buffer[LAGS])
        padded = window.padded_size.py_func(self.size, width)
        return self.buffer[HEADER + padded :].reshape(padded // width, lags, width).swapaxes(1, 2)

    @property
    def _recent_rows(self) -> Array:
        """The rows of a ring that hold samples, from the oldest sample on."""
        count, lags = self.count, int(self.buffer[LAGS])
        return np.arange(max(0, count - lags), count) % lags

    def _push_bulk(self, series: Floats, outputs: Floats) -> None:
        work = self.size * (int(self.buffer[LAGS]) + _WINDOW_STEP_WORK)
        self._push_in_rounds(series, outputs, math.ceil(ROUND_WORK / work))

    @property
    def saved_bytes(self) -> int:
        return self.buffer.nbytes

    def save(self) -> dict[str, bytes]:
        recent = self._rings[:, :, self._recent_rows]
        strips, width, length = recent.shape
        return checkpoint.save_recent(recent.reshape(strips * width, length)[: self.size])

    def load(self, saved: dict[str, Any]) -> None:
        rings, rows = self._rings, self._recent_rows
        recent = checkpoint.load_recent(saved, (self.size, rows.size))
        if rows.size:
            strips, width, _ = rings.shape
            padded = np.pad(recent, ((0, strips * width - self.size), (0, 0)))
            rings[:, :, rows] = padded.reshape(strips, width, rows.size)
            window.sum_rings(self.buffer, self.tables)


def _new_buffer(settings: Settings, length: int, weights: int) -> Floats:
    """Return a header followed by `length` zeros, for sums of up to this many weights."""
    buffer = aligned_zeros(HEADER + length)
    write_settings(settings, buffer)
    buffer[BEFORE], buffer[AFTER] = split_scale(settings.alpha, settings.dx, weights)
    return buffer


def _new_window_store(settings: Settings) -> Store:
    scheme = settings.make_scheme()
    weights = weight_count(scheme, settings.max_steps, settings.window)
    width = WIDTH if suits_strips([settings.size]) else 1
    length = window.padded_size.py_func(settings.size, width) * weights
    needed = 8 * (length + 3 * weights)  # with the weights, and their two copies in the tables
    require_memory(needed, "a Stream of shape {} with window={}", settings.shape, settings.window)
    tables = window.window_tables(scheme.checked_weights(weights))
    buffer = _new_buffer(settings, length, weights)
    buffer[STRIDE], buffer[LAGS] = width, weights - 1
    window.slide.compile_with_callees()
    return WindowStore(settings, buffer, tables)


def new_store(settings: Settings) -> Store:
    if settings.window:
        return _new_window_store(settings)
    size, limit = settings.size, settings.max_steps
    plan = soe_plan(settings.make_scheme(), limit)
    stride = row.row_size(plan.modes)
    is_grid = suits_strips([size], may_take_bulk=True)
    needed = grid_bytes([plan], strips_for(size), limit) if is_grid else 8 * size * stride
    require_memory(needed, "a Stream of shape {} with max_steps={}", settings.shape, limit)
    buffer = _new_buffer(settings, 0 if is_grid else size * stride, limit)
    buffer[MODES], buffer[BOUNDARY], buffer[STRIDE] = plan.modes, plan.column_count, stride
    (advance if is_grid else row.fold).compile_with_callees()
    if not is_grid:
        return RowStore(settings, buffer, plan.tables)
    scale = Scale(buffer[BEFORE], buffer[AFTER])
    grid = new_grid([plan], [strips_for(size)], size, scale, buffer[COUNT:][:1], limit)
    return GridStore(settings, buffer, plan.tables, handle_of(grid))


def shared_store(settings: Settings, buffer: Floats, tables: Floats, handle: Array) -> Store:
    """Return another store on the same past."""
    if handle.size:
        return GridStore(settings, buffer, tables, handle)
    return (WindowStore if settings.window else RowStore)(settings, buffer, tables)
