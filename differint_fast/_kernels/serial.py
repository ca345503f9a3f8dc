"""One series through a tiled plan, on the caller's thread, with the whole plan in one record.

Small calls from Python take this short way, and so does every call from a user's compiled code.
"""

from typing import Annotated

import numpy as np
from numba import types

from .._runtime.calls.by_address import caller_for
from .._runtime.compiler.jit import kernel
from .._runtime.compiler.signatures import Floats, Integers, Table, Work, numba_type
from .._runtime.data.borrowed import as_series, on_stack
from .._runtime.data.heap import allocate, release
from .._runtime.data.records import Record, address_reader, record
from .._runtime.parallel.tickets import LAST_TICKET, PROGRESS, THREADS
from .._simd.places import Rows
from .convolution import Job, Scale, Span, Stencil
from .direct.along import DirectPlan
from .form import Columns, Form, TiledPlan
from .pieces import Tiling

# Scratch memory, in doubles. The direct kernel's is small enough for a thread with a 128 KiB stack.
# The other kernels take theirs from the heap, since their calls are long enough to hide that cost.
_STACK_SCRATCH = 3072
_HEAP_SCRATCH = 14336
LONGEST_WINDOW = 2048  # the longest for which _HEAP_SCRATCH is enough

Samples = Annotated[Floats, types.Array(types.float64, 1, "A", readonly=True)]
Outputs = Annotated[Floats, types.Array(types.float64, 1, "A")]
SampleRows = Annotated[Floats, types.Array(types.float64, 2, "A", readonly=True)]
OutputRows = Annotated[Floats, types.Array(types.float64, 2, "A")]


@record
class Serial(Record):
    """A plan's kernel, `Form` and `Tiling`, for one length."""

    code: int
    fits_stack: bool
    tables: Table
    size: int
    gap: int
    rank: int
    skip: int
    previous: float
    current: float
    following: float
    column_count: int
    column_length: int
    column_offset: int
    column_stride: int
    width: int
    in_stride: int
    out_stride: int

    @property
    def nbytes(self) -> int:
        return self.tables.nbytes


def serial_of(plan: TiledPlan, samples: int) -> Serial:
    form, tiling = plan.form, plan.tiling(1, samples, False)
    return Serial(
        code=plan.kernel.address,
        fits_stack=isinstance(plan, DirectPlan),
        tables=form.tables,
        size=form.size,
        gap=form.gap,
        rank=form.rank,
        skip=form.skip,
        previous=form.stencil.previous,
        current=form.stencil.current,
        following=form.stencil.following,
        column_count=form.columns.number,
        column_length=form.columns.length,
        column_offset=form.columns.rows.offset,
        column_stride=form.columns.rows.stride,
        width=tiling.width,
        in_stride=tiling.in_stride,
        out_stride=tiling.out_stride,
    )


_call_kernel = caller_for(tuple(map(numba_type, (Job, Form, Tiling, Work, Integers, Work))))


@kernel
def run_serial(
    serial: Serial,
    y: Samples,
    out: Outputs,
    before: float,
    after: float,
    is_reversed: bool,
    adds: bool,
) -> None:
    """Convolve `y` into `out`. Samples are scaled by `before`, and outputs by `after`."""
    stencil = Stencil(serial.previous, serial.current, serial.following)
    columns = Columns(
        serial.column_count, serial.column_length, Rows(serial.column_offset, serial.column_stride)
    )
    form = Form(serial.tables, serial.size, serial.gap, serial.rank, serial.skip, stencil, columns)
    job = Job(
        as_series(y, is_reversed),
        as_series(out, is_reversed),
        Span(0, 0, y.size),
        Scale(before, after),
        adds,
    )
    tiling = Tiling(1, serial.width, serial.in_stride, serial.out_stride)
    counters = on_stack(PROGRESS, 0)
    for i in range(PROGRESS):
        counters[i] = 0
    counters[LAST_TICKET] = (y.size + serial.width - 1) // serial.width
    counters[THREADS] = 1
    if serial.fits_stack:
        work = on_stack(_STACK_SCRATCH, 0.0)
        _call_kernel(serial.code, (job, form, tiling, work[:0], counters, work))
    else:
        address, work = allocate(_HEAP_SCRATCH)
        _call_kernel(serial.code, (job, form, tiling, work[:0], counters, work))
        release(address)


_serial_at = address_reader(Serial)


@kernel
def _run_rows(
    addresses: Integers, before: Table, after: Table, y: SampleRows, out: OutputRows
) -> None:
    for row in range(addresses.size):
        serial = _serial_at(addresses[row])
        run_serial(serial, y[row], out[row], before[row], after[row], is_reversed=False, adds=False)


def run_rows(plans: list[Serial], scales: list[Scale], y: Floats, out: Floats) -> None:
    """Run each row through a plan of its own, with the GIL released throughout."""
    before, after = np.array(scales).T.copy()
    _run_rows.run(np.array([plan.address for plan in plans]), before, after, y, out)
