"""Space-fractional diffusion, beside its closed form. Writes levy_flight.png.

The equation is u_t = riesz(u, alpha). At order 1, a Cauchy density stays one, and its width
grows as t.
"""

import numpy as np
from matplotlib.figure import Figure

from differint_fast import Differintegral, solve_fde

POINTS, EDGE, TIME = 4001, 100.0, 2.0


def cauchy(x, width):
    return width / (np.pi * (x * x + width * width))


x, dx = np.linspace(-EDGE, EDGE, POINTS, retstep=True)
riesz = Differintegral(1, POINTS, dx=dx, scheme="riesz")
result = solve_fde(lambda t, u: riesz @ u, (0, TIME), cauchy(x, 1), 1, dt=dx / 10, t_eval=[TIME])
u, exact = result.y[:, 0], cauchy(x, 1 + TIME)
error = abs(u - exact)[abs(x) < EDGE / 2].max()  # the tails beyond the edges are cut off
print(f"largest error {error:.1e}, on a peak of {exact.max():.3f}")
assert error < 2e-5

figure = Figure(figsize=(9, 3.8), layout="constrained")
axes = figure.subplots()
axes.semilogy(x, cauchy(x, 1), color="0.6", label="at the start")
axes.semilogy(x, u, linewidth=3, label=f"at t = {TIME:g}")
axes.semilogy(x, exact, "k--", label="closed form")
axes.set(xlim=(-30, 30), ylim=(2e-4, 0.5), xlabel="x", title="Diffusion of order 1 in space")
axes.legend()
figure.savefig("levy_flight.png", dpi=90)
