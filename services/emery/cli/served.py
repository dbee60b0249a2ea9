"""`emery improve` for a file that stands alone: it becomes a skill, and a stack runs an experiment on it."""

import json
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import typer
from rich.console import Console

from emery.cli.experiment import Outcome, Subject, fails_a_case, register, run_experiment
from emery.cli.failures import NOTHING_PROVEN, fail, needs_server
from emery.cli.files import BadFile
from emery.cli.files.cases import read_cases, read_inputs
from emery.cli.files.signature import Signature
from emery.cli.files.text import TextFile
from emery.cli.render import diff_text, evidence_text, plain, terminal
from emery.cli.signals import INTERRUPTED
from emery.cli.stacks import run_with_stack
from emery.client import AsyncEmery, EmeryError, NotConnectedError
from emery.client.connection import CONNECTION_FILE, default_data_dir
from emery.events.values import JsonObject
from emery.proof.syntax import BadModule
from emery.proof.verdicts import counted
from emery.rpc.evolver import MAX_ITERATIONS, ChangeGoal


def improve_as_a_skill(
    source: TextFile,
    function: str,
    cases: Path | None,
    workload: Path | None,
    goal: ChangeGoal | None,
    options: JsonObject,
    write: bool,
    as_json: bool,
) -> None:
    if not run_with_stack(
        _Job(source, _subject(source, function, cases, workload), goal, options, write, as_json).run()
    ):
        raise typer.Exit(INTERRUPTED)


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
