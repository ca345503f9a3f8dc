"""Modes whose rates grow geometrically, for distances whose range is not known in advance.

    x**-power = integral of rate**power * exp(-rate * x) / Gamma(power) over log(rate)

The trapezoidal rule for that integral has evenly spaced logarithms of rates. Faster modes can be
added at any time, as distances shrink. The infinitely many modes below the slowest rate are
interpolated, as a polynomial in the rate, from rate zero and from a few modes, called nodes.
"""

import math

import numpy as np

from .._runtime.compiler.jit import inline, kernel
from .._runtime.compiler.signatures import Buffer, Floats, Table
from .._runtime.data.borrowed import on_stack
from .._runtime.data.records import Record, record
from .._simd.codegen import LANES
from .._simd.places import Rows
from .._simd.tile import WIDE_VECTORS, Factors, Into, Plain, sum_narrow_tiles, sum_wide_rows
from .._simd.vector import fma, load, splat, store

WIDEST_RANGE = 1e250  # of the longest distance over the shortest; the rates must fit in a float
MOST_NODES = 10  # enough for an error below rounding; arrays on the stack have room for so many
# The shares of a tolerance. The spacing errs at all distances, but the fast modes that are left out
# err only at the shortest, and the slow modes only at the longest. A quarter is left for rounding.
_SPACING_SHARE, END_SHARE = 0.5, 0.25
MOST_POWERS = 128  # in one call of `share_slower_modes`
_NODES_ROOM, _MOMENTS_ROOM = MOST_NODES * LANES, MOST_NODES * MOST_POWERS
_WIDE = WIDE_VECTORS * LANES
_NEWTON_STEPS = 8  # enough for the two equations below, whose sides are nearly linear


@record
class GeometricRule(Record):
    spacing: float  # of the logarithms of the rates
    nodes: int  # how many, with rate zero
    node_step: int  # the modes from one node to the next
    growths: Table  # expm1(degree * spacing), for each degree of the polynomial
    lagrange: Table  # each node's Lagrange polynomial in rate / slowest rate, from degree 0 up


def geometric_rule(spacing: float, nodes: int, node_step: int = 1) -> GeometricRule:
    """Return the rule whose nodes are rate zero, and every `node_step`-th mode from the slowest."""
    if nodes > MOST_NODES:
        raise ValueError(f"a rule has at most {MOST_NODES} nodes, got {nodes}")
    rates = np.append(0, np.exp(spacing * node_step * np.arange(nodes - 1)))
    lagrange = [
        np.poly(others)[::-1] / np.prod(rate - others)
        for rate in rates
        for others in [rates[rates != rate]]
    ]
    growths = np.expm1(spacing * np.arange(nodes))
    return GeometricRule(
        spacing=spacing,
        nodes=nodes,
        node_step=node_step,
        growths=growths,
        lagrange=np.ravel(lagrange),
    )


def spacing_and_last_decay(power: float, tol: float) -> tuple[float, float]:
    """Return the spacing, and the rate * x from which modes may be left out, for this tolerance."""
    spacing = _spacing_for(power, _SPACING_SHARE * tol)
    return spacing, _last_decay_for(power, spacing, END_SHARE * tol)


def _spacing_for(power: float, tol: float) -> float:
    """Return the spacing at which the rule's relative error is `tol`.

    The error is 2 * |Gamma(power + i * w)| / Gamma(power), with w = 2 * pi / spacing.
    """
    frequency = power - math.log(tol)
    for _ in range(_NEWTON_STEPS):
        z = complex(power, frequency)
        log_gamma = (z - 0.5) * np.log(z) - z + math.log(2 * math.pi) / 2 + 1 / (12 * z)  # Stirling
        frequency += (log_gamma.real - math.lgamma(power) - math.log(tol / 2)) / np.angle(z)
    return float(2 * math.pi / frequency)


def _last_decay_for(power: float, spacing: float, tol: float) -> float:
    """Return the rate * x from which modes, all together, are less than `tol` of x**-power."""
    decay = 2 * power - math.log(tol)
    for _ in range(_NEWTON_STEPS):
        log_mode = power * math.log(decay) - decay - math.lgamma(power) + math.log(spacing)
        # Each later mode is smaller by this factor at least.
        ratio = math.exp(power * spacing - decay * math.expm1(spacing))
        decay += (log_mode - math.log(tol * (1 - ratio))) / (1 - power / decay)
    return decay


@inline
def share_slower_modes(
    rule: GeometricRule, excesses: Floats, slowest: Floats, shares: Floats, rows: Rows, width: int
) -> None:
    """Store each node's share of the amplitudes below the slowest rate, for `width` powers.

    `slowest` holds the amplitudes at that rate, and `excesses` holds expm1(power * spacing).
    """
    moments, nodes = on_stack(_MOMENTS_ROOM, 0.0), rule.nodes
    for degree in range(nodes):
        for i in range(0, width, LANES):
            # The sum of amplitude * (rate / slowest rate)**degree over them is a geometric series.
            excess = load(excesses, i)
            moment = load(slowest, i) / fma(rule.growths[degree], excess + 1.0, excess)
            store(moments, degree * MOST_POWERS + i, moment)
    done = 0
    while done < width:
        into = Into(shares, Rows(rows.offset + done, rows.stride))
        factors = Factors(rule.lagrange, Rows(0, nodes), moments, Rows(done, MOST_POWERS))
        if width - done >= _WIDE:  # This takes a tenth off a step with an order for each component.
            sum_wide_rows(into, nodes, (Plain(factors, 0, nodes),))
            done += _WIDE
        else:
            sum_narrow_tiles(into, nodes, (Plain(factors, 0, nodes),))
            done += LANES


@kernel
def add_slower_modes(rule: GeometricRule, power: float, amplitudes: Buffer) -> float:
    """Add their shares to amplitudes that start at the slowest rate. Return rate zero's share."""
    shares, excess, slowest = on_stack(_NODES_ROOM, 0.0), on_stack(LANES, 0.0), on_stack(LANES, 0.0)
    store(excess, 0, splat(math.expm1(power * rule.spacing)))
    store(slowest, 0, splat(amplitudes[0]))
    share_slower_modes(rule, excess, slowest, shares, Rows(0, LANES), LANES)
    for node in range(1, rule.nodes):
        amplitudes[(node - 1) * rule.node_step] += shares[node * LANES]
    return shares[0]
