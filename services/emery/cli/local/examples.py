"""Cases and a workload from files, as fields of a claim."""

from pathlib import Path

from emery.cli.files import BadFile
from emery.cli.files.signature import Signature
from emery.cli.files.text import TextFile
from emery.cli.local.project import Project
from emery.events.values import JsonObject
from emery.proof.cases import split_cases
from emery.proof.edits.versions import Function
from emery.proof.syntax import BadModule


def examples_for(
    project: Project, function: Function, cases: Path | None, workload: Path | None
) -> JsonObject:
    if not cases and not workload:
        return {}
    from emery.cli.files.cases import read_cases, read_inputs  # Slow to import, and seldom needed.

    try:
        signature = Signature.of(
            TextFile.read(project.repository.root / function.path, is_python=True).text, function.name
        )
    except BadModule as fault:
        raise BadFile(f"{function.path}: {fault}") from None
    shown, withheld = split_cases(read_cases(cases, signature) if cases else [])
    return {
        "shown": shown,
        "withheld": withheld,
        "workload": read_inputs(workload, signature) if workload else [],
    }
