"""The register-tiled matrix product that does nearly all of the arithmetic."""

from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .codegen import DOUBLE, INDEX, LANES, ZEROS, Emitter, emitting
from .places import Rows

# Accumulators take half of the registers: 16 of AVX-512's 32, and 8 of the 16 that others have.
ROWS = 8 if LANES == 8 else 4
COLUMNS = 2 * LANES
WIDE_COLUMNS = 8 * LANES

# What a product does with the values already in C.
OVERWRITE = 0
CONTINUE = 1  # start from them: the same bits as one longer sum
ADD = 2  # add a fresh sum to them: rounding does not build up over a long one


class Steps(NamedTuple):
    """How far a product sums."""

    guarded: int  # the first steps skip zeros of B, so that a NaN cannot pass the end of a window
    depth: int  # steps in all, those included
    # If not 0, COLUMNS more follow, through a Toeplitz B's triangle. They skip its zeros, so that
    # a NaN cannot travel back in time.
    diagonal: int


class _Operand(NamedTuple):
    array: Any
    rows: Any


class _Tile:
    """Emits the sums of one tile, held in registers."""

    def __init__(self, emit: Emitter, rows: int, vectors: int, c: _Operand) -> None:
        self.emit, self.builder, self.rows, self.c = emit, emit.builder, rows, c
        cells = [(row, part) for row in range(rows) for part in range(vectors)]
        self.sums = {cell: cgutils.alloca_once_value(emit.builder, ZEROS) for cell in cells}

    def _place(self, operand: _Operand, row: Any, column: Any) -> Any:
        return self.emit.index(operand.rows.offset, (row, operand.rows.stride), (column, 1))

    def add_target_if(self, mode: Any, wanted: int) -> None:
        builder = self.builder
        with builder.if_then(builder.icmp_signed("==", mode, INDEX(wanted))):
            for (row, part), total in self.sums.items():
                old = self.emit.load(self.c.array, self._place(self.c, row, part * LANES))
                builder.store(builder.fadd(builder.load(total), old), total)

    def accumulate(
        self, a: _Operand, b: _Operand, start: Any, stop: Any, parts: range, masked: range
    ) -> None:
        emit, builder = self.emit, self.builder
        with emit.loop(start, stop) as k:
            weights = [emit.load(b.array, self._place(b, k, part * LANES)) for part in parts]
            for row in range(self.rows):
                x = emit.splat(emit.load(a.array, self._place(a, row, k), DOUBLE))
                for part, weight in zip(parts, weights, strict=True):
                    total = self.sums[row, part]
                    multiply_add = emit.fma_nonzero if part in masked else emit.fma
                    builder.store(multiply_add(weight, x, builder.load(total)), total)

    def store(self) -> None:
        for (row, part), total in self.sums.items():
            place = self._place(self.c, row, part * LANES)
            self.emit.store(self.c.array, place, self.builder.load(total))


def _tile_product(rows: int, vectors: int) -> Any:
    """Build the intrinsic `product(c, c_rows, a, a_rows, b, b_rows, steps, mode)`.

    It sums A[r, k] * B[k, v] into C[r, v] over k, in order, for one tile of flat arrays.
    """

    def body(emit: Emitter, *values: Any) -> None:
        *operands, steps, mode = values
        c, a, b = map(_Operand, operands[::2], operands[1::2])
        tile, every = _Tile(emit, rows, vectors, c), range(vectors)
        tile.add_target_if(mode, CONTINUE)
        tile.accumulate(a, b, 0, steps.guarded, every, masked=every)
        tile.accumulate(a, b, steps.guarded, steps.depth, every, masked=range(0))
        if vectors * LANES == COLUMNS:
            with emit.builder.if_then(emit.builder.icmp_signed("!=", steps.diagonal, INDEX(0))):
                for part in every:
                    start, stop = (emit.index(steps.depth, (part + i, LANES)) for i in (0, 1))
                    tile.accumulate(a, b, start, stop, every[part:], masked=every[part : part + 1])
        tile.add_target_if(mode, ADD)
        tile.store()

    @intrinsic
    def product(
        _: Any, c: Any, c_rows: Any, a: Any, a_rows: Any, b: Any, b_rows: Any, steps: Any, mode: Any
    ) -> Any:
        return emitting(types.void, (c, Rows, a, Rows, b, Rows, Steps, mode), body)

    return product


tile_product = _tile_product(ROWS, 2)
row_product = _tile_product(1, 2)
wide_row_product = _tile_product(1, 8)
