"""Equations with closed forms. Each maps a name to (fun, end, y0, alpha, options, solution)."""

import math

import numpy as np

from differint_fast import mittag_leffler, solve_fde

G = math.gamma


def relaxation(alpha, rate, end, start=0.0):
    options = {"initial_derivatives": [0]} if alpha > 1 else {}
    return (
        lambda t, y: -rate * y,
        (start, start + end),
        1 + 0 * rate,
        alpha,
        options,
        lambda t: mittag_leffler(-rate * (t - start) ** alpha, alpha),
    )


def nonlinear(a):
    def fun(t, y):
        forcing = 40320 / G(9 - a) * t ** (8 - a) - 3 * G(5 + a / 2) / G(5 - a / 2) * t ** (
            4 - a / 2
        )
        return forcing + 9 / 4 * G(a + 1) + (1.5 * t ** (a / 2) - t**4) ** 3 - abs(y) ** 1.5

    return fun, (0, 1), 0, a, {}, lambda t: (1.5 * t ** (a / 2) - t**4) ** 2


def switched_on(alpha, **options):
    def solution(t):
        z = np.maximum(t - 1 / 3, 0) ** alpha
        return z * mittag_leffler(-z, alpha, 1 + alpha)

    options["initial_derivatives"] = [0]
    return lambda t, y: (t > 1 / 3) - y, (0, 2), 0, alpha, options, solution


def power(alpha, exponent, rate):
    """The solution is 1 + t**exponent; `fun` is singular at the start if that is below alpha."""
    factor = G(exponent + 1) / G(exponent + 1 - alpha)
    return (
        lambda t, y: factor * t ** (exponent - alpha) - rate * (y - 1 - t**exponent),
        (0, 3),
        1,
        alpha,
        {"initial_derivatives": [0]},
        lambda t: 1 + t**exponent,
    )


def multi_term(t, y):
    return [*y[1:], 6 * math.cos(t) - y[4] - y[3] - 4 * y[2] - y[1] - 4 * y[0]]


MIXED = np.array([0.15, 0.6, 1, 1.4, 2])
CLOSED_FORMS = {
    **{
        f"relaxation {case}": relaxation(*case)
        for case in [
            (0.5, 1, 1), (0.8, 10, 5), (0.2, 10, 1), (0.07, 1, 1), (0.5, 1e6, 1e6), (1.5, 4, 20),
            (1.7, 1e4, 100), (2, 1, 30), (1, 1, 40), (0.01, 3, 2), (0.999, 50, 10), (1.001, 1, 9),
            (1.95, 9, 30), (0.9, -1, 20), (0.9, -2j, 10), (0.3, 5, 1, 100.0), (0.6, 1e8, 1e-9),
        ]
    },
    "capacitor": (
        lambda t, y: 1e4 * (1 - y), (0, 1), 0, 0.5, {},
        lambda t: 1e4 * t**0.5 * mittag_leffler(-1e4 * t**0.5, 0.5, 1.5),
    ),
    "nonlinear 0.3": nonlinear(0.3),
    "nonlinear 0.5": nonlinear(0.5),
    **{f"jump {a}": switched_on(a) for a in (0.1, 0.6, 1, 1.6)},
    **{f"breakpoint {a}": switched_on(a, breakpoints=[1 / 3]) for a in (0.1, 0.6, 1.6)},
    **{
        f"power {case}": power(*case)
        for case in [(0.7, 0.3, 1), (1, 0.5, 1), (1.8, 1.3, 1), (0.4, 2.5, 1e7), (1.9, 3.5, 1e6)]
    },
    "multi-term": (
        multi_term, (0, 20), [1, 0, 1, -1, 0], [0.5, 0.5, 1, 0.5, 0.5], {},
        lambda t: math.sqrt(2) * np.sin(t + math.pi / 4),
    ),
    "mixed orders": (
        lambda t, y: -2 * y, (0, 8), np.ones(5), MIXED, {"initial_derivatives": [np.zeros(5)]},
        lambda t: np.array([mittag_leffler(-2 * t**a, a) for a in MIXED]),
    ),
}  # fmt: skip


def times_between(t):
    """Points inside every step, and on the way down to the start."""
    inside = t[:-1, None] + np.diff(t)[:, None] * np.array(
        [1e-4, 0.004, 0.03, 0.2, 0.47, 0.8, 0.99]
    )
    return np.concatenate((inside.ravel(), t[0] + (t[1] - t[0]) * np.logspace(-40, -1, 30)))


def excess(actual, expected, rtol, atol):
    """Return the largest error, in units of the tolerance."""
    expected = np.atleast_2d(expected)
    return (abs(actual[: len(expected)] - expected) / (atol + rtol * abs(expected))).max()


def solved(fun, t_span, *arguments, **options):
    """Return the result of a solve that reached its end, so that no check of it is empty."""
    result = solve_fde(fun, t_span, *arguments, **options)
    assert result.success, result.message
    if result.status == 0:  # no terminal event
        times = options.get("t_eval")
        assert result.t[-1] == (t_span if times is None else times)[-1]
    return result
