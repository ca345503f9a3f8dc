"""Time stepping on large grids, and large systems in the adaptive solver."""

from functools import partial

import numba
import numpy as np
import pytest

import differint_fast as df

from .large_systems import gray_scott, network
from .problems import ALPHA, noise

# The doubles that a step of a stream must read or write for each component, on average: 12.5 in
# `memory` and `push`, 4.5 for the products of a group, and 8.5 for the modes and a new block.
MOVED_DOUBLES = 25.5


def with_stream(sample, steps):
    stream = df.Stream(ALPHA, shape=sample.shape)
    memory, output = np.empty_like(sample), np.empty_like(sample)
    for _ in range(steps):
        stream.memory(out=memory)
        stream.push(sample, out=output)
    return memory


def with_numpy(sample, steps):
    """Keep the whole history in a matrix, and multiply it by the weights at each step."""
    weights = np.cumprod(1 - (1 + ALPHA) / np.arange(1, steps))[::-1].copy()
    history, memory = np.empty((steps, sample.size)), np.empty_like(sample)
    for step in range(steps):
        np.dot(weights[steps - 1 - step :], history[:step], out=memory)
        history[step] = sample
    return memory


@pytest.mark.parametrize(
    ("size", "steps", "least"),
    [
        (100, 400, 1),
        (262_144, 128, 1),
        (262_144, 256, 2),
        (30_000, 312, 1.5),
        (100, 100, 0),
        (30_000, 64, 0),
    ],
)
def test_a_stream_against_a_numpy_history(race, size, steps, least):
    arguments = noise(size), steps
    rivals = {"the whole history in NumPy": partial(with_numpy, *arguments)}
    case = f"`Stream` on a grid of {size:,} points, {steps} steps"
    target = {"least": least} if least else {}  # The short runs show where the history wins.
    result = race("target", partial(with_stream, *arguments), rivals, 7, case=case, **target)
    assert result == pytest.approx(with_numpy(*arguments), abs=1e-12)


def test_a_stream_against_the_array_operator(race):
    sample = noise(10_000)
    operator = partial(df.grunwald_letnikov, np.tile(sample, (2000, 1)), ALPHA, axis=0)
    rivals = {"`grunwald_letnikov` on the same values": operator}
    case = "`Stream` on a grid of 10,000 points, 2000 steps"
    result = race("target", partial(with_stream, sample, 2000), rivals, 9, case=case, most=2.5)
    assert result + sample == pytest.approx(operator()[-1], abs=1e-12)


def test_share_of_the_memory_bandwidth(measure, best_time):
    def share():
        sample, large = noise(262_144), np.ones((2, 2**25))
        stream_rate = MOVED_DOUBLES * sample.nbytes * 512
        stream_rate /= best_time(partial(with_stream, sample, 512))
        copy_rate = large.nbytes / best_time(partial(np.copyto, *large))
        return {"value": 100 * stream_rate / copy_rate}

    case = "`Stream` on a grid of 262,144 points: memory traffic, as a share of `np.copyto`'s"
    assert measure("limit", share, case=case, unit="%")["value"] > 0


@numba.njit
def decay(t, y):
    return -y


def test_pece_on_many_equations(race):
    ours = partial(df.solve_fde, decay, (0, 1), np.ones(2000), 0.7, dt=1e-4, t_eval=[1])
    result = race("time", ours, {}, 5, case="`solve_fde`, 2000 equations, 10,000 fixed steps").y
    assert result == pytest.approx(df.mittag_leffler(-1, 0.7), abs=1e-6)


def test_gray_scott_with_two_orders(race):
    rivals = {"one order": partial(gray_scott, (0.8, 0.8), has_sparsity=True)}
    ours = partial(gray_scott, (0.8, 0.95), has_sparsity=True)
    assert race(
        "target",
        ours,
        rivals,
        3,
        case="`solve_fde`, Gray-Scott on a 30 × 30 grid, two orders",
        most=3,
    ).success


@pytest.mark.filterwarnings("ignore:The solver needs the Jacobian")
def test_gray_scott_without_sparsity(race):
    with_sparsity = partial(gray_scott, (0.8, 0.8), has_sparsity=True)
    ours = partial(gray_scott, (0.8, 0.8), has_sparsity=False)
    case = "`solve_fde`, Gray-Scott on a 30 × 30 grid, without `jac_sparsity`"
    result = race("target", ours, {"with `jac_sparsity`": with_sparsity}, 3, case=case, most=2)
    assert result.y == pytest.approx(with_sparsity().y, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize(("neurons", "end"), [(150, 20), (400, 50)])
def test_a_dense_network_with_its_jacobian(race, neurons, end):
    ours, without = (partial(network, has_jac, neurons, end) for has_jac in (True, False))
    case = f"`solve_fde`, {neurons} dense equations, each of its own order, with `jac`"
    result = race("target", ours, {"without `jac`": without}, 5, case=case, most=2)
    assert result.y == pytest.approx(without().y, rel=1e-5, abs=1e-8)
