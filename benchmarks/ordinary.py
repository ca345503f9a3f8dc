"""Small models of the literature."""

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
