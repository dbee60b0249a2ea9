"""Goal `score`: the caller's evaluator rates each program's results, in a sandbox apart from both."""

import asyncio
from statistics import fmean

from emery.events.evidence import Counterexample
from emery.events.values import Json, JsonObject
from emery.proof.calls import call_each
from emery.proof.cases import matches
from emery.proof.claim import Claim
from emery.proof.screen import check_module
from emery.proof.settings import ProofSettings
from emery.proof.syntax import entry_function, parameters
from emery.proof.values import distinct, is_number, key
from emery.proof.verdicts import Inconclusive, Refutation
from emery.sandbox.protocol import Run, Sandbox


def check_evaluator(evaluator: str | None) -> str | None:
    """Why this can't be an evaluator."""
    if not evaluator:
        return "Goal `score` needs an evaluator."
    if fault := check_module(evaluator, "evaluate"):
        return f"The evaluator can't be used. {fault}"
    function = entry_function(evaluator, "evaluate")
    defaults = list(parameters(function).values())
    if not defaults or None in defaults[2:] or function.args.posonlyargs:
        return "The evaluator must be `evaluate(result)` or `evaluate(result, input)`."
    return None


def scored_inputs(claim: Claim) -> list[JsonObject]:
    return distinct(claim.workload or [case.input for case in claim.cases] or [{}])


def beats(score: float, other: float | None, settings: ProofSettings) -> bool:
    return other is None or (score > other and not matches(other, score, settings.float_tolerance))


class Scorer:
    def __init__(self, claim: Claim, sandbox: Sandbox, settings: ProofSettings) -> None:
        if fault := check_evaluator(claim.evaluator):
            raise Inconclusive(fault)
        self.claim, self.sandbox, self.settings = claim, sandbox, settings
        self.evaluator = claim.evaluator or ""
        self.inputs = scored_inputs(claim)

    async def both(self) -> tuple[float, float | None]:
        """The code's score, and the parent's if it earns one."""
        parent = asyncio.ensure_future(self._parent_score())
        try:
            return await self._score(self.claim.code), await parent
        finally:
            parent.cancel()
            await asyncio.gather(parent, return_exceptions=True)

    async def _parent_score(self) -> float | None:
        try:
            return await self._score(self.claim.parent) if self.claim.parent else None
        except Refutation:
            return None

    async def _score(self, code: str) -> float:
        """The mean over the inputs."""
        settings = self.settings
        calls = await call_each(
            self.sandbox, code, self.claim.entry_point, self.inputs, settings, settings.run_timeout
        )
        for arguments, call in zip(self.inputs, calls, strict=True):
            if call.status != "returned":
                raise self._refutation("It gave no result to score", arguments, None, call.error)
        return fmean(await self._evaluate([call.result for call in calls]))

    async def _evaluate(self, results: list[Json]) -> list[float]:
        names = list(parameters(entry_function(self.evaluator, "evaluate")).items())
        wanted = [
            name for at, (name, default) in enumerate(names[:2]) if not at or not default or name == "input"
        ]
        inputs = [dict(zip(wanted, pair, strict=False)) for pair in zip(results, self.inputs, strict=True)]
        run = await self.sandbox.run(
            Run(code=self.evaluator, entry_point="evaluate", inputs=inputs, timeout=self.settings.run_timeout)
        )
        for arguments, result, call in zip(self.inputs, results, run.calls, strict=True):
            if call.status == "raised":
                raise self._refutation("The evaluator refused its result", arguments, result, call.error)
            if call.status == "invalid" or (is_number(call.result) and abs(call.result) > 1e300):
                raise self._refutation("Its result has no finite score", arguments, result, call.error)
            if call.status != "returned":
                raise Inconclusive(f"The evaluator didn't finish: {run.error or call.status}.")
            if not is_number(call.result):
                raise Inconclusive(f"The evaluator must return a number, not {type(call.result).__name__}.")
        return [float(call.result) for call in run.calls]

    def _refutation(self, reason: str, arguments: JsonObject, result: Json, error: str | None) -> Refutation:
        withheld = key(arguments) in {key(case.input) for case in self.claim.withheld}
        example = Counterexample(input=arguments, actual=result, error=error, withheld=withheld)
        return Refutation(f"{reason}." if withheld or not error else f"{reason}: {error}.", example)
