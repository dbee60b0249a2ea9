"""The packages that a repository asks for. The sandbox checks them against the tenant's allowance."""

import posixpath
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath

from packaging.utils import canonicalize_name

from emery.events.values import JsonObject
from emery.evolver.repositories.locks import pinned_by_poetry, pinned_by_uv
from emery.evolver.repositories.worktree import Worktree
from emery.rpc.errors import Invalid

PROVIDED = {"dspy", "dspy-ai", "gepa", "pydantic"}
"""A program's warm interpreter has imported these already, in the runner's own versions."""
LISTS = ("uv.lock", "poetry.lock", "requirements.lock", "requirements.txt")
PROJECT = "pyproject.toml"

Files = Mapping[str, bytes]

_INCLUDE = re.compile(r"(?:-r|--requirement)[\s=]*(.+)")
# The operator chooses the index, and the repository's own packages are imported from its files.
_IGNORED = re.compile(
    r"-[icf]|--(index-url|extra-index-url|no-index|find-links|trusted-host|constraint|pre|\w+-binary|require-hashes)"
    r"|((-e|--editable)\s*)?(file:)?\./?(\[.*\])?$"
)


def requirements_of(worktree: Worktree) -> list[str]:
    """For a program."""
    lines = list(_listed(worktree.files, "requirements.txt", set())) or _declared(worktree.files, PROJECT)
    return [line for line in lines if canonicalize_name(re.split(r"[^\w.-]", line)[0]) not in PROVIDED]


def requirements_around(files: Files, module: str) -> list[str]:
    """For a skill: from the nearest lock or requirements file above its module, or else the nearest project."""
    folders = PurePosixPath(module).parents
    project = next((each for each in folders if str(each / PROJECT) in files), None)
    for folder in folders:
        for name in LISTS:
            if (path := str(folder / name)) in files:
                member = posixpath.relpath(f"/{project or folder}", f"/{folder}")
                return _read(files, path, member)
        # Only a workspace's lock speaks for the projects below it.
        if folder == project and not any(str(each / "uv.lock") in files for each in folder.parents):
            break
    return _declared(files, str(project / PROJECT)) if project else []


def _read(files: Files, path: str, member: str) -> list[str]:
    try:
        if path.endswith("uv.lock"):
            return pinned_by_uv(_toml(files, path), member)
        if path.endswith("poetry.lock"):
            return pinned_by_poetry(_toml(files, path))
        return list(_listed(files, path, set()))
    except (LookupError, TypeError, AttributeError, RecursionError):
        raise Invalid(f"{path} can't be read: it doesn't have the form of such a file.") from None


def _listed(files: Files, path: str, read: set[str]) -> Iterator[str]:
    read.add(path)
    content = files.get(path, b"")
    encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    for text in content.decode(encoding, errors="replace").splitlines():
        line = re.split(r"#|--hash", text)[0].strip().removesuffix("\\").strip()
        if include := _INCLUDE.fullmatch(line):
            other = posixpath.normpath(posixpath.join(posixpath.dirname(path), include[1]))
            if other not in files:
                raise Invalid(f"{path} includes {include[1][:200]!a}, which isn't in the repository.")
            yield from () if other in read else _listed(files, other, read)
        elif line and not _IGNORED.match(line):
            yield line


def _declared(files: Files, path: str) -> list[str]:
    match _toml(files, path):
        case {"project": {"dependencies": list(dependencies)}}:
            return [str(each).strip() for each in dependencies]
    return []


def _toml(files: Files, path: str) -> JsonObject:
    try:
        return tomllib.loads(files.get(path, b"").decode())
    except (ValueError, RecursionError) as error:
        raise Invalid(f"{path} can't be read: {error}.") from None
