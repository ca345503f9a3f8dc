"""The table of inputs in docs/data.md, for every operator and method."""

import mmap
import os
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import reference
from support import METHODS, OPERATORS, UNIFORM, assert_close, noise

import differint_fast as df
from differint_fast._engine import overlap

N = 300
GRID = np.cumsum(1 + noise(N) ** 2)


def on_grid(operator, y, alpha, **options):
    """Give `x` the length of the time axis, whatever the test passes."""
    try:
        length = np.shape(y)[options.get("axis", -1)]
    except (IndexError, TypeError, ValueError):
        length = N
    return operator(y, alpha, x=GRID[:length], **options)


VARIANTS = {
    **UNIFORM,
    "window": partial(df.grunwald_letnikov, window=170),
    "inverse": df.grunwald_letnikov_inverse,
    "window inverse": partial(df.grunwald_letnikov_inverse, window=20),
}
CALLS = {
    f"{name}-{method}": partial(call, method=method)
    for name, call in VARIANTS.items()
    for method in METHODS
}
CALLS |= {
    f"uneven {name}-{method}": partial(on_grid, OPERATORS[name], method=method)
    for name in ("rl", "caputo")
    for method in ("direct", "soe")
}


@pytest.fixture(params=CALLS.values(), ids=CALLS.keys())
def call(request):
    return request.param


def unaligned(values):
    packed = np.zeros(values.shape, [("pad", "u1"), ("value", float)])
    packed["value"] = values
    return packed["value"]


def test_any_container_of_numbers_gives_the_clean_result(call, tmp_path):
    y = np.random.default_rng(0).integers(0, 2, (3, N)).astype(float)
    expected = call(y, 0.5)
    frozen = y.copy()
    frozen.flags.writeable = False
    y.tofile(tmp_path / "y")
    variants = [
        y.tolist(), tuple(map(tuple, y)), y.astype(np.int8), y.astype(np.uint64), y.astype(bool),
        y.astype(np.float16), y.astype(np.longdouble), y.astype(object), np.repeat(y, 2, 1)[:, ::2],
        y[:, ::-1].copy()[:, ::-1], np.asfortranarray(y), frozen, y.astype(">f8"), unaligned(y),
        np.memmap(tmp_path / "y", float, "r", shape=y.shape), np.ma.array(y),
        [[Fraction(int(v)) for v in row] for row in y],
    ]  # fmt: skip
    for variant in variants:
        result = call(variant, 0.5)
        assert type(result) is np.ndarray
        assert result.dtype == np.float64
        assert np.array_equal(result, expected)
        assert np.array_equal(np.asarray(variant, float), y)


def test_single_precision_is_summed_in_double(call):
    y = noise(2, N).astype(np.float32)
    expected = call(y.astype(float), 0.5).astype(np.float32)
    for variant in (y, y.astype(">f4")):
        assert call(variant, 0.5).dtype == np.float32
        assert np.array_equal(call(variant, 0.5), expected)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_complex_parts_are_transformed_apart(call, dtype):
    y = (noise(N) + 1j * noise(N, seed=1)).astype(dtype)
    y.imag[200] = np.inf
    result = call(y, 0.5)
    assert result.dtype == dtype
    np.testing.assert_array_equal(result.real, call(y.real, 0.5))
    np.testing.assert_array_equal(result.imag, call(y.imag, 0.5))


def test_numbers_of_any_type(call):
    y = noise(N)
    for alpha in (Fraction(1, 2), np.float32(0.5), np.array(0.5)):
        assert np.array_equal(call(y, alpha, workers=2.0, axis=np.int8(0)), call(y, 0.5))


