"""The power law of which all weights are made. A *slope* is a derivative by the order."""

import numpy as np
import torch

from .._kernels.modes import reciprocal_gamma
from .._runtime.compiler.signatures import Floats


def reciprocal_gamma_derivative(z: float) -> float:
    if z < 1:  # The recurrence steps over the poles of the digamma function.
        return reciprocal_gamma(z + 1) + z * reciprocal_gamma_derivative(z + 1)
    digamma = torch.digamma(torch.tensor(z, dtype=torch.float64, device="cpu")).item()
    return -digamma * reciprocal_gamma(z)


def power_law(distance: Floats, alpha: float, is_slope: bool, shift: int = 1) -> Floats:
    """Return distance**-alpha / Gamma(shift - alpha), or its slope."""
    factor = reciprocal_gamma(shift - alpha)
    if is_slope:
        factors = reciprocal_gamma_derivative(shift - alpha) + factor * np.log(distance)
        return -factors * distance**-alpha
    return factor * distance**-alpha
