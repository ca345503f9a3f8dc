"""The recipes in docs/operators.md give closed forms, and stop working where the page says."""

import re
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.integrate import fixed_quad, quad
from scipy.special import gamma, gammainc, pbdv
from support import ROOT, assert_close, assert_within

from differint_fast import caputo, improved_grunwald_letnikov, riemann_liouville
from differint_fast.systems import s

PAGE = (ROOT / "docs/operators.md").read_text("utf-8")
TABLE = PAGE.partition("## Recipes for other")[2]
RECIPES = dict(re.findall(r"^\| ([\w-]+)[^|]*\| `([^`]+)` \|", TABLE, re.MULTILINE))
NAMES = {"np": np, "fixed_quad": fixed_quad, "s": s}
NAMES |= {"caputo": caputo, "riemann_liouville": riemann_liouville}


def cook(name, y, t, **values):
    return eval(RECIPES[name], {**NAMES, "y": y, "t": t, "dt": t[1] - t[0], **values})


def test_every_recipe_is_tested_here():
    assert list(RECIPES) == ["tempered", "Hadamard", "distributed", "Caputo-Fabrizio"]


def test_tempered():
    t = np.linspace(0, 2, 4001)
    result = cook("tempered", np.ones_like(t), t, alpha=0.4, lam=3)
    assert_close(result, 3**0.4 * gammainc(0.6, 3 * t), 1e-4)


def test_tempered_overflows_and_needs_a_fine_grid():
    t = np.linspace(0, 720, 72_001)
    with np.errstate(all="ignore"), pytest.warns(RuntimeWarning, match="Infinite samples"):
        result = cook("tempered", np.ones_like(t), t, alpha=0.5, lam=1)
    assert_within(result[t < 705], gammainc(0.5, t[t < 705]), 1e-3)
    assert not np.isfinite(result[t > 710]).any()
    assert abs(cook("tempered", np.ones(50), np.arange(50.0), alpha=0.5, lam=1)[-1] - 1) > 0.1


@pytest.mark.parametrize(
    ("size", "lam", "overflowed"), [(1, 1e3, 707), (1, 1e6, 704), (1e6, 1, 696)]
)
def test_tempered_overflows_before_exp_does(size, lam, overflowed):
    t = np.linspace(0, overflowed / lam, 100 * overflowed + 1)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        result = cook("tempered", np.full_like(t, size), t, alpha=0.5, lam=lam)
    assert np.isfinite(result[lam * t < overflowed - 5]).all()
    assert not np.isfinite(result[-1])


@pytest.mark.parametrize("alpha", [-0.5, 0.5])
def test_hadamard(alpha):
    t = np.linspace(1, 5, 2001)
    exact = 2 * np.log(t) ** (2 - alpha) / gamma(3 - alpha)
    assert_close(cook("Hadamard", np.log(t) ** 2, t, alpha=alpha), exact, 1e-4)


def test_hadamard_needs_positive_times_and_geometric_ones_above_order_1():
    with np.errstate(divide="ignore"), pytest.raises(ValueError, match="x must be finite"):
        cook("Hadamard", np.ones(9), np.arange(9.0), alpha=0.5)
    t, exact = np.linspace(1, 5, 200), 2 * np.log(5) ** 0.2 / gamma(1.2)
    with pytest.warns(RuntimeWarning, match="inaccurate"):
        assert abs(cook("Hadamard", np.log(t) ** 2, t, alpha=1.8)[-1] / exact - 1) > 0.1
    with pytest.raises(ValueError, match="needs degree 1"):
        riemann_liouville(np.log(t) ** 2, 1.8, x=np.log(t), degree=2)
    x = np.log(np.geomspace(1, 5, 200))
    assert riemann_liouville(x**2, 1.8, x=x, degree=2)[-1] == pytest.approx(exact, rel=1e-9)


def distributed_error(end, w=lambda a: gamma(2 - a), highest=1):
    """With the weight Gamma(2 - a), the derivative of t is the integral of t**(1 - a)."""
    t = np.linspace(0, end, 11)
    exact = (end - end ** (1 - highest)) / np.log(end)
    return abs(cook("distributed", t, t, w=w)[-1] / exact - 1)


@pytest.mark.parametrize("end", [1e-9, 0.5, 3, 1e9])
def test_distributed_order(end):
    assert distributed_error(end) < 1e-12


def test_distributed_order_needs_moderate_times_and_a_smooth_weight():
    assert distributed_error(1e-100) > 1e-3
    assert distributed_error(3, lambda a: gamma(2 - a) * (a < 0.3), highest=0.3) > 1e-2


def test_distributed_order_needs_more_orders_for_a_peaked_weight():
    def w(a):
        return np.exp(-(((a - 0.5) / 0.1) ** 2))

    t = np.linspace(0, 3, 11)
    exact = quad(lambda a: w(a) * 3 ** (1 - a) / gamma(2 - a), 0, 1, epsabs=0, epsrel=1e-13)[0]
    assert 1e-5 < abs(cook("distributed", t, t, w=w)[-1] / exact - 1) < 2e-4
    doubled = RECIPES["distributed"].replace("n=16", "n=32")
    assert abs(eval(doubled, {**NAMES, "y": t, "dt": t[1], "w": w})[-1] / exact - 1) < 1e-12


@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.999])
def test_caputo_fabrizio(alpha):
    t = np.linspace(0, 2000, 401)
    exact = -np.expm1(-alpha / (1 - alpha) * t) / alpha
    assert_close(cook("Caputo-Fabrizio", 7 + t, t, alpha=alpha), exact, 1e-7)


def test_caputo_fabrizio_of_a_batch():
    t = np.linspace(0, 5, 11)
    result = cook("Caputo-Fabrizio", np.array([7 + t, 3 + 2 * t]), t, alpha=0.5)
    assert_close(result, np.outer([1, 2], -2 * np.expm1(-t)), 1e-7)


def test_caputo_fabrizio_stops_at_order_1():
    with pytest.raises(ValueError, match="highest power exceeds"):
        cook("Caputo-Fabrizio", np.arange(9.0), np.arange(9.0), alpha=1)


def test_a_noisy_spectrum(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    code = re.search(r"## A noisy spectrum.*?```python\n(.*?)```", PAGE, re.DOTALL)[1]
    names = {"np": np, "plt": plt}
    exec(code, names)
    u = (names["nm"] - 550) / 10
    exact = 10**-1.5 * np.exp(-u * u / 4) * pbdv(1.5, -u)[0]  # a Gaussian's derivative

    def error(result, heights=(1, 2, 3)):
        relative = (np.asarray(result) / np.c_[list(heights)] - exact[35:-35]) / abs(exact).max()
        return abs(relative).max()

    def inner(operator, spectra):
        spectra = np.atleast_2d(spectra)
        return operator(spectra - spectra[:, :1], 1.5, dx=0.5)[:, 35:-35]

    improved = improved_grunwald_letnikov
    assert error(names["sharpened"]) < 0.1
    assert error(inner(improved, names["spectra"])) > 1  # without smoothing
    assert error(names["sharpened"]) < error(inner(caputo, names["smooth"]))
    peak, noise = names["peak"], names["noise"]
    assert error(inner(improved, peak), [1]) < error(inner(caputo, peak), [1]) / 10
    assert inner(improved, noise).std() < inner(caputo, noise).std() / 2
