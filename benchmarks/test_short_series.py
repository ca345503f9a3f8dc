"""Large batches of short series, against a stored matrix of the data's type."""

from functools import partial

import numpy as np
import pytest

import differint_fast as df

from .problems import ALPHA, noise

BANDS = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 224))
BLAS_SPIN = 0.15  # seconds; after a product, the threads of OpenBLAS keep their cores busy a while
OPERATORS = {
    "`caputo` with `x`": partial(df.caputo, x=BANDS),
    "`riesz`": df.riesz,
    "`grunwald_letnikov`": df.grunwald_letnikov,
}


@pytest.mark.parametrize("axis", ["last", "middle"])
@pytest.mark.parametrize(
    ("name", "rows", "columns", "n", "precision", "least"),
    [
        ("`caputo` with `x`", 200, 250, 224, "single", 1.5),
        ("`caputo` with `x`", 200, 250, 224, "double", 1.5),
        ("`riesz`", 200, 250, 224, "single", 1),
        ("`riesz`", 200, 250, 224, "double", 1),
        ("`grunwald_letnikov`", 256, 256, 32, "double", 1),
        ("`grunwald_letnikov`", 256, 256, 32, "single", 1),
        ("`grunwald_letnikov`", 128, 128, 128, "single", 1.5),
    ],
)
def test_against_a_stored_matrix(race, name, rows, columns, n, precision, least, axis):
    operator = partial(OPERATORS[name], alpha=ALPHA, axis=1)
    responses = np.array([OPERATORS[name](unit, ALPHA) for unit in np.eye(n)], precision)
    if axis == "last":
        y = noise(rows * columns, n).astype(precision)
        product = partial(np.matmul, y, responses)
    else:
        y = noise(rows, n, columns).astype(precision)
        product = partial(np.matmul, responses.T.copy(), y)
    batch = f"{rows * columns:,} series of {n} samples"
    result = race(
        "target",
        partial(operator, y, precision=precision),
        {"NumPy, times a stored matrix": product},
        11,
        case=f"{name}, {batch}, {precision} precision, {axis} axis",
        least=least,
        warm_up=BLAS_SPIN,
    )
    assert abs(result - product()).max() < 200 * np.finfo(precision).eps
