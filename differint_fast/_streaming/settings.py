"""The arguments of a `Stream`: their checks, and their place in its header."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._engine.dispatch import has_modes
from .._inputs.orders import prefer_whole, rounding_of
from .._inputs.scalars import integer, one_of, optional_count, positive_number, real_number, shown
from .._runtime.compiler.signatures import Floats
from .._schemes.base import Scheme
from .._schemes.caputo import CausalCaputo
from .._schemes.names import SCHEMES, optional_degree, require_option, scheme_named
from .header import ALPHA, DEGREE, DTYPE, DX, HEADER, LIMIT, MOST_STEPS, SCHEME, SIZE, WINDOW

_NAMES = "grunwald_letnikov", "riemann_liouville", "caputo"  # A header stores the index.
_DTYPES = np.dtype(float), np.dtype(complex)
_ORDER_BOUND = 2  # The sum of exponentials serves only orders of a smaller magnitude.
_USUAL_STEPS = 10**9  # The number of modes grows with the limit, so the default is not MOST_STEPS.


class Settings(NamedTuple):
    alpha: float
    dx: float
    scheme: str
    shape: tuple[int, ...]
    max_steps: int
    degree: int
    window: int | None
    dtype: np.dtype[Any]

    @property
    def size(self) -> int:
        """The number of real series."""
        return math.prod(self.shape) * (2 if self.dtype.kind == "c" else 1)

    def make_scheme(self) -> Scheme:
        return _scheme_for(self.scheme, self.alpha, self.degree, self.window)


def _chain_remedy(scheme: str, alpha: float) -> str:
    """Return how to reach a high order. Only Grünwald-Letnikov sums compose exactly."""
    count = abs(alpha) // _ORDER_BOUND + 1
    chain = (
        f"chain {count:g} streams of order {alpha / count} with scheme='grunwald_letnikov', and "
        "push the outputs of each into the next"
    )
    if scheme != "caputo" or alpha < 0:
        return chain
    degree = prefer_whole(math.ceil, alpha) - 1
    taylor = f"their Taylor polynomial of degree {degree} at t = 0"
    return f"{chain}. For the Caputo derivative, first subtract from the samples {taylor}"


def _scheme_for(name: str, alpha: float, degree: int, window: int | None) -> Scheme:
    if window is None and not has_modes(alpha):
        allowed = "above 0 and at most 1" if name == "caputo" else "between -2 and 2, exclusive,"
        condition = " without a window" if "window" in SCHEMES[name].options else ""
        raise ValueError(
            f"alpha must be {allowed} for a Stream with the {name} scheme{condition}, got {alpha}; "
            f"{_chain_remedy(name, alpha)}"
        )
    return CausalCaputo(alpha) if name == "caputo" else scheme_named(name, alpha, degree)


def _require_options(scheme: str, degree: int, window: int | None) -> None:
    """Refuse the options that only the Grünwald-Letnikov scheme has."""
    if window is not None:
        require_option(scheme, "window")
    if degree != 1 and scheme != "grunwald_letnikov":
        raise ValueError(
            f"degree must be 1 for a Stream with the {scheme} scheme, got {degree}, since a higher "
            "degree needs later samples; use scheme='grunwald_letnikov' with degree=2, or a "
            "CaputoStream"
        )


def _dtype(given: Any) -> np.dtype[Any]:
    try:
        dtype = np.dtype(given)
    except (TypeError, ValueError):
        raise TypeError(f"dtype must be float or complex, got {shown(given)}") from None
    if dtype not in _DTYPES:
        raise ValueError(
            f"dtype must be float or complex, got {dtype}; a Stream computes in double precision, "
            "and converts other samples itself"
        )
    return _DTYPES[_DTYPES.index(dtype)]  # without any metadata


def checked_settings(
    alpha: Any,
    dx: Any,
    scheme: Any,
    shape: Any,
    max_steps: Any,
    degree: Any,
    window: Any,
    dtype: Any,
) -> Settings:
    order = real_number("alpha", alpha)
    scheme = one_of("scheme", scheme, _NAMES)
    degree, window = optional_degree(degree), optional_count("window", window)
    degree = 1 if degree is None else degree
    _require_options(scheme, degree, window)
    if max_steps is None:
        max_steps = MOST_STEPS if window else _USUAL_STEPS
    sizes = shape if isinstance(shape, Sequence) or np.ndim(shape) else (shape,)
    return Settings(
        alpha=prefer_whole(
            lambda each: _scheme_for(scheme, each, degree, window).alpha, order, rounding_of(alpha)
        ),
        dx=positive_number("dx", dx),
        scheme=scheme,
        shape=tuple(integer("shape", size, 0) for size in sizes),
        max_steps=min(integer("max_steps", max_steps, 1), MOST_STEPS),
        degree=degree,
        window=window and min(window, MOST_STEPS),
        dtype=_dtype(dtype),
    )


def write_settings(settings: Settings, header: Floats) -> None:
    header[ALPHA], header[DX] = settings.alpha, settings.dx
    header[SCHEME] = _NAMES.index(settings.scheme)
    header[SIZE], header[LIMIT] = settings.size, settings.max_steps
    header[DEGREE], header[WINDOW] = settings.degree, settings.window or 0
    header[DTYPE] = _DTYPES.index(settings.dtype)


def read_settings(buffer: Floats, shape: tuple[int, ...]) -> Settings:
    header = buffer[:HEADER].tolist()
    return Settings(
        alpha=header[ALPHA],
        dx=header[DX],
        scheme=_NAMES[int(header[SCHEME])],
        shape=shape,
        max_steps=int(header[LIMIT]),
        degree=int(header[DEGREE]),
        window=int(header[WINDOW]) or None,
        dtype=_DTYPES[int(header[DTYPE])],
    )
