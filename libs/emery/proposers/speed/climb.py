"""Applies rewrites one on top of another, keeping those that give the parent's results and do better."""

import asyncio
import heapq
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from random import Random

from emery.proof.claim import Claim
from emery.proof.forms import arguments_of
from emery.proof.screen import fingerprint
from emery.proof.settings import DEFAULTS
from emery.proof.subject import Subject
from emery.proposers.protocol import Proposal, Task
from emery.proposers.rewriting.bench import NOT_RUN, Bench, Trial
from emery.proposers.rewriting.facts import Facts, Observation
from emery.proposers.rewriting.mates import borrowed
from emery.proposers.rewriting.source import Source
from emery.proposers.speed.catalogue import rewrites
from emery.proposers.speed.program import Program, Rewrite
from emery.proposers.speed.workload import SECONDS_AN_INPUT, kinds_of_work
from emery.sandbox.inside.instruments.trials import TIMED_OUT
from emery.sandbox.protocol import Sandbox

SECONDS = 45
ROUNDS = 6
BEAM = 2
PROBES = 150
MOST_REWRITES = 24
LEAST_GAIN = 1.1
UNFINISHED = (NOT_RUN, TIMED_OUT, "!RecursionError", "!MemoryError", "!TooLarge")

DETOUR = 1.6
"""A rewrite may be this much slower, since it can open the way to another."""


@dataclass(frozen=True)
class Version:
    code: str
    cost: float
    """CPU seconds on the workload or, when simplifying, the size of the syntax tree."""
    steps: tuple[str, ...] = ()


async def speed_up(task: Task, parent: str, sandbox: Sandbox) -> Proposal:
    subject = await _subject(task, parent, sandbox)
    bench = Bench(sandbox, task.entry_point, SECONDS, subject.order)
    gains: dict[Version, float] = {}
    tried, kinds = 0, await kinds_of_work(subject, bench, sandbox)
    if not kinds:
        return Proposal(reason="There is no workload input on which the function returns a result.")
    for workload in kinds:
        climber = await Climber.start(
            task, subject, bench, [Trial(each, 4 * SECONDS_AN_INPUT) for each in workload]
        )
        start, *found = await climber.climb(_with_tolls)
        gains |= {
            each: start.cost / _with_tolls(each) for each in found if each.cost * LEAST_GAIN < start.cost
        }
        tried += climber.tried
    faster = sorted(gains, key=gains.__getitem__, reverse=True)
    rewrite = "further rewrite" if task.attempts else "rewrite"
    nothing = f"No {rewrite} is faster with the same results" if tried else f"No {rewrite} applies"
    return await asyncio.to_thread(_put_forward, task, faster, f"{nothing}.")


async def simplify(task: Task, parent: str, sandbox: Sandbox) -> Proposal:
    subject = await _subject(task, parent, sandbox)
    climber = await Climber.start(
        task, subject, Bench(sandbox, task.entry_point, SECONDS, subject.order), workload=[]
    )
    start, *found = await climber.climb(lambda version: version.cost)
    simpler = [each for each in found if each.cost < start.cost]
    return await asyncio.to_thread(
        _put_forward, task, simpler, f"No rewrite is simpler with the same results ({climber.tried} tried)."
    )


async def _subject(task: Task, parent: str, sandbox: Sandbox) -> Subject:
    subject = await Subject.of(Claim(**dict(task), code=parent), sandbox)
    subject.recorded = task.calls
    if task.tree and not task.calls:
        await subject.record(sandbox, DEFAULTS)
    return subject


def _with_tolls(version: Version) -> float:
    """Each rewrite must earn its place in the diff, by more than the clock's noise."""
    return (version.cost + 20e-6 * len(version.steps)) * 1.08 ** len(version.steps)


def _put_forward(task: Task, versions: list[Version], otherwise: str) -> Proposal:
    """After a try has failed, versions without all of its rewrites come first: one of those was at fault."""
    earlier = {fingerprint(attempt.code) for attempt in task.attempts if attempt.code}
    spent = [each for each in versions if earlier and fingerprint(each.code) in earlier]
    fresh = [each for each in versions if each not in spent]
    fresh.sort(key=lambda each: any(set(other.steps) <= set(each.steps) for other in spent))
    if not fresh:
        return Proposal(reason="Every rewrite that helps has been tried." if spent else otherwise)
    summary = "; ".join(dict.fromkeys(fresh[0].steps))
    return Proposal(code=fresh[0].code, reason=f"{summary[0].upper()}{summary[1:]}.")


