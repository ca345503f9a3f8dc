"""Block copies between a user's strided array and a flat float64 buffer.

Both take `(array, corner, extent, buffer, rows, scale)`. `array` is 3-d, float32 or float64, with
any strides; the block starts at index `corner` and covers `extent` of its last two axes. `rows` is
its place in `buffer`. Values are multiplied by `scale` on the way.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .codegen import DOUBLE, INDEX, LANES, VECTOR, Emitter, emitting
from .places import Corner, Extent, Rows


def _transposed(emit: Emitter, rows: list[Any]) -> list[Any]:
    """Transpose a square of vectors by swapping ever larger off-diagonal blocks."""
    rows = list(rows)
    size = 1
    while size < LANES:
        low = [LANES + i - size if i & size else i for i in range(LANES)]
        high = [LANES + i if i & size else i + size for i in range(LANES)]
        for top in (i for i in range(LANES) if not i & size):
            pair = rows[top], rows[top + size]
            rows[top], rows[top + size] = emit.shuffle(*pair, low), emit.shuffle(*pair, high)
        size *= 2
    return rows


class _Block:
    """Emits the copy of one block, in one direction."""

    def __init__(self, emit: Emitter, inward: bool, *values: Any) -> None:
        self.emit, self.builder, self.inward = emit, emit.builder, inward
        array, corner, extent, self.buffer, self.place, self.scale = values
        strides, shape = (
            cgutils.unpack_tuple(self.builder, v) for v in (array.strides, array.shape)
        )
        for first, count, size in zip(corner, (1, *extent), shape, strict=True):
            emit.check(first, count, size)
        self.rows, self.columns = extent
        _, self.row_stride, self.column_stride = strides
        self.item = array.data.type.pointee
        start = self.builder.bitcast(array.data, ir.IntType(8).as_pointer())
        self.start = self.builder.gep(start, [emit.index(0, *zip(corner, strides, strict=True))])

    def address(self, row: Any, column: Any, in_array: bool, kind: Any) -> Any:
        if not in_array:
            place = self.emit.index(self.place.offset, (row, self.place.stride), (column, 1))
            return self.emit.pointer(self.buffer, place, kind)
        offset = self.emit.index(0, (row, self.row_stride), (column, self.column_stride))
        item = ir.VectorType(self.item, LANES) if kind == VECTOR else self.item
        return self.builder.bitcast(self.builder.gep(self.start, [offset]), item.as_pointer())

    def read(self, row: Any, column: Any, kind: Any) -> Any:
        value = self.builder.load(self.address(row, column, self.inward, kind), align=1)
        scale = self.emit.splat(self.scale) if kind == VECTOR else self.scale
        return self.builder.fmul(self.builder.fpext(value, kind), scale)

    def write(self, row: Any, column: Any, value: Any) -> None:
        pointer = self.address(row, column, not self.inward, value.type)
        self.builder.store(self.builder.fptrunc(value, pointer.type.pointee), pointer, align=1)

    def copy_square(self, row: Any, column: Any) -> None:
        down = [(self.emit.index(row, (i, 1)), column) for i in range(LANES)]
        along = [(row, self.emit.index(column, (i, 1))) for i in range(LANES)]
        sources, targets = (along, down) if self.inward else (down, along)
        vectors = _transposed(self.emit, [self.read(*place, VECTOR) for place in sources])
        for place, value in zip(targets, vectors, strict=True):
            self.write(*place, value)

    def copy(self) -> None:
        emit, builder = self.emit, self.builder
        size = INDEX(8 if self.item == DOUBLE else 4)
        dense_rows = builder.icmp_signed("==", self.column_stride, size)
        dense_columns = builder.icmp_signed("==", self.row_stride, size)
        whole_columns = builder.and_(self.columns, INDEX(-LANES))
        square_rows = builder.select(
            dense_columns, builder.and_(self.rows, INDEX(-LANES)), INDEX(0)
        )
        line_rows = builder.select(dense_rows, self.rows, INDEX(0))
        square_rows = builder.select(dense_rows, INDEX(0), square_rows)
        with emit.loop(0, line_rows) as row, emit.loop(0, whole_columns, LANES) as column:
            self.write(row, column, self.read(row, column, VECTOR))
        with emit.loop(0, whole_columns, LANES) as column, emit.loop(0, square_rows, LANES) as row:
            self.copy_square(row, column)
        with emit.loop(0, self.rows) as row:
            vectored = builder.icmp_signed("<", row, builder.add(line_rows, square_rows))
            with emit.loop(
                builder.select(vectored, whole_columns, INDEX(0)), self.columns
            ) as column:
                self.write(row, column, self.read(row, column, DOUBLE))


def _mover(inward: bool) -> Any:
    @intrinsic
    def move(
        _: Any, array: Any, corner: Any, extent: Any, buffer: Any, rows: Any, scale: Any
    ) -> Any:
        return emitting(
            types.void,
            (array, Corner, Extent, buffer, Rows, types.float64),
            lambda emit, *values: _Block(emit, inward, *values).copy(),
        )

    return move


gather = _mover(inward=True)
scatter = _mover(inward=False)


@intrinsic
def prefetch(_: Any, array: Any, corner: Any, extent: Any) -> Any:
    """Start loading a block into L2, so that memory works while the products run.

    The block may lie outside the array: a prefetch never faults.
    """

    def body(emit: Emitter, array: Any, corner: Any, extent: Any) -> None:
        builder = emit.builder
        strides = cgutils.unpack_tuple(builder, array.strides)
        start = emit.index(builder.ptrtoint(array.data, INDEX), *zip(corner, strides, strict=True))
        by_rows = builder.icmp_unsigned("<", strides[2], strides[1])
        by_rows = builder.or_(by_rows, builder.icmp_signed("==", extent.rows, INDEX(1)))
        lines, length, line_stride, stride = (
            builder.select(by_rows, *pair)
            for pair in (extent, extent[::-1], strides[1:], strides[:0:-1])
        )
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        with emit.loop(0, lines) as line, emit.loop(0, length, 8) as item:
            address = emit.index(start, (line, line_stride), (item, stride))
            builder.call(
                hint, [builder.inttoptr(address, cgutils.voidptr_t), flag(0), flag(2), flag(1)]
            )

    return emitting(types.void, (array, Corner, Extent), body)
