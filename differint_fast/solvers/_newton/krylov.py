"""A rough solve of a well-preconditioned system, by the generalised conjugate residual method.

SciPy's GMRES would do, but a dense system must be solvable without SciPy.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._runtime.compiler.signatures import Floats

_TOLERANCE = 0.03  # of the residual; Newton's iteration removes the rest
_MOST_ITERATIONS = 60  # By then, factoring the whole matrix would have been as quick.


def _dot(first: Floats, second: Floats) -> float:
    return float(np.einsum("ij,ij", first, second))  # BLAS would wake its threads for this


def minimise_residual(operator: Callable[[Floats], Floats], right: Floats) -> Floats | None:
    """Return x with `operator(x)` near to `right`, or None if the iteration does not get there."""
    unit = abs(right).max()
    if not 0 < unit < math.inf:
        return right
    residual = right / unit
    wanted = _TOLERANCE**2 * _dot(residual, residual)
    solution = np.zeros_like(right)
    earlier: list[tuple[Floats, Floats]] = []  # directions, with their orthonormal images
    for _ in range(_MOST_ITERATIONS):
        direction, image = residual, operator(residual)
        for old_direction, old_image in earlier:
            overlap = _dot(image, old_image)
            direction, image = direction - overlap * old_direction, image - overlap * old_image
        norm = math.sqrt(_dot(image, image))
        if not 0 < norm < math.inf:
            return None
        direction, image = direction / norm, image / norm
        share = _dot(residual, image)
        solution += share * direction
        residual = residual - share * image
        if _dot(residual, residual) <= wanted:
            return solution * unit
        earlier.append((direction, image))
    return None
