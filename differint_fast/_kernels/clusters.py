"""The sum of shifted copies of a `Piecewise` function, at unevenly spaced times.

The samples are halved again and again into clusters. If the function is smooth over all lags
between two clusters, then a few Chebyshev points stand for each cluster, as in a fast multipole
method. The other pairs of clusters are halved further, and the smallest are summed directly.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev

from .._runtime.compiler.signatures import Array, Floats
from .piecewise import NODES, TERMS, Piecewise

_LEAF = 24  # the most samples in a smallest cluster
_AT_ONCE = 1 << 16  # lags or samples, so that temporary arrays stay small
# A pair of clusters takes about 10 microseconds and 50 bytes. The limit grows with the input.
_MOST_PAIRS, _PAIRS_FOR_EACH_SAMPLE = 1 << 22, 4
_CHILDREN = np.array([[0, 0], [0, 1], [1, 0], [1, 1]], np.int32)
_ROUNDING = 16 * np.finfo(float).eps  # of a lag, relative to the times that it lies between
# From the values at the nodes to the coefficients of T'[1] to T'[TERMS], for Chebyshev's T.
_TO_SLOPES = np.linalg.inv(chebyshev.chebval(NODES, chebyshev.chebder(np.eye(TERMS + 1)[:, 1:])).T)


def _shares(low: Floats, high: Floats) -> Floats:
    """Return the mean of each node's Lagrange polynomial over intervals, in a new last axis."""
    # The means of T'[k] are divided differences of T[k], which have a recurrence of their own.
    means = np.zeros((TERMS + 1, *low.shape))
    means[1], previous, current = 1, np.ones(low.shape), high
    for k in range(1, TERMS):
        means[k + 1] = 2 * (current + low * means[k]) - means[k - 1]
        previous, current = current, 2 * high * current - previous
    return np.tensordot(means[1:], _TO_SLOPES, (0, 0))


def _blocks(pairs: Array, size: int) -> Iterator[Array]:
    count = max(1, _AT_ONCE // size)
    return (pairs[first : first + count].T for first in range(0, len(pairs), count))


class _Level:
    """Clusters of one size. A source starts at its entry of `starts`, and ends at its time."""

    def __init__(self, starts: Floats, times: Floats, count: int) -> None:
        self.starts, self.times = starts.reshape(count, -1), times.reshape(count, -1)
        self.first, self.last = self.starts[:, 0], self.times[:, -1]
        self.widths = self.last - self.first
        self.rounding = _ROUNDING * np.maximum(abs(self.first), abs(self.last))

    def shares(self, starts: Floats) -> Iterator[tuple[slice, slice, Floats]]:
        """Yield parts of the clusters, with the share that each node has in each sample."""
        count, size = self.times.shape
        height = max(1, _AT_ONCE // TERMS // size)
        halves = np.where(self.widths, self.widths / 2, 1)
        for row in range(0, count, height):
            rows = slice(row, row + height)
            first, half = self.first[rows, None], halves[rows, None]
            for column in range(0, size, _AT_ONCE // TERMS):
                part = rows, slice(column, column + _AT_ONCE // TERMS)
                ends = ((each[part] - first) / half - 1 for each in (starts, self.times))
                yield *part, _shares(*ends)


class ClusterSum:
    """Adds up changes times the function's mean over the lags from each change to each time.

    Change k is spread evenly from `starts[k]` to `times[k]`. The times rise.
    """

    def __init__(self, function: Piecewise, starts: Floats, times: Floats) -> None:
        depth = max(0, math.ceil(math.log2(times.size / _LEAF)))
        self._function, self._padding = function, -times.size % 2**depth
        starts, times = (np.append(x, np.full(self._padding, times[-1])) for x in (starts, times))
        self._smooth: list[tuple[_Level, Array]] = []
        pairs = np.zeros((1, 2), np.int32)  # of a target and a source
        room = _MOST_PAIRS + _PAIRS_FOR_EACH_SAMPLE * times.size
        for halvings in range(depth + 1):
            if halvings:
                pairs = (2 * pairs[:, None] + _CHILDREN).reshape(-1, 2)
            self._leaves = level = _Level(starts, times, 2**halvings)
            kinds = [self._kinds(level, *block) for block in _blocks(pairs, 1)]
            is_felt, is_smooth = np.hstack([np.zeros((2, 0), bool), *kinds])
            smooth, pairs = pairs[is_felt & is_smooth], pairs[is_felt & ~is_smooth]
            if len(smooth):
                self._smooth.append((level, smooth))
            room -= len(smooth)
            if len(pairs) * (1 if halvings == depth else len(_CHILDREN)) > room:
                raise ArithmeticError(
                    "the step response oscillates or echoes too often for so many unevenly spaced "
                    "samples. Interpolate u to even times, and pass dx"
                )
        self._rough = pairs

    def _kinds(self, level: _Level, target: Array, source: Array) -> Array:
        """Return whether each source reaches its target, and whether it does so smoothly."""
        rounding = np.maximum(level.rounding[target], level.rounding[source])
        low = level.first[target] - level.last[source] - rounding
        high = level.last[target] - level.first[source] + rounding
        is_felt = (high >= self._function.dead_time) & (source <= target)
        return np.array([is_felt, self._function.is_smooth(low, high)])

    def _add_smooth(self, level: _Level, pairs: Array, changes: Floats, sums: Floats) -> None:
        changes, sums = (each.reshape(*level.times.shape, -1) for each in (changes, sums))
        sources, targets = np.zeros((2, level.first.size, TERMS, changes.shape[-1]))
        for rows, columns, shares in level.shares(level.starts):
            sources[rows] += shares.mT @ changes[rows, columns]
        offsets = level.widths[:, None] * (NODES + 1) / 2
        for target, source in _blocks(pairs, TERMS * max(TERMS, changes.shape[-1])):
            gaps = level.first[target] - level.first[source]
            lags = (gaps[:, None] + offsets[target])[:, :, None] - offsets[source, None]
            weights = self._function.means(lags, lags, np.zeros(lags.shape))
            np.add.at(targets, target, weights @ sources[source])
        for rows, columns, shares in level.shares(level.times):
            sums[rows, columns] += shares @ targets[rows]

    def _add_rough(self, changes: Floats, sums: Floats) -> None:
        level = self._leaves
        changes, sums = (each.reshape(*level.times.shape, -1) for each in (changes, sums))
        for target, source in _blocks(self._rough, _LEAF * max(_LEAF, changes.shape[-1])):
            now, start, end = (
                level.times[target, :, None],
                level.starts[source],
                level.times[source],
            )
            rounding = _ROUNDING * np.maximum(abs(now), abs(end[:, None]))
            weights = self._function.means(now - end[:, None], now - start[:, None], rounding)
            weights[np.isinf(weights)] = 0  # Only the padding is a jump at a singular start.
            np.add.at(sums, target, weights @ changes[source])

    def __call__(self, changes: Floats) -> Floats:
        """Return a row of sums for each row of finite changes."""
        padded = np.zeros((changes.shape[1] + self._padding, len(changes)))
        padded[: changes.shape[1]] = changes.T
        sums = np.zeros(padded.shape)
        for level, pairs in self._smooth:
            self._add_smooth(level, pairs, padded, sums)
        self._add_rough(padded, sums)
        return sums[: changes.shape[1]].T
