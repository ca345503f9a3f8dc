"""The user's functions, as compiled loops call them: by address if jitted, else through Python."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.calls.adapters import call_adapter
from ..._runtime.calls.clock import seconds
from ..._runtime.calls.extra_arguments import NO_ARGS, is_copied, launch
from ..._runtime.calls.user_functions import (
    THROUGH_PYTHON,
    Call,
    Native,
    native,
    with_keyword_defaults,
)
from ..._runtime.compiler.internals import is_nopython, new_block
from ..._runtime.compiler.jit import Kernel, inline, routine
from ..._runtime.compiler.signatures import Array, Buffer, Cube, Floats, Integers, Matrix
from ..._runtime.data.borrowed import data_address
from ..._runtime.data.records import Record, in_python, record
from .._reporting.outcome import RUNNING, TOO_MANY_CALLS
from .exceptions import explain, explain_signature
from .jitted_args import checked_args_type
from .mass import Mass, solve_small
from .problem import Function
from .values import checked_value, event_number

FUN = 0  # its place among the functions
REPORT_EVERY = 0.05  # seconds between checks for Ctrl-C
# Quick calls share one reading of the clock. If they turn slow, at a tenth of a second each, this
# many still let Ctrl-C through within a second.
_CALLS_PER_READING = 7
_NO_FUNCTION = -1
WITH_LAGGED = 3  # the leading arguments t, y and lagged
_is_float = float.__instancecheck__


class UserFunction(NamedTuple):
    name: str
    function: Function
    call: Call
    args: tuple[Any, ...]

    def explain(self, error: Exception, t: float, y: Array) -> None:
        """Say in an exception from this function where the solver called the function."""
        explain_signature(error, self.name, self.call.leading, len(self.args))
        takes_state = self.call.leading > 1
        explain(error, self.name, t, y if takes_state else None, is_nopython(self.function))


@record
class System(Record):
    """The user's functions, and a batch of points at which to call them.

    Callers fill `times`, `states` and `lagged`, and each call receives copies of them.
    """

    times: Buffer
    states: Matrix
    lagged: Cube  # (points, delays, equations)
    values: Matrix
    mass: Mass
    has_mass: bool
    is_complex: bool
    parts: int  # real equations for each of the user's: 2 if they are complex, or else 1
    # For each function, the addresses of its adapter and its code; zeros for a Python function.
    adapters: Integers
    codes: Integers
    arguments: int  # the address of `args`
    spare_block: int  # the address of the memory for a jitted function's copy of the state
    running_function: int  # the jitted function that is being called, or `_NO_FUNCTION`
    running_point: int
    evaluations: int
    most_evaluations: float
    position: float  # for the progress bar
    calls_until_reading: int  # of the clock
    last_reading: float
    last_report: float
    member: int  # of an ensemble

    params: Array | None  # if this system serves many members: the first of `args` for each
    functions: Sequence[UserFunction]
    natives: Sequence[Native]  # these keep the code at `codes` alive
    spare_block_owner: Any
    args_type: Any  # Numba's type for `args`, or None if no call by address takes them
    report: Callable[[float], object]
    call_fun: Callable[[int], None]  # at that many points
    check: Callable[[], None] | None  # runs before each call through Python

    def check_before_python_calls(self, check: Callable[[], None]) -> None:
        """Let `check` end the solve by an exception. Ctrl-C reaches only the main thread."""
        self.check = check
        if not self.codes[FUN]:
            self.call_fun = _python_caller(self.functions[FUN], self)

    def value_of(self, index: int) -> Any:
        """Return what a function gives at the first point."""
        if self.check is not None:
            self.check()
        user, t = self.functions[index], self.times.item(0)
        y, lagged = self.states[0].view(self.dtype), self.lagged[0].view(self.dtype)
        args = user.args
        if args and self.params is not None:
            args = (self.params[self.member], *args[1:])
        try:
            return user.function(*(t, y.copy(), lagged.copy())[: user.call.leading], *args)
        except Exception as error:
            user.explain(error, t, y)
            raise

    def fun_at(self, state: Floats) -> Floats:
        """Return `fun` at this state, with the first point's time and lagged states."""
        self.states[0] = state
        self.evaluations += 1
        self.call_other(FUN)
        return self.values[0].copy()

    @property
    def dtype(self) -> type:
        return complex if self.is_complex else float

    def call_other(self, index: int) -> None:
        name, _, call, _ = self.functions[index]
        returned = self.value_of(index)
        value = self.values[0].view(self.dtype)
        if call.returns_state:
            value[:] = checked_value(name, returned, value.shape, call.is_complex)
        else:
            self.values[0, 0] = returned if _is_float(returned) else event_number(name, returned)

    def solve_with_mass(self, count: int) -> None:
        with np.errstate(all="ignore"):
            self.values[:count] = self.mass.solve(self.values[:count].T).T

    def pause(self, _: int) -> None:
        """Python sees a pending Ctrl-C as soon as it runs."""
        self.report(self.position)

    def run(
        self,
        loop: Kernel,
        state: Record,
        report: Callable[[float], object],
        launcher: Callable[..., None] = launch,
    ) -> None:
        """Run a compiled loop over this system."""
        self.report = report
        args = () if self.args_type is None else self.functions[FUN].args
        try:
            with _quietly() if 0 in self.codes.tolist() else nullcontext():
                launcher(loop, state, args, self.args_type)
        except Exception as error:
            if self.running_function != _NO_FUNCTION:
                t, y = self.times.item(self.running_point), self.states[self.running_point]
                self.functions[self.running_function].explain(error, t, y.view(self.dtype))
            raise
        report(self.position)


