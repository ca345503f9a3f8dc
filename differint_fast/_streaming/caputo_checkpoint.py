"""The pickled form of a `CaputoStream`. Every release must open every version of it.

Version 1 is a dict of plain Python values. Arrays are little-endian bytes in C order. Samples and
modes have the stream's dtype, and a row each.

    version, scheme, tol, workers, shape, dtype, start, end, count, mode_count
    alpha        a float, or the float64 bytes of an order for each component
    samples      the latest 11, or all if there are fewer; the oldest comes first
    times        of those samples, as float64
    modes        as `any_steps/history.py` defines them, with a gap of 2 and blocks of 8
    scale        the modes are stored times this
    spacing, nodes, slowest, last_decay    the rule for the modes' rates
    checksum     of all other entries; see `_checksum`
"""

import zlib
from typing import Any

import numpy as np

from .._inputs.stored import damaged, require_version
from .._kernels.any_steps.history import RING, Rates
from .._kernels.geometric import geometric_rule
from .._runtime.compiler.signatures import Array
from .caputo_state import Settings, new_stepper, settings_of
from .caputo_steps import Stepper

VERSION = 1
_COPIES = 3  # of the past at once: in the stream, as bytes, and in the pickle


def _checksum(saved: dict[str, Any]) -> int:
    checksum = 0
    for name in sorted(saved.keys() - {"checksum"}):
        value = saved[name]
        checksum = zlib.crc32(value if type(value) is bytes else repr(value).encode(), checksum)
    return checksum


def _kept_samples(count: int) -> list[int]:
    """Return the places of the samples that a later step may read, from the oldest."""
    return [sample % RING for sample in range(max(0, count + 2 - RING), count + 1)]


def _to_bytes(array: Array) -> bytes:
    return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()


def save(stepper: Stepper) -> dict[str, Any]:
    history, rates = stepper.history, stepper.history.rates
    history.require_memory_for(_COPIES * (RING + history.modes))
    kept = _kept_samples(history.count)
    saved = {
        "version": VERSION,
        **settings_of(stepper)._asdict(),
        "alpha": _to_bytes(stepper.orders) if stepper.has_orders else stepper.alpha,
        "dtype": stepper.dtype.name,
        "count": history.count,
        "samples": _to_bytes(history.rows(history.samples)[kept]),
        "times": _to_bytes(history.times[kept]),
        "modes": _to_bytes(history.rows(history.state)[: history.modes]),
        "mode_count": history.modes,
        "scale": history.scale,
        "spacing": rates.rule.spacing,
        "nodes": rates.rule.nodes,
        "slowest": rates.slowest,
        "last_decay": rates.last_decay,
    }
    return {**saved, "checksum": _checksum(saved)}


def load(saved: dict[str, Any]) -> Stepper:
    require_version("CaputoStream", saved, VERSION)
    if saved.get("checksum") != _checksum(saved):
        raise damaged("CaputoStream", "its checksum does not match")
    alpha = saved["alpha"]
    settings = Settings(**{name: saved[name] for name in Settings._fields})._replace(
        alpha=np.frombuffer(alpha, "<f8").astype(float) if type(alpha) is bytes else alpha,
        dtype=np.dtype(saved["dtype"]),
    )
    rule = geometric_rule(saved["spacing"], saved["nodes"])
    rates = Rates(rule=rule, slowest=saved["slowest"], last_decay=saved["last_decay"])
    stepper = new_stepper(settings, rates)
    history, kept, modes = stepper.history, _kept_samples(saved["count"]), saved["mode_count"]
    history.require_memory_for(_COPIES * (RING + modes))
    history.resume(saved["count"], modes, saved["scale"])
    history.times[kept] = np.frombuffer(saved["times"], "<f8")
    items = history.precision.newbyteorder("<")
    samples = np.frombuffer(saved["samples"], items).reshape(len(kept), history.size)
    history.rows(history.samples)[kept] = samples
    state = np.frombuffer(saved["modes"], items).reshape(modes, history.size)
    history.rows(history.state)[:modes] = state
    return stepper
