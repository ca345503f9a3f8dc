"""Following the advice about orders, grids and gaps leads to the true value."""

import math
from functools import partial

import numpy as np
import pytest
import scipy.interpolate
from advice import advice_of, follow, warning_of
from scipy.integrate import quad
from scipy.special import gamma, gammainc, hyp1f1, rgamma
from support import assert_close, noise

import differint_fast as df
from differint_fast import caputo, grunwald_letnikov, riemann_liouville, riesz

pytestmark = pytest.mark.filterwarnings("error")
T, DT = np.linspace(0, 1, 201, retstep=True)
UNEVEN = T + 0.3 * DT * np.sin(1000 * T) * (T < 1)


def caputo_of_exp(alpha, t=1.0):
    fraction = math.ceil(alpha) - alpha
    return np.exp(t) * gammainc(fraction, t) if fraction else np.exp(t)


def integral_of_exp(order):
    return math.e * gammainc(order, 1)


def in_steps(advice, y, dx):
    for _ in range(follow(advice, r"(\d+) times")):
        y = follow(advice, r"repeat y = (caputo\(.*?\))", caputo=caputo, y=y, dx=dx)
    return follow(advice, r"call (caputo\(.*?\))", caputo=caputo, y=y, dx=dx)


@pytest.mark.parametrize("alpha", [2.1, 2.5, 2.9, 3, 3 + 4e-16, 3.3, 4, 4.5])
def test_caputo_above_order_two(alpha):
    t, dt = np.linspace(0, 1, 201 if alpha < 4 else 41, retstep=True)
    advice = advice_of(caputo, t, alpha)
    assert "rounding errors" in advice
    exact = caputo_of_exp(round(alpha, 9))
    assert in_steps(advice, np.exp(t), dt)[-1] == pytest.approx(exact, rel=2e-3)
    assert in_steps(advice, t**2, dt)[-1] == pytest.approx(0, abs=1e-11 * dt**-alpha)


@pytest.mark.parametrize(("size", "is_good"), [(21, False), (101, True), (1001, False)])
def test_every_second_sample_shows_whether_the_steps_work(size, is_good):
    t, dt = np.linspace(0, 2, size, retstep=True)
    y, advice = np.exp(-1.5 * t), advice_of(caputo, t, 4.9)
    assert "coarse grid" in advice
    assert "every second sample" in advice
    exact = sum((-1.5) ** k * 2 ** (k - 4.9) * rgamma(k - 3.9) for k in range(5, 60))
    result, check = in_steps(advice, y, dt)[-1], in_steps(advice, y[::2], 2 * dt)[-1]
    assert (result == pytest.approx(exact, rel=0.02)) == is_good
    assert (result == pytest.approx(check, rel=0.02)) == is_good


def test_caputo_beyond_the_highest_degree():
    advice = advice_of(caputo, T, 6.5)
    assert "a formula for derivative 6" in advice
    result = follow(advice, "call (.*)", caputo=caputo, y=np.exp(T), dx=DT)
    assert result[-1] == pytest.approx(caputo_of_exp(6.5))


@pytest.mark.parametrize("alpha", [2.5, 3.2])
def test_riemann_liouville_above_order_two(alpha):
    exact = sum(1 / gamma(k + 1 - alpha) for k in range(30))
    assert "Grünwald-Letnikov" in advice_of(riemann_liouville, T, alpha)
    assert grunwald_letnikov(np.exp(T), alpha, dx=DT)[-1] == pytest.approx(exact, rel=0.03)
    assert "GL takes any order" in advice_of(df.RL, alpha, np.exp)
    assert df.GL(alpha, np.exp, 0, 1, 1000)[-1] == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("alpha", [2.5, 3, 4])
@pytest.mark.parametrize("periodic", [False, True])
def test_riesz_above_order_two(alpha, periodic):
    x, dx = np.linspace(-40, 40, 4000, endpoint=False, retstep=True)
    y = np.exp(-x * x)
    exact = -(2**alpha) * gamma((alpha + 1) / 2) / np.sqrt(np.pi)
    exact = exact * hyp1f1((alpha + 1) / 2, 0.5, -x * x)
    names = {"riesz": riesz, "y": y, "alpha": alpha, "dx": dx, "periodic": periodic}
    assert_close(follow(advice_of(riesz, y, alpha), "use (.*)", **names), exact, 1e-3)


def test_an_integral_in_place_of_a_caputo_derivative():
    y, exact = np.exp(T), pytest.approx(integral_of_exp(0.5), rel=1e-5)
    assert "use riemann_liouville" in advice_of(caputo, y, -0.5)
    assert riemann_liouville(y, -0.5, dx=DT)[-1] == exact
    assert "use RLpoint" in advice_of(df.CaputoL1point, -0.5, y)
    assert df.RLpoint(-0.5, y) == exact
    advice = advice_of(df.Stream, -0.5, scheme="caputo")
    scheme = follow(advice, "use scheme=(.*)")
    assert df.Stream(-0.5, dx=DT, scheme=scheme).extend(y)[-1] == exact


