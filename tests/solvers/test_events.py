"""Events and resets."""

import math

import numba
import numpy as np
import pytest
from equations import G, excess, solved
from scipy.integrate import solve_ivp
from support import assert_close, assert_within

from differint_fast import mittag_leffler, solve_fde


def event(function, **attributes):
    vars(function).update(attributes)
    return function


def spike_times(alpha, count, current=2.0, start=0.2, peak=1.0, rest=-0.5):
    return (G(1 + alpha) * (peak - start + np.arange(count) * (peak - rest)) / current) ** (
        1 / alpha
    )


@pytest.mark.parametrize("rtol", [1e-3, 1e-7, 1e-12])
@pytest.mark.parametrize("alpha", [0.3, 0.7, 1, 1.6])
def test_resets_keep_the_memory(alpha, rtol):
    spike = event(lambda t, y, current: y[0] - 1, direction=1, reset=lambda t, y, current: -0.5)
    expected = spike_times(alpha, 12)
    end, options = 1.02 * expected[-1], {"rtol": rtol, "atol": rtol, "initial_derivatives": [0]}
    result = solve_fde(
        lambda t, y, current: current,
        (0, end),
        0.2,
        alpha,
        events=spike,
        args=(2.0,),
        dense_output=True,
        **options,
    )
    assert result.status == 0
    assert_within(result.t_events[0], expected, 10 * rtol * expected)
    assert_within(result.y_events[0], np.ones((12, 1)), 20 * rtol)
    assert (np.diff(result.t) > 0).all()
    for t, y in (
        (result.t, result.y),
        (np.linspace(0, end, 99), result.sol(np.linspace(0, end, 99))),
    ):
        exact = 0.2 + 2 * t**alpha / G(1 + alpha) - 1.5 * result.t_events[0].searchsorted(t)
        assert excess(y, exact, rtol, rtol) < 10


def test_a_leaky_neuron_is_a_sum_of_relaxations():
    from differint_fast import mittag_leffler

    spike = event(lambda t, y: y[0] - 1, reset=lambda t, y: 0 * y)
    result = solved(lambda t, y: 3 - y, (0, 4), 0, 0.6, events=spike, rtol=1e-10, atol=1e-10)
    exact = 3 - 3 * mittag_leffler(-(result.t**0.6), 0.6)
    for time in result.t_events[0]:
        exact -= (result.t > time) * mittag_leffler(-(np.maximum(result.t - time, 0) ** 0.6), 0.6)
    assert result.t_events[0].size == 5
    assert excess(result.y, exact, 1e-10, 1e-10) < 10


def test_jitted_events_and_resets_stay_compiled(monkeypatch):
    monkeypatch.setattr("differint_fast.solvers._model.system.System.value_of", None)
    reset = numba.njit(lambda t, y, current: np.array([-0.5]))
    spike = event(numba.njit(lambda t, y, current: y[0] - 1), reset=reset, terminal=400)
    result = solve_fde(
        numba.njit(lambda t, y, current: current), (0, 1e5), 0.2, 0.9, events=spike, args=(2.0,)
    )
    assert (result.status, result.t[-1]) == (1, result.t_events[0][-1])
    assert_within(result.t_events[0], spike_times(0.9, 400), 1e-5 * spike_times(0.9, 400))


@pytest.mark.parametrize("t_eval", [None, np.linspace(0, 30, 31)])
@pytest.mark.parametrize("terminal", [False, True, 3])
def test_events_mean_what_they_do_in_solve_ivp(terminal, t_eval):
    events = [
        event(lambda t, y: y[0]),
        event(lambda t, y: y[0], direction=-1),
        event(lambda t, y: y[1] - 0.5, direction=2, terminal=terminal),
        event(lambda t, y: 1.0),
        event(lambda t, y: t - 5.23),
    ]
    arguments = {"events": events, "rtol": 1e-11, "atol": 1e-11, "t_eval": t_eval}
    ours = solve_fde(lambda t, y: [y[1], -y[0]], (0, 30), [0, 1], 1, **arguments)
    theirs = solve_ivp(lambda t, y: [y[1], -y[0]], (0, 30), [0, 1], "DOP853", **arguments)
    assert (ours.status, ours.success) == (theirs.status, True)
    assert ours.t[-1] == pytest.approx(theirs.t[-1], abs=1e-9)
    for k in range(len(events)):
        assert_within(ours.t_events[k], theirs.t_events[k], 1e-9)
        assert_within(ours.y_events[k], theirs.y_events[k].reshape(-1, 2), 1e-9)


