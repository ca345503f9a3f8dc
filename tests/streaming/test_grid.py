"""Streams with many components, whose layout differs from that of small streams."""

import pickle
import subprocess
import sys
import tracemalloc

import numba
import numpy as np
import pytest
import reference
from support import DATA, assert_close, assert_within, noise

import differint_fast as df
from differint_fast import Stream
from differint_fast._streaming.stores import Store

NAMES = {"gl": "grunwald_letnikov", "rl": "riemann_liouville", "caputo": "caputo"}
CASES = [(s, a) for s in ("gl", "rl") for a in (-1.6, -1, -0.5, 0, 0.3, 1, 1.5)]
CASES += [("caputo", 0.3), ("caputo", 1)]
WIDE = 301  # four whole strips, and a part of one


def in_narrow_streams(y, alpha, **options):
    parts = np.array_split(y, 3, axis=1)
    return np.hstack([Stream(alpha, shape=p.shape[1], **options).extend(p) for p in parts])


@numba.njit
def step_through(stream, samples):
    outputs, memories = np.empty_like(samples), np.empty_like(samples)
    for i in range(len(samples)):
        stream.memory(out=memories[i])
        stream.push(samples[i], out=outputs[i])
    return outputs, memories


@numba.njit
def compiled_push(stream, sample, out):
    return stream.push(sample, out)


@numba.njit
def compiled_memory(stream, out):
    return stream.memory(out)


WAYS = [(Stream.push, Stream.memory), (compiled_push, compiled_memory)]


@pytest.mark.parametrize(("scheme", "alpha"), CASES)
def test_a_grid_has_the_bits_of_narrow_streams(scheme, alpha):
    y = noise(1200, WIDE)
    options = {"dx": 0.1, "scheme": NAMES[scheme]}
    expected = in_narrow_streams(y, alpha, **options)
    exact, size = (a.T for a in reference.evaluate(scheme, alpha, y[:200, -2:].T, dx=0.1))
    assert_within(expected[1:200, -2:], exact[1:], 1e-13 * size[1:])
    compiled, plain, bulk = (Stream(alpha, shape=WIDE, **options) for _ in range(3))
    outputs, memories = step_through(compiled, y)
    assert np.array_equal(outputs, expected)
    assert_close(memories[1:] + compiled.weight * y[1:], expected[1:])
    assert np.array_equal(step_through.py_func(plain, y[:200]), (outputs[:200], memories[:200]))
    pieces = [bulk.extend(piece) for piece in np.split(y, [1, 7, 64, 70, 500])]
    assert np.array_equal(np.concatenate(pieces), expected)


def test_threads_change_no_bit():
    y = noise(140, 120_000)
    python, compiled = (Stream(0.4, shape=(300, 400)) for _ in range(2))
    grid = y.reshape(-1, 300, 400)
    expected = df.grunwald_letnikov(y[:, ::997], 0.4, axis=0, method="direct")
    outputs = step_through.py_func(python, grid)[0]
    assert_close(outputs.reshape(y.shape)[:, ::997], expected)
    assert np.array_equal(step_through(compiled, grid)[0], outputs)
    assert np.array_equal(outputs[:, -1], in_narrow_streams(grid[:, -1], 0.4))


@pytest.mark.parametrize(("scheme", "alpha"), CASES)
def test_a_nan_spoils_what_it_spoils_in_a_narrow_stream(scheme, alpha):
    y = np.ones((300, WIDE))
    times = [0, 1, 7, 8, 35, 36, 63, 64, 95, 96, 127, 128]
    y[times, np.arange(len(times)) * 25] = np.nan
    outputs = Stream(alpha, scheme=NAMES[scheme], shape=WIDE).extend(y)
    assert np.array_equal(outputs, in_narrow_streams(y, alpha, scheme=NAMES[scheme]), True)
    assert np.isnan(outputs).any(axis=0).sum() <= len(times)


