"""Differintegrate from one file into another: `python memory_map.py [samples]`.

With `out=`, the library's own memory does not grow with the data, so the files may be larger
than the machine's memory. They are written to a temporary folder in the current one.
"""

import math
import sys
import tempfile
from pathlib import Path

import numpy as np

from differint_fast import riemann_liouville

PIECE = 10**6


def run(folder: Path, samples: int) -> float:
    source = np.memmap(folder / "samples.bin", np.float64, "w+", shape=samples)
    for start in range(0, samples, PIECE):
        source[start : start + PIECE] = np.arange(start, min(start + PIECE, samples)) / (
            samples - 1
        )
    target = np.memmap(folder / "integral.bin", np.float64, "w+", shape=samples)
    riemann_liouville(source, -0.5, dx=1 / (samples - 1), out=target)
    target.flush()
    return float(target[-1])


with tempfile.TemporaryDirectory(dir=".") as name:
    value = run(Path(name), int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**7)
print(f"half-integral of x at 1: {value:.15f}")
assert math.isclose(value, 1 / math.gamma(2.5), rel_tol=1e-13)
