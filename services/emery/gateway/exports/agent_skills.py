"""The Agent Skills format: a folder for each skill, with a SKILL.md."""

import io
import json
import re
import unicodedata
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass

from emery.gateway.exports.definitions import definition_of
from emery.rpc.experience import Playbook
from emery.rpc.memento import Skill

MAX_NAME = 64
MAX_DESCRIPTION = 1024

_RUNNER = '''\
"""Reads a JSON object on standard input, calls the skill with it, and prints the result as JSON."""

import asyncio
import inspect
import json
import sys

import skill

arguments, owner = json.load(sys.stdin), skill
*classes, name = {entry_point!r}.split(".")
for each in classes:
    owner = getattr(owner, each)
if classes and not isinstance(inspect.getattr_static(owner, name), (staticmethod, classmethod)):
    owner = owner(**arguments.pop("self", {{}}))
member = getattr(owner, name)
result = member(**arguments) if callable(member) else member
print(json.dumps(asyncio.run(result) if inspect.iscoroutine(result) else result))
'''


@dataclass(frozen=True)
class Folder:
    name: str
    description: str
    body: str
    files: dict[str, str]


def skill_folder(skill: Skill) -> Folder:
    tool = definition_of(skill)
    usage = "Run `python scripts/run.py` with a JSON object on standard input."
    files = {"scripts/skill.py": skill.code, "scripts/run.py": _RUNNER.format(entry_point=skill.entry_point)}
    if skill.repository:  # Its module can't run without the rest of the repository.
        usage, files = f"Run `emery skills invoke {skill.name} INPUT`, where INPUT is a JSON object.", {}
    body = (
        f"{usage} It prints the result as JSON.\n\n"
        f"The input follows this schema:\n\n```json\n{json.dumps(tool.input_schema, indent=2)}\n```\n\n"
        f"This is version {skill.version} of `{skill.name}`, exported from Emery."
    )
    return Folder(skill.name, tool.description, body, files)


def playbook_folder(playbook: Playbook) -> Folder:
    return Folder(playbook.name, playbook.description, playbook.content, {})


def archive(folders: Iterable[Folder]) -> bytes:
    taken: set[str] = set()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as zipped:
        for folder in folders:
            taken.add(name := _folder_name(folder.name, taken))
            description = folder.description.strip()[:MAX_DESCRIPTION] or name
            manifest = (
                f"---\nname: {_quoted(name)}\ndescription: {_quoted(description)}\n---\n\n{folder.body}\n"
            )
            for path, text in {"SKILL.md": manifest, **folder.files}.items():
                zipped.writestr(zipfile.ZipInfo(f"{name}/{path}"), text, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _folder_name(name: str, taken: set[str]) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    stem = "-".join(re.findall("[a-z0-9]+", plain))[: MAX_NAME - 6].rstrip("-") or "skill"
    return next(
        each for each in (stem, *(f"{stem}-{n}" for n in range(2, len(taken) + 2))) if each not in taken
    )


def _quoted(text: str) -> str:
    """One line of YAML. Readers split the file at any `---`, so a run of dashes is escaped too."""
    escaped = "".join(c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in text)
    return '"' + escaped.replace("--", "-\\x2d") + '"'
