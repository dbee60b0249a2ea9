"""Patterns and what became of them, and the sweep that offers the held ones again."""

from collections import defaultdict
from datetime import timedelta
from typing import Any

from emery.events.candidates import CandidateRequested
from emery.events.envelope import Event
from emery.events.patterns import PatternDismissed, PatternExtended, PatternHeld, PatternRaised, PatternsSwept
from emery.reflection.settings import settings
from emery.rpc.operation import Page
from emery.rpc.reflection import ListPatterns, Pattern
from emery.runtime.feature import Feature
from emery.runtime.store import Context
from emery.runtime.table import Key, Table
from emery.runtime.transaction import Batch, Tx

SWEEP = "sweep"

patterns = Feature()
PATTERNS = Table("patterns", Pattern, noun="pattern")
_ADD_EPISODES = """
    WITH claimed AS (
        UPDATE episodes SET pattern_id = $2 WHERE tenant_id = $1 AND id = ANY($3) AND pattern_id IS NULL RETURNING 1
    )
    UPDATE patterns
    SET failures = failures + (SELECT count(*) FROM claimed), gap_score = greatest(gap_score, $4), last_seen_at = $5
    WHERE tenant_id = $1 AND id = $2
"""


@patterns.handle(ListPatterns)
async def list_patterns(tx: Tx, query: ListPatterns) -> Page[Pattern]:
    return await PATTERNS.page(tx, query, agent_id=query.agent_id)


@patterns.job(SWEEP)
async def sweep(context: Context[None], _: str) -> None:
    async with context.transaction() as tx:
        oldest = tx.now - timedelta(days=settings().failure_window_days)
        held = await PATTERNS.select(
            tx, "status = 'held' AND last_seen_at >= $1", oldest, then="ORDER BY created_at"
        )
        await tx.emit(PatternsSwept(retried=[pattern.id for pattern in held]))


@patterns.project_batch(PatternRaised, PatternExtended)
async def _keep_patterns(batch: Batch, events: list[Event[PatternRaised] | Event[PatternExtended]]) -> None:
    raised, joined = [], defaultdict[Key, list[Event[Any]]](list)
    for event in events:
        joined[event.tenantid, event.data.pattern_id].append(event)
        if isinstance(event.data, PatternRaised):
            times = {"created_at": event.time, "last_seen_at": event.time}
            fields = (
                vars(event.data) | times | {"id": event.data.pattern_id, "failures": 0, "status": "raised"}
            )
            raised.append((event.tenantid, Pattern(**fields)))
    await PATTERNS.put_many(batch, raised)
    await batch.executemany(
        _ADD_EPISODES,
        [
            (
                *key,
                [episode_id for event in its_own for episode_id in event.data.episode_ids],
                max(event.data.gap_score for event in its_own),
                its_own[-1].time,
            )
            for key, its_own in joined.items()
        ],
    )


@patterns.project(PatternHeld)
async def _hold_pattern(tx: Tx, event: Event[PatternHeld]) -> None:
    await PATTERNS.update(tx, event.data.pattern_id, status="held", reason=event.data.reason)
    await tx.enqueue(SWEEP, SWEEP, event.time + timedelta(seconds=settings().sweep_seconds))


@patterns.project(PatternDismissed)
async def _dismiss_pattern(tx: Tx, event: Event[PatternDismissed]) -> None:
    await PATTERNS.update(tx, event.data.pattern_id, status="handled", reason=event.data.reason)


@patterns.project(CandidateRequested)
async def _note_candidate(tx: Tx, event: Event[CandidateRequested]) -> None:
    requested = event.data
    await PATTERNS.update(
        tx, requested.pattern_id, status="handled", reason=None, candidate_id=requested.candidate_id
    )


@patterns.project(PatternsSwept)
async def _end_sweep(tx: Tx, _: Event[PatternsSwept]) -> None:
    await tx.finish(SWEEP, SWEEP)