@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf])
def test_a_bad_sample_spoils_nothing_before_it(call, poison):
    y = noise(2, N)
    clean = call(y, 0.5)
    for index in (10, 63, 64, 100, N - 4):
        spoiled = y.copy()
        spoiled[0, index] = poison
        result = call(spoiled, 0.5)
        assert_close(result[0, : index - 1], clean[0, : index - 1])
        assert_close(result[1], clean[1])
        assert not np.isfinite(result[0, index : index + 170]).any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("scheme", "alpha", "options"),
    [(scheme, alpha, {}) for scheme in ("gl", "gli", "rl") for alpha in (-1.5, -1, 0, 0.5, 1)]
    + [("gl", 0.5, {"window": window}) for window in (1, 5, 60, 170)]
    + [
        ("caputo", alpha, {"degree": degree})
        for alpha, degree in ((0.5, 1), (1, 1), (1, 4), (1.5, 2), (0.5, 5))
    ],
)
def test_a_nan_spoils_exactly_what_depends_on_it(scheme, alpha, options, method):
    n = 256
    weights = reference.matrix(scheme, alpha, n, options.get("degree"))
    depends = np.triu(weights, 1 - options.get("window", n)).T != 0
    y = np.tile(noise(n), (n, 1))
    clean = OPERATORS[scheme](y, alpha, method=method, **options)
    np.fill_diagonal(y, np.nan)
    for samples in (y, np.asfortranarray(y)):
        result = OPERATORS[scheme](samples, alpha, method=method, **options)
        assert np.array_equal(np.isnan(result), depends)
        assert_close(result[~depends], clean[~depends])


def test_masked_samples_are_nan(call):
    y = np.ma.array(np.arange(N), mask=np.arange(N) == 150)
    expected = call(y.astype(float).filled(np.nan), 0.5)
    np.testing.assert_array_equal(call(y, 0.5), expected)
    np.testing.assert_array_equal(call([y, y], 0.5)[1], expected)
    assert y.data[150] == 150


def test_empty_axes(call):
    for shape in ((0,), (3, 0), (0, N), (2, 0, N)):
        assert call(np.empty(shape), 0.5).shape == shape


@pytest.mark.parametrize("method", METHODS)
def test_too_few_samples(method):
    assert df.grunwald_letnikov([3], 0.5, dx=4, method=method) == pytest.approx([1.5])
    assert df.riemann_liouville([3], 0.5, dx=4, method=method) == pytest.approx(
        [3 / np.sqrt(np.pi)]
    )
    assert df.riemann_liouville([3], -0.5, method=method) == [0]
    assert df.improved_grunwald_letnikov([3], 0.5, method=method) == [0]
    with pytest.raises(ValueError, match="at least 3 samples"):
        df.improved_grunwald_letnikov([3, 4], 0.5, method=method)
    with pytest.raises(ValueError, match="at least 4 samples"):
        df.caputo([1, 2, 3], 0.5, degree=3, method=method)


@pytest.mark.parametrize(
    "y",
    [
        "abc",
        b"abc",
        ["1", "2"],
        [[1, 2], [3]],
        None,
        [1, None],
        3.0,
        {1: 2},
        [10**400],
        np.array(["2020-01-01"], "M8[D]"),
        np.ones(3, "m8[s]"),
    ],
    ids=repr,
)
def test_bad_data(call, y):
    with pytest.raises((TypeError, ValueError), match=r"^[yz] must"):
        call(y, 0.5)


BAD_ARGUMENTS = {
    "alpha": [1j, np.nan, np.inf, "0.5", None, [0.5j], [np.nan], ["1"]],
    "dx": [0, -1, np.nan, np.inf, 1j, "1", None],
    "axis": [1, -2, 0.5, "time", None],
    "method": ["fast", None, 3],
    "workers": [0, -1, 1.5, "2", True],
}


def test_bad_arguments_leave_out_untouched(call):
    out = np.full(N, 7.0)
    for name, values in BAD_ARGUMENTS.items():
        for value in values:
            with pytest.raises((TypeError, ValueError), match=f"^{name} must.*got"):
                call(noise(N), **{"alpha": 0.5, "out": out, name: value})
    assert (out == 7).all()


def test_bad_out(call):
    frozen = np.zeros(N)
    frozen.flags.writeable = False
    repeated = np.lib.stride_tricks.as_strided(np.zeros(1), (N,), (0,))
    for out in (
        [0.0] * N,
        np.zeros(N + 1),
        np.zeros(N, int),
        np.zeros(N, "f"),
        frozen,
        repeated,
        np.ma.zeros(N),
    ):
        with pytest.raises((TypeError, ValueError), match=r"^out must"):
            call(noise(N), 0.5, out=out)


def test_out_may_be_any_view_and_overlap(call):
    y = noise(N, N)
    expected = call(y, 0.5)
    for out in (np.empty((N, 2 * N))[:, ::-2], np.empty((N, N), order="F"), unaligned(y)):
        assert call(y, 0.5, out=out) is out
        assert np.array_equal(out, expected)
    for view in (lambda a: a[:N], lambda a: a[1:], lambda a: a[:N].T, lambda a: a[:N, ::-1]):
        shared = np.vstack((y, y[:1]))
        assert np.array_equal(call(shared[:N], 0.5, out=view(shared)), expected)


