"""Multiplying a batch by a small matrix, with the kernel that suits the batch's layout."""

import math

from ...._runtime.data.allocation import Room
from ...._runtime.parallel.threads import THREAD_WORK, run_tickets, thread_count
from ...._runtime.parallel.tickets import ENDS_NOT_FINITE
from ...._simd.codegen import LANES
from ...._simd.tile import ROWS, VECTORS
from ...convolution import MOVE_WORK, Job
from ...pieces import row_stride
from .layout import SPREAD, Grouping, SmallMatrix
from .rows import multiply_rows
from .strips import multiply_strips

LONGEST = 1024  # samples; a group of longer series might not fit in scratch memory
# Nothing prefetches a ticket's first group, so tickets are as large as a fair share allows.
_TICKETS_PER_THREAD = 24
_MOST_TICKET_SAMPLES = 1 << 18
_GROUP_SAMPLES = 512  # Very short series go in taller groups, which share the setting up.


def _grouping(job: Job, height: int, threads: int) -> Grouping:
    outers, series, _ = job.target.shape
    groups = math.ceil(series / height)
    wanted = max(threads * _TICKETS_PER_THREAD, job.target.size / _MOST_TICKET_SAMPLES)
    tickets = math.ceil(wanted / SPREAD) * SPREAD
    return Grouping(height, groups, math.ceil(outers * groups / tickets), tickets)


def multiply(matrix: SmallMatrix, job: Job, workers: int | None) -> bool:
    """Fill the target of a job of whole series, and say whether all last outputs are finite."""
    source, target = job.source, job.target
    _, series, length = target.shape
    dtype = matrix.tables.dtype
    width = VECTORS * LANES * 8 // dtype.itemsize  # LANES counts doubles of 8 bytes.
    work = target.size * (length + MOVE_WORK)
    threads = thread_count(workers, work // THREAD_WORK)
    arguments: tuple[object, ...]
    if abs(source.strides[1]) < abs(source.strides[2]) and 2 * series >= width:
        kernel = multiply_strips
        grouping = _grouping(job, min(width, series), threads)
        arguments = job, source.swapaxes(1, 2), target.swapaxes(1, 2), matrix, grouping
    else:
        kernel = multiply_rows
        tiles = max(1, _GROUP_SAMPLES // (ROWS * max(length, width)))
        grouping = _grouping(job, tiles * ROWS, threads)
        arguments = job, matrix, grouping, row_stride(length)
    variant = kernel[target.itemsize, dtype.itemsize]
    counters = run_tickets(variant, arguments, grouping.tickets, work, workers, Room(dtype))
    return not counters[ENDS_NOT_FINITE]