def test_a_timed_dose_and_twin_neurons():
    dose = event(lambda t, y: math.sin(math.pi * (t + 0.5)), reset=lambda t, y: y + 1)
    result = solved(lambda t, y: 0 * y, (0, 4), 0, 0.5, events=dose, max_step=0.5)
    assert_close(result.t_events[0], [0.5, 1.5, 2.5, 3.5])
    assert result.y[0, -1] == 4
    twins = [
        event(
            lambda t, y, i=i: y[i] - 1, reset=lambda t, y, i=i: np.where(np.arange(2) == i, -0.5, y)
        )
        for i in range(2)
    ]
    result = solved(
        lambda t, y: [2.0, 2.0], (0, 1.01 * spike_times(0.7, 9)[-1]), [0.2, 0.2], 0.7, events=twins
    )
    for times in result.t_events:
        assert_close(times, spike_times(0.7, 9), 1e-5)


@pytest.mark.parametrize("rtol", [1e-3, 1e-10])
@pytest.mark.parametrize("direction", [0, -1])
@pytest.mark.parametrize("bounce", [0.1, 0.5, 0.9])
def test_bounces_that_pile_up(bounce, direction, rtol):
    floor = event(lambda t, y: y[0], direction=direction, reset=lambda t, y: [y[0], -bounce * y[1]])
    result = solve_fde(lambda t, y: [y[1], -2.0], (0, 30), [1, 0], 1, events=floor, rtol=rtol)
    assert not result.success
    assert "pile up" in result.message
    assert result.t[-1] == pytest.approx((1 + bounce) / (1 - bounce), abs=1e-3)


@pytest.mark.parametrize("gap", [0, 1e-16, 1e-13, 1e-10])
@pytest.mark.parametrize("alpha", [0.6, 1])
def test_a_reset_that_does_not_clear_its_event(alpha, gap):
    spike = event(lambda t, y: y[0] - 1, reset=lambda t, y: 1 - gap)
    result = solve_fde(lambda t, y: 2.0, (0, 5), 0.2, alpha, events=spike)
    assert result.t_events[0][0] == pytest.approx(spike_times(alpha, 1)[0], rel=1e-5)
    if result.y_events[0][0, 0] == 1 - gap:  # it landed there to the bit, so the reset did nothing
        assert (result.success, result.t_events[0].size) == (True, 1)
    else:
        assert "pile up" in result.message
        assert result.t[-1] == pytest.approx(spike_times(alpha, 1)[0], rel=1e-5)


def test_bad_events():
    for bad in event(lambda t, y: np.nan), event(lambda t, y: t - 0.5, reset=lambda t, y: np.inf):
        result = solve_fde(lambda t, y: -y, (0, 1), 1, 0.5, events=bad)
        assert (result.status, np.isfinite(result.y).all()) == (-1, True)
        assert "event function or a reset" in result.message
    for attributes in (
        {"terminal": -1},
        {"direction": "up"},
        {"reset": 0},
        {"reset": lambda t, y: [1, 2]},
    ):
        with pytest.raises(
            (TypeError, ValueError), match=rf"events\[0\]\.{next(iter(attributes))} must"
        ):
            solve_fde(
                lambda t, y: -y, (0, 1), 1, 0.5, events=event(lambda t, y: t - 0.5, **attributes)
            )


@pytest.mark.parametrize("start", [0.0, -2.0, 7.3])
@pytest.mark.parametrize("alpha", [0.11, 0.6, 1, 1.4])
@pytest.mark.parametrize("rtol", [1e-4, 2e-8, 1e-10])
def test_periodic_doses_from_the_first_instant(alpha, start, rtol):
    dose = event(lambda t, y: math.sin(math.pi * (t - start)), reset=lambda t, y: y + 1)
    times = np.array([0.5, 1.5, 2.5])
    options = {"t_eval": start + times, "rtol": rtol, "atol": rtol, "initial_derivatives": [0]}
    result = solved(lambda t, y: -y, (start, start + 2.5), 1, alpha, events=dose, **options)
    assert result.t_events[0][0] == start
    assert_within(result.t_events[0], start + np.arange(3), 1e-12)
    responses = mittag_leffler(-(times**alpha), alpha)
    assert excess(result.y, [responses + responses.cumsum()], rtol, rtol) < 10


@pytest.mark.parametrize("function", [lambda t, y: y[0] < 0.6, lambda t, y: max(0, 0.6 - y[0])])
def test_a_function_that_stays_at_zero_occurs_where_it_gets_there(function):
    result = solve_fde(lambda t, y: 1.0, (0, 1), 0, 0.5, events=function, rtol=1e-10, atol=1e-12)
    assert_close(result.t_events[0], [(0.6 * G(1.5)) ** 2], 1e-9)


