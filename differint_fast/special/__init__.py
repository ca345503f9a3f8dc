"""Special functions."""

from ._mittag_leffler import mittag_leffler

__all__ = ["mittag_leffler"]

mittag_leffler.__module__ = __name__  # pickles hold this path
