"""Responses in time, by inverting the Laplace transform."""
