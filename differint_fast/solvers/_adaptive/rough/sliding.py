"""Recognising a solution that slides along a switch, or sticks to one.

If `fun` jumps at some surface and points towards it from both sides, the collocation equations have
no solution. Newton's iteration then fails on all but the shortest steps, and the state chatters
across the surface within about its tolerance. A state that merely crosses a switch soon takes long
steps again. The solve is judged in rounds of some thousands of calls of `fun`.
"""

from ...._runtime.compiler.jit import inline, routine
from ...._runtime.compiler.signatures import Matrix
from ...._runtime.data.records import Record, record
from ..collocation.stages import Newton
from ..radau import alpha_of
from .switches import jump_in_state

_CALLS_IN_ROUND, _FAILURES_IN_ROUND = 2500, 8  # at least; a large Jacobian takes many calls
_MOST_CHATTERING_CALLS = 20_000  # in rounds that follow each other; a brief slide is left to pass
_FAILURES_BEFORE_SEARCH = 3  # in a round, since the search for a switch costs calls
_NARROW_BAND = 300  # scales; the state chatters if a step's jump of `fun` moves it by less
_CRAWL = 1e-7  # of the time left; at a small order, even a wide band needs such short steps


@record
class Sliding(Record):
    equation: int  # the one whose `fun` jumps most
    jump: float  # in that equation, over its scale; 0 if none has been found in this round
    failures: int  # of Newton's iteration, in this round
    longest_step: float  # accepted in this round
    round_start: int  # in calls
    chatter_start: int


@routine
def finds_switch(sliding: Sliding, newton: Newton, probes: Matrix, least_reach: float) -> bool:
    """Look for a jump of `fun` that the state is about to meet, and note it."""
    sliding.equation, sliding.jump = jump_in_state(newton, probes, least_reach)
    newton.matrix.jacobian.is_two_sided |= sliding.jump > 0
    return sliding.jump > 0


@inline
def _has_chattered(sliding: Sliding, newton: Newton) -> bool:
    band = sliding.jump * sliding.longest_step ** alpha_of(newton.rule, sliding.equation)
    is_crawling = sliding.longest_step < _CRAWL * (newton.step.end_of_span - newton.step.start)
    return sliding.jump > 0 and (band < _NARROW_BAND or is_crawling)


@routine
def is_sliding(sliding: Sliding, newton: Newton, probes: Matrix) -> bool:
    """Count a failure of Newton's iteration, and say whether the state has chattered too long."""
    calls = newton.system.evaluations
    sliding.failures += 1
    if sliding.failures >= _FAILURES_BEFORE_SEARCH and sliding.jump == 0:
        finds_switch(sliding, newton, probes, least_reach=0.0)
    if calls - sliding.round_start < _CALLS_IN_ROUND or sliding.failures < _FAILURES_IN_ROUND:
        return False
    if not _has_chattered(sliding, newton):
        sliding.chatter_start = calls
    sliding.round_start = calls
    sliding.failures = 0
    sliding.jump = sliding.longest_step = 0.0
    return calls - sliding.chatter_start > _MOST_CHATTERING_CALLS
