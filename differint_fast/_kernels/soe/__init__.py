"""The sum of exponentials, and the other kernels that work on blocks of 64 outputs."""
