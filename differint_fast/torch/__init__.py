"""The one-sided operators as differentiable PyTorch functions. Importing this imports PyTorch."""

try:
    import torch as _torch  # noqa: F401
except ModuleNotFoundError as error:
    if error.name != "torch":
        raise
    raise ModuleNotFoundError(
        "differint_fast.torch needs PyTorch; install it with pip install 'differint-fast[torch]'",
        name="torch",
    ) from None

from ._functions import caputo, grunwald_letnikov, riemann_liouville

__all__ = ["caputo", "grunwald_letnikov", "riemann_liouville"]
