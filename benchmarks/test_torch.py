"""A forward and a backward pass in float32, against what PyTorch's users write themselves."""

import numpy as np
import pytest

import differint_fast as df

from .problems import ALPHA, noise

torch = pytest.importorskip("torch")

import differint_fast.torch as dft  # noqa: E402

OPENMP_SPIN = 0.03  # seconds; after an operation, PyTorch's threads keep their cores busy a while


def by_fft(name, n):
    """The rival stores its spectrum, and is spared the boundary column of `caputo`."""
    impulse = np.eye(1, n + 2, 2)[0]
    weights = torch.from_numpy(getattr(df, name)(impulse, ALPHA)[2:]).float()
    spectrum = torch.fft.rfft(weights, 2 * n)
    return lambda y: torch.fft.irfft(torch.fft.rfft(y, 2 * n) * spectrum)[..., :n]


def by_matrix(name, n):
    matrix = torch.from_numpy(getattr(df, name)(np.eye(n), ALPHA)).float()
    return lambda y: y @ matrix


RIVALS = {"a convolution by `torch.fft`": by_fft, "PyTorch, times a stored matrix": by_matrix}


@pytest.mark.parametrize("name", ["grunwald_letnikov", "caputo"])
@pytest.mark.parametrize(
    ("series", "n", "rival", "least", "is_tensor"),
    [
        (100, 4096, "a convolution by `torch.fft`", 2, False),
        (1, 2**20, "a convolution by `torch.fft`", 10, False),
        (100, 100, "PyTorch, times a stored matrix", 0.5, False),
        (100, 100, "PyTorch, times a stored matrix", None, True),
    ],
)
def test_forward_and_backward(race, name, series, n, rival, least, is_tensor):
    alpha = torch.tensor(ALPHA) if is_tensor else ALPHA
    order = ", with the order as a tensor" if is_tensor else ""
    y = torch.from_numpy(noise(series, n)).float()
    upstream = y.flip(-1)
    y.requires_grad_()

    def both_passes(operator):
        return lambda: torch.autograd.grad(operator(y), y, upstream)[0]

    theirs = both_passes(RIVALS[rival](name, n))
    result = race(
        "target",
        both_passes(lambda y: getattr(dft, name)(y, alpha)),
        {rival: theirs},
        11,
        case=f"`torch.{name}`, forward and backward, {series} series of {n:,} samples{order}",
        warm_up=OPENMP_SPIN,
        **({"least": least} if least else {}),
    )
    assert abs(result - theirs())[:, 1:].max() < 1e-4
