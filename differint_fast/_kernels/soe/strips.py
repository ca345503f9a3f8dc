"""The sum of exponentials one sample at a time, with a series in each vector lane.

A strip is WIDTH neighbouring series. Each of its rows holds one number of every series, such as
the samples of one time. The sums are those of `stream.py`, in the same order, but made at three
rates, so that most steps read little memory:

- Each step adds the samples of the current group of GROUP steps to the next output.
- Once in a group, the last 8, 16 or 32 samples are added to as many outputs: see `look_ahead`.
- Once in a block, the oldest samples are folded into the modes, and the next block is opened.

The row in which a sample will be stored holds, until then, the partial sum of its output.

`tables.py` defines blocks, the gap, nodes and the field, and `steps.py` defines gains. In the
functions here, `column` is the place of a series in its strip.
"""

from typing import NamedTuple

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer, Floats, Integers, Table
from ..._runtime.data.borrowed import on_stack
from ..._simd.codegen import LANES
from ..._simd.movers import prefetch_items
from ..._simd.places import Rows
from ..._simd.tile import (
    VECTORS,
    WIDE_VECTORS,
    Existing,
    Factors,
    Into,
    Listed,
    Transposed,
    sum_tiles,
    sum_wide_rows,
)
from ..._simd.vector import absolute, add_scaled, clear, fma, load, splat, store, where_less
from ..modes import LEVEL, REFERENCE_MODE
from .steps import FAST_MODES, FLUSH_EVERY, NEGLIGIBLE
from .tables import (
    ABSORB,
    BLOCK,
    COLUMNS_AT,
    COMPRESS,
    DECAY,
    EMIT,
    ENTRY,
    EXPAND,
    FEED,
    GAP,
    NEAR,
    PER_MODE,
    RANK,
)

WIDTH = 64
GROUP = 8
RING = 96  # rows of samples, reused in turn: a block and its gap, rounded up to whole groups
PAGE = GROUP * WIDTH  # a strip's rows for one group lie together
# A strip's nodes and modes lie in panels, each as wide as a register tile.
PANEL = VECTORS * LANES
MOST_MODES = 192  # for 2**53 samples, which is the most that a stream or a solver takes
SLAB = RANK * PANEL  # A panel's state is stored in slabs of RANK rows, which lie far apart.
_STATE_ROOM = 2 * MOST_MODES * PANEL
_GAINS_ROOM = MOST_MODES * PANEL
_PARTIAL_SUMS_ROOM = LANES * LANES


class Strip(NamedTuple):
    """Where a strip's numbers lie in `memory`, and the convolution that the strip follows."""

    memory: Buffer
    ring: Integers  # the offset of sample number `k % RING`, for k up to twice RING
    tables: Table
    modes: int
    reach: int  # without modes: the number of weights
    boundary: int  # how many first samples have weights of their own: 0 or 1
    kept_blocks: int  # how many first blocks are kept as nodes; see `read_state`
    slab_stride: int
    # The rest are offsets in `memory`.
    samples: int  # the ring of recent samples and partial sums
    first_sample: int  # if it has weights of its own
    state: int  # the first slab of the modes, which the rounding errors of the slow modes follow


@inline
def slow_modes(modes: int) -> int:
    """Return how many of the modes carry their rounding errors."""
    return modes - FAST_MODES if modes > FAST_MODES else modes


@inline
def _slab(strip: Strip, column: int, number: int) -> int:
    return strip.state + number * strip.slab_stride + column * RANK


@inline
def _copy_slab(source: Floats, target: Floats) -> None:
    for at in range(0, SLAB, LANES):
        store(target, at, load(source, at))


@inline
def _slab_count(strip: Strip) -> int:
    return (strip.modes + slow_modes(strip.modes)) // RANK


@routine
def _multiply(out: Buffer, tables: Table, a: Rows, b: Table, height: int, depth: int) -> None:
    """Set `height` rows of a panel to the product of a transposed table and another panel."""
    factors = Factors(tables, a, b, Rows(0, PANEL))
    sum_tiles(Into(out, Rows(0, PANEL)), height, (Transposed(factors, 0, depth),))


@inline
def _compress(strip: Strip, column: int, block: int, nodes: Floats) -> None:
    """Condense a panel's oldest BLOCK samples onto their nodes."""
    offsets = strip.ring[(block * BLOCK - GAP) % RING :]
    samples = Rows(strip.samples + column, 0)
    factors = Factors(strip.tables, Rows(COMPRESS, RANK), strip.memory, samples)
    oldest = GAP if block == 0 else 0
    sum_tiles(Into(nodes, Rows(0, PANEL)), RANK, (Listed(factors, oldest, BLOCK, offsets, PAGE),))


