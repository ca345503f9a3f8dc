"""The Rössler system's route to chaos as its order rises, on all cores. Writes bifurcation.png."""

import math
import os
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

from differint_fast import solve_fde

A, B, C = 0.4, 0.2, 10.0
ORDERS, SETTLED, END = np.linspace(0.868, 0.93, 240), 900, 1300


@numba.njit
def rossler(t: float, state: np.ndarray) -> np.ndarray:
    x, y, z = state
    return np.array([-y - z, x + A * y, B + z * (x - C)])


@numba.njit
def section(t: float, state: np.ndarray) -> float:
    return state[1]


section.direction = -1


def crossings(alpha: float) -> np.ndarray:
    """Return -x each time that the settled orbit passes y = 0 downwards."""
    result = solve_fde(rossler, (0, END), [1, 1, 0], alpha, events=section, t_eval=[], atol=1e-6)
    assert result.success, result.message
    return -result.y_events[0][result.t_events[0] > SETTLED, 0]


# A jitted solve releases the GIL, so plain threads use every core.
with ThreadPoolExecutor(os.cpu_count()) as pool:
    sections = list(tqdm(pool.map(crossings, ORDERS), total=ORDERS.size, unit="order"))

# The inner equilibrium is stable while its eigenvalues lie outside an angle of alpha * pi / 2.
x = (C - math.sqrt(C * C - 4 * A * B)) / 2
eigenvalues = np.linalg.eigvals([[0, -1, -1], [1, A, 0], [x / A, 0, x - C]])
critical = 2 / math.pi * abs(np.angle(eigenvalues)).min()
onset = next(
    alpha
    for alpha, values in zip(ORDERS, sections, strict=True)
    if values.size and values.max() > 1
)
print(f"oscillation starts at order {onset:.4f}; the eigenvalues say {critical:.4f}")
assert abs(onset - critical) < 0.002

figure = Figure(figsize=(9, 5), layout="constrained")
axes = figure.subplots()
axes.plot(
    np.repeat(ORDERS, [len(v) for v in sections]), np.concatenate(sections), "k.", markersize=0.7
)
axes.axvline(critical, linestyle=":", label="the equilibrium loses stability")
axes.set(title="Fractional Rössler system", xlabel="order", ylabel="-x at y = 0")
axes.legend()
figure.savefig("bifurcation.png", dpi=90)
