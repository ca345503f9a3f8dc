#!/usr/bin/env bash
# Install what the tests need, and run them. Arguments go to pytest.
source "$(dirname "$0")/environment.sh"
use_environment -e ".[test]"
python -m pytest -q -n auto "$@"
