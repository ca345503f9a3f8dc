"""An operator prepared for one uneven grid. No kernel runs its transpose, so a matrix does."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._runtime.compiler.signatures import Floats
from .._runtime.data.allocation import require_memory
from .uneven import Uneven

_COLUMNS_AT_ONCE = 256  # enough to share the cost of the weights, with little memory of their own


@dataclass
class PreparedUneven:
    operation: Uneven  # on the positions in the direction in which the operator runs
    is_right: bool
    settings: dict[str, Any]  # the user's arguments

    def apply_to_columns(self, y: Floats, out: Floats, is_transposed: bool) -> None:
        """Apply the operator down the first axis of a vector or a matrix."""
        if is_transposed:
            out[...] = self._kept_matrix.T @ y
        elif self.is_right:
            self.operation.run(y[::-1], out[::-1], axis=0, shared=False)
        else:
            self.operation.run(y, out, axis=0, shared=False)

    def dense_matrix(self) -> Floats:
        n = self.operation.x.size
        require_memory(8 * n * n, "the {0} by {0} matrix of an unevenly spaced x", n)
        matrix = np.empty((n, n))
        for first in range(0, n, _COLUMNS_AT_ONCE):
            columns = matrix[:, first : first + _COLUMNS_AT_ONCE]
            units = np.eye(n, columns.shape[1], -first)
            self.apply_to_columns(units, columns, is_transposed=False)
        return matrix

    @cached_property
    def _kept_matrix(self) -> Floats:
        return self.dense_matrix()
