"""Streams with a window, with complex samples, or with Lubich's weights."""

import copy
import pickle

import numba
import numpy as np
import pytest
from memory import memory_limit
from scipy.special import binom
from support import DATA, assert_close, assert_within, noise

import differint_fast as df
from differint_fast import Stream

WIDE = 150  # fills strips, and as complex numbers makes a grid


def weights(alpha, count, degree=1):
    """Expand (1 - z)**alpha, for degree 2 times (3/2 - z/2)**alpha."""
    lags = np.arange(1, count, dtype=np.longdouble)
    first = np.append(1, np.cumprod((lags - 1 - alpha) / lags))
    if degree == 1:
        return first
    return np.convolve(first, 1.5**alpha * first[:60] / 3.0 ** np.arange(min(count, 60)))[:count]


def convolved(y, kernel):
    return np.apply_along_axis(lambda series: np.convolve(series, kernel)[: len(y)], 0, y)


def assert_is_the_sum(outputs, y, alpha, dx=1.0, degree=1, window=None):
    kernel = weights(alpha, min(len(y), window or len(y)), degree) * dx**-alpha
    assert_within(outputs, convolved(y, kernel), 1e-13 * convolved(abs(y), abs(kernel)))


def samples(count, shape, dtype):
    y = noise(2, count, *shape)
    return y[0] + 1j * y[1] if dtype is complex else y[0]


@numba.njit
def step_through(stream, y):
    outputs, predicted = np.empty_like(y), np.empty_like(y)
    for i in range(len(y)):
        predicted[i] = stream.weight * y[i] + stream.memory()
        outputs[i] = stream.push(y[i])
    return outputs, predicted


@numba.njit
def compiled_extend(stream, y):
    return stream.extend(y), stream


@numba.njit
def push_and_recall(stream, sample, output, memory):
    stream.push(sample, output)
    stream.memory(memory)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(), (3,), (WIDE,)])
@pytest.mark.parametrize(
    ("alpha", "options"),
    [
        (0.5, {}),
        (0.5, {"degree": 2}),
        (-1, {"degree": 2}),
        (1, {"degree": 2}),
        (-1.5, {"degree": 2}),
        (0.5, {"window": 1}),
        (0.5, {"window": 2}),
        (-0.7, {"window": 300}),
        (2.5, {"window": 20}),
        (0.3, {"window": 20, "degree": 2}),
    ],
    ids=str,
)
def test_every_way_in_gives_the_sum(alpha, options, shape, dtype):
    y = samples(400, shape, dtype)
    plain, compiled, bulk = (
        Stream(alpha, dx=0.1, shape=shape, dtype=dtype, **options) for _ in range(3)
    )
    outputs, predicted = step_through(compiled, y)
    assert_is_the_sum(outputs, y, alpha, 0.1, **options)
    assert_close(predicted, outputs)
    assert np.array_equal(step_through.py_func(plain, y)[0], outputs)
    pieces = []
    for piece in np.split(y, [0, 1, 7, 70, 350]):
        pieces.append(bulk.extend(piece))
        bulk = pickle.loads(pickle.dumps(bulk))
    assert np.array_equal(np.concatenate(pieces), outputs)


@pytest.mark.parametrize("window", [None, 5])
def test_compiled_code_extends_a_complex_stream_and_hands_it_back(window):
    y = samples(100, (WIDE,), complex)
    stream = Stream(0.5, shape=WIDE, dtype=complex, window=window)
    outputs, returned = compiled_extend(stream, y[:70])
    assert repr(returned) == repr(stream)
    assert_is_the_sum(np.concatenate((outputs, returned.extend(y[70:]))), y, 0.5, window=window)
    assert stream.count == 100


@pytest.mark.parametrize(
    "step", [pytest.param(push_and_recall, marks=pytest.mark.slow), push_and_recall.py_func]
)
@pytest.mark.parametrize("shape", [(), (2, 3)])
def test_a_complex_stream_takes_real_samples_and_fills_out(step, shape):
    stream = Stream(0.5, shape=shape, dtype=complex)
    output, memory = np.zeros(shape, complex), np.zeros(shape[::-1], complex).T
    step(stream, np.full(shape, 2), output, memory)
    assert (output == 2).all()
    assert (memory == -1).all()
    with pytest.raises(TypeError, match="out must"):
        step(stream, np.full(shape, 2), np.zeros(shape), memory)
    assert stream.count == 1


@pytest.mark.parametrize("scheme", ["riemann_liouville", "caputo"])
def test_complex_samples_in_any_layout_suit_every_scheme(scheme):
    y = np.asfortranarray(samples(3000, (2,), complex))
    outputs = Stream(0.5, scheme=scheme, shape=2, dtype=complex).extend(y)
    assert_close(outputs, getattr(df, scheme)(y, 0.5, axis=0, method="direct"))


