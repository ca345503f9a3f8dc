"""Linear systems whose transfer functions have fractional powers of s, and delays."""

from ._analysis.margins import Margins
from ._building_blocks import delay, oustaloup, pid, s
from ._transfer_function import TransferFunction

__all__ = ["Margins", "TransferFunction", "delay", "oustaloup", "pid", "s"]

for _public in Margins, TransferFunction, delay, oustaloup, pid:
    _public.__module__ = __name__  # pickles hold this path
