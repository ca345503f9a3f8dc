"""Adding to an exception from the user's function the point at which the solver called it."""

import numba

from ..._runtime.calls.results import WRONG_SIZE
from ..._runtime.compiler.signatures import Array

_MOST_SHOWN = 6  # equations; a longer state is shown by its two ends, and so fits on a line or two
_RETURN_NAN = (
    "Where {} is undefined, return NaN, as np.sqrt does, so that the adaptive method shortens the "
    "step; or clip y to the valid range."
)
_CLIP = "Define {} for every state, for example by clipping y to the valid range."
_DIVIDE_LIKE_NUMPY = ' With @njit(error_model="numpy"), a division by zero gives infinity or NaN.'


def _shown_state(y: Array) -> str:
    if y.size <= _MOST_SHOWN:
        return str(y.tolist())
    each_end = _MOST_SHOWN // 2
    items = [*y[:each_end].tolist(), "...", *y[-each_end:].tolist()]
    return f"[{', '.join(map(str, items))}]"


def _explanation(name: str, t: float, y: Array | None) -> str:
    if y is None:
        return (
            f"The solver called {name} at t = {t}. Define {name} from the longest delay before the "
            "start, up to the start."
        )
    # An event or a reset that returns NaN ends the solve.
    remedy = _RETURN_NAN if name in ("fun", "jac") else _CLIP
    return (
        f"The solver called {name} at a trial state, which may be off the solution: t = {t}, "
        f"y = {_shown_state(y)}. {remedy.format(name)}"
    )


def _only_message(error: Exception) -> str | None:
    return error.args[0] if len(error.args) == 1 and type(error.args[0]) is str else None


def _was_refused(error: Exception) -> bool:
    """Say whether the function never ran, because it did not compile or take these arguments."""
    is_from_inside = error.__traceback__ is not None and error.__traceback__.tb_next is not None
    return isinstance(error, numba.NumbaError) or (type(error) is TypeError and not is_from_inside)


def explain_signature(error: Exception, name: str, leading: int, extra: int) -> None:
    """If the function refused its arguments, say which arguments the solver passes."""
    if _was_refused(error):
        given = ", ".join(("t", "y", "lagged")[:leading])
        rest = f" and {extra} more, from args (after params[i], in an ensemble)" if extra else ""
        add_text(error, f"The solver calls {name} with the arguments {given}{rest}.")


def explain(error: Exception, name: str, t: float, y: Array | None, is_jitted: bool) -> None:
    """Say in the exception which call raised it. `y` is None for a function of `t` alone."""
    if _only_message(error) == WRONG_SIZE or _was_refused(error):
        return  # the state is not the cause
    text = _explanation(name, t, y)
    if is_jitted and isinstance(error, ZeroDivisionError):
        text += _DIVIDE_LIKE_NUMPY
    add_text(error, text)


def add_text(error: Exception, text: str) -> None:
    """Add a line to an exception's message, or else to its notes."""
    message = _only_message(error)
    # The arguments of any other exception may be data that the user's code reads.
    is_built_in = type(error).__module__ == "builtins"
    if message is not None and is_built_in and isinstance(error, ValueError | ArithmeticError):
        error.args = (f"{message}\n{text}",)
    else:
        # This does what `add_note` does, also in Python 3.10 and for a frozen dataclass.
        vars(error)["__notes__"] = [*getattr(error, "__notes__", ()), text]
