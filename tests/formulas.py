"""Random circuits, materials and loops, and their responses by an inversion in mpmath.

A formula is a function of `s` and of a module with `tanh` and `exp`, so the same code gives the
transfer function and the reference. `python tests/formulas.py FROM TO` compares those seeds.
"""

import itertools
import math
import sys
import time
import warnings
from typing import Any, NamedTuple

import mpmath as mp
import numpy as np

from differint_fast.systems import delay, s

RTOL = 1e-8


class Case(NamedTuple):
    """A forward path, with a gain for each of its delays, and perhaps in a loop."""

    formula: Any
    times: Any
    lags: tuple = ((1.0, 0.0),)
    is_loop: bool = False
    growth: float = 0.0  # a bound on the real parts of the formula's poles
    keeps_sign: bool = False

    def system(self):
        forward = self.formula(s, np) * sum(gain * delay(lag) for gain, lag in self.lags)
        return forward.feedback() if self.is_loop else forward

    def passes(self, t):
        """Yield the number of passes, the weight and the delay of each way to the output."""
        for count in range(1, int(t / min(lag for _, lag in self.lags)) + 1 if self.is_loop else 2):
            for way in itertools.combinations_with_replacement(self.lags, count):
                orders = math.factorial(count) / math.prod(
                    map(math.factorial, map(way.count, {*way}))
                )
                weight = -((-1) ** count) * orders * math.prod(gain for gain, _ in way)
                yield count, weight, sum(lag for _, lag in way)

    def exact(self, t, integrations):
        total = 0
        with mp.workdps(30):
            for count, weight, lag in self.passes(t):

                def transform(z, count=count):
                    z += self.growth
                    return self.formula(z, mp) ** count / z**integrations

                if t > lag:
                    options = {"method": "talbot"} if self.keeps_sign else {"degree": 30}
                    value = mp.invertlaplace(transform, t - lag, **{"method": "dehoog", **options})
                    total += weight * value * mp.exp(self.growth * (t - lag))
        return float(total)


def _element(rng):
    """Return a passive impedance, whose singularities lie on the negative real axis."""
    size, tau = 10 ** rng.uniform(-3, 0), 10 ** rng.uniform(-5, 2)
    a, b = rng.uniform(0.5, 0.99), rng.uniform(0.3, 1)
    return [
        lambda z, _: size / (1 + (tau * z) ** a),
        lambda z, _: size / (1 + (tau * z) ** a),
        lambda z, _: size * (1 + (tau * z) ** a) ** -b,
        lambda z, _: size * (1 + tau * z) ** -0.5,
        lambda z, f: size * f.tanh((tau * z) ** (a / 2)) / (tau * z) ** (a / 2),
        lambda z, f: size / f.tanh((tau * z) ** 0.5) / (tau * z) ** 0.5,
    ][rng.integers(6)]


def circuit(rng):
    """An impedance, an admittance, or the modulus of a material, at times that span 12 decades."""
    elements = [_element(rng) for _ in range(rng.integers(1, 7))]
    order, sign = rng.uniform(0.2, 0.8), rng.choice([1, -1]).item()

    def formula(z, functions):
        return (0.002 / z**order + sum(element(z, functions) for element in elements)) ** sign

    return Case(formula, np.sort(10 ** rng.uniform(-7, 5, 4)), keeps_sign=True)


def _plant(rng):
    """Return a formula, and a bound on its growth."""
    a, pole, omega = rng.uniform(0.5, 1.9), rng.uniform(0.1, 1), rng.uniform(1, 3)
    damping, root = 10 ** rng.uniform(-4, -1), rng.choice([1, 1, 2, 0.5]).item()

    def resonant(z, _):
        # mpmath's principal power is the continuous one here, since the phase stays below pi.
        return (1 + z / 7) ** 0.3 / (z**a + 3) / ((z / omega) ** 2 + damping * z + 1) ** root

    return [
        (lambda z, _: 1 / (z**a + 1), 0.0),
        (resonant, 0.0),
        (lambda z, _: 1 / (z**a - pole**a), pole),
        (lambda z, f: f.exp(-pole * z**0.5) / (z + 1), 0.0),
        (lambda z, _: ((1 + z) / (1 + z / 10)) ** 0.5 / (z + pole), 0.0),
    ][rng.integers(5)]


def plant(rng):
    formula, growth = _plant(rng)
    return Case(formula, rng.uniform(0.5, 6, 2), ((1.0, rng.choice([0, 0.3])),), growth=growth)


def loop(rng):
    """A fractional PID controller around a plant with one or two dead times."""
    process, growth = _plant(rng)
    kp, ki, kd = rng.uniform(0.1, 2), rng.uniform(0.1, 1), rng.uniform(0, 0.5)
    integral, derivative = rng.uniform(0.5, 1), rng.uniform(0.1, 0.5)

    def formula(z, functions):
        return (kp + ki / z**integral + kd * z**derivative) * process(z, functions)

    lags = ((1.0, rng.uniform(0.5, 1)), (rng.uniform(-0.5, 0.5), rng.uniform(1, 1.5)))
    return Case(formula, rng.uniform(2, 3.2, 1), lags[: rng.integers(1, 3)], True, growth)


def draw(seed):
    return (circuit, plant, circuit, loop)[seed % 4](np.random.default_rng(seed))


def error(seed):
    """Return the error of a step or an impulse response, as a multiple of what RTOL allows."""
    case, integrations = draw(seed), int(seed % 3 > 0)
    system = case.system()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = (system.step if integrations else system.impulse)(case.times, RTOL)
    exact = np.array([case.exact(t, integrations) for t in case.times.tolist()])
    scale = abs(exact) if case.keeps_sign else abs(exact).max()
    if case.keeps_sign and any("may miss rtol" in str(each.message) for each in caught):
        # The manual's floor. Without the warning, even a value below the floor must meet RTOL.
        scale = np.maximum(
            scale, 1e-11 / RTOL * abs(system(1 / case.times)) * case.times ** (integrations - 1)
        )
    return (abs(found - exact) / scale).max() / RTOL


if __name__ == "__main__":
    worst, start = 0.0, time.process_time()
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        worst = max(worst, latest := error(seed))
        if not latest < 1:
            print(seed, draw(seed).system(), latest, flush=True)
    print(f"The largest error was {worst:.2g} times rtol, in {time.process_time() - start:.0f} s.")
