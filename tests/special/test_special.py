import math
import os

import numpy as np
import pytest
import reference
from memory import memory_limit, peak_of
from reference import mp
from support import run_python

import differint_fast as df
from differint_fast.special import _many_digits, _mittag_leffler

DIGITS = 2e-15


def close(expected, tolerance=DIGITS):
    return pytest.approx(complex(expected), rel=tolerance, abs=0)


def test_gamma_in_both_half_planes():
    rng = np.random.default_rng(0)
    points = [
        *(rng.uniform(-1, 1, (200, 2)) @ [1, 1j] * rng.choice([1, 10, 100], 200)),
        -3 + 1e-12j,
        1e-9j,
        170.5 + 1j,
    ]
    for z in [*points, *rng.uniform(-160, 170, 100), 1e-300, -2 + 1e-14]:
        assert df.Gamma(z) == close(mp.gamma(z))


def test_poles_and_overflow_give_infinity():
    assert df.Gamma([0, -1, -100, 172]).tolist() == [math.inf] * 4
    assert (
        df.Gamma(-2 + 0j)
        == df.poch(1, -1)
        == df.poch(0.5, -2.5)
        == df.poch(2, 10**6)
        == df.Beta(-1, 0.5)
        == math.inf
    )
    assert math.isnan(df.Gamma(math.nan))


@pytest.mark.parametrize(
    ("a", "n"),
    [
        (0.1, 160),
        (-7.3, 12),
        (2, 0),
        (0, 0),
        (0, 3),
        (-5, 5),
        (-5, 6),
        (-5, -3),
        (-5, 0.5),
        (0.5, 2.5),
        (3.5, -2),
        (1e-20, -1),
        (1e15, 0.5),
        (500.0, 3.3),
        (1 + 2j, 5),
        (-3 - 1j, 0.7),
        (1e-200, 1e-200),
    ],
)
def test_pochhammer(a, n):
    assert df.poch(a, n) == close(mp.rf(a, n))


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (2, 3),
        (0.5, 0.5),
        (300, 400),
        (1e12, 0.5),
        (-2.5, 1.25),
        (0.5, -0.5),
        (-3, 2),
        (1 + 1j, 2 - 3j),
    ],
)
def test_beta(x, y):
    assert df.Beta(x, y) == close(mp.beta(x, y))


@pytest.mark.parametrize("alpha", [0.3, 0.5, 1, 1.5, 2, 3, 4])
@pytest.mark.parametrize("beta", [-1, 0, 0.5, 1, 2, 3, 6])
def test_mittag_leffler_against_its_series(alpha, beta):
    z = np.array([0, 1e-300, 1e-9, -1e-4, 0.49, -0.51, 0.4j, 2, -3, -2 + 1j])
    for value, point in zip(df.mittag_leffler(z, alpha, beta), z, strict=True):
        assert value == close(
            reference.mittag_leffler(point, alpha, beta), 1e-14 if abs(point) < 0.5 else 2e-12
        )


def test_mittag_leffler_next_to_zero_for_a_large_beta():
    for z in (0.6, -2, 5, 3j):
        assert df.mittag_leffler(z, 0.8, 25) == close(reference.mittag_leffler(z, 0.8, 25), 1e-14)


@pytest.mark.parametrize("alpha", [0.8, 2, 3.5])
@pytest.mark.parametrize("beta", [9, 16, 25])
def test_mittag_leffler_on_both_sides_of_the_series_radius(alpha, beta):
    for z in np.outer(beta**alpha * np.array([1, 1.5, 2, 3]) ** alpha, [1, -1, 1j]).flat:
        assert df.mittag_leffler(z, alpha, beta) == close(
            reference.mittag_leffler(z, alpha, beta), 1e-11
        )


def test_differints_mittag_leffler_faults():
    assert df.MittagLeffler(0.5, 1, [-5.0]) == pytest.approx([0.1107046377], abs=1e-10)
    assert df.MittagLeffler(2, 1, [-1.0]) == pytest.approx([math.cos(1)], abs=1e-14)


def test_mittag_leffler_keeps_shape_and_kind():
    for z in (
        np.ones((2, 0, 3)),
        -np.ones((2, 3), np.float32).T,
        np.ones(2, complex),
        np.float64(-2),
    ):
        result = df.mittag_leffler(z, 1)
        assert (result.shape, result.dtype) == (z.shape, z.dtype)
        assert result == pytest.approx(np.exp(z))
    np.testing.assert_array_equal(
        df.mittag_leffler([np.nan, np.inf, -np.inf, 50], 0.5), [np.nan, np.inf, 0, np.inf]
    )
    with pytest.raises(ValueError, match="alpha must be positive"):
        df.mittag_leffler(1, 0)


