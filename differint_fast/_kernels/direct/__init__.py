"""Direct sums: every weight meets every sample."""