@pytest.mark.parametrize("shape", [(), (WIDE,)])
@pytest.mark.parametrize(("alpha", "spoiled"), [(0.5, 10), (1, 2)])
def test_a_window_forgets_a_nan(alpha, spoiled, shape):
    y = np.ones((40, *shape))
    y[5] = np.nan
    outputs = Stream(alpha, shape=shape, window=10).extend(y)
    assert np.unique(np.isnan(outputs).nonzero()[0]).tolist() == list(range(5, 5 + spoiled))
    expected = df.grunwald_letnikov(y, alpha, window=10, axis=0)
    assert np.allclose(outputs, expected, rtol=0, atol=1e-14, equal_nan=True)


@pytest.mark.parametrize("shape", [(2, 3), (20, 30)])
def test_an_array_that_only_resembles_a_plain_one_is_converted_or_refused(shape):
    y = noise(*shape)
    unaligned = np.frombuffer(b"0" + y.tobytes(), offset=1).reshape(shape)
    for sample in y.astype(">f8"), np.asfortranarray(y), unaligned, y.tolist():
        assert np.array_equal(Stream(0.5, shape=shape).push(sample, np.empty(shape)), y)
    stream = Stream(0.5, shape=shape)
    assert np.isnan(stream.push(np.ma.array(y, mask=True), np.empty(shape))).all()
    for sample in y.reshape(shape[::-1]), y.ravel(), y[..., None], None:
        with pytest.raises((TypeError, ValueError), match="sample must"):
            stream.push(sample, np.empty(shape))
    for out in np.zeros(shape, int), np.ma.zeros(shape), y.tolist():
        with pytest.raises(TypeError, match="out must"):
            stream.memory(out)
    assert stream.count == 1


def test_a_window_needs_no_limit_and_little_memory():
    stream = Stream(0.5, window=3)
    stream.extend([1, 2, 3])
    assert len(pickle.dumps(stream)) < 400
    stream.__setstate__({**stream.__getstate__(), "count": 10**15 + 1})
    assert stream.push(4) == 4 - 3 * binom(0.5, 1) + 2 * binom(0.5, 2)
    with pytest.raises(ValueError, match="max_steps=2"):
        Stream(0.5, window=3, max_steps=2).extend([1, 2, 3])


def test_a_window_that_cannot_fit_is_refused():
    with memory_limit(100_000_000):
        with pytest.raises(MemoryError, match="window=1000000"):
            Stream(0.5, shape=100, window=10**6)
        assert Stream(0.5, shape=100, window=10**30, max_steps=10).push(np.ones(100)).all()


@pytest.mark.parametrize("options", [{"window": 4}, {"dtype": complex}], ids=str)
def test_a_stream_may_have_no_components(options):
    stream = Stream(0.5, shape=0, **options)
    assert stream.extend(np.ones((9, 0))).shape == (9, 0)
    assert copy.copy(stream).push([]).shape == (0,)


@pytest.mark.parametrize(
    "options",
    [
        {"window": 0},
        {"window": 2.5},
        {"window": 5, "scheme": "caputo"},
        {"degree": 3},
        {"degree": 2, "scheme": "riemann_liouville"},
        {"dtype": np.float32},
        {"dtype": "real"},
    ],
    ids=str,
)
def test_bad_options(options):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(options))} (must|belongs)"):
        Stream(0.5, **options)


@pytest.mark.parametrize(
    "damage",
    [
        {"window": 3},
        {"window": None},
        {"window": -1},
        {"dtype": "complex128"},
        {"dtype": "int8"},
        {"degree": 7},
        {"count": 2},
        {"recent": None},
    ],
    ids=str,
)
def test_a_damaged_checkpoint_is_refused(damage):
    stream = Stream(0.5, window=5)
    stream.extend(np.ones(9))
    with pytest.raises(ValueError, match="damaged"):
        Stream.__new__(Stream).__setstate__({**stream.__getstate__(), **damage})


def test_version_1_checkpoints_have_the_default_options():
    for stream in pickle.loads((DATA / "streams_v1.pickle").read_bytes()).values():
        assert (stream.degree, stream.window, stream.dtype) == (1, None, float)


def test_version_2_checkpoints_open():
    """Each stream has taken the first 150 of these samples."""
    streams = pickle.loads((DATA / "streams_v2.pickle").read_bytes())
    assert len(streams) == 4
    for (alpha, shape, degree, window, dtype), stream in streams.items():
        y = np.exp(1j * np.arange(300 * np.prod(shape, dtype=int))).reshape(-1, *shape)
        y = y if dtype == "complex128" else y.real
        expected = convolved(y, weights(alpha, window or 300, degree) * 0.01**-alpha)
        assert_close(stream.extend(y[150:]), expected[150:], 1e-12)


def test_a_refused_order_mentions_the_window():
    with pytest.raises(ValueError, match="scheme without a window, got"):
        Stream(2.5)
