"""Responses to sampled inputs, against closed forms, mpmath and SciPy."""

import math

import dask.array as da
import laplace
import mpmath as mp
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import signal, special

from differint_fast import mittag_leffler, riemann_liouville
from differint_fast.systems import TransferFunction, delay, pid, s

PLANT = 1 / (0.8 * s**2.2 + 0.5 * s**0.9 + 1)
NOISE = np.random.default_rng(0).standard_normal(6000)


def error(found, exact):
    return abs(found - np.asarray(exact)).max() / abs(np.asarray(exact)).max()


@pytest.mark.parametrize("samples", [300, 6000])
@pytest.mark.parametrize("order", [-1.5, -0.3, 0.05, 0.5, 0.95])
def test_a_power_of_s_is_the_riemann_liouville_operator(order, samples):
    u = NOISE[:samples]
    found, exact = (s**order).response(u, 0.01), riemann_liouville(u, order, dx=0.01)
    assert error(found[1:], exact[1:]) < 1e-8
    assert found[0] == pytest.approx(math.inf if order > 0 else 0)


def test_the_stress_of_an_improper_material_with_close_powers():
    material, t = laplace.Loop({0.7: 2, 0: 1}, {0.2: 1, 0.19: 30, 0: 1}, 0.25), np.arange(41) / 10
    stress = material.system().response(t, 0.1)
    assert error(stress[[3, 40]], [laplace.inverse(material, x, 2) for x in t[[3, 40]]]) < 1e-8


def test_a_delay_that_is_no_multiple_of_the_spacing():
    t, u = 0.1 * np.arange(50), NOISE[:50] - NOISE[0]
    assert delay(0.234).response(u, 0.1) == pytest.approx(np.interp(t - 0.234, t, u))
    assert delay(0.234).response(u, 0.1, hold=True) == pytest.approx(np.append([0, 0, 0], u[:-3]))


def test_an_unstable_system_whose_input_starts_late():
    t = 0.02 * np.arange(6000)
    u = (t >= 110) * 1.0
    exact = np.expm1(np.maximum(t - t[u.argmax()], 0))
    assert error((1 / (s - 1)).response(u, 0.02, hold=True), exact) < 1e-8
    from_start = (1 / (s - 1)).response(np.ones(6000), 0.02)
    assert from_start[1:] == pytest.approx(np.expm1(t[1:]), rel=1e-8)


def test_an_output_that_is_far_smaller_than_its_input():
    t = np.linspace(0, 1000, 3001)
    high_pass = s**0.9 / (s**0.9 + 1e4)
    exact = t * mittag_leffler(-1e4 * t**0.9, 0.9, 2)
    assert error(high_pass.response(t, t[1]), exact) < 1e-8


def test_batches_and_containers():
    u = NOISE.reshape(3, 2000)
    exact = np.array([PLANT.response(row, 0.1) for row in u])
    results = [
        PLANT.response(u, 0.1),
        PLANT.response(u.T, 0.1, axis=0).T,
        PLANT.response(1j * u, 0.1).imag,
        PLANT.response(pd.DataFrame(u.T), 0.1).to_numpy().T,
        PLANT.response(pl.DataFrame(u.T, orient="row"), 0.1).T,
        PLANT.response(xr.DataArray(u.T, dims=["time", "x"]), 0.1, axis="time").values.T,
        PLANT.response(da.from_array(u, (2, 700)), 0.1).compute(),
    ]
    for result in results:
        assert error(result, exact) < 1e-12
    assert PLANT.response(u.astype(np.float32), 0.1).dtype == np.float32
    assert np.array_equal(*(PLANT.response(NOISE, 0.1, workers=count) for count in (1, 2)))


@pytest.mark.parametrize("samples", [100, 6000])
def test_a_missing_sample_spoils_only_later_outputs(samples):
    u = NOISE[:samples].copy()
    exact = PLANT.response(u)
    u[50] = np.nan
    with pytest.warns(RuntimeWarning, match="Missing samples in u"):
        found = PLANT.response(u)
    assert error(found[:50], exact[:50]) < 1e-12
    assert np.isnan(found[50:]).all()


def test_times_and_axes_that_would_be_ignored_give_a_warning():
    even = pd.Series(1.0, pd.date_range("2024", periods=5, freq="10ms", tz="UTC"))
    assert (1 / s).response(even, 0.01).iloc[-1] == pytest.approx(0.04)
    with pytest.warns(RuntimeWarning, match="Pass dx"):
        PLANT.response(even)
    with pytest.warns(RuntimeWarning, match="not evenly spaced.*x="):
        PLANT.response(pd.Series(1.0, [0, 0.1, 0.2, 5]), 0.1)
    with pytest.warns(RuntimeWarning, match="axis=0"):
        PLANT.response(np.ones((9, 1)), 0.1)


