"""Each kernel beside what the machine can do: fused multiply-adds, and a copy through memory."""

from functools import partial

import numba
import numpy as np
import pytest

import differint_fast as df
from differint_fast._kernels.modes import grid_for
from differint_fast._kernels.soe.tables import BLOCK, GAP, RANK
from differint_fast._simd.codegen import LANES
from differint_fast._simd.vector import fma, lane_sum, splat

from .problems import ALPHA, check_gl, noise

PEAK_ROUNDS = 10**6


@numba.njit
def multiply_add(x):
    """Ten independent chains fill the FMA pipes."""
    y = splat(x)
    a, b, c, d, e = y + 1.0, y + 2.0, y + 3.0, y + 4.0, y + 5.0
    f, g, h, i, j = y + 6.0, y + 7.0, y + 8.0, y + 9.0, y + 10.0
    for _ in range(PEAK_ROUNDS):
        a, b, c, d, e = fma(y, y, a), fma(y, y, b), fma(y, y, c), fma(y, y, d), fma(y, y, e)
        f, g, h, i, j = fma(y, y, f), fma(y, y, g), fma(y, y, h), fma(y, y, i), fma(y, y, j)
    return lane_sum(a + b + c + d + e + f + g + h + i + j)


def useful_work(method, n, window):
    """Return multiply-adds for each sample; the FFT is two transforms of 2.5 L log2(L) flops."""
    if method == "direct":
        return window or n / 2
    if method == "soe":
        return GAP + BLOCK / 2 + 2 * RANK + 2 * RANK * grid_for(n).size / BLOCK
    return 5 * np.log2(2 * n)


@pytest.mark.parametrize(
    ("method", "shape", "window"),
    [
        ("direct", (16384,), None),
        ("direct", (100_000, 100), 10),
        ("soe", (2**24,), None),
        ("fft", (2**20,), None),
    ],
)
def test_share_of_the_machine(race, method, shape, window):
    y, large = noise(*shape), np.ones((2, 2**25))
    ours = partial(
        df.grunwald_letnikov,
        y,
        ALPHA,
        axis=0,
        window=window,
        method=method,
        workers=1,
        out=np.empty_like(y),
    )
    result = race(
        "machine",
        ours,
        {"peak": partial(multiply_add, 0.5), "copy": partial(np.copyto, *large)},
        case=f"{method}, {' × '.join(f'{size:,}' for size in shape)}"
        + (f", window {window}" if window else ""),
        work=y.size * useful_work(method, len(y), window),
        peak_work=10 * LANES * PEAK_ROUNDS,
        bytes=2 * y.nbytes,
        copy_bytes=large.nbytes,
    )
    check_gl(result, y, axis=0, window=window)
