"""Space-fractional diffusion by the shifted Grünwald formula. Writes space_fractional.png.

The equation is u_t = LEFT * D_left(u) + RIGHT * D_right(u) + source, with u = 0 at x = 0 and 1. Its
derivatives are Riemann-Liouville's. The source makes exp(-t) * x**2 * (1 - x)**2 the solution.
"""

from math import gamma

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import lu_factor, lu_solve

from differint_fast import Differintegral

LEFT, RIGHT, TIME = 0.8, 0.2, 1.0
ORDERS = 1.2, 1.5, 1.8
INTERVALS = np.array([32, 64, 128, 256, 512])


def bump(x, alpha=0):
    """Return the left derivative of x**2 * (1 - x)**2, which is symmetric about x = 1/2."""
    terms = {2: 1, 3: -2, 4: 1}
    return sum(c * gamma(p + 1) / gamma(p + 1 - alpha) * x ** (p - alpha) for p, c in terms.items())


def solve(alpha, intervals):
    """Return the inner points, and the solution there at TIME by the Crank-Nicolson method."""
    dx, dt = 1 / intervals, TIME / intervals
    x = dx * np.arange(1, intervals)
    left = Differintegral(alpha, x.size, dx=dx, shift=1)
    right = Differintegral(alpha, x.size, dx=dx, shift=1, side="right")
    diffusion = LEFT * left.toarray() + RIGHT * right.toarray()
    source = -bump(x) - LEFT * bump(x, alpha) - RIGHT * bump(1 - x, alpha)  # at t = 0
    factors = lu_factor(np.eye(x.size) - dt / 2 * diffusion)
    u = bump(x)
    for middle in dt * (np.arange(intervals) + 0.5):
        u += dt * lu_solve(factors, diffusion @ u + np.exp(-middle) * source)
    return x, u


figure = Figure(figsize=(10, 3.8), layout="constrained")
profile, convergence = figure.subplots(1, 2)
for alpha in ORDERS:
    solutions = [solve(alpha, intervals) for intervals in INTERVALS]
    errors = [abs(u - np.exp(-TIME) * bump(x)).max() for x, u in solutions]
    rate = np.log2(errors[-2] / errors[-1])
    print(f"order {alpha}: largest error {errors[-1]:.1e}, rate {rate:.2f}")
    assert abs(rate - 1) < 0.1
    profile.plot(*solutions[0], ".", label=f"order {alpha}")
    convergence.loglog(INTERVALS, errors, "o-", label=f"order {alpha}")

x = np.linspace(0, 1, 200)
profile.plot(x, np.exp(-TIME) * bump(x), "k--", label="closed form")
profile.set(xlabel="x", title=f"The solution at t = {TIME:g}, on {INTERVALS[0]} intervals")
convergence.loglog(INTERVALS, 0.2 / INTERVALS, "k--", label="rate 1")
convergence.set(xlabel="intervals", title="The largest error")
convergence.set_xticks(INTERVALS, INTERVALS)
convergence.set_xticks([], minor=True)
profile.legend()
convergence.legend()
figure.savefig("space_fractional.png", dpi=90)
