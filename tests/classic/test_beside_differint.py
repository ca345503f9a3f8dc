"""differint 1.0.0 and this package, side by side, wherever differint is right."""

import inspect
from itertools import product

import differint.differint as theirs
import numpy as np
import pytest
from support import assert_close

import differint_fast as ours

DOMAINS = [(0, 1), (0.5, 3.0), (2.0, -1.0)]
SIZES = [4, 17, 100, 301]
FUNCTIONS = [np.exp, lambda x: x**3 - x + 2]
GRIDS = list(product(FUNCTIONS, DOMAINS, SIZES))


def test_every_name_has_the_same_signature():
    names = [n for n, v in vars(theirs).items() if getattr(v, "__module__", "") == theirs.__name__]
    assert len(names) == 24
    for name in names:
        expected, actual = (
            [
                (p.name, p.kind, p.default)
                for p in inspect.signature(getattr(package, name)).parameters.values()
            ]
            for package in (theirs, ours)
        )
        assert actual == expected, name


@pytest.mark.parametrize("alpha", [-2.5, -1, -0.5, 0.1, 0.5, 0.9])
def test_rl(alpha):
    for f, domain, n in GRIDS:
        assert_close(
            ours.RLpoint(alpha, f, *domain, n), theirs.RLpoint(alpha, f, *domain, n), 1e-10
        )
        if n <= 100:
            first = int(alpha < 0)  # differint's integral does not start at 0
            assert_close(
                ours.RL(alpha, f, *domain, n)[first:],
                theirs.RL(alpha, f, *domain, n)[first:],
                1e-10,
            )
    assert_close(ours.RLmatrix(alpha, 30), theirs.RLmatrix(alpha, 30), 1e-12)
    assert ours.RLcoeffs(9, 4, alpha) == pytest.approx(theirs.RLcoeffs(9, 4, alpha), rel=1e-12)


@pytest.mark.parametrize("alpha", [-1.5, -0.5, 0, 0.5, 1, 1.7, 3.2])
def test_gl_at_the_last_point_of_an_even_grid(alpha):
    assert_close(ours.GLcoeffs(alpha, 50), theirs.GLcoeffs(alpha, 50))
    assert vars(ours.GLIinterpolat(alpha)) == pytest.approx(vars(theirs.GLIinterpolat(alpha)))
    for f, domain, n in product(FUNCTIONS, DOMAINS, [4, 30, 100]):
        assert_close(ours.GL(alpha, f, *domain, n)[-1], theirs.GL(alpha, f, *domain, n)[-1], 1e-8)


def test_gli_of_order_one_half_two_samples_late():
    for f, domain, n in GRIDS:
        assert_close(ours.GLI(0.5, f, *domain, n)[:-2], theirs.GLI(0.5, f, *domain, n)[2:], 1e-12)


@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.9])
def test_caputo(alpha):
    for f, domain, n in GRIDS:
        assert_close(
            ours.CaputoL1point(alpha, f, *domain, n),
            theirs.CaputoL1point(alpha, f, *domain, n),
            1e-11,
        )
    # differint reads one sample beyond each end; for a cubic, extrapolation gives the same ones.
    for end, n in product([1, 2.5], SIZES):
        arguments = 1 + alpha, FUNCTIONS[1], 0, end, n
        assert_close(ours.CaputoL2Cpoint(*arguments), theirs.CaputoL2Cpoint(*arguments), 1e-9)


def test_special_functions():
    cases = [("Gamma", (z,)) for z in (0.5, 5, -2.5, -3, 1 + 1j, 7.5 - 3j)]
    cases += [
        ("poch", pair)
        for pair in ((3, 4), (0.5, 2.5), (1 + 2j, 3), (-4, 2), (-3, -2), (2.5, -2.5 - 1), (1.5, 0))
    ]
    cases += [("Beta", pair) for pair in ((2, 3), (0.5, -0.25), (1 + 1j, 2.0))]
    cases += [("PCcoeffs", (1.5, j, 6)) for j in range(7)]
    x = np.linspace(0.05, 0.95, 7)
    cases += [
        ("MittagLeffler", (a, b, x))
        for a, b in ((0, 2), (0.5, 1), (1, 1), (1, 2), (2, 1), (2, 2), (3, 1), (1.3, 0.4))
    ]
    for name, arguments in cases:
        assert getattr(ours, name)(*arguments) == pytest.approx(
            getattr(theirs, name)(*arguments), rel=1e-11
        ), (name, arguments)
