"""Grows work that takes the parent long enough to be timed: a few large calls, or many ordinary ones."""

import asyncio
from random import Random
from statistics import median

from emery.events.values import JsonObject
from emery.proof.claim import Claim
from emery.proof.forms import arguments_of, exact, is_plain_call
from emery.proof.inputs.corpus import Corpus
from emery.proof.inputs.resize import MAX_BYTES
from emery.proof.inputs.schema import schema_filter
from emery.proof.observation import observe
from emery.proof.subject import Subject
from emery.proof.verdicts import Inconclusive
from emery.sandbox.protocol import Sandbox

# Small steps at first, for functions whose time is exponential; then long ones, for those that take a root.
SCALES = (12, 16, 20, 24, 28, 40, 100, 300, 1000, 3000, 10**4, 10**5, 10**6, 10**8, 10**10, 10**12)
TRIES_A_SCALE = 6
ITEMS = 200_000
MOST_ORDINARY_CALLS = 3000
FEWEST_ORDINARY_CALLS = 20
WARMING_CALLS = 10
OUTLIER = 10


async def weigh(
    subject: Subject, sandbox: Sandbox, calls: list[JsonObject], limit: float
) -> list[float | None]:
    """The parent's seconds on each call where it returns within the limit. A busy machine doesn't add to them."""
    options = subject.options | {"seconds": limit, "longest": 0, "state": []}
    seen = await observe(sandbox, subject.claim.parent_artifact, calls, options)
    return [each.work + each.waited if each.status == "returned" else None for each in seen]


async def large_calls(
    subject: Subject, sandbox: Sandbox, rng: Random, seconds: float, count: int
) -> list[JsonObject]:
    """The heaviest calls of the first scale at which one takes `seconds`, or else of all scales."""
    corpus = await subject.corpus(subject.examples(), rng)
    costs: list[tuple[float, JsonObject]] = []
    largest = barren = 0
    async with schema_filter(subject.claim.input_schema) as keep_valid:
        for scale in SCALES:
            calls = await asyncio.to_thread(_enlarge, corpus, scale, largest)
            largest = max([largest, *(len(exact(each)) for each in calls)])
            calls = await keep_valid(calls)
            weights = await weigh(subject, sandbox, calls, max(0.25, 20 * seconds))
            costs += [
                (weight, each) for each, weight in zip(calls, weights, strict=True) if weight is not None
            ]
            barren = 0 if any(weights) else barren + 1
            if any(cost >= seconds for cost, _ in costs) or (costs and barren > 2):
                break
    costs.sort(key=lambda pair: pair[0], reverse=True)
    return list({exact(each): each for cost, each in costs if cost >= costs[0][0] / 4}.values())[:count]


async def ordinary_calls(
    subject: Subject, sandbox: Sandbox, rng: Random, seconds: float
) -> JsonObject | None:
    """A batch of calls like the examples, all different, so that remembering earlier answers earns nothing."""
    corpus = await subject.corpus(subject.examples(), rng)
    weighed: list[tuple[float, JsonObject]] = []
    async with schema_filter(subject.claim.input_schema) as keep_valid:
        for count in (200, MOST_ORDINARY_CALLS):
            if sum(weight for weight, _ in weighed) < seconds:
                calls = await keep_valid(await asyncio.to_thread(corpus.ordinary, count))
                weights = await weigh(subject, sandbox, calls, 0.05)
                weighed += [(weight, each) for each, weight in zip(calls, weights, strict=True) if weight]
    if len(weighed) < FEWEST_ORDINARY_CALLS + WARMING_CALLS:
        return None
    usual = median(weight for weight, _ in weighed)
    calls = [each for weight, each in weighed if weight < OUTLIER * usual]
    calls = calls[: WARMING_CALLS + max(FEWEST_ORDINARY_CALLS, int(3 * seconds / usual))]
    return {"@batch": calls[:-WARMING_CALLS], "@warm": calls[-WARMING_CALLS:], "@items": 1000}


async def grow_heavy(
    claim: Claim, parent: str, sandbox: Sandbox, rng: Random, seconds: float, count: int
) -> list[JsonObject]:
    """Those of `large_calls` that are plain JSON, as a workload is."""
    try:
        subject = await Subject.of(claim.model_copy(update={"code": parent, "parent": parent}), sandbox)
        calls = await large_calls(subject, sandbox, rng, seconds, count)
    except Inconclusive:
        return []
    return [each for each in map(arguments_of, calls) if is_plain_call(each)]


def _enlarge(corpus: Corpus, scale: int, largest: int) -> list[JsonObject]:
    if largest > MAX_BYTES // 2 and scale > 10**5:
        return []  # Lists and texts have stopped growing.
    calls = (corpus.enlarge(scale) | {"@items": ITEMS} for _ in range(TRIES_A_SCALE))
    return list({exact(each): each for each in calls}.values())
