"""A small operator as the matrix kernels read it, and how their work is shared out."""

import math
from typing import NamedTuple

import numpy as np

from ...._runtime.compiler.jit import inline
from ...._runtime.compiler.signatures import Array, Floats, Integers, Weights
from ...._runtime.data.allocation import aligned_zeros
from ...._runtime.parallel.tickets import ENDS_NOT_FINITE
from ...._simd.places import Corner, Rows
from ...form import Columns, Form
from ...pieces import Interval, row_stride
from ..layout import PAD

SPREAD = 8  # Consecutive tickets lie far apart, so that threads do not fault in the same page.
_NO_COLUMNS = Columns(0, 0, Rows(0, 0))


class SmallMatrix(NamedTuple):
    """Output j is the sum of input k times entry (k, j), for k from `skip` on, and the columns."""

    tables: Weights
    entries: Rows
    skip: int
    columns: Columns  # the weights of the inputs before `skip`, which are added last
    is_triangular: bool  # the entries with k > j are zero
    takes_increments: bool  # the inputs are the first sample, and then the differences


class Grouping(NamedTuple):
    """A job cut into groups of series, and the groups dealt out to tickets."""

    height: int  # series in a group
    groups: int  # for each outer index
    per_ticket: int
    tickets: int  # a multiple of SPREAD


def one_sided_matrix(form: Form) -> SmallMatrix:
    """Return the matrix of a convolution that has a weight for each lag."""
    return SmallMatrix(form.tables, Rows(PAD, -1), form.skip, form.columns, True, False)


def symmetric_matrix(weights: Floats, dtype: type) -> SmallMatrix:
    """Return the matrix whose entry (k, j) is `weights[abs(j - k)]`."""
    tables: Array = np.concatenate((weights[:0:-1], weights, np.zeros(PAD)), dtype=dtype)
    return SmallMatrix(tables, Rows(weights.size - 1, -1), 0, _NO_COLUMNS, False, False)


def triangular_matrix(
    entries: Floats, skip: int, takes_increments: bool, dtype: type
) -> SmallMatrix:
    """Return the matrix with these entries, which have a row for each input."""
    size = len(entries)
    stride = row_stride(size)
    tables: Array = aligned_zeros(size * stride * np.dtype(dtype).itemsize // 8).view(dtype)
    tables.reshape(size, stride)[:, :size] = entries
    return SmallMatrix(tables, Rows(0, stride), skip, _NO_COLUMNS, True, takes_increments)


@inline
def groups_of(ticket: int, grouping: Grouping, outers: int) -> Interval:
    """Return the numbers of a ticket's groups, which count through all outer indices."""
    first = (
        ticket % SPREAD * (grouping.tickets // SPREAD) + ticket // SPREAD
    ) * grouping.per_ticket
    return Interval(first, min(first + grouping.per_ticket, outers * grouping.groups))


@inline
def check_ends(target: Array, first: Corner, count: int, counters: Integers) -> None:
    """Report a last output that is not finite. A later pass would fetch each from memory again."""
    for series in range(first.row, first.row + count):
        if not math.isfinite(target[np.uintp(first.outer), np.uintp(series), first.column]):
            counters[ENDS_NOT_FINITE] = 1
