"""The recipes in docs/operators.md give closed forms, and stop working where the page says."""

import re

import numpy as np
import pytest
from scipy.integrate import fixed_quad
from scipy.special import gamma, gammainc
from support import ROOT, assert_close, assert_within

from differint_fast import caputo, riemann_liouville
from differint_fast.systems import s

TABLE = (ROOT / "docs/operators.md").read_text("utf-8").partition("## Recipes for other")[2]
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


@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.999])
def test_caputo_fabrizio(alpha):
    t = np.linspace(0, 2000, 401)
    exact = -np.expm1(-alpha / (1 - alpha) * t) / alpha
    assert_close(cook("Caputo-Fabrizio", 7 + t, t, alpha=alpha), exact, 1e-7)


def test_caputo_fabrizio_stops_at_order_1():
    with pytest.raises(ValueError, match="highest power exceeds"):
        cook("Caputo-Fabrizio", np.arange(9.0), np.arange(9.0), alpha=1)