@pytest.mark.parametrize("alpha", [1.1, 1.5, 1.9])
def test_a_caputo_stream_above_order_one(alpha):
    advice = advice_of(df.Stream, alpha, scheme="caputo")
    scheme = follow(advice, "use scheme=('.*?')")
    t, dt = np.linspace(0, 1, 2001, retstep=True)
    samples = follow(advice, "push (.*?),", y=np.exp(t), y0=1, slope=1, t=t)
    result = df.Stream(alpha, dx=dt, scheme=scheme).extend(samples)
    assert result[-1] == pytest.approx(caputo_of_exp(alpha), rel=1e-3)


def test_an_equation_stepped_with_the_advised_stream():
    """Solve D**1.9 y = -y from y = 1 at rest, to t = 2."""
    scheme = follow(advice_of(df.Stream, 1.9, scheme="caputo"), "use scheme=('.*?')")
    stream, y = df.Stream(1.9, dx=1e-4, scheme=scheme), 1.0
    for _ in range(20_000):
        stream.push(y - 1)
        y = (stream.weight - stream.memory()) / (stream.weight + 1)
    assert y == pytest.approx(-0.376651, abs=2e-4)


@pytest.mark.parametrize("scheme", ["grunwald_letnikov", "riemann_liouville", "caputo"])
@pytest.mark.parametrize("alpha", [-4.5, -2, 2, 2.5, 3 + 4e-16, 3.6, 4, 4.3])
def test_a_chain_of_streams_for_a_high_order(scheme, alpha):
    advice = advice_of(df.Stream, alpha, scheme=scheme)
    assert ("above 0 and at most 1" if scheme == "caputo" else "between -2 and 2") in advice
    t, dt = np.linspace(0, 2, 401, retstep=True)
    y = np.exp(t)
    if scheme == "caputo" and alpha > 0:
        degree = follow(advice, r"Taylor polynomial of degree (\d+)")
        y -= sum(t**k / math.factorial(k) for k in range(degree + 1))
        exact = caputo_of_exp(round(alpha, 9), 2)
    else:
        assert "Taylor" not in advice
        exact = sum(2 ** (k - alpha) * rgamma(k + 1 - alpha) for k in range(40))
    order, advised = follow(advice, r"of order (\S+)"), follow(advice, "scheme=('.*?')")
    for _ in range(follow(advice, r"chain (\d+) streams")):
        y = df.Stream(order, dx=dt, scheme=advised).extend(y)
    assert y[-1] == pytest.approx(exact, rel=0.04)  # The error is about 7 * dt at most.


@pytest.mark.parametrize("alpha", [0.4, 1, 1.6])
def test_a_classic_caputo_scheme_outside_its_range(alpha):
    refusing = df.CaputoL2point if alpha < 1 else df.CaputoL1point
    assert "CaputoL2Cpoint takes any order" in advice_of(refusing, alpha, np.exp)
    assert "CaputoL2Cpoint" in advice_of(caputo, np.exp, alpha)
    assert df.CaputoL2Cpoint(alpha, np.exp) == pytest.approx(caputo_of_exp(alpha), rel=1e-3)


@pytest.mark.parametrize("alpha", [2, 2.5, 3.4])
def test_a_classic_caputo_scheme_from_order_two(alpha):
    degree = follow(advice_of(df.CaputoL2Cpoint, alpha, np.exp), r"polynomial of degree (\d+)")
    taylor = sum(T**k / math.factorial(k) for k in range(degree + 1))
    assert df.GLpoint(alpha, np.exp(T) - taylor) == pytest.approx(caputo_of_exp(alpha), rel=0.02)


def test_a_constant_for_a_classic_function():
    constant = follow(advice_of(df.RLpoint, 0.5, 3), "pass (lambda.*)", c=3)
    assert df.RLpoint(0.5, constant) == pytest.approx(3 / gamma(0.5))


def peak(t):
    """A peak that is 10 samples wide."""
    return np.exp(-(((t - 0.5) / (5 * DT)) ** 2))


def caputo_of_peak(alpha, t):
    def curvature(s):
        return peak(s) * (4 * ((s - 0.5) / (5 * DT)) ** 2 - 2) / (5 * DT) ** 2

    return quad(curvature, 0.3, t, weight="alg", wvar=(0, 1 - alpha))[0] / gamma(2 - alpha)


@pytest.mark.parametrize(("alpha", "error"), [(1.2, 0.025), (1.5, 0.05), (1.8, 0.08)])
def test_uneven_positions_above_order_one(alpha, error):
    """Straight lines are off by 33, 55 and 82 percent."""
    exact = [caputo_of_peak(alpha, t) for t in T[80:120]]
    y = peak(UNEVEN)
    for operator in caputo, riemann_liouville:
        advice = advice_of(operator, y, alpha, x=UNEVEN, degree=4)
        assert "degree=1" not in advice
        assert "riemann_liouville" not in advice
        resampled = follow(advice, r"(scipy.*\(t\))", scipy=scipy, x=UNEVEN, y=y, t=T)
        degree = follow(advice, r"also pass degree=(\d)")
        assert_close(operator(resampled, alpha, x=T, degree=degree)[80:120], exact, error)


