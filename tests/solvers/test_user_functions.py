"""Adding @njit to a function does not change the answer, and errors say where they come from."""

import gc
import math
import weakref
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.experimental import jitclass
from scipy.sparse.linalg import aslinearoperator

from differint_fast import solve_fde
from differint_fast._runtime.calls.user_functions import Call
from differint_fast.solvers._model.system import System, UserFunction, evaluate, system_of

WRAPS = pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["plain", "jitted"])
RATE = 1.0


def decay(t, y):
    return -y


def solve(fun, y0=(1.0, 2.0), **options):
    return solve_fde(fun, (0, 1), y0, 0.5, **options)


def assert_same(first, second):
    assert first.success
    assert np.array_equal(first.y, second.y)
    assert (first.nfev, first.njev) == (second.nfev, second.njev)


def forbid_python_calls(monkeypatch):
    monkeypatch.setattr("differint_fast.solvers._model.system._python_caller", None)
    monkeypatch.setattr(System, "value_of", None)


def with_reset(event, reset):
    event.reset = reset
    return event


# The life of a function's code


def test_a_function_that_is_compiled_again_runs_its_new_code(monkeypatch):
    # Each version is freed before the next, so that Python may give the next one the same `id`.
    fun = numba.njit(lambda t, y: RATE)
    gc.freeze()  # spares the collections from visiting the whole test session
    try:
        for rate in range(60):
            monkeypatch.setitem(globals(), "RATE", float(rate))
            fun.recompile()
            gc.collect()
            if rate % 3:
                assert solve_fde(fun, (0, 1), 0, 1, dt=1).y[0, -1] == rate
    finally:
        gc.unfreeze()


def test_code_lives_until_the_end_of_the_solve():
    fun, is_alive = numba.njit(decay), []
    fun(0.0, np.ones(2))
    library = weakref.ref(fun.overloads[fun.signatures[0]].library)

    def event(t, y):
        if not is_alive:
            fun.recompile()
            gc.collect()
        is_alive.append(library() is not None)
        return 1.0

    assert solve(fun, events=event).success
    assert all(is_alive)


@pytest.mark.filterwarnings("error::numba.NumbaExperimentalFeatureWarning")
def test_functions_are_not_kept_after_the_solve():
    fun, inner = numba.njit(lambda t, y, inner: inner(t, y)), numba.njit(decay)
    solve(fun, args=(inner,))
    references = weakref.ref(fun), weakref.ref(inner)
    del fun, inner
    gc.collect()
    gc.collect()
    assert [reference() for reference in references] == [None, None]


# Each call has its own y and lagged


class Memo:
    def __init__(self):
        self.y = np.full(2, np.nan)
        self.value = np.zeros(2)


def test_a_function_may_remember_its_last_state():
    def fun(t, y, memo):
        if memo.y[0] != y[0] or memo.y[1] != y[1]:
            memo.y, memo.value = y, -y
        return memo.value

    plain = Memo()
    jitted = jitclass([("y", numba.float64[::1]), ("value", numba.float64[::1])])(Memo)()
    assert_same(solve(numba.njit(fun), args=(jitted,)), solve(fun, args=(plain,)))
    assert np.array_equal(jitted.y, plain.y)


def test_a_function_may_keep_every_state():
    def fun(t, y, lagged, kept):
        kept.append(y)
        kept.append(lagged[1])
        return -lagged[0]

    y0 = [1j, 2.0]
    plain, jitted = [np.array(y0)], numba.typed.List([np.array(y0)])
    solve(fun, y0, delays=[0.5, 0.7], args=(plain,))
    solve(numba.njit(fun), y0, delays=[0.5, 0.7], args=(jitted,))
    assert np.array_equal(list(jitted), plain)


def test_an_exception_may_hold_the_state():
    @numba.njit
    def fun(t, y):
        if t >= 0:
            raise ValueError("too large", y)
        return y

    with pytest.raises(ValueError, match="too large") as caught:
        solve(fun, dt=0.5)
    assert caught.value.args[1].base is not None  # the array has an owner
    assert caught.value.args[1].tolist() == [1, 2]


@WRAPS
def test_overwriting_the_state_does_not_reach_the_solver(wrap):
    def fun(t, y, lagged):
        y[0], lagged[0, 0] = 7.0, 8.0
        return y

    call = Call(leading=3, is_complex=False, dimensions=1, returns_state=True)
    system = system_of([UserFunction("fun", wrap(fun), call, ())], size=1, batch=1, delays=1)
    numba.njit(lambda system: evaluate(system, 1))(system)
    assert (system.states.item(), system.lagged.item(), system.values.item()) == (0, 0, 7)


# Results and args of every ordinary kind

COUPLED = numba.njit(lambda t, y: (0.5 * y[1] - y[0], -y[1]))
JACOBIANS = {
    "tuple of rows": lambda t, y: ((-1, 0.5), (0, -1.0)),
    "tuple of arrays": lambda t, y: (np.array([-1, 0.5]), np.array([0, -1])),
    "list of lists": lambda t, y: [[-1.0, 0.5], [0.0, -1.0]],
    "transposed": lambda t, y: np.array([[-1.0, 0.0], [0.5, -1.0]]).T,
}


