"""Seeded properties. CI runs them again with NUMBA_BOUNDSCHECK=1."""

import dask.array as da
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support import METHODS, UNIFORM, assert_close, assert_within, noise

import differint_fast as df

orders = st.floats(-1.99, 1.99)
sizes = st.one_of(st.integers(6, 140), st.integers(6, 5000))
methods = st.sampled_from(METHODS)
names = st.sampled_from(sorted(UNIFORM))
seeds = st.integers(0, 100)


def order_for(name, alpha):
    return max(abs(alpha), 0.01) if name.startswith("caputo") else alpha


@given(names, orders, sizes, methods, seeds)
def test_linearity(name, alpha, n, method, seed):
    u, v = noise(2, n, seed=seed)
    a, b, both = UNIFORM[name]([u, v, 2 * u - 3 * v], order_for(name, alpha), method=method)
    assert_close(both, 2 * a - 3 * b, 1e-11)


@given(names, orders, sizes, methods, st.floats(0, 1))
def test_a_prefix_gives_a_prefix(name, alpha, n, method, fraction):
    y, alpha = noise(n), order_for(name, alpha)
    cut = max(6, int(fraction * n))
    whole = UNIFORM[name](y, alpha, method=method)
    kept = cut - (name == "gli")  # its last output extrapolates
    assert_within(
        UNIFORM[name](y[:cut], alpha, method=method)[:kept], whole[:kept], 1e-12 * abs(whole).max()
    )


@given(st.floats(-0.99, 0.99), st.floats(-0.99, 0.99), sizes, methods)
def test_gl_orders_add(first, second, n, method):
    y = noise(n)
    twice = df.grunwald_letnikov(
        df.grunwald_letnikov(y, first, dx=0.1, method=method), second, dx=0.1, method=method
    )
    assert_close(twice, df.grunwald_letnikov(y, first + second, dx=0.1, method=method), 1e-11)


@given(
    names, orders, methods, st.lists(st.integers(1, 40), max_size=2), st.integers(6, 300), st.data()
)
def test_any_layout_matches_series_by_series(name, alpha, method, batch, n, data):
    alpha = order_for(name, alpha)
    axis = data.draw(st.integers(0, len(batch)))
    shape = [*batch[:axis], n, *batch[axis:]]
    steps = [data.draw(st.sampled_from([1, 1, 2, -1])) for _ in shape]
    y = noise(*(size * abs(step) for size, step in zip(shape, steps, strict=True)))
    y = np.asarray(y, data.draw(st.sampled_from("df")), order=data.draw(st.sampled_from("CF")))
    y = y[tuple(slice(None, None, step) for step in steps)]
    expected = np.apply_along_axis(UNIFORM[name], axis, y.astype(float), alpha, method="direct")
    assert_close(
        UNIFORM[name](y, alpha, axis=axis, method=method),
        expected,
        1e-7 if y.itemsize == 4 else 1e-12,
    )


@given(orders, st.integers(1, 3000), st.integers(1, 1500), st.integers(1, 40), methods)
def test_windows_match_convolve(alpha, n, window, series, method):
    y = noise(n, series)
    expected = np.convolve(y[:, -1], df.GLcoeffs(alpha, window - 1))[:n]
    assert_close(
        df.grunwald_letnikov(y, alpha, axis=0, window=window, method=method)[:, -1], expected, 1e-12
    )


@given(st.floats(-0.99, 0.99), st.integers(1, 3000), st.one_of(st.none(), st.integers(1, 1500)))
def test_the_inverse_undoes(alpha, n, window):
    y = noise(2, n)
    z = df.grunwald_letnikov(y, alpha, dx=0.3, window=window)
    assert_close(df.grunwald_letnikov_inverse(z, alpha, dx=0.3, window=window), y, 1e-11)


@given(st.floats(-0.99, 0.99), st.integers(2, 700), st.sampled_from(["direct", "soe"]))
def test_an_even_stretch_of_positions_matches_a_step(alpha, n, method):
    y, x = noise(2, n + 1), np.append(np.arange(n) / 8, n)
    assert_close(
        df.riemann_liouville(y, alpha, x=x, method=method)[:, :-1],
        df.riemann_liouville(y[:, :-1], alpha, dx=1 / 8),
        1e-12,
    )


@given(orders, st.lists(st.integers(0, 2500), max_size=4), st.sampled_from([(), (3,), (9,)]))
def test_a_stream_in_any_pieces_is_the_array_operator(alpha, lengths, shape):
    y = noise(sum(lengths), *shape)
    stream = df.Stream(alpha, scheme="riemann_liouville", shape=shape)
    outputs = [stream.extend(piece) for piece in np.split(y, np.cumsum(lengths, dtype=int))]
    assert_close(np.concatenate(outputs), df.riemann_liouville(y, alpha, axis=0), 1e-12)


@given(
    names,
    st.sampled_from([-1.5, -1, 0, 0.5, 1]),
    st.lists(st.integers(1, 200), min_size=2, max_size=5),
)
def test_any_dask_chunks_match_memory(name, alpha, chunks):
    y, alpha = noise(sum(chunks) + 6), order_for(name, alpha)
    result = UNIFORM[name](da.from_array(y, ((*chunks, 6),)), alpha).compute(
        scheduler="synchronous"
    )
    assert_close(result, UNIFORM[name](y, alpha))


@given(orders, sizes)
def test_the_point_functions_are_the_last_output(alpha, n):
    y = 1 + np.arange(n) + noise(n) ** 2
    for point, whole in ((df.GLpoint, df.GL), (df.RLpoint, df.RL)):
        expected = whole(alpha, y, 0, n - 1)
        assert abs(point(alpha, y, 0, n - 1) - expected[-1]) <= 1e-13 * max(
            4 * y.max(), abs(expected[-1])
        )


@given(
    st.floats(0.3, 3.5),
    st.integers(1, 300),
    st.sampled_from(["pece", "forward_euler", "backward_euler", "trapezoidal"]),
)
def test_solvers_integrate_a_constant_exactly(alpha, steps, method):
    result = df.solve_fde(
        lambda t, y: [1.0],
        (0, 1),
        [0.0],
        alpha,
        dt=1 / steps,
        method=method,
        initial_derivatives=[[0.0]] * 3,
    )
    assert_close(result.y[0], result.t**alpha / df.Gamma(alpha + 1))
