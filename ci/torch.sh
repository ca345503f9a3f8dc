#!/usr/bin/env bash
# Install PyTorch, and run all that needs it. A skipped test is an error.
source "$(dirname "$0")/environment.sh"
use_environment_with_torch -e ".[test,torch]"
report=$(mktemp)
trap 'rm -f "$report"' EXIT

python -m pytest -q --thorough --junitxml="$report" \
    tests/pytorch differint_fast/torch/_functions.py tests/test_docs.py -k torch
if grep -q "<skipped" "$report"; then
    echo "Tests of differint_fast.torch were skipped." >&2
    exit 1
fi
