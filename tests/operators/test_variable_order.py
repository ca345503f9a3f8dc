"""`variable_order` against direct sums in high precision, and its arguments."""

import warnings

import numpy as np
import pytest
from memory import peak_of
from reference import caputo_entry, gl_entry, gl_weight, mp, power, rl_entry
from support import assert_close, assert_within, noise

import differint_fast as df
from differint_fast import variable_order
from differint_fast._engine import variable_order as engine

BOUND = 1e-12
CAPUTO, RL, GL = SCHEMES = "caputo", "riemann_liouville", "grunwald_letnikov"
PLACES = "output", "input"
LUBICH_TAPS = 70  # 3**-70 is far below the bound


def lubich_entry(alpha, j, k):
    """The coefficient of 1.5**alpha * (1 - z)**alpha * (1 - z/3)**alpha."""
    lag, alpha = j - k, mp.mpf(alpha)
    total, term = 0, gl_weight(alpha, lag)
    for i in range(min(lag, LUBICH_TAPS)):
        total += term
        term *= (i - alpha) / (3 * (i + 1)) * (lag - i) / (lag - i - 1 - alpha)
    return (total + term) * mp.mpf(1.5) ** alpha


def entry(scheme, degree, alpha, j, k):
    if scheme == GL:
        return lubich_entry(alpha, j, k) if degree == 2 and k <= j else gl_entry(alpha, j, k)
    return (caputo_entry if scheme == CAPUTO else rl_entry)(alpha, j, k, degree)


def ramp(alpha, t, left, right):
    """The differintegral at t of a function that rises from 0 to 1 between two times."""
    if right > t:
        return mp.zero
    t, left, right, alpha = map(mp.mpf, (t, left, right, alpha))
    rise = power(t - left, 1 - alpha) - power(t - right, 1 - alpha)
    return rise / (right - left) * mp.rgamma(2 - alpha)


def uneven_entry(scheme, alpha, x, j, k):
    fall = ramp(alpha, x[j], x[k], x[k + 1]) if k < j else 0
    if k:
        return ramp(alpha, x[j], x[k - 1], x[k]) - fall
    level = power(mp.mpf(x[j]) - x[0], -mp.mpf(alpha)) * mp.rgamma(1 - mp.mpf(alpha))
    return (level if scheme == RL else 0) - fall


def direct_sum(y, alpha, j, scheme, order_at, dx=1.0, x=None, degree=None):
    """Return output j, and the sum of the magnitudes of its terms."""
    if scheme == CAPUTO and order_at == "input":
        (ends,) = np.nonzero(np.diff(y[: j + 1], prepend=y[0]))
        time = (lambda i: int(i) * mp.mpf(dx)) if x is None else x.__getitem__
        weights = [ramp(alpha[k], time(j), time(k - 1), time(k)) for k in ends]
        terms = [w * (mp.mpf(y[k]) - y[k - 1]) for w, k in zip(weights, ends, strict=True)]
        if x is not None:
            variation = np.cumsum(abs(np.diff(y, prepend=y[0])))
            return float(mp.fsum(terms)), float(mp.fdot(weights, variation[ends].tolist()))
    else:
        terms = []
        for k in np.flatnonzero(y[: max(j, degree or 2) + 1]).tolist():
            order = float(alpha[j if order_at == "output" else k])
            if x is None:
                weight = entry(scheme, degree, order, j, k) * mp.mpf(dx) ** -order
            else:
                weight = uneven_entry(scheme, order, x, j, k)
            terms.append(weight * y[k])
    return float(mp.fsum(terms)), float(mp.fsum(terms, absolute=True))


def assert_bound(y, alpha, outputs, scheme, order_at, **grid):
    result = variable_order(y, alpha, scheme=scheme, order_at=order_at, **grid)[outputs]
    exact, size = np.transpose([direct_sum(y, alpha, j, scheme, order_at, **grid) for j in outputs])
    assert size.any()
    assert_within(result, exact, BOUND * size)


def scattered(low, high, n, seed=0):
    return np.random.default_rng(seed).uniform(low, high, n)


RANGES = [
    (CAPUTO, 1, 0.15, 0.85),
    (CAPUTO, 1, 0, 1),
    (CAPUTO, 1, 1e-12, 1e-9),
    (CAPUTO, 1, 1 - 1e-6, 1 - 1e-11),
    (RL, 1, -1.99, 1.99),
    (RL, 1, -1 - 1e-3, -1 + 1e-3),
    (RL, 1, 0.5, 0.5 + 1e-14),
    (GL, 1, -1.99, 1.99),
    (GL, 1, -1e-4, 1e-4),
    (GL, 1, 0.4, 0.41),
    (GL, 2, -1.99, 0.3),
]


