"""Switches: surfaces in the state across which `fun` jumps. They are probed at a fixed time."""

import math
from typing import NamedTuple

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.compiler.signatures import Buffer, Floats, Matrix
from ...._runtime.data.arrays import copy_into
from ..._model.system import evaluate
from ..collocation.stages import Newton, set_point
from ..radau import alpha_of
from ..step import time_for_fun
from ..tolerance import TINY
from .probes import NEAR_LEFT, probe, scaled_distance

# The bisection for a jump in the state.
_EULER_STEPS = 2  # how far ahead to look
_LASTING_SHARE = 0.7  # a halving leaves more than this of a jump, and half of a smooth change
_FEW_ROUNDINGS = 2e-15  # relative to the state; the bisection stops there
_HARMLESS_JUMP = (
    0.003  # a scaled effect on the longest step within Newton's tolerance, as rounding has
)
_STATE_HALVINGS, _LASTING_HALVINGS = 24, 8  # in all, and at the end with the change lasting

# A move across a switch is this share of the state, within these shares of its scale.
_STATE_ROUNDING, _NEGLIGIBLE_MOVE, _MOST_MOVE = 1e-14, 1e-6, 0.1
_MOST_CHANGE_BEYOND = 0.1  # of the jump, over a second such move


class Switch(NamedTuple):
    equation: int
    jump: float  # of `fun` in that equation, over its scale


@inline
def _largest_change(before: Floats, after: Floats, scale: Floats) -> Switch:
    largest = Switch(0, 0.0)
    for i in range(scale.size):
        if abs(after[i] - before[i]) > largest.jump * scale[i]:
            largest = Switch(i, abs(after[i] - before[i]) / scale[i])
    return largest


@routine
def _probe_ahead(newton: Newton, direction: Buffer, distance: float, out: Buffer) -> None:
    """Evaluate `fun` at the left time, and at the left state plus distance * direction."""
    system, step = newton.system, newton.step
    set_point(newton, 0, NEAR_LEFT)
    for i in range(out.size):
        system.states[0, i] = step.left_state[i] + distance * direction[i]
    evaluate(system, 1)
    copy_into(out, system.values[0])


@inline
def _is_lost_in_rounding(newton: Newton, direction: Floats, distance: float) -> bool:
    state = newton.step.left_state
    largest_move = largest_state = 0.0
    for i in range(state.size):
        if direction[i] != 0:
            largest_move = max(largest_move, abs(distance * direction[i]) / newton.step.scale[i])
            largest_state = max(largest_state, abs(state[i]) / newton.step.scale[i])
    return largest_move < _FEW_ROUNDINGS * largest_state


@routine
def jump_in_state(newton: Newton, probes: Matrix, least_reach: float) -> Switch:
    """Look for a jump of `fun` just ahead of the left state. The bisection is as in `find_jump`.

    The search covers a few Euler steps, or `least_reach` times the scale if that is further.
    """
    scale = newton.step.scale
    at_low, at_middle, at_high = probes[0], probes[1], probes[2]
    probe(newton, time_for_fun(newton.step, NEAR_LEFT), NEAR_LEFT, at_low)
    euler_step = probes[3]
    reach = 0.0
    for i in range(scale.size):
        euler_step[i] = newton.matrix.step_factors[i] * at_low[i]
        reach = max(reach, abs(euler_step[i]) / scale[i])
    low, high = 0.0, float(_EULER_STEPS)
    if reach > 0:
        high = max(high, least_reach / reach)
    _probe_ahead(newton, euler_step, high, at_high)
    change = scaled_distance(at_low, at_high, scale)
    lasting = 0  # halvings in a row
    for _ in range(_STATE_HALVINGS):
        if _is_lost_in_rounding(newton, euler_step, high - low):
            break  # `fun` changes in steps from one float to the next
        middle = 0.5 * (low + high)
        _probe_ahead(newton, euler_step, middle, at_middle)
        if scaled_distance(at_low, at_middle, scale) > scaled_distance(at_middle, at_high, scale):
            high = middle
            at_high, at_middle = at_middle, at_high
        else:
            low = middle
            at_low, at_middle = at_middle, at_low
        last_change, change = change, scaled_distance(at_low, at_high, scale)
        lasting = lasting + 1 if change > _LASTING_SHARE * last_change else 0
        if lasting == _LASTING_HALVINGS:
            switch = _largest_change(at_low, at_high, scale)
            if (
                switch.jump * newton.step.longest_size ** alpha_of(newton.rule, switch.equation)
                > _HARMLESS_JUMP
            ):
                return switch
    return Switch(0, 0.0)


@routine
def _choose_move(newton: Newton, level: Buffer, move: Buffer, keeps_direction: bool) -> None:
    """Choose a move within the rounding of the left state, the way that the last attempt went.

    If the move need not keep that direction, then each equation goes as far as its rounding allows.
    """
    step, distance = newton.step, math.inf
    for i in range(level.size):
        # The step's own scale comes from the last attempt, which may have diverged.
        step.scale[i] = step.atol[i] + step.rtol[i] * abs(step.left_state[i]) + TINY
        rounding = _STATE_ROUNDING * (abs(step.left_state[i]) + abs(level[i]))
        rounding = min(max(rounding, _NEGLIGIBLE_MOVE * step.scale[i]), _MOST_MOVE * step.scale[i])
        move[i] = newton.evaluated_states[i, newton.rule.stages - 1] - step.left_state[i]
        if move[i] != 0 and not keeps_direction:
            move[i] = math.copysign(rounding, move[i])
        distance = min(distance, rounding / abs(move[i]))
    for i in range(level.size):
        move[i] *= min(distance, 1.0)


@routine
def _crosses_switch(newton: Newton, move: Buffer, probes: Matrix) -> bool:
    """Say whether `fun` jumps within this move, by enough to matter on this step."""
    scale, at_left, across, beyond = newton.step.scale, probes[0], probes[1], probes[2]
    _probe_ahead(newton, move, 0.0, at_left)
    _probe_ahead(newton, move, 1.0, across)
    switch = _largest_change(at_left, across, scale)
    if not 1 < switch.jump * newton.matrix.step_factors[switch.equation] < math.inf:
        return False
    _probe_ahead(newton, move, 2.0, beyond)  # if the change goes on, then `fun` is only steep
    return _largest_change(across, beyond, scale).jump < _MOST_CHANGE_BEYOND * switch.jump


@routine
def cross_touching_switch(newton: Newton, level: Buffer, probes: Matrix) -> bool:
    """Move the left state across a switch that is within its rounding, and say if there was one.

    At a small order, only a step too short to change the state at all could cross a switch within
    the tolerance. `level` is the memory's.
    """
    if not newton.has_evaluated:
        return False
    move = probes[3]
    _choose_move(newton, level, move, keeps_direction=True)
    if not _crosses_switch(newton, move, probes):
        _choose_move(newton, level, move, keeps_direction=False)
        if not _crosses_switch(newton, move, probes):
            return False
    for i in range(level.size):
        level[i] += move[i]
        newton.step.left_state[i] += move[i]
    return True
