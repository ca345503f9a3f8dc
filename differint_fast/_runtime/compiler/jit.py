"""The three kinds of compiled function: `kernel`, `routine` and `inline`.

`docs/internals/architecture.md` says when to use each kind, and what is forbidden inside it.
"""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba import types
from numba.extending import is_jitted, lower_builtin, type_callable

from ..calls.by_address import emit_call
from ..calls.slots import emit_code_address, new_slot
from .cache import compile_function
from .internals import code_address, entry_point
from .locking import run_compiler
from .signatures import PRECISIONS, Precision, field_types, require_fit, result_type

# An option that is left out here would be inherited from whichever function first called ours.
OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Fast-math would hide NaNs, undo compensated sums and let the bits depend on the tiling.
    # Kernels ask for vectors and fused multiply-adds explicitly.
    "fastmath": False,
    "forceinline": False,
    # Without Numba's runtime, code cannot allocate, and passes arrays with no reference counts.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_WITHOUT_WRAPPER = {**OPTIONS, "no_cpython_wrapper": True}

DECLARED: list["Kernel"] = []  # every kernel and routine, for compiling ahead


class Variant:
    """A function at one `Precision`. The first use compiles it, or loads it from the disk cache."""

    def __init__(self, function: Any, precision: Precision, options: dict[str, Any]) -> None:
        self.function = function
        self._precision = precision
        self._options = options
        self._dispatcher: Any = None
        self._address = 0
        self._has_callees = False
        name = f"{function.__module__}.{function.__name__}.{precision.items}.{precision.sums}"
        self.slot = new_slot(name, lambda: self.address)

    @property
    def arguments(self) -> tuple[Any, ...]:
        return field_types(self.function, self._precision)

    def compile(self) -> Any:
        """Return Numba's dispatcher for this variant."""
        if self._dispatcher is None:
            run_compiler(self._compile_once)
        return self._dispatcher

    def _compile_once(self) -> None:
        if self._dispatcher is None:  # another thread may have come first
            signature = result_type(self.function)(*self.arguments)
            dispatcher = compile_function(self.function, signature, self._options)
            self._address = code_address(dispatcher, self.arguments)
            self._dispatcher = dispatcher

    def compile_with_callees(self) -> None:
        """Compile this variant, and every kernel and routine that the variant may call.

        A callee is otherwise compiled at its first call, where Ctrl-C can end the caller halfway.
        A kernel that changes a lasting state, such as a stream's, must not stop there.
        """
        if not self._has_callees:
            for callee in _callees(self.function):
                callee.at(self._precision).compile_with_callees()
            self.slot.fill(0)  # An empty slot calls Python, even if the code is compiled.
            self._has_callees = True

    @property
    def address(self) -> int:
        """The address of the compiled code in this process."""
        self.compile()
        return self._address

    def run(self, *arguments: Any) -> Any:
        """Call the compiled code, which then replaces this method.

        The types of the arguments are checked only under NUMBA_BOUNDSCHECK=1. The check would cost
        more than the arithmetic of a small call.
        """
        if self._options.get("no_cpython_wrapper"):
            raise TypeError(f"Python cannot call the routine {self.function.__name__}; use @kernel")
        code = entry_point(self.compile(), self.arguments)
        if numba.config.BOUNDSCHECK:
            require_fit(arguments, self.arguments, self.function.__name__)
        else:
            vars(self)["run"] = code  # shadows this method, so later calls go straight to the code
        return code(*arguments)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named:
            arguments = inspect.signature(self.function).bind(*arguments, **named).args
        return self.run(*arguments)


class Kernel(Variant):
    """A function whose annotations are its signature. Compiled code calls it by address.

    The object itself is the variant in double precision. `kernel[items, sums]` is the variant for
    another `Precision`, which compiled callers select by the types of their arguments.
    """

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        double, *others = PRECISIONS
        super().__init__(function, double, options)
        self.__name__, self.__doc__ = function.__name__, function.__doc__
        self._variants: dict[tuple[int, int], Variant] = {double: self}
        self._variants.update({each: Variant(function, each, options) for each in others})
        type_callable(self)(self._typer)
        lower_builtin(self, types.VarArg(types.Any))(self._lower_call)
        DECLARED.append(self)

    def __getitem__(self, precision: tuple[int, int]) -> Variant:
        return self._variants[precision]

    def variants(self) -> list[Variant]:
        """Return the variants whose signatures differ."""
        by_signature: dict[tuple[Any, ...], Variant] = {}
        for variant in self._variants.values():
            by_signature.setdefault(variant.arguments, variant)
        return list(by_signature.values())

    def at(self, precision: Precision) -> Variant:
        """Return the variant that a compiled caller of this precision would call."""
        arguments = self[precision].arguments
        return next(each for each in self.variants() if each.arguments == arguments)

    def compile_all(self) -> None:
        for variant in self.variants():
            variant.compile()

    def _typer(self, context: Any) -> Callable[..., Any]:
        parameters = inspect.signature(self.function)

        def signature_of_call(*positional: Any, **named: Any) -> Any:
            given = parameters.bind(*positional, **named).args
            for variant in self.variants():
                if all(map(context.can_convert, given, variant.arguments)):
                    return result_type(self.function)(*variant.arguments)
            return None

        signature_of_call.pysig = parameters  # type: ignore[attr-defined]
        return signature_of_call

    def _lower_call(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (variant,) = (each for each in self.variants() if each.arguments == signature.args)
        address = emit_code_address(context, builder, variant.slot)
        return emit_call(context, builder, address, signature.return_type, signature.args, values)


def _callees(function: Any) -> Iterator[Kernel]:
    """Yield the kernels and routines that a function names, also inside its inline functions."""
    for name in function.__code__.co_names:
        named = function.__globals__.get(name)
        if isinstance(named, Kernel):
            yield named
        elif is_jitted(named):
            yield from _callees(named.py_func)


def kernel(function: Callable[..., Any]) -> Kernel:
    """Compile a function on its own, for calls from Python and from compiled code."""
    return Kernel(function, OPTIONS)


def routine(function: Callable[..., Any]) -> Kernel:
    """Compile a function on its own, for calls from compiled code only."""
    return Kernel(function, _WITHOUT_WRAPPER)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function into each of its callers, for whatever types the caller passes."""
    return numba.njit(**{**_WITHOUT_WRAPPER, "forceinline": True})(function)