@inline
def _feed_level(state: Floats, gains: Floats, feed: Floats, modes: int) -> None:
    """Add the modes' share to the running sum, in the order of `carry` and `lane_sum`."""
    partial = on_stack(_PARTIAL_SUMS_ROOM, 0.0)
    for at in range(0, PANEL, LANES):
        for lane in range(LANES):
            total = splat(0.0)
            for q in range(lane, modes, LANES):
                total = fma(load(state, q * PANEL + at), feed[q], total)
            store(partial, lane * LANES, total)
        half = LANES * LANES // 2
        while half >= LANES:
            for i in range(0, half, LANES):
                store(partial, i, load(partial, i) + load(partial, i + half))
            half //= 2
        level = LEVEL * PANEL + at
        store(gains, level, load(gains, level) + load(partial, 0))


@inline
def _carry(state: Floats, gains: Floats, tables: Floats, modes: int, block: int) -> None:
    """Take a panel's modes through a block, as `carry` does for one series."""
    slow = slow_modes(modes)
    errors = modes * PANEL
    feed = tables[PER_MODE + FEED * modes :]
    if feed[REFERENCE_MODE] != 0.0:
        _feed_level(state, gains, feed, modes)
    for q in range(modes):
        decay = tables[PER_MODE + DECAY * modes + q]
        for at in range(q * PANEL, (q + 1) * PANEL, LANES):
            old = load(state, at)
            if q < slow:
                change = fma(decay, old, load(gains, at) + load(state, errors + at))
                new = old + change
                store(state, errors + at, change - (new - old))
            else:
                new = old + fma(decay, old, load(gains, at))
            store(state, at, new)
    if block % FLUSH_EVERY == 0:
        for lane in range(0, PANEL, LANES):
            floor = NEGLIGIBLE * absolute(load(state, REFERENCE_MODE * PANEL + lane))
            for at in range(lane, (modes + slow) * PANEL, PANEL):
                value = load(state, at)
                store(state, at, where_less(absolute(value), floor, 0.0, value))


@routine
def _absorb(strip: Strip, column: int, block: int, nodes: Table, state: Buffer) -> None:
    """Take a panel's state through a block whose samples are condensed onto these nodes."""
    tables, modes = strip.tables, strip.modes
    gains = on_stack(_GAINS_ROOM, 0.0)
    _multiply(gains, tables, Rows(PER_MODE + ABSORB * modes, modes), nodes, modes, RANK)
    if strip.boundary and block == 0:
        for q in range(modes):
            amplitude = tables[PER_MODE + ENTRY * modes + q]
            if amplitude != 0.0:
                first = strip.first_sample + column
                add_scaled(gains, q * PANEL, strip.memory, first, amplitude, PANEL)
    _carry(state, gains, tables, modes, block)


@routine
def read_state(strip: Strip, column: int, blocks: int, state: Buffer) -> None:
    """Find a panel's state after this many blocks.

    The state takes most of a strip's memory. So each of the first blocks only fills one slab with
    its nodes, from which the state is computed again. A short run never touches the other slabs.
    """
    if blocks <= strip.kept_blocks:
        clear(state, 0, _slab_count(strip) * SLAB)
        for block in range(blocks):
            _absorb(strip, column, block, strip.memory[_slab(strip, column, block) :], state)
    else:
        for number in range(_slab_count(strip)):
            _copy_slab(strip.memory[_slab(strip, column, number) :], state[number * SLAB :])


@inline
def write_state(strip: Strip, column: int, state: Floats) -> None:
    for number in range(_slab_count(strip)):
        _copy_slab(state[number * SLAB :], strip.memory[_slab(strip, column, number) :])


@inline
def _row_of(strip: Strip, number: int) -> int:
    return strip.samples + strip.ring[number % RING]


@inline
def _prefetch_next_strip(strip: Strip, column: int, number: int) -> None:
    """Start loading one panel's share of the next strip's page that begins at row `number`."""
    prefetch_items(strip.memory, _row_of(strip, number) + PAGE + column * GROUP, PANEL * GROUP)


