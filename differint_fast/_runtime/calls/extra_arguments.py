"""Carrying the user's `args` past a loop that was compiled without their types.

A small compiled launcher converts `args` once, puts them on its stack, and runs the loop. The loop
hands their address on to each adapter.
"""

from collections.abc import Callable, Hashable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, reflect, register_model

from ..compiler.cache import compile_function
from ..compiler.internals import entry_point, type_of
from ..compiler.jit import OPTIONS, Kernel
from ..compiler.signatures import Array
from ..data.records import Record
from .by_address import caller_for
from .results import parts_of

_INT = types.int64
_call_loop = caller_for((_INT, _INT))
_call_for_index = caller_for((_INT,), _INT)


def _packed(args: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return the tuple that the launcher takes.

    Numba tries to convert a tuple that starts with a jitted function to its experimental function
    pointers, and warns. With a leading None, each of `args` has the type of a direct call.
    """
    return (None, *args)


def each_type(args_type: Any) -> tuple[Any, ...]:
    """Return the type of each of `args`, given `type_of_args(args)`."""
    return tuple(args_type)[1:]


def _plain_kind(value: Any) -> Hashable:
    """Return all that decides the type of a float or of a plain array, or None for other values."""
    if type(value) is np.ndarray and value.dtype.isbuiltin == 1:
        return value.dtype, value.ndim, value.flags.num
    return float if type(value) is float else None


_types_of_plain_args: dict[tuple[Hashable, ...], Any] = {}  # Numba takes 0.1 ms for each array
NO_ARGS = types.Tuple((types.none,))


def _has_uneven_list(value: Any) -> bool:
    """Find a list that Numba types by its first item, and then cannot convert."""
    if isinstance(value, tuple):
        return any(map(_has_uneven_list, value))
    if not isinstance(value, list):
        return False
    samples = {type(item): item for item in value}
    return list in samples or len(set(map(type_of, samples.values()))) > 1


def type_of_args(args: tuple[Any, ...]) -> Any:
    """Return the Numba type that carries `args`, or None if compiled code cannot take them."""
    kinds = tuple(map(_plain_kind, args))
    if kinds in _types_of_plain_args:
        return _types_of_plain_args[kinds]
    try:
        args_type = None if _has_uneven_list(args) else type_of(_packed(args))
    except (ValueError, numba.NumbaError):
        return None
    if None not in kinds:
        _types_of_plain_args[kinds] = args_type
    return args_type


def is_copied(kind: Any) -> bool:
    """Say whether compiled code works on a copy of this type, as it does on a list or a set."""
    return isinstance(kind, types.List | types.Set) or any(map(is_copied, parts_of(kind)))


def may_hold_address(kind: Any) -> bool:
    """Say whether a value of this type may lead a function to memory, as even an integer can."""
    if isinstance(kind, types.BaseTuple):
        return any(map(may_hold_address, kind))
    numbers = types.Float | types.Complex | types.Boolean
    return not isinstance(kind, numbers | types.NoneType | types.UnicodeType | types.Dispatcher)


def is_container(kind: Any) -> bool:
    """Say whether a function may be able to change more of such a value than numbers in place."""
    if isinstance(kind, types.BaseTuple):
        return any(map(is_container, kind))
    return may_hold_address(kind) and not isinstance(
        kind, types.Integer | types.Array | types.Record
    )


class _ReflectedTuple(types.Tuple):
    """A tuple whose lists and sets are copied back after a call, as direct arguments are."""

    def __new__(cls, _: Any) -> "_ReflectedTuple":
        return object.__new__(cls)


register_model(_ReflectedTuple)(models.TupleModel)


@reflect(_ReflectedTuple)
def _copy_back(kind: Any, value: Any, c: Any) -> None:
    for place, part in enumerate(kind):
        if isinstance(part, types.BaseTuple):
            _copy_back(part, c.builder.extract_value(value, place), c)
        elif is_copied(part):
            c.reflect(part, c.builder.extract_value(value, place))


def _launchers_type(args_type: Any) -> Any:
    return _ReflectedTuple(args_type.types) if is_copied(args_type) else args_type


def _is_built_in(kind: Any) -> bool:
    if type(kind) in (types.UniTuple, types.Tuple, types.Array, types.List):
        return all(map(_is_built_in, parts_of(kind)))
    return isinstance(kind, types.Number | types.Boolean | types.NoneType)


def compile_for_users_types(
    function: Any, arguments: tuple[Any, ...], users_types: tuple[Any, ...]
) -> Any:
    """Compile with reference counts. The disk cache cannot follow a type that the user defines."""
    can_be_stored = all(map(_is_built_in, users_types))
    return compile_function(function, arguments, {**OPTIONS, "_nrt": True}, can_be_stored)


@intrinsic
def _address_on_stack(_: Any, args: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        # In this form a structured scalar is a pointer, so it still shares the user's memory.
        return builder.ptrtoint(cgutils.alloca_once_value(builder, values[0]), cgutils.intp_t)

    return _INT(args), generate


def emit_load_args(context: Any, builder: Any, args_type: Any, pointer: Any) -> list[Any]:
    """Emit the instructions that read each of `args` from the launcher's stack."""
    if args_type == NO_ARGS:  # there may be no launcher
        return []
    place = builder.bitcast(pointer, context.get_value_type(args_type).as_pointer())
    return list(cgutils.unpack_tuple(builder, builder.load(place), len(args_type)))[1:]


def _launch(loop: int, state: int, args: Any) -> int:
    _call_loop(loop, (state, _address_on_stack(args)))
    return len(args)  # Numba would release them after their last use


@cache
def _launcher(args_type: Any) -> tuple[Callable[..., Any], Any]:
    """Return the launcher, and the dispatcher that keeps its code alive."""
    arguments = _INT, _INT, _launchers_type(args_type)
    dispatcher = compile_for_users_types(_launch, arguments, (args_type,))
    return entry_point(dispatcher, arguments), dispatcher


def launch(loop: Kernel, state: Record, args: tuple[Any, ...], args_type: Any) -> None:
    """Run `loop(state, arguments)`, where `arguments` is the address that adapters need."""
    if args:
        launcher, _ = _launcher(args_type)
        launcher(loop.address, state.address, _packed(args))
    else:
        loop.run(state, 0)


@intrinsic
def _address_with_first(_: Any, args: Any, first: Any) -> Any:
    """Do `_address_on_stack`, with another value as the first of the user's `args`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        packed = builder.insert_value(values[0], values[1], 1)
        return builder.ptrtoint(cgutils.alloca_once_value(builder, packed), cgutils.intp_t)

    return _INT(args, args[1]), generate


def _launch_each(next_index: int, loop: int, state: int, rows: Any, args: Any) -> int:
    while True:
        index = _call_for_index(next_index, (state,))
        if index < 0:
            return len(args) + len(rows)  # Numba would release them after their last use
        _call_loop(loop, (state, _address_with_first(args, rows[index])))


@cache
def _launcher_of_each(rows_type: Any, args_type: Any) -> tuple[Callable[..., Any], Any]:
    arguments = _INT, _INT, _INT, rows_type, _launchers_type(args_type)
    dispatcher = compile_for_users_types(_launch_each, arguments, (rows_type, args_type))
    return entry_point(dispatcher, arguments), dispatcher


def launch_each(
    next_index: Kernel,
    rows: Array,
    loop: Kernel,
    state: Record,
    args: tuple[Any, ...],
    args_type: Any,
) -> None:
    """Run the loop for each index that `next_index(state)` gives, until that index is negative.

    The row at that index replaces the first of `args`.
    """
    launcher, _ = _launcher_of_each(type_of(rows), args_type)
    launcher(next_index.address, loop.address, state.address, rows, _packed(args))
