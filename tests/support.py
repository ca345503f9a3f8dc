"""What several test modules share."""

import os
import subprocess
import sys
import textwrap
from functools import partial
from pathlib import Path

import numpy as np

import differint_fast as df

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
PACKAGE = Path(df.__file__).parent
METHODS = ("direct", "fft", "soe")
OPERATORS = {
    "gl": df.grunwald_letnikov,
    "gli": df.improved_grunwald_letnikov,
    "rl": df.riemann_liouville,
    "caputo": df.caputo,
}
UNIFORM = {
    **OPERATORS,
    "gl2": partial(df.grunwald_letnikov, degree=2),
    "caputo4": partial(df.caputo, degree=4),
}


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def assert_within(actual, expected, bound):
    """Assert |actual - expected| <= bound at every element; a NaN fails."""
    assert np.shape(actual) == np.shape(expected)
    error = np.abs(actual - expected)
    bad = ~(error <= bound)
    assert not bad.any(), f"first at {np.argwhere(bad)[0]}: error {error[bad].flat[0]}"


def assert_close(actual, expected, tolerance=1e-13):
    """Compare relative to the largest expected value."""
    expected = np.asarray(expected)
    assert_within(np.asarray(actual), expected, tolerance * np.abs(expected).max(initial=0))


def environment(**changes):
    return {**os.environ, "PYTHONPATH": str(PACKAGE.parent), **changes}


def run_python(code, folder, *arguments, **changes):
    """Run a script in a new interpreter, and return what it prints."""
    script = Path(folder, "script.py")
    script.write_text(textwrap.dedent(code))
    command = [sys.executable, str(script), *map(str, arguments)]
    done = subprocess.run(
        command, cwd=folder, env=environment(**changes), capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
