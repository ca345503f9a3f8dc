"""An operator on an uneven grid, as a sum of blocks that a transpose can run backwards.

A derivative takes the first sample and the increments, so that nothing cancels next to a tiny step.
The weight of an increment is the mean of the power law over its interval. An integral takes the
samples, since there the increments would cancel.

The intervals are halved into clusters. For outputs that are further from a cluster than it is wide,
a polynomial interpolates the power law, and the block is a product of thin matrices. So n samples
take a time of about n * log(n), and memory in proportion to n.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np
import torch
from torch import Tensor

from .._engine.plan_cache import tables
from .._engine.uneven import Uneven
from .._kernels.modes import reciprocal_gamma
from .._runtime.compiler.signatures import Floats
from .._schemes.caputo import Caputo
from ._power_law import power_law

_LEAF_INTERVALS = 128  # Smaller clusters would cost more in Python's overhead.
_NODES = 22  # The interpolation's error falls as 5.8**-nodes.
_ENDS = np.array([-1.0, 1.0])  # of a cluster, for its polynomials
_LONGEST_KEPT = 4096  # samples; the blocks take about 4 kB for each

# The inputs, the outputs, and the matrices that take the first to the second.
_Block = tuple[slice, slice, list[Floats]]


def _polynomial_means(left: Floats, right: Floats, count: int) -> Floats:
    """Return the means of the derivatives of Chebyshev's polynomials, a row for each interval."""
    values = np.polynomial.chebyshev.chebvander(left, count).T
    means = np.zeros((count + 1, left.size))
    means[1] = 1
    for k in range(1, count):  # Divided differences by a recurrence do not cancel.
        means[k + 1] = 2 * (right * means[k] + values[k]) - means[k - 1]
    return means[1:].T


@cache
def _interpolation(count: int) -> tuple[Floats, Floats]:
    """Return nodes, and the matrix from values there to coefficients of those polynomials."""
    nodes = np.polynomial.chebyshev.chebpts1(count)
    return nodes, np.linalg.inv(_polynomial_means(nodes, nodes, count)).astype(float)


def _near_weights(ends: Floats, outputs: Floats, alpha: float, is_slope: bool) -> Floats:
    """Return the mean of the power law over each interval between `ends`, for each output."""
    steps = np.diff(ends)[:, None]
    far, near = outputs - ends[:-1, None], outputs - ends[1:, None]
    # The closed form is far**p - near**p, where 0**p counts as 0.
    logarithm = np.where(near > 0, -np.log1p(steps / near), 0)
    share = np.where(near > 0, -np.expm1((1 - alpha) * logarithm), 1)
    weights = power_law(far, alpha, is_slope, shift=2) * share * far
    if is_slope:
        weights += near ** (1 - alpha) * logarithm * reciprocal_gamma(2 - alpha)
        weights = np.where(near > 0, weights, power_law(steps, alpha, True, shift=2) * steps)
    return np.where(near >= 0, weights / steps, 0)


def _of_samples(at_ends: Floats, means: Floats) -> Floats:
    """Integrate by parts: turn the weights of a cluster's increments into those of its samples."""
    return -np.diff(np.concatenate((at_ends[:1], means, at_ends[1:])), axis=0)


def _cluster_blocks(
    x: Floats, alpha: float, is_slope: bool, first: int, last: int, stop: int
) -> Iterator[_Block]:
    """Yield the weights of the intervals from x[first] to x[last], in the outputs before `stop`."""
    inputs, ends = slice(first if alpha < 0 else first + 1, last + 1), x[first : last + 1]
    width = x[last] - x[first]
    distant = min(stop, int(np.searchsorted(x, x[last] + width, "right")))
    if distant < stop:
        # The power law of a strong integral is steep, and needs more nodes.
        nodes, to_coefficients = _interpolation(_NODES + math.ceil(max(0, -alpha) / 2))
        scaled = 2 * (ends - x[first]) / width - 1
        means = _polynomial_means(scaled[:-1], scaled[1:], nodes.size)
        if alpha < 0:
            means = _of_samples(_polynomial_means(_ENDS, _ENDS, nodes.size), means)
        distances = (x[distant:stop] - x[last]) + width / 2 * (1 - nodes[:, None])
        factors = [means, to_coefficients @ power_law(distances, alpha, is_slope)]
        yield inputs, slice(distant, stop), factors
    if last - first > _LEAF_INTERVALS:
        middle = (first + last) // 2
        yield from _cluster_blocks(x, alpha, is_slope, first, middle, distant)
        yield from _cluster_blocks(x, alpha, is_slope, middle, last, distant)
    else:
        outputs = slice(first + 1, distant)
        with np.errstate(all="ignore"):  # Entries above the diagonal are computed, and dropped.
            weights = _near_weights(ends, x[outputs], alpha, is_slope)
            if alpha < 0:
                distances = x[outputs] - ends[[0, -1], None]
                at_ends = np.where(distances > 0, power_law(distances, alpha, is_slope), 0)
                weights = _of_samples(at_ends, weights)
        yield inputs, outputs, [weights]


def _blocks(operation: Uneven, is_slope: bool) -> Iterator[_Block]:
    x, alpha = operation.x, operation.scheme.alpha
    if x.size == 1:  # Only an integral or order 0 allows one sample.
        yield slice(1), slice(1), [np.full((1, 1), float(alpha == 0 and not is_slope))]
        return
    yield from _cluster_blocks(x, alpha, is_slope, 0, x.size - 1, x.size)
    if alpha < 0:
        return
    first_weight = power_law(np.diff(x[None, :2]), alpha, is_slope, shift=2)
    if not isinstance(operation.scheme, Caputo):
        yield slice(1), slice(1, None), [power_law(x[None, 1:] - x[0], alpha, is_slope)]
        yield slice(1), slice(1), [first_weight]
    elif alpha == 1 and not is_slope:
        yield slice(1, 2), slice(1), [first_weight]


class _Kept(list[tuple[slice, slice, list[Tensor]]]):
    @property
    def nbytes(self) -> int:
        return sum(factor.nbytes for _, _, factors in self for factor in factors)


def product(operation: Uneven, y: Tensor, is_transposed: bool, is_slope: bool) -> Tensor:
    """Apply the operator or its slope by PyTorch's matrix products, on the device of `y`."""
    blocks: Iterable[tuple[slice, slice, list[Tensor]]] = (
        (inputs, outputs, [torch.from_numpy(factor).to(y) for factor in factors])
        for inputs, outputs, factors in _blocks(operation, is_slope)
    )
    if y.shape[-1] <= _LONGEST_KEPT:
        key = "blocks", operation.scheme.key, operation.x.tobytes(), is_slope, y.device, y.dtype
        blocks = tables.get(key, _Kept, blocks)
    zero = torch.zeros_like(y[..., :1])
    takes_increments = operation.scheme.alpha >= 0
    source = torch.diff(y, prepend=zero) if takes_increments and not is_transposed else y
    result = torch.zeros_like(y)
    for inputs, outputs, factors in blocks:
        if is_transposed:
            inputs, outputs, factors = outputs, inputs, [factor.T for factor in factors[::-1]]
        part = source[..., inputs]
        for factor in factors:
            part = part @ factor
        result[..., outputs] += part
    return -torch.diff(result, append=zero) if takes_increments and is_transposed else result
