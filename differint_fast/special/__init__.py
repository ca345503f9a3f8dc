"""Special functions."""

from ._exponential_sum import exponential_sum
from ._mittag_leffler import mittag_leffler

__all__ = ["exponential_sum", "mittag_leffler"]

exponential_sum.__module__ = mittag_leffler.__module__ = __name__  # pickles hold this path
