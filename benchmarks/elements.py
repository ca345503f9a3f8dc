"""The fractional heat equation by linear finite elements, on about 1000 unknowns."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import skfem
from skfem.models import poisson

import differint_fast as df

ALPHA = 0.7


def assemble(dimensions: int) -> tuple[Any, Any, Any]:
    """Return the mass, the stiffness and an initial state, with zero on the boundary."""
    if dimensions == 1:
        basis = skfem.Basis(skfem.MeshLine(np.linspace(0, 1, 1002)), skfem.ElementLineP1())
    else:
        side = np.linspace(0, 1, 34)
        basis = skfem.Basis(skfem.MeshTri.init_tensor(side, side), skfem.ElementTriP1())
    inner = basis.complement_dofs(basis.get_dofs())
    mass, stiffness = (f.assemble(basis)[inner][:, inner] for f in (poisson.mass, poisson.laplace))
    x = basis.doflocs[:, inner]
    return mass, stiffness, (4 * x * (1 - x)).prod(axis=0)


def lumped(mass: Any, stiffness: Any) -> Any:
    """Return the stiffness, divided by the row sums of the mass."""
    return scipy.sparse.diags_array(1 / (mass @ np.ones(mass.shape[0]))) @ stiffness


def solve(mass: Any, stiffness: Any, y0: Any) -> Any:
    jac = -stiffness
    return df.solve_fde(lambda t, y: jac @ y, (0, 1), y0, ALPHA, jac=jac, mass=mass, t_eval=[1])


def exact(mass: Any, stiffness: Any, y0: Any) -> Any:
    rates, modes = scipy.linalg.eigh(stiffness.toarray(), mass.toarray())
    return modes @ (df.mittag_leffler(-rates, ALPHA) * (modes.T @ (mass @ y0)))
