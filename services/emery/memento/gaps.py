"""Decides whether a pattern of failures gets a candidate."""

from collections import defaultdict

from emery.events.candidates import CandidateRequested
from emery.events.envelope import Event
from emery.events.episodes import TaskReported
from emery.events.patterns import PatternDismissed, PatternExtended, PatternHeld, PatternRaised, PatternsSwept
from emery.events.values import Value
from emery.memento.analysis import cases_in
from emery.memento.candidates import CANDIDATES
from emery.memento.lifecycle import add_cases
from emery.memento.limits import refusal_to_create
from emery.memento.requests import already_covered, episodes_of, request
from emery.memento.settings import settings
from emery.proof.values import key
from emery.runtime.feature import Feature
from emery.runtime.store import Context
from emery.runtime.table import Table
from emery.runtime.transaction import Batch, Tx
from emery.runtime.workshop import Workshop

CONSIDER = "consideration"


class Gap(Value):
    """Memento's view of a pattern."""

    id: str
    agent_id: str
    gap_score: float
    episode_ids: list[str]
    candidate_id: str | None = None


gaps = Feature()
GAPS = Table("gaps", Gap, noun="pattern")


async def _hold(tx: Tx, pattern_id: str, reason: str) -> None:
    await tx.emit(PatternHeld(pattern_id=pattern_id, reason=reason))
    await tx.audit(pattern_id, "gate", "skipped", reason, (await GAPS.get(tx, pattern_id)).agent_id)


async def _dismiss(tx: Tx, gap: Gap, reason: str) -> None:
    await tx.emit(PatternDismissed(pattern_id=gap.id, reason=reason))
    await tx.audit(gap.id, "analysis", "skipped", reason, gap.agent_id)


@gaps.job(CONSIDER, give_up=_hold)
async def consider(context: Context[Workshop], pattern_id: str) -> None:
    async with context.transaction() as tx:
        gap = await GAPS.get(tx, pattern_id)
        episodes = await episodes_of(tx, gap.episode_ids)
        if await _needs_no_candidate(tx, gap, episodes):
            return
    covered = await already_covered(context, episodes)
    async with context.transaction() as tx:
        # Failures may have joined meanwhile, and other candidates may have used up the limit.
        earlier, gap = gap, await GAPS.get(tx, pattern_id)
        episodes = await episodes_of(tx, gap.episode_ids)
        if covered and gap == earlier:
            await _dismiss(tx, gap, covered)
        elif not covered and not await _needs_no_candidate(tx, gap, episodes):
            await request(tx, episodes, gap.id, gap.gap_score)


async def _needs_no_candidate(tx: Tx, gap: Gap, episodes: list[TaskReported]) -> bool:
    """If so, records why. New examples go to the candidate that the pattern already has."""
    candidate = await CANDIDATES.find(tx, gap.candidate_id)
    if candidate and candidate.validation_status != "failed":
        known = {key(case.input) for case in candidate.shown_cases + candidate.withheld_cases}
        new = [case for case in cases_in(episodes) if key(case.input) not in known]
        if new and candidate.validation_status in ("pending", "validated"):
            await tx.emit(add_cases(candidate, new, by_reviewer=False))
            reason = f"Later failures brought its examples to {len(known) + len(new)}."
            await tx.audit(candidate.id, "analysis", "success", reason, gap.agent_id)
        await _dismiss(tx, gap, f"The pattern's candidate {candidate.id} is {candidate.validation_status}.")
        return True
    if refusal := await refusal_to_create(tx, gap.agent_id, by_person=False):
        await _hold(tx, gap.id, refusal.detail)
    return refusal is not None


@gaps.project_batch(TaskReported)
async def _keep_episodes(batch: Batch, events: list[Event[TaskReported]]) -> None:
    await batch.executemany(
        "INSERT INTO episodes VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
        [
            (event.tenantid, event.data.episode_id, event.data)
            for event in events
            if event.data.outcome != "success" or event.data.examples
        ],
    )


@gaps.project(PatternRaised)
async def _open_gap(tx: Tx, event: Event[PatternRaised]) -> None:
    await GAPS.put(tx, Gap(**dict(event.data), id=event.data.pattern_id))
    await tx.enqueue(CONSIDER, event.data.pattern_id)


@gaps.project_batch(PatternExtended)
async def _widen_gaps(batch: Batch, events: list[Event[PatternExtended]]) -> None:
    joined = defaultdict(list)
    for event in events:
        joined[event.tenantid, event.data.pattern_id].append(event)
    known = await GAPS.find_many(batch, joined)
    await GAPS.put_many(batch, [(key[0], _widened(known[key], its_own)) for key, its_own in joined.items()])
    await batch.enqueue(CONSIDER, [(batch.because_of(its_own[0]), key[1]) for key, its_own in joined.items()])


def _widened(gap: Gap, events: list[Event[PatternExtended]]) -> Gap:
    episode_ids, kept = gap.episode_ids, settings().pattern_episodes
    for event in events:
        if event.data.episode_id not in episode_ids:
            episode_ids = [*episode_ids, event.data.episode_id][-kept:]
    gap_score = max(gap.gap_score, *(event.data.gap_score for event in events))
    return gap.model_copy(update={"episode_ids": episode_ids, "gap_score": gap_score})


@gaps.project(PatternsSwept)
async def _reconsider(tx: Tx, event: Event[PatternsSwept]) -> None:
    for pattern_id in event.data.retried:
        await tx.enqueue(CONSIDER, pattern_id)


@gaps.project(PatternHeld, PatternDismissed, CandidateRequested)
async def _close_consideration(
    tx: Tx, event: Event[PatternHeld] | Event[PatternDismissed] | Event[CandidateRequested]
) -> None:
    if isinstance(event.data, CandidateRequested):
        await GAPS.update(tx, event.data.pattern_id, candidate_id=event.data.candidate_id)
    if event.data.pattern_id:
        await tx.finish(CONSIDER, event.data.pattern_id)
