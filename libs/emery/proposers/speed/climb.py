"""Applies rewrites one on top of another, keeping those that give the parent's results and do better."""

import asyncio
import heapq
import json
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

from emery.proof.screen import fingerprint
from emery.proposers.protocol import Proposal, Task
from emery.proposers.rewriting.bench import Bench, Trial, failed
from emery.proposers.rewriting.facts import Facts, Observation
from emery.proposers.rewriting.mates import borrowed
from emery.proposers.rewriting.probes import probes
from emery.proposers.rewriting.source import Source
from emery.proposers.speed.catalogue import rewrites
from emery.proposers.speed.program import Program, Rewrite
from emery.proposers.speed.workload import SECONDS_AN_INPUT, work_to_time
from emery.sandbox.protocol import Sandbox

SECONDS = 45
ROUNDS = 6
BEAM = 2
PROBES = 150
MOST_REWRITES = 24
LEAST_GAIN = 1.1

DETOUR = 1.6
"""A rewrite may be this much slower, since it can open the way to another."""


@dataclass(frozen=True)
class Version:
    code: str
    cost: float
    """CPU seconds on the workload or, when simplifying, the size of the syntax tree."""
    steps: tuple[str, ...] = ()


async def speed_up(task: Task, parent: str, sandbox: Sandbox) -> Proposal:
    bench = Bench(sandbox, task.entry_point, SECONDS)
    workload = await work_to_time(task, parent, bench, sandbox)
    if not workload:
        return Proposal(reason="There is no workload input on which the function returns a result.")
    climber = await Climber.start(
        task, parent, bench, [Trial(each, 4 * SECONDS_AN_INPUT) for each in workload]
    )
    start, *found = await climber.climb(_with_tolls)
    faster = [each for each in found if each.cost * LEAST_GAIN < start.cost]
    rewrite = "further rewrite" if task.attempts else "rewrite"
    nothing = f"No {rewrite} is faster with the same results" if climber.tried else f"No {rewrite} applies"
    return await asyncio.to_thread(_put_forward, task, faster, f"{nothing}.")


async def simplify(task: Task, parent: str, sandbox: Sandbox) -> Proposal:
    climber = await Climber.start(task, parent, Bench(sandbox, task.entry_point, SECONDS), workload=[])
    start, *found = await climber.climb(lambda version: version.cost)
    simpler = [each for each in found if each.cost < start.cost]
    return await asyncio.to_thread(
        _put_forward, task, simpler, f"No rewrite is simpler with the same results ({climber.tried} tried)."
    )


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
    async def start(cls, task: Task, parent: str, bench: Bench, workload: list[Trial]) -> "Climber":
        """Notes what the parent returns for the shown inputs and for small ones near them."""
        known = [case.input for case in task.shown[:50]]
        near = await asyncio.to_thread(lambda: probes(Source(parent), known + task.workload[:3], PROBES))
        inputs = [each for each in known if len(json.dumps(each)) < 20_000] + near
        [timings] = await bench.timings(parent, [()], [Trial(each, 0.002) for each in inputs])
        # Every rewrite runs on these, so the slow ones are left to the proof.
        quick = [
            (each, result)
            for each, (result, seconds) in zip(inputs, timings, strict=True)
            if not failed(result) and seconds < 0.0005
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
        watched = [Trial(each.input, 0.05) for each in self._checks[:20] + self._workload]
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
