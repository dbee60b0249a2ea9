"""The steps that set the code beside its parent: the comparison, the repository's tests and the timing."""

import asyncio
from collections.abc import Set
from contextlib import suppress

from emery.events.evidence import TestRun
from emery.proof.cases import check_cases
from emery.proof.claim import Claim
from emery.proof.compare import Comparison
from emery.proof.findings import Findings
from emery.proof.forms import exact
from emery.proof.inputs.schema import schema_filter
from emery.proof.measure import Measurement
from emery.proof.scout import Place
from emery.proof.settings import ProofSettings
from emery.proof.subject import Subject
from emery.proof.verdicts import Inconclusive, Refutation, Unreached, counted
from emery.sandbox.protocol import Sandbox, Within


class Behaviour:
    def __init__(self, claim: Claim, sandbox: Sandbox, settings: ProofSettings, found: Findings) -> None:
        self.claim, self.sandbox, self.settings, self.found = claim, sandbox, settings, found
        self.subject: Subject | None = None
        self.reached: Set[Place] = frozenset()

    async def is_kept(self) -> str:
        """Gives the reason why it is, or raises the reason why it isn't."""
        subject = await self._study()
        tests = asyncio.ensure_future(self._run_tests(subject))
        try:
            try:
                reason = await self._compare(subject)
            except Inconclusive:
                self._judge_tests(subject, await tests)
                raise
            reason += self._judge_tests(subject, await tests)
        finally:
            tests.cancel()
            await asyncio.gather(tests, return_exceptions=True)
        if self.found.unreached:
            raise Unreached(self.found.unreached, reason)
        return f"{await self._faster(subject)} {reason}" if self.claim.goal == "speed" else reason

    async def survey(self) -> None:
        """For a repair. Where it differs only informs the reviewer, but tests that passed must still pass."""
        with suppress(Inconclusive):
            subject = await self._study()
            async with schema_filter(self.claim.input_schema) as keep_valid:
                comparison = Comparison(subject, self.sandbox, self.settings, keep_valid)
                self.found.differences = await comparison.survey()
                self._take_note(comparison)
        if self.subject:
            self._judge_tests(self.subject, await self._run_tests(self.subject))

    async def _study(self) -> Subject:
        self.subject = await Subject.of(self.claim, self.sandbox)
        await self.subject.record(self.sandbox, self.settings)
        if problem := self.subject.before.problem:
            self.found.notes.append(f"The tests couldn't be run: {problem}")
        return self.subject

    async def _compare(self, subject: Subject) -> str:
        parent = self.claim.parent_artifact
        inside = Within(self.sandbox, parent)
        results = await check_cases(
            inside, parent.code, self.claim.entry_point, self.claim.cases, self.settings
        )
        async with schema_filter(self.claim.input_schema) as keep_valid:
            comparison = Comparison(subject, self.sandbox, self.settings, keep_valid)
            comparison.referee.settled = {
                exact(subject.call_of(each.input)) for each in results if not each.passed
            }
            try:
                await comparison.refute()
            finally:
                self._take_note(comparison)
        self.found.notes += comparison.notes
        self.found.unreached = comparison.unreached
        self.reached = comparison.scout.old.reached() | comparison.scout.new.reached()
        return comparison.summary()

    def _take_note(self, comparison: Comparison) -> None:
        self.found.compared_inputs = len(comparison.referee.compared)
        self.found.coverage = comparison.scout.new.coverage if comparison.referee.compared else None

    async def _run_tests(self, subject: Subject) -> TestRun | None:
        if not (subject.suite and subject.before.outcomes):
            return None
        return await subject.suite.check(self.claim.parent_artifact, self.claim.artifact, subject.before)

    def _judge_tests(self, subject: Subject, tests: TestRun | None) -> str:
        if tests is None:
            return ""
        self.found.tests = tests
        if left := subject.before.with_outcome("failed", "slow", "left"):
            count = counted(len(left), "test")
            self.found.notes.append(f"{count} failed or didn't finish on the parent, such as {left[0]}.")
        if tests.failed or tests.unfinished:
            self.found.step = "tests"
        for test, error in tests.failed.items():
            raise Refutation(f"{test} passes on the parent and now fails{f': {error}' if error else '.'}")
        for test in tests.unfinished:
            raise Inconclusive(f"{test} passes on the parent, and now doesn't run to its end.")
        verb = "passes" if tests.passed == 1 else "pass"
        return f" {counted(tests.passed, 'test')} still {verb}." if tests.passed else ""

    async def _faster(self, subject: Subject) -> str:
        self.found.step = "measurement"
        timing = await Measurement(subject, self.sandbox, self.settings).run()
        self.found.speedup = timing.speedup
        if timing.verdict == "unproven":
            raise Inconclusive(timing.reason)
        return timing.reason
