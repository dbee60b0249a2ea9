"""The functions of a folder in which its tests spend most time."""

from collections import Counter

from emery.cli.local import Unusable
from emery.cli.local.improving import WHOLE_SUITE_SECONDS
from emery.cli.local.project import Project
from emery.events.values import Value
from emery.proof.reading.outline import Definition
from emery.proof.reading.selection import everything
from emery.proof.reading.sources import Sources
from emery.proof.suite import Suite
from emery.sandbox.artifact import Artifact, Tree
from emery.sandbox.inside.loader import is_test_file

MOST_OFFERS = 10
LEAST_SHARE = 0.01


class Offer(Value):
    function: str
    share: float
    """Of the tests' time in the folder. What it spends in libraries counts, and in the repository's others not."""
    calls: int


async def offers(project: Project, folder: str) -> list[Offer]:
    files, prefix = project.repository.work_tree(), "" if folder == "." else f"{folder}/"
    paths = [
        each
        for each in files.contents
        if each.startswith(prefix) and each.endswith(".py") and not is_test_file(each)
    ]
    if not paths:
        raise Unusable(f"{folder} holds no Python code, apart from tests.")
    tree = Tree.of(
        files,
        min(paths, key=lambda each: (not each.endswith("/__init__.py"), each)),
        project.environment.roots,
    )
    sources = Sources(Artifact(code=tree.source(), tree=tree))
    settings = project.settings.model_copy(update={"test_seconds": WHOLE_SUITE_SECONDS})
    async with project.sandbox(files, [tree.path]) as sandbox:
        report = await Suite(everything(sources), sandbox, settings).first_run(
            sources.artifact, profiles=True
        )
    seconds, calls = dict[str, float](), Counter[str]()
    for timing in (each for each in report.profile if each.path in paths):
        if definition := _at(sources, timing.path, timing.line):
            name = f"{definition.path}:{definition.name}"
            seconds[name] = seconds.get(name, 0) + timing.seconds
            calls[name] = calls[name] if timing.line > definition.statements[0].last else timing.calls
    if not (total := sum(seconds.values())):
        why = report.problem or next(iter(report.errors.values()), "none of them calls a function there")
        raise Unusable(f"The tests show nothing about {folder}: {why}. Name a function, as in FILE.py:NAME.")
    slowest = sorted(seconds, key=seconds.__getitem__, reverse=True)[:MOST_OFFERS]
    found = [Offer(function=each, share=seconds[each] / total, calls=calls[each]) for each in slowest]
    return [each for each in found if each.share >= LEAST_SHARE]


def _at(sources: Sources, path: str, line: int) -> Definition | None:
    for each in sources.outline(path).values():
        if each.is_function and any(one.first <= line <= one.last for one in each.statements):
            return each
    return None