@pytest.mark.parametrize("seed", range(8))
def test_whole_orders_against_scipy(seed):
    rng = np.random.default_rng(seed)
    den = np.poly(rng.uniform(-3, 0.3, rng.integers(1, 4)))
    den = np.polymul(den, [1, rng.uniform(0, 1), rng.uniform(1, 9)])
    num = rng.standard_normal(rng.integers(1, den.size))
    ours = TransferFunction(dict(enumerate(num[::-1])), dict(enumerate(den[::-1])))
    t = np.linspace(0, 12, 301)
    for hold in False, True:
        exact = signal.lsim((num, den), NOISE[:301], t, interp=not hold)[1]
        assert error(ours.response(NOISE[:301], t[1], hold), exact) < 1e-8


def test_the_shortest_inputs_and_the_simplest_systems():
    lead = (2 * s + 1) / (s + 1)
    assert lead.response([]).shape == (0,)
    assert lead.response([3.0]) == 6
    assert (1 / (s - 1e4)).response([3.0]) == 0
    assert not (0 * s).response(NOISE[:9]).any()
    assert not (delay(10) * lead).response(NOISE[:9]).any()
    assert (2 * s**0).response(NOISE[:9]) == pytest.approx(2 * NOISE[:9], abs=1e-12)


@pytest.mark.parametrize("hold", [False, True])
def test_a_jump_at_a_time_that_rounding_misses(hold):
    exact = np.repeat([0, 0.5, 0.25, 0.375], 3)[:10]
    assert (0.5 * delay(0.3)).feedback().response(np.ones(10), 0.1, hold) == pytest.approx(exact)


@pytest.mark.parametrize("order", [0.3, 0.95])
def test_a_singular_start_at_each_echo(order):
    system, u = s**order * delay(0.3) / (1 + 0.5 * delay(0.7)), NOISE[:40]
    once = np.append(0, riemann_liouville(u, order, dx=0.1)[1:])
    exact = sum((-0.5) ** k * np.pad(once, (3 + 7 * k, 0))[:40] for k in range(6))
    found = system.response(u, 0.1)
    assert found[3] == math.inf  # Each later echo has the value just before its arrival.
    assert error(np.delete(found, 3), np.delete(exact, 3)) < 1e-8


def test_a_brief_pulse_after_an_echo():
    # The echo's step response has the area 1e-6, and is over long before the next sample.
    system = 1 + delay(0.55) * 1e12 * s / (s + 1e6) ** 2 / (1e-6 * s + 1) ** 3 / 1e6
    t = 0.1 * np.arange(20)
    assert (system.response(t, 0.1) - t) == pytest.approx(1e-6 * (t > 0.55), abs=1e-12)


def test_a_loop_with_dead_time_follows_its_ramp_response():
    loop = (pid(1, 0.8, 0.2, 0.97, 0.99) * delay(0.2) / (s + 1)).feedback()
    t = 0.013 * np.arange(400)
    assert error(loop.response(1 + t, 0.013), loop.step(t) + (loop / s).step(t)) < 1e-8


def test_a_power_of_a_sum():
    t = np.linspace(0, 9, 500)
    exact = (t - 0.5) * special.erf(t**0.5) + np.sqrt(t / np.pi) * np.exp(-t)
    assert error(((1 + s) ** -0.5).response(t, t[1]), exact) < 1e-8


def test_a_long_rough_input_loses_no_digits():
    u, pole = np.resize(NOISE, 300_000), math.exp(-0.01)
    gain = 1 + math.expm1(-0.01) / 0.01
    exact = signal.lfilter([gain, 1 - pole - gain], [1, -pole], u - u[0])
    assert error((1 / (s + 1)).response(u - u[0], 0.01, rtol=1e-11), exact) < 1e-11


def test_an_accuracy_that_cannot_be_confirmed_is_never_silent():
    with pytest.warns(RuntimeWarning, match="may miss rtol"):
        PLANT.response(NOISE[:50], rtol=1e-17)
    with pytest.raises(OverflowError, match="unstable"):
        (1 / (s**0.5 - 1)).response(NOISE[:1000])


@pytest.mark.slow
def test_a_response_with_too_much_detail_is_refused():
    with pytest.raises(ArithmeticError, match="oscillates too often"):
        (1 / (s**2 + 1)).response(NOISE[:9], 1e8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: (1 + s**1.15).response(NOISE), "below 1"),
        (lambda: (s**0.5).response(NOISE, hold=True), "hold=True"),
        (lambda: (s * delay(1)).feedback().response(NOISE), "differentiates"),
        (lambda: PLANT.response(NOISE, dx=0), "dx"),
        (lambda: PLANT.response(NOISE, dx=1e300), "another unit"),
    ],
)
def test_what_has_no_response_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def uneven_times(kind, count):
    rng = np.random.default_rng(1)
    if kind == "geometric":
        return np.geomspace(1e-9, 20, count)
    steps = rng.uniform(0.5, 1.5, count) if kind == "jittered" else 10 ** rng.uniform(-9, 0, count)
    return steps.cumsum() * (20 / steps.sum()) - 3


