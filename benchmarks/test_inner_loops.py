"""The speed targets of small calls, single precision, short series and uneven grids."""

from functools import partial

import differint.differint as differint
import numpy as np
import pytest
import scipy.fft
import scipy.linalg
import scipy.signal

import differint_fast as df

from .problems import ALPHA, EXP_CAPUTO, check_gl, cumprod_weights, new_order, noise

gl = partial(df.grunwald_letnikov, alpha=ALPHA)


@pytest.mark.parametrize(("n", "least"), [(32, 1), (256, 3)])
def test_matvec(race, n, least):
    y, weights = noise(n), cumprod_weights(n)
    ours = partial(df.Differintegral(ALPHA, n).matvec, y)
    rivals = {"`np.convolve`": partial(np.convolve, y, weights)}
    check_gl(
        race("target", ours, rivals, case=f"`Differintegral.matvec`, {n} samples", least=least), y
    )


def test_a_point_of_a_callable(race):
    def call(package):
        return package.CaputoL1point(new_order(), np.exp, 0, 1, 100)

    case = "`CaputoL1point`, 100 points of a callable, a new order"
    rivals = {"differint": partial(call, differint)}
    result = race("target", partial(call, df), rivals, case=case, least=1.2)
    assert result == pytest.approx(EXP_CAPUTO, abs=1e-3)


def test_single_precision(race):
    y, weights = noise(1000, 4096).astype(np.float32), cumprod_weights(4096).astype(np.float32)

    def scipy_route():
        with scipy.fft.set_workers(-1):
            return scipy.signal.fftconvolve(y, weights[None], axes=1)[:, :4096]

    ours, rivals = partial(gl, y, precision="single"), {"SciPy `fftconvolve`, float32": scipy_route}
    result = race(
        "target",
        ours,
        rivals,
        case="`grunwald_letnikov`, 1000 series of 4096 samples, single precision",
        least=8,
    )
    assert np.allclose(result, gl(y), rtol=0, atol=1e-5)


@pytest.mark.parametrize("alpha", [0.5, -0.5])
@pytest.mark.parametrize(
    ("shape", "name", "most"),
    [((2**20,), "2^20 samples", 7), ((1000, 2000), "1000 series of 2000 samples", 2.5)],
)
def test_uneven_grids(race, shape, name, most, alpha):
    x = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, shape[-1]))
    y = np.tile(x - x[0], (*shape[:-1], 1))
    uniform = partial(df.riemann_liouville, y, alpha)
    case = f"`riemann_liouville`, uneven grid, {name}, order {alpha}"
    result = race(
        "target", partial(uniform, x=x), {"a uniform grid": uniform}, case=case, most=most
    )
    assert np.allclose(result, y ** (1 - alpha) / df.Gamma(2 - alpha), rtol=1e-13, atol=0)
