"""Short series on a uniform grid, which a stored matrix serves faster than the kernels do."""

import math

import numpy as np
import torch
from torch import Tensor

from .._engine.operations import Uniform
from .._engine.plan_cache import tables
from .._engine.uneven import Uneven
from ._request import Request
from ._uniform import operator_key

# Up to this many samples, the kernels' fixed cost for a call exceeds the work that they save.
_LONGEST_STORED = 128


def _responses(operation: Uniform, samples: int, dtype: torch.dtype) -> Tensor:
    """Return the responses to unit impulses as rows, or NaN if the type cannot hold them."""
    responses = np.empty((samples, samples))
    operation.run(np.eye(samples), responses, axis=1, shared=False)
    matrix = np.empty_like(responses, np.float32 if dtype is torch.float32 else np.float64)
    try:
        with np.errstate(over="raise", under="raise"):
            np.copyto(matrix, responses)
    except FloatingPointError:
        matrix[...] = np.nan
    return torch.from_numpy(matrix)


def try_stored_matrix(
    operation: Uniform | Uneven, y: Tensor, out: Tensor, request: Request
) -> bool:
    """Fill `out` and return True, or return False to leave the series to the kernels."""
    samples = y.shape[-1]
    if request.is_slope or not isinstance(operation, Uniform) or not 0 < samples <= _LONGEST_STORED:
        return False
    key = "responses", operator_key(operation, samples), y.dtype
    matrix = tables.get(key, _responses, operation, samples, y.dtype)
    if y.ndim != 2:
        y, out = y.view(-1, samples), out.view(-1, samples)
    # Autocast leaves a call with `out` alone.
    torch.mm(y, matrix.T if request.is_transposed else matrix, out=out)
    # The matrix's zeros would carry a non-finite sample to the earlier outputs.
    return math.isfinite(out.sum().item())