@pytest.mark.parametrize(
    ("z", "alpha", "beta", "expected"),
    [
        (-1, 1, -10, -math.exp(-1)),
        (2, 3, 0.9999999999999999, 1.33891096817156),
        (2, 100, 1, 1),
        (-700, 1, 1, math.exp(-700)),
        (-1e12, 2, 1, math.cos(1e6)),
        (-1e9, 0.5, 1, 1 / (1e9 * math.sqrt(math.pi))),
        (-1e9, 0.5, 0.5, 1 / (2e18 * math.sqrt(math.pi))),
        (-1e300, 0.01, 1, 1e-300 / math.gamma(0.99)),
        (0.5, 1e-300, 1, 2),
        (1e308, 1e300, 3, 0.5),
        (-((math.pi / 2) ** 2), 2, 1, mp.cos(mp.sqrt((math.pi / 2) ** 2))),
        (3, 0.5, 400, 0),
    ],
)
def test_mittag_leffler_in_closed_form(z, alpha, beta, expected):
    assert df.mittag_leffler(z, alpha, beta) == close(expected, 1e-13)


def scanned_arguments(rng):
    """Orders of every size and next to integers, at points on every special ray."""
    near = rng.choice([-1, 1]) * 10 ** rng.uniform(-16, -2)
    alpha = rng.choice(
        [
            rng.uniform(0.1, 2),
            rng.integers(1, 5),
            rng.integers(1, 4) + near,
            10 ** rng.uniform(0, 2),
        ]
    )
    beta = rng.choice(
        [
            1,
            alpha,
            rng.uniform(-30, 30),
            rng.integers(-12, 12),
            rng.integers(-5, 4) + near,
            rng.uniform(-160, 180) * (alpha > 1),
        ]
    )
    phase = rng.choice([0, 1, 1, 0.5, alpha, alpha / 2, rng.uniform(-1, 1)])
    size = (10 ** rng.uniform(-2, 2.2 if alpha > 0.5 else 1.6)) ** alpha
    return size * (-1 if phase == 1 else np.exp(1j * math.pi * phase)), float(alpha), float(beta)


@pytest.mark.parametrize("seed", range(int(os.environ.get("SCAN_SEEDS", 3))))
@pytest.mark.sweep
def test_mittag_leffler_over_all_that_it_accepts(seed):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        z, alpha, beta = scanned_arguments(rng)
        expected = reference.mittag_leffler(z, alpha, beta)
        if 1e-300 < abs(expected) < 1e300:
            assert df.mittag_leffler(z, alpha, beta) == close(expected, 5e-12), (z, alpha, beta)


def test_mittag_leffler_where_a_residue_is_not_part_of_the_value():
    for arguments in (-19839.7, 2.9999996, 151.1), (181.2 - 274.3j, 1.68, 155.7), (-4e4, 2.9, 130):
        assert df.mittag_leffler(*arguments) == close(reference.mittag_leffler(*arguments), 1e-12)


def test_mittag_leffler_refuses_what_it_cannot_vouch_for():
    with pytest.raises(ValueError, match=r"cannot be sure.*mpmath"):
        df.mittag_leffler(1.0, 1e-9)


def test_pochhammer_and_beta_at_any_size_and_next_to_poles():
    rng = np.random.default_rng(0)
    pairs = [(-1e9 - 0.3, 2.5), (-10.3, 0.300000001), (-10.3, 0.3), (1e300, 0.7), (-3, 1e-30)]
    pairs += [(1e15 + 1j, -0.3), (-200.5 + 1e-9j, 3.25), (-190 + 1e-13, 200), (1 + 1e9j, 0.5j)]
    pairs += (rng.uniform(-1, 1, (150, 2)) * 10 ** rng.uniform(0, [3, 2], (150, 2))).tolist()
    for a, n in pairs:
        with mp.workdps(400):
            cases = (df.poch, mp.rf(a, n)), (df.Beta, mp.inf if a == -3 else mp.beta(a, n))
        for function, expected in cases:
            if 1e-300 < abs(expected) < 1e300:
                assert function(a, n) == close(expected, 5e-15), (function, a, n)


@pytest.mark.slow
def test_a_long_double_that_is_a_double_and_a_decimal_context_change_nothing(tmp_path):
    code = """
        import decimal, sys
        import numba, numpy as np

        if sys.argv[1] == "narrow":
            np.longdouble, np.clongdouble = np.float64, np.complex128
            decimal.setcontext(decimal.Context(3, traps=[decimal.Inexact, decimal.FloatOperation]))
        import differint_fast as df

        print(df.poch(-1e9 - 0.3, 2.5), df.poch(-10.3, 0.300000001), df.Beta(300, 400.5))
        print(df.Gamma(150 + 9j), df.mittag_leffler(-50, 1, 1 + 1e-9), df.PCcoeffs(1.5, 2, 5))
        impulse = np.arange(20_000) == 0
        for alpha in (-1.9, 0.5, 1.9):
            ratio = df.grunwald_letnikov(impulse, alpha) / df.GLcoeffs(alpha, 19_999)
            assert abs(ratio - 1).max() < 1e-13
    """
    assert run_python(code, tmp_path, "narrow") == run_python(code, tmp_path, "wide")


