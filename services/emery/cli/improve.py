"""`emery improve`."""

import sys
from collections.abc import Coroutine
from pathlib import Path
from typing import Annotated, Any, cast, get_args

import typer

from emery.cli.failures import NOTHING_PROVEN, fail
from emery.cli.files import BadFile
from emery.cli.files.text import TextFile
from emery.cli.local import Unusable
from emery.cli.local.delivery import Request, show_offers
from emery.cli.local.examples import examples_for
from emery.cli.local.project import Project, split_target
from emery.cli.local.repository import Repository
from emery.cli.signals import INTERRUPTED, run_until_signalled
from emery.proof.reading.outline import outline_of
from emery.proof.score import check_evaluator
from emery.rpc.errors import Refusal
from emery.rpc.evolver import MAX_ITERATIONS, ChangeGoal

GOALS = get_args(ChangeGoal)
ITERATIONS = 3


def improve(
    target: Annotated[
        str,
        typer.Argument(
            metavar="FILE.py:NAME", help="A function or `Class.method`. A folder lists those worth improving."
        ),
    ],
    cases: Annotated[
        Path | None, typer.Option(help="Inputs with expected results: JSON, JSON Lines or CSV.")
    ] = None,
    goal: Annotated[
        str | None,
        typer.Option(help=f"One of {', '.join(GOALS)}.", show_default="repair if a case fails, else speed"),
    ] = None,
    workload: Annotated[Path | None, typer.Option(help="Realistic inputs to time or score it on.")] = None,
    evaluator: Annotated[
        Path | None, typer.Option(help="For the goal score: a Python file with evaluate(result).")
    ] = None,
    objective: Annotated[str, typer.Option(help="What you want, in words, for the model.")] = "",
    iterations: Annotated[
        int | None, typer.Option(min=1, max=MAX_ITERATIONS, help="How many tries.", show_default="3")
    ] = None,
    python: Annotated[
        Path | None, typer.Option(help="The project's interpreter.", show_default="its virtual environment")
    ] = None,
    branch: Annotated[
        str | None, typer.Option(metavar="NAME", help="Commit a proven change to this new branch.")
    ] = None,
    write: Annotated[bool, typer.Option("--write", help="Write a proven change to the file.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the outcome as JSON.")] = False,
) -> None:
    """Look for a better version of a function, and prove it. Exits with 3 if nothing was proven."""
    goal = _checked_goal(goal, evaluator)
    if branch and write:
        raise typer.BadParameter("--branch leaves the work tree alone, so it doesn't go with --write.")
    try:
        if Path(target).is_dir():
            _finish(show_offers(Project.around(Path(target), python), Path(target), as_json))
        path, name = _split(target)
        source, scoring = TextFile.read(Path(path), is_python=True), _evaluator(evaluator)
        has_examples, folder = bool(cases or workload or evaluator), source.path.absolute().parent
        if not (branch or python) and (
            (has_examples and _stands_alone(source, name)) or not _is_in_git(folder)
        ):
            if not has_examples:
                raise typer.BadParameter("Outside a git repository, give --cases FILE to judge a change by.")
            from emery.cli.served import improve_as_a_skill

            options = {"objective": objective, "iterations": iterations, "evaluator": scoring}
            improve_as_a_skill(source, name, cases, workload, goal, options, write, as_json)
            return
        project = Project.around(folder, python)
        extras = examples_for(project, function := project.function(target), cases, workload) | {
            "evaluator": scoring
        }
        count = iterations or ITERATIONS
        _finish(Request(project, function, goal, extras, objective, count, branch, write, as_json).run())
    except (BadFile, Unusable) as fault:
        fail(str(fault))
    except Refusal as refusal:
        fail(refusal.detail)


def _finish(work: Coroutine[Any, Any, bool]) -> None:
    has_succeeded = run_until_signalled(work)
    raise typer.Exit(INTERRUPTED if has_succeeded is None else 0 if has_succeeded else NOTHING_PROVEN)


def _split(target: str) -> tuple[str, str]:
    try:
        return split_target(target)
    except Unusable:
        raise typer.BadParameter("Name a file and a function in it, as in tools.py:parse_date.") from None


def _stands_alone(source: TextFile, name: str) -> bool:
    """A top-level function that needs only the standard library."""
    imports = [node for each in outline_of(source.path.name, source.text).values() for node in each.imports]
    modules = [getattr(node, "module", alias.name) or "" for node in imports for alias in node.names]
    is_relative = any(getattr(node, "level", 0) for node in imports)
    known = {*sys.stdlib_module_names, "emery_relay"}
    return "." not in name and not is_relative and all(each.partition(".")[0] in known for each in modules)


def _is_in_git(folder: Path) -> bool:
    try:
        return bool(Repository.around(folder))
    except Unusable:
        return False


def _checked_goal(goal: str | None, evaluator: Path | None) -> ChangeGoal | None:
    goal = goal or ("score" if evaluator else None)
    if goal and goal not in GOALS:
        raise typer.BadParameter(f"Choose from {', '.join(GOALS)}.", param_hint="--goal")
    if (goal == "score") != (evaluator is not None):
        raise typer.BadParameter("The goal score needs --evaluator, and no other goal takes one.")
    return cast(ChangeGoal | None, goal)


def _evaluator(path: Path | None) -> str | None:
    code = TextFile.read(path, is_python=True).text if path else None
    if path and (fault := check_evaluator(code)):
        raise BadFile(f"{path}: {fault}")
    return code
