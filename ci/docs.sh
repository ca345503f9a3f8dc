#!/usr/bin/env bash
# Build the manual into site/html, or into the folder given. Every example on its pages runs.
# A broken link, a failing example or a page left out of the menu is an error.
source "$(dirname "$0")/environment.sh"
use_environment_with_torch -e ".[docs]"  # for the page on PyTorch
python -m differint_fast --compile >/dev/null  # or the pages would show the notice of compilation
python -m sphinx -M html docs "${1:-site}" --fail-on-warning --quiet --jobs auto