@pytest.mark.parametrize("beta", [1, 0.99, 1 + 1e-9, 0, 2e-6, -1 - 1e-14, -2.05, None])
@pytest.mark.parametrize("alpha", [0.91, 0.99, 1 - 1e-9, 1, 1 + 1e-13, 1.0001, 1.09])
@pytest.mark.sweep
def test_mittag_leffler_next_to_an_exponential_needs_no_more_digits(alpha, beta, monkeypatch):
    beta = alpha if beta is None else beta
    slow, many_digits = [], _mittag_leffler.many_digits
    monkeypatch.setattr(
        _mittag_leffler, "many_digits", lambda *a: slow.append(a) or many_digits(*a)
    )
    z = np.outer([1.9, 2.1, 8, 21, 35, 60], -np.exp([0, 1e-9j, -0.3j, 1.2j])).ravel()
    for value, point in zip(df.mittag_leffler(z, alpha, beta), z, strict=True):
        assert value == close(reference.mittag_leffler(point, alpha, beta), 5e-12)
    assert len(slow) <= 2


def test_mittag_leffler_of_a_number_is_that_of_an_array_on_any_threads():
    z = -np.geomspace(1e-3, 1e4, 5001)
    for alpha in 0.3, 0.9999, 1.0, 1.5, 2.0:
        numbers = [df.mittag_leffler(x, alpha) for x in z[::50].tolist()]
        assert numbers == df.mittag_leffler(z, alpha)[::50].tolist()
        assert {type(number) for number in numbers} == {np.float64}


def test_mittag_leffler_of_order_two_next_to_its_zeros():
    zeros = ((np.array([0, 1, 7, 300, 30_000]) + 0.5) * np.pi) ** 2
    for x in np.outer(zeros, [1, 1 + 1e-12, 1 - 1e-8, 1 + 1e-4, 1.01]).flat:
        with mp.workdps(60):
            expected = mp.cos(mp.sqrt(mp.mpf(x)))
        assert df.mittag_leffler(-x, 2.0) == close(expected, 1e-13)


@pytest.fixture
def terms(monkeypatch):
    """The terms that have been summed with many digits."""
    summed, coefficient = [], _many_digits._coefficient
    monkeypatch.setattr(
        _many_digits, "_coefficient", lambda *a: summed.append(a) or coefficient(*a)
    )
    return summed


@pytest.mark.parametrize("z", [420 + 560j, -1e300, 1e-300j])
@pytest.mark.parametrize("alpha", [1e17, 1e300, 1.7e308])
def test_mittag_leffler_of_a_huge_order_is_its_first_term(z, alpha, terms):
    for beta, expected in (0, 0), (-3, 0), (1e300, 0), (-150.5, 1 / math.gamma(-150.5)):
        assert df.mittag_leffler(z, alpha, beta) == close(expected, 1e-13)
    assert len(terms) < 20


def test_mittag_leffler_of_a_huge_whole_beta_underflows(terms):
    assert df.mittag_leffler(-1e6, 1, 10_000) == 0
    assert len(terms) < 20


@pytest.mark.parametrize(
    "arguments",
    [(-1, 1e-300, 1e6), (1.0001j, 1e-300, -2500.3), (1, 1e-4, 150), (1.001j, 1e-5, -150.5)],
)
def test_mittag_leffler_refuses_a_hopeless_sum_early(arguments, terms):
    with pytest.raises(ValueError, match="cannot be sure"):
        df.mittag_leffler(*arguments)
    assert len(terms) < 500


def test_mittag_leffler_still_finishes_a_long_sum(terms):
    with mp.workdps(40):
        expected = mp.fsum((-1) ** k * mp.rgamma(mp.mpf(0.05) * k - 150.5) for k in range(3300))
    assert df.mittag_leffler(-1, 0.05, -150.5) == close(expected, 1e-13)
    assert len(terms) > 500


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.complex64, np.int8])
def test_mittag_leffler_needs_little_more_than_its_result(dtype, monkeypatch):
    monkeypatch.setattr(_mittag_leffler, "_BLOCK", 3000)
    z = np.ma.masked_equal(np.arange(200_000).reshape(100, -1) % 7, 3).astype(dtype).T
    values = df.mittag_leffler(z, 1.0)
    np.testing.assert_allclose(values, np.exp(z.astype(values.dtype)).filled(np.nan), rtol=1e-6)
    assert peak_of(lambda: df.mittag_leffler(z, 1.0)) < 1.3 * values.nbytes


def test_mittag_leffler_refuses_a_result_that_cannot_fit():
    with memory_limit(400e6), pytest.raises(MemoryError, match=r"needs 0\.48 GB"):
        df.mittag_leffler(np.broadcast_to(-1.0, 60_000_000), 0.5)
