"""The modes that hardly change within a chunk, and so need not be taken through its steps.

A chunk has modes of its own: those of `octaves.py`, for a span as short as the chunk. They are the
grid's modes without the lowest octaves. What the chunk adds to a slower mode is interpolated from
its own slowest modes. What the earlier past gives through slow modes is a polynomial in time.

`modes` holds a vector for each of the grid's modes, with a chunk in each lane.
"""

import math

from ..._runtime.compiler.jit import inline
from ..._runtime.compiler.signatures import Floats
from ..._runtime.data.borrowed import on_stack
from ..._simd.codegen import LANES
from ..._simd.vector import Vector, clear, fma, load, splat, store
from .octaves import CHAINS, NODES, RATES, RULE, SLOWEST

_LAGRANGE = RULE.lagrange.reshape(NODES, NODES).copy()
_NODE_ROOM = NODES * LANES
TAYLOR_TERMS = 12  # The fastest node's rate times a chunk is below 1/4, so these reach rounding.


@inline
def slow_octaves(longest_chunk: float) -> int:
    """Return how many of the lowest octaves a chunk of this duration can leave out."""
    return max(0, -math.frexp(longest_chunk)[1])


@inline
def _node_mode(node: int, octaves: int) -> int:
    return 0 if node == 0 else 1 + CHAINS * (octaves + node - 1)


@inline
def interpolate_gains(modes: Floats, octaves: int) -> None:
    """Fill in what each chunk adds to the modes of the lowest octaves."""
    terms = on_stack(_NODE_ROOM, 0.0)  # of a polynomial in the rate
    for degree in range(NODES):
        term = splat(0.0)
        for node in range(NODES):
            term = fma(
                _LAGRANGE[node, degree], load(modes, _node_mode(node, octaves) * LANES), term
            )
        store(terms, degree * LANES, term)
    for chain in range(CHAINS):
        rate = RATES[chain] / SLOWEST  # over that of the first node
        for octave in range(octaves - 1, -1, -1):
            rate /= 2
            gain = splat(0.0)
            for degree in range(NODES - 1, -1, -1):
                gain = fma(gain, rate, load(terms, degree * LANES))
            store(modes, (1 + CHAINS * octave + chain) * LANES, gain)


@inline
def take_slow_states(modes: Floats, octaves: int, amplitudes: Floats, terms: Floats) -> None:
    """Move the modes up to the fastest node into a Taylor series in the chunk's own time."""
    clear(terms, 0, TAYLOR_TERMS * LANES)
    store(terms, 0, amplitudes[0] * load(modes, 0))
    last = _node_mode(NODES - 1, octaves)
    for mode in range(1, last + 1):
        octave, chain = divmod(mode - 1, CHAINS)
        rate = math.ldexp(RATES[chain], octave - octaves)
        term = amplitudes[mode] * load(modes, mode * LANES)
        for degree in range(TAYLOR_TERMS):
            store(terms, degree * LANES, load(terms, degree * LANES) + term)
            term = term * (rate * (-1 / (degree + 1)))
    clear(modes, 0, (last + 1) * LANES)


@inline
def slow_part(terms: Floats, elapsed: Vector) -> Vector:
    """Evaluate the series of `take_slow_states`."""
    total = splat(0.0)
    for degree in range(TAYLOR_TERMS - 1, -1, -1):
        total = fma(total, elapsed, load(terms, degree * LANES))
    return total
