"""Judges the work tree against a commit. The command line and the MCP tool both come here."""

import asyncio
from collections.abc import Callable, Mapping, Sequence

from emery.cli.local import Unusable
from emery.cli.local.project import Project
from emery.events.values import Goal, JsonObject, Value
from emery.proof.edits.judge import Judge, Ruling
from emery.proof.edits.versions import Function, Survey, Versions
from emery.rpc.errors import Refusal


class Findings(Value):
    functions: list[Ruling]
    notes: list[str] = []
    """What changed and wasn't judged."""

    @property
    def are_all_proven(self) -> bool:
        return all(each.evidence.verdict == "proven" for each in self.functions)


async def prove_work_tree(
    project: Project,
    functions: Sequence[Function],
    base: str,
    goal: Goal,
    extras: Mapping[Function, JsonObject] | None = None,
    on_start: Callable[[Function], None] = lambda _: None,
    files: Sequence[str] = (),
) -> Findings:
    """The `functions`, and all in `files` that the change touches. With neither, all that it touches anywhere."""
    repository, accepted = project.repository, project.accepted()
    try:
        commit, new = repository.commit_of(base), repository.work_tree()
        versions = Versions(repository.at(commit, new), new, project.environment.roots)
        paths = [*(each.path for each in functions), *files] or versions.changed_paths
        if not paths:
            return Findings(functions=[])
        reading = asyncio.create_task(asyncio.to_thread(_survey, versions, functions, files))
        async with project.sandbox(new, paths) as sandbox:
            survey, judge = await reading, Judge(versions, sandbox, project.settings, accepted, extras)
            judge.on_start = on_start
            rulings = await judge.rule(survey.functions, goal)
    except Refusal as refusal:
        raise Unusable(refusal.detail) from None
    left_out = [each for each in survey.functions if str(each) not in {one.function for one in rulings}]
    for each in (each for each in left_out if each in functions):
        raise Unusable(f"{each.path} has no `{each.name}` at {base}, so there is nothing to compare with.")
    notes = [
        f"{each.path}: `{each.name}` is new, so there is nothing to compare it with." for each in left_out
    ]
    return Findings(functions=rulings, notes=survey.notes + notes)


def _survey(versions: Versions, functions: Sequence[Function], files: Sequence[str]) -> Survey:
    for path in {each.path for each in functions}:
        if path not in versions.old.contents and path not in versions.new.contents:
            raise Unusable(f"The repository has no file {path}, or git ignores it.")
        for each in versions.sources(path):
            each.outline(path)  # While the sandbox starts.
    if not functions and not files:
        return versions.survey()
    touched = versions.survey() if files else Survey()
    chosen = [*functions, *(each for each in touched.functions if each.path in files)]
    return Survey(
        list(dict.fromkeys(chosen)), [each for each in touched.notes if each.startswith(tuple(files))]
    )