@pytest.mark.parametrize("name", ["gli", "caputo4", "window"])
@pytest.mark.parametrize("shape", [(1_200_000,), (30_000, 40)])
def test_in_place_across_slabs(name, shape):
    y = noise(*shape)
    expected = VARIANTS[name](y, 0.5, axis=0)
    assert np.array_equal(VARIANTS[name](y, 0.5, axis=0, out=y), expected)


@pytest.mark.parametrize("name", ["same", "relative", "hard link", "symbolic link", "nameless"])
@pytest.mark.parametrize("has_proc", [True, False])
def test_two_maps_of_one_file(name, has_proc, tmp_path, monkeypatch):
    y, path = noise(20_000), tmp_path / "y"
    y.tofile(path)
    monkeypatch.chdir(tmp_path)
    if not has_proc:
        monkeypatch.setattr(overlap, "Path", lambda _: tmp_path / "missing")
    if "link" in name:
        (os.link if "hard" in name else os.symlink)(path, "other")
    other = Path({"same": path, "relative": "y", "nameless": "y"}.get(name, "other"))
    source, target = np.memmap(str(path), float, "r"), np.memmap(other, float, "r+")
    if name == "nameless":
        with open(path, "r+b") as file:
            target = np.frombuffer(mmap.mmap(file.fileno(), 0))
    assert np.array_equal(
        df.grunwald_letnikov(source, 0.5, out=target), df.grunwald_letnikov(y, 0.5)
    )
    assert not overlap.overlaps(source, np.memmap("apart", float, "w+", shape=y.shape))


def test_four_dimensions_in_any_order():
    y = noise(4, 10, 70, 6)[:, :9, :, ::2].transpose(2, 0, 3, 1)
    for axis in range(4):
        expected = np.apply_along_axis(df.riemann_liouville, axis, y, 0.5)
        assert np.array_equal(df.riemann_liouville(y, 0.5, axis=axis), expected)


@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_tiny_and_huge_data(call, size):
    y = noise(N)
    assert_close(call(y * size, 0.5) / size, call(y, 0.5))


@pytest.mark.parametrize("method", ["fft", "soe"])
@pytest.mark.parametrize(
    ("size", "alpha"), [(1e300, -1.9), (1e-300, 1.9), (1e300, 0.1), (1e-280, -1.9)]
)
def test_a_tiny_step_rescues_huge_sums(size, alpha, method):
    y = 1 + noise(100_000) ** 2
    result = df.riemann_liouville(y * size, alpha, dx=1e-12, method=method)
    assert_close(result / size, df.riemann_liouville(y, alpha) * 1e-12**-alpha)


def test_orders_out_of_range():
    for call, match in [
        (partial(df.riemann_liouville, alpha=2.1), "alpha must be at most 2"),
        (partial(df.caputo, alpha=-0.1), "alpha must be between 0 and 2"),
        (partial(df.caputo, alpha=1.5, degree=1), "degree must be from 2 to 5"),
        (partial(df.caputo, alpha=0.5, degree=6), "degree must be from 1 to 5"),
        (partial(df.grunwald_letnikov, alpha=2, method="soe"), "-2 < alpha < 2"),
        (partial(df.grunwald_letnikov, alpha=-2, method="soe"), "-2 < alpha < 2"),
        (partial(df.grunwald_letnikov, alpha=-1e4), "weights overflow"),
        (partial(df.grunwald_letnikov, alpha=40, dx=1e-12), "must fit in a float"),
        (partial(df.grunwald_letnikov, alpha=0.5, window=0), "window must be at least 1"),
    ]:
        with pytest.raises(ValueError, match=match):
            call(noise(N))


def test_what_cannot_fit_is_refused_with_its_size():
    for request in (
        lambda: df.grunwald_letnikov(np.broadcast_to(1.0, 10**13), 0.5),
        lambda: df.RLmatrix(0.5, 10**6),
        lambda: df.GL(0.5, np.sin, num_points=10**13),
        lambda: df.GLcoeffs(0.5, 10**13),
        lambda: df.Stream(0.5, shape=(10**6, 10**6)),
        lambda: df.solve_fde(lambda t, y: y, (0, 1), 1, 0.5, dt=1e-13),
    ):
        with pytest.raises(MemoryError, match=r"needs [\d,]+ GB"):
            request()
