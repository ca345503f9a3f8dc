"""Fast and accurate numerical fractional calculus."""

from ._runtime.compiler import sources as _sources  # noqa: F401  (it must see the files first)

# isort: split
from . import differint as differint
from . import systems as systems
from . import timeseries as timeseries
from .caputo_stream import CaputoStream
from .classic._arguments import checkValues, functionCheck, isInteger, isPositiveInteger
from .classic._caputo import CaputoFromRLpoint, CaputoL1point, CaputoL2Cpoint, CaputoL2point
from .classic._coefficients import GLcoeffs, GLIinterpolat, PCcoeffs, RLcoeffs, RLmatrix
from .classic._crone import CRONE
from .classic._differintegrals import GL, GLI, RL, GLpoint, RLpoint
from .classic._solver import PCsolver
from .classic._special import Beta, Gamma, MittagLeffler, poch
from .operators import (
    Differintegral,
    caputo,
    choose_method,
    grunwald_letnikov,
    grunwald_letnikov_inverse,
    improved_grunwald_letnikov,
    riemann_liouville,
    riesz,
    variable_order,
    weyl,
)
from .solvers import solve_ensemble, solve_fde
from .special import exponential_sum, mittag_leffler
from .stream import Stream

__version__ = "0.4.0"

__all__ = [
    "CRONE",
    "GL",
    "GLI",
    "RL",
    "Beta",
    "CaputoFromRLpoint",
    "CaputoL1point",
    "CaputoL2Cpoint",
    "CaputoL2point",
    "CaputoStream",
    "Differintegral",
    "GLIinterpolat",
    "GLcoeffs",
    "GLpoint",
    "Gamma",
    "MittagLeffler",
    "PCcoeffs",
    "PCsolver",
    "RLcoeffs",
    "RLmatrix",
    "RLpoint",
    "Stream",
    "caputo",
    "checkValues",
    "choose_method",
    "exponential_sum",
    "functionCheck",
    "grunwald_letnikov",
    "grunwald_letnikov_inverse",
    "improved_grunwald_letnikov",
    "isInteger",
    "isPositiveInteger",
    "mittag_leffler",
    "poch",
    "riemann_liouville",
    "riesz",
    "solve_ensemble",
    "solve_fde",
    "variable_order",
    "weyl",
]


def __getattr__(name: str) -> object:
    """Import `differint_fast.sklearn`, and so scikit-learn, only when it is used."""
    if name != "sklearn":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return import_module(f"{__name__}.sklearn")
