"""`CaputoStream` against the definitions of its schemes, closed forms and published rates."""

import math

import numba
import numpy as np
import pytest
from scipy.special import erfcx, gamma
from stepping import SCHEMES, direct_split
from support import assert_within, noise

from differint_fast import CaputoStream, caputo, mittag_leffler

STEPS = 60
_rng = np.random.default_rng(0)
MESHES = {
    "uniform": np.linspace(-3, 5, STEPS + 1),
    "thirty decades": np.linspace(0, 1, STEPS + 1) ** 17,
    "shrinking": -np.geomspace(1e10, 1e-20, STEPS + 1),
    "wild": np.cumsum(10 ** _rng.uniform(-9, 0, STEPS + 1)),
}
ORDERS = np.array([1e-6, 0.3, 0.5, 0.999, 1])


def hard_values(times):
    """Return noise, a line, spikes and jumps. They end at zero, so that old terms dominate."""
    number = np.arange(times.size)
    pulses = [number == 1, number > 0, number == 22, number > 22]
    values = np.column_stack([noise(times.size), times - times[0], *pulses])
    values[40:] = 0
    return values


def after(times, values, alpha, end=None, **options):
    stream = CaputoStream(alpha, (times[0], end or times[-1]), values[0], **options)
    for t, y in zip(times[1:], values[1:], strict=True):
        stream.push(t, y)
    return stream


def test_the_four_schemes_on_a_small_mesh():
    t = np.array([0, 0.1, 0.3, 0.4, 0.8])
    expected = 2.316246899069, 2.381474107541, 2.384643970886, 2.230817971684
    for scheme, value in zip(SCHEMES, expected, strict=True):
        weight, memory = after(t, np.exp(t), 0.6, end=1, scheme=scheme).split(1)
        assert weight * math.e + memory == pytest.approx(value, abs=1e-12)


@pytest.mark.sweep
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("mesh", MESHES)
def test_the_tolerance_holds_for_any_steps_and_orders(mesh, scheme):
    times = MESHES[mesh]
    values = hard_values(times)
    for count in 1, 2, 3, 11, 12, 27, 43, STEPS:
        t, at = times[count], times[count] - 0.3 * (times[count] - times[count - 1])
        expected = [direct_split(scheme, times[: count + 1], values[:count], a, at) for a in ORDERS]
        weights, memories, sizes = map(np.array, zip(*expected, strict=True))
        copies = np.repeat(values[:count, None], ORDERS.size, axis=1)  # one for each order
        for tol in 1e-3, 1e-6, 1e-10, 1e-13:
            stream = after(
                times[:count], copies, ORDERS[:, None], times[-1], scheme=scheme, tol=tol
            )
            weight, memory = stream.split(t, at=at)
            assert_within(weight[:, 0], weights, tol * abs(weights))
            assert_within(memory, memories, tol * sizes)
            for k, alpha in enumerate(ORDERS):
                weight, memory = stream.split(t, alpha, at=at)
                assert weight == pytest.approx(weights[k], rel=tol)
                assert_within(memory[k], memories[k], tol * sizes[k])


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("unit", [1e-120, 1e150])
def test_a_trial_step_far_beyond_tiny_steps_in_any_unit(scheme, unit):
    times = unit * np.append(1e-120 * np.arange(30), 1)
    values = hard_values(times)[:-1]
    values[-5:] = 0
    weight, memory, size = direct_split(scheme, times, values, 0.8)
    ours = after(times[:-1], values, 0.8, times[-1], scheme=scheme).split(times[-1])
    assert ours[0] == pytest.approx(weight, rel=1e-12)
    assert_within(ours[1], memory, 1e-10 * size)


@pytest.mark.parametrize("dtype", ["float32", "complex64", "complex128"])
@pytest.mark.parametrize("alpha", [0.4, np.full((3, 45), 0.4)], ids=["one order", "own orders"])
def test_other_dtypes(dtype, alpha):
    times = MESHES["wild"]
    values = noise(STEPS, 3, 45) + (1j * noise(STEPS, 3, 45, seed=1) if "x" in dtype else 0)
    values = values.astype(dtype)
    stream = after(times[:-1], values, alpha, times[-1], scheme="l2")
    weight, memory = stream.split(times[-1])
    expected_weight, expected, size = direct_split("l2", times, values, 0.4)
    assert memory.dtype == dtype
    assert np.allclose(weight, expected_weight, rtol=stream.tol, atol=0)
    assert_within(memory, expected, stream.tol * size)


