"""Decides whether failures get a candidate."""

from emery.events.candidates import CandidateRequested
from emery.events.envelope import Event
from emery.events.episodes import TaskReported
from emery.events.patterns import PatternDismissed, PatternExtended, PatternHeld, PatternRaised, PatternsSwept
from emery.events.values import Value
from emery.memento.analysis import analyse, cases_in, entry_point_asked_for, inputs_in, name_skill
from emery.memento.candidates import CANDIDATES
from emery.memento.lifecycle import add_cases
from emery.memento.registry import closest_skills, free_name
from emery.memento.settings import settings
from emery.proof.cases import check_cases, split_cases
from emery.proof.values import key
from emery.rpc.errors import Conflict, NotFound, Refusal
from emery.rpc.memento import Candidate, RequestCandidate
from emery.rpc.review import CANDIDATE_PREFIX
from emery.runtime.database import Session
from emery.runtime.feature import Decision, Feature
from emery.runtime.gates import Period, Quota, period_start
from emery.runtime.permission import refusal_to_use
from emery.runtime.store import Context
from emery.runtime.table import Table
from emery.runtime.tenancy import tenant_of
from emery.runtime.transaction import Batch, Tx
from emery.runtime.workshop import Workshop, sandbox_for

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
        episodes = await _episodes(tx, gap.episode_ids)
        if await _needs_no_candidate(tx, gap, episodes):
            return
    covered = await _already_covered(context, episodes)
    async with context.transaction() as tx:
        # Failures may have joined meanwhile, and other candidates may have used up the limit.
        earlier, gap = gap, await GAPS.get(tx, pattern_id)
        episodes = await _episodes(tx, gap.episode_ids)
        if covered and gap == earlier:
            await _dismiss(tx, gap, covered)
        elif not covered and not await _needs_no_candidate(tx, gap, episodes):
            await _request(tx, episodes, gap)


@gaps.act(RequestCandidate)
async def request_candidate(context: Context[Workshop], command: RequestCandidate) -> Decision[Candidate]:
    async with context.read() as session:
        episodes = await _episodes(session, [command.episode_id])
        if not episodes:
            raise NotFound(f"There is no episode {command.episode_id} that failed or has examples.")
    covered = await _already_covered(context, episodes)

    async def decide(tx: Tx) -> Candidate | Refusal:
        agent_id = episodes[0].agent_id
        refusal = await _refusal(tx, agent_id, by_person=True) or (Conflict(covered) if covered else None)
        if refusal is None:
            return await _request(tx, episodes, None)
        await tx.audit(command.episode_id, "gate", "skipped", refusal.detail, agent_id)
        return refusal

    return decide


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
    if refusal := await _refusal(tx, gap.agent_id, by_person=False):
        await _hold(tx, gap.id, refusal.detail)
    return refusal is not None


async def _refusal(tx: Tx, agent_id: str, *, by_person: bool) -> Refusal | None:
    async def quota(period: Period, limit: int) -> Quota:
        sql = "SELECT count(*) FROM candidates WHERE tenant_id = tenant() AND agent_id = $1 AND created_at >= $2"
        used = await tx.fetchval(sql, agent_id, period_start(period, tx.now))
        return Quota(f"skill candidates for agent {agent_id}", used, limit, period)

    limits = (await tenant_of(tx)).auto_dev
    quotas = [
        await quota("day", limits.max_skill_candidates_per_day),
        await quota("hour", limits.max_skill_candidates_per_hour),
    ]
    return await refusal_to_use(tx, "memento_skills", None if by_person else agent_id, quotas)


async def _already_covered(context: Context[Workshop], episodes: list[TaskReported]) -> str | None:
    if not (cases := cases_in(episodes)):
        return None
    async with context.read() as session:
        skills = await closest_skills(
            session, episodes[0].task_description[:2000], settings().skills_considered
        )
    sandbox = await sandbox_for(context)
    for skill in skills:
        # One case first, since most skills are for something else and may be slow.
        for some in (cases[:1], cases[1:]):
            results = await check_cases(sandbox, skill.code, skill.entry_point, some, context.tools.proof)
            if not all(result.passed for result in results):
                break
        else:
            return f"The live skill {skill.name} already passes all {len(cases)} cases."
    return None


async def _request(tx: Tx, episodes: list[TaskReported], gap: Gap | None) -> Candidate:
    cases = cases_in(episodes)
    shown, withheld = split_cases(cases)
    name = await free_name(tx, name_skill(episodes[0].task_description))
    requested = CandidateRequested(
        candidate_id=tx.new_id(CANDIDATE_PREFIX),
        agent_id=episodes[0].agent_id,
        source_episode_id=episodes[-1].episode_id,
        pattern_id=gap.id if gap else None,
        gap_score=gap.gap_score if gap else None,
        skill_name=name,
        entry_point=entry_point_asked_for(episodes) or name,
        analysis=analyse(episodes),
        shown=shown,
        withheld=withheld,
        inputs=inputs_in(episodes, cases),
    )
    await tx.emit(requested)
    reason = f"Writing {name}, with {len(shown)} shown and {len(withheld)} withheld cases."
    await tx.audit(requested.candidate_id, "analysis", "success", reason, requested.agent_id)
    return await CANDIDATES.get(tx, requested.candidate_id)


async def _episodes(session: Session, ids: list[str]) -> list[TaskReported]:
    rows = await session.fetch(
        "SELECT report FROM episodes WHERE tenant_id = tenant() AND id = ANY($1) ORDER BY array_position($1, id)",
        ids,
    )
    return [TaskReported.model_validate(row["report"]) for row in rows]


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


@gaps.project(PatternExtended)
async def _widen_gap(tx: Tx, event: Event[PatternExtended]) -> None:
    gap = await GAPS.get(tx, event.data.pattern_id)
    episode_ids = list(dict.fromkeys([*gap.episode_ids, event.data.episode_id]))[
        -settings().pattern_episodes :
    ]
    await GAPS.update(tx, gap.id, episode_ids=episode_ids, gap_score=max(gap.gap_score, event.data.gap_score))
    await tx.enqueue(CONSIDER, gap.id)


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
