"""An operator on a uniform grid, as a convolution and a column for each of the first samples."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.polynomial import legendre, polynomial
from torch import Tensor
from torch.nn.functional import pad

from .._engine.operations import Uniform
from .._engine.plan_cache import tables
from .._engine.scaling import step_factor
from .._engine.slabs import transform
from .._kernels.modes import reciprocal_gamma
from .._runtime.compiler.signatures import Array, Floats
from .._schemes.caputo import Caputo
from .._schemes.grunwald_letnikov import GrunwaldLetnikov
from .._schemes.interior import Interior
from .._schemes.piecewise import Basis
from ._power_law import power_law, reciprocal_gamma_derivative

# A Gauss rule of this many points is exact to rounding on the nearest interval.
_GAUSS_POINTS = 16
_BLOCK = 256  # samples; a direct sum takes a matrix product for each distance between blocks
_gauss_rule = cache(legendre.leggauss)


def _basis_slopes(bases: list[Basis], alpha: float, count: int) -> Floats:
    """Return the slope of each basis function's weight in the first `count` outputs."""
    functions = [pieces for basis in bases for pieces in basis.tables[0]]
    powers = functions[0].shape[1]
    # moments[k, d] is the slope of the integral of u**k against the kernel at distance d + u.
    moments = np.zeros((powers, count))
    for k in range(powers):
        # At distance 0, the finite part is (0 - alpha) ... (k - 1 - alpha) / Gamma(k + 1 - alpha).
        product = polynomial.polyfromroots(range(k)) * (-1) ** k
        value, derivative = (
            polynomial.polyval(alpha, polynomial.polyder(product, m)) for m in (0, 1)
        )
        moments[k, 0] = derivative * reciprocal_gamma(k + 1 - alpha)
        moments[k, 0] -= value * reciprocal_gamma_derivative(k + 1 - alpha)
    nodes, shares = _gauss_rule(_GAUSS_POINTS + math.ceil(abs(alpha) / 2))
    distances = np.arange(1, count)
    for u, share in zip((nodes + 1) / 2, shares / 2, strict=True):
        kernel = power_law(distances + u, alpha + 1, is_slope=True)
        moments[:, 1:] += np.outer(share * u ** np.arange(powers), kernel)
    slopes = np.zeros((len(functions), count))
    for row, pieces in zip(slopes, functions, strict=True):
        for end, piece in enumerate(pieces[:count]):
            row[end:] += piece @ moments[:, : count - end]
    return slopes


def _slopes(scheme: Any, count: int, method: str) -> Floats:
    """Return the slopes of the weights in the first row, and those of the columns below."""
    alpha, later = scheme.alpha, np.arange(1.0, count)
    if isinstance(scheme, GrunwaldLetnikov):
        # The weights are the series of p(z)**alpha, whose slope is p(z)**alpha * log(p(z)).
        logarithm = np.append(0, -1 / later)
        if scheme.degree == 2:
            logarithm += np.append(math.log(1.5), -(3**-later) / later)
        slopes = np.empty_like(logarithm)
        transform(scheme, logarithm, slopes, dx=1.0, axis=0, method=method)
        return slopes[None]
    slopes = _basis_slopes([scheme.interior, scheme.boundary], alpha, count)
    if isinstance(scheme, Caputo):
        slopes[1, 1:] -= power_law(later, alpha, is_slope=True)
        if alpha > 1:
            slopes[1:, 1:] -= scheme.slope_shares * power_law(later, alpha - 1, is_slope=True)
    elif alpha >= 0:
        slopes[1, 0] = -reciprocal_gamma_derivative(2 - alpha)
    return slopes


