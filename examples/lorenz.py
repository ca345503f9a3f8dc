"""The fractional Lorenz system, with a jitted right-hand side. Writes lorenz.png."""

import numba
import numpy as np
from matplotlib.figure import Figure

from differint_fast import solve_fde


@numba.njit
def lorenz(t: float, state: np.ndarray, sigma: float, rho: float, beta: float) -> np.ndarray:
    x, y, z = state
    return np.array([sigma * (y - x), x * (rho - z) - y, x * y - beta * z])


figure = Figure(figsize=(10, 4.5), layout="constrained")
for axes, alpha in zip(figure.subplots(1, 2, sharex=True, sharey=True), (0.9, 0.995), strict=True):
    result = solve_fde(lorenz, (0, 60), [1, 1, 1], alpha, dt=1e-3, args=(10.0, 28.0, 8 / 3))
    assert result.success, result.message
    x, y, z = result.y
    print(f"order {alpha}: {result.t.size - 1} steps, z ends at {z[-1]:.3f}")
    axes.plot(x, z, linewidth=0.5)
    axes.set(title=f"Fractional Lorenz system, order {alpha}", xlabel="x", ylabel="z")
figure.savefig("lorenz.png", dpi=90)