def test_an_empty_list_of_events_gives_empty_lists():
    result = solve_fde(lambda t, y: -y, (0, 1), 1, 0.5, events=[])
    assert (result.t_events, result.y_events) == ([], [])


def test_a_reset_that_returns_nothing():
    with pytest.raises(TypeError, match=r"events\[0\].reset.*is a return missing"):
        solve_fde(lambda t, y: -y, (0, 2), 1, 1, events=event(lambda t, y: t - 1, reset=print))


def kicked_neurons(kick):
    def neuron(i):
        def reset(t, v):
            return np.where(np.arange(2) == i, 0, v + kick)

        return event(lambda t, v: v[i] - 1, direction=1, reset=reset)

    return [neuron(0), neuron(1)]


def test_an_event_that_a_reset_carries_across_zero_occurs_at_that_instant():
    """Each voltage is a sum of relaxations, one for each jump that the result reports."""
    options = {"events": kicked_neurons(0.1), "rtol": 1e-9, "atol": 1e-9}
    result = solve_fde(lambda t, v: 2 - v, (0, 20), [0, 0.05], 0.9, **options)
    first, second = result.t_events
    assert result.success
    assert first.size == second.size > 20
    assert first[0] == second[0]
    assert result.y.max() < 1 + 1e-7
    for i, start in enumerate([0, 0.05]):
        times = np.concatenate(([0], result.t_events[i], result.t_events[1 - i]))
        jumps = np.concatenate(([start - 2], -result.y_events[i][:, i], np.full(first.size, 0.1)))
        since = result.t[1:, None] - times
        exact = 2 + ((since > 0) * mittag_leffler(-(np.maximum(since, 0) ** 0.9), 0.9)) @ jumps
        assert excess(result.y[i : i + 1, 1:], exact, 1e-9, 1e-9) < 10


@pytest.mark.parametrize(("direction", "expected"), [(0, [1, 2]), (1, [1]), (-1, [2])])
def test_a_carried_event_follows_its_direction(direction, expected):
    doses = [
        event(lambda t, y: t - 1, reset=lambda t, y: y + 3),
        event(lambda t, y: t - 2, reset=lambda t, y: y - 3),
        event(lambda t, y: y[0] - 1, direction=direction),
    ]
    result = solve_fde(lambda t, y: 0 * y, (0, 3), 0, 0.5, events=doses)
    assert result.t_events[2].tolist() == expected


def test_a_carried_event_can_be_terminal():
    dose = event(lambda t, y: t - 1, reset=lambda t, y: y + 3)
    overdose = event(lambda t, y: y[0] - 2, terminal=True)
    result = solve_fde(lambda t, y: 0 * y, (0, 3), 0, 0.5, events=[dose, overdose])
    assert (result.status, result.t[-1], result.y_events[1].tolist()) == (1, 1, [[3]])


def test_resets_that_set_each_other_off_for_ever():
    result = solve_fde(lambda t, v: 2 - v, (0, 20), [0, 0.05], 0.9, events=kicked_neurons(1.5))
    assert "pile up" in result.message


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("alpha", [0.5, 0.6, 0.8])
def test_the_exponential_neuron_reaches_its_threshold(alpha, terminal):
    """From -20 mV to 0 takes less than 1e-6 ms, so the lower threshold gives the same time."""

    def solve(threshold, **attributes):
        def fun(t, v):
            return (500 - 10 * (v + 70) + 20 * np.exp((v + 50) / 2)) / 200

        spike = event(lambda t, v: v[0] - threshold, **attributes)
        return solve_fde(fun, (0, 200), -70, alpha, events=spike, rtol=1e-9, dense_output=True)

    result = solve(0, terminal=terminal, reset=lambda t, v: -58)
    (first,) = solve(-20, terminal=True).t_events[0]
    assert result.success
    assert result.t_events[0][0] == pytest.approx(first, abs=2e-6)
    assert alpha != 0.6 or first == pytest.approx(66.3014925, abs=1e-6)
    assert abs(result.y_events[0]).max() < 1e-6
    assert abs(result.y.max()) < 1e-6
    assert abs(result.sol(result.t[-1])) < 200


def test_a_reset_to_zero_is_exact_at_order_one():
    cull = event(lambda t, y: t - 3.3, reset=lambda t, y: 0 * y)
    result = solve_fde(lambda t, y: y * (1 - y), (0, 100), 0.1, 1, events=cull)
    assert not result.y[0, result.t > 3.3].any()


