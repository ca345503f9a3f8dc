"""One file for each scheme: its weights, boundary columns and exponential modes."""
