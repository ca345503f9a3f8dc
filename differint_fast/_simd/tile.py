"""The register-tiled matrix product that does nearly all of the arithmetic."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._runtime.jit import PAIR, TRIPLE
from .codegen import DOUBLE, INDEX, LANES, ZEROS, Emitter, emitting

# Accumulators take half of the registers: 16 of AVX-512's 32, and 8 of the 16 that others have.
ROWS = 8 if LANES == 8 else 4
COLUMNS = 2 * LANES
WIDE_COLUMNS = 8 * LANES

# What a product does with the values already in C.
OVERWRITE = 0
CONTINUE = 1  # start from them: the same bits as one longer sum
ADD = 2  # add a fresh sum to them: rounding does not build up over a long one


def _tile_product(rows: int, vectors: int) -> Any:
    """Build the intrinsic `product(c, c_at, a, a_at, b, b_at, steps, mode)`.

    It sums A[r, k] * B[k, v] into C[r, v] over k < depth, in order, for one tile. `c`, `a` and
    `b` are flat arrays, and each `_at` is (offset, row stride); a stride of -1 makes B Toeplitz.
    `steps` is (guarded, depth, diagonal). For k < guarded, zeros of B are skipped, so that a NaN
    in A cannot pass the end of a window. With `diagonal`, COLUMNS more steps follow, through a
    Toeplitz B's triangle; they skip its zeros, so that a NaN cannot travel back in time.
    """
    cells = [(row, part) for row in range(rows) for part in range(vectors)]

    def body(
        emit: Emitter,
        c: Any,
        c_at: Any,
        a: Any,
        a_at: Any,
        b: Any,
        b_at: Any,
        steps: Any,
        mode: Any,
    ) -> None:
        builder = emit.builder
        (c0, c_row), (a0, a_row), (b0, b_row), (guarded, depth, diagonal) = (
            cgutils.unpack_tuple(builder, value) for value in (c_at, a_at, b_at, steps)
        )
        places = [emit.index(c0, (row, c_row), (part, LANES)) for row, part in cells]
        sums = [cgutils.alloca_once_value(builder, ZEROS) for _ in cells]

        def add_target_if(wanted: int) -> None:
            with builder.if_then(builder.icmp_signed("==", mode, INDEX(wanted))):
                for total, place in zip(sums, places, strict=True):
                    builder.store(builder.fadd(builder.load(total), emit.load(c, place)), total)

        def accumulate(start: Any, stop: Any, parts: range, masked: range) -> None:
            with emit.loop(start, stop) as k:
                weights = [emit.load(b, emit.index(b0, (k, b_row), (p, LANES))) for p in parts]
                for row in range(rows):
                    x = emit.splat(emit.load(a, emit.index(a0, (row, a_row), (k, 1)), DOUBLE))
                    for part, weight in zip(parts, weights, strict=True):
                        total = sums[row * vectors + part]
                        multiply_add = emit.fma_nonzero if part in masked else emit.fma
                        builder.store(multiply_add(weight, x, builder.load(total)), total)

        add_target_if(CONTINUE)
        accumulate(0, guarded, range(vectors), range(vectors))
        accumulate(guarded, depth, range(vectors), range(0))
        if vectors * LANES == COLUMNS:
            with builder.if_then(builder.icmp_signed("!=", diagonal, INDEX(0))):
                for part in range(vectors):
                    start, stop = (emit.index(depth, (part + i, LANES)) for i in (0, 1))
                    accumulate(start, stop, range(part, vectors), range(part, part + 1))
        add_target_if(ADD)
        for total, place in zip(sums, places, strict=True):
            emit.store(c, place, builder.load(total))

    @intrinsic
    def product(
        _: Any, c: Any, c_at: Any, a: Any, a_at: Any, b: Any, b_at: Any, steps: Any, mode: Any
    ) -> Any:
        return emitting(types.void, (c, PAIR, a, PAIR, b, PAIR, TRIPLE, mode), body)

    return product


tile_product = _tile_product(ROWS, 2)
row_product = _tile_product(1, 2)
wide_row_product = _tile_product(1, 8)
