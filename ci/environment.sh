# Sourced by the other scripts: goes to the project's root, and defines `use_environment`.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# use_environment PIP_ARGUMENTS...: make the environment $VENV (.venv) with $PYTHON (python3)
# if it is not there, enter it, and install into it.
use_environment() {
    local folder="${VENV:-.venv}"
    [ -d "$folder" ] || "${PYTHON:-python3}" -m venv "$folder"
    source "$folder/bin/activate"
    python -m pip install --quiet "$@"
}

# use_environment_with_torch PIP_ARGUMENTS...: the same, with PyTorch's CPU build. The pin alone
# does not choose the build, and on Linux pip may find a CUDA build of several GB.
use_environment_with_torch() {
    use_environment "$@" "torch==2.13.0"
    python - <<'END'
import sys

import torch

if torch.version.cuda is not None:
    sys.exit(
        f"PyTorch {torch.__version__} is a CUDA build, and these checks need PyTorch's CPU build. "
        "Uninstall torch, point PIP_EXTRA_INDEX_URL at the index of CPU builds that PyTorch's "
        "installation guide names, and run this script again."
    )
END
}
