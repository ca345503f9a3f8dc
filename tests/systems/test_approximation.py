"""Rational approximations, and the hand-over to SciPy and python-control."""

import sys

import numpy as np
import pytest
from scipy import signal

from differint_fast.systems import delay, oustaloup, pid, s

PLANT = 1 / (0.8 * s**2.2 + 0.5 * s**0.9 + 1)
CONTROLLER = pid(20.5, 2, 3.7343, 0.9, 1.15)


def worst_error(model, system, band):
    omega = np.geomspace(*band, 20_001)
    values = signal.freqs_zpk(model.zeros, model.poles, model.gain, omega)[1]
    return abs(values / system(1j * omega) - 1).max()


@pytest.mark.parametrize("rtol", [1e-2, 1e-5])
@pytest.mark.parametrize(
    ("system", "band"),
    [
        (PLANT, (0.01, 100)),
        (-CONTROLLER, (0.01, 100)),
        (pid(1, 1, 1), (0.1, 10)),
        (s**0.5, (1e-2, 1e5)),
        (1 / s**1.5, (1, 1.5)),
        (1 / (s**1.999 + 1), (0.1, 10)),
        (1 / (s**2.5 + 1), (0.1, 10)),
        ((s * s + 2) / (s**2.1 + s + 2), (0.1, 10)),
        (1e-3 / (1 + (1e-7 * s) ** 0.8), (1e5, 1e9)),
        (delay(1) / (s**0.5 + 1), (0.1, 20)),
        (s**3, (0.1, 10)),
        ((1 + s**0.6) ** -0.7, (0.01, 100)),
        (((1 + s) / (1 + s / 10)) ** 0.5, (0.01, 100)),
        (np.exp(-(s**0.5)), (0.01, 100)),
        (1 / (1 + np.sqrt(s * s + s + 1)), (0.01, 100)),
        (1 / (1 - 2 * np.exp(-(s**0.5))), (0.01, 100)),
        ((1 - delay(0.1)) / s, (0.01, 30)),
        ((CONTROLLER * PLANT * delay(0.05)).feedback(), (0.01, 100)),
    ],
    ids=str,
)
@pytest.mark.sweep
def test_the_error_is_met_and_stability_is_kept(system, band, rtol):
    model = system.approximate(band, rtol)
    assert worst_error(model, system, band) <= rtol
    assert model.zeros.size <= model.poles.size
    assert np.isrealobj(model.to_tf().den)
    assert np.isrealobj(model.to_tf().num)
    if system.is_stable():
        assert model.poles.real.max() < 0


def test_a_rational_system_and_an_unstable_pole_are_kept_exactly():
    model = (3 * (s + 1) / (s * (s + 2))).approximate((1, 10))
    assert (*model.zeros, *model.poles, model.gain) == pytest.approx((-1, -2, 0, 3))
    assert (1 / (s**0.5 - 2)).approximate((1, 10)).poles.real.max() == pytest.approx(4)


def test_a_multiple_pole_on_the_axis_is_kept_exactly():
    model = (1 / (s**2 + 1) ** 4).approximate((0.1, 10))
    assert (*np.sort(model.poles), model.gain) == pytest.approx((*[-1j] * 4, *[1j] * 4, 1))
    assert not model.zeros.size


def test_a_finite_warburg_element():
    warburg = np.tanh(s**0.5) / s**0.5
    model = warburg.approximate((0.01, 100), 1e-6)
    assert worst_error(model, warburg, (0.01, 100)) <= 1e-6
    assert model.poles.real.max() == pytest.approx(-(np.pi**2) / 4, rel=1e-4)


def test_a_rising_gain_levels_off_above_the_band():
    model = CONTROLLER.approximate((0.01, 100))
    above = signal.freqs_zpk(model.zeros, model.poles, model.gain, np.geomspace(100, 1e8, 5000))[1]
    assert abs(above).max() < 20 * abs(CONTROLLER(100j))


def test_sections_follow_the_controller():
    model, rate = CONTROLLER.approximate((0.1, 50)), 5000
    sections = signal.zpk2sos(*signal.bilinear_zpk(model.zeros, model.poles, model.gain, rate))
    omega = np.geomspace(0.1, 50, 100)
    values = signal.sosfreqz(sections, omega / rate)[1]
    assert values == pytest.approx(CONTROLLER(1j * omega), rel=1.1e-3)


def test_oustaloups_filter():
    model = oustaloup(0.5, (0.01, 100), 2)
    assert model.zeros == pytest.approx(-(10 ** np.array([-1.8, -1, -0.2, 0.6, 1.4])))
    assert model.poles == pytest.approx(-(10 ** np.array([-1.4, -0.6, 0.2, 1, 1.8])))
    assert model.gain == pytest.approx(10)
    assert worst_error(oustaloup(-0.3, (1e-4, 1e4), 12), s**-0.3, (0.1, 10)) < 1e-3


def test_python_control_gets_the_frequency_response():
    control = pytest.importorskip("control")
    loop = (20.5 + 3.7343 * s**1.15) * PLANT
    data = loop.to_control(np.geomspace(2, 100, 500))
    assert control.stability_margins(data)[1] == pytest.approx(44.17345287, abs=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PLANT.approximate((0, 1)), "0 < low < high"),
        (lambda: PLANT.approximate((1, 10), 1e-17), "least error"),
        (lambda: delay(1).approximate((1, 1e6)), "turns the phase"),
        (lambda: PLANT.approximate((1e-300, 1e300)), "at most 100 decades"),
        (lambda: (s**-1e8).approximate((1, 2)), "too many poles"),
        (lambda: oustaloup(0.5, (1, 10), -1), "at least 0"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(ImportError, match=r"differint-fast\[control\]"):
        PLANT.to_control([1])
