"""`emery improve` in a git repository: from the options to a diff, a file or a branch."""

import json
import os
import shlex
import sys
import textwrap
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import typer
from rich.text import Text

from emery.cli.failures import needs_server
from emery.cli.files.text import TextFile
from emery.cli.local import Unusable
from emery.cli.local.improving import Improvement, Try
from emery.cli.local.offers import offers
from emery.cli.local.project import Project
from emery.cli.render import diff_text, evidence_text, plain, terminal, try_text
from emery.events.values import Goal, JsonObject
from emery.proof.edits.versions import Function
from emery.proof.screen import check_module
from emery.proof.verdicts import counted
from emery.proposers.protocol import Proposer
from emery.proposers.registry import load_proposers

SUBJECTS = {"speed": "Make {} faster", "refactor": "Simplify {}", "repair": "Repair {}"}


@dataclass(frozen=True)
class Request:
    project: Project
    function: Function
    goal: Goal | None
    extras: JsonObject
    objective: str
    iterations: int
    branch: str | None
    write: bool
    as_json: bool

    async def run(self) -> bool:
        """Whether a change was proven."""
        repository, progress = self.project.repository, terminal(stderr=True)
        head, files = repository.commit_of("HEAD"), repository.work_tree()
        if self.branch:
            repository.check_new_branch(self.branch)
            if (committed := repository.at(head, files)).digest != files.digest:
                progress.print(
                    "The branch starts from HEAD, so what isn't committed is left out.", style="dim"
                )
            files = committed
        path = self.function.path
        if path not in files.contents:
            raise Unusable(
                f"The repository has no file {path}{' in HEAD' if self.branch else ', or git ignores it'}."
            )
        source = TextFile.of(repository.root / path, files.contents[path], is_python=True)
        if fault := check_module(source.text, self.function.name):
            raise Unusable(f"{path}: {fault}")
        work = Improvement(self.project, self.function, files, source, self.goal, self.extras, self.objective)
        progress.print(plain(f"Improving {self.function}."))
        async with self.project.sandbox(files, [path]) as sandbox, _proposers() as proposers:
            with progress.status("Searching and proving"):
                await work.run(
                    sandbox, proposers, self.iterations, lambda each: progress.print(_row(work, each))
                )
        self._deliver(work, head)
        return work.winner is not None

    def _deliver(self, work: Improvement, head: str) -> None:
        """The outcome is shown even if it can't be saved, so that the work isn't lost."""
        repository, path, winner = self.project.repository, self.function.path, work.winner
        shown = winner or next((each for each in reversed(work.tries) if each.evidence), None)
        content = work.source.encoded(shown.code) if shown and shown.code else None
        diff = repository.diff(path, work.source.saved, content) if content else b""
        done: JsonObject = {"written": False, "branch": None, "commit": None}
        try:
            if winner and winner.code and content and self.branch:
                commit = repository.add_branch(self.branch, head, path, content, self._message(work, winner))
                done |= {"branch": self.branch, "commit": commit}
            if winner and winner.code and self.write:
                work.source.replace(winner.code)
                done["written"] = True
        finally:
            self._print_json(work, shown, diff, done) if self.as_json else self._print(
                work, shown, diff, done
            )

    def _message(self, work: Improvement, winner: Try) -> str:
        subject = SUBJECTS.get(work.goal or "", "Improve {}").format(self.function.name)
        reason = winner.evidence.reason if winner.evidence else ""
        return "\n\n".join(
            [subject, *(textwrap.fill(each, 72) for each in (winner.summary, f"Proven by Emery. {reason}"))]
        )

    def _print_json(self, work: Improvement, shown: Try | None, diff: bytes, done: JsonObject) -> None:
        unproven = {"verdict": "unproven", "reason": _why_not(work), "step": "screen"}
        evidence = shown.evidence.model_dump(mode="json") if shown and shown.evidence else unproven
        change = {
            "mutated_code": shown and shown.code,
            "diff": diff.decode(errors="replace"),
            "evidence": evidence,
        }
        tries = [each.model_dump(mode="json", exclude={"code"}) for each in work.tries]
        found = {"function": str(self.function), "goal": work.goal, "mutation": change, "tries": tries}
        typer.echo(json.dumps({"proven": bool(work.winner), **done, **found}))

    def _print(self, work: Improvement, shown: Try | None, diff: bytes, done: JsonObject) -> None:
        console, path = terminal(), self.function.path
        if shown and shown.evidence:
            if console.is_terminal:
                console.print("", diff_text(diff.decode(errors="replace").replace("\r\n", "\n")), sep="\n")
            elif work.winner:  # Byte for byte, for `git apply`.
                sys.stdout.buffer.write(diff)
                sys.stdout.buffer.flush()
            console.print("", evidence_text(shown.evidence, self.function.name), "", sep="\n")
        if not work.winner:
            console.print(plain(f"{_why_not(work)} {path} is unchanged.", "bold"))
        elif done["branch"]:
            console.print(plain(f"Committed the change to the new branch {self.branch}.", "bold"))
        elif done["written"]:
            console.print(plain(f"Wrote the change to {path}.", "bold"))
        elif not (self.write or self.branch):
            console.print(
                plain(f"{path} is unchanged. Add --branch NAME or --write to keep a proven change.")
            )


async def show_offers(project: Project, folder: Path, as_json: bool) -> bool:
    with terminal(stderr=True).status("Profiling the tests"):
        found = await offers(project, project.repository.path_of(folder))
    if as_json:
        typer.echo(json.dumps({"functions": [each.model_dump() for each in found]}))
        return True
    console = terminal()
    console.print(plain("Where the tests spend their time:", "bold"))
    for each in found:
        target = os.path.relpath(project.repository.root / each.function)
        console.print(
            plain(
                f"{each.share:5.0%} {counted(each.calls, 'call'):>15}   emery improve {shlex.quote(target)}"
            )
        )
    return True


def _why_not(work: Improvement) -> str:
    was_timed = any(each.evidence and each.evidence.speedup for each in work.tries)
    hint = work.hint or "--workload FILE times it on inputs of your choice." * was_timed
    return f"Unproven. {work.obstacle}" if work.obstacle else f"Nothing was proven. {hint}".strip()


def _row(work: Improvement, row: Try) -> Text:
    number, evidence = sum(bool(each.code) for each in work.tries), row.evidence
    if not evidence:
        return try_text(None, row.proposer, None, row.summary)
    gain = f", {evidence.speedup.estimate:.3g}× as fast" if evidence.speedup else ""
    text = row.summary if evidence.verdict == "proven" else f"{row.summary} {evidence.reason}"
    return try_text(number, row.proposer, evidence.verdict, text, gain)


@asynccontextmanager
async def _proposers() -> AsyncIterator[list[Proposer]]:
    if not os.environ.get("ANTHROPIC_API_KEY"):
        yield load_proposers(None)
        return
    with needs_server():
        from emery.llm.model import Model

    async with Model.open() as model:
        yield load_proposers(model)
