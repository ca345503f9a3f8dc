"""Responses of a fractional plant, against Oustaloup's rational model in SciPy."""

from functools import partial

import numpy as np
import pytest
from scipy import signal

from differint_fast.systems import delay, oustaloup, pid, s

PLANT = 1 / (0.8 * s**2.2 + 0.5 * s**0.9 + 1)


def oustaloup_model():
    """Replace s**0.2 and s**0.9 by filters that have 11 poles each."""
    (a, b), (c, d) = (
        (part.num, part.den) for part in (oustaloup(r, (1e-3, 1e3), 5).to_tf() for r in (0.2, 0.9))
    )
    common = np.polymul(b, d)
    terms = 0.8 * np.polymul([1, 0, 0], np.polymul(a, d)), 0.5 * np.polymul(c, b), common
    return signal.TransferFunction(common, np.polyadd(np.polyadd(*terms[:2]), terms[2])).to_ss()


def test_step(race):
    t = np.linspace(0, 10, 1001)
    rival = partial(signal.step, oustaloup_model(), T=t)
    rivals = {"an Oustaloup model in `scipy.signal.step`, which errs by 1e-3": rival}
    case = "the step response of a fractional plant at 1001 times, to 1e-6"
    result = race("target", partial(PLANT.step, t, 1e-6), rivals, 101, case=case, least=2)
    exact = [0.4239762524501, 0.5850829927427, 0.8203325185879]
    assert abs(result[[100, 500, 1000]] - exact).max() < 1e-6
    assert 5e-4 < abs(rival()[1] - result).max() < 2e-3


def test_response(race):
    t, model = 0.01 * np.arange(10**5), oustaloup_model()
    u = np.random.default_rng(0).standard_normal(t.size)
    rivals = {"an Oustaloup model in `scipy.signal.lsim`": partial(signal.lsim, model, u, t)}
    case = "the response of a fractional plant to 100,000 samples"
    result = race("target", partial(PLANT.response, u, 0.01), rivals, 5, case=case, least=15)
    assert abs(signal.lsim(model, u[:5000], t[:5000])[1] - result[:5000]).max() < 2e-3


def test_response_against_a_digital_filter(race):
    model = PLANT.approximate((1e-3, 30), rtol=1e-3)
    sections = signal.zpk2sos(*signal.bilinear_zpk(model.zeros, model.poles, model.gain, fs=100))
    u = np.random.default_rng(0).standard_normal(10**6)
    rival = partial(signal.sosfilt, sections, u)
    rivals = {"a prepared filter in `scipy.signal.sosfilt`, which errs by about 1e-3": rival}
    case = "the response of a fractional plant to a million samples"
    result = race("target", partial(PLANT.response, u, 0.01), rivals, 9, case=case)
    assert 1e-5 < abs(rival() - result)[1000:].max() / abs(result).max() < 5e-3


def random_designs(count=20):
    """Yield the gains, orders, lag and dead time of stable loops."""
    rng = np.random.default_rng(0)
    while count:
        gains = rng.uniform([0.5, 0.2, 0.05], [2, 1.5, 0.6])
        design = (*gains, *rng.uniform(0.5, 0.99, 2), rng.uniform(0.8, 3), rng.uniform(0.1, 0.8))
        if closed_loop(*design).is_stable():
            count -= 1
            yield design


def closed_loop(kp, ki, kd, integral, derivative, lag, dead_time):
    return (pid(kp, ki, kd, integral, derivative) * delay(dead_time) / (lag * s + 1)).feedback()


def rational_loop(control, kp, ki, kd, integral, derivative, lag, dead_time):
    """Oustaloup's filters have 11 poles each, and Pade's approximation has 5."""
    filters = (oustaloup(order, (1e-3, 1e3), 5) for order in (-integral, derivative))
    slow, fast = (control.zpk(each.zeros, each.poles, each.gain) for each in filters)
    plant = control.tf(*control.pade(dead_time, 5)) * control.tf([1], [lag, 1])
    return control.feedback((kp + ki * slow + kd * fast) * plant)


def test_dead_time(race):
    control = pytest.importorskip("control")
    designs, t = list(random_designs()), np.linspace(0, 20, 1001)

    def ours():
        return np.array([closed_loop(*design).step(t, 1e-4) for design in designs])

    def rival():
        loops = (rational_loop(control, *design) for design in designs)
        return np.array([control.step_response(loop, t).outputs for loop in loops])

    rivals = {"Oustaloup and Padé models in python-control, which err by over 1e-2": rival}
    case = "building and stepping 20 fractional PID loops with dead time, at 1001 times, to 1e-4"
    result = race("target", ours, rivals, 11, case=case, least=2)
    finer = np.array([closed_loop(*design).step(t, 1e-10) for design in designs])
    assert abs(result - finer).max() < 1e-4
    assert abs(rival() - finer).max() > 1e-2
