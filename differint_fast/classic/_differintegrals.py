"""The paper's differintegrals: GL, GLI and RL, on a grid or at its last point."""

from functools import partial
from typing import Any

from .._engine.point import last_value
from .._runtime.compiler.signatures import Array
from .._schemes.base import Scheme
from .._schemes.grunwald_letnikov import GrunwaldLetnikov
from .._schemes.improved_grunwald_letnikov import ImprovedGrunwaldLetnikov
from .._schemes.riemann_liouville import RiemannLiouville
from ._arguments import DEFAULT_POINTS, Function, with_order
from ._errors import ArgumentError, checked
from ._grid import Grid, at_every_point, at_last_point, grid_of


def scheme_of(kind: type[Scheme], alpha: Any) -> Scheme:
    """Return a scheme for an order that it accepts."""

    def build(order: float) -> Scheme:
        if kind is RiemannLiouville and order >= 2:  # Straight lines have no curvature.
            raise ArgumentError(f"alpha must be below 2 for RL, got {alpha}; GL takes any order")
        return checked(kind, order)

    return with_order(build, alpha)


def _last(scheme: Scheme, grid: Grid, *arguments: Any) -> Any:
    """Single precision stays, as in differint, unless one of the arguments is a NumPy double."""
    value = at_last_point(partial(last_value, scheme), scheme.alpha, grid, is_caputo=False)
    if grid.is_single and not any(getattr(given, "itemsize", 0) == 8 for given in arguments):
        return value.astype("F" if value.dtype.kind == "c" else "f")
    return value


def GL(
    alpha: float,
    f_name: Function,
    domain_start: float = 0.0,
    domain_end: float = 1.0,
    num_points: int = DEFAULT_POINTS,
) -> Array:
    """Return the Grünwald-Letnikov derivative or integral at every point of an even grid.

    Parameters
    ----------
    alpha : float
        The order. A positive order gives a derivative, and a negative order gives an integral.
    f_name : callable or array_like
        A function of one float, or evenly spaced samples of it across the domain. For a matrix of
        samples, or a function that returns vectors, each column is a separate series.
    domain_start : float
        One end of the domain. The operator starts at the lower of the two ends.
    domain_end : float
        The other end.
    num_points : int
        The number of points at which a function is sampled. Leave it out if you pass samples.

    Examples
    --------
    >>> print(f"{GL(0.5, lambda x: x**0.5, 0, 1, 120)[-1]:.6f}")  # sqrt(pi)/2 = 0.886227
    0.886272
    """
    scheme = scheme_of(GrunwaldLetnikov, alpha)
    return at_every_point(scheme, grid_of(f_name, domain_start, domain_end, num_points))


def GLpoint(
    alpha: float,
    f_name: Function,
    domain_start: float = 0.0,
    domain_end: float = 1.0,
    num_points: int = DEFAULT_POINTS,
) -> Any:
    """Return the last value of `GL`, without computing the others."""
    scheme = scheme_of(GrunwaldLetnikov, alpha)
    return _last(
        scheme,
        grid_of(f_name, domain_start, domain_end, num_points),
        alpha,
        domain_start,
        domain_end,
    )


def GLI(
    alpha: float,
    f_name: Function,
    domain_start: float = 0.0,
    domain_end: float = 1.0,
    num_points: int = DEFAULT_POINTS,
) -> Array:
    """Return `improved_grunwald_letnikov` at every grid point, with the arguments of `GL`."""
    scheme = scheme_of(ImprovedGrunwaldLetnikov, alpha)
    return at_every_point(scheme, grid_of(f_name, domain_start, domain_end, num_points))


def RL(
    alpha: float,
    f_name: Function,
    domain_start: float = 0.0,
    domain_end: float = 1.0,
    num_points: int = DEFAULT_POINTS,
) -> Array:
    """Return `riemann_liouville` at every grid point, with the arguments of `GL` and alpha < 2."""
    scheme = scheme_of(RiemannLiouville, alpha)
    return at_every_point(scheme, grid_of(f_name, domain_start, domain_end, num_points))


def RLpoint(
    alpha: float,
    f_name: Function,
    domain_start: float = 0.0,
    domain_end: float = 1.0,
    num_points: int = DEFAULT_POINTS,
) -> Any:
    """Return the last value of `RL`, without computing the others.

    Examples
    --------
    >>> print(f"{RLpoint(0.5, lambda x: x):.9f}")  # 2/sqrt(pi)
    1.128379167
    """
    scheme = scheme_of(RiemannLiouville, alpha)
    return _last(
        scheme,
        grid_of(f_name, domain_start, domain_end, num_points),
        alpha,
        domain_start,
        domain_end,
    )
