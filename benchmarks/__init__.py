"""A pytest-benchmark suite; `python -m benchmarks` runs it and reports."""
