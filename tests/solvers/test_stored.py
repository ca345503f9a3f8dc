"""A damaged pickle gives an error, and every sound one opens."""

import pickle

import numpy as np
import pytest
from support import DATA

from differint_fast import solve_ensemble, solve_fde
from differint_fast.solvers._solution import FdeSolution


def decay(t, y, *lagged):
    return -y


def restored(kind, state):
    made = kind.__new__(kind)
    made.__setstate__(state)
    return made


@pytest.fixture(params=[1, 2])
def state(request):
    state = solve_fde(decay, (0, 1), [1, 2, 3], 0.5, dense_output=True).sol.__getstate__()
    if request.param == 1:
        del state["kinks"]
    return {**state, "version": request.param}


def floats(*values):
    return np.array(values, "<f8").tobytes()


def test_sizes_that_agree_with_each_other_but_not_with_the_kernel(state):
    for factor in 0, 2, 500:
        larger = {**state, "stages": factor * state["stages"], "terms": factor * state["terms"]}
        with pytest.raises(ValueError, match="damaged: stages must be from 1 to 12"):
            restored(FdeSolution, larger)


def test_each_field_missing_cut_short_too_long_or_of_another_type(state):
    restored(FdeSolution, state)
    for name, value in state.items():
        wrong = [None, "text", [1.0]]
        if isinstance(value, bytes):
            wrong += [b"", value[:-8], value[:-1], value + bytes(8), 2 * value]
        states = [{**state, name: other} for other in wrong]
        states.append({key: kept for key, kept in state.items() if key != name})
        for damaged in states:
            with pytest.raises(ValueError, match=r"damaged|format version"):
                restored(FdeSolution, damaged)


@pytest.mark.parametrize(
    "change",
    [
        {"stages": -1},
        {"t_min": -1.0},
        {"t_max": -1.0},
        {"t_max": np.nan},
        {"is_complex": True},
        {"orders": floats(0.5, np.nan, 0.5)},
        {"orders": floats(0.5, 1e300, 0.5)},
        dict.fromkeys(["initial", "orders", "lefts", "bends", "kinks", "terms"], b""),
        dict.fromkeys(
            ["starts", "start_lows", "sizes", "sinces", "lefts", "bends", "kinks", "terms"], b""
        ),
    ],
)
def test_impossible_values(state, change):
    with pytest.raises(ValueError, match="stored solution is damaged"):
        restored(FdeSolution, {**state, **change})


@pytest.mark.parametrize("name", ["starts", "sizes"])
@pytest.mark.parametrize("value", [np.nan, np.inf, -1.0])
def test_impossible_times(state, name, value):
    with pytest.raises(ValueError, match="damaged"):
        restored(FdeSolution, {**state, name: state[name][:-8] + floats(value)})


def event(function, **attributes):
    vars(function).update(attributes)
    return function


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("start", [0, -3.3, 1e9 + 0.1])
@pytest.mark.parametrize(
    "case",
    [
        {"fun": lambda t, y: y * np.nan},
        {"fun": lambda t, y: 5 * y * y},
        {"fun": lambda t, y: 1 - 3 * np.sign(y)},
        {"fun": lambda t, y: (np.sin(9 * t) > 0) - y, "alpha": 0.1},
        {"y0": [1j, 2], "alpha": [2, 1.5], "initial_derivatives": [[0, 1]], "rtol": 1e-11},
        {"delays": 0.3},
        {"events": event(lambda t, y: y[0] - 1 + 1e-13, terminal=True)},
        {"events": event(lambda t, y: y[0] - 0.7, reset=lambda t, y: y + 0.3)},
    ],
)
def test_every_kind_of_ending_opens(case, start):
    case = {"fun": decay, "y0": [1.0], "alpha": 0.6, **case}
    sol = solve_fde(t_span=(start, start + 1), dense_output=True, **case).sol
    t = np.linspace(sol.t_min, sol.t_max, 50)
    assert np.array_equal(pickle.loads(pickle.dumps(sol))(t), sol(t))


def test_results_that_lack_a_field():
    single = solve_fde(decay, (0, 1), 1, 1, dt=0.5)
    many = solve_ensemble(decay, (0, 1), [[1], [2]], 1, dt=0.5, t_eval=[1])
    for result in single, many:
        for name in "t", "y", "success", "nfev":
            state = {key: value for key, value in vars(result).items() if key != name}
            with pytest.raises(ValueError, match=f"damaged: it lacks {name}$"):
                restored(type(result), state)
        with pytest.raises(ValueError, match="damaged: its state must be a dict"):
            restored(type(result), [1])


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_file_whose_number_of_stages_has_changed(version):
    stored = (DATA / f"solution_v{version}.pickle").read_bytes()
    place = stored.index(b"K", stored.index(b"stages")) + 1  # the opcode of a one-byte integer
    with pytest.raises(ValueError, match="stored solution is damaged"):
        pickle.loads(stored[:place] + b"\xff" + stored[place + 1 :])
