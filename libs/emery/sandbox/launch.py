"""How a cell's Python is started, whatever the backend."""

import os
import sys
from functools import cache
from importlib.resources import files
from importlib.util import find_spec

PYTHON = os.path.realpath(getattr(sys, "_base_executable", sys.executable))
"""The interpreter behind the runner's virtual environment, so that a cell sees none of its packages."""
PYTHON_FLAGS = ["-s", "-P", "-B"]
ENVIRONMENT = {
    "LANG": "C.UTF-8",
    "TZ": "UTC",
    "PYTHONUTF8": "1",
    "PYTHONHASHSEED": "0",
    # Arenas and thread pools reserve address space, which counts against the memory limit.
    "MALLOC_ARENA_MAX": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "GIT_CONFIG_NOSYSTEM": "1",
    "LITELLM_LOCAL_MODEL_COST_MAP": "true",
} | {name: os.environ[name] for name in ["LD_LIBRARY_PATH"] if name in os.environ}  # Some Pythons need it.

GUEST_MODULES = ("wire", "alarm", "files", "relay", "program", "guest", "streams")
LOADER = """
import sys
for name, source in {sources!r}:
    module = sys.modules[name] = type(sys)(name)
    exec(compile(source, name, "exec"), vars(module))
module.main()
"""


class OwnPython:
    """For a backend whose cells run the runner's own interpreter."""

    python_version = f"{sys.version_info.major}.{sys.version_info.minor}"

    def has_module(self, name: str) -> bool:
        return find_spec(name.partition(".")[0]) is not None


@cache
def guest_arguments() -> list[str]:
    """Arguments that make any Python 3.11 or later a guest on its standard streams, with nothing installed."""
    package = "emery.sandbox.inside"
    sources = [(f"{package}.{name}", (files(package) / f"{name}.py").read_text()) for name in GUEST_MODULES]
    return [*PYTHON_FLAGS, "-c", LOADER.format(sources=sources)]
