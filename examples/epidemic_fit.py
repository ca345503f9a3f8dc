"""Fit an epidemic model's rates and orders to noisy counts. Writes epidemic_fit.png."""

import numba
import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import least_squares

from differint_fast import solve_fde

NAMES = "infection rate", "recovery rate", "order of S", "order of I"
TRUE = np.array([0.55, 0.15, 0.9, 0.8])
DAYS, NOISE = np.arange(1.0, 121), 0.03


@numba.njit
def epidemic(t: float, y: np.ndarray, infection: float, recovery: float) -> np.ndarray:
    susceptible, infected = y
    new = infection * susceptible * infected
    return np.array([-new, new - recovery * infected])


def model(parameters: np.ndarray) -> np.ndarray:
    rates, orders = parameters[:2], parameters[2:]
    # The fit takes differences of solutions, so they must be far more exact than its steps.
    result = solve_fde(
        epidemic,
        (0, DAYS[-1]),
        [0.99, 0.01],
        orders,
        args=tuple(rates),
        t_eval=DAYS,
        rtol=1e-10,
        atol=1e-12,
    )
    assert result.success, result.message
    return result.y


data = model(TRUE) * np.exp(NOISE * np.random.default_rng(0).standard_normal((2, DAYS.size)))
fit = least_squares(
    lambda p: np.log(model(p) / data).ravel() / NOISE,
    [0.3, 0.1, 0.95, 0.95],
    bounds=(0.01, 1),
    diff_step=1e-6,
)
errors = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
for name, true, found, error in zip(NAMES, TRUE, fit.x, errors, strict=True):
    print(f"{name}: {found:.4f} +- {error:.4f}, made with {true}")
    assert abs(found - true) < min(4 * error, 0.03 * true)

figure = Figure(figsize=(8, 4.5), layout="constrained")
axes = figure.subplots()
for name, points, curve, order in zip(
    ("susceptible", "infected"), data, model(fit.x), fit.x[2:], strict=True
):
    (line,) = axes.plot(DAYS, curve, label=f"{name}: fitted order {order:.3f}")
    axes.plot(DAYS, points, ".", color=line.get_color(), alpha=0.5)
axes.set(title="A fit to data made with orders 0.9 and 0.8", xlabel="day", ylabel="share of people")
axes.legend()
figure.savefig("epidemic_fit.png", dpi=90)
