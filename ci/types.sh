#!/usr/bin/env bash
# Check the package's types.
source "$(dirname "$0")/environment.sh"
use_environment -e ".[dev]"
mypy
