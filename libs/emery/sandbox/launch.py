"""How a cell's Python is started, whatever the backend."""

import hashlib
import os
import sys
import sysconfig
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

PYTHON = os.path.realpath(getattr(sys, "_base_executable", sys.executable))
"""The interpreter behind the runner's virtual environment, so that a cell sees none of its packages."""
PYTHON_FLAGS = ["-s", "-B"]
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

LOADER = """
import sys
from importlib.machinery import ModuleSpec
sources = dict(zip(sys.argv[1::2], sys.argv[2::2]))
del sys.argv[1:]
sys.path[:] = filter(None, sys.path)
class Shipped:
    def find_spec(self, name, *_):
        return ModuleSpec(name, self, is_package=True) if name in sources else None
    def create_module(self, spec):
        return None
    def exec_module(self, module):
        exec(compile(sources[module.__name__], module.__name__, "exec"), vars(module))
sys.meta_path.insert(0, Shipped())
from emery.sandbox.inside.streams import main
main()
"""


@dataclass(frozen=True)
class Python:
    """An interpreter on this machine, for cells to run."""

    executable: str = PYTHON
    version: str = f"{sys.version_info.major}.{sys.version_info.minor}"
    standard_library: tuple[str, ...] = (sysconfig.get_path("stdlib"), os.path.join(sys.base_prefix, "lib"))
    libraries: tuple[str, ...] = ()
    """Folders of packages that every cell may import."""
    ahead: tuple[str, ...] = ()
    """Those to import before confinement, where a backend can. Only the machine's own user may choose them."""


class OwnPython:
    """For a backend whose cells run an interpreter of this machine, by default the runner's."""

    python = Python()

    @property
    def python_version(self) -> str:
        return self.python.version

    def has_module(self, name: str) -> bool:
        return find_spec(name.partition(".")[0]) is not None


@cache
def guest_digest() -> str:
    """What was learnt in a cell is stale once this changes."""
    return hashlib.sha256("".join(guest_arguments()).encode()).hexdigest()


@cache
def guest_arguments() -> list[str]:
    """Arguments that make any Python 3.10 or later a guest on its standard streams, with nothing installed.

    Each module is an argument of its own, as one holds at most 128 KiB, and is compiled only if it is used.
    """
    inside = Path(__file__).with_name("inside")
    sources = {"emery": "", "emery.sandbox": ""} | {
        ".".join(["emery.sandbox.inside", *path.relative_to(inside).with_suffix("").parts]).removesuffix(
            ".__init__"
        ): path.read_text(encoding="utf-8")
        for path in sorted(inside.rglob("*.py"))
    }
    return [*PYTHON_FLAGS, "-c", LOADER, *(each for pair in sources.items() for each in pair)]
