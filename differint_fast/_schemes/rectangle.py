"""The rectangle rule: the exact differintegral of a piecewise constant interpolant."""

from fractions import Fraction

from .piecewise import Basis, PiecewiseScheme


class Rectangle(PiecewiseScheme):
    """Each sample holds over the interval that ends at it, the first included. For alpha < 1."""

    interior = Basis([[(Fraction(1),)]])
