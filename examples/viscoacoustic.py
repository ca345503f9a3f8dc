"""A wave through rock with a lossy lens, with an order for each cell. Writes viscoacoustic.png.

In a material of constant quality factor Q, the stress is modulus * D^alpha strain, with
alpha = 2 / pi * arctan(1 / Q). Each cell has its own Q, and so its own order. The stepping is
explicit: the new strain is known, so the derivative is simply weight * strain + memory.
"""

import numba
import numpy as np
from matplotlib.figure import Figure

from differint_fast import CaputoStream

CELLS, SPACING, SPEED = 200, 5.0, 2000.0  # metres, and metres per second
FREQUENCY, DT, STEPS = 20.0, 1e-3, 290  # hertz, and seconds
ROCK_Q, LENS_Q = 100.0, 5.0
DELAY = 1.2 / FREQUENCY
SOURCE = CELLS // 2

times = DT * np.arange(STEPS + 1)
phase = (np.pi * FREQUENCY * (times - DELAY)) ** 2
wavelet = (1 - 2 * phase) * np.exp(-phase)


@numba.njit
def propagate(derivative: CaputoStream, modulus: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the last stress, and the stress along the source's row at every time."""
    strain, rate = np.zeros_like(modulus), np.zeros_like(modulus)
    weight, stress = np.empty_like(modulus), np.zeros_like(modulus)
    traces = np.zeros((STEPS + 1, CELLS))
    for step in range(1, STEPS + 1):
        for i in range(1, CELLS - 1):
            for j in range(1, CELLS - 1):
                around = stress[i - 1, j] + stress[i + 1, j] + stress[i, j - 1] + stress[i, j + 1]
                rate[i, j] += DT * (around - 4 * stress[i, j]) / SPACING**2
        rate[SOURCE, SOURCE] += DT * wavelet[step - 1]
        strain += DT * rate
        derivative.split(times[step], out=(weight, stress))
        derivative.push(times[step], strain)
        stress[:] = modulus * (weight * strain + stress)
        traces[step] = stress[SOURCE]
    return stress, traces


def order_and_modulus(quality: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the order, and the modulus over density that gives every cell the same speed."""
    alpha = 2 / np.pi * np.arctan(1 / quality)
    return alpha, (SPEED * np.cos(np.pi * alpha / 4)) ** 2 / (2 * np.pi * FREQUENCY) ** alpha


depth, distance = SPACING * (np.indices((CELLS, CELLS)) - SOURCE)
is_lens = np.hypot((distance - 230) / 130, depth / 260) < 1
alpha, modulus = order_and_modulus(np.where(is_lens, LENS_Q, ROCK_Q))
derivative = CaputoStream(alpha, (0, times[-1]), np.zeros(alpha.shape), scheme="l1_2", tol=1e-6)
stress, traces = propagate(derivative, modulus)

# Over a distance r, theory says that a wave falls by exp(-tan(pi * alpha / 4) * omega * r / speed).
near, far = 24, 50  # cells from the source; on the right, both are in the lens
heights = abs(np.exp(2j * np.pi * FREQUENCY * times) @ traces)
rock_loss = np.log(heights[SOURCE - near] / heights[SOURCE - far])
lens_loss = np.log(heights[SOURCE + near] / heights[SOURCE + far])
tangents = np.tan(np.pi / 4 * alpha[SOURCE, [SOURCE - far, SOURCE + far]])
expected = np.diff(tangents)[0] * 2 * np.pi * FREQUENCY * (far - near) * SPACING / SPEED
print(f"extra loss in the lens: {lens_loss - rock_loss:.3f} nepers; in theory {expected:.3f}")
assert abs(lens_loss - rock_loss - expected) < 0.1 * expected

figure = Figure(figsize=(10, 4), layout="constrained")
snapshot, receivers = figure.subplots(1, 2)
limit = abs(stress).max()
snapshot.pcolormesh(distance, depth, stress, cmap="RdBu", vmin=-limit, vmax=limit)
snapshot.contour(distance, depth, is_lens, [0.5], colors="grey", linewidths=1)
snapshot.set(title=f"Stress at {times[-1]:g} s", xlabel="metres", aspect="equal")
receivers.plot(times, traces[:, SOURCE - far], label=f"in rock, Q = {ROCK_Q:g}")
receivers.plot(times, traces[:, SOURCE + far], label=f"in the lens, Q = {LENS_Q:g}")
receivers.set(title=f"{far * SPACING:g} m from the source", xlabel="seconds", ylabel="stress")
receivers.legend()
figure.savefig("viscoacoustic.png", dpi=90)
