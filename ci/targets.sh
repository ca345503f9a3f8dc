#!/usr/bin/env bash
# Run the kernel tests with bounds checks, and compiled for other CPUs.
source "$(dirname "$0")/environment.sh"
kernels=(tests/kernels tests/streaming)

NUMBA_BOUNDSCHECK=1 bash ci/test.sh tests/kernels/test_properties.py tests/operators/test_inputs.py tests/solvers
NUMBA_CPU_NAME=generic bash ci/test.sh "${kernels[@]}"
if grep -qsw avx2 /proc/cpuinfo; then
    NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx,+avx2,+fma bash ci/test.sh "${kernels[@]}"
else
    echo "This CPU has no AVX2, so that target is not tested."
fi
