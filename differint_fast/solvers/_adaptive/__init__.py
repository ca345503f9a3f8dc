"""Radau collocation with error control, and a past held as exponentials."""
