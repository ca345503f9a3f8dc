#!/usr/bin/env bash
# Run the kernel tests with bounds checks, and compiled for other CPUs.
source "$(dirname "$0")/environment.sh"
kernels=(tests/kernels tests/streaming tests/operators/test_{differintegral,sides}.py)

NUMBA_BOUNDSCHECK=1 bash ci/test.sh tests/kernels/test_{properties,single_precision,uneven}.py \
    tests/operators tests/solvers tests/timeseries
NUMBA_CPU_NAME=generic bash ci/test.sh "${kernels[@]}"
if grep -qsw avx2 /proc/cpuinfo; then
    NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx,+avx2,+fma bash ci/test.sh "${kernels[@]}"
else
    echo "This CPU has no AVX2, so that target is not tested."
fi
