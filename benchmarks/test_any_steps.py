"""`CaputoStream` on a graded mesh. Each time includes making the stream."""

import math
import tracemalloc
from functools import partial

import numba
import numpy as np
import pytest
from vofd import v1_alg

import differint_fast as df
from differint_fast._kernels.any_steps.history import BLOCK

from .problems import ALPHA, noise

TOL = 1e-8


def mesh(steps):
    return (np.linspace(0, 1, steps + 1) ** 3).tolist()


def fields(size):
    """Return three samples, which the steppers take in turn."""
    return list(noise(3 * size).reshape(3, size))


def with_stream(samples, times, alpha=ALPHA, scheme="l1"):
    stream = df.CaputoStream(alpha, (0, 1), samples[0], scheme=scheme, tol=TOL)
    memory = np.empty_like(samples[0])
    out = (np.empty_like(memory), memory) if np.ndim(alpha) else memory
    for step, t in enumerate(times[1:], 1):
        stream.split(t, out=out)
        stream.push(t, samples[step % 3])
    return memory


def with_numpy(samples, times):
    """Keep all increments in a matrix, and multiply it by the L1 weights at each step."""
    times, last = np.array(times), samples[0]
    increments, memory = np.empty((len(times) - 1, last.size)), np.empty_like(last)
    factors = 1 / (np.diff(times) * math.gamma(2 - ALPHA))
    for step in range(1, len(times)):
        powers = (times[step] - times[: step + 1]) ** (1 - ALPHA)
        weights = (powers[:-1] - powers[1:]) * factors[:step]
        np.negative(last, out=increments[step - 1])  # The unknown sample counts as zero.
        np.dot(weights, increments[:step], out=memory)
        last = samples[step % 3]
        increments[step - 1] += last
    return memory


@pytest.mark.parametrize(
    ("size", "steps", "least"),
    [(262_144, 128, 1.3), (65_536, 512, 5), (16_384, 2000, 40), (100, 100, 1.5)],
)
def test_against_a_numpy_history(race, size, steps, least):
    arguments = fields(size), mesh(steps)
    rivals = {"the whole history in NumPy": partial(with_numpy, *arguments)}
    case = f"`CaputoStream` on {size:,} components, {steps} graded steps"
    result = race("target", partial(with_stream, *arguments), rivals, 7, case=case, least=least)
    assert result == pytest.approx(with_numpy(*arguments), abs=1e-5)


@pytest.mark.parametrize("kind", ["Alikhanov's scheme", "an order for each component"])
def test_against_l1_with_one_order(race, kind):
    size, steps = 65_536, 512
    plain = partial(with_stream, fields(size), mesh(steps))
    if "scheme" in kind:
        ours, most = partial(plain, scheme="alikhanov"), 1.2
    else:
        ours, most = partial(plain, alpha=np.linspace(0.1, 0.9, size)), 2.5
    case = f"`CaputoStream` with {kind}, {size:,} components, {steps} steps"
    result = race("target", ours, {"L1 with one order": plain}, 7, case=case, most=most)
    assert np.isfinite(result).all()


@numba.njit
def three_equations(y):
    return np.array([y[1], y[2], -0.5 * y[0] - y[1] - y[2] + np.sin(y[0] + 1)])


@numba.njit
def explicit_steps(stream, orders, y, step):
    memory = np.empty_like(y)
    for k in range(len(orders) - 1):
        weight, _ = stream.split((k + 1) * step, orders[k], out=memory)
        y = (three_equations(y) - memory) / weight
        stream.push((k + 1) * step, y)
    return y


def test_a_variable_order_against_vofd(race):
    step, y0 = 0.005, np.array([0.1, 0.2, 0.3])
    orders, answers = 0.8 + 0.15 * np.sin(step * np.arange(10_001)), []
    v1_alg(three_equations, orders[:3], y0[:, None], step)

    def ours():
        return explicit_steps(df.CaputoStream(1, (0, 50), y0, tol=TOL), orders, y0, step)

    def with_vofd():
        answers.append(v1_alg(three_equations, orders, y0[:, None], step)[:, -1])

    case = "`CaputoStream` in `@njit`: three equations of a variable order, 10,000 steps"
    result = race("target", ours, {"vofd's `v1`": with_vofd}, 9, case=case, least=100)
    assert result == pytest.approx(answers[0], abs=10 * TOL)


def test_memory_for_each_component(measure):
    samples, times = fields(16_384), mesh(2000)
    with_stream(samples, times[:20])

    def peak():
        tracemalloc.start()
        with_stream(samples, times)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return {"value": most / samples[0].size}

    case = "memory of a `CaputoStream` for each component, over 2000 graded steps"
    measure("limit", peak, case=case, unit="bytes", most=600)


def moved_rows(times):
    """Count the rows that a run must read or write."""
    stream, rows = df.CaputoStream(ALPHA, (0, 1), 0.0, tol=TOL), 0
    reading, fold = stream._stepper.reading, stream._stepper.fold
    for t in times[1:]:
        stream.split(t)
        rows += reading.modes + reading.intervals.increments + 1
        stream.push(t, 0.0)
        rows += 2
        if fold.is_due:
            rows += min(fold.old_modes, fold.modes) + fold.modes + BLOCK + 1
    return rows


def test_share_of_the_memory_bandwidth(measure, best_time):
    def share():
        samples, times, large = fields(1 << 20), mesh(128), np.ones((32, 1 << 22))
        rate = (
            moved_rows(times) * samples[0].nbytes / best_time(partial(with_stream, samples, times))
        )
        reading_rate = large.nbytes / best_time(partial(np.dot, np.ones(32), large))
        return {"value": 100 * rate / reading_rate}

    case = (
        "`CaputoStream` on a million components: memory traffic, as a share of BLAS's in a product"
    )
    assert measure("limit", share, case=case, unit="%")["value"] > 0
