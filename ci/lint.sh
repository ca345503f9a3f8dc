#!/usr/bin/env bash
# Lint all code.
source "$(dirname "$0")/environment.sh"
use_environment -e ".[dev]"
ruff check .
ruff format --check .
