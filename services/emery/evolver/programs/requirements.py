"""The packages that a repository asks for. The sandbox checks them against the tenant's allowance."""

import re
import tomllib

from packaging.utils import canonicalize_name

from emery.evolver.programs.worktree import Worktree
from emery.rpc.errors import Invalid

PROVIDED = {"dspy", "dspy-ai", "gepa", "pydantic"}
"""The warm interpreter has imported these already, in the runner's own versions."""


def requirements_of(worktree: Worktree) -> list[str]:
    lines = _listed(worktree.files.get("requirements.txt")) or _declared(worktree.files.get("pyproject.toml"))
    return [line for line in lines if canonicalize_name(re.split(r"[^\w.-]", line)[0]) not in PROVIDED]


def _listed(content: bytes | None) -> list[str]:
    text = (content or b"").decode("utf-8-sig", errors="replace")
    lines = (re.split(r"#|--hash", line)[0].strip().removesuffix("\\").strip() for line in text.splitlines())
    return [line for line in lines if line not in ("", ".", "-e .")]


def _declared(content: bytes | None) -> list[str]:
    try:
        project = tomllib.loads((content or b"").decode())
    except (ValueError, RecursionError) as error:
        raise Invalid(f"pyproject.toml can't be read: {error}.") from None
    match project:
        case {"project": {"dependencies": list(dependencies)}}:
            return [str(each).strip() for each in dependencies]
    return []
