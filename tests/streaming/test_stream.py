import copy
import pickle

import numba
import numpy as np
import pytest
import reference
from support import DATA, assert_close, assert_within, noise

import differint_fast as df
from differint_fast import Stream

NAMES = {"gl": "grunwald_letnikov", "rl": "riemann_liouville", "caputo": "caputo"}
CASES = [(s, a) for s in ("gl", "rl") for a in (-1.6, -1, -0.5, 0, 0.3, 1, 1.5)] + [("caputo", 0.3)]


@numba.njit
def push_all(stream, samples):
    outputs, predicted = np.empty_like(samples), np.empty_like(samples)
    for i in range(len(samples)):
        predicted[i] = stream.weight * samples[i] + stream.memory()
        outputs[i] = stream.push(samples[i])
    return outputs, predicted, stream.count


@numba.njit
def compiled_push(stream, sample):
    return stream.push(sample)


@numba.njit
def compiled_extend(stream, samples):
    return stream.extend(samples)


@pytest.mark.parametrize("shape", [(), (3, 3)])
@pytest.mark.parametrize(("scheme", "alpha"), CASES)
@pytest.mark.sweep
def test_every_way_in_gives_the_scheme(scheme, alpha, shape):
    y = noise(256, *shape)
    expected, size = (a.T for a in reference.evaluate(scheme, alpha, y.T, dx=0.1))
    streams = [Stream(alpha, dx=0.1, scheme=NAMES[scheme], shape=shape) for _ in range(4)]
    outputs, predicted, count = push_all(streams[0], y)
    assert count == streams[0].count == 256
    assert_within(outputs, expected, 1e-13 * size)
    assert_within(predicted, expected, 1e-13 * size)
    for got, want in zip(push_all.py_func(streams[1], y), (outputs, predicted, count), strict=True):
        assert np.array_equal(got, want)
    assert np.array_equal(streams[2].extend(y), outputs)
    assert np.array_equal(compiled_extend(streams[3], y), outputs)


@pytest.mark.parametrize(("scheme", "alpha"), CASES)
def test_extend_has_the_bits_of_push(scheme, alpha):
    y = noise(40_000)
    one, other = (Stream(alpha, scheme=NAMES[scheme]) for _ in range(2))
    pieces = [other.extend(piece) for piece in np.split(y, [5, 3000, 3001, 9000, 39_990])]
    assert np.array_equal(np.concatenate(pieces), push_all(one, y)[0])
    assert_close(np.concatenate(pieces), getattr(df, NAMES[scheme])(y, alpha))


def test_caputo_of_order_one_is_the_backward_difference():
    assert Stream(1, scheme="caputo").extend([3, 4, 6, 9]).tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(("alpha", "spoiled"), [(0, 1), (1, 2), (0.5, 200)])
def test_a_nan_spoils_what_depends_on_it(alpha, spoiled):
    for index in (0, 62, 63, 64):
        y = np.ones(index + 200)
        y[index] = np.nan
        assert np.flatnonzero(np.isnan(Stream(alpha).extend(y))).tolist() == list(
            range(index, index + spoiled)
        )


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
@pytest.mark.parametrize(("scheme", "alpha"), CASES)
def test_a_copy_resumes_with_the_same_bits(scheme, alpha, clone):
    y = noise(3000, 2)
    for cut in (0, 1, 64, 1000):
        stream = Stream(alpha, dx=1e-3, scheme=NAMES[scheme], shape=2)
        stream.extend(y[:cut])
        twin = clone(stream)
        assert np.array_equal(stream.extend(y[cut:]), twin.extend(y[cut:]))


def test_a_checkpoint_stays_small():
    stream = Stream(0.5)
    stream.extend(noise(10**6))
    assert len(pickle.dumps(stream)) < 16_000


def test_version_1_checkpoints_open():
    streams = pickle.loads((DATA / "streams_v1.pickle").read_bytes())
    assert len(streams) == 7
    for (scheme, alpha, dx, shape, count), stream in streams.items():
        y = np.cos(np.arange((count + 500) * np.prod(shape, dtype=int))).reshape(-1, *shape)
        assert stream.count == count
        expected = getattr(df, scheme)(y, alpha, dx=dx, axis=0, method="direct")[count:]
        assert_close(stream.extend(y[count:]), expected, 1e-12)


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="format version 99"):
        Stream.__new__(Stream).__setstate__({**Stream(0.5).__getstate__(), "version": 99})


@pytest.mark.parametrize(
    ("push", "extend"), [(Stream.push, Stream.extend), (compiled_push, compiled_extend)]
)
def test_a_refusal_changes_nothing(push, extend):
    scalar, vector = Stream(0.5, max_steps=3), Stream(0.5, shape=(2,), max_steps=3)
    extend(scalar, np.ones(3))
    extend(vector, np.ones((2, 2), int))
    before = pickle.dumps((scalar, vector))
    for step, stream, value, match in [
        (push, scalar, 1.0, "max_steps"),
        (extend, vector, np.ones((2, 2)), "max_steps"),
        (push, vector, np.ones(3), "shape"),
        (push, vector, 1.0, "shape"),
        (extend, vector, np.ones(2), "shape"),
        (push, vector, np.ones(2, complex), "real"),
    ]:
        with pytest.raises((TypeError, ValueError), match=match):
            step(stream, value)
    assert pickle.dumps((scalar, vector)) == before
    assert push(vector, (1.0, 1.0)).tolist() == [0.375, 0.375]


def test_compiled_code_can_hand_a_stream_back():
    stream = Stream(0.5, dx=0.25)
    returned = numba.njit(lambda s: s)(stream)
    assert returned.push(1) == 2
    assert stream.count == 1
    assert repr(returned) == repr(stream)


def test_samples_are_never_written_to():
    y = np.ones((3000, 2))
    stream = Stream(0.5, shape=2)
    stream.push(y[0]), stream.extend(y), stream.extend(y[:5]), compiled_push(stream, y[0])
    assert (y == 1).all()


@pytest.mark.parametrize(
    "options",
    [
        {"alpha": 2},
        {"alpha": -2},
        {"alpha": 1.5, "scheme": "caputo"},
        {"dx": 0},
        {"scheme": "gli"},
        {"shape": (-1,)},
        {"max_steps": 0},
    ],
)
def test_bad_arguments(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must"):
        Stream(**{"alpha": 0.5, **options})


def test_a_stream_warns_where_the_array_function_does(recwarn):
    with pytest.warns(RuntimeWarning, match="Use scheme='grunwald_letnikov'"):
        stream = Stream(1.9, scheme="riemann_liouville")
    copy.copy(stream), Stream(1.5, scheme="riemann_liouville"), Stream(1.9)
    assert not recwarn


def test_an_order_within_rounding_of_one_is_one():
    assert Stream(1 + 2e-16, scheme="caputo").extend([1, 3, 4]).tolist() == [0, 2, 1]