def test_l1_is_the_array_operator():
    times = np.cumsum(np.exp(noise(3000)))
    values, stream = np.sin(times / 50), CaputoStream(0.7, times[[0, -1]], np.sin(times[0] / 50))
    derivatives = []
    for t, y in zip(times[1:], values[1:], strict=True):
        weight, memory = stream.split(t)
        derivatives.append(weight * y + memory)
        stream.push(t, y)
    assert_within(np.array(derivatives), caputo(values, 0.7, x=times)[1:], 1e-10)


@numba.njit
def push_all(stream, times, values):
    for k in range(1, times.size):
        stream.push(times[k], values[k])


@pytest.mark.parametrize(
    ("dtype", "tol", "steps"),
    [("f8", 1e-13, 195_000), ("f4", 1e-5, 100_000), ("f8", 1e-12, 4_000_000)],
)
@pytest.mark.filterwarnings("error")
def test_the_tolerance_holds_until_the_warning_of_rounding(dtype, tol, steps):
    """A jump, and then a creep by one rounding at each step, are the worst cases for the modes."""
    creep = np.finfo(dtype).eps
    times = np.arange(float(steps))
    jumps = np.outer(times > 0, [1, 1.03, 0.7, 1])
    values = (jumps + np.outer(times, [0, 0, 0, creep])).astype(dtype)
    values[-1] = 0
    stream = CaputoStream(0.1, (0, 2 * steps), values[0], tol=tol)
    push_all(stream, times, values)
    ends = np.longdouble(2 * steps) - times
    weights = ends[1:] ** 0.9 * np.expm1(0.9 * np.log1p(1 / ends[1:])) / gamma(1.9)
    terms = weights[:, None] * np.diff(values.astype(np.longdouble), axis=0)
    assert_within(stream.split(2.0 * steps)[1], terms.sum(0), tol * abs(terms).sum(0))


@pytest.mark.parametrize(("scheme", "rate"), [("l1", 1.6), ("l1_2", 2.6), ("l2", 2.6)])
def test_rates_on_smooth_data(scheme, rate):
    errors = []
    for steps in 200, 400:
        t = np.linspace(0, 1, steps + 1)
        weight, memory = after(t[:-1], np.exp(t[:-1]), 0.4, 1, scheme=scheme, tol=1e-13).split(1)
        errors.append(weight * math.e + memory - mittag_leffler(1, 1, 1.6))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(rate, abs=0.1)


@pytest.mark.parametrize(
    ("scheme", "grading", "errors"),
    [
        ("l1", 1, [2.70e-2, 1.43e-2, 7.36e-3]),
        ("l1", 3, [1.01e-3, 1.36e-4, 1.76e-5]),
        ("alikhanov", 4, [5.81e-5, 3.70e-6, 2.31e-7]),
    ],
)
def test_relaxation_on_graded_meshes(scheme, grading, errors):
    old_share = 0.25 if scheme == "alikhanov" else 0
    for steps, expected in zip((64, 256, 1024), errors, strict=True):
        stream, y, worst = CaputoStream(0.5, (0, 1), 1, scheme=scheme), 1, 0
        for t in np.linspace(0, 1, steps + 1)[1:] ** grading:
            weight, memory = stream.split(t)
            y = -(memory + old_share * y) / (weight + 1 - old_share)
            stream.push(t, y)
            worst = max(abs(y - erfcx(math.sqrt(t))), worst)
        assert worst == pytest.approx(expected, rel=0.005)


def test_a_variable_order_is_exact_for_a_parabola():
    stream = CaputoStream(1, (0, 1), 0, scheme="l2")
    stream.push(1e-3, 1e-6)
    for t in np.linspace(0, 1, 101)[1:]:
        alpha = 0.5 + 0.3 * t
        weight, memory = stream.split(t, alpha)
        assert weight * t**2 + memory == pytest.approx(
            2 * t ** (2 - alpha) / gamma(3 - alpha), 1e-9
        )
        stream.push(t, t**2)
    assert weight + memory == pytest.approx(1.815207368431, abs=1e-9)


def test_order_one_gives_backward_differences():
    t = np.arange(40) / 4
    assert after(t, t**2, 1, 10).split(10) == (4, -4 * 9.75**2)
    assert after(t, t**2, 1, 10, scheme="l2").split(10) == (6, 2 * 9.5**2 - 8 * 9.75**2)


def test_a_missing_value_stays_in_its_component():
    values = noise(50, 11)
    clean = after(np.arange(50), values, 0.5, 60).split(55)[1]
    values[3, 4] = clean[4] = np.nan
    for alpha in 0.5, np.full(11, 0.5):
        memory = after(np.arange(50), values, alpha, 60).split(55)[1]
        assert np.allclose(memory, clean, rtol=0, atol=1e-14, equal_nan=True)
