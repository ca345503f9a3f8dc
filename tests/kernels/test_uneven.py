import numpy as np
import pytest
import reference
from support import assert_close, assert_within, noise

import differint_fast as df

pytestmark = pytest.mark.sweep

N = 150
rng = np.random.default_rng(1)
GRIDS = {
    "random": np.cumsum(rng.uniform(0.1, 1, N)) - 30,
    "graded": np.linspace(0, 1, N) ** 8,
    "geometric": np.concatenate(([0], np.logspace(-40, 2, N - 1))),
    "shrinking": -np.logspace(2, -30, N),
    "jumpy": np.cumsum(10.0 ** rng.choice([-12, -6, 0], N)),
}


def methods(alpha):
    return ("direct", "soe") if -1 < alpha < 1 else ("direct",)


@pytest.mark.parametrize(
    "alpha", [-6.5, -1.5, -1, -1 + 1e-9, -0.5, -1e-9, 1e-9, 0.3, 0.9, 1 - 1e-9]
)
@pytest.mark.parametrize("grid", GRIDS)
def test_smooth_data_keeps_its_digits_beside_tiny_steps(grid, alpha):
    x = GRIDS[grid]
    y = 2 + np.sqrt((x - x[0]) / (x[-1] - x[0]))
    at = np.arange(1, N, 7)
    for operator in (df.riemann_liouville, df.caputo)[: 1 + (alpha > 0)]:
        expected = np.array([reference.uneven(alpha, x, y, j, operator is df.caputo) for j in at])
        for method in methods(alpha):
            assert_within(
                operator(y, alpha, x=x, method=method)[at], expected, 1e-13 * abs(expected)
            )


@pytest.mark.parametrize("alpha", [-0.5, 0.5, 1, 1 + 1e-9, 1.5, 1.99])
@pytest.mark.parametrize("grid", GRIDS)
def test_rough_data(grid, alpha):
    x, y = GRIDS[grid], 5 + noise(N)
    at = np.arange(1, N, 7)
    expected = np.array([reference.uneven(alpha, x, y, j) for j in at])
    diagonal = 5 * np.diff(x)[at - 1] ** -alpha
    for method in methods(alpha):
        result = df.riemann_liouville(y, alpha, x=x, method=method)
        assert_within(result[at], expected, 1e-13 * (abs(expected) + diagonal))


@pytest.mark.parametrize("alpha", [-0.7, 0.4])
def test_a_million_graded_samples_of_a_line(alpha):
    x = np.linspace(0, 1, 10**6) ** 3
    exact = x ** (1 - alpha) / df.Gamma(2 - alpha)
    assert_within(df.riemann_liouville(x, alpha, x=x)[1:], exact[1:], 1e-13 * exact[1:])


@pytest.mark.parametrize("alpha", [-2.5, -0.5, 0, 0.5, 1, 1.5])
def test_an_even_stretch_gives_the_uniform_result(alpha):
    y, x = noise(1100, 3), np.append(np.arange(1099) / 4, 300)
    for operator in (df.riemann_liouville, df.caputo)[: 1 + (0 < alpha <= 1)]:
        for method in methods(alpha):
            result = operator(y, alpha, x=x, axis=0, method=method)[:-1]
            assert_close(result, operator(y[:-1], alpha, dx=0.25, axis=0, method="direct"))


def test_the_same_bits_on_any_threads():
    x, y = np.linspace(0, 1, 2000) ** 2, noise(20, 2000)
    for method in ("direct", "soe"):
        results = [df.caputo(y, 0.5, x=x, method=method, workers=workers) for workers in (1, 3)]
        assert np.array_equal(*results)


def test_steps_beyond_the_reach_of_the_modes():
    x = np.concatenate(([0, 1e-310, 1e-300], np.linspace(0.01, 1, 300)))
    assert_close(df.caputo(x, 0.5, x=x), 2 * np.sqrt(x / np.pi))


