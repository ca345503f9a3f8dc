"""The past of every component: a row for each recent sample, and a row for each mode.

The recent samples are summed directly. Once GAP + BLOCK intervals have gathered, the oldest BLOCK
are folded into the modes. A mode holds the integral of exp(-rate * age) against the slope of the
samples, and no amplitude, so the order is free to change at any time.

Every later time lies at least GAP intervals from the folded past, so only the modes that outlast
those intervals are kept. When steps shrink, faster modes start from zero, since the older past has
already died out in them. Rates are in units of one over the span, and mode 0 has the rate zero.
"""

import math
from functools import lru_cache

import numpy as np

from ..._runtime.compiler.jit import inline
from ..._runtime.compiler.signatures import Array, Buffer, Table
from ..._runtime.data.allocation import CACHE_LINE, aligned_zeros, require_memory
from ..._runtime.data.records import Record, record
from ..._runtime.limits import allowed_memory
from ..._simd.codegen import LANES
from ..geometric import END_SHARE, GeometricRule, geometric_rule, spacing_and_last_decay

# A longer gap saves modes, and a longer block saves folds, but each adds rows to every sum.
GAP = 2
BLOCK = 8
RING = GAP + BLOCK + 2  # rows of samples, reused in turn; a parabola may need one before the rest
# Room is reserved for gaps down to this share of the span, so that most runs never allocate.
_USUAL_LEAST_GAP = 1e-8
_SPARE_MODES = 8  # added at each growth, so that growth is rare
# The slower modes' interpolation errs by at most this, times the product of the nodes' rates and
# the slowest rate, over the factorial of the number of nodes. It was measured over all orders.
_INTERPOLATION_ERROR = 0.035


@record
class Rates(Record):
    rule: GeometricRule
    slowest: float
    last_decay: float  # the rate times the distance, beyond which a mode is left out


@lru_cache(maxsize=16)
def rates_for(tol: float) -> Rates:
    """Return modes that give x**-alpha to this relative error, for x <= 1 and alpha <= 1."""
    spacing, last_decay = spacing_and_last_decay(1.0, tol)
    nodes = 2 + math.ceil(-math.log10(tol) / 2)  # More nodes would save less than a mode each.
    node_product = math.exp(spacing * sum(range(nodes - 1)))
    error_at_one = _INTERPOLATION_ERROR * node_product / math.factorial(nodes)
    return Rates(
        rule=geometric_rule(spacing, nodes),
        slowest=(END_SHARE * tol / error_at_one) ** (1 / nodes),
        last_decay=last_decay,
    )


@inline
def modes_beyond(rates: Rates, distance: float) -> int:
    """Return how many modes outlast a distance, given as a share of the span."""
    last = math.log(rates.last_decay / (rates.slowest * distance)) / rates.rule.spacing
    return max(rates.rule.nodes, int(last) + 2)


@record
class History(Record):
    rates: Rates
    start: float
    span: float
    size: int  # the real numbers in a sample
    stride: int  # from one row to the next
    count: int  # the steps taken so far
    modes: int  # how many are in use
    scale: float  # The modes are stored times this; see `folding.py`.
    times: Buffer  # of sample number k, at k % RING
    # The rows hold numbers of the stream's precision.
    samples: Buffer
    state: Buffer
    # For each mode that there is room for.
    capacity: int
    mode_rates: Table
    fold_weights: Buffer  # scratch for a fold: a row for each interval, and a row of decays
    mode_weights: Buffer  # scratch for a reading: the modes' decays, times any shared amplitudes

    precision: np.dtype[np.floating]

    def rows(self, memory: Array) -> Array:
        """Return `samples` or `state` as a matrix, without its padding."""
        return memory.view(self.precision).reshape(-1, self.stride)[:, : self.size]

    def require_memory_for(self, rows: int) -> None:
        needed = rows * self.stride * self.precision.itemsize
        require_memory(needed, "the past of a CaputoStream of {} numbers", self.size)

    def resume(self, count: int, modes: int, scale: float) -> None:
        """Set the counts of a new history, whose times and rows the caller then writes."""
        if modes > self.capacity:
            self.make_room(modes)
        self.count, self.modes, self.scale = count, modes, scale

    def make_room(self, modes: int) -> None:
        """Enlarge the state, so that it holds this many modes."""
        capacity = math.ceil((modes + _SPARE_MODES) / LANES) * LANES
        row = self.samples.size // RING
        self.require_memory_for(RING + self.modes + capacity)
        state = aligned_zeros(row * capacity)
        state[: row * self.modes] = self.state[: row * self.modes]
        self.state = state
        exponents = self.rates.rule.spacing * np.arange(-1.0, capacity - 1)
        self.mode_rates = self.rates.slowest * np.exp(exponents) * (exponents >= 0)
        self.fold_weights, self.mode_weights = np.zeros(capacity * (RING + 1)), np.zeros(capacity)
        self.capacity = capacity  # last, so that an interrupt leaves a history that is whole


def new_history(
    rates: Rates, start: float, end: float, size: int, precision: np.dtype[np.floating]
) -> History:
    """Return a history whose first sample is zero."""
    # An odd number of cache lines spreads the rows over the cache's sets.
    row_bytes = (math.ceil(size * precision.itemsize / CACHE_LINE) | 1) * CACHE_LINE
    require_memory(RING * row_bytes, "a CaputoStream of {} numbers", size)
    nothing = np.zeros(0)
    history = History(
        rates=rates,
        start=start,
        span=end - start,
        size=size,
        scale=1.0,
        stride=row_bytes // precision.itemsize,
        times=np.full(RING, start),
        samples=aligned_zeros(RING * row_bytes // 8),
        state=nothing,
        mode_rates=nothing,
        fold_weights=nothing,
        mode_weights=nothing,
        precision=precision,
    )
    usual = modes_beyond.py_func(rates, _USUAL_LEAST_GAP)
    if 2 * (RING + usual) * row_bytes < allowed_memory():  # Otherwise each fold asks for its own.
        history.make_room(usual - _SPARE_MODES)
    return history


@inline
def folded_steps(count: int) -> int:
    """Return how many of the first `count` intervals are in the modes."""
    return max(0, count - GAP) // BLOCK * BLOCK


@inline
def time_of(history: History, sample: int) -> float:
    return history.times[sample % RING]


@inline
def row_of(history: History, sample: int) -> int:
    return sample % RING * history.stride
