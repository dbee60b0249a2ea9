"""Lays trees out in folders named by their digest, for cells to read."""

import asyncio
import hashlib
import os
import shutil
import struct
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from emery.rpc.errors import Invalid
from emery.sandbox.artifact import Tree
from emery.sandbox.inside.files import EXECUTABLE, PLAIN, unpack_files
from emery.sandbox.snapshot import is_safe_path

KEPT_TREES = 24
KEPT_BYTECODE = 20_000
IN_USE_SECONDS = 600
COMPILE_SECONDS = 3
COMPILER = """
import os, py_compile, resource, sys, warnings
resource.setrlimit(resource.RLIMIT_CPU, (10, 10))
warnings.simplefilter("ignore")
for line in sys.stdin:
    path, kept = line.rstrip("\\n").split("\\t")
    try:
        if not os.path.exists(kept):
            mode = py_compile.PycInvalidationMode.UNCHECKED_HASH
            py_compile.compile(path, kept, doraise=True, invalidation_mode=mode)
        folder, name = os.path.split(path)
        os.makedirs(os.path.join(folder, "__pycache__"), exist_ok=True)
        os.link(kept, os.path.join(folder, "__pycache__", f"{name[:-3]}.{sys.implementation.cache_tag}.pyc"))
    except Exception:
        pass
"""


class Trees:
    def __init__(self, folder: Path, python: str | None) -> None:
        """Modules are compiled ahead by `python`, if the cells' interpreter is on this machine. None is run."""
        self._folder, self._python = folder.resolve(), python
        self._laying: dict[Path, asyncio.Task[None]] = {}

    async def folder_with(self, tree: Tree) -> Path:
        name = hashlib.sha256(f"{self._python} {tree.files.digest}".encode()).hexdigest()[:32]
        target = self._folder / f"tree-{name}"
        if not target.exists():
            if target not in self._laying:
                self._laying[target] = asyncio.create_task(asyncio.to_thread(self._lay_out, tree, target))
                self._laying[target].add_done_callback(lambda _: self._laying.pop(target))
            await asyncio.shield(self._laying[target])
        os.utime(target)
        return target

    def _lay_out(self, tree: Tree, target: Path) -> None:
        (self._folder / "bytecode").mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=self._folder) as staging:
            folder = Path(staging, "new")
            try:
                _write(tree, folder)
            except (struct.error, NotADirectoryError, FileExistsError, IsADirectoryError) as error:
                raise Invalid("the tree's files are malformed") from error
            if self._python:
                self._compile(self._python, tree, folder)
            with suppress(OSError):  # Another process has just laid out the same.
                folder.rename(target)
        self._prune()

    def _compile(self, python: str, tree: Tree, folder: Path) -> None:
        """The entry's package first. What there is no time for is compiled by each cell that imports it."""
        files, package = tree.files.contents, tree.path.rpartition("/")[0]
        paths = [path for path in files if path.endswith(".py") and "__pycache__" not in path]
        paths.sort(key=lambda path: (not path.startswith(package), "test" not in path))
        kept = (hashlib.sha256(python.encode() + files[path]).hexdigest()[:32] for path in paths)
        jobs = "".join(
            f"{path}\t{self._folder}/bytecode/{name}\n" for path, name in zip(paths, kept, strict=True)
        )
        with suppress(subprocess.TimeoutExpired):
            command = [python, "-I", "-S", "-B", "-X", "utf8", "-c", COMPILER]
            subprocess.run(
                command,
                input=jobs.encode(),
                cwd=folder,
                umask=0o022,
                capture_output=True,
                timeout=COMPILE_SECONDS,
            )

    def _prune(self) -> None:
        with suppress(OSError):
            by_last_use = sorted((each.stat().st_mtime, each) for each in self._folder.glob("tree-*"))
            for used, each in by_last_use[:-KEPT_TREES]:
                if time.time() - used > IN_USE_SECONDS:
                    shutil.rmtree(each, ignore_errors=True)
            if len(os.listdir(self._folder / "bytecode")) > KEPT_BYTECODE:
                shutil.rmtree(self._folder / "bytecode", ignore_errors=True)


def _write(tree: Tree, folder: Path) -> None:
    made = set[Path]()
    folder.mkdir()
    folder.chmod(0o755)
    for path, mode, content in unpack_files(tree.files.packed):
        if not is_safe_path(path):
            raise Invalid(f"{path[:200]!a} is not a relative path outside .git")
        for parent in reversed(Path(path).parents[:-1]):
            if parent not in made:
                made.add(parent)
                (folder / parent).mkdir()
                (folder / parent).chmod(0o755)
        (folder / path).write_bytes(content)
        (folder / path).chmod(EXECUTABLE if mode == EXECUTABLE else PLAIN)
