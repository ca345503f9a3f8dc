"""Listing the user's functions for a `System`, each with the way in which it is called."""

from ..._runtime.calls.user_functions import Call
from .options import EVENT_NAME, RESET_NAME, Options
from .problem import Problem, accepts
from .system import WITH_LAGGED, UserFunction


def user_functions(problem: Problem, options: Options | None, with_jac: bool) -> list[UserFunction]:
    """Return `fun`, then `jac` if it is wanted and is a function, the events, and `history`."""
    args, is_complex = problem.args, problem.is_complex
    has_delays = options is not None and options.delays.size > 0
    leading = WITH_LAGGED if has_delays else 2
    call = Call(leading=leading, is_complex=is_complex, dimensions=1, returns_state=True)
    functions = [UserFunction("fun", problem.fun, call, args)]
    if with_jac and callable(problem.jac):
        if has_delays and not accepts(problem.jac, WITH_LAGGED + len(args)):
            leading = 2
        call = Call(leading=leading, is_complex=is_complex, dimensions=2, returns_state=True)
        functions.append(UserFunction("jac", problem.jac, call, args))
    if options is None:
        return functions
    for k, event in enumerate(options.events):
        call = Call(leading=2, is_complex=is_complex, dimensions=1, returns_state=False)
        functions.append(UserFunction(EVENT_NAME.format(k), event.function, call, args))
        if event.reset is not None:
            call = call._replace(returns_state=True)
            functions.append(UserFunction(RESET_NAME.format(k), event.reset, call, args))
    if callable(options.history):
        call = Call(leading=1, is_complex=is_complex, dimensions=1, returns_state=True)
        functions.append(UserFunction("history", options.history, call, ()))
    return functions
