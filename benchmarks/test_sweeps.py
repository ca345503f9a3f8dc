"""Sweeps over size, for the crossovers and the plots."""

from functools import partial

import differint.differint as differint
import differintP
import numpy as np
import pytest

import differint_fast as df

from .problems import (
    ALPHA,
    EXP_CAPUTO,
    EXP_RL,
    check_gl,
    cumprod_weights,
    exponential,
    noise,
    scipy_fft,
)

BATCH_SAMPLES = 2**19


def half_octaves(low, high):
    return [round(2 ** (step / 2)) for step in range(2 * low, 2 * high + 1)]


def forced(call, weights):
    methods = ("direct", "fft", "soe")[weights > 2**15 :]
    return {method: partial(call, method=method) for method in methods}


@pytest.mark.parametrize("n", [16, 32, *half_octaves(6, 14), *(2**k for k in range(15, 23))])
def test_one_series(race, n):
    y = noise(n)
    call = partial(df.grunwald_letnikov, y, ALPHA)
    rivals = {**forced(call, n), "SciPy fftconvolve": partial(scipy_fft, y)}
    rivals["differintP GL"] = partial(differintP.GL, ALPHA, y, 0, 1, n)
    if n <= 2**18:
        rivals["differint GL"] = partial(differint.GL, ALPHA, y, 0, 1, n)
    if n <= 2**14:
        rivals["np.convolve"] = partial(np.convolve, y, cumprod_weights(n))
    check_gl(race("sweep", call, rivals, 15, case="single", size=n, samples=n), y)


@pytest.mark.parametrize("n", half_octaves(3, 13))
def test_batch(race, n):
    y = noise(BATCH_SAMPLES // n, n)
    call = partial(df.grunwald_letnikov, y, ALPHA)
    rivals = {**forced(call, n), "SciPy fftconvolve": partial(scipy_fft, y)}
    check_gl(race("sweep", call, rivals, 15, case="batch", size=n, samples=y.size), y)


@pytest.mark.parametrize("window", half_octaves(6, 15))
def test_window(race, window):
    y = noise(BATCH_SAMPLES)
    call = partial(df.grunwald_letnikov, y, ALPHA, window=window)
    rivals = forced(call, 8 * window)
    check_gl(
        race("sweep", call, rivals, 15, case="window", size=window, samples=y.size),
        y,
        window=window,
    )


@pytest.mark.parametrize("n", half_octaves(5, 11))
def test_uneven(race, n):
    x = np.linspace(0, 1, n) ** 2
    call = partial(df.caputo, x, ALPHA, x=x)
    rivals = {method: partial(call, method=method) for method in ("direct", "soe")}
    result = race("sweep", call, rivals, 15, case="uneven", size=n, samples=n)
    assert result[-1] == pytest.approx(2 / np.sqrt(np.pi), rel=1e-13)


@pytest.mark.parametrize("n", half_octaves(5, 10))
def test_uneven_batch(race, n):
    x = np.linspace(0, 1, n) ** 2
    y = np.tile(x, (8192, 1))
    call = partial(df.caputo, y, ALPHA, x=x)
    rivals = {method: partial(call, method=method) for method in ("direct", "soe")}
    result = race("sweep", call, rivals, 9, case="uneven batch", size=n, samples=y.size)
    assert result[-1, -1] == pytest.approx(2 / np.sqrt(np.pi), rel=1e-13)


@pytest.mark.parametrize("n", half_octaves(5, 10))
def test_two_sided_batch(race, n):
    y = noise(BATCH_SAMPLES // n, n)
    call = partial(df.riesz, y, ALPHA)
    rivals = {method: partial(call, method=method) for method in ("direct", "soe")}
    result = race("sweep", call, rivals, 15, case="two-sided batch", size=n, samples=y.size)
    assert np.allclose(result[-1], df.riesz(y[-1], ALPHA, method="fft"), rtol=0, atol=1e-12)


# Each with its exact value and its rate of convergence on exp.
SCHEMES = {
    "grunwald_letnikov": (df.grunwald_letnikov, EXP_RL, 1),
    "improved_grunwald_letnikov": (df.improved_grunwald_letnikov, EXP_RL, 1),
    "riemann_liouville": (df.riemann_liouville, EXP_RL, 1.5),
    **{
        f"caputo, degree={d}": (partial(df.caputo, degree=d), EXP_CAPUTO, d + 0.5)
        for d in (2, 3, 5)
    },
}


@pytest.mark.parametrize("n", [4**k for k in range(2, 12)])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_error_against_time(race, benchmark, scheme, n):
    operator, exact, rate = SCHEMES[scheme]
    result = race(
        "accuracy",
        partial(operator, exponential(n), ALPHA, dx=1 / (n - 1)),
        {},
        9,
        case=scheme,
        size=n,
    )
    benchmark.extra_info["error"] = error = abs(result[-1] - exact)
    assert error < n**-rate + 1e-14 * n**ALPHA
