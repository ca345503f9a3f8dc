"""A leaky integrate-and-fire neuron, whose memory slows its spikes. Writes neuron.png."""

import numba
import numpy as np
from matplotlib.figure import Figure

from differint_fast import mittag_leffler, solve_fde

REST, PEAK, DRIVE, LEAK = -70.0, -50.0, 3.0, 0.05  # mV and ms


@numba.njit
def membrane(t: float, v: np.ndarray) -> np.ndarray:
    return DRIVE - LEAK * (v - REST)


@numba.njit
def spike(t: float, v: np.ndarray) -> float:
    return v[0] - PEAK


spike.direction = 1
spike.reset = numba.njit(lambda t, v: REST)

figure = Figure(figsize=(9, 5), layout="constrained")
for axes, alpha in zip(figure.subplots(2, sharex=True), (1.0, 0.75), strict=True):
    result = solve_fde(membrane, (0, 300), REST, alpha, events=spike, dense_output=True, rtol=1e-9)
    spikes = result.t_events[0]
    t = np.sort(np.concatenate((np.linspace(0, 300, 1500), spikes, spikes + 1e-6)))
    # The equation is linear, so each reset adds a relaxation of its own to the charging curve.
    since = np.maximum(t - np.append(0, spikes)[:, None], 0)
    relaxed = mittag_leffler(-LEAK * since**alpha, alpha)
    exact = (
        REST + DRIVE / LEAK * (1 - relaxed[0]) + (REST - PEAK) * (relaxed * (since > 0))[1:].sum(0)
    )
    error = abs(result.sol(t)[0] - exact).max()
    print(f"order {alpha}: {spikes.size} spikes, largest error {error:.1e} mV")
    assert error < 1e-6
    axes.plot(t, result.sol(t)[0], linewidth=1)
    axes.plot(spikes, np.full(spikes.size, PEAK + 2), "k|")
    axes.set(title=f"Order {alpha}: {spikes.size} spikes", ylabel="mV")
axes.set_xlabel("ms")
figure.savefig("neuron.png", dpi=90)
