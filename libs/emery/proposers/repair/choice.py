"""Many edits fit a few cases. The one put forward is plausible, leaves sensible code, and has others agree."""

import asyncio
import heapq
import math
from collections import Counter, defaultdict
from typing import NamedTuple

from emery.proof.screen import fingerprint
from emery.proposers.protocol import Proposal, Task
from emery.proposers.repair.judge import Judge, shape_of
from emery.proposers.repair.oddities import oddities
from emery.proposers.rewriting.bench import Bench, Trial, failed, whole
from emery.proposers.rewriting.facts import Facts, Observation
from emery.proposers.rewriting.probes import probes
from emery.proposers.rewriting.source import Source
from emery.sandbox.inside.instruments.trials import TIMED_OUT

PROBES = 80
MOST_RIVALS = 40
MOST_CHARACTERS = 1_000_000


class Fit(NamedTuple):
    code: str
    cost: float


class _Rival(NamedTuple):
    cost: float
    code: str
    behaviour: tuple[str, ...]


async def choose(task: Task, parent: str, fits: list[Fit], judge: Judge, bench: Bench) -> Proposal:
    earlier = [attempt.code for attempt in task.attempts if attempt.code]
    fits = await asyncio.to_thread(_fresh, fits, earlier)
    if not fits:
        return Proposal(reason="Every small edit that passes the shown cases has been tried.")
    inputs = judge.inputs
    near = await asyncio.to_thread(lambda: probes(Source(fits[0].code), inputs + task.workload, PROBES))
    trials = [Trial(each, 0.004) for each in near]
    copies = [whole(parent, code) for code in (*(fit.code for fit in fits), *earlier[-5:])]
    rows = await bench.outcomes(parent, copies, trials, patience=6)
    watched = [Trial(each, 0.1) for each in inputs] + trials[:30]
    seen = await bench.observations(parent, copies[: len(fits)], watched)
    spent = [row for row in rows[len(fits) :] if row]
    judged = [(fit, row, each) for fit, row, each in zip(fits, rows, seen, strict=False) if row not in spent]
    rivals = await asyncio.to_thread(lambda: [_rival(*each, judge) for each in judged])
    if not rivals:
        return Proposal(reason="The other edits that pass the shown cases behave like those already tried.")
    best = _most_agreed(rivals)
    return Proposal(code=best.code, reason=_describe(parent, best.code))


def _rival(fit: Fit, outcomes: list[str], seen: list[Observation], judge: Judge) -> _Rival:
    cost = fit.cost + _misbehaviour(outcomes, judge) + oddities(Source(fit.code), Facts(seen))
    return _Rival(cost, fit.code, tuple(outcomes))


def _fresh(fits: list[Fit], earlier: list[str]) -> list[Fit]:
    seen, fresh = set(map(fingerprint, earlier)), []
    most = min(MOST_RIVALS, MOST_CHARACTERS // len(fits[0].code))
    for fit in heapq.nsmallest(most + len(earlier), fits, key=lambda fit: (fit.cost, len(fit.code))):
        if (mark := fingerprint(fit.code)) not in seen:
            seen.add(mark)
            fresh.append(fit)
    return fresh


def _misbehaviour(outcomes: list[str], judge: Judge) -> float:
    """Right code seldom raises or hangs on inputs close to the cases, or returns a new type of result."""
    shapes = set(map(shape_of, judge.expected))
    odd = sum(
        2 if each == TIMED_OUT else failed(each) or (shape_of(each) not in shapes) / 2 for each in outcomes
    )
    return 1.2 * math.log1p(30 * odd / max(1, len(outcomes)))


def _most_agreed(rivals: list[_Rival]) -> _Rival:
    """Different edits that behave alike lend each other weight."""
    lowest = min(rival.cost for rival in rivals)
    groups = defaultdict(list)
    for rival in rivals:
        groups[rival.behaviour].append(rival)
    weights = {key: sum(math.exp(lowest - each.cost) for each in group) for key, group in groups.items()}
    return min(groups[max(weights, key=lambda key: weights[key])])


def _describe(parent: str, code: str) -> str:
    old, new = (Counter(line.strip() for line in each.splitlines()) for each in (parent, code))
    removed, added = ("; ".join(lines).replace(":; ", ": ")[:300] for lines in (old - new, new - old))
    if removed and added:
        return f"Changed `{removed}` to `{added}`."
    return f"Removed `{removed}`." if removed else f"Added `{added}`." if added else "Rearranged statements."
