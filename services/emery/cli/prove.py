"""`emery prove`."""

import re
from pathlib import Path
from typing import Annotated, cast

import typer

from emery.cli.failures import fail
from emery.cli.files import BadFile
from emery.cli.local import Unusable
from emery.cli.local.examples import examples_for
from emery.cli.local.project import ACCEPTED_FILE, Project
from emery.cli.local.proving import Findings, prove_work_tree
from emery.cli.local.report import markdown, tally
from emery.cli.render import evidence_text, plain, terminal
from emery.cli.signals import INTERRUPTED, run_until_signalled
from emery.events.evidence import Accepted
from emery.events.values import Goal

GOALS = ("refactor", "speed", "repair")
NOT_ALL_PROVEN = 3


def prove(
    targets: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FILE.py[:NAME]]...", help="The functions to judge.", show_default="all that changed"
        ),
    ] = None,
    base: Annotated[
        str, typer.Option(metavar="REV", help="The commit to compare the work tree with.")
    ] = "HEAD",
    goal: Annotated[str, typer.Option(help=f"One of {', '.join(GOALS)}.")] = "refactor",
    python: Annotated[
        Path | None, typer.Option(help="The project's interpreter.", show_default="its virtual environment")
    ] = None,
    cases: Annotated[
        Path | None, typer.Option(help="For one function: inputs with expected results.")
    ] = None,
    workload: Annotated[Path | None, typer.Option(help="For one function: realistic inputs.")] = None,
    accept: Annotated[
        str | None,
        typer.Option(metavar="CONDITION", help="For one function: allow it to differ on such arguments."),
    ] = None,
    because: Annotated[str | None, typer.Option(help=f"Why, for the record in {ACCEPTED_FILE}.")] = None,
    save_tests: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write each refutation's test there.")
    ] = None,
    as_markdown: Annotated[
        bool, typer.Option("--markdown", help="Print a report for a pull request.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Judge your edit: do the changed functions behave as before? Exits with 3 unless all are proven."""
    targets = targets or []
    files = [Path(each) for each in targets if ":" not in each and Path(each).is_file()]
    _check_options(goal, bool(cases or workload or accept), len(targets) == 1 and not files, accept, because)
    if as_json and as_markdown:
        raise typer.BadParameter("Choose one of --json and --markdown.")
    try:
        folder = (
            Path(targets[0].rpartition(":")[0] or targets[0]).absolute().parent if targets else Path.cwd()
        )
        project = Project.around(folder if folder.is_dir() else Path.cwd(), python)
        functions = [project.function(each) for each in targets if Path(each) not in files]
        extras = {each: examples_for(project, each, cases, workload) for each in functions}
        if accept and because:
            project.accept(functions[0], Accepted(when=accept, because=because))
            terminal(stderr=True).print(plain(f"Recorded in {ACCEPTED_FILE}."))
        with terminal(stderr=True).status("Reading the change") as status:
            work = prove_work_tree(
                project,
                functions,
                base,
                cast(Goal, goal),
                extras,
                lambda each: status.update(plain(f"Proving {each}")),
                [project.repository.path_of(each) for each in files],
            )
            findings = run_until_signalled(work)
        if findings is None:
            raise typer.Exit(INTERRUPTED)
        if as_json or as_markdown:
            typer.echo(findings.model_dump_json() if as_json else markdown(findings))
        else:
            _print(findings, base, offers_tests=not save_tests)
        if save_tests:
            _save_tests(findings, save_tests)
    except (Unusable, BadFile, OSError) as fault:
        fail(str(fault))
    raise typer.Exit(0 if findings.are_all_proven else NOT_ALL_PROVEN)


def _check_options(
    goal: str, needs_one: bool, names_one: bool, accept: str | None, because: str | None
) -> None:
    if goal not in GOALS:
        raise typer.BadParameter(f"Choose from {', '.join(GOALS)}.", param_hint="--goal")
    if needs_one and not names_one:
        raise typer.BadParameter("--cases, --workload and --accept are for one function. Name it.")
    if bool(accept) != bool(because):
        raise typer.BadParameter("--accept and --because go together.")


def _print(findings: Findings, base: str, offers_tests: bool) -> None:
    console = terminal()
    for each in findings.functions:
        name = each.function.rpartition(":")[2]
        console.print(plain(each.function, "bold"), evidence_text(each.evidence, name), "", sep="\n")
    for note in findings.notes:
        console.print(plain(note, "dim"))
    console.print(plain(f"Against {base}: {tally(findings)}.", "bold"))
    if offers_tests and any(each.test for each in findings.functions):
        console.print(plain("Add --save-tests FOLDER for pytest files that show the differences."))


def _save_tests(findings: Findings, folder: Path) -> None:
    """No file is replaced: someone may have edited it."""
    for test, function in {each.test: each.function for each in findings.functions if each.test}.items():
        stem = re.sub(r"\W+", "_", function.rpartition(":")[2]).strip("_").lower()
        names = (
            folder / f"test_{stem}_as_before{f'_{number}' * (number > 1)}.py" for number in range(1, 1000)
        )
        path = next(each for each in names if not each.exists() or each.read_bytes() == test.encode())
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(test, encoding="utf-8")
        terminal(stderr=True).print(plain(f"Wrote {path}."))
