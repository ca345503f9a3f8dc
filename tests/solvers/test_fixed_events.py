"""Events and resets with a fixed step."""

import math

import numba
import numpy as np
import pytest
from equations import G, solved
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import assert_close, assert_within, run_python
from test_events import event, kicked_neurons, spike_times
from test_fixed_delays import AT_REST, METHODS, assert_order

from differint_fast import mittag_leffler, solve_fde

leaky = numba.njit(lambda t, y: 3 - y)
threshold = numba.njit(lambda t, y: y[0] - 1)
to_zero = numba.njit(lambda t, y: 0 * y)
each_method = pytest.mark.parametrize("method", METHODS)


def relaxation(t, alpha):
    return (t > 0) * mittag_leffler(-(np.maximum(t, 0) ** alpha), alpha)


def leaky_spike_times(alpha, count):
    """The leaky neuron is a sum of relaxations: one from the start, and one from each spike."""
    times = np.zeros(0)

    def above_threshold(t):
        return 2 - 3 * relaxation(t, alpha) - relaxation(t - times, alpha).sum()

    for _ in range(count):
        low = times.max(initial=0) + 1e-9
        high = next(t for t in low + 0.1 * np.arange(1, 99) if above_threshold(t) > 0)
        times = np.append(times, brentq(above_threshold, low, high, xtol=1e-14))
    return times


@each_method
@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("alpha", [0.5, 0.8, 1, 1.5])
def test_event_times_keep_the_order(alpha, count, method):
    exact = leaky_spike_times(alpha, count)[-1]
    spike = event(threshold, reset=to_zero, terminal=count)
    options = {"method": method, "events": spike, **AT_REST}
    assert_order(
        lambda dt: solve_fde(leaky, (0, 4), 0, alpha, dt=dt, **options).t[-1] - exact, method, alpha
    )


dose_at = event(numba.njit(lambda t, y: t - 0.7), reset=numba.njit(lambda t, y: y - 1))


@each_method
@pytest.mark.parametrize("alpha", [0.3, 0.5, 0.8, 1, 1.5, 2.5])
def test_a_reset_keeps_the_order(alpha, method):
    exact = 3 - 3 * relaxation(2, alpha) - relaxation(1.3, alpha)
    options = {"method": method, "events": dose_at, **AT_REST}
    assert_order(
        lambda dt: solve_fde(leaky, (0, 2), 0, alpha, dt=dt, **options).y[0, -1] - exact,
        method,
        alpha,
    )


@each_method
@pytest.mark.parametrize("t_eval", [None, np.linspace(0, 12, 13)])
@pytest.mark.parametrize("terminal", [False, True, 2])
def test_events_mean_what_they_do_in_solve_ivp(terminal, t_eval, method):
    events = [
        event(lambda t, y: y[0]),
        event(lambda t, y: y[0], direction=-1),
        event(lambda t, y: y[1] - 0.5, direction=2, terminal=terminal),
        event(lambda t, y: 1.0),
        event(lambda t, y: t - 5.1),
    ]
    arguments = {"events": events, "t_eval": t_eval}
    ours = solve_fde(
        lambda t, y: [y[1], -y[0]], (0, 12), [0, 1], 1, dt=0.01, method=method, **arguments
    )
    theirs = solve_ivp(lambda t, y: [y[1], -y[0]], (0, 12), [0, 1], rtol=1e-10, **arguments)
    allowed = 0.1 if "euler" in method else 1e-3
    assert (ours.status, ours.success) == (theirs.status, True)
    assert ours.t[-1] == pytest.approx(theirs.t[-1], abs=allowed)
    assert_within(ours.y[:, -1], theirs.y[:, -1], allowed)
    for k in range(len(events)):
        assert_within(ours.t_events[k], theirs.t_events[k], allowed)
        assert_within(ours.y_events[k], theirs.y_events[k].reshape(-1, 2), allowed)


@each_method
def test_plain_events_change_no_bit(method):
    options = {"dt": 0.01, "method": method}
    result = solve_fde(leaky, (1, 3), 0, 0.6, events=lambda t, y: math.sin(9 * y[0]), **options)
    without = solve_fde(leaky, (1, 3), 0, 0.6, **options)
    assert np.array_equal(result.t, without.t)
    assert np.array_equal(result.y, without.y)
    assert without.t_events is None
    assert solve_fde(leaky, (1, 3), 0, 0.6, events=[], **options).t_events == []


@each_method
def test_several_events_in_one_step(method):
    events = [
        event(lambda t, y: t - 8.9, terminal=True),
        event(lambda t, y: t - 9),
        event(lambda t, y: y[0] - 1, reset=lambda t, y: -0.5),
        event(lambda t, y: y[0] - 0.5, direction=1),
    ]
    result = solve_fde(lambda t, y: 2.0, (0, 10), 0.2, 1, dt=5, method=method, events=events)
    assert (result.status, result.t.tolist(), result.t_events[1].size) == (1, [0, 5, 8.9], 0)
    assert_close(result.t_events[2], spike_times(1, 12), 1e-12)
    assert_close(result.t_events[3], spike_times(1, 12) - 0.25, 1e-12)
    assert_within(result.y, [[0.2, -0.3, 0]], 1e-12)


