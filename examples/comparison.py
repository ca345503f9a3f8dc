"""The error of every scheme against its run time. Writes comparison.png."""

from functools import partial
from itertools import product
from timeit import repeat

import numpy as np
from matplotlib.figure import Figure
from scipy.special import gamma, gammainc

from differint_fast import CaputoStream, caputo, grunwald_letnikov, improved_grunwald_letnikov

ALPHA = 0.25
ROUNDING = 2e-13  # A smaller error says little about the scheme.

# Each function, and its derivative. Both functions start at 0, so `riemann_liouville` would give
# the same results as `caputo`.
FUNCTIONS = {
    "exp(t) - 1": (np.expm1, lambda t: np.exp(t) * gammainc(1 - ALPHA, t)),
    "t**alpha": (lambda t: t**ALPHA, lambda t: gamma(1 + ALPHA)),
}
GRADINGS = {"uniform": 1, "graded": 3}


def on_array(operator, t, y, **options):
    """Return the time of the last derivative, and that derivative."""
    return t[-1], operator(y, ALPHA, dx=t[1], **options)[-1]


def on_positions(t, y):
    return t[-1], caputo(y, ALPHA, x=t)[-1]


def in_steps(scheme, t, y):
    stream = CaputoStream(ALPHA, (0, 1), y[0], scheme=scheme, tol=1e-13)
    for time, value in zip(t[1:].tolist(), y[1:].tolist(), strict=True):
        weight, memory = stream.split(time)
        stream.push(time, value)
    early = ALPHA / 2 * (t[-1] - t[-2]) if scheme == "alikhanov" else 0
    return t[-1] - early, weight * value + memory


STREAMS = {f"stream, {s}": partial(in_steps, s) for s in ("l1", "l1_2", "l2", "alikhanov")}
SCHEMES = {
    "uniform": {
        "Grünwald-Letnikov": partial(on_array, grunwald_letnikov),
        "Lubich": partial(on_array, grunwald_letnikov, degree=2),
        "improved GL": partial(on_array, improved_grunwald_letnikov),
        **{f"caputo, degree {d}": partial(on_array, caputo, degree=d) for d in range(1, 6)},
        **STREAMS,
    },
    "graded": {"caputo, degree 1": on_positions, **STREAMS},
}


def study(scheme, function, derivative, grading, most_steps):
    """Return the run times and the errors at the end, on meshes that double in size."""
    seconds, errors, steps = [], [], 8
    while steps <= most_steps and min(errors, default=1) > ROUNDING:
        t = np.linspace(0, 1, steps + 1) ** grading
        run = partial(scheme, t, function(t))
        time, result = run()  # This first call also compiles, and builds the weights.
        errors.append(abs(result - derivative(time)))
        seconds.append(min(repeat(run, number=1, repeat=7)))
        steps *= 2
    return np.array(seconds), np.array(errors)


figure = Figure(figsize=(11, 7.5), layout="constrained")
panels = figure.subplots(2, 2, sharex=True, sharey=True)
rates = {}
for axes, (function, mesh) in zip(panels.flat, product(FUNCTIONS, GRADINGS), strict=True):
    print(f"{function} on a {mesh} mesh")
    for name, scheme in SCHEMES[mesh].items():
        most_steps, style = (2**11, "s--") if name in STREAMS else (2**16, "o-")
        seconds, errors = study(scheme, *FUNCTIONS[function], GRADINGS[mesh], most_steps)
        coarse, fine = errors[errors > ROUNDING][-2:]
        rate = rates[function, mesh, name] = np.log2(coarse / fine)
        print(f"  {name:18} rate {rate:.2f}")
        colour = f"C{list(SCHEMES['uniform']).index(name)}"
        axes.loglog(seconds, errors, style, color=colour, markersize=3, label=name)
    axes.set(title=f"{function}, {mesh} mesh", xlabel="seconds", ylabel="error at the end")
    axes.grid(alpha=0.3)
    axes.label_outer()
figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside right center")
figure.suptitle(f"The derivative of order {ALPHA}, on meshes that double from 8 steps")
figure.savefig("comparison.png", dpi=90)
