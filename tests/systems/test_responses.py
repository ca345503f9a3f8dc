"""Step and impulse responses, against closed forms, mpmath and python-control."""

import math

import formulas
import laplace
import numpy as np
import pytest
from scipy import signal

from differint_fast import mittag_leffler
from differint_fast.systems import TransferFunction, delay, pid, s

PLANT = 1 / (0.8 * s**2.2 + 0.5 * s**0.9 + 1)
CONTROLLER = 20.5 + 3.7343 * s**1.15
HEATER = 1 / (14994 * s**1.31 + 6009.5 * s**0.97 + 1.69)
NOISE = np.random.default_rng(0).standard_normal(6000)


def error(found, exact):
    return abs(found - np.asarray(exact)).max() / abs(np.asarray(exact)).max()


@pytest.mark.parametrize(
    ("response", "t", "exact"),
    [
        (PLANT.step, [1, 5, 10], [0.4239762524501, 0.5850829927427, 0.8203325185879]),
        (PLANT.impulse, [1, 5], [0.7999340843107, -0.2940790053994]),
        (
            (CONTROLLER * PLANT).feedback().step,
            [0.1, 1, 5],
            [0.3849940881218, 0.9579273412561, 0.9527135809158],
        ),
        (HEATER.step, [100, 1000, 10000], [0.009149129699856, 0.0992096594978, 0.5079439556696]),
        ((delay(1) / s**0.5).feedback().step, [1.5, 3.5], [0.7978845608029, 0.5500856364204]),
    ],
)
@pytest.mark.parametrize("rtol", [1e-3, 1e-8, 1e-11])
def test_values_from_de_hoogs_inversion(response, t, exact, rtol):
    assert error(response(t, rtol), exact) < rtol


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sweep
def test_random_systems_against_mpmath(seed):
    assert max(laplace.errors(seed)) < 1


@pytest.mark.parametrize("seed", range(48))
@pytest.mark.sweep
def test_random_circuits_materials_and_loops_against_mpmath(seed):
    assert formulas.error(seed) < 1


@pytest.mark.parametrize("seed", range(8))
def test_whole_orders_against_python_control(seed):
    control = pytest.importorskip("control")
    rng = np.random.default_rng(seed)
    den = np.poly(rng.uniform(-3, 0.3, rng.integers(1, 4)))
    den = np.polymul(den, [1, rng.uniform(0, 1), rng.uniform(1, 9)])
    num = rng.standard_normal(rng.integers(1, den.size))
    ours = TransferFunction(dict(enumerate(num[::-1])), dict(enumerate(den[::-1])))
    theirs, t = control.tf(num, den), np.linspace(0, 12, 301)
    assert error(ours.step(t), control.step_response(theirs, t).outputs) < 1e-8
    assert error(ours.impulse(t), control.impulse_response(theirs, t).outputs) < 1e-8
    for hold in False, True:
        exact = signal.lsim((num, den), NOISE[:301], t, interp=not hold)[1]
        assert error(ours.response(NOISE[:301], t[1], hold), exact) < 1e-8


@pytest.mark.parametrize("order", [0.01, 0.3, 0.99, 1, 1.01, 1.9])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_resistor_beside_a_constant_phase_element(order, unit):
    cell, x = 1e-3 / (1 + (unit * s) ** order), np.geomspace(1e-6, 30, 50)
    assert error(cell.step(unit * x), 1e-3 * (1 - mittag_leffler(-(x**order), order))) < 1e-8
    exact = 1e-3 / unit * x ** (order - 1) * mittag_leffler(-(x**order), order, order)
    for first in 0, 40:  # with and without the large early values
        assert error(cell.impulse(unit * x[first:]), exact[first:]) < 1e-8


def test_powers_that_an_optimiser_has_nudged_apart():
    t = np.linspace(0, 10, 11)
    nudged = (pid(1, 1, 1, 1 + 1e-9, 1 - 1e-9) / (s * s + s + 1)).feedback()
    assert error(nudged.step(t), 1 - np.exp(-t)) < 1e-7


