"""`emery improve`."""

import json
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, cast, get_args

import typer
from rich.console import Console

from emery.cli.experiment import Outcome, Subject, fails_a_case, register, run_experiment
from emery.cli.failures import fail, needs_server
from emery.cli.files import BadFile
from emery.cli.files.cases import read_cases, read_inputs
from emery.cli.files.signature import Signature
from emery.cli.files.text import TextFile
from emery.cli.render import diff_text, evidence_text, plain, terminal
from emery.cli.stacks import run_with_stack
from emery.client import AsyncEmery, EmeryError, NotConnectedError
from emery.client.connection import CONNECTION_FILE, default_data_dir
from emery.events.values import JsonObject
from emery.proof.score import check_evaluator
from emery.proof.syntax import BadModule
from emery.proof.verdicts import counted
from emery.rpc.evolver import MAX_ITERATIONS, ChangeGoal

GOALS = get_args(ChangeGoal)
NOTHING_PROVEN = 3
INTERRUPTED = 130


def improve(
    target: Annotated[str, typer.Argument(metavar="FILE.py:FUNCTION", help="The function to improve.")],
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
    write: Annotated[bool, typer.Option("--write", help="Write a proven change to the file.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the outcome as JSON.")] = False,
) -> None:
    """Look for a better version of a function, and prove it. Exits with 3 if nothing was proven."""
    path, _, function = target.rpartition(":")
    if not path or not function.isidentifier():
        raise typer.BadParameter("Name a file and a function in it, as in tools.py:parse_date.")
    goal = _checked_goal(goal, evaluator)
    if not (cases or workload or evaluator):
        raise typer.BadParameter("Give --cases FILE, so that there is something to judge a change by.")
    try:
        source = TextFile.read(Path(path), is_python=True)
        subject = _subject(source, function, cases, workload)
        options = {"objective": objective, "iterations": iterations, "evaluator": _evaluator(evaluator)}
    except BadFile as fault:
        fail(str(fault))
    if not run_with_stack(_Job(source, subject, goal, options, write, as_json).run()):
        raise typer.Exit(INTERRUPTED)


def _checked_goal(goal: str | None, evaluator: Path | None) -> ChangeGoal | None:
    goal = goal or ("score" if evaluator else None)
    if goal and goal not in GOALS:
        raise typer.BadParameter(f"Choose from {', '.join(GOALS)}.", param_hint="--goal")
    if (goal == "score") != (evaluator is not None):
        raise typer.BadParameter("The goal score needs --evaluator, and no other goal takes one.")
    return cast(ChangeGoal | None, goal)


def _subject(source: TextFile, function: str, cases: Path | None, workload: Path | None) -> Subject:
    try:
        signature = Signature.of(source.text, function)
    except BadModule as fault:
        raise BadFile(f"{source.path}: {fault}") from None
    return Subject(
        code=source.text,
        entry_point=function,
        cases=read_cases(cases, signature) if cases else [],
        workload=read_inputs(workload, signature) if workload else [],
    )


def _evaluator(path: Path | None) -> str | None:
    code = TextFile.read(path, is_python=True).text if path else None
    if path and (fault := check_evaluator(code)):
        raise BadFile(f"{path}: {fault}")
    return code


@dataclass(frozen=True)
class _Job:
    source: TextFile
    subject: Subject
    goal: ChangeGoal | None
    options: JsonObject
    write: bool
    as_json: bool

    async def run(self) -> None:
        progress = terminal(stderr=True)
        try:
            async with _connected(progress) as emery:
                skill = await register(emery, self.subject)
                cases = self.subject.cases
                goal = self.goal or ("repair" if await fails_a_case(emery, skill, cases) else "speed")
                name = self.subject.entry_point
                progress.print(
                    plain(f"Improving {name}, with the goal {goal} and {counted(len(cases), 'case')}.")
                )
                outcome = await run_experiment(emery, progress, skill, goal, self.options)
        except (EmeryError, NotConnectedError) as error:
            fail(str(error))
        self._deliver(outcome)

    def _deliver(self, outcome: Outcome) -> None:
        """The outcome is shown even if the file can't be written, so that the work isn't lost."""
        winner = outcome.winner
        written = False
        try:
            if self.write and winner and winner.mutated_code:
                self.source.replace(winner.mutated_code)
                written = True
        except BadFile as fault:
            fail(str(fault))
        finally:
            if self.as_json:
                typer.echo(
                    json.dumps(
                        {"proven": bool(winner), "written": written, **outcome.model_dump(mode="json")}
                    )
                )
            else:
                self._print(outcome, written)
        if not winner:
            raise typer.Exit(1 if outcome.experiment.status == "failed" else NOTHING_PROVEN)

    def _print(self, outcome: Outcome, written: bool) -> None:
        console, path, mutation = terminal(), str(self.source.path), outcome.mutation
        if mutation and mutation.evidence:
            console.print("", diff_text(mutation.diff, path), "", sep="\n")
            console.print(evidence_text(mutation.evidence, self.subject.entry_point), end="\n\n")
        if not outcome.winner:
            console.print(plain(f"{outcome.experiment.reason} {path} is unchanged.", "bold"))
        elif written:
            console.print(plain(f"Wrote the change to {path}.", "bold"))
        elif not self.write:
            console.print(plain(f"{path} is unchanged. Add --write to apply a proven change."))


@asynccontextmanager
async def _connected(progress: Console) -> AsyncIterator[AsyncEmery]:
    if os.environ.get("EMERY_URL") or (default_data_dir() / CONNECTION_FILE).exists():
        async with AsyncEmery(retries=8) as emery:
            yield emery
        return
    with needs_server():
        from emery.embedded.stack import temporary_stack

    progress.print("Starting a temporary Emery. With `emery up` running, this step is skipped.", style="dim")
    async with temporary_stack() as stack, AsyncEmery(stack.url, stack.api_key) as emery:
        await emery.change_settings(max_mutations_per_day=MAX_ITERATIONS)
        yield emery
