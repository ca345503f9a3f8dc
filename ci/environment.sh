# Sourced by the other scripts: goes to the project's root, and defines `use_environment`.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# On Linux, PyPI's PyTorch is a CUDA build of several GB. For the small CPU build, first export
# PIP_EXTRA_INDEX_URL=https://download.pytorch.org/whl/cpu
TORCH="torch==2.13.0"

# use_environment PIP_ARGUMENTS...: make the environment $VENV (.venv) with $PYTHON (python3)
# if it is not there, enter it, and install into it.
use_environment() {
    local folder="${VENV:-.venv}"
    [ -d "$folder" ] || "${PYTHON:-python3}" -m venv "$folder"
    source "$folder/bin/activate"
    python -m pip install --quiet "$@"
}
