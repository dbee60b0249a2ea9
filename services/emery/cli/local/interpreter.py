"""Finds the user's interpreter and its packages. It needs no Emery in it, and nothing is written to it."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from emery.cli.local import Unusable
from emery.sandbox.launch import Python

OLDEST = (3, 10)
PYTEST = ("pytest", "_pytest", "pluggy", "iniconfig", "packaging", "pygments", "py")
PROBE = """
import json, os, sys, sysconfig
hooked = [os.path.dirname(each) for name, module in list(sys.modules.items()) if name.startswith("__editable__")
          for each in getattr(module, "MAPPING", {}).values()]
print("\\n" + json.dumps({
    "executable": os.path.realpath(getattr(sys, "_base_executable", sys.executable)),
    "version": sys.version_info[:2],
    "standard": [sysconfig.get_path("stdlib"), os.path.join(sys.base_prefix, "lib")],
    "paths": [os.path.realpath(each) for each in sys.path + hooked if each and os.path.isdir(each)],
}))
"""


@dataclass(frozen=True)
class Environment:
    python: Python
    roots: list[str]
    """The repository's folders that it imports from, as an editable install arranges."""

    @classmethod
    def of(cls, given: Path | None, root: Path, cache: Path) -> "Environment":
        found = _probe(given or _usual(root))
        if tuple(found["version"]) < OLDEST:
            raise Unusable(
                "Emery needs the project's Python to be 3.10 or later. Name another with --python."
            )
        standard = os.path.realpath(found["standard"][0])
        paths = [
            Path(each)
            for each in dict.fromkeys(found["paths"])
            if each not in (standard, f"{standard}/lib-dynload")
        ]
        own = [each for each in paths if each.is_relative_to(root) and not each.name.endswith("-packages")]
        libraries = [each for each in paths if each not in own and not root.is_relative_to(each)]
        if not any((each / "_pytest").is_dir() for each in libraries):
            libraries += _lent_pytest(cache)
        version = ".".join(map(str, found["version"]))
        python = Python(found["executable"], version, tuple(found["standard"]), tuple(map(str, libraries)))
        return cls(python, [each.relative_to(root).as_posix() for each in own])

    @property
    def digest(self) -> str:
        """Installing or removing a package changes it."""
        python = self.python
        times = [os.stat(each).st_mtime_ns for each in (python.executable, *python.libraries)]
        return hashlib.sha256(ascii((python.executable, python.libraries, times)).encode()).hexdigest()[:24]


def _usual(root: Path) -> Path:
    active = [Path(folder) for name in ("VIRTUAL_ENV", "CONDA_PREFIX") if (folder := os.environ.get(name))]
    pythons = (each / "bin" / "python" for each in (root / ".venv", root / "venv", *active))
    return next((each for each in pythons if each.exists()), Path(sys.executable))


def _probe(python: Path) -> dict[str, Any]:
    program = python / "bin" / "python" if python.is_dir() else python
    command = [os.path.abspath(shutil.which(program) or program), "-B", "-c", PROBE]
    try:
        done = subprocess.run(command, cwd="/", capture_output=True, timeout=30, stdin=subprocess.DEVNULL)
        found: dict[str, Any] = json.loads(done.stdout.strip().rpartition(b"\n")[2])
    except OSError as error:
        raise Unusable(f"Can't run {python}: {error.strerror}.") from None
    except (ValueError, subprocess.TimeoutExpired):
        raise Unusable(f"{python} doesn't answer as Python 3 does.") from None
    return found


def _lent_pytest(cache: Path) -> list[Path]:
    """A copy of Emery's own, alone in a folder, so that the project sees none of Emery's other packages."""
    origins = [Path(spec.origin) for spec in map(find_spec, PYTEST) if spec and spec.origin]
    mark = hashlib.sha256(ascii([(each, each.stat().st_mtime_ns) for each in origins]).encode()).hexdigest()[
        :16
    ]
    folder = cache / f"pytest-{mark}"
    if not folder.exists():
        with tempfile.TemporaryDirectory(dir=cache) as staging:
            (copy := Path(staging, "new")).mkdir()
            for each in origins:
                if each.name == "__init__.py":
                    shutil.copytree(each.parent, copy / each.parent.name)
                else:
                    shutil.copy2(each, copy)
            with suppress(OSError):  # Another process has just made it.
                copy.rename(folder)
    return [folder]
