"""A program's saved JSON, as `dspy.Module.save` writes it."""

import json

from pydantic_core import from_json

from emery.events.programs import Candidate
from emery.events.values import Json, JsonObject
from emery.evolver.repositories.worktree import Worktree
from emery.rpc.errors import Conflict, Invalid
from emery.rpc.programs import instructions_in

_ABSENT = object()


def read(worktree: Worktree, path: str) -> JsonObject:
    if path not in worktree.files:
        others = [each for each in worktree.files if each.endswith(".json")][:10]
        raise Invalid(
            f"program_json_path: {path} is not a file in the repository (symbolic links aren't followed). "
            f"Its JSON files: {', '.join(others) or 'none'}."
        )
    try:
        saved = from_json(worktree.files[path].removeprefix(b"\xef\xbb\xbf"), allow_inf_nan=False)
    except ValueError as error:
        raise Invalid(f"program_json_path: {path} isn't valid JSON: {error}.") from None
    if not isinstance(saved, dict):
        raise Invalid(f"program_json_path: {path} isn't a saved DSPy program, which is a JSON object.")
    return saved


def write(worktree: Worktree, path: str, saved: JsonObject) -> Worktree:
    return worktree.with_changes({path: f"{json.dumps(saved, indent=2, ensure_ascii=False)}\n".encode()})


def check_components(saved: JsonObject, candidate: Candidate) -> None:
    known = instructions_in(saved)
    if unknown := [name for name in candidate if name not in known]:
        raise Invalid(
            f"candidate: unknown component {', '.join(unknown)[:500]}. "
            f"The program's components are: {', '.join(known) or 'none'}."
        )


def with_instructions(saved: JsonObject, candidate: Candidate) -> JsonObject:
    return saved | {
        name: saved[name] | {"signature": saved[name]["signature"] | {"instructions": candidate[name]}}
        for name in instructions_in(saved)
        if name in candidate
    }


def merged(base: Json, ours: Json, theirs: Json) -> Json:
    """A three-way merge by key, which layout can't upset. Raises `Conflict` where both changed one value."""
    if base in (ours, theirs) or ours == theirs:
        return theirs if ours == base else ours
    if not all(isinstance(side, dict) for side in (base, ours, theirs)):
        raise Conflict("Both parents changed the same value.")
    values = {
        key: merged(*(side.get(key, _ABSENT) for side in (base, ours, theirs))) for key in ours | theirs
    }
    return {key: value for key, value in values.items() if value is not _ABSENT}