@pytest.mark.parametrize(("scheme", "alpha"), CASES)
def test_a_checkpoint_of_a_grid_is_that_of_narrow_streams(scheme, alpha):
    y = noise(400, WIDE)
    options = {"dx": 1e-3, "scheme": NAMES[scheme]}
    expected = in_narrow_streams(y, alpha, **options)
    for cut in (0, 1, 13, 64, 70, 127, 128, 203, 256, 319, 330):
        stream = Stream(alpha, shape=WIDE, **options)
        stream.extend(y[:cut])
        saved = stream.__getstate__()
        last = {**saved, "shape": ()}
        for name in "samples", "first_sample", "pending", "modes", "errors":
            last[name] = saved[name][len(saved[name]) // WIDE * (WIDE - 1) :]
        scalar = Stream.__new__(Stream)
        scalar.__setstate__(last)
        assert np.array_equal(scalar.extend(y[cut:, -1]), expected[cut:, -1])
        assert np.array_equal(pickle.loads(pickle.dumps(stream)).extend(y[cut:]), expected[cut:])
        assert np.array_equal(stream.extend(y[cut:]), expected[cut:])


def test_a_wide_stream_of_release_0_2_resumes():
    stream = pickle.loads((DATA / "wide_stream_v1.pickle").read_bytes())
    y = np.cos(np.arange(400 * 256)).reshape(400, 16, 16)
    expected = df.caputo(y, 0.6, dx=0.01, axis=0, method="direct")
    assert_close(stream.extend(y[100:]), expected[100:], 1e-12)


@pytest.mark.parametrize(("push", "memory"), WAYS)
@pytest.mark.parametrize("size", [5, WIDE])
def test_out_may_be_strided_or_overlap_the_sample(push, memory, size):
    stream, twin = Stream(0.5, shape=size), Stream(0.5, shape=size)
    room = noise(2 * size)
    first = room[:size]
    for sample, out in [
        (first, first),
        (first, room[1 : size + 1]),
        (room[1 : size + 1], first),
        (first[::-1], first),
        (first, room[::2]),
        (np.arange(size), first),
    ]:
        expected = twin.push(sample.copy())
        assert np.array_equal(push(stream, sample, out), expected)
        assert np.array_equal(out, expected)
        memory(stream, out)
        assert np.array_equal(out, twin.memory())


@pytest.mark.parametrize(("push", "memory"), WAYS)
def test_a_scalar_stream_fills_an_array_without_dimensions(push, memory):
    stream, out = Stream(0.5), np.zeros(())
    push(stream, 2.0, out)
    assert out == 2
    memory(stream, out)
    assert out == -1


@pytest.mark.parametrize(("push", "memory"), WAYS)
def test_a_bad_out_changes_nothing(push, memory):
    stream = Stream(0.5, shape=WIDE)
    frozen = np.zeros(WIDE)
    frozen.flags.writeable = False
    for out in np.zeros(3), np.zeros((WIDE, 1)), np.zeros(WIDE, np.float32), frozen:
        with pytest.raises((TypeError, ValueError), match="out must"):
            push(stream, np.ones(WIDE), out)
        with pytest.raises((TypeError, ValueError), match="out must"):
            memory(stream, out)
        assert not out.any()
    assert stream.count == 0


@pytest.mark.parametrize("size", [200, 50_000])
def test_a_loop_with_out_allocates_no_array(size):
    stream, y = Stream(0.5, shape=size), np.ones(size)
    for is_traced in False, True:
        if is_traced:
            tracemalloc.start()
        for _ in range(130):
            stream.push(stream.memory(out=y), out=y)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < (y.nbytes if size == 200 else y.nbytes / 10)


def test_compiled_code_can_hand_a_grid_back():
    returned = numba.njit(lambda s: s)(Stream(0.5, shape=WIDE))
    assert (returned.extend(np.ones((2, WIDE))).T == [1, 0.5]).all()
    assert returned.count == 2


def test_an_interrupted_extend_takes_nothing(monkeypatch):
    y = noise(500, WIDE)
    stream = Stream(0.5, shape=WIDE)
    take = Store.push_each

    def interrupted(*arguments):
        take(*arguments)
        raise KeyboardInterrupt

    for start in 0, 70:
        with monkeypatch.context() as patch:
            patch.setattr(Store, "push_each", interrupted)
            with pytest.raises(KeyboardInterrupt):
                stream.extend(y)
        assert stream.count == start
        part = slice(start, start + 70)
        assert np.array_equal(stream.extend(y[part]), in_narrow_streams(y, 0.5)[part])


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.slow
def test_a_short_run_touches_only_what_it_needs():
    script = """
import numpy as np, differint_fast as df
resident = lambda: int(open("/proc/self/statm").read().split()[1]) * 4096
df.Stream(0.5, shape=9000).extend(np.ones((200, 9000)))
y = np.ones(200_000)
before = resident()
stream = df.Stream(0.5, shape=y.shape)
for steps in 10, 110, 200:
    for _ in range(steps):
        stream.push(y, out=y)
    print((resident() - before) // y.nbytes)
"""
    doubles = [int(n) for n in subprocess.check_output([sys.executable, "-c", script]).split()]
    assert doubles[0] < 40
    assert doubles[1] < 150
    assert doubles[2] < 350
