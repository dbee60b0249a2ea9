"""Installs sets of packages into cached folders. Only wheels are taken, so installing runs none of their code."""

import asyncio
import hashlib
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from packaging.requirements import InvalidRequirement, Requirement
from packaging.utils import canonicalize_name

from emery.rpc.errors import Invalid, Unavailable
from emery.sandbox.launch import PYTHON
from emery.sandbox.limits import INSTALL_SECONDS

ANY_PACKAGE = "*"
KEPT_ENVIRONMENTS = 64


def requirements_for(allowed: Sequence[str], asked: Sequence[str]) -> list[str]:
    """The tenant's own packages, and what a run asks for within them. Raises `Invalid` for anything else."""
    standing = [_parse(text) for text in allowed if text != ANY_PACKAGE]
    extra = [_parse(text) for text in asked]
    names = {canonicalize_name(each.name) for each in standing}
    refused = sorted({each.name for each in extra if canonicalize_name(each.name) not in names})
    if refused and ANY_PACKAGE not in allowed:
        which = f"package{'s' * (len(refused) > 1)} {', '.join(refused)[:2000]}"
        raise Invalid(f"the operator hasn't allowed this tenant the {which}")
    return sorted({str(each) for each in standing + extra})


def _parse(text: str) -> Requirement:
    try:
        requirement = Requirement(text)
    except InvalidRequirement:
        requirement = None
    # An installer would take a name such as `x.tar.gz` for a file.
    if not requirement or requirement.url or requirement.name.endswith((".whl", ".zip", ".gz", ".tar")):
        raise Invalid(f"{text[:200]!a} is not a package name with an optional version")
    return requirement


class Packages:
    def __init__(self, folder: Path, options: Sequence[str] = ()) -> None:
        """`options` are for `uv pip install`, such as an index to use."""
        self._folder = folder.resolve()
        self._options = options
        self._installing: dict[Path, asyncio.Task[None]] = {}

    async def folder_with(self, requirements: Sequence[str], python_version: str) -> Path:
        name = hashlib.sha256("\n".join([python_version, *requirements]).encode()).hexdigest()[:32]
        target = self._folder / f"env-{name}"
        if not target.exists():
            if target not in self._installing:
                install = asyncio.to_thread(self._install, requirements, python_version, target)
                self._installing[target] = asyncio.create_task(install)
                self._installing[target].add_done_callback(lambda _: self._installing.pop(target))
            await asyncio.shield(self._installing[target])
        target.touch()
        return target

    def _install(self, requirements: Sequence[str], python_version: str, target: Path) -> None:
        from uv import find_uv_bin  # Only a runner installs packages.

        self._folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=self._folder) as staging:
            command = [
                *[find_uv_bin(), "pip", "install", "--quiet", "--no-cache", "--compile-bytecode"],
                *["--only-binary", ":all:", "--python", PYTHON, "--python-version", python_version],
                *["--target", "new", *self._options, "--", *requirements],
            ]
            try:
                done = subprocess.run(
                    command, cwd=staging, umask=0o022, capture_output=True, text=True, timeout=INSTALL_SECONDS
                )
            except subprocess.TimeoutExpired:
                raise Unavailable(f"installing packages took over {INSTALL_SECONDS} s") from None
            if done.returncode:
                error = Invalid if "No solution found" in done.stderr else Unavailable
                raise error(f"the packages couldn't be installed: {' '.join(done.stderr.split())[:600]}")
            Path(staging, "new").rename(target)
        by_last_use = sorted(self._folder.glob("env-*"), key=lambda each: each.stat().st_mtime)
        for unused in by_last_use[:-KEPT_ENVIRONMENTS]:
            shutil.rmtree(unused, ignore_errors=True)