@pytest.mark.parametrize("order_at", PLACES)
@pytest.mark.parametrize(("scheme", "degree", "low", "high"), RANGES)
@pytest.mark.parametrize(("n", "dx"), [(60, 1e150), (3000, 1e-150), (100_000, 1e-5)])
def test_each_weight_alone(n, dx, scheme, degree, low, high, order_at):
    """One nonzero sample leaves an error no larger term to hide behind."""
    alpha = scattered(low, high, n)
    by_order = np.argsort(alpha)
    late = n // 2 + np.argsort(alpha[n // 2 :])
    for k in {0, 9} if order_at == "output" else {*by_order[[1, n // 3, -2]].tolist()}:
        y = np.zeros(n)
        y[k] = 1
        outputs = [j for j in (*range(k, k + 5), k + 40, n - 1, *late[[1, -2]].tolist()) if j < n]
        assert_bound(y, alpha, outputs, scheme, order_at, dx=dx, degree=degree)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_first_and_last_outputs_of_a_long_series(scheme):
    n = 1 << 22
    y = np.zeros(n)
    y[1] = 1
    outputs = [*range(1, 100), *range(n - 100, n)]
    assert_bound(y, scattered(0.01, 0.99, n), outputs, scheme, "output", dx=1e-9)


@pytest.mark.parametrize(
    ("scheme", "degree", "low", "high", "order_at"),
    [
        (CAPUTO, None, 0, 2, "output"),
        (CAPUTO, 4, 0, 2, "output"),
        (CAPUTO, None, 0, 1, "input"),
        *((RL, 3, -2, 2, place) for place in PLACES),
        *((RL, 1, -30, -28, place) for place in PLACES),
        *((GL, 1, 10, 12, place) for place in PLACES),
        *((GL, 2, 0.01, 1.99, place) for place in PLACES),
    ],
)
def test_noise_with_whole_orders_among_the_others(scheme, degree, low, high, order_at):
    n = 150
    alpha = scattered(low, high, n)
    if float(low).is_integer():
        alpha[::3] = alpha[::3].round()
    outputs = [1, 2, 3, 4, 6, 7, 30, n - 1]
    assert_bound(noise(n), alpha, outputs, scheme, order_at, dx=0.01, degree=degree)


@pytest.mark.parametrize("order_at", PLACES)
@pytest.mark.parametrize(
    ("scheme", "degree", "low", "high"),
    [(GL, 1, -3.5, -2.5), (GL, 2, -2, -2), (RL, 1, -3.5, -2.5), (RL, 2, -3, -3), (GL, 1, 2.4, 2.5)],
)
def test_orders_beyond_2_keep_their_first_outputs(scheme, degree, low, high, order_at):
    n = 5000
    y, alpha = np.arange(1.0, n + 1) ** 3, np.linspace(low, high, n)
    assert_bound(y, alpha, [1, 2, 5, 30], scheme, order_at, degree=degree)


GRIDS = {
    "graded": np.linspace(0, 1, 400) ** 8,
    "tiny": 1e-100 * np.linspace(0, 1, 400) ** 2,
    "wild": np.cumsum(10 ** scattered(-4, 6, 400, seed=1)),
}


@pytest.mark.parametrize("order_at", PLACES)
@pytest.mark.parametrize(("scheme", "low", "high"), [(CAPUTO, 0, 1), (RL, -1.5, 1)])
@pytest.mark.parametrize("grid", GRIDS)
def test_uneven_grids(grid, scheme, low, high, order_at):
    x = GRIDS[grid]
    alpha = scattered(low, high, x.size)
    alpha[::7] = alpha[::7].round()
    assert_bound(noise(x.size), alpha, [1, 2, 3, 7, 50, 399], scheme, order_at, x=x, degree=1)


@pytest.mark.parametrize("order_at", PLACES)
@pytest.mark.parametrize("grid", [{"dx": 0.1}, {"x": np.arange(500) / 8}, {"x": GRIDS["wild"]}])
@pytest.mark.parametrize("alpha", [0, 0.3, 1, 1 + 1e-15])
@pytest.mark.parametrize("scheme", [CAPUTO, RL])
def test_a_constant_order(scheme, alpha, grid, order_at):
    y = noise(len(grid.get("x", range(500))))
    result = variable_order(y, np.full(y.size, alpha), scheme=scheme, order_at=order_at, **grid)
    assert_close(result, getattr(df, scheme)(y, alpha, **grid))


def test_a_few_distinct_orders_need_no_interpolation():
    y, alpha = noise(900), np.repeat([0.3, 1.6, 0.7], 300)
    expected = np.choose(np.arange(900) // 300, df.caputo(y, [0.3, 1.6, 0.7]))
    assert_close(variable_order(y, alpha), expected, 1e-15)


def test_float32_orders_are_rounded_to_whole_numbers_as_elsewhere():
    alpha = np.full(9, np.nextafter(np.float32(1), np.float32(2)))
    assert_close(variable_order(noise(9), alpha, dx=1e-9), df.caputo(noise(9), 1, dx=1e-9))


def test_the_closed_form_of_a_power():
    t, dt = np.linspace(0, 1, 201, retstep=True)
    alpha = 0.1 + 1.8 * t
    exact = [float(6 * s ** (3 - a) * mp.rgamma(4 - a)) for s, a in zip(t, alpha, strict=True)]
    assert_close(variable_order(t**3, alpha, dx=dt, degree=3), exact, 1e-10)


@pytest.mark.parametrize("order_at", PLACES)
@pytest.mark.parametrize("shape", [(80,), (3, 80, 4), (1, 80, 4)])
@pytest.mark.parametrize("dtype", ["f8", "f4", "c16", "c8", ">f8", "i4"])
def test_batches_and_dtypes(dtype, shape, order_at, monkeypatch):
    monkeypatch.setattr(engine, "GROUP", 400)
    values = 100 * (noise(3, 80, 4) + 1j * noise(3, 80, 4, seed=1))
    y = (values if dtype[0] == "c" else values.real).astype(dtype)
    alpha = scattered(0.1, 0.9, shape)
    result = variable_order(y, alpha, axis=1, order_at=order_at)
    assert result.dtype == df.caputo(y, 0.5).dtype
    full = np.broadcast_to(alpha[:, None] if alpha.ndim == 1 else alpha, y.shape)
    for i, k in (0, 0), (1, 2), (2, 3):
        series = y[i, :, k].astype(complex)
        real, imag = (
            variable_order(part, full[i, :, k], order_at=order_at)
            for part in (series.real, series.imag)
        )
        assert_close(result[i, :, k], real + 1j * imag, max(1e-13, np.finfo(result.dtype).eps))


@pytest.mark.parametrize("order_at", PLACES)
@pytest.mark.parametrize("shift", [0, 1])
@pytest.mark.parametrize("victim", [0, 1])
def test_out_may_overlap_the_samples_or_the_orders(victim, shift, order_at, monkeypatch):
    monkeypatch.setattr(engine, "GROUP", 50)
    buffers = noise(5, 50), scattered(0, 1, (5, 50))
    y, alpha = (buffer[:4] for buffer in buffers)
    expected = variable_order(y, alpha, order_at=order_at)
    out = buffers[victim][shift : shift + 4]
    assert variable_order(y, alpha, order_at=order_at, out=out) is out
    assert np.array_equal(out, expected)


def test_out_may_hold_the_orders_of_every_series(monkeypatch):
    monkeypatch.setattr(engine, "GROUP", 50)
    y, out = noise(4, 50), scattered(0, 1, (4, 50))
    expected = variable_order(y, out[0])
    assert np.array_equal(variable_order(y, out[0], out=out), expected)


def test_inputs_stay_and_workers_do_not_matter():
    y, alpha = noise(200_011), scattered(0.4, 0.6, 200_011)
    y.flags.writeable = alpha.flags.writeable = False
    assert np.array_equal(variable_order(y, alpha, workers=1), variable_order(y, alpha, workers=3))


def test_memory_does_not_grow_with_the_batch(monkeypatch):
    monkeypatch.setattr(engine, "GROUP", 1 << 12)
    y, alpha = noise(4, 128, 512).astype("f4"), scattered(0.5, 0.5001, (4, 128, 512)).astype("f4")
    out = np.empty_like(y)
    assert peak_of(lambda: variable_order(y, alpha, out=out, workers=1)) < 2 * y.nbytes


@pytest.mark.parametrize("order_at", PLACES)
@pytest.mark.parametrize("bad", [np.nan, np.inf, np.ma.masked])
def test_a_bad_sample_spoils_only_what_depends_on_it(bad, order_at):
    clean, alpha = noise(2, 600), scattered(0.2, 0.8, 600)
    alpha[-1] = 1
    y = np.ma.array(clean, copy=True) if bad is np.ma.masked else clean.copy()
    y[1, 500] = bad
    with pytest.warns(RuntimeWarning, match=r"samples in y\[1, :\]") as caught:
        result = variable_order(y, alpha, order_at=order_at)
    assert [(w.filename, "nan_policy" in str(w.message)) for w in caught] == [(__file__, False)]
    is_spoiled = np.zeros(y.shape, bool)
    is_spoiled[1, 500 : 599 if order_at == "output" else 600] = True
    assert np.array_equal(~np.isfinite(result), is_spoiled)
    expected = variable_order(clean, alpha, order_at=order_at)
    assert_close(result[~is_spoiled], expected[~is_spoiled])


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_order_1_forgets_a_bad_increment_on_an_uneven_grid(bad):
    alpha, x = [0.5, 0.5, 1, 1, 0.5, 0.5], [0, 1, 2, 3, 4, 5.5]
    with pytest.warns(RuntimeWarning, match="samples in y"):
        result = variable_order([0, 1, bad, 3, 4, 5], alpha, order_at="input", x=x)
    assert np.isfinite(result).tolist() == [True, True, False, False, True, True]
    expected = [direct_sum(np.arange(6.0), alpha, j, CAPUTO, "input", x=x)[0] for j in (4, 5)]
    assert_close(result[4:], expected)


def test_an_inaccurate_default_degree_warns():
    y, alpha = noise(9), np.linspace(0.5, 1.8, 9)
    with pytest.warns(RuntimeWarning, match="Above order 1.5"):
        variable_order(y, alpha, scheme=RL)
    with pytest.warns(RuntimeWarning, match="unevenly spaced"):
        variable_order(y, alpha - 0.5, scheme=RL, x=np.arange(9) ** 2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        variable_order(y, alpha, scheme=RL, degree=1)


@pytest.mark.parametrize("shape", [(0,), (3, 0), (0, 5)])
def test_empty_arrays(shape):
    assert variable_order(np.zeros(shape), np.full(shape[-1], 0.5)).shape == shape


def test_one_sample_and_even_positions_for_grunwald_letnikov():
    assert variable_order([3], [0.5], scheme=GL, dx=4).tolist() == [1.5]
    y, alpha = noise(40), scattered(-1, 1, 40)
    expected = variable_order(y, alpha, scheme=GL, dx=0.25)
    assert_close(variable_order(y, alpha, scheme=GL, x=np.arange(40) / 4), expected)


HALF = [0.5] * 4


@pytest.mark.parametrize(
    ("alpha", "options", "message"),
    [
        (0.5, {}, "for one constant order, use caputo"),
        ([0.5] * 3, {}, "an order for each of the 4 samples"),
        ([HALF] * 3, {}, r"the shape of y, \(2, 4\)"),
        ([0.5, np.nan, 0.5, 0.5], {}, "alpha must be finite"),
        (np.ma.array(HALF, mask=[0, 1, 0, 0]), {}, "alpha must be finite"),
        ([0.5j] * 4, {}, "alpha must be real"),
        ("half", {}, "alpha must hold"),
        ([0.5, 0.5, 0.5, -0.1], {}, "between 0 and 2"),
        ([0.5, 0.5, 0.5, 2.1], {"scheme": RL}, "at most 2"),
        ([0.5, 0.5, 0.5, 1.5], {"degree": 1}, "degree must be from 2"),
        ([0.5, 0.5, 0.5, 1.5], {"x": [0, 1, 3, 4]}, "needs degree 1"),
        ([0.5, 0.5, 0.5, 1.5], {"order_at": "input"}, "at most 1 for the Caputo"),
        ([0.5, 0.5, 0.5, 1e200], {"scheme": GL}, "weights overflow"),
        ([0.5, 0.5, 0.5, 1.5], {"dx": 1e-300}, "must fit in a float"),
        (HALF, {"order_at": "input", "degree": 2}, "degree must be 1"),
        (HALF, {"degree": 4}, "at least 5 samples"),
        (HALF, {"scheme": GL, "degree": 3}, "degree must be 1 or 2"),
        (HALF, {"scheme": GL, "x": [0, 1, 3, 4]}, "evenly spaced"),
        (HALF, {"scheme": GL, "x": [0, 1, 2]}, "x must have a value for each"),
        (HALF, {"x": [0, 1, 3, 4], "dx": 2}, "either x or dx"),
        (HALF, {"scheme": "riesz"}, "scheme must be"),
        (HALF, {"order_at": "both"}, "order_at must be"),
        (HALF, {"workers": 0}, "workers must be"),
    ],
)
def test_refusals_leave_out_alone(alpha, options, message):
    out = np.zeros((2, 4))
    with pytest.raises((TypeError, ValueError), match=message):
        variable_order(noise(2, 4), alpha, out=out, **options)
    assert not out.any()