class Climber:
    """With a workload it looks for speed, and without one for simplicity."""

    def __init__(
        self,
        task: Task,
        parent: str,
        bench: Bench,
        workload: list[Trial],
        checks: list[Trial],
        results: list[str],
    ) -> None:
        self._task, self._parent, self._bench, self._workload = task, parent, bench, workload
        self._checks, self._results = checks, results
        self._timed_results: list[str] = []
        self._seen = {parent}
        self.tried = 0

    @classmethod
    async def start(cls, task: Task, subject: Subject, bench: Bench, workload: list[Trial]) -> "Climber":
        """Notes what the parent returns or raises for the known calls and for small ones near them."""
        corpus, parent = await subject.corpus(subject.examples(), Random(0)), subject.claim.code
        calls = [each for each in await asyncio.to_thread(corpus.batch, PROBES) if each == arguments_of(each)]
        [timings] = await bench.timings(parent, [()], [Trial(each, 0.002) for each in calls])
        # Every rewrite runs on these, so the slow ones are left to the proof.
        quick = [
            (each, result)
            for each, (result, seconds) in zip(calls, timings, strict=True)
            if result not in UNFINISHED and seconds < 0.0005
        ]
        checks = [Trial(each, 0.1) for each, _ in quick]
        return cls(task, parent, bench, workload, checks, [result for _, result in quick])

    async def climb(self, rank: Callable[[Version], float]) -> list[Version]:
        """The parent, and then every version that agrees with it, best first."""
        [timings] = await self._bench.timings(self._parent, [()], self._workload)
        self._timed_results = [outcome for outcome, _ in timings]
        start = Version(
            self._parent,
            sum(seconds for _, seconds in timings) or await asyncio.to_thread(_size, self._parent),
        )
        found, waiting = list[Version](), [start]
        for _ in range(ROUNDS if self._checks or self._workload else 0):
            best = min(map(rank, [start, *found]))
            chosen = [each for each in heapq.nsmallest(BEAM, waiting, key=rank) if rank(each) < best * DETOUR]
            children = [child for version in chosen for child in await self._children(version)]
            found += children
            waiting = [each for each in waiting if each not in chosen] + children
        return [start, *sorted(found, key=rank)]

    async def _children(self, version: Version) -> list[Version]:
        calls = [one for each in self._workload for one in each.input.get("@batch", [each.input])[:20]]
        watched = [Trial(each, 0.05) for each in [*(check.input for check in self._checks[:20]), *calls]]
        [seen] = await self._bench.observations(version.code, [()], watched)
        offers = await asyncio.to_thread(self._offers, version.code, seen)
        self.tried += len(offers)
        rows = await self._bench.outcomes(
            version.code, [each.edits for each in offers.values()], self._checks
        )
        codes = [code for code, row in zip(offers, rows, strict=True) if row == self._results]
        if self._workload:
            limits = [Trial(each.input, 0.02 + 2 * version.cost) for each in self._workload]
            timed = await self._bench.timings(version.code, [offers[code].edits for code in codes], limits)
            right = {
                code: row
                for code, row in zip(codes, timed, strict=True)
                if [each for each, _ in row] == self._timed_results
            }
            costs = {code: sum(seconds for _, seconds in row) for code, row in right.items()}
        else:
            costs = await asyncio.to_thread(lambda: {code: _size(code) for code in codes})
        return [Version(code, cost, (*version.steps, offers[code].summary)) for code, cost in costs.items()]

    def _offers(self, code: str, seen: list[Observation]) -> dict[str, Rewrite]:
        source = Source(code)
        own = (
            each
            for each in rewrites(Program(source, Facts(seen), self._task.entry_point))
            if self._workload or each.simplifies
        )
        mates = self._task.mates if code == self._parent else []
        crossed = [Rewrite(each.summary, each.edits) for each in borrowed(code, mates)]
        offers = {
            source.apply(each.edits): each for each in (*islice(own, MOST_REWRITES), *crossed[:MOST_REWRITES])
        }
        fresh = {code: each for code, each in offers.items() if code not in self._seen}
        self._seen |= fresh.keys()
        return fresh


def _size(code: str) -> float:
    return len(Source(code).nodes)
