"""The array API: differintegrals of sampled data along any axis."""

from ._arrays import (
    caputo,
    choose_method,
    grunwald_letnikov,
    grunwald_letnikov_inverse,
    improved_grunwald_letnikov,
    riemann_liouville,
)
from ._differintegral import Differintegral
from ._two_sided import riesz, weyl
from ._variable_order import variable_order

__all__ = [
    "Differintegral",
    "caputo",
    "choose_method",
    "grunwald_letnikov",
    "grunwald_letnikov_inverse",
    "improved_grunwald_letnikov",
    "riemann_liouville",
    "riesz",
    "variable_order",
    "weyl",
]

for _name in __all__:
    globals()[_name].__module__ = __name__  # pickles hold this path
