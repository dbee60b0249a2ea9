"""Grows inputs on which the parent works long enough to be timed."""

import asyncio
from random import Random

from emery.events.values import JsonObject
from emery.proof.claim import Claim
from emery.proof.inputs.corpus import Corpus
from emery.proof.inputs.resize import MAX_BYTES
from emery.proof.inputs.schema import schema_filter
from emery.proof.probe import Budget, probe
from emery.proof.values import distinct, key
from emery.sandbox.protocol import Sandbox

# Small steps at first, for functions whose time is exponential; then long ones, for those that take a root.
SCALES = (12, 16, 20, 24, 28, 40, 100, 300, 1000, 3000, 10**4, 10**5, 10**6, 10**8, 10**10, 10**12)
TRIES_A_SCALE = 6


async def grow_heavy(
    claim: Claim, parent: str, sandbox: Sandbox, rng: Random, seconds: float, count: int
) -> list[JsonObject]:
    """The heaviest inputs of the first scale at which one takes `seconds`, or else of all scales."""
    seeds = [case.input for case in claim.shown] + claim.workload
    corpus = await asyncio.to_thread(Corpus, claim, seeds, rng)
    budget = Budget(steps=0, seconds=max(0.5, 20 * seconds))
    costs: list[tuple[float, JsonObject]] = []
    largest = 0
    async with schema_filter(claim.input_schema) as keep_valid:
        for scale in SCALES:
            inputs = await asyncio.to_thread(_enlarge, corpus, scale, largest)
            largest = max([largest, *(len(key(each)) for each in inputs)])
            inputs = await keep_valid(inputs)
            traces = await probe(sandbox, parent, claim.entry_point, inputs, budget)
            costs += [
                (t.seconds, each) for each, t in zip(inputs, traces, strict=True) if t.status == "returned"
            ]
            if any(cost >= seconds for cost, _ in costs):
                break
    costs.sort(key=lambda pair: pair[0], reverse=True)
    return distinct(each for cost, each in costs if cost >= costs[0][0] / 4)[:count]


def _enlarge(corpus: Corpus, scale: int, largest: int) -> list[JsonObject]:
    if largest > MAX_BYTES // 2 and scale > 10**5:
        return []  # Lists and texts have stopped growing.
    return distinct(corpus.enlarge(scale) for _ in range(TRIES_A_SCALE))
