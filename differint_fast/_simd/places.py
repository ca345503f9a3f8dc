"""Where a block of numbers lies."""

from typing import NamedTuple


class Rows(NamedTuple):
    """A matrix in a flat array. A stride of -1 makes it Toeplitz."""

    offset: int
    stride: int


class Corner(NamedTuple):
    """The first element of a block of a 3-d array."""

    outer: int
    row: int
    column: int


class Extent(NamedTuple):
    rows: int
    columns: int
