"""Large batches of short series, which are multiplied by a small matrix."""

from functools import cache, partial

import numpy as np
import pytest
import reference
from reference import WIDE, mp
from support import assert_within, noise

import differint_fast as df

N = 45  # more than a tile, and a multiple of no vector's length
SERIES = 203
GRIDS = {
    "random": np.cumsum(np.random.default_rng(1).uniform(0.1, 1, N)),
    "jumpy": np.cumsum(10.0 ** np.random.default_rng(1).choice([-12, -6, 0], N)),
    "too fine for float32": np.linspace(0, 1e-70, N) ** 1.5,
}
TYPES = [("float64", "double", 1e-13), ("float32", "double", 6e-8), ("float32", "single", 2e-6)]
OPERATORS = {
    "uniform": partial(df.caputo, alpha=0.5, dx=0.3),
    "uneven derivative": partial(df.caputo, alpha=0.5, x=GRIDS["random"]),
    "uneven integral": partial(df.riemann_liouville, alpha=-0.5, x=GRIDS["random"]),
    "riesz": partial(df.riesz, alpha=0.5, dx=0.3),
}


def in_each_layout(operator, y):
    """Yield the result for rows, for series side by side, for narrow blocks, and for gaps."""
    yield operator(y)
    yield operator(np.asfortranarray(y))
    narrow = np.tile(y[:20].T, (SERIES // 20 + 1, 1, 1))
    yield np.vstack((operator(narrow, axis=1)[-1].T, operator(y)[20:]))
    yield operator(np.repeat(y[::-1], 2, axis=1)[::-1, ::2])


@cache
def uneven_entries(grid, alpha, is_caputo):
    """Return the outputs for unit impulses, or for a derivative, for unit steps."""
    units = np.triu(np.ones((N, N))) if alpha > 0 else np.eye(N)
    entries = np.zeros((N, N), WIDE)
    x = GRIDS[grid]
    for k in range(N):
        start = max(k - 1, 0)  # The unit is zero up to here.
        for j in range(max(k, 1), N):
            entries[k, j] = reference.uneven(
                alpha, x[start:], units[k, start:], j - start, is_caputo
            )
    return entries


def riesz_entries(alpha, n):
    half = mp.mpf(alpha) / 2
    weights = [(-1) ** (k + 1) * mp.binomial(2 * half, half + k) for k in range(n)]
    lags = np.arange(n)
    return np.array([reference.widen(w) for w in weights])[abs(lags[:, None] - lags)]


@pytest.mark.parametrize(("dtype", "precision", "bound"), TYPES)
@pytest.mark.parametrize(
    ("operator", "alpha", "grid"),
    [
        (df.caputo, 0.9, "jumpy"),
        (df.caputo, 0.4, "too fine for float32"),
        (df.riemann_liouville, 0.3, "random"),
        (df.riemann_liouville, -1.5, "jumpy"),
    ],
)
def test_uneven_grids_keep_the_bound(operator, alpha, grid, dtype, precision, bound):
    size = 1e-20 if grid == "too fine for float32" else 1
    y = (size * (1000 + noise(SERIES, N))).astype(dtype)
    y[0] = y[0, 0]  # The bound of its Caputo derivative is zero.
    inputs = np.diff(y.astype(WIDE), prepend=0) if alpha > 0 else y.astype(WIDE)
    entries = uneven_entries(grid, alpha, operator is df.caputo)[:, 1:]
    call = partial(operator, alpha=alpha, x=GRIDS[grid], precision=precision)
    first = call(y[1])[0]
    for result in in_each_layout(call, y):
        assert result.dtype == dtype
        assert_within(result[:, 1:], inputs @ entries, bound * (abs(inputs) @ abs(entries)))
        assert_within(result[1, 0], first, 2 * bound * abs(first))


@pytest.mark.parametrize(("dtype", "precision", "bound"), TYPES)
@pytest.mark.parametrize(("alpha", "n"), [(0.5, 1), (1e-6, 7), (1.0, 64), (0.3, 224), (1.9, 224)])
def test_riesz_keeps_the_bound(alpha, n, dtype, precision, bound):
    y = np.vstack((noise(30, n), np.full(n, 0.1), np.eye(n)[[0, -1]] + 1e-6)).astype(dtype)
    entries = riesz_entries(alpha, n) * WIDE(4) ** WIDE(alpha)
    expected, size = y @ entries, abs(y) @ abs(entries)
    call = partial(df.riesz, alpha=alpha, dx=0.25, precision=precision)
    for result in (*in_each_layout(call, y), call(y, method="soe"), np.array([*map(call, y)])):
        assert result.dtype == dtype
        assert_within(result, expected, bound * size)


@pytest.mark.sweep
@pytest.mark.parametrize("alpha", [0.1, 1.0, 1.9, 2.0])
def test_riesz_of_long_series_in_single_precision(alpha):
    y = np.vstack((noise(1500), np.full(1500, 0.1), np.eye(1, 1500, 700))).astype(np.float32)
    entries = riesz_entries(alpha, 1500).astype(float)
    result = df.riesz(y, alpha, precision="single")
    assert_within(result, y @ entries, 2e-6 * (abs(y) @ abs(entries)))


@pytest.mark.parametrize(("dtype", "precision", "bound"), TYPES)
@pytest.mark.parametrize(("alpha", "degree"), [(-0.5, 1), (1.5, 3)])
def test_boundary_columns_keep_the_bound(alpha, degree, dtype, precision, bound):
    y = noise(SERIES, N).astype(dtype)
    expected, size = reference.evaluate("rl", alpha, y, dx=0.1, degree=degree)
    call = partial(df.riemann_liouville, alpha=alpha, dx=0.1, degree=degree, precision=precision)
    for result in in_each_layout(call, y):
        assert_within(result, expected, bound * size)


@pytest.mark.parametrize("name", OPERATORS)
def test_single_precision_is_used_only_on_request(name):
    operator, y = OPERATORS[name], noise(SERIES, N).astype(np.float32)
    rounded = operator(y.astype(float)).astype(np.float32)
    assert np.array_equal(operator(y), rounded)
    assert not np.array_equal(operator(y, precision="single"), rounded)
    with pytest.raises(TypeError, match="float32 or complex64"):
        operator(y.astype(float), precision="single")


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("dtype", "precision"), [("float64", "double"), ("float32", "single")])
@pytest.mark.parametrize("name", OPERATORS)
def test_a_nan_reaches_only_what_depends_on_it(name, dtype, precision, order):
    operator = partial(OPERATORS[name], precision=precision)
    y = noise(SERIES, N).astype(dtype, order)
    expected = operator(y)
    for k in range(N):
        y[-1 - k, k] = np.nan
        first = 0 if name == "riesz" else max(k, 1)
        expected[-1 - k, first:] = np.nan
    with pytest.warns(RuntimeWarning, match="NaN"):
        assert np.array_equal(operator(y), expected, equal_nan=True)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("name", OPERATORS)
def test_threads_overlap_and_complex_data_change_no_bit(name, order):
    operator = partial(OPERATORS[name], precision="single")
    y = noise(5003, N).astype(np.float32, order)
    expected = operator(y, workers=1)
    assert np.array_equal(operator(y, workers=3), expected)
    assert np.array_equal(operator(y - 2j * y), expected - 2j * expected)
    for outputs in (slice(None, -1), slice(1, None)):
        memory = np.array(np.vstack((y, y[:1])), order=order)
        assert np.array_equal(operator(memory[:-1], out=memory[outputs]), expected)


@pytest.mark.parametrize("order", "CF")
def test_the_right_side_mirrors_the_left(order):
    x, y = GRIDS["random"], np.array(noise(SERIES, N), order=order)
    mirrored = df.caputo(y[:, ::-1].copy(), 0.5, x=-x[::-1])[:, ::-1]
    assert np.array_equal(df.caputo(y, 0.5, x=x, side="right"), mirrored)


def test_a_changed_grid_gets_its_own_matrix():
    x, y = GRIDS["random"].copy(), noise(SERIES, N)
    before = df.caputo(y, 0.5, x=x)
    x *= 4
    assert_within(df.caputo(y, 0.5, x=x), before / 2, 1e-13)
