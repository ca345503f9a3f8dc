"""Deciding whether compiled code can call a user's function, and finding the addresses to call.

The solver's loops are compiled once, for all users' functions. A loop calls a jitted function
through an adapter: a small compiled function that has a fixed signature on the loop's side, and
the function's own signature on the other. Any doubtful function is called through Python instead.
"""

import inspect
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from numba import types

from ..compiler.internals import (
    code_version,
    compiled_code,
    is_nopython,
    llvm_function,
    signature_for,
    verified_address,
)
from ..compiler.locking import run_compiler
from .adapters import adapter_for, offered_types
from .extra_arguments import each_type
from .results import can_store, is_boolean
from .writes import may_write


class Call(NamedTuple):
    """How a function is called, and what it must return."""

    leading: int  # how many of t, y and lagged it takes
    is_complex: bool
    dimensions: int  # of its result
    returns_state: bool  # so that it is complex if the state is


class Native(NamedTuple):
    """The addresses by which compiled code calls a function; zeros if Python must call it."""

    adapter: int = 0
    code: int = 0
    owner: Any = None  # keeps the code alive, even if the function is compiled again meanwhile


THROUGH_PYTHON = Native()
# For each version of a function's code: the two addresses, by `Call` and by the type of `args`.
# Nothing here refers to the function, so the user's last reference still frees the function.
_known_addresses: WeakKeyDictionary[Any, dict[tuple[Call, Any], tuple[int, int]]]
_known_addresses = WeakKeyDictionary()
# The same for the answers of `writes_to_args`, by its other arguments.
_known_writes: WeakKeyDictionary[Any, dict[tuple[Any, ...], bool]] = WeakKeyDictionary()


def native(function: Any, call: Call, args_type: Any) -> Native:
    """Return how compiled code calls `function(t, ..., *args)`, if it can."""
    if not is_nopython(function):
        return THROUGH_PYTHON
    owner = compiled_code(function)
    known = _known_addresses.get(code_version(owner)) if owner else None
    addresses = known.get((call, args_type)) if known else None
    if addresses is None:
        return run_compiler(
            partial(_find_and_remember, function, call, args_type), has_users_code=True
        )
    return Native(*addresses, owner)


def with_keyword_defaults(function: Any) -> Any:
    """Return a function for Python to call. Numba forgets the defaults that follow a `*`."""
    defaults = function.py_func.__kwdefaults__ if is_nopython(function) else None
    return partial(function, **defaults) if defaults else function


def is_compiled(function: Any) -> bool:
    """Say whether a result of `with_keyword_defaults` runs a jitted function."""
    return is_nopython(function.func if isinstance(function, partial) else function)


def writes_to_args(function: Any, call: Call, args_type: Any, places: tuple[int, ...]) -> bool:
    """Say whether a function that is called by address may write to `args` at these places."""

    def analyse() -> bool:
        signature = signature_for(function, _given_types(call, args_type))
        module, name, parameters = llvm_function(function, tuple(signature.args))
        return may_write(module, name, [i for k in places for i in parameters[call.leading + k]])

    known = _known_writes.setdefault(code_version(compiled_code(function)), {})
    if (call, args_type, places) not in known:
        known[call, args_type, places] = run_compiler(analyse)
    return known[call, args_type, places]


def _state_item(call: Call) -> Any:
    return types.complex128 if call.is_complex else types.float64


def _given_types(call: Call, args_type: Any) -> tuple[Any, ...]:
    return (*offered_types(_state_item(call))[: call.leading], *each_type(args_type))


def _find_and_remember(function: Any, call: Call, args_type: Any) -> Native:
    addresses = _find_addresses(function, call, args_type) or (0, 0)
    owner = compiled_code(function)
    if owner:
        _known_addresses.setdefault(code_version(owner), {})[call, args_type] = addresses
    return Native(*addresses, owner)


def _find_addresses(function: Any, call: Call, args_type: Any) -> tuple[int, int] | None:
    """Compile the function and its adapter. Return None if Python must make the call."""
    parameters = inspect.getfullargspec(function.py_func)
    if parameters.varargs or parameters.kwonlyargs:
        return None
    state_item = _state_item(call)
    result_item = state_item if call.returns_state else types.float64
    given = _given_types(call, args_type)
    signature = signature_for(function, given)
    if signature is None or not can_store(signature.return_type, call.dimensions, result_item):
        return None
    if not call.returns_state and is_boolean(signature.return_type):
        return None  # False counts as -1 in an event, and an adapter would store 0
    # A default value is a constant in the code, and takes no place in the call.
    wanted = [kind for kind in signature.args if not isinstance(kind, types.Omitted)]
    code = verified_address(function, tuple(signature.args))
    if code is None or len(wanted) != len(given):
        return None
    callee = types.Tuple((signature.return_type, *wanted))
    adapter = adapter_for(callee, args_type, state_item, result_item)
    return None if adapter is None else (adapter.address, code)
