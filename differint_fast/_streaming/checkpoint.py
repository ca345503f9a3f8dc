"""The pickled form of a stream. Every release must open every version of it.

A checkpoint is a dict of plain Python values. Arrays are little-endian float64 bytes, with a row
for each real series, in C order; a complex component has two rows. Samples are stored times
`sample_scale`, a power of two.

    version, alpha, dx, scheme, shape, max_steps, count, sample_scale
    degree, window, dtype   from version 2 on

A stream with a window has one array:

    recent         the samples that reach the next output, from the oldest on

Any other stream has these:

    rates          decay rate of each mode
    modes, errors  the state at the current block of 64 (see `soe/tables.py`), and its rounding
    samples        28 before the current block, then the block; those from `count` on are stale
    first_sample   the first sample, if the scheme gives it a column of its own
    pending        what the samples so far give to the 64 outputs of the current block
"""

import math
from typing import Any

import numpy as np

from .._inputs.stored import damaged, require_fields, require_version
from .._kernels.soe.stream import FIRST_SAMPLE, NODES, PENDING, SAMPLES, STATE
from .._runtime.compiler.signatures import Floats
from .settings import Settings, checked_settings

VERSION = 2
_IMPLIED_IN_VERSION_1 = {"degree": 1, "window": None, "dtype": "float64"}
COPIES = 3  # of the rows at once, in saving or loading: as an array, as bytes, and in the pickle
_PROGRESS = "count", "sample_scale"
# Another machine's `exp` may differ in the last bit; any other change of rates needs a migration.
RATE_TOLERANCE = 1e-13


def _fields(modes: int) -> dict[str, slice]:
    return {
        "samples": slice(SAMPLES, FIRST_SAMPLE),
        "first_sample": slice(FIRST_SAMPLE, FIRST_SAMPLE + 1),
        "pending": slice(PENDING, NODES),
        "modes": slice(STATE, STATE + modes),
        "errors": slice(STATE + modes, STATE + 2 * modes),
    }


def save_settings(settings: Settings) -> dict[str, Any]:
    return {"version": VERSION, **settings._asdict(), "dtype": settings.dtype.name}


def load_settings(saved: dict[str, Any]) -> Settings:
    """Refuse a checkpoint of a later version, or one whose numbers would mislead compiled code."""
    require_version("Stream", saved, VERSION)
    if saved["version"] == 1:
        saved = {**saved, **_IMPLIED_IN_VERSION_1}
    require_fields("Stream", saved, (*Settings._fields, *_PROGRESS))
    count, limit, scale = saved["count"], saved["max_steps"], saved["sample_scale"]
    if not (isinstance(count, int) and isinstance(limit, int) and 0 <= count <= limit):
        raise damaged(
            "Stream", f"its count, {count!r}, is not between 0 and its max_steps, {limit!r}"
        )
    if not (isinstance(scale, float) and math.frexp(scale)[0] == math.frexp(1)[0]):
        raise damaged("Stream", f"its sample_scale, {scale!r}, is not a power of two")
    try:
        return checked_settings(*(saved[name] for name in Settings._fields))
    except (TypeError, ValueError) as error:
        raise damaged("Stream", str(error)) from None


def save_rows(rows: Floats, rates: Floats) -> dict[str, bytes]:
    arrays = {name: rows[:, part] for name, part in _fields(rates.size).items()}
    return {
        name: array.astype("<f8").tobytes() for name, array in {**arrays, "rates": rates}.items()
    }


def save_recent(recent: Floats) -> dict[str, bytes]:
    return {"recent": recent.astype("<f8", copy=False).tobytes()}


def _load(saved: dict[str, Any], name: str, shape: tuple[int, ...]) -> Floats:
    require_fields("Stream", saved, [name])
    if not isinstance(saved[name], bytes) or len(saved[name]) != 8 * math.prod(shape):
        raise damaged("Stream", f"the size of its {name} does not match its settings")
    return np.frombuffer(saved[name], "<f8").reshape(shape)


def load_recent(saved: dict[str, Any], shape: tuple[int, int]) -> Floats:
    return _load(saved, "recent", shape)


def load_rows(saved: dict[str, Any], rows: Floats, rates: Floats) -> None:
    if not np.allclose(_load(saved, "rates", rates.shape), rates, rtol=RATE_TOLERANCE, atol=0):
        raise damaged("Stream", "its decay rates do not match its max_steps")
    for name, part in _fields(rates.size).items():
        rows[:, part] = _load(saved, name, rows[:, part].shape)
