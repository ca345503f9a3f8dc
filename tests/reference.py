"""Slow, plain forms of every scheme, in high precision. They share no code with the package."""

from functools import cache, lru_cache
from math import ceil

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 90  # the closed forms cancel up to 7 * log10(lag) digits
WIDE = np.longdouble


def power(base, exponent):
    """The finite part: 0**p is 0 for every p."""
    return mp.mpf(base) ** exponent if base else mp.zero


def gl_weight(alpha, lag):
    return (-1) ** lag * mp.binomial(mp.mpf(alpha), lag)


def gl_weights(alpha, count):
    weights = [mp.one]
    for k in range(1, count):
        weights.append(weights[-1] * (k - 1 - mp.mpf(alpha)) / k)
    return weights


@lru_cache(maxsize=8)
def _thirds(alpha):
    """The series of (3/2 - z/2)**alpha, to 45 digits for orders up to 13 in magnitude."""
    return [mp.mpf(1.5) ** alpha * weight / 3**k for k, weight in enumerate(gl_weights(alpha, 140))]


@lru_cache(maxsize=4096)
def lubich_weight(alpha, lag):
    """The coefficient of z**lag in (1 - z)**alpha * (3/2 - z/2)**alpha."""
    thirds = _thirds(alpha)[: lag + 1]
    return mp.fdot(thirds, [_kept_gl_weight(alpha, lag - k) for k in range(len(thirds))])


_kept_gl_weight = lru_cache(maxsize=4096)(gl_weight)


def gl_entry(alpha, j, k, degree=1):
    return {1: gl_weight, 2: lubich_weight}[degree](alpha, j - k) if k <= j else mp.zero


def rl_entry(alpha, j, k, degree=None):
    if degree not in (None, 1):
        return _polynomial_rl_entry(alpha, j, k, degree)
    alpha = mp.mpf(alpha)
    p, m = 1 - alpha, j - k
    if k > j or (j == 0 and alpha < 0):
        return mp.zero
    if k == j:
        value = 1
    elif k == 0:
        value = power(j - 1, p) - (j - p) * power(j, -alpha)
    else:
        value = power(m + 1, p) - 2 * power(m, p) + power(m - 1, p)
    return mp.chop(value, 1e-80) * mp.rgamma(2 - alpha)


@cache
def _cardinal_derivatives(degree, node, at):
    """Derivatives 0 to degree, at `at`, of the polynomial that is 1 at `node` of 0 to degree."""
    shifted = mp.matrix(
        [[mp.mpf(x - at) ** n for n in range(degree + 1)] for x in range(degree + 1)]
    )
    taylor = mp.lu_solve(shifted, [int(x == node) for x in range(degree + 1)])
    return [mp.chop(taylor[n], 1e-80) * mp.factorial(n) for n in range(degree + 1)]


@lru_cache(maxsize=50_000)
def _iterated_kernel(alpha, distance, n):
    return power(distance, n - mp.mpf(alpha)) * mp.rgamma(n + 1 - mp.mpf(alpha))


def _integral_of_slope(alpha, j, k, degree):
    """Integrate p'(s) * (j - s)**-alpha / Gamma(1 - alpha) by parts on each interval."""
    total = mp.zero
    for right in range(1 if k <= degree else k, min(j, k + degree) + 1):
        first = max(0, right - degree)
        for end, sign in ((right - 1, 1), (right, -1)):
            derivatives = _cardinal_derivatives(degree, k - first, end - first)
            terms = (
                derivatives[n] * _iterated_kernel(alpha, j - end, n) for n in range(1, degree + 1)
            )
            total += sign * mp.fsum(terms)
    return total


def _polynomial_rl_entry(alpha, j, k, degree):
    if j == 0:
        return rl_entry(alpha, 0, k)
    of_level = _iterated_kernel(alpha, j, 0) if k == 0 else 0
    return mp.chop(_integral_of_slope(alpha, j, k, degree) + of_level, 1e-70)


