"""Fitting a rational function to a frequency response, by Gustavsen and Semlyen's vector fitting.

The fit is `constant + sum(residues / (s - poles))`, with real poles and conjugate pairs. Each
iteration fits the response times an unknown weight that has the same poles, and the weight's zeros
become the next poles. Each frequency's error is multiplied by a given scale.
"""

import numpy as np

from ..._runtime.compiler.signatures import Array, Floats

_RELOCATIONS, _POLISHING_STEPS = 10, 30
# A rising response draws poles towards infinity, where the partial fractions cancel.
_FARTHEST = 1e3  # times the top of the band; a pole beyond that is brought back


def _split(poles: Array) -> tuple[Floats, Array]:
    """Return the real poles, and one pole of each conjugate pair."""
    return poles[poles.imag == 0].real, poles[poles.imag > 0]


def _joined(real: Floats, upper: Array) -> Array:
    return np.concatenate((real, upper, upper.conj()))


def _basis(s: Array, poles: Array) -> Array:
    """Return partial fractions that have real coefficients, as columns, and last a constant."""
    real, upper = _split(poles)
    first, second = 1 / (s[:, None] - upper), 1 / (s[:, None] - upper.conj())
    columns = 1 / (s[:, None] - real), first + second, 1j * (first - second), np.ones((s.size, 1))
    return np.hstack(columns)


def _real_least_squares(matrix: Array, target: Array) -> Floats:
    stacked, wanted = np.vstack((matrix.real, matrix.imag)), np.append(target.real, target.imag)
    norms = np.linalg.norm(stacked, axis=0)
    return np.linalg.lstsq(np.asarray_chkfinite(stacked / norms), wanted, 1e-15)[0] / norms


def _zeros(poles: Array, coefficients: Floats) -> Array:
    """Return the zeros of `_basis` times the coefficients, as eigenvalues of a real matrix."""
    real, upper = _split(poles)
    state = np.diag(_joined(real, upper).real)
    pairs = real.size + np.arange(upper.size)
    state[pairs, pairs + upper.size], state[pairs + upper.size, pairs] = upper.imag, -upper.imag
    inputs = np.repeat([1.0, 2.0, 0.0], [real.size, upper.size, upper.size])
    matrix = state - np.outer(inputs, coefficients[:-1] / coefficients[-1])
    return np.linalg.eigvals(matrix).astype(complex)


def _polished(zeros: Array, poles: Array, coefficients: Floats) -> Array:
    """Refine the zeros by Aberth's iteration. An eigenvalue far below the largest is inaccurate."""
    real, upper = _split(poles)
    for_real, cosines, sines = np.split(coefficients[:-1], [real.size, real.size + upper.size])
    poles, residues = _joined(real, upper), _joined(for_real, cosines + 1j * sines)
    real, upper = _split(zeros)
    for _ in range(_POLISHING_STEPS):
        zeros = _joined(real, upper)
        fractions = 1 / (zeros[:, None] - poles)
        values = coefficients[-1] + fractions @ residues
        others = 1 / (zeros[:, None] - zeros + np.diag(np.full(zeros.size, np.inf)))
        bend = fractions.sum(axis=1) - others.sum(axis=1)
        zeros -= np.nan_to_num(values / (values * bend - fractions**2 @ residues))
        real, upper = zeros[: real.size].real, zeros[real.size : real.size + upper.size]
    return _joined(real, upper)


def fit(omega: Floats, response: Array, scales: Array, count: int, is_stable: bool) -> list[Array]:
    """Return `count` zeros and `count` poles. If `is_stable`, all poles are in the left half."""
    s, target, band = 1j * omega, scales * response, omega[response != 0]
    # Start with real poles that are spread as the frequencies are.
    poles = -np.quantile(band, (np.arange(count) + 0.5) / count).astype(complex)
    for _ in range(_RELOCATIONS):
        basis = _basis(s, poles)
        matrix = np.hstack((basis * scales[:, None], -basis[:, :-1] * target[:, None]))
        poles = _zeros(poles, np.append(_real_least_squares(matrix, target)[count + 1 :], 1))
        is_far = abs(poles) > _FARTHEST * band[-1]
        poles[is_far] = -_FARTHEST * band[-1] * np.arange(1, is_far.sum() + 1)
        if is_stable:
            poles.real = -np.maximum(abs(poles.real), np.finfo(float).eps * band[0])
    coefficients = _real_least_squares(_basis(s, poles) * scales[:, None], target)
    return [_polished(_zeros(poles, coefficients), poles, coefficients), _joined(*_split(poles))]
