"""Kernels read NumPy's fields only where a probe has found them."""

import numpy as np
import pytest
from support import assert_close, noise

from differint_fast import Stream, grunwald_letnikov
from differint_fast._runtime.data import array_layout


def test_this_numpy_has_the_known_layout():
    assert array_layout.has_known_layout()


@pytest.mark.parametrize("field", ["_TYPE", "_DATA", "_NDIM", "_SHAPE", "_DTYPE", "_FLAGS"])
def test_the_probe_notices_a_field_that_has_moved(field, monkeypatch):
    monkeypatch.setattr(array_layout, field, getattr(array_layout, field) + 1)
    assert not array_layout.has_known_layout.__wrapped__()


@pytest.mark.parametrize("options", [{}, {"window": 5}, {"dtype": complex}], ids=str)
@pytest.mark.parametrize("shape", [(), (2, 3), (300,)])
def test_a_stream_works_with_an_unknown_layout(shape, options, monkeypatch):
    monkeypatch.setattr(array_layout, "has_known_layout", lambda: False)
    stream = Stream(0.5, dx=0.1, shape=shape, **options)
    y = noise(40, *shape) * (1 + 2j if "dtype" in options else 1)
    expected = grunwald_letnikov(y, 0.5, dx=0.1, axis=0, window=stream.window)
    out = np.empty(shape, stream.dtype)
    assert not stream._store.try_memory(out)
    for sample, output in zip(y, expected, strict=True):
        assert_close(stream.weight * sample + stream.memory(out), output, 1e-11)
        assert_close(stream.push(sample, out), output, 1e-11)
