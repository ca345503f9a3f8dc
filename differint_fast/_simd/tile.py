"""Register-tiled sums of matrix products, which do nearly all of the arithmetic.

`sum_tiles(output, height, terms)` sets `height` rows of a tile's width to the sum of its terms,
taken in order. All arrays are flat, and of one precision.

A tile is a block of ROWS rows by VECTORS vectors, whose sums stay in registers. Each term is one of
the named tuples below. `Plain` adds the steps from `start` to `stop` of a matrix product.
"""

from collections.abc import Container
from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .codegen import DOUBLE, INDEX, LANES, Emitter, emitting
from .places import Rows

# Accumulators take half of the registers: 16 of AVX-512's 32, and 8 of the 16 that others have.
ROWS = 8 if LANES == 8 else 4
VECTORS = 2
WIDE_VECTORS = 8
RUN = 32  # steps of `InRuns`; so many roundings in single precision stay below 2e-6


class Factors(NamedTuple):
    """Step k of their product adds A[row, k] * B[k, column]."""

    a: Any
    a_rows: Rows
    b: Any
    b_rows: Rows


class Plain(NamedTuple):
    factors: Factors
    start: int
    stop: int


class Fetching(NamedTuple):
    """Plain steps that each start loading two addresses into L2, and then move those on."""

    factors: Factors
    start: int
    stop: int
    first: int
    second: int
    advance: int  # bytes


class Guarded(NamedTuple):
    """Steps that skip the zeros of B, so that a NaN in A reaches only what depends on it."""

    factors: Factors
    start: int
    stop: int


class Triangle(NamedTuple):
    """Guarded steps through an upper triangle of B, whose diagonal starts at step `corner`."""

    factors: Factors
    corner: int
    start: int
    stop: int


class Transposed(NamedTuple):
    """Plain steps for an A that is stored transposed, so that step k reads A[k, row]."""

    factors: Factors
    start: int
    stop: int


class GuardedTransposed(NamedTuple):
    """Transposed steps that skip the zeros of A."""

    factors: Factors
    start: int
    stop: int


class InRuns(NamedTuple):
    """Plain or transposed steps. In single precision, each RUN of them is summed on its own."""

    steps: Any


class Listed(NamedTuple):
    """Transposed steps for a B whose rows lie anywhere: row k is `offsets[k]` past B's offset.

    Each step also starts loading what lies `ahead` items past its row of B. On grids that outgrow
    the cache, that made the products about 15% faster.
    """

    factors: Factors
    start: int
    stop: int
    offsets: Any
    ahead: int


class Existing(NamedTuple):
    """Values from an array, if they are wanted."""

    array: Any
    rows: Rows
    is_wanted: bool


class Into(NamedTuple):
    array: Any
    rows: Rows


class ScaledInto(NamedTuple):
    array: Any
    rows: Rows
    scale: float