def modal_response(poles, residues, u, x, hold):
    """Step each mode exactly from sample to sample."""
    state, outputs = np.zeros(len(poles), complex), [0.0]
    for before, after, width in zip(u[:-1], u[1:], np.diff(x), strict=True):
        z = poles * width
        ramp = np.where(abs(z) < 1e-3, 1 / 2 + z / 6 + z**2 / 24, (np.expm1(z) - z) / z**2)
        state = np.exp(z) * state + before * np.expm1(z) / poles
        state += 0 if hold else width * ramp * (after - before)
        outputs.append((residues @ state).real)
    return np.array(outputs)


@pytest.mark.parametrize("kind", ["jittered", "geometric", "nine decades"])
@pytest.mark.parametrize("hold", [False, True])
@pytest.mark.parametrize("pole", [-0.3, 0.4])
def test_uneven_times_against_exact_modes(kind, hold, pole):
    system = 1 / (s - pole) + 1e5 / (s + 1e5) + 9 / ((s + 0.05) ** 2 + 81) + 0.5
    x, u = uneven_times(kind, 1501), NOISE[:1501]
    poles, residues = np.array([pole, -1e5, -0.05 + 9j]), np.array([1, 1e5, -1j])
    exact = modal_response(poles, residues, u, x, hold) + 0.5 * u
    assert error(system.response(u, hold=hold, x=x), exact) < 1e-8


@pytest.mark.parametrize("kind", ["jittered", "geometric", "nine decades"])
@pytest.mark.parametrize("order", [-1.5, -0.3, 0.5, 0.95])
def test_uneven_times_against_mpmath(kind, order):
    x, u = uneven_times(kind, 300), NOISE[:300]
    found, exact = (s**order).response(u, x=x), {}
    with mp.workdps(40):
        times, power = [mp.mpf(time) for time in x], 1 - mp.mpf(order)
        for i in 1, 17, 150, 299:
            ramps = [(times[i] - time) ** power / mp.gamma(power + 1) for time in times[: i + 1]]
            means = -np.diff(ramps) / np.diff(times[: i + 1])
            first = ramps[0] * power / (times[i] - times[0])
            exact[i] = float(u[0] * first + means @ np.diff(u[: i + 1]))
    assert found[list(exact)] == pytest.approx(list(exact.values()), rel=1e-8, abs=0)


@pytest.mark.parametrize("hold", [False, True])
@pytest.mark.parametrize("start", [0, 1000])
def test_uneven_times_that_meet_echoes(hold, start):
    loop = (pid(1, 0.8, 0.3) * delay(0.3) / (s + s**0.5 + 1)).feedback()
    kept = np.union1d(np.flatnonzero(NOISE[:600] > 0), [0])
    everywhere = np.arange(kept[-1] + 1)
    u = NOISE[1000:][: kept.size]
    filled = (
        u[kept.searchsorted(everywhere, "right") - 1] if hold else np.interp(everywhere, kept, u)
    )
    exact = loop.response(filled, 0.01, hold)[kept]
    assert error(loop.response(u, hold=hold, x=start + 0.01 * kept), exact) < 1e-8


def test_a_long_uneven_input():
    x = uneven_times("nine decades", 30_000)
    assert error(PLANT.response(x - x[0], x=x), (PLANT / s).step(x - x[0])) < 1e-8


def test_uneven_batches_containers_and_gaps():
    x, u = uneven_times("jittered", 200), NOISE[:600].reshape(3, 200).copy()
    exact = np.array([PLANT.response(row, x=x) for row in u])
    results = [
        PLANT.response(u.T, x=x, axis=0).T,
        PLANT.response(1j * u, x=x).imag,
        PLANT.response(pd.DataFrame(u.T, x), x=x).to_numpy().T,
        PLANT.response(da.from_array(u, (2, 70)), x=x).compute(),
    ]
    for result in results:
        assert error(result, exact) < 1e-12
    u[1, 90] = np.nan
    with pytest.warns(RuntimeWarning, match="Missing samples in u"):
        found = PLANT.response(u, x=x)
    exact[1, 90:] = np.nan
    np.testing.assert_allclose(found, exact, atol=1e-12)


def test_too_many_oscillations_between_uneven_times_are_refused():
    x = uneven_times("jittered", 100_000)
    with pytest.raises(ArithmeticError, match="Interpolate u"):
        (1 / (s**2 + 1e6)).response(x, x=x)


def test_the_rules_for_x():
    u = NOISE[:100]
    assert np.array_equal(PLANT.response(u, x=5 + 0.25 * np.arange(100)), PLANT.response(u, 0.25))
    assert ((2 * s + 1) / (s + 1)).response([3.0], x=[7]) == 6
    assert PLANT.response([], x=[]).shape == (0,)
    for system in 0 * s, delay(9) / s:
        assert not system.response(u[:3], x=[0, 1, 3]).any()
    with pytest.raises(ValueError, match="either x or dx"):
        PLANT.response(u[:3], 0.1, x=[0, 1, 3])
    with pytest.raises(ValueError, match="strictly increasing"):
        PLANT.response(u[:3], x=[0, 1, 1])
    with pytest.raises(ValueError, match="each of the 100 samples"):
        PLANT.response(u, x=[0, 1, 3])
