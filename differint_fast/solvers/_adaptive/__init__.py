"""Radau collocation with adaptive steps, outlined in `loop.py` and in `docs/internals/radau.md`.

The Caputo equation is solved in its integral form, y(t) = initial part + I**alpha fun(t, y), where
I**alpha is the fractional integral from the start of the span. The files here share these terms:

singular point  A time after which y may behave like (t - point)**alpha: the start of the span, a
                jump of `fun`, a reset, or one of those carried forward by a delay.
segment         The time from one singular point to the next.
stop            The next time at which a step must end.
fraction        A position within a step, from 0 at its left end to 1 at its right end.
node, stage     One of the step's collocation points, and the state there. The last node is 1.
slope           A value of `fun`.
verdict         How an attempt at a step ends: it is accepted, or else the verdict says why not.
rough           Said of `fun` on a step if its Legendre coefficients hardly fall, as across a jump,
                a kink or noise.
scale           The error allowed in each equation, atol + rtol * abs(y). A scaled error of 1 is
                the most that a step may have.
"""
