"""Patterns and what became of them, and the sweep that offers the held ones again."""

from datetime import timedelta

from emery.events.candidates import CandidateRequested
from emery.events.envelope import Event
from emery.events.patterns import PatternDismissed, PatternExtended, PatternHeld, PatternRaised, PatternsSwept
from emery.reflection.settings import settings
from emery.rpc.operation import Page
from emery.rpc.reflection import ListPatterns, Pattern
from emery.runtime.feature import Feature
from emery.runtime.store import Context
from emery.runtime.table import Table
from emery.runtime.transaction import Tx

SWEEP = "sweep"

patterns = Feature()
PATTERNS = Table("patterns", Pattern, noun="pattern")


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


@patterns.project(PatternRaised)
async def _keep_pattern(tx: Tx, event: Event[PatternRaised]) -> None:
    raised = event.data
    pattern = Pattern(
        **dict(raised),
        id=raised.pattern_id,
        failures=await _claim_episodes(tx, raised.pattern_id, raised.episode_ids),
        status="raised",
        created_at=event.time,
        last_seen_at=event.time,
    )
    await PATTERNS.put(tx, pattern)


@patterns.project(PatternExtended)
async def _extend_pattern(tx: Tx, event: Event[PatternExtended]) -> None:
    extended = event.data
    await tx.execute(
        "UPDATE patterns SET failures = failures + $2, gap_score = greatest(gap_score, $3), last_seen_at = $4 "
        "WHERE tenant_id = tenant() AND id = $1",
        extended.pattern_id,
        await _claim_episodes(tx, extended.pattern_id, [extended.episode_id]),
        extended.gap_score,
        event.time,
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


async def _claim_episodes(tx: Tx, pattern_id: str, episode_ids: list[str]) -> int:
    claimed = await tx.fetch(
        "UPDATE episodes SET pattern_id = $1 WHERE tenant_id = tenant() AND id = ANY($2) AND pattern_id IS NULL "
        "RETURNING 1",
        *(pattern_id, episode_ids),
    )
    return len(claimed)
