"""Tries edits cheapest first, then second and third edits on top of those that made progress."""

import asyncio
import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations

from emery.proposers.protocol import Proposal, Task
from emery.proposers.repair.choice import Fit, choose
from emery.proposers.repair.context import Context
from emery.proposers.repair.crashes import judge_by_crashes
from emery.proposers.repair.judge import Judge
from emery.proposers.repair.mutations import mutations
from emery.proposers.repair.syntax import parsable
from emery.proposers.rewriting.bench import Bench, Trial, failed
from emery.proposers.rewriting.facts import Facts, Observation
from emery.proposers.rewriting.mates import borrowed
from emery.proposers.rewriting.source import Change, Source, change, disjoint
from emery.sandbox.protocol import Sandbox

SECONDS = 40
MOST_CASES = 60
MARGIN = 2.5
"""Edits this much costlier than the best that fits are no longer its rivals."""
EDITS_BY_DEPTH = (12_000, 1500, 800)
BEAM_BY_DEPTH = (6, 2, 0)
WAVE = 400_000
"""Characters of program tried between looks at the results, within these numbers of edits."""
WAVE_SIZES = (60, 800)


@dataclass(frozen=True, order=True)
class Step:
    """A program that doesn't pass yet. The lower its `priority`, the sooner it is edited further."""

    priority: float
    cost: float
    code: str = field(compare=False)


async def repair(task: Task, parent: str, sandbox: Sandbox) -> Proposal:
    if not task.shown:
        return Proposal(reason="A repair needs a case that the function fails, and there are no cases.")
    starts = await asyncio.to_thread(parsable, parent)
    if not starts:
        return Proposal(reason="The code doesn't parse, and no small edit makes it.")
    bench, cases = Bench(sandbox, task.entry_point, SECONDS), task.shown[:MOST_CASES]
    explorer = Explorer(bench, Judge(cases), task.mates)
    await explorer.explore(starts)
    if any(fit.code == parent for fit in explorer.fits):
        if not (judge := await judge_by_crashes(task, parent, cases, bench)):
            return Proposal(reason="The function passes every shown case, so nothing points to the fault.")
        explorer = Explorer(bench, judge, task.mates)
        await explorer.explore(starts)
    if not explorer.fits:
        return Proposal(reason=f"None of {explorer.tried:,} small edits passes all the shown cases.")
    return await choose(
        task, parent, explorer.fits, explorer.judge, Bench(sandbox, task.entry_point, SECONDS / 2)
    )


