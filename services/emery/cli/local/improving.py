"""Looks for a better version of one function of a repository, until one is proven or the tries are spent."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field

from emery.cli.files.text import TextFile
from emery.cli.local.project import Project
from emery.events.evidence import Evidence
from emery.events.values import Goal, JsonObject, Value
from emery.proof.cases import check_cases, split_for_repair
from emery.proof.claim import Claim
from emery.proof.edits.judge import Judge
from emery.proof.edits.versions import Function, Versions
from emery.proof.feedback import feedback
from emery.proof.reading.selection import everything
from emery.proof.screen import screen
from emery.proof.subject import Subject
from emery.proof.suite import Suite
from emery.proof.verdicts import Inconclusive, counted
from emery.proposers.protocol import Attempt, Proposal, Proposer, Task
from emery.proposers.registry import put_forward
from emery.sandbox.protocol import Sandbox, Within
from emery.sandbox.snapshot import Snapshot

WHOLE_SUITE_SECONDS = 240


class Try(Value):
    proposer: str
    summary: str
    """What was changed, or why there is no code."""
    code: str | None = None
    evidence: Evidence | None = None


@dataclass
class Improvement:
    project: Project
    function: Function
    files: Snapshot
    source: TextFile
    goal: Goal | None
    """None is `repair` if a case fails, and otherwise `speed`."""
    extras: JsonObject
    """Further fields of the claim."""
    objective: str = ""
    tries: list[Try] = field(default_factory=list)
    obstacle: str | None = None
    """Why nothing could be tried."""
    hint: str = ""
    """What may be why nothing is found."""

    @property
    def winner(self) -> Try | None:
        return next(
            (each for each in self.tries if each.evidence and each.evidence.verdict == "proven"), None
        )

    async def run(
        self, sandbox: Sandbox, proposers: list[Proposer], count: int, report: Callable[[Try], None]
    ) -> None:
        """A proposer keeps its turn until it has nothing more to offer."""
        try:
            task = await self._task(sandbox)
        except Inconclusive as why:
            self.obstacle = str(why)
            return
        while proposers and count and not self.winner:
            attempts = [
                Attempt(proposer=each.proposer, code=each.code, feedback=_feedback(each))
                for each in self.tries
            ]
            proposal = await put_forward(
                proposers[0], task.model_copy(update={"attempts": attempts}), sandbox
            )
            self.tries.append(await self._judge(proposers[0].name, proposal, task.goal, sandbox))
            report(self.tries[-1])
            if proposal.code or proposal.usage:
                count -= 1
            else:
                proposers = proposers[1:]

    def _judge_of(self, code: str, sandbox: Sandbox) -> Judge:
        new = self.files.changed({self.function.path: self.source.encoded(code)})
        versions = Versions(self.files, new, self.project.environment.roots)
        return Judge(
            versions, sandbox, self.project.settings, self.project.accepted(), {self.function: self.extras}
        )

    async def _task(self, sandbox: Sandbox) -> Task:
        claim = self._judge_of(self.source.text, sandbox).claim(self.function, "refactor")
        subject = await Subject.of(claim.model_copy(update={"parent": None}), sandbox)
        await subject.record(sandbox, self.project.settings)
        if not subject.recorded and not claim.cases:
            why = subject.before.problem or next(iter(subject.before.errors.values()), None)
            self.hint = (
                f"Its tests couldn't be run: {why}"
                if why
                else "No test calls it, so little shows how it is used."
            )
        inside = Within(sandbox, claim.artifact)
        if self.goal is None:
            results = await check_cases(inside, claim.code, claim.entry_point, claim.cases)
            if missing := [
                each.error for each in results if (each.error or "").startswith("ModuleNotFoundError")
            ]:
                raise Inconclusive(f"The code can't run here: {missing[0]}.")
            self.goal = "speed" if all(each.passed for each in results) else "repair"
        if self.goal == "repair":
            shown, withheld = await split_for_repair(inside, claim.code, claim.entry_point, claim.cases)
            self.extras |= {"shown": shown, "withheld": withheld}
        fields = {name: each for name, each in self.extras.items() if name != "withheld"}
        known = {
            "entry_point": claim.entry_point,
            "parent": claim.code,
            "tree": claim.tree,
            "calls": subject.recorded,
        }
        return Task.model_validate({"goal": self.goal, "description": self.objective, **known, **fields})

    async def _judge(self, proposer: str, proposal: Proposal, goal: Goal, sandbox: Sandbox) -> Try:
        if proposal.code is None:
            return Try(proposer=proposer, summary=proposal.reason)
        judge = self._judge_of(proposal.code, sandbox)
        earlier = [each.code for each in self.tries if each.code]
        claim = judge.claim(self.function, goal).model_copy(update={"earlier": earlier})
        if objection := await asyncio.to_thread(screen, claim.model_copy(update={"parent_tree": None})):
            evidence = Evidence(verdict="refuted", reason=objection, step="screen")
        else:
            evidence = await self._evidence(judge, claim, sandbox)
        return Try(proposer=proposer, summary=proposal.reason, code=proposal.code, evidence=evidence)

    async def _evidence(self, judge: Judge, claim: Claim, sandbox: Sandbox) -> Evidence:
        [own] = await judge.rule([self.function], claim.goal)
        if own.evidence.verdict != "proven":
            return own.evidence
        if claim.goal in ("speed", "refactor"):  # A helper that it changed may have other callers.
            others = judge.versions.touched_beyond(self.function)
            for each in await judge.rule(others, "refactor"):
                if each.evidence.verdict != "proven":
                    reason = f"It also changes {each.function}. {each.evidence.reason}"
                    return each.evidence.model_copy(update={"reason": reason})
        return await self._with_all_tests(own.evidence, judge, claim, sandbox)

    async def _with_all_tests(
        self, evidence: Evidence, judge: Judge, claim: Claim, sandbox: Sandbox
    ) -> Evidence:
        settings = self.project.settings.model_copy(update={"test_seconds": WHOLE_SUITE_SECONDS})
        suite = Suite(everything(judge.versions.sources(self.function.path)[0]), sandbox, settings)
        before = await suite.first_run(claim.parent_artifact)
        tests = await suite.check(claim.parent_artifact, claim.artifact, before)
        if lost := [*tests.failed, *tests.unfinished]:
            reason = (
                f"{lost[0]} passes on the parent, and now doesn't. {tests.failed.get(lost[0], '')}".strip()
            )
            verdict = "refuted" if tests.failed else "unproven"
            return evidence.model_copy(
                update={"verdict": verdict, "reason": reason, "step": "tests", "tests": tests}
            )
        left = len(before.with_outcome("failed", "slow", "left"))
        note = f"The whole test suite ran: {tests.passed:,} passed before and after"
        note += f", and {counted(left, 'test')} failed or didn't finish before." if left else "."
        return evidence.model_copy(update={"notes": evidence.notes + [note] * bool(before.outcomes)})


def _feedback(attempt: Try) -> str:
    return feedback(attempt.evidence) if attempt.evidence else attempt.summary
