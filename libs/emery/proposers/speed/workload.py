"""Inputs that are large enough to time, and small enough to time many rewrites on."""

import asyncio
import heapq
import json
from random import Random

from emery.events.values import Json, JsonObject
from emery.proof.forms import arguments_of
from emery.proof.heavy import large_calls, ordinary_calls
from emery.proof.settings import DEFAULTS
from emery.proof.subject import Subject
from emery.proposers.rewriting.bench import Bench, Trial, failed
from emery.sandbox.inside.instruments.trials import TIMED_OUT
from emery.sandbox.protocol import Sandbox

SECONDS_AN_INPUT = 0.25
GROWN_SECONDS = 0.01
MOST_INPUTS = 3
MOST_CHARACTERS = 450_000
_SMALL = 16


async def kinds_of_work(subject: Subject, bench: Bench, sandbox: Sandbox) -> list[list[JsonObject]]:
    """As the proof times them: known calls or larger ones and, in a repository, many ordinary calls."""
    claim, parent = subject.claim, subject.claim.code
    given = claim.workload or [case.input for case in claim.shown]
    known = await _affordable(bench, parent, [*map(subject.call_of, given)] or list(subject.recorded))
    [timings] = await bench.timings(parent, [()], [Trial(each, SECONDS_AN_INPUT) for each in known])
    if sum(seconds for _, seconds in timings) < DEFAULTS.min_timed_seconds:
        grown = await large_calls(subject, sandbox, Random(0), GROWN_SECONDS, MOST_INPUTS)
        known = await _affordable(bench, parent, [*map(arguments_of, grown)]) or known
    elif claim.workload:
        return [known]
    batch = await ordinary_calls(subject, sandbox, Random(0), GROWN_SECONDS / 2) if claim.tree else None
    return [each for each in ([batch] if batch else [], known) if each]


async def _affordable(bench: Bench, code: str, workload: list[JsonObject]) -> list[JsonObject]:
    """The largest inputs, each halved until the program gets through it quickly."""
    chosen = []
    for each in await asyncio.to_thread(heapq.nlargest, MOST_INPUTS, workload, _size):
        outcome, previous = TIMED_OUT, None
        while outcome == TIMED_OUT and each != previous:
            if _size(each) <= MOST_CHARACTERS:
                [[outcome]] = await bench.outcomes(code, [()], [Trial(each, SECONDS_AN_INPUT)])
            previous, each = each, _halved(each) if outcome == TIMED_OUT else each
        if not failed(outcome):
            chosen.append(each)
    return chosen


def _size(value: Json) -> int:
    return len(json.dumps(value))


def _halved(arguments: JsonObject) -> JsonObject:
    """Long collections if there are any, and otherwise large numbers."""
    shorter = {name: _shorter(value) for name, value in arguments.items()}
    if shorter != arguments:
        return shorter
    return {name: _smaller(value) for name, value in arguments.items()}


def _shorter(value: Json) -> Json:
    if isinstance(value, dict):
        keys = _shorter(list(value)) if len(value) > _SMALL else value
        return {key: value[key] if len(value) > _SMALL else _shorter(value[key]) for key in keys}
    return value[: len(value) // 2] if isinstance(value, str | list) and len(value) > _SMALL else value


def _smaller(value: Json) -> Json:
    if isinstance(value, list):
        return [_smaller(item) for item in value]
    if type(value) is not int or value <= 8:
        return value
    return value // 2 if value > 64 else value * 3 // 4
