"""Takes a pending candidate one step at a time: propose, prove, settle.

Each step ends in an event, so a restart repeats nothing that was paid for.
"""

from emery.events.audit import Result
from emery.events.candidates import CandidateJudged, CandidateTried
from emery.events.patterns import PatternHeld
from emery.events.usage import ModelUsed
from emery.memento.briefing import claim_for, task_for
from emery.memento.candidates import CANDIDATES, DEVELOP
from emery.memento.lifecycle import next_proposer, settle, unjudged
from emery.memento.registry import closest_skills
from emery.memento.review import promote
from emery.memento.settings import settings
from emery.proposers.protocol import SEARCH, Proposer
from emery.rpc.memento import Candidate
from emery.runtime.feature import Feature
from emery.runtime.gates import switched_off
from emery.runtime.permission import refusal_to_use
from emery.runtime.store import Context
from emery.runtime.tenancy import tenant_of
from emery.runtime.transaction import Tx
from emery.runtime.watched_steps import watched_proof, watched_proposal
from emery.runtime.workshop import Workshop, sandbox_for

development = Feature()


async def _conclude(tx: Tx, candidate_id: str, cut_short: str | None = None) -> Candidate:
    await tx.emit(settle(await CANDIDATES.get(tx, candidate_id), cut_short))
    candidate = await CANDIDATES.get(tx, candidate_id)
    result: Result = "success" if candidate.validation_status == "validated" else "failed"
    await tx.audit(candidate.id, "validation", result, candidate.reason or "", candidate.agent_id)
    auto_dev = (await tenant_of(tx)).auto_dev
    if candidate.is_proven and auto_dev.auto_promote and not switched_off(auto_dev, "memento_skills"):
        await promote(tx, candidate, automatic=True)
    return candidate


async def _cut_short(tx: Tx, candidate_id: str, reason: str) -> None:
    """The code wasn't at fault, so the sweep offers the pattern again."""
    candidate = await _conclude(tx, candidate_id, reason)
    if candidate.pattern_id and candidate.validation_status == "failed":
        await tx.emit(PatternHeld(pattern_id=candidate.pattern_id, reason=reason))


@development.job(DEVELOP, give_up=_cut_short)
async def develop(context: Context[Workshop], candidate_id: str) -> None:
    async with context.transaction() as tx:
        candidate = await CANDIDATES.get(tx, candidate_id)
        waiting = unjudged(candidate)
        proposer = await _next_turn(tx, candidate, context.tools) if waiting is None else None
    if waiting is not None:
        await _judge(context, candidate, waiting)
    elif proposer:
        await _propose(context, candidate, proposer)


async def _next_turn(tx: Tx, candidate: Candidate, tools: Workshop) -> Proposer | None:
    """Who proposes next. If nobody is left or may, the candidate is settled."""
    proposers = {proposer.name: proposer for proposer in tools.proposers}
    name = next_proposer(candidate, list(proposers), settings().candidate_tries)
    if name is None:
        no_model = not tools.model and not any(each.code for each in candidate.tries)
        await _conclude(tx, candidate.id, "No model is configured." if no_model else None)
        return None
    agent_id = None if candidate.requested_by_person else candidate.agent_id
    if refusal := await refusal_to_use(tx, "memento_skills", agent_id, [], spends_tokens=name != SEARCH):
        await _cut_short(tx, candidate.id, refusal.detail)
        return None
    return proposers[name]


async def _propose(context: Context[Workshop], candidate: Candidate, proposer: Proposer) -> None:
    async with context.read() as session:
        skills = await closest_skills(session, candidate.skill_description, settings().skills_considered)
    proposal = await watched_proposal(proposer, task_for(candidate, skills), await sandbox_for(context))
    async with context.transaction() as tx:
        if proposal.usage:
            await tx.emit(ModelUsed(subject=candidate.id, usage=proposal.usage))
        elif (await CANDIDATES.get(tx, candidate.id)).shown_cases != candidate.shown_cases:
            return  # It cost nothing, and the next look will have more to go on.
        await tx.emit(
            CandidateTried(
                candidate_id=candidate.id,
                proposer=proposer.name,
                code=proposal.code,
                reason=proposal.reason,
                tokens=proposal.usage.total if proposal.usage else None,
            )
        )


async def _judge(context: Context[Workshop], candidate: Candidate, try_index: int) -> None:
    evidence = await watched_proof(
        claim_for(candidate, try_index), await sandbox_for(context), context.tools.proof
    )
    async with context.transaction() as tx:
        if await CANDIDATES.get(tx, candidate.id) == candidate:
            await tx.emit(CandidateJudged(candidate_id=candidate.id, try_index=try_index, evidence=evidence))