class _Tile:
    """Emits the sums of one tile, held in registers."""

    def __init__(self, emit: Emitter, top: Any, rows: int, vectors: int) -> None:
        self.emit = emit
        self.builder = emit.builder
        self.top = top
        self.rows = rows
        self.parts = range(vectors)
        cells = [(row, part) for row in range(rows) for part in self.parts]
        self.sums = {cell: cgutils.alloca_once_value(emit.builder, emit.zeros) for cell in cells}

    def _place(self, rows: Rows, row: int, column: Any) -> Any:
        return self.emit.index(
            rows.offset, (self.top, rows.stride), (row, rows.stride), (column, 1)
        )

    def _steps(
        self,
        factors: Factors,
        start: Any,
        stop: Any,
        parts: range,
        masked: Container[int] = (),
        fetching: Any = None,
    ) -> None:
        """Add these steps to the vectors `parts` of each row. Those `masked` skip zero weights."""
        emit = self.emit
        builder = self.builder
        a, a_rows, b, b_rows = factors
        firsts = [emit.pinned(a, self._place(a_rows, row, 0)) for row in range(self.rows)]
        with emit.loop(start, stop) as k:
            if fetching:
                for address in fetching.first, fetching.second:
                    emit.prefetch(emit.index(address, (builder.sub(k, start), fetching.advance)))
            line = emit.index(b_rows.offset, (k, b_rows.stride))
            weights = [emit.load(b, emit.index(line, (part, emit.lanes))) for part in parts]
            step = emit.opaque(k)
            for row, first in enumerate(firsts):
                x = emit.splat(emit.load(first.array, builder.add(first.offset, step), emit.item))
                for part, weight in zip(parts, weights, strict=True):
                    total = self.sums[row, part]
                    multiply_add = emit.fma_nonzero if part in masked else emit.fma
                    builder.store(multiply_add(weight, x, builder.load(total)), total)

    def _transposed_steps(self, term: Any) -> None:
        emit = self.emit
        builder = self.builder
        a, a_rows, b, b_rows = term.factors
        multiply_add = emit.fma_nonzero if isinstance(term, GuardedTransposed) else emit.fma
        with emit.loop(term.start, term.stop) as k:
            if isinstance(term, Listed):
                line = builder.add(b_rows.offset, emit.load(term.offsets, k, INDEX))
                ahead = builder.gep(b.data, [builder.add(line, term.ahead)])
                emit.prefetch(builder.ptrtoint(ahead, INDEX))
            else:
                line = emit.index(b_rows.offset, (k, b_rows.stride))
            vectors = [emit.load(b, emit.index(line, (part, emit.lanes))) for part in self.parts]
            first = emit.opaque(emit.index(a_rows.offset, (k, a_rows.stride), (self.top, 1)))
            for row in range(self.rows):
                weight = emit.splat(emit.load(a, emit.index(first, (row, 1)), emit.item))
                for part, vector in zip(self.parts, vectors, strict=True):
                    total = self.sums[row, part]
                    builder.store(multiply_add(weight, vector, builder.load(total)), total)

    def _runs(self, steps: Any) -> None:
        emit = self.emit
        builder = self.builder
        with emit.loop(steps.start, steps.stop, RUN) as start:
            stop = emit.minimum(emit.index(start, (RUN, 1)), steps.stop)
            earlier = [builder.load(total) for total in self.sums.values()]
            for total in self.sums.values():
                builder.store(emit.zeros, total)
            self.add(steps._replace(start=start, stop=stop))
            for total, value in zip(self.sums.values(), earlier, strict=True):
                builder.store(builder.fadd(builder.load(total), value), total)

    def add(self, term: Any) -> None:
        emit = self.emit
        builder = self.builder
        parts = self.parts
        if isinstance(term, Existing):
            with builder.if_then(term.is_wanted):
                for (row, part), total in self.sums.items():
                    old = emit.load(term.array, self._place(term.rows, row, part * emit.lanes))
                    builder.store(builder.fadd(builder.load(total), old), total)
        elif isinstance(term, Triangle):
            for part in parts:  # the vectors to its left are all zeros
                low, high = (emit.index(term.corner, (part + i, emit.lanes)) for i in (0, 1))
                start = emit.maximum(low, term.start)
                stop = emit.minimum(high, term.stop)
                self._steps(term.factors, start, stop, parts[part:], masked=[part])
        elif isinstance(term, InRuns):
            add = self.add if emit.item == DOUBLE else self._runs
            add(term.steps)
        elif isinstance(term, Transposed | GuardedTransposed | Listed):
            self._transposed_steps(term)
        elif isinstance(term, Fetching):
            self._steps(term.factors, term.start, term.stop, parts, fetching=term)
        elif isinstance(term, Guarded):
            self._steps(term.factors, term.start, term.stop, parts, masked=parts)
        else:
            self._steps(term.factors, term.start, term.stop, parts)

    def store(self, output: Any) -> None:
        for (row, part), total in self.sums.items():
            value = self.builder.load(total)
            if isinstance(output, ScaledInto):
                value = self.builder.fmul(value, self.emit.splat(output.scale))
            self.emit.store(
                output.array, self._place(output.rows, row, part * self.emit.lanes), value
            )


def _tile_sum(rows: int, vectors: int) -> Any:
    def body(emit: Emitter, output: Any, height: Any, terms: Any) -> None:
        whole = emit.round_down(height, rows)
        passes = [(rows, 0, whole)]
        if rows > 1:  # The rows that are left over are summed one by one.
            passes.append((1, whole, height))
        for size, start, stop in passes:
            with emit.loop(start, stop, size) as top:
                tile = _Tile(emit, top, size, vectors)
                for term in terms:
                    tile.add(term)
                tile.store(output)

    @intrinsic
    def total(_: Any, output: Any, height: Any, terms: Any) -> Any:
        return emitting(types.void, (output, height, terms), body, output[0])

    return total


sum_tiles = _tile_sum(ROWS, VECTORS)
sum_narrow_tiles = _tile_sum(ROWS, 1)
sum_wide_rows = _tile_sum(1, WIDE_VECTORS)