each_kind_of_step = pytest.mark.parametrize("dt", [None, 0.3])


@each_kind_of_step
@pytest.mark.parametrize("alpha", [0.8, 1])
@pytest.mark.parametrize(("threshold", "jump"), [(0.5, 1e6), (1e-9, 1.0), (1e6, 1e30)])
def test_a_jump_of_any_size_carries_an_event(threshold, jump, alpha, dt):
    dose = event(lambda t, y: t - 1, reset=lambda t, y: y + jump)
    overdose = event(lambda t, y: y[0] - threshold, terminal=True)
    result = solve_fde(lambda t, y: -y, (0, 3), 0, alpha, events=[dose, overdose], dt=dt)
    assert (result.status, result.t_events[1].tolist()) == (1, [1])


@pytest.mark.parametrize("dt", [None, 0.01])
@pytest.mark.parametrize("alpha", [0.6, 1])
@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_a_second_event_at_the_threshold_of_a_reset_occurs_once_each_time(scale, alpha, dt):
    spike = event(lambda t, y: y[0] - scale, reset=lambda t, y: 0 * y)
    events = [spike, lambda t, y: y[0] / scale - 1]
    options = {"dt": dt} if dt else {"atol": 1e-9 * scale}
    result = solve_fde(lambda t, y: 3 * scale - y, (0, 9), 0, alpha, events=events, **options)
    assert result.t_events[0].size > 5
    assert_close(result.t_events[1], result.t_events[0], 1e-5)


def test_two_doses_within_one_step():
    dose = event(lambda t, y: (t - 50) * (t - 54), reset=lambda t, y: y + 1)
    result = solve_fde(lambda t, y: -y, (0, 100), 0, 0.8, events=dose, rtol=1e-9, atol=1e-12)
    assert result.t_events[0].tolist() == [50, 54]
    assert_close(result.y[0, -1], mittag_leffler(-(np.array([50, 46]) ** 0.8), 0.8).sum(), 1e-8)


@pytest.mark.parametrize("steps", [None, 3])
@pytest.mark.parametrize("has_reset", [False, True])
@pytest.mark.parametrize(("alpha", "start", "span", "size"), [(0.4, 0, 1e-6, 1), (1, -70, 1e4, 20)])
@pytest.mark.parametrize("share", [1 / 250, 1e-6])
def test_a_brief_sign_is_never_missed(share, alpha, start, span, size, has_reset, steps):
    """The sign lasts 1/250 of the span, or else covers a time of `t_eval`."""
    for middle in start + span * np.random.default_rng(0).uniform(0.01, 0.99, 8):
        zeros = middle + span * share * np.array([-0.5, 0.5])
        brief = event(
            lambda t, y, first, second: (t - first) * (t - second),
            reset=(lambda t, y, *_: y + 1) if has_reset else None,
        )
        options = {"dt": steps and span / steps, "t_eval": [middle] if share < 1e-3 else None}
        arguments = lambda t, y, *_: 0 * y, (start, start + span), np.zeros(size), alpha
        result = solve_fde(*arguments, events=brief, args=tuple(zeros), **options)
        assert_within(result.t_events[0], zeros, 1e-14 * span)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-10])
@pytest.mark.parametrize("bounce", [1e-3, 0.3, 0.8, 0.95])
@pytest.mark.parametrize(
    ("height", "level", "speed"), [(1, 0, 0), (1e-4, 0, 0), (1e5, 0, 0), (1, 100, 0), (1, 0, 0.7)]
)
def test_a_ball_never_falls_through_its_floor(height, level, speed, bounce, rtol):
    """The floor starts at `level`, and rises at this speed."""
    floor = event(
        lambda t, y: y[0] - level - speed * t,
        reset=lambda t, y: [y[0], speed - bounce * (y[1] - speed)],
    )
    rest = math.sqrt(2 * height / 9.8) * (1 + bounce) / (1 - bounce)
    arguments = lambda t, y: [y[1], -9.8], (0, 2.5 * rest), [level + height, speed], 1
    result = solve_fde(*arguments, events=floor, rtol=rtol)
    assert "pile up" in result.message
    assert result.t[-1] == pytest.approx(rest, rel=1e-5)


@pytest.mark.parametrize("dt", [None, 1e-3])
def test_doses_that_come_ever_faster_do_not_pile_up(dt):
    dose = event(lambda t, y: math.cos(math.pi * t**8), reset=lambda t, y: y + 1)
    result = solve_fde(lambda t, y: 0 * y, (0, 40 ** (1 / 8)), 0, 0.7, events=dose, dt=dt)
    assert result.success
    assert_close(result.t_events[0], (np.arange(40) + 0.5) ** (1 / 8), 1e-12)


