"""Runs `gepa.optimize` in a thread, and does its slow work on the event loop.

GEPA is seeded, and every step, mark and reflection is in the log. So a job that starts again retraces its
way without paying, and then goes on.
"""

import asyncio
import itertools
import json
from collections.abc import Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from gepa.api import optimize
from gepa.core.result import GEPAResult

from emery.client.gepa import Mark, ProgramAdapter, StepError
from emery.events.envelope import derived_id
from emery.events.programs import Best, OptimizationEnded, Search, Step
from emery.events.values import Json, JsonObject
from emery.evolver.programs.journal import Journal
from emery.evolver.programs.settings import settings
from emery.evolver.programs.steps import FAILURES, execute
from emery.rpc.errors import Invalid
from emery.rpc.programs import StepResult
from emery.runtime.relay import MeteredModel
from emery.runtime.store import Context
from emery.runtime.workshop import Workshop, sandbox_for
from emery.sandbox.protocol import Run

T = TypeVar("T")


class _Halt(BaseException):
    """Carries an error past GEPA, which would log an outage and go on."""


class _Silence:
    def log(self, message: str) -> None:
        """GEPA's messages quote the tenant's prompts, which don't belong in the service's log."""


class Searcher(ProgramAdapter):
    def __init__(self, context: Context[Workshop], id: str, search: Search) -> None:
        super().__init__(search, id)
        self._context = context
        self._search = search
        self._journal = Journal(context, id)
        self._model = MeteredModel(context, id, settings().step_tokens)
        self._reflections = itertools.count()
        self._loop = asyncio.get_running_loop()
        self._errands: set[Future[Any]] = set()
        self._stopped = False
        self._state: Any = None

    async def run(self) -> OptimizationEnded:
        thread = ThreadPoolExecutor(1)
        try:
            return await self._loop.run_in_executor(thread, self._search_and_save)
        finally:
            self._stopped = True
            for errand in list(self._errands):
                errand.cancel()
            thread.shutdown(wait=False)

    def execute(self, step: Step) -> StepResult:
        return self._wait(execute(self._context, step))

    def mark(self, answered: list[tuple[JsonObject, Json]]) -> list[Mark]:
        question = f"marks {derived_id(json.dumps(answered))}"
        return list(
            map(Mark.of, self._wait(self._journal.once(question, partial(self._run_metric, answered))))
        )

    def _search_and_save(self) -> OptimizationEnded:
        """A search that fails on the way, as when the tokens run out, still reports the best that it had."""
        ended = partial(OptimizationEnded, optimization_id=self._name)
        try:
            return ended(status="completed", best=self._save_best(self._optimize()))
        except (StepError, *FAILURES) as failure:
            best = self._save_best(GEPAResult.from_state(self._state)) if self._state else None
            return ended(status="failed", best=best, error=str(failure))

    def _optimize(self) -> GEPAResult[Json, Any]:
        search = self._search
        try:
            if not (seed := self.seed_candidate()):
                raise Invalid(f"{search.program_json_path} has no component to optimise.")
            return optimize(
                seed,
                search.trainset,
                search.valset,
                adapter=self,
                reflection_lm=self._reflect,
                reflection_minibatch_size=search.minibatch_size,
                max_metric_calls=search.max_metric_calls,
                stop_callbacks=self._should_stop,
                seed=search.seed,
                logger=_Silence(),
            )
        except _Halt as halt:
            raise halt.args[0] from None

    def _should_stop(self, gepa_state: Any) -> bool:
        self._state = gepa_state
        return self._stopped

    def _save_best(self, result: Any) -> Best:
        try:
            saved = self.save(result.best_candidate)
        except _Halt as halt:
            raise halt.args[0] from None
        return Best(
            program_id=saved.program_id,
            candidate=result.best_candidate,
            program_json=saved.program_json or {},
            score=result.val_aggregate_scores[result.best_idx],
            seed_score=result.val_aggregate_scores[0],
            metric_calls=result.total_metric_calls,
        )

    def _reflect(self, prompt: Any) -> str:
        question = f"reflection {next(self._reflections)} {derived_id(prompt)}"
        text: str | None = self._wait(self._journal.once(question, partial(self._ask, prompt)))
        if text is None:
            raise ValueError("The model's reply can't be used.")  # GEPA skips this proposal.
        return text

    async def _ask(self, prompt: str) -> str | None:
        reply = await self._model.converse("", [{"role": "user", "content": prompt}])
        return None if reply.problem else reply.text

    async def _run_metric(self, answered: list[tuple[JsonObject, Json]]) -> list[JsonObject]:
        """In a sandbox of its own, so the program never meets the metric. The metric may ask the model."""
        run = Run(
            code=f"{self._search.metric}\n\ndef _emery_mark(pair): return metric(*pair)\n",
            entry_point="_emery_mark",
            inputs=[{"pair": pair} for pair in answered],
            timeout=self._search.timeout * (len(answered) + 1),
            call_timeout=self._search.timeout,
        )
        result = await (await sandbox_for(self._context)).run(run, relay=self._model.relay)
        if self._model.refusal:
            raise self._model.refusal
        if error := result.error or next((call.error for call in result.calls if call.error), None):
            raise Invalid(f"The metric failed: {error}")
        try:
            return [Mark.of(call.result).model_dump() for call in result.calls]
        except ValueError:
            raise Invalid("The metric must return a score, or a score and its feedback.") from None

    def _wait(self, work: Coroutine[Any, Any, T]) -> T:
        errand = asyncio.run_coroutine_threadsafe(work, self._loop)
        self._errands.add(errand)
        if self._stopped:
            errand.cancel()
        try:
            return errand.result()
        except Exception as error:
            raise _Halt(error) from None
        finally:
            self._errands.discard(errand)