def caputo_entry(alpha, j, k, degree=None):
    degree = degree or max(1, ceil(alpha))
    if j == 0:
        return _cardinal_derivatives(degree, k, 0)[1] if alpha == 1 and k <= degree else mp.zero
    total = _integral_of_slope(alpha, j, k, degree)
    if alpha > 1 and k <= degree:
        total -= _cardinal_derivatives(degree, k, 0)[1] * _iterated_kernel(alpha, j, 1)
    return mp.chop(total, 1e-70)


def widen(value):
    high = float(value)
    return WIDE(high) + WIDE(float(value - high))


@lru_cache(maxsize=64)
def _tables(entry, alpha, size, options):
    """Six columns entry by entry; every later one is a shifted copy of the seventh."""
    columns = [
        [widen(entry(alpha, j, k, *options)) for j in range(size)]
        for k in range(7 if options else 2)
    ]
    return np.array(columns, WIDE)


def matrix(scheme, alpha, n, degree=None):
    """The n by n matrix of a scheme, with unit step."""
    if scheme == "gli":
        return product(matrix("gl", alpha, n), gli_stencil(alpha, n))
    entry = {"gl": gl_entry, "rl": rl_entry, "caputo": caputo_entry}[scheme]
    options = (degree,) if scheme == "caputo" or degree else ()
    columns = _tables(entry, alpha, 1 << max(5, (n - 1).bit_length()), options)[:, :n]
    result = np.zeros((n, n), WIDE)
    last = len(columns) - 1
    for k in range(n):
        if k < last:
            result[:, k] = columns[k]
        else:
            result[k:, k] = columns[last, last : last + n - k]
    return result


def product(dense, sparse):
    """dense @ sparse. NumPy has no fast product of long doubles."""
    result = np.zeros_like(dense)
    for row, column in np.argwhere(sparse):
        result[..., column] += dense[..., row] * sparse[row, column]
    return result


def gli_stencil(alpha, n):
    """The matrix that takes y to the shifted samples g, with g[0] = 0."""
    a = mp.mpf(alpha)
    taps = [widen(tap) for tap in (a * a / 8 - a / 4, 1 - a * a / 4, a * a / 8 + a / 4)]
    stencil = np.zeros((n, n + 1), WIDE)
    for i in range(1, n):
        stencil[i, i - 1 : i + 2] = taps
    if n > 1:
        stencil[:, n - 3 : n] += stencil[:, n:] * [1, -3, 3]
    return stencil[:, :n]


def evaluate(scheme, alpha, y, *, dx=1.0, window=None, degree=None):
    """Return the scheme along the last axis, and the accuracy contract's sum(|w| * |y|)."""
    y = np.asarray(y, WIDE)
    n = y.shape[-1]
    size = abs(y)
    if scheme == "gli":
        stencil = gli_stencil(alpha, n)
        scheme, y, size = "gl", product(y, stencil.T), product(size, abs(stencil.T))
    weights = matrix(scheme, alpha, n, degree)
    if window:
        weights = np.triu(weights, 1 - window)
    factor = WIDE(dx) ** -WIDE(alpha)
    return factor * (y @ weights.T), factor * (size @ abs(weights.T))


def uneven(alpha, x, y, j, caputo=False):
    """Output j on any grid: the interpolant is y[0] plus a ramp for each change of slope."""
    x, y, alpha = (
        [mp.mpf(float(v)) for v in x[: j + 1]],
        [mp.mpf(float(v)) for v in y[: j + 1]],
        mp.mpf(alpha),
    )
    total = 0 if caputo else y[0] * power(x[j] - x[0], -alpha) * mp.rgamma(1 - alpha)
    previous = 0
    for i in range(j):
        slope = (y[i + 1] - y[i]) / (x[i + 1] - x[i])
        total += (slope - previous) * power(x[j] - x[i], 1 - alpha) * mp.rgamma(2 - alpha)
        previous = slope
    return float(total)


def mittag_leffler(z, alpha, beta):
    """The defining series, with enough digits for its cancellation."""
    reach = abs(z) ** (1 / alpha)
    with mp.workdps(40 + int(reach)):
        z, count = mp.mpmathify(z), int((60 + 4 * reach + abs(beta)) / alpha) + 10
        return complex(mp.fsum(z**k * mp.rgamma(mp.mpf(alpha) * k + beta) for k in range(count)))