def test_times_of_any_shape_and_sign():
    lead = (2 * s + 1) / (s + 1)
    t = np.array([[3.0, -1], [0, 1]])
    assert lead.step(t) == pytest.approx(np.where(t < 0, 0, 1 + np.exp(-t)))
    assert lead.step(1).shape == ()
    assert lead.step([]).shape == lead.response([]).shape == (0,)
    assert (0 * s).step([1]) == (0 * s).impulse([1]) == (0 * s).response([1]) == 0
    assert lead.response([3.0]) == 6


def test_the_start_of_an_impulse_response():
    starts = [(-2 / (s**order + 1)).impulse(0) for order in (0.5, 1, 1.5)]
    assert starts == [-math.inf, -2, 0]
    with pytest.warns(RuntimeWarning, match="Dirac"):
        assert (s / (s + 1)).impulse([0, 1]) == pytest.approx([-1, -math.exp(-1)])


def test_a_jump_at_a_time_that_rounding_misses():
    t = 0.1 * np.arange(10)
    echo = (0.5 * delay(0.3)).feedback()
    exact = np.repeat([0, 0.5, 0.25, 0.375], 3)[:10]
    assert echo.step(t) == pytest.approx(exact)
    for hold in False, True:
        assert echo.response(np.ones(10), 0.1, hold) == pytest.approx(exact)
    assert (delay(0.3) / s**0.05).step(t[3]) == 0


def test_a_kink_at_a_requested_time():
    t = 0.1 * np.arange(5)
    terms = [
        -((-1) ** k)
        * (0.1 * np.maximum(np.arange(5) - k, 0)) ** (0.1 * k)
        / math.gamma(1 + 0.1 * k)
        for k in range(1, 5)
    ]
    assert error((delay(0.1) / s**0.1).feedback().step(t), sum(terms)) < 1e-8


def test_a_smith_predictor_moves_the_delay_out_of_the_loop():
    plant, controller, t = 1 / (s**0.8 + 1), pid(2, 1.5, 0, 0.9), np.linspace(0, 8, 81)
    loop = (controller.feedback(plant * (1 - delay(1))) * plant * delay(1)).feedback()
    assert error(loop.step(t), (controller * plant).feedback().step(t - 1)) < 1e-8


def test_a_neutral_loop_over_many_echoes():
    # The controller cancels the plant's lag, which leaves a pure gain in the loop.
    loop, t = (0.7 * (s + 1) * delay(0.5) / (s + 1)).feedback(), np.arange(0.25, 20, 0.5)
    exact = np.append(0, -np.cumsum((-0.7) ** np.arange(1, t.size)))
    assert error(loop.step(t), exact) < 1e-8


def test_an_accuracy_that_cannot_be_confirmed_is_never_silent():
    assert ((s - 1) / ((s - 1) * (s + 0.5))).step(100) == pytest.approx(2)
    hidden = (s - 1) / (s * s - 0.7 * s - 0.3)
    with pytest.warns(RuntimeWarning, match="may miss rtol"):
        hidden.step(28)
    with pytest.raises(ArithmeticError, match="swamp"):
        hidden.step(100)
    with pytest.raises(OverflowError, match="unstable"):
        (1 / (s**0.5 - 1)).step(1000)
    assert abs((s / (s + 1)).step(100)) < 1e-13  # A response that has died away is no fault.


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: np.exp(s**0.5).step([1]), "grows exponentially"),
        (lambda: PLANT.step(1.7e308), "another unit"),
        (lambda: (s * delay(1)).feedback().step([1]), "differentiates"),
        (lambda: (0.9999 * delay(1e-5)).feedback().step([1]), "echoes"),
        (lambda: PLANT.step([np.nan]), "finite"),
        (lambda: PLANT.step([1], rtol=0), "rtol"),
    ],
)
def test_what_has_no_response_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
