"""The repository's own tests: the calls that they make, and whether they still pass."""

import asyncio
import hashlib
import os
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

from emery.events.evidence import TestRun
from emery.events.values import JsonObject, storable
from emery.proof.forms import exact
from emery.proof.reading.selection import Selection
from emery.proof.settings import ProofSettings
from emery.sandbox.artifact import Artifact
from emery.sandbox.launch import guest_digest
from emery.sandbox.protocol import Instrument, Run, Sandbox

KEPT_REPORTS = 2000


class Timing(BaseModel):
    path: str
    line: int
    calls: int
    seconds: float


class Report(BaseModel):
    outcomes: dict[str, str] = {}
    errors: dict[str, str] = {}
    problem: str | None = None
    """Why pytest didn't get through them."""
    calls: list[JsonObject] = []
    steps: list[JsonObject] = []
    profile: list[Timing] = []
    plugins: bool = False

    def with_outcome(self, *outcomes: str) -> list[str]:
        return [test for test, outcome in self.outcomes.items() if outcome in outcomes]


class Suite:
    def __init__(self, selection: Selection, sandbox: Sandbox, settings: ProofSettings) -> None:
        self.selection, self.sandbox, self.settings = selection, sandbox, settings

    async def first_run(self, artifact: Artifact, **options: bool) -> Report:
        """Plugins are slow to load and mostly idle, so they are off unless a test seems to need one."""

        async def run() -> Report:
            report = await self.run(artifact, options=options)
            if report.problem or report.with_outcome("failed", "skipped"):
                other = await self.run(artifact, {"plugins": True}, options)
                report = max(report, other, key=lambda each: len(each.with_outcome("passed")))
            if options.get("records") and (failed := report.with_outcome("failed")):
                # A test that looks at the function itself may have met the recorder's wrapper.
                report.outcomes |= (
                    await self.run(artifact, {"only": failed, "plugins": report.plugins})
                ).outcomes
            return report

        place = self._place(artifact, options)
        if report := _read(place):
            return report
        return _write(place, await run())

    async def run(
        self, artifact: Artifact, job: JsonObject | None = None, options: JsonObject | None = None
    ) -> Report:
        if not self.selection.tests and not self.selection.doctests:
            return Report()
        seconds = self.settings.test_seconds
        limits = {"seconds": seconds, "seconds_a_test": seconds / 4, "plugins": False}
        job = self.selection._asdict() | limits | (job or {})
        instrument = Instrument(name="suite", options=options or {})
        run = Run(**dict(artifact), instrument=instrument, inputs=[job], timeout=2 * seconds + 30)
        result = await self.sandbox.run(run)
        try:
            return Report.model_validate(result.calls[0].result).model_copy(
                update={"plugins": job["plugins"]}
            )
        except ValidationError:
            return Report(problem=result.error or result.calls[0].error or "they stopped")

    async def check(self, old: Artifact, new: Artifact, before: Report) -> TestRun:
        """The tests that passed on the parent, run on the code."""
        passed = before.with_outcome("passed")
        job: JsonObject = {"only": passed, "plugins": before.plugins}
        place = self._place(new, job)
        after = (_read(place) or _write(place, await self.run(new, job))) if passed else Report()
        if lost := [each for each in passed if after.outcomes.get(each) != "passed"]:
            # Recording, a busy machine or the order of the tests may be the cause.
            before, after = await asyncio.gather(
                *(self.run(each, job | {"only": lost}) for each in (old, new))
            )
            lost = [each for each in before.with_outcome("passed") if after.outcomes.get(each) != "passed"]
        failed = [each for each in lost if after.outcomes.get(each) == "failed"]
        errors = {storable(each): storable(after.errors.get(each, "")) for each in failed[:10]}
        unfinished = [storable(each) for each in lost if each not in failed][:10]
        return TestRun(passed=len(passed) - len(lost), failed=errors, unfinished=unfinished)

    def _place(self, artifact: Artifact, options: JsonObject) -> Path | None:
        if not self.settings.cache_folder or not artifact.tree:
            return None
        entry = [artifact.entry_point, artifact.tree.path, artifact.tree.roots, artifact.tree.requirements]
        what = [guest_digest(), artifact.tree.files.digest, artifact.code, entry, self.selection, options]
        return Path(
            self.settings.cache_folder, f"{hashlib.sha256(exact(what).encode()).hexdigest()[:40]}.json"
        )


def _read(place: Path | None) -> Report | None:
    with suppress(OSError, ValidationError):
        return Report.model_validate_json(place.read_bytes()) if place else None
    return None


def _write(place: Path | None, report: Report) -> Report:
    """A run that was cut short may go better next time."""
    with suppress(OSError, ValueError):
        if place and not report.problem:
            place.parent.mkdir(parents=True, exist_ok=True)
            for each in sorted(place.parent.iterdir(), key=os.path.getmtime)[:-KEPT_REPORTS]:
                each.unlink()
            (partial := place.with_suffix(f".{os.getpid()}")).write_text(
                report.model_dump_json(), encoding="utf-8"
            )
            partial.replace(place)
    return report
