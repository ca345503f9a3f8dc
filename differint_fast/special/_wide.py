"""Complex numbers of any precision, on `decimal`, for results that doubles cannot reach.

`np.longdouble` is no help: on Windows and Apple silicon it is a double.
"""

import decimal
import math
from contextlib import AbstractContextManager
from decimal import Decimal
from fractions import Fraction
from functools import cache, lru_cache

ZERO, HALF, ONE = Decimal(0), Decimal("0.5"), Decimal(1)
EXACT = 2200  # digits that hold any sum of doubles, or its product with a count
_LARGEST_EXPONENT = Decimal(10**17)  # its exponential is still a Decimal


def precision(digits: int) -> AbstractContextManager[decimal.Context]:
    """Work to this many digits, whatever the user has set for `decimal`."""
    limits = decimal.MIN_EMIN, decimal.MAX_EMAX
    return decimal.localcontext(decimal.Context(digits, decimal.ROUND_HALF_EVEN, *limits, traps=[]))


class Wide:
    """A complex number. Arithmetic rounds to the current `precision`."""

    __slots__ = ("imag", "real")

    def __init__(self, real: Decimal, imag: Decimal = ZERO) -> None:
        self.real, self.imag = real, imag

    @classmethod
    def of(cls, number: complex) -> "Wide":
        return cls(Decimal.from_float(number.real), Decimal.from_float(number.imag))

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))

    def __add__(self, other: "Wide") -> "Wide":
        return Wide(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Wide") -> "Wide":
        return Wide(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Wide") -> "Wide":
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return Wide(a * c - b * d, a * d + b * c)

    def __abs__(self) -> Decimal:
        """Return the sum of the parts' sizes, which is all that error bounds need."""
        return abs(self.real) + abs(self.imag)

    def times(self, factor: Decimal | int) -> "Wide":
        return Wide(self.real * factor, self.imag * factor)

    def inverse(self) -> "Wide":
        square = self.real * self.real + self.imag * self.imag
        return Wide(self.real / square, -self.imag / square)

    @property
    def is_pole(self) -> bool:
        """Say whether Gamma has a pole here."""
        return not self.imag and self.real <= 0 and self.real == self.real.to_integral_value()


def _arctangent(x: Decimal) -> Decimal:
    for _ in range(3):
        x /= 1 + (1 + x * x).sqrt()
    total = power = x
    square = -x * x
    n = 1
    while True:
        power *= square
        n += 2
        previous = total
        total += power / n
        if total == previous:
            return 8 * total


@lru_cache(maxsize=256)
def _pi(digits: int) -> Decimal:
    with precision(digits + 3):
        return 4 * _arctangent(ONE)


def pi() -> Decimal:
    return _pi(decimal.getcontext().prec)


def _even_and_odd(x: Decimal, sign: int) -> tuple[Decimal, Decimal]:
    """Return cos and sin of a small x, or with a sign of 1, cosh and sinh."""
    even = odd = term = ONE
    square = sign * x * x
    n = 0
    while ONE + term != ONE:
        n += 2
        term *= square / ((n - 1) * n)
        even += term
        odd += term / (n + 1)
    return even, odd * x


def exp(z: Wide) -> Wide:
    if z.real < -_LARGEST_EXPONENT:  # Any floor but zero would make a series' terms grow again.
        return Wide(ZERO)
    size = min(z.real, _LARGEST_EXPONENT).exp()
    if not z.imag:
        return Wide(size)
    turn = 2 * pi()
    return Wide(*_even_and_odd(z.imag - turn * (z.imag / turn).to_integral_value(), -1)).times(size)


def log(z: Wide) -> Wide:
    if not z.imag:
        return Wide(abs(z.real).ln(), pi() if z.real < 0 else ZERO)
    size = (z.real * z.real + z.imag * z.imag).sqrt()
    half = z.imag / (size + z.real) if z.real > 0 else (size - z.real) / z.imag
    return Wide(size.ln(), 2 * _arctangent(half))


def _log_sine(z: Wide) -> Wide:
    """Return a logarithm of sin(pi z), accurate next to the zeros and far from the real axis."""
    nearest = z.real.to_integral_value()
    x, y = pi() * (z.real - nearest), pi() * z.imag
    half_turns = Wide(ZERO, pi() * (int(nearest) % 2))
    if abs(y) > 2 * decimal.getcontext().prec:
        return Wide(abs(y) - Decimal(2).ln(), (pi() / 2 - x) * ONE.copy_sign(y)) + half_turns
    cos, sin = _even_and_odd(x, -1)
    cosh, sinh = _even_and_odd(y, 1)
    return log(Wide(sin * cosh, cos * sinh)) + half_turns


@cache
def _bernoulli(n: int) -> Fraction:
    """Return the Bernoulli number of index 2n."""
    earlier = sum(math.comb(2 * n + 1, 2 * k) * _bernoulli(k) for k in range(1, n))
    return (Fraction(2 * n - 1, 2) - earlier) / (2 * n + 1)


@lru_cache(maxsize=64)
def _stirling_terms(digits: int) -> tuple[Decimal, list[Decimal]]:
    """Return log(2 pi)/2, and enough of Stirling's series for abs(z) >= 0.75 * digits."""
    terms = [_bernoulli(n) / (2 * n * (2 * n - 1)) for n in range(1, digits // 2 + 1)]
    with precision(digits + 5):
        return (2 * pi()).ln() / 2, [Decimal(t.numerator) / t.denominator for t in terms[::-1]]


def log_gamma(z: Wide, digits: int) -> Wide:
    """Return a logarithm of Gamma(z), on any branch, to `digits` decimal places."""
    with precision(digits + 6 + max(0, z.real.adjusted(), z.imag.adjusted())):
        if z.real < 0:
            return Wide(pi().ln()) - _log_sine(z) - log_gamma(Wide(ONE) - z, digits)
        shift = Wide(ONE)
        while 4 * max(z.real, abs(z.imag)) < 3 * digits:
            shift = shift * z
            z = Wide(z.real + 1, z.imag)
        constant, terms = _stirling_terms(digits)
        inverse = z.inverse()
        series = Wide(ZERO)
        square = inverse * inverse
        for term in terms:
            series = series * square + Wide(term)
        return (z - Wide(HALF)) * log(z) - z + Wide(constant) + series * inverse - log(shift)
