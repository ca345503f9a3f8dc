"""The names by which a user chooses a scheme, and the options that each scheme takes."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._inputs.scalars import integer
from .base import Scheme
from .caputo import Caputo
from .grunwald_letnikov import GrunwaldLetnikov
from .improved_grunwald_letnikov import ImprovedGrunwaldLetnikov
from .riemann_liouville import RiemannLiouville
from .riesz import HalfRiesz


class NamedScheme(NamedTuple):
    kind: Callable[..., Scheme]
    options: tuple[str, ...]  # of the arguments that only some schemes take


SCHEMES = {
    "grunwald_letnikov": NamedScheme(GrunwaldLetnikov, ("degree", "window", "side", "shift")),
    "improved_grunwald_letnikov": NamedScheme(ImprovedGrunwaldLetnikov, ("side",)),
    "riemann_liouville": NamedScheme(RiemannLiouville, ("degree", "side")),
    "caputo": NamedScheme(Caputo, ("degree", "side")),
    "riesz": NamedScheme(HalfRiesz, ()),
}


def scheme_named(name: str, alpha: float, degree: int | None) -> Scheme:
    kind = SCHEMES[name].kind
    return kind(alpha) if degree is None else kind(alpha, degree)


def optional_degree(degree: Any) -> int | None:
    """Return an integer, whose range the scheme checks, or None for the scheme's default."""
    return None if degree is None else integer("degree", degree)


def require_option(name: str, option: str) -> None:
    """Refuse an option that the named scheme does not take."""
    if option not in SCHEMES[name].options:
        owners = (repr(owner) for owner, each in SCHEMES.items() if option in each.options)
        raise ValueError(
            f"{option} belongs to scheme={' or '.join(owners)}, got it with {name!r}; leave it out"
        )
