"""Whether the members of an ensemble may run at the same time: they share `args` and memory."""

from collections.abc import Callable
from typing import Any

from ..._runtime.calls.extra_arguments import (
    each_type,
    is_container,
    may_hold_address,
    type_of_args,
)
from ..._runtime.calls.user_functions import is_compiled, writes_to_args
from ..._runtime.compiler.locking import is_importing
from ..._runtime.data import allocation
from .._model.problem import Problem
from .._model.sparsity import sparse_if_mostly_zeros
from .._model.system import FUN, System
from .._reporting.prepared import Prepared

_GROWTH = 3  # of a solve beyond its expected size: its snapshot, more modes, or sparse factors
_BYTES_FOR_EACH_ENTRY = 80  # of a Jacobian, with the complex factors for four pairs of stages


def _may_be_written(system: System, first: int, matters: Callable[[Any], bool]) -> bool:
    """Say whether a function may write to one of `args[first:]` whose type matters."""
    args_type = type_of_args(system.functions[FUN].args)
    places = tuple(i for i, kind in enumerate(each_type(args_type)) if i >= first and matters(kind))
    return bool(places) and any(
        not code or writes_to_args(user.function, user.call, args_type, places)
        for user, code in zip(system.functions, system.codes.tolist(), strict=True)
        if user.args
    )


def allows_threads(system: System, has_params: bool, is_requested: bool) -> bool:
    """`is_requested` says whether the user passed `workers`, and so vouches for the functions."""
    first = int(has_params)  # each member has its own row of `params`
    # Even a jitted function may import: in `objmode`, or to unpickle the class of its exception.
    if is_importing():
        return False
    if not is_requested:
        # A plain function holds the GIL, and may not be safe to call from two threads.
        return bool(system.codes.all()) and not _may_be_written(system, first, may_hold_address)
    # A change to a container can free memory that compiled code on another thread is using.
    has_compiled = any(is_compiled(user.function) for user in system.functions if user.args)
    return not (has_compiled and _may_be_written(system, first, is_container))


def _jacobian_entries(problem: Problem, spare_bytes: int) -> int:
    """Return how many entries a large system's Jacobian may hold."""
    known = problem.sparsity if problem.jac is None or callable(problem.jac) else problem.jac
    mass_entries = 0 if problem.mass is None else problem.mass.matrix.size
    if known is not None:
        parts = problem.size // known.shape[0]  # a complex entry of the sparsity is 2 by 2
        return int(max(sparse_if_mostly_zeros(known).size * parts**2, mass_entries))
    # The Jacobian may turn out to be dense, unless no dense one could fit.
    return problem.size**2 if 8 * problem.size**2 < spare_bytes else 0


def solves_that_fit(problem: Problem, solve: Prepared, other_bytes: int) -> int:
    """Return how many such solves have room to grow beside the other bytes."""
    spare = allocation.allowed_memory() - other_bytes
    each = _GROWTH * solve.nbytes
    if solve.is_large:
        each += _BYTES_FOR_EACH_ENTRY * _jacobian_entries(problem, spare)
    return max(0, spare // each)
