"""PyTorch is optional."""

from support import run_python

WITHOUT_TORCH = """
import sys
import differint_fast
assert "torch" not in sys.modules
sys.modules["torch"] = None
try:
    import differint_fast.torch
except ModuleNotFoundError as error:
    print(error)
"""


def test_only_the_subpackage_needs_pytorch(tmp_path):
    assert "differint-fast[torch]" in run_python(WITHOUT_TORCH, tmp_path)
