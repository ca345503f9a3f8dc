"""Time-fractional Allen-Cahn with adaptive steps, some rejected. Writes allen_cahn.png.

The equation is D^alpha u = width^2 * laplacian(u) + u - u^3, on a periodic square. Each step is
solved with a parabola. The distance from the solution with a line estimates the step's error.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.fft import fftfreq, irfft2, rfft2, rfftfreq

from differint_fast import CaputoStream

ALPHA, POINTS, WIDTH = 0.7, 64, 0.015
SNAPSHOTS = 5.0, 20.0, 200.0
SHIFT = 1.0  # Moving this multiple of u to the implicit side makes the iteration contract.

waves = 2 * np.pi * POINTS * np.hypot(fftfreq(POINTS)[:, None], rfftfreq(POINTS))
diffusion = (2 * POINTS * WIDTH) ** 2 * np.add.outer(
    np.sin(np.pi * fftfreq(POINTS)) ** 2, np.sin(np.pi * rfftfreq(POINTS)) ** 2
)  # minus the five-point Laplacian, on each Fourier mode
noise = np.random.default_rng(0).normal(size=(POINTS, POINTS))
start = 0.3 * irfft2(rfft2(noise) * np.exp(-((waves / 40) ** 2)))


def solve_step(weight: float, memory: np.ndarray, u: np.ndarray) -> np.ndarray | None:
    """Return the u for which weight * u + memory is the right side, or None if none is found."""
    for _ in range(100):
        new = irfft2(rfft2((1 + SHIFT) * u - u**3 - memory) / (weight + SHIFT + diffusion))
        if abs(new - u).max() < 1e-7:
            return new
        u = new
    return None


def energy(u: np.ndarray) -> float:
    return np.mean(u * irfft2(diffusion * rfft2(u)) / 2 + (1 - u**2) ** 2 / 4)


def run(tolerance: float) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Return the snapshots, and the time, size and energy of the accepted and rejected steps."""
    span = 0, SNAPSHOTS[-1]
    parabola = CaputoStream(ALPHA, span, start, scheme="l1_2", tol=1e-8)
    line = CaputoStream(ALPHA, span, start, scheme="l1", tol=1e-8)
    u, step, fields, accepted, rejected = start, 1e-6, [], [], []
    for end in SNAPSHOTS:
        while parabola.t < end:
            t = min(parabola.t + step, end)
            step = t - parabola.t
            new, rough = (solve_step(*stream.split(t), u) for stream in (parabola, line))
            error = np.inf if new is None or rough is None else abs(new - rough).max()
            if error <= tolerance:
                u = new
                parabola.push(t, u)
                line.push(t, u)
                accepted.append((t, step, energy(u)))
            else:  # `split` changed nothing, so there is nothing to undo.
                rejected.append((t, step))
            step *= np.clip(0.97 * np.sqrt(tolerance / (error + 1e-300)), 0.2, 2)
        fields.append(u)
    return fields, np.transpose(accepted), np.transpose(rejected)


fields, (times, steps, energies), rejected = run(1e-3)
difference = abs(np.subtract(fields, run(2.5e-4)[0])).max()
print(f"{times.size} steps from {steps.min():.0e} to {steps.max():.1f} long")
print(f"{rejected.shape[1]} rejected; within {difference:.0e} of a run at a tighter tolerance")
assert rejected.size
assert difference < 0.02
assert abs(np.array(fields)).max() <= 1  # The equation keeps this bound,
assert (energies <= energy(start)).all()  # and never exceeds its first energy.

figure = Figure(figsize=(12, 3.2), layout="constrained")
*pictures, history = figure.subplots(1, 4)
for axes, field, t in zip(pictures, fields, SNAPSHOTS, strict=True):
    axes.imshow(field, cmap="RdBu", vmin=-1, vmax=1, interpolation="bilinear")
    axes.set(title=f"t = {t:g}", xticks=[], yticks=[])
history.loglog(times, steps, ".", markersize=3, label="accepted")
history.loglog(*rejected, "x", label="rejected")
history.set(title="Step sizes", xlabel="t")
history.legend()
figure.savefig("allen_cahn.png", dpi=90)
