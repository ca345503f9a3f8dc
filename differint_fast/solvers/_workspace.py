"""All the memory of one solve, as compiled steps see it.

A stepper never calls the user's functions. It writes the time and state that it wants them
at, and returns; a driver calls them and resumes it. One stepper thus serves Python and @njit.
"""

from typing import Annotated, NamedTuple

from numba import types

from .._runtime.signatures import Array, Buffer, Integers, Matrix, numba_type

# What a stepper returns.
WANTS_FUN, WANTS_JAC, DONE, NOT_FINITE, UNSTABLE, NO_CONVERGENCE = range(6)

# Entries of `counts`. FOLD is that kernel's address. Steppers add their own from OWN_COUNTS.
STEP, STEPS, STORED, EVALUATIONS, KEEPS_ALL, TRAPEZOIDAL, HAS_JAC, PHASE, FOLD, OWN_COUNTS = range(
    10
)
# Entries of `scalars`.
TIME, START, END, DT, OWN_SCALARS = range(5)
# Rows of `vectors`. The user's functions read ARGUMENT, and `fun` fills VALUE. SCALE is dt**alpha,
# and GAIN is that times the newest weight. The initial values' terms run from TAYLOR to the end.
ARGUMENT, VALUE, TRIAL, ACCEPTED, KNOWN, SCALE, GAIN, SLOPE, UPDATE, TAYLOR = range(10)


class Workspace(NamedTuple):
    counts: Integers
    scalars: Buffer
    vectors: Matrix
    positions: Buffer  # of the outputs, in steps, unless it KEEPS_ALL
    results: Matrix  # (outputs, equations)
    # These three are the histories; see `_history.py`.
    layout: Annotated[Array, types.Array(types.int64, 3, "C")]
    memory: Buffer
    tables: Buffer
    matrix: Matrix  # the Jacobian, then the factors of Newton's matrix
    pivots: Integers


WORKSPACE = numba_type(Workspace)
