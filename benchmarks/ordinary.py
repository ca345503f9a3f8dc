"""Ordinary models of the literature, on which care for rough functions is pure cost."""

import numba
import numpy as np


@numba.njit
def decay(t, y):
    return -10 * y


@numba.njit
def sir(t, y):
    infections, recoveries = 0.4 * y[0] * y[1], 0.1 * y[1]
    return np.array([-infections, infections - recoveries, recoveries])


@numba.njit
def robertson(t, y):
    first, second = -0.04 * y[0] + 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return np.array([first, -first - second, second])


@numba.njit
def brusselator(t, y):
    return np.array([1 - 4 * y[0] + y[0] ** 2 * y[1], 3 * y[0] - y[0] ** 2 * y[1]])


@numba.njit
def logistic(t, y):
    return y * (1 - y)


@numba.njit
def predator_and_prey(t, y):
    return np.array([y[0] * (1 - y[1]), y[1] * (y[0] - 1.5)])


@numba.njit
def lorenz(t, y):
    return np.array([10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]])


@numba.njit
def van_der_pol(t, y):
    return np.array([y[1], 100 * (1 - y[0] ** 2) * y[1] - y[0]])


@numba.njit
def duffing(t, y):
    return np.cos(1.2 * t) - y - y**3


@numba.njit
def stiff_tracking(t, y):
    return 1e4 * (np.sin(t) - y)


@numba.njit
def rod(t, y):
    padded = np.zeros(y.size + 2)
    padded[1:-1] = y
    return (y.size + 1) ** 2 * (padded[2:] - 2 * y + padded[:-2]) + y * (1 - y)


@numba.njit
def mackey_glass(t, y, lagged):
    return 2 * lagged[0] / (1 + lagged[0] ** 10) - y


# fun, end, y0, order, further options
MODELS = {
    "relaxation": (decay, 5, [1.0], 0.8, {}),
    "logistic growth": (logistic, 20, [0.1], 0.7, {}),
    "an epidemic": (sir, 150, [0.99, 0.01, 0], 0.9, {}),
    "predator and prey": (predator_and_prey, 30, [2, 2], 0.95, {}),
    "the Brusselator": (brusselator, 220, [1.2, 2.8], 0.9, {}),
    "the Brusselator, mixed orders": (
        brusselator, 100, [1.2, 2.8], [1.3, 0.8], {"initial_derivatives": [[1, 0]]}
    ),
    "Lorenz": (lorenz, 10, [1, 1, 1], 0.995, {}),
    "Duffing": (duffing, 50, [1.0], 1.8, {"initial_derivatives": [0]}),
    "Robertson": (robertson, 1e4, [1, 0, 0], 0.8, {}),
    "van der Pol": (van_der_pol, 200, [2, 0], 0.95, {}),
    "stiff tracking": (stiff_tracking, 20, [1.0], 0.6, {}),
    "a reacting rod": (rod, 1, np.ones(40), 0.7, {}),
    "Mackey-Glass": (mackey_glass, 50, [0.5], 0.95, {"delays": [2]}),
}  # fmt: skip
TOLERANCES = 1e-3, 1e-6, 1e-9


def calls_of(package):
    """Return the calls of `fun`, with a row for each model and a column for each tolerance."""

    def calls(fun, end, y0, alpha, options, rtol):
        result = package.solve_fde(fun, (0, end), y0, alpha, rtol=rtol, atol=rtol / 1e3, **options)
        assert result.success
        return result.nfev

    return np.array([[calls(*model, rtol) for rtol in TOLERANCES] for model in MODELS.values()])
