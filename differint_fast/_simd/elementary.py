"""Elementary functions of vectors. LLVM would call the scalar library for each lane."""

import math
from typing import Any, NamedTuple

from llvmlite import ir
from numba.extending import intrinsic

from .._runtime.compiler.jit import inline
from .._runtime.compiler.signatures import Floats
from .codegen import DOUBLE, INDEX, LANES, Emitter, emitting
from .vector import Vector, absolute, fma, splat, vector, where_less

_BITS = ir.VectorType(INDEX, LANES)
_ROUNDER = 1.5 * 2.0**52  # adding it leaves an integer in the low bits
_MANTISSA_BITS = 52  # of a double
_BIAS = 1023  # of a double's exponent
_LARGEST_DECAY = 100.0  # exp(-100) is well clear of subnormal numbers
_HIGH_BITS = 30  # after the point; so few that the product with any double's exponent is exact
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # n * high is exact
_EXP_TERMS = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_ODD_EXP_TERMS, _EVEN_EXP_TERMS = _EXP_TERMS[:-2:2], _EXP_TERMS[1:-2:2]  # from the square on
SMALL_EXPONENT = math.log(2) / 2  # Up to here, those terms reach rounding.
_LARGEST_EXPONENT = 709.2  # 1023 octaves, the range of `_two_to`
_LOG_TERMS = tuple(2 / math.log(2) / n for n in range(21, 0, -2))
_ARCTANGENT_TERMS = tuple((-1) ** (n // 2) / n for n in range(41, 0, -2))  # up to tan(pi / 8)
# The series of sin(pi * x) / x and of cos(pi * x), in x**2. Both reach rounding up to x = 1/2.
_SINE_TERMS, _COSINE_TERMS = (
    tuple((-1) ** (n // 2) * math.pi**n / math.factorial(n) for n in range(last, -1, -2))
    for last in (21, 22)
)


def _each(value: int) -> Any:
    return ir.Constant(_BITS, [value] * LANES)


@intrinsic
def _two_to(_: Any, rounded: Any) -> Any:
    """Return 2**n, given n + _ROUNDER, for -1023 (which gives 0) <= n <= 1024 (infinity)."""

    def body(emit: Emitter, rounded: Any) -> Any:
        biased = emit.builder.add(emit.builder.bitcast(rounded, _BITS), _each(_BIAS))
        return emit.builder.bitcast(emit.builder.shl(biased, _each(_MANTISSA_BITS)), emit.vector)

    return emitting(vector, (rounded,), body)


@intrinsic
def _exponent(_: Any, positive: Any) -> Any:
    """Return floor(log2(x)) for normal numbers."""

    def body(emit: Emitter, positive: Any) -> Any:
        biased = emit.builder.lshr(emit.builder.bitcast(positive, _BITS), _each(_MANTISSA_BITS))
        # An integer in the mantissa of 2**52 gives the float 2**52 plus that integer.
        two_to_52 = _each((_BIAS + _MANTISSA_BITS) << _MANTISSA_BITS)
        shifted = emit.builder.bitcast(emit.builder.or_(biased, two_to_52), emit.vector)
        return emit.builder.fsub(shifted, emit.splat(DOUBLE(2.0**_MANTISSA_BITS + _BIAS)))

    return emitting(vector, (positive,), body)


@intrinsic
def nearest_whole(_: Any, value: Any) -> Any:
    return emitting(vector, (value,), lambda emit, lanes: emit.call("rint", lanes))


@inline
def polynomial(terms: Floats | tuple[float, ...], x: Vector) -> Vector:
    """Evaluate a polynomial whose highest power comes first."""
    total = splat(terms[0])
    for n in range(1, len(terms)):
        total = fma(total, x, terms[n])
    return total


@inline
def _scaled_exp(small: Vector, whole: Vector) -> Vector:
    """Return exp(small) * 2**whole, for |small| <= ln(2)/2."""
    # Clamp to the range of `_two_to`. Vectors have no min or max, and a NaN passes through these.
    whole = where_less(1024.0, whole, 1024.0, whole)
    whole = where_less(whole, -1023.0, -1023.0, whole)
    return polynomial(_EXP_TERMS, small) * _two_to(whole + _ROUNDER)


@inline
def decayed(z: Vector) -> Vector:
    """Return exp(-z) for z >= 0, but no less than exp(-_LARGEST_DECAY)."""
    z = where_less(z, _LARGEST_DECAY, z, _LARGEST_DECAY)
    whole = fma(z, -1 / math.log(2), _ROUNDER) - _ROUNDER
    return _scaled_exp(fma(whole, -_LN2_LOW, fma(whole, -_LN2_HIGH, 0.0 - z)), whole)


@inline
def small_expm1(x: Vector) -> Vector:
    """Return exp(x) - 1, for |x| <= SMALL_EXPONENT."""
    square = x * x
    # Two polynomials in the square take half as long as one, since they run side by side.
    higher = fma(polynomial(_ODD_EXP_TERMS, square), x, polynomial(_EVEN_EXP_TERMS, square))
    return fma(higher, square, x)


@inline
def exp_and_expm1(x: Vector) -> tuple[Vector, Vector]:
    """Return exp(x) and exp(x) - 1, each to rounding. A result below 1e-308 is zero."""
    x = where_less(x, -_LARGEST_EXPONENT, -_LARGEST_EXPONENT, x)
    x = where_less(_LARGEST_EXPONENT, x, _LARGEST_EXPONENT, x)
    rounded = fma(x, 1 / math.log(2), _ROUNDER)
    whole = rounded - _ROUNDER
    excess = small_expm1(fma(whole, -_LN2_LOW, fma(whole, -_LN2_HIGH, x)))
    scale = _two_to(rounded)
    return fma(excess, scale, scale), fma(excess, scale, scale - 1.0)


class Exponent(NamedTuple):
    """high + low, where `high` is short enough to multiply exactly."""

    high: float
    low: float


@inline
def split_exponent(exponent: float) -> Exponent:
    high = round(exponent * 2**_HIGH_BITS) / 2**_HIGH_BITS
    return Exponent(high, exponent - high)


@inline
def _octaves_and_log2(x: Vector) -> tuple[Vector, Vector]:
    octaves = _exponent(x * math.sqrt(2.0))
    mantissa = x * _two_to(_ROUNDER - octaves)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return octaves, ratio * polynomial(_LOG_TERMS, ratio * ratio)


@inline
def octaves_and_log(x: Vector) -> tuple[Vector, Vector]:
    """Return a whole n and a small y, so that a normal x > 0 is 2**n * exp(y)."""
    octaves, log2 = _octaves_and_log2(x)
    return octaves, log2 * math.log(2.0)


@inline
def power(x: Vector, exponent: Exponent) -> Vector:
    """Return x**exponent for normal x > 0."""
    high, low = exponent
    octave, log2 = _octaves_and_log2(x)
    fraction = fma(log2, high + low, octave * low)
    whole = (fma(octave, high, fraction) + _ROUNDER) - _ROUNDER
    return _scaled_exp(((octave * high - whole) + fraction) * math.log(2.0), whole)


@inline
def cos_and_sin(turns: Vector) -> tuple[Vector, Vector]:
    """Return the cosine and the sine of 2 * pi * turns, by doubling half of the angle."""
    x = turns - nearest_whole(turns)
    sin, cos = x * polynomial(_SINE_TERMS, x * x), polynomial(_COSINE_TERMS, x * x)
    return (cos - sin) * (cos + sin), 2.0 * sin * cos


@inline
def angle(real: Vector, imag: Vector) -> Vector:
    """Return the phase of real + 1j * imag, from -pi to pi. The phase of zero is 0."""
    x, y = absolute(real), absolute(imag)
    small, large = where_less(y, x, y, x), where_less(y, x, x, y)
    limit = large * math.tan(math.pi / 8)  # From here on, the angle is measured from the diagonal.
    below = where_less(limit, small, small + large, where_less(0.0, large, large, 1.0))
    tangent = where_less(limit, small, small - large, small) / below
    start = where_less(limit, small, math.pi / 4, 0.0)
    result = fma(tangent, polynomial(_ARCTANGENT_TERMS, tangent * tangent), start)
    result = where_less(x, y, math.pi / 2 - result, result)
    result = where_less(real, 0.0, math.pi - result, result)
    return where_less(imag, 0.0, 0.0 - result, result)