def _quietly() -> np.errstate:
    """A blow-up is reported in the result, not by warnings from inside `fun`."""
    settings = np.geterr()
    quiet: dict[str, Any] = {
        name: "ignore" for name in ("over", "invalid") if settings[name] == "warn"
    }  # type: ignore[literal-required]
    return np.errstate(**quiet)


def _python_caller(user: UserFunction, system: System) -> Callable[[int], None]:
    """Return `call_fun`. This is the inner loop of a plain function's solve."""
    _, fun, call, args = user
    time_of, check = system.times.item, system.check
    has_lags = call.leading == WITH_LAGGED
    states, lags, values = (
        list(a.view(system.dtype)) for a in (system.states, system.lagged, system.values)
    )
    shape, dtype = states[0].shape, states[0].dtype

    def call_fun(count: int) -> None:
        for i in range(count):
            if check is not None:
                check()
            try:
                if has_lags:
                    returned = fun(time_of(i), states[i].copy(), lags[i].copy(), *args)
                elif args:
                    returned = fun(time_of(i), states[i].copy(), *args)
                else:
                    returned = fun(time_of(i), states[i].copy())
            except OverflowError:  # Python's floats raise where NumPy's give infinity
                returned = np.full(shape, np.inf)
            except Exception as error:
                user.explain(error, time_of(i), states[i])
                raise
            # The two usual kinds of value skip the full check, which costs more than a small `fun`.
            kind = type(returned)
            if kind is np.ndarray:
                is_clean = returned.dtype is dtype and returned.shape == shape
            else:
                is_sequence = kind in (list, tuple) and len(returned) == shape[0]
                is_clean = is_sequence and all(map(_is_float, returned))
            if not is_clean:
                returned = checked_value("fun", returned, shape, call.is_complex)
            values[i][...] = returned

    return call_fun


def _natives_of(functions: Sequence[UserFunction]) -> tuple[list[Native], Any]:
    """Return how compiled code calls each function, and the type of `args` if it needs them."""
    args_type = None
    natives = []
    for name, function, call, args in functions:
        if args and args_type is None and is_nopython(function):
            args_type = checked_args_type(name, args)
        natives.append(native(function, call, args_type if args else NO_ARGS))
    if args_type is None:
        return natives, None
    pairs = list(zip(functions, natives, strict=True))
    by_address = [found.code != 0 for user, found in pairs if user.args]
    # Compiled code would not see what a Python function does to a list in `args`, nor the reverse.
    if all(by_address) or (any(by_address) and not is_copied(args_type)):
        return natives, args_type
    return [THROUGH_PYTHON if user.args else found for user, found in pairs], None