@each_method
@pytest.mark.parametrize("start", [0.0, -2.0, 7.3])
@pytest.mark.parametrize("given_times", [False, True])
def test_doses_on_the_grid_from_the_first_instant(given_times, start, method):
    """The system is complex, with mixed orders. At a dose, the output is the state before it."""
    orders, elapsed = [0.6, 1.4, 2.5], np.linspace(0, 2.5, 6)
    result = solved(
        lambda t, y: -y,
        (start, start + 2.5),
        np.zeros(3, complex),
        orders,
        dt=0.005,
        method=method,
        events=event(lambda t, y: math.sin(math.pi * (t - start)), reset=lambda t, y: y + 1j),
        initial_derivatives=np.zeros((2, 3)),
        t_eval=start + elapsed if given_times else None,
    )
    assert result.t_events[0][0] == start
    assert_within(result.t_events[0], start + np.arange(3), 1e-12)
    states = result.y if given_times else result.y[:, ::100]
    exact = [1j * relaxation(elapsed[:, None] - np.arange(3), a).sum(1) for a in orders]
    assert_within(states, exact, 0.01 if "euler" in method else 5e-4)
    assert_within(result.y_events[0], states[:, ::2].T, 1e-12)


def test_a_terminal_event_at_either_end():
    for time, count in (0, 1), (0.3, 4), (1, 11):
        stop = event(lambda t, y, time: t - time, terminal=True)
        result = solve_fde(lambda t, y, _: -y, (0, 1), 1, 0.5, dt=0.1, events=stop, args=(time,))
        assert (result.status, result.t.size, result.t[-1]) == (1, count, time)


def test_a_reset_at_a_singular_start():
    dose = event(lambda t, y: t, reset=lambda t, y: y + 1)
    options = {"dt": 1e-3, "method": "backward_euler", "events": dose}
    result = solved(lambda t, y: t**-0.2, (0, 1), 0, 0.9, **options)
    assert result.y[0, -1] == pytest.approx(1 + G(0.8) / G(1.7), abs=0.01)


@pytest.mark.parametrize("size", [1, 150])
@pytest.mark.parametrize("is_given", [False, True])
def test_backward_euler_damps_a_stiff_reset(is_given, size):
    dose = event(lambda t, y: t - 0.503, reset=lambda t, y: y + 1)
    options = {"method": "backward_euler", "jac": -1e6 * np.eye(size) if is_given else None}
    result = solve_fde(
        lambda t, y: -1e6 * y, (0, 1), np.zeros(size), 0.7, dt=0.01, events=dose, **options
    )
    assert result.success
    assert_within(result.y[0], relaxation(1e6 ** (1 / 0.7) * (result.t - 0.503), 0.7), 1e-4)


@each_method
def test_an_event_that_a_reset_carries_across_zero_occurs_at_that_instant(method):
    options = {"dt": 0.01, "method": method}
    arguments = lambda t, v: 2 - v, (0, 10), [0, 0.05], 0.9
    first, second = solve_fde(*arguments, events=kicked_neurons(0.1), **options).t_events
    assert first.size == second.size > 10
    assert first[0] == second[0]
    assert "pile up" in solve_fde(*arguments, events=kicked_neurons(1.5), **options).message


def test_a_carried_event_can_be_terminal():
    dose = event(lambda t, y: t - 1, reset=lambda t, y: y + 3)
    overdose = event(lambda t, y: y[0] - 2, terminal=True)
    result = solve_fde(lambda t, y: 0 * y, (0, 3), 0, 0.5, dt=0.3, events=[dose, overdose])
    assert (result.status, result.t[-1], result.y[0, -1]) == (1, 1, 0)
    assert result.y_events[1].tolist() == [[3]]


@pytest.mark.parametrize("method", ["pece", "backward_euler", "trapezoidal"])
@pytest.mark.parametrize("direction", [0, -1])
@pytest.mark.parametrize("bounce", [0.1, 0.5])
def test_bounces_that_pile_up(bounce, direction, method):
    floor = event(lambda t, y: y[0], direction=direction, reset=lambda t, y: [y[0], -bounce * y[1]])
    options = {"dt": 0.0013, "method": method, "events": floor}
    result = solve_fde(lambda t, y: [y[1], -2.0], (0, 30), [1, 0], 1, **options)
    assert "pile up" in result.message
    assert result.y[0].min() > -1e-12
    assert result.t[-1] == pytest.approx((1 + bounce) / (1 - bounce), abs=0.05)


def test_a_relay_passes_through_its_event():
    """y'' = -sign(y), where the reset switches the sign."""
    relay = event(lambda t, y: y[0], reset=lambda t, y: [y[0], -y[1]])
    options = {"dt": 0.01, "events": relay, "initial_derivatives": [[0, 0]]}
    result = solve_fde(lambda t, y: [y[1], 0], (0, 10), [0.5, -1], [2, 1], **options)
    assert_within(result.t_events[0], [1, 3, 5, 7, 9], 1e-3)


