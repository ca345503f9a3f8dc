"""The loop between a stepper and the user's functions: in Python, or compiled if they are."""

import inspect
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numba import types

from .._inputs.arrays import as_clean, numeric_array
from .._runtime.cache import compile_function
from .._runtime.internals import is_nopython, signature_for
from .._runtime.jit import OPTIONS, Kernel
from .._runtime.signatures import Array
from ._workspace import (
    ARGUMENT,
    NOT_FINITE,
    TIME,
    VALUE,
    WANTS_FUN,
    WANTS_JAC,
    WORKSPACE,
    Workspace,
)

# Takes what the stepper wants and a number of calls; makes them, and returns what it wants then.
Driver = Callable[[int, int], int]


def checked_value(name: str, returned: Any, shape: tuple[int, ...], dtype: Any) -> Array:
    """Return what `fun` or `jac` gave, as an array of this shape."""
    value = as_clean(numeric_array(f"the value of {name}", returned))
    if value.shape != shape and not (value.size == 1 == shape[0]):
        raise ValueError(
            f"{name} must return an array of shape {shape}, to match y0; got shape {value.shape}"
        )
    if value.dtype.kind == "c" and dtype.kind != "c":
        raise TypeError(f"{name} returned complex values for a real y0; pass a complex y0")
    return value.reshape(shape)


def _store_jacobian(w: Workspace, jacobian: Array, is_complex: bool) -> None:
    if is_complex:
        w.matrix[::2, ::2] = w.matrix[1::2, 1::2] = jacobian.real
        w.matrix[1::2, ::2], w.matrix[::2, 1::2] = jacobian.imag, -jacobian.imag
    else:
        w.matrix[:] = jacobian


def python_driver(
    stepper: Kernel, w: Workspace, dtype: Any, fun: Any, jac: Any, args: tuple[Any, ...]
) -> Driver:
    """Call the functions from Python, each time with a new `y`."""
    y, value = w.vectors[ARGUMENT].view(dtype), w.vectors[VALUE].view(dtype)
    shape, scalars = y.shape, w.scalars
    step = stepper.run

    def drive(wanted: int, calls: int) -> int:
        for _ in range(calls):
            if wanted > WANTS_JAC:
                break
            try:
                returned = (fun if wanted == WANTS_FUN else jac)(
                    scalars.item(TIME), y.copy(), *args
                )
            except OverflowError:  # Python's floats raise where NumPy's give infinity
                if wanted == WANTS_JAC:
                    return NOT_FINITE
                returned = np.full(shape, np.inf)
            if wanted == WANTS_JAC:
                _store_jacobian(
                    w, checked_value("jac", returned, shape * 2, dtype), dtype.kind == "c"
                )
            elif (
                type(returned) is np.ndarray and returned.shape == shape and returned.dtype is dtype
            ) or (
                type(returned) in (list, tuple)
                and len(returned) == shape[0]
                and all(map(_is_float, returned))
            ):
                value[:] = returned
            else:
                value[:] = checked_value("fun", returned, shape, dtype)
            wanted = step(w)
        return wanted

    return drive


_is_float = float.__instancecheck__


def _compiled_loop(
    step: Any,
    w: Workspace,
    y: Array,
    value: Array,
    fun: Any,
    jac: Any,
    args: Any,
    wanted: int,
    calls: int,
) -> int:
    for _ in range(calls):
        if wanted == WANTS_FUN:
            _store(fun(w.scalars[TIME], y, *args), value)
        elif wanted == WANTS_JAC:
            if jac is not None:
                _store(jac(w.scalars[TIME], y, *args), w.matrix)
        else:
            break
        wanted = step(w)
    return wanted


def _store(returned: Any, target: Array) -> None:
    raise NotImplementedError("compiled code only")


@numba.extending.overload(_store)
def _store_by_type(returned: Any, target: Any) -> Any:
    def store_array(returned: Any, target: Any) -> Any:
        if returned.size != target.size:
            raise ValueError(
                "fun and jac must return arrays of the shape that matches y0, at every call"
            )
        flat = target.flat
        for i, item in enumerate(returned.flat):
            flat[i] = item

    def store_other(returned: Any, target: Any) -> Any:
        _store(np.asarray(returned), target)

    return store_array if isinstance(returned, types.Array) else store_other


def _is_plain(kind: Any) -> bool:
    """Say whether a type holds nothing of the user's, so that code for it can be stored."""
    if isinstance(kind, types.UniTuple | types.Tuple):
        return all(map(_is_plain, kind))
    if type(kind) in (types.Array, types.List):
        return _is_plain(kind.dtype)
    return isinstance(kind, types.Number | types.Boolean | types.NoneType)


@lru_cache(maxsize=64)
def _loop_for(vector: Any, fun: Any, jac: Any, args: Any) -> Any:
    """The functions are typed by signature alone, so that any with the same one share the loop."""
    step = types.FunctionType(types.int64(WORKSPACE))
    functions = [types.none if s is None else types.FunctionType(s) for s in (fun, jac)]
    arguments = step, WORKSPACE, vector, vector, *functions, args, types.int64, types.int64
    kinds = [args, *(kind for s in (fun, jac) if s for kind in (s.return_type, *s.args))]
    options = {**OPTIONS, "_nrt": True}
    return compile_function(_compiled_loop, arguments, options, all(map(_is_plain, kinds)))


def _with_defaults(function: Any, args: tuple[Any, ...]) -> tuple[Any, ...]:
    bound = inspect.signature(function.py_func).bind(None, None, *args)
    bound.apply_defaults()
    return bound.args[2:]


def compiled_driver(
    stepper: Kernel, w: Workspace, dtype: Any, fun: Any, jac: Any, args: tuple[Any, ...]
) -> Driver | None:
    """Return a driver that never leaves compiled code, or None if the functions do not allow it."""
    functions = [fun] if jac is None else [fun, jac]
    if not all(map(is_nopython, functions)):
        return None
    if jac is not None and dtype.kind == "c":
        return None
    if any(inspect.getfullargspec(f.py_func).varargs for f in functions):
        return None
    filled = _with_defaults(fun, args)
    if jac is not None and not (len(args) == len(filled) == len(_with_defaults(jac, args))):
        return None  # their defaults could differ
    y, value = w.vectors[ARGUMENT].view(dtype), w.vectors[VALUE].view(dtype)
    vector, kinds = numba.typeof(y), numba.typeof(filled)
    signatures: list[Any] = [None, None]
    for i, function in enumerate(functions):
        found = signature_for(function, (types.float64, vector, *kinds))
        if found is None or len(found.args) != 2 + len(kinds):
            return None
        signatures[i] = found.return_type(*found.args)
    if jac is not None:
        checked_value("jac", jac(w.scalars[TIME], y.copy(), *args), y.shape * 2, dtype)
    loop = _loop_for(vector, *signatures, kinds)
    return lambda wanted, calls: loop(
        stepper.dispatcher, w, y, value, fun, jac, filled, wanted, calls
    )
