"""Takes reviewers' decisions on candidates, and puts the approved ones in the registry."""

from emery.events.candidates import (
    CandidatePromoted,
    CandidateRejected,
)
from emery.events.skills import Origin
from emery.memento.candidates import CANDIDATES
from emery.memento.lifecycle import add_cases, require_status
from emery.memento.registry import add_skill, free_name
from emery.proof.values import key
from emery.rpc.errors import TooLarge
from emery.rpc.memento import (
    ApproveCandidate,
    Candidate,
    RejectCandidate,
    ValidateCandidate,
)
from emery.runtime.feature import Feature
from emery.runtime.transaction import Tx

review = Feature()


@review.handle(ValidateCandidate)
async def validate(tx: Tx, command: ValidateCandidate) -> Candidate:
    candidate = await CANDIDATES.get(tx, command.id)
    require_status(candidate, "validated", "pending", "validated", "failed")
    requested = add_cases(candidate, command.cases, by_reviewer=True)
    if {key(case.input) for case in command.cases} - {
        key(case.input) for case in requested.shown + requested.withheld
    }:
        raise TooLarge("A candidate's cases are limited to 1,000, and to 2 MB in all.")
    await tx.emit(requested)
    return await CANDIDATES.get(tx, candidate.id)


@review.handle(ApproveCandidate)
async def approve(tx: Tx, command: ApproveCandidate) -> Candidate:
    candidate = await CANDIDATES.get(tx, command.id)
    require_status(candidate, "approved", "validated")
    await promote(tx, candidate, automatic=False)
    return await CANDIDATES.get(tx, candidate.id)


@review.handle(RejectCandidate)
async def reject(tx: Tx, command: RejectCandidate) -> Candidate:
    candidate = await CANDIDATES.get(tx, command.id)
    require_status(candidate, "rejected", "pending", "validated", "failed")
    await tx.emit(CandidateRejected(candidate_id=candidate.id, reason=command.reason))
    await tx.audit(candidate.id, "review", "rejected", command.reason, candidate.agent_id)
    return await CANDIDATES.get(tx, candidate.id)


async def promote(tx: Tx, candidate: Candidate, *, automatic: bool) -> None:
    origin = Origin(
        kind="candidate",
        id=candidate.id,
        agent_id=candidate.agent_id,
        task=candidate.failure_pattern.task,
        gap_score=candidate.gap_score,
        proven=candidate.is_proven,
    )
    skill = await add_skill(
        tx,
        origin,
        name=await free_name(tx, candidate.skill_name),
        description=candidate.skill_description,
        code=candidate.generated_code,
        entry_point=candidate.entry_point,
        cases=candidate.shown_cases + candidate.withheld_cases,
        workload=candidate.inputs,
    )
    await tx.emit(
        CandidatePromoted(
            candidate_id=candidate.id,
            agent_id=candidate.agent_id,
            skill_id=skill.id,
            skill_name=skill.name,
            proven=origin.proven,
            automatic=automatic,
        )
    )
    why = "it is proven and auto_promote is on" if automatic else "a reviewer approved it"
    await tx.audit(candidate.id, "promotion", "success", f"{skill.name} is live: {why}.", candidate.agent_id)
