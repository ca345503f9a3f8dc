"""Differintegrals of a piecewise linear interpolant on an uneven grid."""
