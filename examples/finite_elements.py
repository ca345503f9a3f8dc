"""Subdiffusion by finite elements, at second order in time. Writes finite_elements.png.

The equation is mass @ D^alpha u = -stiffness @ u, in an L-shaped room with cold walls. The solution
starts like t^alpha, so the steps are graded. Each eigenvector of the two matrices decays as a
Mittag-Leffler function, which gives the solution with no error in time.
"""

import numpy as np
import scipy.linalg
import skfem
from matplotlib.figure import Figure
from scipy.sparse.linalg import spsolve
from skfem.models import poisson

from differint_fast import CaputoStream, mittag_leffler

ALPHA, DIFFUSIVITY = 0.6, 0.1
STEPS = np.array([16, 32, 64, 128, 256])
RATES = {"l1": 2 - ALPHA, "alikhanov": 2.0}  # Each needs a grading of rate / alpha or more.

mesh = skfem.MeshTri.init_lshaped().refined(3)
basis = skfem.Basis(mesh, skfem.ElementTriP1())
inner = basis.complement_dofs(basis.get_dofs())
mass = poisson.mass.assemble(basis)[inner][:, inner]
stiffness = DIFFUSIVITY * poisson.laplace.assemble(basis)[inner][:, inner]
x, y = basis.doflocs[:, inner]
start = np.exp(-8 * ((x + 0.4) ** 2 + (y + 0.4) ** 2)) * (1 - x**2) * (1 - y**2)

eigenvalues, vectors = scipy.linalg.eigh(stiffness.toarray(), mass.toarray())
coordinates = vectors.T @ mass @ start


def exact(t: float) -> np.ndarray:
    return vectors @ (coordinates * mittag_leffler(-eigenvalues * t**ALPHA, ALPHA))


def largest_error(scheme: str, steps: int) -> float:
    """Step to t = 1, and return the largest error on the way, in the L2 norm."""
    derivative = CaputoStream(ALPHA, (0, 1), start, scheme=scheme)
    # Alikhanov's scheme takes the equation before the step's end, where u is a mean of two values.
    old_share = ALPHA / 2 if scheme == "alikhanov" else 0.0
    u, errors = start, []
    for t in np.linspace(0, 1, steps + 1)[1:] ** (RATES[scheme] / ALPHA):
        weight, memory = derivative.split(t)
        matrix = weight * mass + (1 - old_share) * stiffness
        u = spsolve(matrix, -mass @ memory - old_share * stiffness @ u)
        derivative.push(t, u)
        error = u - exact(t)
        errors.append(np.sqrt(error @ mass @ error))
    return max(errors)


figure = Figure(figsize=(10, 4), layout="constrained")
room, convergence = figure.subplots(1, 2)
for scheme, expected in RATES.items():
    errors = np.array([largest_error(scheme, steps) for steps in STEPS])
    rates = np.log2(errors[:-1] / errors[1:])
    print(f"{scheme}\nsteps    error  rate")
    for steps, error, rate in zip(STEPS, errors, ["", *rates.round(2)], strict=True):
        print(f"{steps:5}  {error:.1e}  {rate}")
    assert abs(rates[-1] - expected) < 0.15
    convergence.loglog(STEPS, errors, "o-", label=f"{scheme}: rate {rates[-1]:.2f}")
convergence.set(title="Error on graded steps", xlabel="steps", ylabel="largest error")
convergence.set_xticks(STEPS, labels=STEPS)
convergence.minorticks_off()
convergence.legend()

field = basis.zeros()
field[inner] = exact(1.0)
figure.colorbar(room.tripcolor(*mesh.p, mesh.t.T, field, shading="gouraud"))
room.set(title=f"Order {ALPHA}, at t = 1", aspect="equal")
figure.savefig("finite_elements.png", dpi=90)