@pytest.mark.parametrize("jac", JACOBIANS.values(), ids=JACOBIANS)
def test_forms_of_a_jacobian(jac, monkeypatch):
    expected = solve(COUPLED, jac=jac)
    forbid_python_calls(monkeypatch)
    assert_same(solve(COUPLED, jac=numba.njit(jac)), expected)


@pytest.mark.parametrize(
    "jac",
    [lambda t, y: ((1.0, 2.0, 3.0), (4.0,)), lambda t, y: np.ones((1, 4)), lambda t, y: 1.0],
    ids=["ragged", "one row", "number"],
)
def test_a_jacobian_of_the_wrong_shape_is_refused(jac):
    with pytest.raises(ValueError, match="shape") as caught:
        solve(COUPLED, jac=numba.njit(jac))
    assert "trial state" not in told(caught.value)


class Rates(NamedTuple):
    first: int
    second: float


RESULTS = {
    "mixed tuple": lambda t, y: (t < 2, -y[1]),
    "0-d arrays": lambda t, y: (np.asarray(-y[0]), -y[1]),
    "named tuple": lambda t, y: Rates(1, -y[1]),
    "strided": lambda t, y: y[::-1],
    "optional": lambda t, y: y if t < 2 else None,
}


@pytest.mark.parametrize("fun", RESULTS.values(), ids=RESULTS)
def test_forms_of_a_result(fun):
    assert_same(solve(numba.njit(fun), dt=0.1), solve(fun, dt=0.1))


def test_args_of_many_kinds(monkeypatch):
    def fun(t, y, row, pair, flag, name, nothing, zero_d, strided, read_only, items, scale=2.0):
        rate = row["rate"] + row["count"] + pair[0] + pair[1] + zero_d[()] + strided[1] + items[1]
        if flag and name == "on" and nothing is None:
            rate += read_only[0]
        row["calls"] += 1
        return -rate * scale * y[0]

    def args_and_table():
        table = np.array([(0.5, 1, 0)], [("rate", "f8"), ("count", "i1"), ("calls", "i8")])
        arrays = np.array(0.25), np.arange(4.0)[::2], np.broadcast_to(0.125, 2)
        return (table[0], (1, 0.5), True, "on", None, *arrays, [1.0, 2.0]), table

    expected = solve(fun, 1.0, args=args_and_table()[0])
    forbid_python_calls(monkeypatch)
    args, table = args_and_table()
    assert_same(solve(numba.njit(fun), 1.0, args=args), expected)
    assert table["calls"] == expected.nfev


def test_a_list_in_args_is_shared_with_a_plain_function():
    def fun(t, y, rates):
        return rates[0]

    def switch(t, y, rates):
        rates[0] = -1.0
        return y

    event = with_reset(lambda t, y, rates: t - 0.5, switch)
    plain, jitted = (solve(f, 0.0, events=event, args=([1.0],)) for f in (fun, numba.njit(fun)))
    assert_same(jitted, plain)


@pytest.mark.filterwarnings("ignore::numba.NumbaPendingDeprecationWarning")
def test_changes_to_lists_and_sets_reach_the_caller_even_after_an_exception():
    @numba.njit
    def fun(t, y, times, nested):
        times.append(t)
        nested[1].add(int(t))
        if t > 2:
            raise ValueError("mine")
        return 1.0

    times, wholes = [-1.0], {-1}
    options = {"args": (times, (0.5, wholes)), "dt": 1, "method": "backward_euler"}
    result = solve_fde(fun, (0, 2), 0, 1, **options)
    assert (len(times), times[-1], max(wholes)) == (1 + result.nfev, 2, 2)
    with pytest.raises(ValueError, match="mine"):
        solve_fde(fun, (0, 5), 0, 1, **options)
    assert times[-1] == max(wholes) == 3


def test_a_keyword_only_default():
    def fun(t, y, *, rate=2.0):
        return -rate * y[0]

    assert_same(solve(numba.njit(fun), 1.0), solve(fun, 1.0))


def test_a_function_that_is_compiled_for_the_value_of_an_argument():
    fun = numba.njit(lambda t, y, n: float(numba.literally(n)))
    assert solve_fde(fun, (0, 1), 0, 1, dt=1, args=(3,)).y[0, -1] == 3


# Errors in the arguments


@pytest.mark.parametrize("alpha", [lambda t: 0.5, [0.5, lambda t: 0.5]])
def test_a_variable_order_is_refused(alpha):
    with pytest.raises(TypeError, match=r"alpha must .* variable orders are not supported"):
        solve_fde(decay, (0, 1), [1, 2], alpha)


