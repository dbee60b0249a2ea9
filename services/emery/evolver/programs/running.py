"""Runs a worktree's program in the sandbox. All that comes back is the tenant's word, so its shape is checked."""

import asyncio
import json
import re
from dataclasses import dataclass

from pydantic import ValidationError

from emery.events.programs import Outcome, PipelineOutput, PredictorCall, Step, Trace
from emery.events.values import Json, JsonObject, Value
from emery.evolver.programs import saved
from emery.evolver.programs.inside import source
from emery.evolver.repositories.requirements import requirements_of
from emery.evolver.repositories.worktree import Worktree
from emery.rpc.errors import Invalid
from emery.runtime.process import stop
from emery.runtime.relay import MeteredModel
from emery.sandbox.protocol import Call, Run, RunResult, Workbench

MAX_RUN_SECONDS = 3600
MIN_LOAD_SECONDS = 5
MAX_LOG_CHARACTERS = 16_000


class _Report(Value):
    output: Json = None
    error: str | None = None
    calls: list[PredictorCall] = []


@dataclass(frozen=True)
class Runner:
    sandbox: Workbench
    model: MeteredModel
    step: Step

    async def run_examples(self, worktree: Worktree) -> Outcome:
        step, count = self.step, len(self.step.test_examples)
        inputs = [
            {"example": self._given(each), "traced": step.capture_traces} for each in step.test_examples
        ]
        workers = max(1, min(step.workers, count))
        shares = [asyncio.create_task(self._run(worktree, inputs[n::workers])) for n in range(workers)]
        try:
            runs = await asyncio.gather(*shares)
        finally:
            await stop(*shares)
        log = "".join(run.output for run in runs)[-MAX_LOG_CHARACTERS:]
        costs = Outcome(log=log, seconds=max(run.seconds for run in runs))
        if unloaded := next(filter(_never_ran, runs), None):
            return costs.model_copy(update={"error": _cause(unloaded)})
        reports = [_read(runs[n % workers].calls[n // workers], runs[n % workers]) for n in range(count)]
        outputs = [PipelineOutput(example_id=n, **dict(each)) for n, each in enumerate(reports)]
        traces = [Trace(example_id=n, calls=each.calls) for n, each in enumerate(reports)]
        return costs.model_copy(
            update={
                "error": self._failure(reports),
                "pipeline_outputs": outputs,
                "traces": traces if step.capture_traces else None,
                "scorable": not self.model.refusal,
            }
        )

    async def refit(self, worktree: Worktree) -> Worktree:
        """The worktree with its saved JSON made to fit its code. Raises `Invalid` if the program doesn't load."""
        run = await self._run(worktree, [{}], adopt=True)
        state = run.calls[0].result
        if not isinstance(state, dict):
            raise Invalid(_cause(run))
        path = self.step.program_json_path
        return worktree if state == saved.read(worktree, path) else saved.write(worktree, path, state)

    async def _run(self, worktree: Worktree, inputs: list[JsonObject], adopt: bool = False) -> RunResult:
        step, path = self.step, self.step.program_json_path
        loading = max(step.timeout, MIN_LOAD_SECONDS)
        arguments = step.entry_point, path, json.dumps(saved.read(worktree, path)), loading, adopt
        main = "lambda: loaded.state" if adopt else "loaded.run"
        run = Run(
            code=f"{source('engine', 'program')}\nuse_relay()\nloaded = Loaded{arguments!r}\nmain = {main}\n",
            entry_point="main",
            inputs=inputs,
            # The sandbox allows an example that can't be interrupted twice its time.
            timeout=min(loading + 5 + (2 * step.timeout + 2) * len(inputs), MAX_RUN_SECONDS),
            call_timeout=step.timeout,
            preload=["dspy"],
            requirements=requirements_of(worktree),
        )
        files = worktree.with_changes({path: None}).snapshot()
        return await self.sandbox.run(run, files=files, relay=self.model.relay)

    def _given(self, example: JsonObject) -> JsonObject:
        keys = self.step.input_keys
        return example if keys is None else {key: example[key] for key in keys if key in example}

    def _failure(self, reports: list[_Report]) -> str | None:
        if self.model.refusal:
            return self.model.refusal.detail
        if reports and all(each.error for each in reports):
            return f"Every example failed. The first: {reports[0].error}"
        return None


def _never_ran(run: RunResult) -> bool:
    return bool(run.error) and all(call.status == "skipped" for call in run.calls)


def _cause(run: RunResult) -> str:
    """Without the line number, which is that of our own code."""
    cause = run.error or run.calls[0].error or "the program's state isn't a JSON object"
    if cause.startswith("CannotLoad: "):
        return re.sub(r" \(line \d+\)$", "", cause.removeprefix("CannotLoad: "))
    return f"The program can't be run: {cause}."


def _read(call: Call, run: RunResult) -> _Report:
    if call.status != "returned":
        return _Report(error=call.error or run.error or call.status)
    try:
        return _Report.model_validate(call.result)
    except ValidationError:
        return _Report(error="The program's trace has the wrong shape.")
