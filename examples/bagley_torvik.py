"""The Bagley-Torvik equation, as a chain of orders. Writes bagley_torvik.png.

    y'' + DAMPING * D**1.5 y + STIFFNESS * y = force

The unknowns are y and each derivative below the highest, in rising order: y, y', D**1.5 y. Each
equation's order is the gap to the next. An unknown of fractional order starts at 0, and one of
whole order at its initial value; so a chain must pass through every whole order.
"""

import numpy as np
from matplotlib.figure import Figure

from differint_fast import mittag_leffler, solve_fde

DAMPING, STIFFNESS, PUSH = 0.5, 0.5, 8.0


def plate(t: float, chain: np.ndarray) -> list[float]:
    y, speed, drag = chain
    return [speed, drag, PUSH * (t < 1) - DAMPING * drag - STIFFNESS * y]


def step_response(t: np.ndarray) -> np.ndarray:
    """Invert 1 / (s * p(sqrt(s))) by partial fractions, where p is the characteristic quartic."""
    quartic, t = np.polynomial.Polynomial([STIFFNESS, 0, 0, DAMPING, 1]), np.maximum(t, 0)
    terms = (
        mittag_leffler(root * np.sqrt(t), 0.5, 1.5) / quartic.deriv()(root)
        for root in quartic.roots()
    )
    return (np.sqrt(t) * sum(terms)).real


t = np.linspace(0, 30, 601)
result = solve_fde(
    plate, (0, 30), [0, 0, 0], [1, 0.5, 0.5], breakpoints=[1], t_eval=t, rtol=1e-10, atol=1e-10
)
exact = PUSH * (step_response(t) - step_response(t - 1))
error = abs(result.y[0] - exact).max()
print(f"largest error {error:.1e}, from {result.nfev} calls")
assert error < 1e-9

figure = Figure(figsize=(8, 4), layout="constrained")
axes = figure.subplots()
axes.axvspan(0, 1, color="0.9", label="the push")
axes.plot(t, result.y[0], label="solve_fde")
axes.plot(t[::15], exact[::15], "k.", label="closed form")
axes.set(title="A plate in a viscous fluid (Bagley-Torvik)", xlabel="t", ylabel="y")
axes.legend()
figure.savefig("bagley_torvik.png", dpi=90)