def test_a_dict_in_args_is_refused_with_remedies_that_work():
    def fun(t, y, scale, rates):
        return -scale * rates["second"] * y

    rates, jitted = {"second": 2.0}, numba.njit(fun)
    remedies = "one by one, in a namedtuple or in a numba.typed.Dict, or remove @njit from fun"
    with pytest.raises(TypeError, match=rf"args\[1\] must .* fun is jitted.* dict .*{remedies}"):
        solve(jitted, args=(1.0, rates))
    expected = solve(fun, args=(1.0, rates))
    typed = numba.typed.Dict()
    typed["second"] = 2.0
    assert_same(solve(jitted, args=(1.0, typed)), expected)
    by_name = numba.njit(lambda t, y, rates: -rates.second * y)
    assert_same(solve(by_name, args=(Rates(1, 2.0),)), expected)
    assert_same(solve(numba.njit(lambda t, y, k: -k * y), args=tuple(rates.values())), expected)


@pytest.mark.parametrize(
    ("value", "remedy"),
    [([1, 2.5], "an array"), ([], "an array"), (decay, "add @njit"), (object(), "pass numbers")],
)
def test_other_args_that_numba_cannot_take_are_named(value, remedy):
    event = numba.njit(lambda t, y, value: 1.0)
    with pytest.raises(TypeError, match=rf"args\[0\] must .* events\[0\] is jitted.*{remedy}"):
        solve(lambda t, y, value: -y, events=event, args=(value,))


def test_a_linear_operator_is_refused_as_a_jacobian():
    operator = aslinearoperator(-np.eye(2))
    for jac in operator, lambda t, y: operator:
        with pytest.raises(TypeError, match=r"jac must .* LinearOperator.* A @ np\.eye\(2\)"):
            solve(decay, jac=jac)
    assert solve(decay, jac=operator @ np.eye(2)).success


# Exceptions from the user's functions


def told(error):
    return "\n".join([str(error), *getattr(error, "__notes__", ())])


def test_a_domain_error_names_the_trial_state_and_a_remedy_that_works():
    seen = []

    def fun(t, y):
        seen.append((t, y.tolist()))
        return -math.sqrt(y[0])

    with pytest.raises(ValueError, match=r"(?s)math domain error.*trial state.*np\.sqrt") as caught:
        solve_fde(fun, (0, 2), 1, 0.9)
    assert "t = {}, y = {}.".format(*seen[-1]) in str(caught.value)
    assert caught.traceback[-1].name == "fun"
    assert solve_fde(lambda t, y: -np.sqrt(y[0]), (0, 2), 1, 0.9).success


@pytest.mark.parametrize("role", ["fun", "jac", "events[0]", "events[0].reset", "history"])
def test_jitted_and_plain_functions_give_the_same_explanation(role):
    def failing(t, y=None):
        if t > 0.3 or t < 0 or role == "jac":
            raise ArithmeticError("mine")
        return -0.5 - t

    def message(function):
        options = {
            "fun": {"fun": function},
            "jac": {"jac": function},
            "events[0]": {"events": function},
            "events[0].reset": {"events": with_reset(lambda t, y: t - 0.5, function)},
            "history": {"fun": lambda t, y, lagged: -lagged[0], "delays": 1, "history": function},
        }
        with pytest.raises(ArithmeticError) as caught:
            solve(**{"fun": decay, "y0": 1.0, **options[role]})
        return str(caught.value)

    plain = message(failing)
    assert plain.startswith(f"mine\nThe solver called {role} at ")
    assert ("trial state" in plain) == (role != "history")
    assert ("return NaN" in plain) == (role in ("fun", "jac"))
    assert message(numba.njit(failing)) == plain


class OwnError(ValueError):
    pass


@pytest.mark.parametrize("error", [KeyError("key"), ValueError(1, 2), ValueError(), OwnError("a")])
def test_other_exceptions_keep_their_arguments_and_gain_a_note(error):
    def fun(t, y):
        raise error

    arguments = error.args
    with pytest.raises(type(error)) as caught:
        solve(fun, np.arange(1000) * 1j, dt=0.5)
    assert caught.value is error
    assert error.args == arguments
    assert "t = 0.0, y = [0j, 1j, 2j, ..., 997j, 998j, 999j]." in error.__notes__[0]


def test_a_jitted_division_by_zero_has_a_remedy_that_works():
    def fun(t, y):
        return min(1 / y[0], 1.0)

    with pytest.raises(ZeroDivisionError, match='error_model="numpy"'):
        solve(numba.njit(fun), 0.0, dt=0.5)
    assert solve(numba.njit(error_model="numpy")(fun), 0.0, dt=0.5).success


def test_an_interrupt_is_left_alone():
    def interrupted(t, y):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as interrupt:
        solve(interrupted)
    assert not told(interrupt.value)


def test_a_wrong_number_of_arguments_is_not_blamed_on_the_state():
    with pytest.raises(TypeError, match="positional") as caught:
        solve(lambda t: t)
    assert "trial state" not in told(caught.value)


@WRAPS
def test_a_wrong_shape_is_not_blamed_on_the_state(wrap):
    with pytest.raises(ValueError, match="shape") as wrong:
        solve(wrap(lambda t, y: y[:1]))
    assert "trial state" not in told(wrong.value)
