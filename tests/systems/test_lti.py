"""Systems from SciPy and python-control."""

import operator
import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from differint_fast.systems import TransferFunction, s

LAG = 1 / (s**0.5 + 1)
NUM, DEN = [2, 6], [1, 3, 7, 5, 0]
EXACT = 2 * (s + 3) / (s * (s + 1) * (s * s + 2 * s + 5))
POINTS = np.array([0.3j, 1 + 2j, 1e6j])


@pytest.fixture(params=["to_tf", "to_zpk", "to_ss", "tf", "ss"])
def theirs(request):
    if request.param.startswith("to_"):
        return getattr(signal.lti(NUM, DEN), request.param)()
    control = pytest.importorskip("control")
    return getattr(control, request.param)(control.tf(NUM, DEN))


def assert_same(first, second):
    np.testing.assert_allclose(first(POINTS), second(POINTS), rtol=1e-11)


def test_conversion(theirs):
    assert_same(TransferFunction.from_lti(theirs), EXACT)
    assert_same(LAG.feedback(theirs), LAG.feedback(EXACT))


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_arithmetic_in_both_orders(theirs, operation):
    assert_same(operation(LAG, theirs), operation(LAG, EXACT))
    is_control = type(theirs).__module__.startswith("control")
    if not (is_control and operation is operator.truediv):  # python-control raises its own error
        assert_same(operation(theirs, LAG), operation(EXACT, LAG))


def test_zeros_and_poles_stay_factored():
    system = TransferFunction.from_lti(signal.lti([], [-1] * 30, 2))
    assert system.poles().tolist() == [-1] * 30
    zeros, poles, gain = signal.ellip(15, 1, 80, 1e3, analog=True, output="zpk")
    omega = np.geomspace(10, 1e4, 50)
    values = TransferFunction.from_lti(signal.lti(zeros, poles, gain))(1j * omega)
    np.testing.assert_allclose(values, signal.freqs_zpk(zeros, poles, gain, omega)[1], rtol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_a_dense_state_space_gains_no_false_zeros(seed):
    a, b, c, d = signal.tf2ss(NUM, DEN)
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=a.shape))[0]
    system = TransferFunction.from_lti(signal.lti(turn.T @ a @ turn, turn.T @ b, c @ turn, d))
    assert_same(system, EXACT)
    assert system.dc_gain() == np.inf


def test_state_spaces_with_a_direct_path_or_no_path():
    assert_same(TransferFunction.from_lti(signal.lti(-1, 1, 2, 3)), 3 + 2 / (s + 1))
    assert TransferFunction.from_lti(signal.lti(-1, 1, 0, 0)) == 0 * s
    control = pytest.importorskip("control")
    assert TransferFunction.from_lti(control.ss([], [], [], 4)) == TransferFunction(4)


@pytest.mark.parametrize(
    ("system", "error", "message"),
    [
        (signal.dlti([1], [1, 0.5]), ValueError, "continuous"),
        (signal.lti([[1], [2]], [1, 1]), ValueError, "one input and one output"),
        (signal.lti(-1, [[1, 1]], 1, [[0, 0]]), ValueError, "one input and one output"),
        (signal.lti([], [-1 + 1j], 1), ValueError, "conjugate pairs"),
        (signal.lti([], [np.nan], 1), ValueError, "finite"),
        (([1], [1, 1]), TypeError, "scipy.signal.lti"),
    ],
)
def test_refusals(system, error, message):
    with pytest.raises(error, match=message):
        TransferFunction.from_lti(system)


def test_refusals_in_arithmetic_with_python_control():
    control = pytest.importorskip("control")
    with pytest.raises(ValueError, match="continuous"):
        control.tf(1, [1, 0.5], 0.1) * LAG
    with pytest.raises(ValueError, match="one input and one output"):
        LAG * control.ss(-1, [[1, 1]], 1, [[0, 0]])


@pytest.mark.slow
def test_neither_library_is_imported():
    check = "assert not {'control', 'scipy.signal'} & {*sys.modules}"
    subprocess.run(
        [sys.executable, "-c", f"import sys, differint_fast.systems; {check}"], check=True
    )
