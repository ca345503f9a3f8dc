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
from .collocation.stages import Newton
from .dense_output import fit_piece, truncation_error
from .radau import alpha_of, multiply_row
from .step import starts_segment
from .tolerance import scaled_norm

NEGLIGIBLE_ERROR = 0.01  # below this scaled error, rough slopes and trends are only rounding
_SMOOTH_DECAY = 3  # a smooth series falls by more than this factor over two terms
_LEAST_KINK_ROUGHNESS = 0.4  # a kink gives at least 0.46, wherever it lies in the step
# Above order 1, this share of a rough defect grows with the kernel. It was tuned on closed forms.
_GROWTH_FACTOR = 0.05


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
def _defect_weight(newton: Newton, equation: int, roughness: float) -> float:
    """Return the error in the state from a unit defect, on a step of size 1.

    That is the defect's integral as far as the first node, and above order 1, its later growth.
    """
    rule = newton.rule
    weight = rule.legendre_integrals[rule.order_of[equation], 0, 0]
    if alpha_of(rule, equation) > 1:
        weight += _GROWTH_FACTOR * roughness * newton.growths[equation]
    return weight


@routine
def _error_at_nodes(newton: Newton, scale: Buffer, rough_factor: float) -> float:
    """Return the scaled error at the nodes, and fill the step's `slope_series` and `is_rough`.

    As in RADAU5, the estimate passes through Newton's matrix, so that a stiff equation damps the
    estimate as it damps the true error. A matrix that the iteration never needed may be wrong.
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
        is_rough = roughness > _LEAST_KINK_ROUGHNESS
        if is_rough and not starts_segment(step):
            least_defect += abs(series[i, last - 1])
        if abs(defect) < least_defect:
            defect = math.copysign(least_defect, defect)
        factor = matrix.step_factors[i]
        if is_rough:
            factor *= rough_factor
        if abs(factor * defect) > largest_defect * scale[i]:
            largest_defect = abs(factor * defect) / scale[i]
            step.is_rough = is_rough
        from_defect = defect * _defect_weight(newton, i, roughness)
        last_integrals = rule.legendre_integrals[rule.order_of[i], last]
        for j in range(stages):
            from_last_term = series[i, last] * last_integrals[j]
            errors[i, j] = factor * (from_last_term + from_defect)
    if newton.is_proven:
        solve_keeping_zeros(matrix, step.states, with_slopes=False)
    return scaled_norm(errors, stages, scale)


@routine
def _error_between_nodes(pieces: Pieces, scale: Buffer) -> float:
    terms, last, error = pieces.terms[pieces.count], pieces.term_count - 1, 0.0
    for i in range(len(terms)):
        own_error = truncation_error(terms[i, last], terms[i, last - 1]) / scale[i]
        if math.isnan(own_error):
            return math.inf
        error = max(error, own_error)
    return error


@routine
def step_error(newton: Newton, pieces: Pieces, resolution: float, rough_factor: float) -> float:
    """Return the step's scaled error, and fit its piece.

    No output falls within `resolution` of the last singular point. `rough_factor` multiplies the
    estimate where `fun` is rough.
    """
    step, scale = newton.step, newton.step.scale
    if step.segment_time + step.size < resolution:  # Only the error that outlasts the step matters.
        scale = newton.relaxed_scale
        for i in range(scale.size):
            decay = (step.size / resolution) ** max(0.0, 1 - alpha_of(newton.rule, i))
            scale[i] = step.scale[i] / decay
    error = _error_at_nodes(newton, scale, rough_factor)
    fit_piece(pieces, step, step.states)
    return max(error, _error_between_nodes(pieces, scale))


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