@pytest.mark.parametrize("alpha", [1.2, 1.5])
def test_straight_lines_on_uneven_positions_warn_above_order_one(alpha):
    y, exact = peak(UNEVEN), [caputo_of_peak(alpha, t) for t in T[80:120]]
    assert "CubicSpline and pass degree=4" in warning_of(riemann_liouville, y, alpha, x=UNEVEN)
    resampled = scipy.interpolate.CubicSpline(UNEVEN, y)(T)
    assert_close(riemann_liouville(resampled, alpha, dx=DT, degree=4)[80:120], exact, 0.05)
    riemann_liouville(y, alpha, x=UNEVEN, degree=1)
    riemann_liouville(y, 1, x=UNEVEN)


def test_uneven_positions_up_to_order_one():
    y, exact = np.exp(UNEVEN), pytest.approx(caputo_of_exp(0.5), rel=1e-3)
    assert "pass degree=1" in advice_of(caputo, y, 0.5, x=UNEVEN, degree=3)
    assert caputo(y, 0.5, x=UNEVEN, degree=1)[-1] == exact
    assert "'soe'" in advice_of(caputo, y, 0.5, x=UNEVEN, method="fft")
    assert caputo(y, 0.5, x=UNEVEN, method="soe")[-1] == exact


def test_positions_that_were_rounded_to_a_few_decimals():
    t, dt = np.linspace(0, 1, 301, retstep=True)
    assert "pass dx in place of x" in advice_of(caputo, np.exp(t), 1.5, x=t.round(6))
    assert caputo(np.exp(t), 1.5, dx=dt)[-1] == pytest.approx(caputo_of_exp(1.5), rel=1e-3)


@pytest.mark.parametrize("alpha", [1.6, 1.9])
def test_the_cures_for_straight_lines_at_a_high_order(alpha):
    exact = pytest.approx(6 / gamma(4 - alpha), rel=0.01)
    assert "Pass degree=2" in warning_of(riemann_liouville, T**3, alpha, dx=DT)
    assert riemann_liouville(T**3, alpha, dx=DT, degree=2)[-1] == exact
    assert "CubicSpline and pass degree=4" in warning_of(riemann_liouville, T, alpha, x=UNEVEN)
    resampled = scipy.interpolate.CubicSpline(UNEVEN, UNEVEN**3)(T)
    assert riemann_liouville(resampled, alpha, dx=DT, degree=4)[-1] == exact


def test_positions_out_of_order():
    y, exact = np.exp(UNEVEN), pytest.approx(caputo_of_exp(0.5), rel=1e-3)
    assert "flip the samples" in advice_of(caputo, np.exp(T)[::-1], 0.5, dx=-DT)
    assert caputo(np.exp(T), 0.5, dx=DT)[-1] == exact
    assert "pass -x to start from the largest x" in advice_of(caputo, y, 0.5, x=1 - UNEVEN)
    assert caputo(y, 0.5, x=-(1 - UNEVEN))[-1] == exact
    x = np.append(UNEVEN, [UNEVEN[7], np.nan])[np.argsort(noise(203))]
    assert "drop the samples that have no position" in advice_of(caputo, np.exp(x), 0.5, x=x)
    x = x[~np.isnan(x)]
    assert "sort the samples by x, and merge" in advice_of(caputo, np.exp(x), 0.5, x=x)
    assert caputo(np.exp(np.unique(x)), 0.5, x=np.unique(x))[-1] == exact


def test_missing_and_infinite_samples():
    y, exact = np.exp(T), pytest.approx(caputo_of_exp(0.5), rel=1e-3)
    y[20:180:2] = np.nan
    for advice in warning_of(caputo, y, 0.5), advice_of(caputo, y, 0.5, nan_policy="raise"):
        assert "moves the later samples up" in advice
        assert "positions as x" in advice
    assert caputo(y, 0.5, x=T, nan_policy="omit")[-1] == exact
    y[20:180:2] = np.inf
    assert "Replace them with finite values" in warning_of(caputo, y, 0.5)
    assert caputo(np.interp(T, T[y < np.inf], y[y < np.inf]), 0.5, dx=DT)[-1] == exact


def test_an_unstable_inverse():
    y = noise(3000)
    inverse = partial(df.grunwald_letnikov_inverse, alpha=1.5)
    z = grunwald_letnikov(y, 1.5, window=4)
    safe = follow(warning_of(inverse, z, window=4), r"only the first (\d+) samples")
    assert_close(inverse(z[:safe], window=4), y[:safe], 1e-7)
    assert_close(inverse(grunwald_letnikov(y, 1.5)), y, 1e-9)


def test_a_step_whose_power_overflows():
    unit = 1e-200
    assert "a unit nearer to the step" in advice_of(caputo, T**2, 1.9, dx=DT * unit)
    assert caputo(T**2, 1.9, dx=DT)[-1] == pytest.approx(2 / gamma(1.1))


def test_too_few_samples_are_not_sent_to_another_kind_of_derivative():
    assert advice_of(caputo, [1, 1], 1.5).endswith("check the axis")
