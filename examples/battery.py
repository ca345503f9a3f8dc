"""Fit a Randles circuit to a noisy spectrum, and predict a pulse. Writes battery.png.

A resistor is in series with a constant-phase element, which has the charge-transfer resistance and
a finite Warburg element beside it. The data are simulated, so the fit can be compared with the true
parameters.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import quad
from scipy.optimize import least_squares

from differint_fast.systems import s

TRUE = {
    "series resistance (ohm)": 0.02,
    "transfer resistance (ohm)": 0.035,
    "time constant of the double layer (s)": 0.01,
    "order of the double layer": 0.85,
    "diffusion resistance (ohm)": 0.04,
    "diffusion time (s)": 20.0,
}
NOISE, CURRENT, PULSE = 0.005, 2.0, 10.0  # share of the impedance, amperes, seconds


def randles(parameters, s):
    """The impedance. `s` may be the Laplace variable, or complex numbers."""
    series, transfer, layer_time, order, diffusion, diffusion_time = parameters
    root = np.sqrt(diffusion_time * s)
    reaction = transfer + diffusion * np.tanh(root) / root
    return series + 1 / (1 / reaction + (layer_time * s) ** order / transfer)


true = np.array(list(TRUE.values()))
omega, rng = np.geomspace(3e-3, 3e4, 71), np.random.default_rng(0)
measured = randles(true, 1j * omega) * (
    1 + NOISE * rng.standard_normal(2 * omega.size).view(complex)
)


def misfit(parameters):
    return ((randles(parameters, s)(1j * omega) / measured - 1) / NOISE).view(float)


guess = [0.01, 0.01, 0.1, 0.7, 0.01, 5.0]
fit = least_squares(misfit, guess, bounds=(1e-6, [1, 1, 10, 1, 1, 1000]), x_scale="jac")
errors = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
for (name, value), found, error in zip(TRUE.items(), fit.x, errors, strict=True):
    print(f"{name}: {found:.5f} +- {error:.5f}; the true value is {value}")
    assert abs(found - value) < min(4 * error, 0.03 * value)

# A cycler logs most often just after the current changes.
impedance, since = randles(fit.x, s), np.append(0, np.geomspace(1e-4, 1, 150))
t = np.concatenate(([-2, -1e-3], (PULSE - 1e-3) * since, PULSE + 30 * since))
current = np.where((t >= 0) & (t < PULSE), CURRENT, 0)
predicted = impedance.response(current, hold=True, x=t)


def by_quadrature(parameters, time):
    """The voltage after the pulse, from a Fourier integral of the real part of the impedance."""

    def integrand(w):
        # The final value is taken out, since its integral is known.
        return (randles(parameters, 1j * w).real - parameters[[0, 1, 4]].sum()) / w if w else 0.0

    since_start, since_end = (
        quad(integrand, 0, np.inf, weight="sin", wvar=lag, epsabs=1e-11)[0]
        for lag in (time, time - PULSE)
    )
    return 2 / np.pi * CURRENT * (since_start - since_end)


checked = t.searchsorted(PULSE + np.array([0.3, 2, 5, 10, 20]))
same, actual = (np.array([by_quadrature(p, time) for time in t[checked]]) for p in (fit.x, true))
print(f"The prediction differs from quadrature by {abs(predicted[checked] - same).max():.0e} V,")
print(f"and from the true cell by {abs(predicted[checked] - actual).max():.0e} V.")
assert abs(predicted[checked] - same).max() < 1e-8 * predicted.max()
assert abs(predicted[checked] - actual).max() < NOISE * predicted.max()

figure = Figure(figsize=(9, 3.8), layout="constrained")
left, right = figure.subplots(1, 2)
fitted = impedance(1j * np.geomspace(omega[0], omega[-1], 400))
left.plot(1e3 * measured.real, -1e3 * measured.imag, ".", color="gray", label="measured")
left.plot(1e3 * fitted.real, -1e3 * fitted.imag, label="fitted")
left.set(title="The spectrum", xlabel="Re Z (mΩ)", ylabel="-Im Z (mΩ)")
left.set_aspect("equal", adjustable="datalim")
left.legend()
right.plot(t, 1e3 * predicted, label="predicted")
right.plot(t[checked], 1e3 * actual, "o", color="gray", label="true cell, by quadrature")
right.set(title=f"A pulse of {CURRENT:g} A", xlabel="time (s)", ylabel="overvoltage (mV)")
right.legend()
figure.savefig("battery.png", dpi=90)