class Explorer:
    def __init__(self, bench: Bench, judge: Judge, mates: list[str]) -> None:
        self.judge, self.fits, self.tried = judge, list[Fit](), 0
        self._bench, self._mates = bench, mates
        self._behaviours: set[tuple[str, ...]] = set()

    @property
    def _ceiling(self) -> float:
        """Few cases can be fitted by luck, so they support only a plain edit."""
        supported = min(18, 9 + len(self.judge.cases))
        return min(supported, min((fit.cost for fit in self.fits), default=supported) + MARGIN)

    async def explore(self, starts: list[str]) -> None:
        steps = [Step(0, 0, code) for code in starts]
        for most_edits, beam in zip(EDITS_BY_DEPTH, BEAM_BY_DEPTH, strict=True):
            steps = heapq.nsmallest(
                beam, [each for step in steps for each in await self._extend(step, most_edits)]
            )

    async def _extend(self, step: Step, most_edits: int) -> list[Step]:
        """Records the edits of this program that fit, and returns those that come closer."""
        if step.cost + 2 > self._ceiling or self._bench.seconds_left <= 0:
            return []
        seconds = min(0.3, 1 / len(self.judge.cases))
        patient = [Trial(each, seconds) for each in self.judge.inputs]
        [seen] = await self._bench.observations(step.code, [()], patient)
        credits = [self.judge.credit(at, each.outcome) for at, each in enumerate(seen)]
        if min(credits) == 1:
            self.fits.append(Fit(step.code, step.cost))
            return []
        source, changes = await asyncio.to_thread(self._changes, step, seen, credits, most_edits)
        sample = _sample(credits)
        trials = _trials(step.code, patient, seen)
        before = sum(credits[at] for at in sample)
        following = []
        for wave in self._waves(step, changes):
            rows = await self._bench.outcomes(
                step.code, [each.edits for each in wave], [trials[at] for at in sample]
            )
            totals = await asyncio.to_thread(self._totals, rows, sample)
            passed = [each for each, total in zip(wave, totals, strict=True) if total == len(sample)]
            await self._confirm(step, source, passed, trials if len(trials) > len(sample) else [])
            for each, row, total in zip(wave, rows, totals, strict=True):
                if total > before and tuple(row) not in self._behaviours:
                    self._behaviours.add(tuple(row))
                    cost, gain = step.cost + each.cost, (total - before) / (len(sample) - before)
                    following.append(Step(cost - 6 * gain, cost, source.apply(each.edits)))
        return following

    def _waves(self, step: Step, changes: list[Change]) -> Iterator[list[Change]]:
        """Each fit that is found shortens the waves that follow."""
        size = sorted((*WAVE_SIZES, WAVE // len(step.code)))[1]
        for start in range(0, len(changes), size):
            wave = [each for each in changes[start : start + size] if step.cost + each.cost <= self._ceiling]
            if wave and self._bench.seconds_left > 0:
                self.tried += len(wave)
                yield wave

    def _changes(
        self, step: Step, seen: list[Observation], credits: list[float], most: int
    ) -> tuple[Source, list[Change]]:
        source = Source(step.code)
        context = Context(
            source, Facts(seen), self.judge.cases, self.judge.misses([each.outcome for each in seen])
        )
        failing = [each for each, credit in zip(seen, credits, strict=True) if credit < 1]
        passing = [each for each, credit in zip(seen, credits, strict=True) if credit == 1]
        singles = mutations(context, failing, passing)
        changes = [*borrowed(step.code, self._mates), *singles, *([] if step.cost else _pairs(singles))]
        return source, heapq.nsmallest(most, changes, key=lambda each: each.cost)

    def _totals(self, rows: list[list[str]], indexes: list[int]) -> list[float]:
        return [sum(map(self.judge.credit, indexes, row)) for row in rows]

    async def _confirm(self, step: Step, source: Source, changes: list[Change], trials: list[Trial]) -> None:
        """Runs what passed the sample on every case, unless the sample was all of them."""
        rows = await self._bench.outcomes(step.code, [each.edits for each in changes], trials)
        totals = await asyncio.to_thread(self._totals, rows, list(range(len(trials))))
        fitting = [each for each, total in zip(changes, totals, strict=True) if total == len(trials)]
        self.fits += [Fit(source.apply(each.edits), step.cost + each.cost) for each in fitting[:100]]


def _sample(credits: list[float]) -> list[int]:
    """A few failing cases and a few passing ones are enough to discard nearly every edit."""
    failing = [at for at, credit in enumerate(credits) if credit < 1][:5]
    return failing + [at for at, credit in enumerate(credits) if credit == 1][: 8 - len(failing)]


def _trials(code: str, patient: list[Trial], seen: list[Observation]) -> list[Trial]:
    """Many edits of a `while` loop never end, so each gets little more time than the program took."""
    slack = 0.001 if "while " in code else 0.008
    slowest = max((each.seconds for each in seen if not failed(each.outcome)), default=slack)
    return [
        Trial(trial.input, slack + 2 * (slowest if failed(each.outcome) else each.seconds))
        for trial, each in zip(patient, seen, strict=True)
    ]


def _pairs(singles: list[Change]) -> Iterator[Change]:
    """Two slips can hide each other's repair, so the likeliest are also tried two at a time."""
    for one, other in combinations(singles[:50], 2):
        if disjoint(one.edits + other.edits):
            yield change(one.cost + other.cost + 1, *one.edits, *other.edits)
