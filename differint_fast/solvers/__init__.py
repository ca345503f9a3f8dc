"""Solvers for systems of Caputo equations."""

from ._solve import solve_fde

__all__ = ["solve_fde"]
