"""The scaled error of a step: the larger of an estimate at the nodes and one between them.

The rule integrates the polynomial through the slopes exactly. So the error at the nodes comes from
the part of `fun` that this polynomial misses, which two quantities measure:

- the polynomial's last Legendre coefficient;
- its `defect` at the left end of the step, which is not a node. For a smooth `fun` the defect is
  about as large as the first coefficient left out. It also reveals a jump before the first node.

The error between the nodes is that of the step's piece of dense output.
"""

import math

from ..._runtime.compiler.jit import inline, routine
from ..._runtime.compiler.signatures import Buffer, Floats, Matrix
from .._newton.zeros import solve_keeping_zeros
from .._trajectory.pieces import Pieces
from .collocation.stages import Newton, steps_of_growth
from .control import Control
from .dense_output import fit_piece, truncation_error
from .radau import alpha_of, multiply_row
from .step import Step, starts_segment
from .tolerance import scaled_norm, set_scale

NEGLIGIBLE_ERROR = 0.01  # below this scaled error, rough slopes are only rounding
LARGEST_ERROR = 1e300  # infinity is kept to mean that Newton's iteration failed
_SMOOTH_DECAY = 3  # a smooth series falls by more than this factor over two terms
# Once `kinks.py` has raised its factor to this, every step counts as rough: a small kink can hide
# under the coefficients of a smooth part.
_SUSPECT_ALL_FROM = 4.0
_SERIES_ROUNDING = 1e-13  # relative to the mean slope; a smaller tail is not roughness
_LEAST_KINK_ROUGHNESS = 0.4  # a kink gives at least 0.46, wherever it lies in the step

# Above order 1. The factors were tuned on problems with closed forms, with and without kinks.
_DEFECT_FACTOR = 6
_GROWTH_FACTOR = 0.05
_FAR_HORIZON = 8  # steps; within this, a smooth `fun` is given only a share of the growth term

_DELAY_STRICTNESS = 4.0  # lagged states pass the error of the dense output on to `fun`
_PIECE_ROUNDING = 1e-14  # of a piece's last terms, relative to the state
_LEAST_RULE_WEIGHT = 0.01  # about the least that a slope counts in a stage, on a step of size 1

# A first step is taken to be unbounded if its states fall this steeply, and are this large.
_UNBOUNDED_FALL, _UNBOUNDED_SIZE = 1.5, 1e3


@inline
def _left_defect(series: Floats, equation: int, stages: int, left_slope: float) -> float:
    """Return `fun` less its polynomial at the left end, where P[k] is (-1)**k."""
    defect = left_slope
    for k in range(0, stages, 2):
        defect -= series[equation, k] - series[equation, k + 1]
    return defect


@inline
def _roughness(series: Floats, equation: int, stages: int, defect: float) -> float:
    """Return 1 if the last coefficients hardly fall, as across a jump, and less if they do fall."""
    last = abs(defect) + abs(series[equation, stages - 1]) + abs(series[equation, stages - 2])
    before = abs(series[equation, stages - 3]) + abs(series[equation, stages - 4])
    if _SMOOTH_DECAY * last < before:
        return _SMOOTH_DECAY * last / before
    return 1.0


@inline
def _defect_weight(newton: Newton, equation: int, roughness: float, is_rough: bool) -> float:
    """Return the error in the state from a unit defect, on a step of size 1.

    Up to order 1, that is the defect's integral as far as the first node.
    """
    rule = newton.rule
    alpha = alpha_of(rule, equation)
    to_first_node = rule.legendre_integrals[rule.order_of[equation], 0, 0]
    if alpha <= 1:
        return to_first_node
    steps_ahead = steps_of_growth(newton, equation, is_rough)
    share = 1.0 if steps_ahead > _FAR_HORIZON else roughness
    return _DEFECT_FACTOR * to_first_node + _GROWTH_FACTOR * share * steps_ahead ** (alpha - 1)


