"""Starts a candidate from episodes, at a person's request or for a pattern."""

from emery.events.candidates import CandidateRequested
from emery.events.episodes import TaskReported
from emery.events.values import Case
from emery.memento.analysis import analyse, cases_in, entry_point_asked_for, inputs_in, name_skill
from emery.memento.candidates import CANDIDATES
from emery.memento.limits import refusal_to_create
from emery.memento.registry import closest_skills, free_name
from emery.memento.settings import settings
from emery.proof.cases import check_cases, split_cases
from emery.rpc.errors import Conflict, NotFound, Refusal
from emery.rpc.memento import Candidate, RequestCandidate, SkillVersion
from emery.rpc.review import CANDIDATE_PREFIX
from emery.runtime.database import Session
from emery.runtime.feature import Decision, Feature
from emery.runtime.repositories import tree_of
from emery.runtime.store import Context
from emery.runtime.transaction import Tx
from emery.runtime.workshop import Workshop, sandbox_for
from emery.sandbox.artifact import Artifact
from emery.sandbox.protocol import Within

requests = Feature()


@requests.act(RequestCandidate)
async def request_candidate(context: Context[Workshop], command: RequestCandidate) -> Decision[Candidate]:
    async with context.read() as session:
        episodes = await episodes_of(session, [command.episode_id])
        if not episodes:
            raise NotFound(f"There is no episode {command.episode_id} that failed or has examples.")
    covered = await already_covered(context, episodes)

    async def decide(tx: Tx) -> Candidate | Refusal:
        agent_id = episodes[0].agent_id
        refusal = await refusal_to_create(tx, agent_id, by_person=True) or (
            Conflict(covered) if covered else None
        )
        if refusal is None:
            return await request(tx, episodes)
        await tx.audit(command.episode_id, "gate", "skipped", refusal.detail, agent_id)
        return refusal

    return decide


async def already_covered(context: Context[Workshop], episodes: list[TaskReported]) -> str | None:
    if not (cases := cases_in(episodes)):
        return None
    async with context.read() as session:
        skills = await closest_skills(
            session, episodes[0].task_description[:2000], settings().skills_considered
        )
    for skill in skills:
        try:
            if await _passes(context, skill, cases):
                return f"The live skill {skill.name} already passes all {len(cases)} cases."
        except Refusal:
            if not skill.repository:  # A repository that is gone mustn't stop all learning.
                raise
    return None


async def _passes(context: Context[Workshop], skill: SkillVersion, cases: list[Case]) -> bool:
    artifact = Artifact(**dict(skill), tree=await tree_of(context, skill.repository))
    sandbox = Within(await sandbox_for(context), artifact)
    # One case first, since most skills are for something else and may be slow.
    for some in (cases[:1], cases[1:]):
        results = await check_cases(sandbox, skill.code, skill.entry_point, some, context.tools.proof)
        if not all(result.passed for result in results):
            return False
    return True


async def request(
    tx: Tx, episodes: list[TaskReported], pattern_id: str | None = None, gap_score: float | None = None
) -> Candidate:
    cases = cases_in(episodes)
    shown, withheld = split_cases(cases)
    name = await free_name(tx, name_skill(episodes[0].task_description))
    requested = CandidateRequested(
        candidate_id=tx.new_id(CANDIDATE_PREFIX),
        agent_id=episodes[0].agent_id,
        source_episode_id=episodes[-1].episode_id,
        pattern_id=pattern_id,
        gap_score=gap_score,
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


async def episodes_of(session: Session, ids: list[str]) -> list[TaskReported]:
    rows = await session.fetch(
        "SELECT report FROM episodes WHERE tenant_id = tenant() AND id = ANY($1) ORDER BY array_position($1, id)",
        ids,
    )
    return [TaskReported.model_validate(row["report"]) for row in rows]
