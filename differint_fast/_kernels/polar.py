"""Products and sums of complex powers in polar form, at many points. Lanes hold different points.

A value is `2**octaves * exp(log + 1j * phase)`. The octaves are exact, so a size far beyond the
range of floats costs no digits. A fourth field is the relative rounding error, in units of epsilon.
"""

import math
import sys
from typing import NamedTuple

from .._runtime.compiler.jit import inline, kernel
from .._runtime.compiler.signatures import Buffer, Integers, Matrix, Table
from .._simd.codegen import LANES
from .._simd.elementary import angle, cos_and_sin, exp_and_expm1, nearest_whole, octaves_and_log
from .._simd.vector import Vector, absolute, fma, load, splat, store, where_less

FIELDS = 4
ZERO_OCTAVES = -(2.0**40)  # stands for the logarithm of zero
# The columns of a term. The exponents follow, one for each base.
MANTISSA, OCTAVES, DELAY, EXPONENTS = range(4)
_SHORT = 2.0**24  # A multiple of its inverse times a number of octaves is exact.
_LN2, _EPSILON = math.log(2), sys.float_info.epsilon


class Workspace(NamedTuple):
    """The number of points is a multiple of LANES."""

    values: Buffer  # for each row, field and point
    real: Table  # of s, which only delays read
    imag: Table


@inline
def _term(terms: Matrix, k: int, bases: Integers, work: Workspace, at: int) -> tuple[Vector, ...]:
    """Return a term without the mantissa of its coefficient."""
    points, delay = work.real.size, terms[k, DELAY]
    octaves, log, phase, error = splat(terms[k, OCTAVES]), splat(0.0), splat(0.0), splat(1.0)
    for base in range(bases.size):
        exponent, start = terms[k, EXPONENTS + base], bases[base] * FIELDS * points + at
        if exponent:
            short, its_octaves = round(exponent * _SHORT) / _SHORT, load(work.values, start)
            octaves = fma(its_octaves, short, octaves)
            log = fma(its_octaves, (exponent - short) * _LN2, log)
            log = fma(load(work.values, start + points), exponent, log)
            phase = fma(load(work.values, start + 2 * points), exponent, phase)
            error = fma(load(work.values, start + 3 * points), abs(exponent), error)
    if delay:
        decay, lag = load(work.real, at) * delay, load(work.imag, at) * delay
        log, phase, error = log - decay, phase - lag, error + absolute(decay) + absolute(lag)
    return octaves, log, phase, error


@inline
def _put(work: Workspace, row: int, at: int, value: tuple[Vector, ...]) -> None:
    for field in range(FIELDS):
        store(work.values, (row * FIELDS + field) * work.real.size + at, value[field])


@inline
def _sum(terms: Matrix, bases: Integers, work: Workspace, at: int) -> tuple[Vector, ...]:
    top = splat(-math.inf)
    for k in range(terms.shape[0]):
        octaves, log, _, _ = _term(terms, k, bases, work, at)
        size = fma(log, 1 / _LN2, octaves)
        top = where_less(size, top, top, size)
    top = nearest_whole(top)
    real = imag = magnitude = spread = splat(0.0)
    for k in range(terms.shape[0]):
        octaves, log, phase, error = _term(terms, k, bases, work, at)
        size = exp_and_expm1(fma(octaves - top, _LN2, log))[0] * terms[k, MANTISSA]
        cos, sin = cos_and_sin(phase * (1 / math.tau))
        real, imag = fma(size, cos, real), fma(size, sin, imag)
        magnitude, spread = magnitude + absolute(size), fma(absolute(size), error, spread)
    square, noise = fma(real, real, imag * imag), magnitude * magnitude * _EPSILON**2
    octaves, log = octaves_and_log(where_less(square, noise, noise, square))
    error = spread * exp_and_expm1(fma(octaves, _LN2, log) * -0.5)[0]
    octaves = where_less(square, noise, ZERO_OCTAVES, fma(octaves, 0.5, top))
    return octaves, log * 0.5, angle(real, imag), error


@kernel
def evaluate(terms: Matrix, bases: Integers, work: Workspace, row: int, is_sum: bool) -> None:
    """Put the sum of the terms into a row, or put each term into a row from that row on.

    `bases` holds the row of each base. A sum that cancels to rounding counts as zero.
    """
    for at in range(0, work.real.size, LANES):
        if is_sum:
            _put(work, row, at, _sum(terms, bases, work, at))
        else:
            for k in range(terms.shape[0]):
                _put(work, row + k, at, _term(terms, k, bases, work, at))
