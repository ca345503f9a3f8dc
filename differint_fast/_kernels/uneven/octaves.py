"""Modes for an uneven grid, for -1 < alpha < 1, in a time that runs from 0 to 1.

Their rates double every CHAINS modes. A doubling is called an octave, and modes that are whole
octaves apart form a chain. What a step does to a mode follows from what it does to the mode an
octave below, in a few multiplications and with no exponential.

An integral's state takes the samples. A derivative's takes their differences, so that nothing
cancels next to a tiny step.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._runtime.compiler.jit import inline
from ..._runtime.compiler.signatures import Floats, Table
from ..._simd.elementary import Exponent, polynomial, split_exponent
from ..._simd.vector import Vector, fma
from ..geometric import add_slower_modes, geometric_rule
from ..modes import reciprocal_gamma

CHAINS = 3
FULL_DECAY = 40.0  # expm1(-z) is exactly -1 from here
SLOWEST = 2.0**-7  # the least rate above zero; short Taylor series are enough for it
SPARE_OCTAVES = 16  # of amplitudes, so that kernels can round the number of modes up
RATES = tuple(SLOWEST * 2 ** (chain / CHAINS) for chain in range(CHAINS))
UNIT_RATE_MODE = 1 + 7 * CHAINS  # the mode of rate 1; that of rate 0 comes first
_MEAN_TERMS = tuple((-1) ** n / math.factorial(n + 1) for n in range(6, -1, -1))
_MOMENT_TERMS = tuple((-1) ** n / math.factorial(n) / (n + 2) for n in range(6, -1, -1))
NODES = 7  # that stand for all slower modes: rate 0, and the first of each lowest octave
RULE = geometric_rule(math.log(2) / CHAINS, NODES, node_step=CHAINS)


class Grid(NamedTuple):
    """The positions, and all that depends on them and the order alone."""

    x: Table
    per_span: float
    amplitudes: Table
    alpha: float
    exponent: Exponent  # -alpha
    last_factor: float  # of the power of the last step
    level_factor: float  # of the power of the time elapsed, for the first sample
    scale: float  # of every output


class Effect(NamedTuple):
    """What steps of z = rate * step do to a mode, each in a lane."""

    decay: Vector  # expm1(-z)
    mean: Vector  # the integral of exp(-z * s), over s from 0 to 1
    moment: Vector  # the integral of s * exp(-z * s)


@inline
def slow_effect(z: Vector) -> Effect:
    """Return the effect on the slowest mode of a chain, from Taylor series."""
    mean = polynomial(_MEAN_TERMS, z)
    return Effect(0.0 - z * mean, mean, polynomial(_MOMENT_TERMS, z))


@inline
def doubled(effect: Effect) -> Effect:
    """Return the effect of the same steps on the mode of twice the rate."""
    decay, mean, moment = effect
    quarter_sum = fma(decay, 0.25, 0.5)  # of 1 and exp(-z)
    half_mean = quarter_sum * mean
    return Effect(
        fma(decay, decay, decay + decay),
        half_mean + half_mean,
        fma(quarter_sum, moment, fma(mean, -0.25, half_mean)),
    )


@inline
def octaves_for(step: float) -> int:
    """Return how many octaves of modes outlive a step."""
    return math.floor(math.log2(FULL_DECAY / SLOWEST / step)) + 1


def grid_of(x: Floats, least_step: float, alpha: float, has_level: bool) -> Grid:
    span = float(x[-1] - x[0])
    power = alpha if alpha > 0 else 1 + alpha
    factor = reciprocal_gamma(1 - alpha if alpha > 0 else -alpha)
    count = CHAINS * (octaves_for.py_func(least_step / span) + SPARE_OCTAVES)
    rates = np.multiply.outer(np.ldexp(1.0, np.arange(count // CHAINS)), RATES).ravel()
    amplitudes = np.append(0, rates**power * (RULE.spacing * factor * reciprocal_gamma(power)))
    amplitudes[0] = add_slower_modes.run(RULE, power, amplitudes[1:])
    factors = reciprocal_gamma(2 - alpha), factor if has_level else 0.0
    return Grid(
        x, 1 / span, amplitudes, alpha, split_exponent.py_func(-alpha), *factors, span**-alpha
    )