def _weights(operation: Uniform, samples: int, is_slope: bool) -> Floats:
    """Return the weights in the first row and the columns below, or the slopes of both."""
    scheme = operation.scheme
    count = min(samples, operation.window or samples)
    convolution = scheme.convolution(count)
    columns = convolution.columns[:, :count]
    rows = np.zeros((1 + scheme.column_count, count))
    rows[0, : convolution.weights.size] = convolution.weights
    rows[1:, : columns.shape[1]] = columns
    if is_slope:
        rows = _slopes(scheme, count, operation.method) - math.log(operation.dx) * rows
    return rows * step_factor(scheme.alpha, operation.dx)


def operator_key(operation: Uniform, samples: int) -> tuple[object, ...]:
    return operation.scheme.key, operation.dx, operation.window, samples


class _Tables(NamedTuple):
    length: int  # of the transform
    weights: Tensor  # as a spectrum, unless the sums are direct
    columns: Tensor

    @property
    def nbytes(self) -> int:
        return self.weights.nbytes + self.columns.nbytes


def _convolve_directly(series: Tensor, weights: Tensor) -> Tensor:
    """Convolve by blocks of the Toeplitz matrix, so that each output has only its own rounding."""
    samples = series.shape[-1]
    blocks = pad(series, (0, -samples % _BLOCK)).unflatten(-1, (-1, _BLOCK))
    count = blocks.shape[-2]
    windows = pad(weights, (_BLOCK - 1, 2 * _BLOCK)).unfold(0, _BLOCK, 1)
    result = torch.zeros_like(blocks)
    for lag in range(min(count, len(weights) // _BLOCK + 2)):
        toeplitz = windows[lag * _BLOCK : (lag + 1) * _BLOCK].flip(0)
        result[..., lag:, :] += blocks[..., : count - lag, :] @ toeplitz
    return result.flatten(-2)[..., :samples]


def product(operation: Uniform, y: Tensor, is_transposed: bool, is_slope: bool) -> Tensor:
    """Apply the operator or its slope by PyTorch's operations, on the device of `y`."""
    samples, skip = y.shape[-1], operation.scheme.column_count
    is_direct = operation.method == "direct"

    def build() -> _Tables:
        rows = torch.from_numpy(_weights(operation, samples, is_slope))
        length = 1 << (samples + rows.shape[1] - 2).bit_length()
        if is_direct:
            weights = rows[0].to(y, copy=True)
        else:
            weights = torch.fft.rfft(rows[0], length).to(y.device, y.dtype.to_complex())
        return _Tables(length, weights, rows[1:].to(y, copy=True))

    key = "convolution", operator_key(operation, samples), is_slope, y.device, y.dtype
    length, weights, columns = tables.get(key, build)

    def convolve(series: Tensor) -> Tensor:
        if is_direct and is_transposed:
            return _convolve_directly(series.flip(-1), weights).flip(-1)
        if is_direct:
            return _convolve_directly(series, weights)
        spectrum = weights.conj() if is_transposed else weights
        return torch.fft.irfft(torch.fft.rfft(series, length) * spectrum, length)[..., :samples]

    if not skip:
        return convolve(y)
    if is_transposed:
        return torch.cat((y @ columns.T, convolve(y)[..., skip:]), -1)
    ordinary = torch.cat((torch.zeros_like(y[..., :skip]), y[..., skip:]), -1)
    return convolve(ordinary) + y[..., :skip] @ columns


def run_transposed(operation: Uniform, z: Array, out: Array) -> None:
    """Apply the transpose by the package's kernels: the ordinary weights run backwards."""
    scheme, samples = operation.scheme, z.shape[-1]
    transform(
        Interior(scheme) if scheme.column_count else scheme,
        z[..., ::-1],
        out[..., ::-1],
        dx=operation.dx,
        axis=z.ndim - 1,
        window=operation.window,
        method=operation.method,
        workers=operation.workers,
        is_single=z.dtype == np.float32,
    )
    if scheme.column_count:
        key = "columns", operator_key(operation, samples), z.dtype
        columns = tables.get(key, lambda: _weights(operation, samples, False)[1:].astype(z.dtype))
        out[..., : scheme.column_count] = np.vecdot(z[..., None, :], columns)