@pytest.mark.parametrize("gap", [1e-16, 1e-13, 1e-10, 1e-7])
def test_a_reset_that_does_not_clear_its_event(gap):
    spike = event(lambda t, y: y[0] - 1, reset=lambda t, y: 1 - gap)
    result = solve_fde(lambda t, y: 2.0, (0, 5), 0.2, 0.6, dt=0.01, events=spike)
    assert "pile up" in result.message
    assert result.t[-1] == pytest.approx(spike_times(0.6, 1)[0], abs=0.01)


@pytest.mark.parametrize("function", [lambda t, y: y[0] < 0.6, lambda t, y: max(0, 0.6 - y[0])])
def test_a_function_that_stays_at_zero_occurs_where_it_gets_there(function):
    result = solve_fde(lambda t, y: 1.0, (0, 1), 0, 1, dt=0.25, events=function)
    assert_close(result.t_events[0], [0.6], 1e-12)


@each_method
def test_values_that_are_not_finite(method):
    options = {"dt": 0.03, "method": method}
    for bad in event(lambda t, y: np.nan), event(lambda t, y: t - 0.5, reset=lambda t, y: np.inf):
        result = solve_fde(lambda t, y: -y, (0, 1), 1, 0.5, events=bad, **options)
        assert (result.status, np.isfinite(result.y).all()) == (-1, True)
        assert "event function or a reset" in result.message
    flip = event(lambda t, y: t - 0.51, reset=lambda t, y: -y)
    result = solve_fde(lambda t, y: np.sqrt(y), (0, 1), 1, 0.5, events=flip, **options)
    assert (result.status, np.isfinite(result.y).all()) == (-1, True)
    assert "not finite" in result.message


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_random_fun_with_delays_and_resets(method):
    rng = np.random.default_rng(0)
    events = [
        event(lambda t, y: y[0] - 1, reset=lambda t, y: [-0.5, y[1]]),
        event(lambda t, y: y[0] - 0.5, reset=lambda t, y: [y[0], y[1] + 1]),
    ]
    result = solve_fde(
        lambda t, y, lagged: [2 + (1 + lagged[0, 0] ** 2) * rng.standard_normal(), 0],
        (0, 4),
        [0.2, 0],
        1,
        dt=1e-3,
        method=method,
        delays=0.3,
        events=events,
    )
    assert result.success
    assert result.y[0].max() <= 1
    assert result.y[1, -1] == result.t_events[1].size
    assert_within(result.t_events[0], spike_times(1, 5), 0.15)


@each_method
def test_sliding(method):
    """The reference has a steep tanh for the sign. The dose ends the sliding for a while."""
    dose = event(lambda t, y: t - 3.0005, reset=lambda t, y: y + 1)
    options = {"events": [dose, lambda t, y: y[0]], "t_eval": np.linspace(0, 6, 25)}
    result = solve_fde(
        lambda t, y: 0.5 * math.sin(t) - np.sign(y),
        (0, 6),
        1,
        0.9,
        dt=1e-3,
        method=method,
        **options,
    )
    if method in METHODS[2:]:
        assert not result.success
        assert "method='pece'" in result.message
        return
    options["events"] = dose
    smooth = solve_fde(lambda t, y: 0.5 * math.sin(t) - np.tanh(1e5 * y), (0, 6), 1, 0.9, **options)
    assert_within(result.y, smooth.y, 3 * 1e-3**0.9)


def test_a_solve_without_delays_or_events_loads_none_of_their_code(tmp_path):
    code = """
        from differint_fast import solve_fde
        from differint_fast._runtime.compiler.jit import DECLARED

        for method in "pece", "trapezoidal":
            solve_fde(lambda t, y: -y, (0, 1), 1, 0.5, dt=0.1, method=method)
        print(*{each.function.__module__ for each in DECLARED if each._dispatcher is not None})
    """
    used = {name.rpartition(".")[2] for name in run_python(code, tmp_path).split()}
    assert "implicit" in used
    assert not used & {"past", "splits", "scan", "rebounds", "events", "resets", "pieces"}


@pytest.mark.parametrize("method", ["pece", "backward_euler", "trapezoidal"])
def test_a_first_bounce_that_is_shorter_than_a_step(method):
    floor = event(lambda t, y: y[0], reset=lambda t, y: [y[0], -1e-4 * y[1]])
    options = {"dt": 0.013, "method": method, "events": floor}
    result = solve_fde(lambda t, y: [y[1], -2.0], (0, 30), [1, 0], 1, **options)
    assert "pile up" in result.message
    assert result.t[-1] == pytest.approx(1, abs=0.03)


def test_noise_is_not_taken_for_a_bounce():
    rng = np.random.default_rng(0)
    counter = event(lambda t, y: y[0], reset=lambda t, y: [y[0], y[1] + 1])
    result = solve_fde(
        lambda t, y: [rng.standard_normal() - 20 * y[0], 0],
        (0, 3),
        [1, 0],
        1,
        dt=0.01,
        events=counter,
    )
    assert result.success
    assert result.y[1, -1] == result.t_events[0].size > 10
