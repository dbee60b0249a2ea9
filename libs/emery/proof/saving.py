"""The `tokens` goal for a skill that asks a model: the same answers, for fewer tokens on the relay's meter."""

import math
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Protocol

from emery.events.evidence import Counterexample, TokenSaving
from emery.events.values import Json, JsonObject
from emery.proof.calls import call_each
from emery.proof.cases import matches
from emery.proof.claim import Claim
from emery.proof.settings import ProofSettings
from emery.proof.timing import t_quantile
from emery.proof.values import distinct, key
from emery.proof.verdicts import Inconclusive, Refutation
from emery.rpc.errors import Refusal
from emery.sandbox.protocol import Call, Run, RunResult, Workbench

FEWEST_INPUTS = 3


class Meter(Protocol):
    tokens: int
    refusal: Refusal | None

    async def relay(self, request: Json) -> JsonObject: ...


@dataclass(frozen=True)
class RelayedSandbox:
    """Its code can ask the model. Being denied the model says nothing of the code, so it ends the proof."""

    workbench: Workbench
    meter: Meter

    async def run(self, run: Run) -> RunResult:
        result = await self.workbench.run(run, relay=self.meter.relay)
        if self.meter.refusal:
            raise Inconclusive(self.meter.refusal.detail)
        return result


async def measure_saving(claim: Claim, sandbox: RelayedSandbox, settings: ProofSettings) -> TokenSaving:
    """Each call has a process of its own, as an invocation has, so nothing can be cached between inputs."""

    async def metered(code: str | None, arguments: JsonObject) -> tuple[Call, int]:
        before = sandbox.meter.tokens
        (call,) = await call_each(sandbox, code or "", claim.entry_point, [arguments], settings)
        return call, sandbox.meter.tokens - before

    def agree(was: Call, now: Call) -> bool:
        return now.status == "returned" and matches(was.result, now.result, settings.float_tolerance)

    cases = {key(case.input): case.input for case in claim.cases}
    workload = [each for each in distinct(claim.workload) if key(each) not in cases]
    inputs = [*workload[-settings.metered_inputs :], *cases.values()][: settings.metered_inputs]
    pairs = []
    for arguments in inputs:
        was, parents = await metered(claim.parent, arguments)
        if was.status != "returned":
            continue
        now, own = await metered(claim.code, arguments)
        if key(arguments) not in cases and not agree(was, now):
            if not agree(was, (await metered(claim.parent, arguments))[0]):
                raise Inconclusive("The parent's own answer to a workload input changes from call to call.")
            example = Counterexample(input=arguments, expected=was.result, actual=now.result, error=now.error)
            raise Refutation("It answers a workload input differently from its parent.", example)
        if now.status != "returned":
            raise Inconclusive("It passed a case, and then failed on the same input.")
        pairs.append((parents, own))
    return saving_of(pairs, settings)


def saving_of(pairs: list[tuple[int, int]], settings: ProofSettings) -> TokenSaving:
    """A t interval on the differences, as shares of the parent's mean."""
    if len(pairs) < FEWEST_INPUTS or not (usual := fmean(parents for parents, _ in pairs)):
        raise Inconclusive(
            f"No token saving was measured: that takes {FEWEST_INPUTS} inputs, and a model call."
        )
    shares = [(parents - own) / usual for parents, own in pairs]
    margin = stdev(shares) / math.sqrt(len(pairs)) * t_quantile((1 - settings.confidence) / 2, len(pairs) - 1)
    mean = fmean(shares)
    return TokenSaving(estimate=mean, low=mean - margin, high=min(mean + margin, 1), pairs=pairs)