def system_of(functions: Sequence[UserFunction], size: int, batch: int, delays: int = 0) -> System:
    """Return the system for `fun` and the other functions, which follow it in the list."""
    is_complex = functions[FUN].call.is_complex
    natives, args_type = _natives_of(functions)
    adapters, codes, _ = zip(*natives, strict=True)
    if not all(codes):
        functions = [
            UserFunction(name, with_keyword_defaults(function), call, args)
            for name, function, call, args in functions
        ]
    system = System(
        times=np.zeros(batch),
        states=np.zeros((batch, size)),
        lagged=np.zeros((batch, delays, size)),
        values=np.zeros((batch, size)),
        mass=None,
        is_complex=is_complex,
        parts=2 if is_complex else 1,
        adapters=np.array(adapters, np.int64),
        codes=np.array(codes, np.int64),
        running_function=_NO_FUNCTION,
        functions=functions,
        natives=natives,
        args_type=args_type,
        params=None,
        check=None,
    )
    if any(codes):
        nbytes = (1 + delays) * size * system.states.itemsize  # for `y`, and then `lagged`
        system.spare_block_owner, system.spare_block = new_block(nbytes)
    if not codes[FUN]:
        system.call_fun = _python_caller(functions[FUN], system)
    return system


@routine
def _read_clock(system: System) -> None:
    """Let Python run now and then, and set how many calls to make before the next reading."""
    now = seconds()
    are_calls_quick = abs(now - system.last_reading) < REPORT_EVERY
    system.calls_until_reading = _CALLS_PER_READING if are_calls_quick else 1
    system.last_reading = now
    if abs(now - system.last_report) > REPORT_EVERY:
        if system.last_report:
            in_python(system, "pause", 0)
        system.last_report = now


@inline
def _count_calls(system: System, count: int) -> None:
    system.calls_until_reading -= count
    if system.calls_until_reading <= 0:
        _read_clock(system)


@inline
def status_after_calls(system: System, status: int) -> int:
    """Return the status after a step: a solve that would go on fails if it is past `max_nfev`."""
    is_past_limit = system.evaluations > system.most_evaluations
    return TOO_MANY_CALLS if is_past_limit and status == RUNNING else status


@inline
def is_jitted(system: System, function: int) -> bool:
    return system.codes[function] != 0


@inline
def _users_size(system: System) -> int:
    """Return the number of equations as the user counts them."""
    size = system.states.shape[1]
    return size // 2 if system.is_complex else size


@inline
def _call_at_points(system: System, function: int, points: int, out: int, count: int) -> None:
    """Call a jitted function at the first points. Each puts `count` numbers in its row of `out`."""
    _, delays, size = system.lagged.shape
    adapter, code, times = system.adapters[function], system.codes[function], system.times
    states, lagged = data_address(system.states, 0), data_address(system.lagged, 0)
    arguments, spare, equations = system.arguments, system.spare_block, _users_size(system)
    # An exception leaves these two fields set, so that `run` can say which call raised it.
    for point in range(points):
        system.running_function, system.running_point = function, point
        row = point * size * times.itemsize
        t, y, lags = times[point], states + row, lagged + delays * row
        call_adapter(
            adapter, (code, arguments, spare, t, y, equations, lags, delays, out + row, count)
        )
        system.running_function = _NO_FUNCTION
        _count_calls(system, 1)


@inline
def call_jitted(system: System, function: int, out: int, count: int) -> None:
    """Call a jitted function at the first point, and put its `count` numbers at `out`."""
    _call_at_points(system, function, 1, out, count)


@inline
def evaluate_fun(system: System, count: int) -> None:
    """Fill the `values` of `fun` at the first `count` points."""
    system.evaluations += count
    if is_jitted(system, FUN):
        _call_at_points(system, FUN, count, data_address(system.values, 0), _users_size(system))
    else:
        in_python(system, "call_fun", count)
        _count_calls(system, count)


@routine
def _turn_into_slopes(system: System, count: int) -> None:
    if system.mass.inverse_columns.size:
        for values in system.values[:count]:
            solve_small(system.mass, values, values)
    else:
        in_python(system, "solve_with_mass", count)


@routine
def evaluate(system: System, count: int) -> None:
    """Fill the first `count` of the `values` with slopes: `fun`, times the inverse of the mass."""
    evaluate_fun(system, count)
    if system.has_mass:
        _turn_into_slopes(system, count)


@routine
def call_other(system: System, function: int, returns_state: bool) -> None:
    """Call another function at the first point. Its state or number goes in the first `values`."""
    if is_jitted(system, function):
        count = _users_size(system) if returns_state else 1
        call_jitted(system, function, data_address(system.values, 0), count)
    else:
        in_python(system, "call_other", function)
