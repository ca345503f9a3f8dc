"""Streams that are too large, damaged or misused."""

import pickle

import numpy as np
import pytest
from memory import assert_refused_near_its_peak, memory_limit, peak_of
from support import noise

from differint_fast import Stream, grunwald_letnikov

LIMIT = 100_000_000


@pytest.fixture
def small_machine():
    with memory_limit(LIMIT):
        yield


@pytest.mark.usefixtures("small_machine")
@pytest.mark.parametrize("shape", [(), (3,), (20, 50)])
def test_too_many_samples_are_refused(shape):
    stream = Stream(0.5, shape=shape)
    with pytest.raises(MemoryError, match="extending"):
        stream.extend(np.broadcast_to(1.0, (15_000_000 // int(np.prod(shape)), *shape)))
    assert stream.count == 0


@pytest.mark.parametrize("dtype", ["f8", "f4", "i1", ">f8"])
@pytest.mark.parametrize("shape", [(), (20, 15)])
def test_converted_samples_count_together_with_the_outputs(dtype, shape):
    samples = np.ones((2_000_000 // int(np.prod(shape)), *shape), dtype)
    assert_refused_near_its_peak(lambda: Stream(0.5, shape=shape).extend(samples))


@pytest.mark.usefixtures("small_machine")
def test_a_pickle_fits_or_is_refused():
    def pickled_stream(size):
        stream = Stream(0.5, shape=size)
        stream.extend(np.broadcast_to(1.0, (130, size)))
        return pickle.dumps(stream)

    stored = pickled_stream(6000)
    assert peak_of(lambda: pickled_stream(6000)) < LIMIT
    assert peak_of(lambda: pickle.loads(stored)) + len(stored) < LIMIT
    for size in 8000, 24_000:
        with pytest.raises(MemoryError, match="a pickle"):
            pickled_stream(size)


@pytest.mark.usefixtures("small_machine")
def test_a_short_run_needs_only_the_memory_that_it_touches():
    with pytest.raises(MemoryError, match="max_steps"):
        Stream(0.5, shape=(70,) * 3)
    assert peak_of(lambda: Stream(0.5, shape=(70,) * 3, max_steps=10)) < LIMIT


@pytest.mark.parametrize("max_steps", [1, 8, 9, 63, 64, 65, 127, 128])
def test_a_short_grid_reaches_its_last_step(max_steps):
    y = noise(max_steps, 300)
    stream, outputs = Stream(0.5, shape=300, max_steps=max_steps), []
    for part in np.split(y, [max_steps // 2, max_steps - 1]):
        outputs.append(stream.extend(part))
        stream = pickle.loads(pickle.dumps(stream))
    assert np.allclose(np.concatenate(outputs), grunwald_letnikov(y, 0.5, axis=0), 0, 1e-13)


@pytest.mark.parametrize("shape", [(), (300,)])
@pytest.mark.parametrize(
    "damage",
    [
        {"count": -5},
        {"count": 1001},
        {"count": 2.5},
        {"count": float("nan")},
        {"sample_scale": 0.0},
        {"sample_scale": -1.0},
        {"sample_scale": float("inf")},
        {"modes": b"\0" * 8},
        {"pending": None},
        {"shape": (7,)},
        {"max_steps": 10**6},
    ],
    ids=str,
)
def test_a_damaged_checkpoint_is_refused(shape, damage):
    saved = Stream(0.5, shape=shape, max_steps=1000).__getstate__()
    with pytest.raises(ValueError, match="damaged"):
        Stream.__new__(Stream).__setstate__({**saved, **damage})


def test_a_missing_entry_is_named():
    saved = Stream(0.5).__getstate__()
    del saved["errors"]
    with pytest.raises(ValueError, match="lacks errors"):
        Stream.__new__(Stream).__setstate__(saved)


def test_settings_can_be_read_and_not_changed():
    stream = Stream(0.5, dx=0.1, shape=3)
    assert (stream.alpha, stream.dx, stream.shape, stream.max_steps) == (0.5, 0.1, (3,), 10**9)
    changes = {"alpha": 1, "dx": 0.01, "scheme": "caputo", "shape": 4, "max_steps": 5}
    for name, value in changes.items():
        with pytest.raises(AttributeError, match=f"make a new Stream with {name}="):
            setattr(stream, name, value)


def test_a_subclass_may_store_the_settings_that_it_passes_on():
    class Named(Stream):
        def __init__(self, alpha, shape):
            self.alpha, self.name = alpha, "mine"
            super().__init__(alpha, shape=shape)
            self.shape = shape

    assert Named(0.5, 2).extend(np.ones((2, 2))).tolist() == [[1, 1], [0.5, 0.5]]
