#!/usr/bin/env bash
# Build the manual into site/. A broken link or a page left out of the menu is an error.
source "$(dirname "$0")/environment.sh"
use_environment -e ".[docs]"
mkdocs build --strict "$@"
