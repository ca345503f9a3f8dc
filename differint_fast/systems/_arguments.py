"""Checks of the arguments of `differint_fast.systems`, and its optional imports."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from .._inputs.arrays import finite_array, numeric_array
from .._inputs.kinds import is_from
from .._inputs.remedies import warn
from .._inputs.scalars import positive_number, real_number, shown
from .._runtime.compiler.signatures import Floats
from .._runtime.data.allocation import require_memory
from ._formula.terms import MOST_TERMS, Term, total

_UNEVEN = 1.5  # The longest step of an index exceeds the shortest by this if a sample is missing.
_BYTES_FOR_EACH_TIME = 128  # a step or impulse response holds up to 16 arrays like its times


def sum_of(name: str, given: Any) -> Term:
    """Return a number, or a mapping from powers to coefficients, as a sum."""
    if not isinstance(given, Mapping):
        if np.ndim(given):
            raise TypeError(
                f"{name} must be a dict from powers of s to coefficients, such as "
                f"{{1.5: 2, 0: 1}} for 2*s**1.5 + 1, or a number; got {shown(given)}"
            )
        given = {0.0: given}
    if len(given) > MOST_TERMS:
        raise ValueError(f"{name} may have at most {MOST_TERMS} terms, got {len(given)}")
    return total(
        Term(real_number(f"a coefficient of {name}", value), real_number(f"a power of {name}", key))
        for key, value in given.items()
    )


def times_of(t: Any) -> Floats:
    given = numeric_array("t", t)
    require_memory(_BYTES_FOR_EACH_TIME * given.size, "a response at {} times", given.size)
    return finite_array("t", given)


def tolerance(rtol: Any) -> float:
    if positive_number("rtol", rtol) >= 1:
        raise ValueError(f"rtol must be below 1, got {rtol}")
    return float(rtol)


def band_of(band: Any) -> tuple[float, float]:
    ends = finite_array("band", band)
    if ends.shape != (2,) or not 0 < ends[0] < ends[1]:
        raise ValueError(
            f"band must be (low, high) in rad/s, with 0 < low < high; got {shown(band)}"
        )
    return ends[0].item(), ends[1].item()


def optional_module(name: str, user: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        extra = "control" if name == "control" else "systems"
        raise ImportError(f'{user} needs {name}: pip install "differint-fast[{extra}]"') from error


def spacing_of(dx: Any) -> float:
    if np.ndim(dx):
        raise TypeError(
            f"dx must be the time between samples, got {shown(dx)}; for evenly spaced times t, "
            "pass dx=t[1] - t[0], and for any times, pass x=t"
        )
    return positive_number("dx", dx)


def warn_of_ignored_times(u: Any, axis: Any, is_default_dx: bool) -> None:
    """Warn if a pandas index holds times that the response would not follow."""
    is_down_rows = is_from("pandas", u, "DataFrame") and axis in (0, -2, "index")
    if not (is_down_rows or is_from("pandas", u, "Series")) or u.index.dtype.kind not in "fmM":
        return
    steps = abs((u.index[1:] - u.index[:-1]).to_numpy())
    if is_default_dx:
        warn(
            "The times in the index of u are ignored, and the spacing is taken as 1. Pass dx, or "
            "pass the times as x=."
        )
    elif steps.size and steps.max() > _UNEVEN * steps.min():
        warn(
            "The times in the index of u are not evenly spaced, but the response takes them to be "
            "dx apart. Pass the times as x= in place of dx."
        )


def warn_of_column(u: Any) -> None:
    if isinstance(u, np.ndarray) and u.ndim > 1 and u.shape[-1] == 1 and u.size > 1:
        warn(
            f"u has the shape {u.shape}, and time runs along its last axis, so each series has "
            "only one sample. If time runs down the rows, pass axis=0."
        )
