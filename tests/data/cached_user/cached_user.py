"""A user's module. The index beside it was written by its first call, with release 0.1.0."""

import numba


@numba.njit(cache=True)
def push_twice(stream, sample):
    stream.push(sample)
    return stream.push(sample)