def test_integer_timestamps_keep_their_steps():
    x = np.array([0, 1, 3, 7])
    assert np.array_equal(df.caputo(x**2, 0.5, x=x + 2**62), df.caputo(x**2, 0.5, x=x))


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"x": [0, 1, 1, 0]}, r"x\[2\] = 1 after x\[1\] = 1"),
        ({"x": [5, 4, 6, 7]}, "index 1"),
        ({"x": [0, 1, 2, np.inf]}, "index 3"),
        ({"x": [np.nan, 1, 2, 3]}, "index 0"),
        ({"x": [0, 1, 2]}, "each of the 4 samples"),
        ({"x": np.ones((2, 2))}, "1-d"),
        ({"method": "fft"}, "uniform grid"),
        ({"dx": 0.1}, "either x or dx"),
        ({"degree": 2}, "degree 1"),
        ({"alpha": 1.5}, "degree 1"),
        ({"alpha": 1, "method": "soe"}, "-1 < alpha < 1"),
    ],
)
def test_refusals(options, match):
    with pytest.raises(ValueError, match=match):
        df.caputo([1, 2, 3, 4], **{"alpha": 0.5, "x": [0, 1, 2, 4], **options})


@pytest.mark.parametrize("alpha", [-0.9, -0.5, 0.5, 0.99])
@pytest.mark.parametrize("grid", GRIDS)
def test_a_batch_gives_what_each_series_gives(grid, alpha):
    x = GRIDS[grid]
    y = 2 + np.sqrt((x - x[0]) / (x[-1] - x[0])) * np.linspace(1, 2, 19)[:, None]
    for operator in (df.riemann_liouville, df.caputo)[: 1 + (alpha > 0)]:
        expected = operator(y, alpha, x=x, method="direct")
        for result in (operator(y, alpha, x=x), operator(y.T.copy(), alpha, x=x, axis=0).T):
            assert_within(result, expected, 1e-13 * abs(expected))


@pytest.mark.parametrize("shape", [(300_000,), (40, 3000)])
@pytest.mark.parametrize("alpha", [-0.5, 0.5])
def test_threads_change_no_bit_and_a_nan_spoils_only_what_follows(shape, alpha):
    x, y = np.sort(np.random.default_rng(2).random(shape[-1])), noise(*shape)
    one, three = (df.riemann_liouville(y, alpha, x=x, workers=count) for count in (1, 3))
    assert np.array_equal(one, three)
    y[..., 2021] = np.nan
    spoiled = df.riemann_liouville(y, alpha, x=x)
    assert np.array_equal(spoiled[..., :2021], one[..., :2021])
    assert np.isnan(spoiled[..., 2021:]).all()


@pytest.mark.parametrize("alpha", [-0.99, -0.4, -1e-6, 0.01, 0.6, 0.999])
@pytest.mark.parametrize("grid", ["random", "bursts", "geometric"])
def test_chunks_of_unlike_durations_remember_one_brief_event(grid, alpha):
    """Nothing but the event's own small terms then bounds the rounding error."""
    count, rng = 5001, np.random.default_rng(3)
    steps = {
        "random": rng.uniform(0.5, 1.5, count),
        "bursts": np.repeat(10.0 ** rng.uniform(-9, 0, count), 100)[:count],
        "geometric": np.logspace(-40, 0, count),
    }
    x, y = np.cumsum(steps[grid]), np.zeros(count)
    y[1100 : 1101 if alpha < 0 else None] = 1  # a spike, or for a derivative, a jump
    at = np.r_[1100:1400:23, 1400:count:400, count - 1]
    near = [0, 1099, 1100, 1101]  # the other samples lie on the same lines
    expected = [
        reference.uneven(alpha, x[kept], y[kept], len(kept) - 1)
        for j in at
        for kept in [[i for i in near if i < j] + [j]]
    ]
    assert_within(
        df.riemann_liouville(y, alpha, x=x)[at], np.array(expected), 1e-13 * np.abs(expected)
    )