@pytest.mark.parametrize("dt", [None, 1e-3])
@pytest.mark.parametrize("wrap", [lambda function: function, numba.njit], ids=["plain", "jitted"])
@pytest.mark.parametrize(("direction", "thirds"), [(0, [1, 5, 7]), (1, [1, 7]), (-1, [5])])
def test_a_boolean_event_occurs_at_each_change(direction, thirds, wrap, dt):
    for is_low in lambda t, y: y[0] < 0.5, lambda t, y: y[:1] < 0.5:
        low = event(wrap(is_low), direction=direction)
        result = solve_fde(lambda t, y: [y[1], -y[0]], (0, 8), [1, 0], 1, events=low, dt=dt)
        assert_within(result.t_events[0], np.pi / 3 * np.array(thirds), 1e-5)


@pytest.mark.parametrize("dt", [None, 1e-3])
@pytest.mark.parametrize("alpha", [0.7, 1])
def test_a_boolean_event_with_a_reset(alpha, dt):
    expected = spike_times(alpha, 12)
    spike = event(lambda t, y: y[0] > 1, reset=lambda t, y: -0.5)
    result = solve_fde(lambda t, y: 2.0, (0, 1.02 * expected[-1]), 0.2, alpha, events=spike, dt=dt)
    assert_close(result.t_events[0], expected, 1e-5)
    counter = event(lambda t, y: y[0] < 0.5, reset=lambda t, y: np.add(y, [0, 0, 1]))
    result = solve_fde(lambda t, y: [y[1], -y[0], 0], (0, 60), [1, 0, 0], 1, events=counter, dt=dt)
    assert result.y[2, -1] == 19


@pytest.mark.parametrize("rtol", [1e-3, 1e-8])
def test_two_bodies_in_motion_bounce_until_they_stick(rtol):
    """The gap between the bodies is that of a dropped ball, with the rounding of both positions."""
    contact = event(
        lambda t, y: y[0] - y[1], reset=lambda t, y: [y[0], y[1], y[3] - 0.8 * (y[2] - y[3]), y[3]]
    )
    arguments = lambda t, y: [y[2], y[3], -9.8, 0], (0, 10), [51, 50, 3, 3], 1
    result = solve_fde(*arguments, events=contact, rtol=rtol)
    assert "pile up" in result.message
    assert result.t[-1] == pytest.approx(9 * math.sqrt(2 / 9.8), rel=1e-5)


def test_a_floor_that_moves_at_a_late_time():
    """The rounding of t is far coarser than that of the state."""
    floor = event(
        lambda t, y: y[0] - 0.7 * (t - 1e4), reset=lambda t, y: [y[0], 0.7 - 0.8 * (y[1] - 0.7)]
    )
    result = solve_fde(lambda t, y: [y[1], -9.8], (1e4, 1e4 + 10), [1, 0.7], 1, events=floor)
    assert "pile up" in result.message
    assert result.t[-1] == pytest.approx(1e4 + 9 * math.sqrt(2 / 9.8), abs=1e-3)


@pytest.mark.parametrize("dt", [None, 1e-3])
def test_a_ball_may_break_through_its_floor(dt):
    floor = event(
        lambda t, y: y[0], reset=lambda t, y: [y[0], 0.5 * y[1] if t > 2.2 else -0.5 * y[1]]
    )
    result = solve_fde(lambda t, y: [y[1], -2.0], (0, 4), [1, 0], 1, events=floor, dt=dt)
    assert result.success
    assert_close(result.t_events[0], [1, 2, 2.5], 1e-5)


@each_kind_of_step
def test_a_function_that_jumps_to_zero_can_reset_again(dt):
    dose = event(lambda t, y: 3.0 * (t % 2 < 1), reset=lambda t, y: y + 1)
    result = solve_fde(lambda t, y: 0 * y, (0, 5.5), 0, 0.5, events=dose, dt=dt)
    assert_close(result.t_events[0], [1, 3, 5], 1e-14)


def test_an_exact_zero_is_confirmed_in_a_few_calls():
    times = []
    timer = event(lambda t, y: times.append(t) or t - 0.3125, terminal=True)
    result = solve_fde(lambda t, y: -y, (0, 1), 1, 0.5, events=timer, dt=2.0**-9)
    assert result.t[-1] == 0.3125
    assert len(times) < 160 + 20
