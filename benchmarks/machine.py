"""The hardware and the packages of a run, in words."""

import os
import platform
from importlib.metadata import distributions

from differint_fast._simd.codegen import LANES

PACKAGES = "numpy", "numba", "scipy", "dask", "differint", "differintP", "pycaputo"
PACKAGES += "pymittagleffler", "QuantLib", "vofd", "control", "torch"


def describe() -> dict[str, str]:
    import cpuinfo  # It comes with pytest-benchmark, which the tests of the report do not need.

    cpu = cpuinfo.get_cpu_info()
    name = f"{cpu['brand_raw']} (family {cpu.get('family')}, model {cpu.get('model')})"
    installed = {package.name.lower(): package.version for package in distributions()}
    versions = ", ".join(f"{p} {installed[p.lower()]}" for p in PACKAGES if p.lower() in installed)
    return {
        "cpu": f"{os.cpu_count()} cores of an {name}",
        "software": f"The vectors hold {LANES} doubles. The software is {platform.system()}, "
        f"Python {platform.python_version()}, {versions}.",
    }