@routine
def _error_at_nodes(newton: Newton, rough_factor: float) -> float:
    """Return the scaled error at the nodes, and fill the step's `slope_series` and `is_rough`.

    As in RADAU5, the estimate passes through Newton's matrix, so that a stiff equation damps the
    estimate as it damps the true error.
    """
    step, rule, matrix = newton.step, newton.rule, newton.matrix
    stages, last = rule.stages, rule.stages - 1
    series, errors = step.slope_series, matrix.update
    largest_defect, step.is_rough = 0.0, False
    for i in range(len(series)):
        multiply_row(step.slopes, i, stages, rule.to_legendre, series)
        defect = _left_defect(series, i, stages, step.left_slope[i])
        roughness = _roughness(series, i, stages, defect)
        # Across a kink, the defect and the last coefficient can both vanish by luck. So the defect
        # is taken to be at least as large as the last coefficients of a rough series.
        least_defect = roughness * (1 + roughness) * abs(series[i, last])
        tail = abs(defect) + abs(series[i, last]) + abs(series[i, last - 1])
        looks_rough = roughness > _LEAST_KINK_ROUGHNESS
        is_suspect = looks_rough or rough_factor >= _SUSPECT_ALL_FROM
        is_rough = is_suspect and tail > _SERIES_ROUNDING * abs(series[i, 0])
        if is_rough and not starts_segment(step):
            least_defect += abs(series[i, last - 1])
        if abs(defect) < least_defect:
            defect = math.copysign(least_defect, defect)
        factor = matrix.step_factors[i]
        if is_rough:
            factor *= rough_factor
        if abs(factor * defect) > largest_defect * step.scale[i]:
            largest_defect = abs(factor * defect) / step.scale[i]
            step.is_rough = is_rough and looks_rough
        from_defect = defect * _defect_weight(newton, i, roughness, is_rough)
        last_integrals = rule.legendre_integrals[rule.order_of[i], last]
        for j in range(stages):
            from_last_term = series[i, last] * last_integrals[j]
            errors[i, j] = factor * (from_last_term + from_defect)
    if newton.uses_matrix:
        solve_keeping_zeros(matrix, step.states, with_slopes=False)
    return scaled_norm(errors, stages, step.scale)


@routine
def _error_between_nodes(newton: Newton, pieces: Pieces, level: Buffer) -> float:
    """Return the scaled error of the step's piece, beyond what rounding explains."""
    step, matrix, last = newton.step, newton.matrix, newton.rule.stages - 1
    terms = pieces.terms[pieces.count]
    strictness = _DELAY_STRICTNESS if newton.has_delays else 1.0
    error = 0.0
    for i in range(len(terms)):
        # A decayed state is a small difference between the memory's level and its modes, and keeps
        # their rounding, unless stiffness damps that rounding.
        damping = 1 + matrix.step_factors[i] * matrix.jacobian.row_sums[i] * _LEAST_RULE_WEIGHT
        rounding = _PIECE_ROUNDING * (abs(step.left_state[i]) + abs(level[i]) / damping)
        truncation = truncation_error(terms[i, last], terms[i, last - 1])
        own_error = strictness * (truncation - rounding) / step.scale[i]
        if math.isnan(own_error):
            return math.inf
        error = max(error, own_error)
    return error


@routine
def _is_unbounded_at_left(step: Step, stages: int) -> bool:
    for i in range(step.left_state.size):
        first, last = abs(step.states[i, 0]), abs(step.states[i, stages - 1])
        is_huge = _UNBOUNDED_FALL * last > _UNBOUNDED_SIZE * (1 + abs(step.left_state[i]))
        if is_huge and first > _UNBOUNDED_FALL * last:
            return True
    return False


@routine
def _whole_error(newton: Newton, pieces: Pieces, level: Buffer, rough_factor: float) -> float:
    error = _error_at_nodes(newton, rough_factor)
    fit_piece(pieces, newton.step, newton.step.states)
    return max(error, _error_between_nodes(newton, pieces, level))


@inline
def _kernel_decay(newton: Newton, equation: int, duration: float) -> float:
    """Return the share of an error made on this step that is left after this duration."""
    return (newton.step.size / duration) ** max(0.0, 1 - alpha_of(newton.rule, equation))


@routine
def step_error(
    newton: Newton, pieces: Pieces, control: Control, level: Buffer, rough_factor: float
) -> float:
    """Return the step's scaled error, and fit its piece.

    `level` is that of the memory. `rough_factor` multiplies the estimate where `fun` is rough.
    """
    step, duration = newton.step, control.time_resolution
    # If no output can fall on this step, only the error that outlasts the step matters. A solution
    # that is unbounded at the start gets no such allowance, since its integral may diverge.
    if step.segment_time + step.size >= duration or (
        starts_segment(step) and _is_unbounded_at_left(step, newton.rule.stages)
    ):
        return min(LARGEST_ERROR, _whole_error(newton, pieces, level, rough_factor))
    for i in range(step.scale.size):
        step.scale[i] /= _kernel_decay(newton, i, duration)
    error = _whole_error(newton, pieces, level, rough_factor)
    set_scale(step, newton.rule.stages, newton.system.is_complex)
    return min(LARGEST_ERROR, error)


@routine
def is_rough_series(newton: Newton, series: Matrix) -> bool:
    """Say whether these Legendre coefficients of `fun` are rough enough to limit the step."""
    stages, scale = newton.rule.stages, newton.step.scale
    for i in range(len(series)):
        tail = abs(series[i, stages - 1]) + abs(series[i, stages - 2])
        matters = newton.matrix.step_factors[i] * tail > NEGLIGIBLE_ERROR * scale[i]
        if matters and _roughness(series, i, stages, 0.0) > _LEAST_KINK_ROUGHNESS:
            return True
    return False
