"""The vector functions and the Fourier integrals behind the responses of transfer functions."""

import numba
import numpy as np
import pytest
from scipy.special import spherical_jn

from differint_fast._kernels import filon
from differint_fast._simd.codegen import LANES
from differint_fast._simd.elementary import angle, cos_and_sin
from differint_fast._simd.vector import load, store


@numba.njit
def there_and_back(turns, cosines, sines, angles):
    for at in range(0, turns.size, LANES):
        cos, sin = cos_and_sin(load(turns, at))
        store(cosines, at, cos)
        store(sines, at, sin)
        store(angles, at, angle(cos, sin))


def test_sines_and_angles_are_right_to_rounding():
    turns = np.append(np.linspace(-0.499, 0.499, 4000), np.logspace(-300, -2, 96))
    cosines, sines, angles = results = np.empty((3, turns.size))
    there_and_back(turns, *results)
    assert abs(cosines + 1j * sines - np.exp(2j * np.pi * turns)).max() < 1e-15
    np.testing.assert_allclose(angles, 2 * np.pi * turns, rtol=1e-15)


@pytest.mark.parametrize("ratio", [0.1, 0.2])
def test_a_panel_against_spherical_bessel_functions(ratio):
    orders, t = np.arange(filon.TERMS), np.outer([-1, 1], np.logspace(-3, 3, 200)).ravel()
    coefficients = (ratio * (0.6 + 0.8j)) ** orders
    series = (coefficients @ filon.series_matrix()).view(float)
    panels = filon.Panels(np.array([3.0, 5.0]), 1, series, np.zeros(1))
    sums, errors = np.empty((2, t.size + LANES))
    filon.integrate.run(panels, np.array([0, t.size]), np.pad(t, (0, LANES)), sums, errors)
    moments = spherical_jn(orders, abs(t)[:, None]) * (1j * np.sign(t)[:, None]) ** orders
    assert abs(sums[: t.size] - (2 * np.exp(4j * t) * (moments @ coefficients)).real).max() < 1e-14