@routine
def open_block(strip: Strip, column: int, start: int, state: Table) -> None:
    """Start a panel's partial sums for the block from `start` on, from its state and the gap."""
    memory, tables, modes = strip.memory, strip.tables, strip.modes
    fields = on_stack(SLAB, 0.0)
    _multiply(fields, tables, Rows(PER_MODE + EMIT * modes, RANK), state, RANK, modes)
    offsets = strip.ring[(start - GAP) % RING :]
    samples = Rows(strip.samples + column, 0)
    for position in range(0, BLOCK, GROUP):
        _prefetch_next_strip(strip, column, start + position)
        far = Factors(tables, Rows(EXPAND + position, BLOCK), fields, Rows(0, PANEL))
        # Each later sample has the weight before, hence the stride of -1.
        gap = Factors(tables, Rows(NEAR + GAP + position, -1), memory, samples)
        sums = Into(memory, Rows(_row_of(strip, start + position) + column, WIDTH))
        sum_tiles(sums, GROUP, (Transposed(far, 0, RANK), Listed(gap, 0, GAP, offsets, PAGE)))


@routine
def fold_strip(strip: Strip, block: int) -> None:
    """Close a full block, and open the next."""
    nodes = on_stack(SLAB, 0.0)
    state = on_stack(_STATE_ROOM, 0.0)
    for column in range(0, WIDTH, PANEL):
        _compress(strip, column, block, nodes)
        read_state(strip, column, block, state)
        _absorb(strip, column, block, nodes, state)
        if block < strip.kept_blocks:
            _copy_slab(nodes, strip.memory[_slab(strip, column, block) :])
        else:
            write_state(strip, column, state)
        open_block(strip, column, (block + 1) * BLOCK, state)


@inline
def _start_sums(strip: Strip, start: int, stop: int) -> None:
    """Start the partial sums of outputs that have no field, with the first sample's share."""
    for number in range(max(start, strip.boundary), stop):
        row = _row_of(strip, number)
        clear(strip.memory, row, WIDTH)
        if strip.boundary and number < BLOCK:
            weight = strip.tables[COLUMNS_AT + number]
            if weight != 0.0:  # A zero weight must not let a NaN through.
                add_scaled(strip.memory, row, strip.memory, strip.first_sample, weight, WIDTH)


@routine
def look_ahead(strip: Strip, start: int) -> None:
    """Complete the partial sums of the group from `start` on, within an open block.

    The span is the largest power of two that divides the position in the block. That many samples
    before `start` are added to that many outputs from there on. Every output thus gets each
    earlier group of its block once, the oldest first.
    """
    if strip.modes == 0 or start == 0:
        _start_sums(strip, start, start + GROUP)
        return
    memory, position = strip.memory, start % BLOCK
    span = position & -position
    if span == start:
        _start_sums(strip, start, start + span)
    offsets = strip.ring[(start - span) % RING :]
    for column in range(0, WIDTH, PANEL):
        samples = Rows(strip.samples + column, 0)
        for ahead in range(0, span, GROUP):
            _prefetch_next_strip(strip, column, start + ahead)
            _prefetch_next_strip(strip, column, start - span + ahead)
            near = Factors(strip.tables, Rows(NEAR + span + ahead, -1), memory, samples)
            sums = Rows(_row_of(strip, start + ahead) + column, WIDTH)
            terms = Existing(memory, sums, True), Listed(near, 0, span, offsets, 0)
            sum_tiles(Into(memory, sums), GROUP, terms)


@inline
def find_upcoming(strip: Strip, count: int, upcoming: Floats) -> None:
    """Write what the first `count` samples give to the next output."""
    memory = strip.memory
    # Without modes, all of the few weights are applied here.
    lags = count % GROUP if strip.modes else min(count, strip.reach - 1)
    offsets = strip.ring[(count - lags) % RING :]
    prefetch_items(memory, _row_of(strip, count) + PAGE, WIDTH)
    for column in range(0, WIDTH, WIDE_VECTORS * LANES):
        pending = Rows(_row_of(strip, count) + column, 0)
        samples = Rows(strip.samples + column, 0)
        recent = Factors(strip.tables, Rows(NEAR + lags, -1), memory, samples)
        terms = Existing(memory, pending, True), Listed(recent, 0, lags, offsets, PAGE)
        sum_wide_rows(Into(upcoming, Rows(column, 0)), 1, terms)


@inline
def place_of_sample(strip: Strip, count: int) -> int:
    if count < strip.boundary:
        return strip.first_sample
    return _row_of(strip, count)


@inline
def finish_step(strip: Strip, count: int, upcoming: Floats) -> None:
    """Prepare the next output, once sample number `count` is in its place."""
    taken = count + 1
    if taken % BLOCK == 0 and strip.modes > 0:
        fold_strip(strip, count // BLOCK)
    elif taken % GROUP == 0:
        look_ahead(strip, taken)
    elif count < strip.boundary:
        look_ahead(strip, 0)
    find_upcoming(strip, taken, upcoming)
