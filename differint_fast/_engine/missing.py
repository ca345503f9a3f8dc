"""Missing and infinite samples: finding them, naming them, and leaving the missing ones out."""

import cmath
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._inputs.remedies import warn
from .._kernels.convolution import MAX_COLUMNS
from .._kernels.packing import pack, unpack
from .._runtime.compiler.signatures import Array, Floats
from .rows import clean_groups
from .views import real_parts

Labels = Sequence[Any] | None  # of a table's columns
_MOST_NAMED = 5
_FILL_OR_OMIT = (
    'Fill them, or pass nan_policy="omit". That policy moves the later samples up to close each '
    "gap, unless you give their positions as x to caputo or riemann_liouville."
)


def has_missing(samples: Array) -> bool:
    """Say whether any sample is NaN or masked, without a copy of the data."""
    if np.ma.is_masked(samples):
        return True
    if samples.dtype.kind not in "fc" or not samples.size:
        return False
    with np.errstate(invalid="ignore"):
        return any(np.isnan(part.min()) for part in real_parts(np.asarray(samples)))


def is_surely_finite(samples: Array) -> bool:
    """Say in one pass that no sample is missing or infinite. Huge samples may give False too."""
    if np.ma.is_masked(samples):
        return False
    if samples.dtype.kind not in "fc":
        return True
    with np.errstate(all="ignore"):
        return cmath.isfinite(np.asarray(samples).sum())


def _series_with_gaps(samples: Array, axis: int) -> Array:
    with np.errstate(invalid="ignore"):
        parts = real_parts(np.asarray(samples))
        gaps = np.logical_or.reduce([np.isnan(part.min(axis)) for part in parts])
    return gaps | np.ma.getmaskarray(samples).any(axis) if np.ma.is_masked(samples) else gaps


def _series_with_infinities(samples: Array, axis: int) -> Array:
    is_visible = ~np.ma.getmaskarray(samples) if np.ma.is_masked(samples) else True
    extremes = [
        extreme.reduce(part, axis, initial=0, where=is_visible)  # These skip a NaN.
        for part in real_parts(np.asarray(samples))
        for extreme in (np.fmin, np.fmax)
    ]
    return np.logical_or.reduce(np.isinf(extremes))


def _where(
    find: Callable[[Array, int], Array], name: str, samples: Array, axis: int, labels: Labels
) -> str | None:
    """Name the columns, or the first series, that `find` picks. Return None if it picks none."""
    if labels is not None:
        axis = 0
    is_picked = find(samples, axis)
    if not is_picked.any():
        return None
    if labels is not None and len(labels) == 1:
        return f"column {labels[0]!r}"
    if labels is not None and np.size(is_picked) == len(labels):
        found = np.flatnonzero(is_picked)
        names = ", ".join(repr(labels[i]) for i in found[:_MOST_NAMED].tolist())
        if found.size > _MOST_NAMED:
            names += f" and {found.size - _MOST_NAMED} more"
        return f"columns {names}" if found.size > 1 else f"column {names}"
    if samples.ndim == 1:
        return name
    index = [str(i) for i in np.argwhere(is_picked)[0]]
    index.insert(axis, ":")
    others = int(np.count_nonzero(is_picked)) - 1
    first = f"{name}[{', '.join(index)}]"
    return f"{first} and {others} more series" if others > 0 else first


def refuse_missing(name: str, samples: Array, axis: int, labels: Labels = None) -> Array:
    """Return the samples if none is missing."""
    if has_missing(samples):
        where = _where(_series_with_gaps, name, samples, axis, labels)
        raise ValueError(
            f"{name} must have no missing samples with nan_policy='raise', but there are some in "
            f"{where}. {_FILL_OR_OMIT}"
        )
    return samples


def ends_finite(result: Array, axis: int) -> bool:
    """Say whether each series ends in a finite value. With full memory, its samples are finite."""
    if not result.size:
        return True
    if result.ndim == 1:
        return cmath.isfinite(result.item(-1))
    return bool(np.isfinite(result[(slice(None),) * axis + (-1,)]).all())


def sample_warnings(
    name: str, samples: Array, axis: int, labels: Labels, nan_policy: str | None, can_omit: bool
) -> list[str]:
    """Return the warnings of missing and infinite samples that the policy does not provide for."""
    messages = []
    is_optional = can_omit and nan_policy is None
    accept = ' To accept the result, pass nan_policy="propagate".' if is_optional else ""
    if nan_policy is None and (where := _where(_series_with_gaps, name, samples, axis, labels)):
        cure = _FILL_OR_OMIT if can_omit else "Fill them first."
        messages.append(
            f"Missing samples in {where} make every output that depends on them NaN. {cure}{accept}"
        )
    if where := _where(_series_with_infinities, name, samples, axis, labels):
        messages.append(
            f"Infinite samples in {where} make every output that depends on them infinite or NaN. "
            f"Replace them with finite values first.{accept}"
        )
    return messages


def _passes(check: Callable[[int], None], count: int) -> bool:
    try:
        check(count)
    except ValueError:
        return False
    return True


def run_omitting(
    run_packed: Callable[[Floats, Array, Array], Floats],
    check: Callable[[int], None],
    source: Array,
    target: Array,
    axis: int,
    shared: bool,
) -> None:
    """Write `run_packed(rows, counts, block)` to the places of the samples that are there.

    A row holds the `counts` samples of a series of the 3-d `block`, then zeros. A series whose
    count does not pass the `check` is NaN throughout.
    """
    too_short = 0
    refused = [n for n in range(1, MAX_COLUMNS) if not _passes(check, n)]
    for block, outputs in clean_groups(source, target, axis, shared):
        if block.dtype.kind == "c":
            block = np.where(np.isnan(block), block.dtype.type(complex(np.nan, np.nan)), block)
        for part, result in zip(real_parts(block), real_parts(outputs), strict=True):
            rows = np.zeros((part.shape[0] * part.shape[1], part.shape[2]))
            counts = np.zeros(len(rows), np.int64)
            pack[part.itemsize, 8](part, rows, counts)
            with np.errstate(all="ignore"):
                rows = np.ascontiguousarray(run_packed(rows, counts, part))
            is_short = np.isin(counts, refused)
            rows[is_short] = np.nan
            unpack[part.itemsize, 8](part, rows, result, np.zeros_like(counts))
        too_short += int(is_short.sum())
    if too_short:
        warn(f"{too_short} series have too few samples left for this scheme, so they are NaN.")
