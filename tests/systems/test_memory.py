"""Values and responses at many points fit in the memory limit, or are refused."""

import numpy as np
import pytest
from memory import assert_refused_near_its_peak, memory_limit, peak_of

from differint_fast.systems import s

LAG = 1 / (s**0.5 + 1)


def test_values_need_little_more_than_their_result():
    points = np.ma.masked_greater(np.arange(600_000.0).reshape(600, -1).T, 599_990)
    assert peak_of(lambda: LAG(points)) < 1.4 * 16 * points.size
    expected = (1 / (np.sqrt(points) + 1)).filled(np.nan)
    np.testing.assert_allclose(LAG(points), expected, rtol=1e-14)


@pytest.mark.parametrize("method", [LAG.step, LAG.impulse, (1 / (s**2.2 + 1 + s)).impulse])
def test_the_check_of_a_response_is_near_to_the_peak(method):
    t = np.linspace(0, 5, 200_000)
    assert_refused_near_its_peak(lambda: method(t))


@pytest.mark.parametrize("method", [LAG, LAG.step, LAG.impulse, LAG.response, LAG.to_control])
def test_too_many_points(method):
    with memory_limit(400e6), pytest.raises(MemoryError, match=r"may use 0\.4 GB"):
        method(np.broadcast_to(1.0, 10**12))


def test_too_many_poles():
    with memory_limit(400e6), pytest.raises(MemoryError, match="100000000 poles"):
        (s**-1e8).poles()
