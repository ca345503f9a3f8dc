"""Solve Abel's integral equation from noisy data, by least squares. Writes abel.png.

The half-integral of an unknown profile is measured. Its half-derivative would undo that, but
also amplifies the noise; LSQR, which needs only the operator and its transpose, does not.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse.linalg import aslinearoperator, lsqr

from differint_fast import Differintegral, riemann_liouville

POINTS, NOISE = 5000, 0.002

t, dt = np.linspace(0, 1, POINTS, retstep=True)
profile = np.exp(-(((t - 0.3) / 0.08) ** 2)) + 0.6 * np.exp(-(((t - 0.7) / 0.12) ** 2))
half_integral = Differintegral(-0.5, POINTS, dx=dt, scheme="riemann_liouville")
data = half_integral @ profile + NOISE * np.random.default_rng(0).standard_normal(POINTS)

# Stopping when the misfit falls to the noise is what keeps the answer smooth.
misfit = 1.02 * NOISE * np.sqrt(POINTS) / np.linalg.norm(data)
fitted, _, iterations, *_ = lsqr(aslinearoperator(half_integral), data, atol=0, btol=misfit)
naive = riemann_liouville(data, 0.5, dx=dt)
errors = [np.std(answer - profile) for answer in (fitted, naive)]
print(f"error {errors[0]:.4f} after {iterations} iterations; {errors[1]:.4f} by differentiating")
assert errors[0] < errors[1] / 10

figure = Figure(figsize=(9, 3.8), layout="constrained")
axes = figure.subplots()
axes.plot(t, naive, color="0.85", label="half-derivative of the data")
axes.plot(t, fitted, linewidth=3, label="LSQR")
axes.plot(t, profile, "k--", label="true profile")
axes.set(xlabel="t", title="Abel's equation, from noisy data")
axes.legend()
figure.savefig("abel.png", dpi=90)
