"""A plain call on a short series, where the checks of the arguments cost more than the sums."""

from functools import partial

import numpy as np

import differint_fast as df

from .problems import ALPHA, check_gl, cumprod_weights, noise


def test_a_plain_call(race):
    y, weights = noise(64), cumprod_weights(64)
    ours, rivals = (
        partial(df.grunwald_letnikov, y, ALPHA),
        {"`np.convolve`, with stored weights": partial(np.convolve, y, weights)},
    )
    check_gl(race("target", ours, rivals, case="`grunwald_letnikov`, 64 samples", least=1), y)
