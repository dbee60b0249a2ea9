"""The rules of a mutation's life: pending, then passed or failed, and perhaps approved or rejected."""

from typing import Any, TypedDict

from emery.events.envelope import Event
from emery.events.evidence import Evidence, Verdict
from emery.events.mutations import (
    ApprovalRequested,
    MutationAbandoned,
    MutationApproved,
    MutationCreated,
    MutationJudged,
    MutationProposed,
    MutationRejected,
    MutationReopened,
)
from emery.proof.screen import fingerprint
from emery.proof.syntax import BadModule, parse
from emery.rpc.errors import Conflict
from emery.rpc.evolver import Mutation

CALLER = "caller"


class About(TypedDict):
    mutation_id: str
    variant_id: str
    skill_id: str
    skill_name: str
    agent_id: str | None


def about(mutation: Mutation) -> About:
    """The fields that every fact about a mutation has."""
    return About(
        mutation_id=mutation.id,
        variant_id=mutation.variant_id,
        skill_id=mutation.parent_tool_id,
        skill_name=mutation.tool_name,
        agent_id=mutation.agent_id,
    )


def begin(event: Event[MutationCreated]) -> Mutation:
    created = event.data
    return Mutation(
        **dict(created),
        id=created.mutation_id,
        parent_tool_id=created.skill_id,
        tool_name=created.skill_name,
        mutation_prompt=created.prompt,
        created_at=event.time,
    )


def evolve(mutation: Mutation, event: Event[Any]) -> Mutation:
    changes: dict[str, object] = {}
    match fact := event.data:
        case MutationProposed():
            changes = {"mutated_code": fact.code, "summary": fact.reason, "tokens": fact.tokens}
            changes |= _failed(fact.reason) if fact.code is None else {}
        case MutationJudged():
            changes = _judged(fact.evidence) | {"proofs": mutation.proofs + 1}
        case MutationAbandoned():
            changes = _failed(fact.reason)
        case MutationReopened():
            changes = {"sandbox_status": "pending", "evidence": None, "execution_error": None}
            changes |= {"parent_version": fact.parent_version, "review_note": fact.reason}
            changes |= {"review_status": "open", "goes_live": False, "approved_automatically": False}
        case ApprovalRequested():
            changes = {"review_status": "approving", "review_note": None}
            changes |= {"goes_live": fact.live, "approved_automatically": fact.automatic}
        case MutationApproved():
            changes = {"review_status": "approved", "version": fact.version}
        case MutationRejected():
            changes = {"review_status": "rejected", "review_note": fact.reason}
            changes |= _failed("It was rejected before its verdict.") if is_pending(mutation) else {}
    return mutation.model_copy(update=changes)


def is_pending(mutation: Mutation) -> bool:
    return mutation.sandbox_status == "pending"


def verdict_of(mutation: Mutation) -> Verdict | None:
    return mutation.evidence.verdict if mutation.evidence else None


def require_open(mutation: Mutation) -> None:
    if mutation.review_status != "open":
        state = "being approved" if mutation.review_status == "approving" else mutation.review_status
        raise Conflict(f"This mutation is {state} already.")


def require_approvable(mutation: Mutation) -> None:
    require_open(mutation)
    if is_pending(mutation):
        raise Conflict("This mutation has no verdict yet.")
    if mutation.mutated_code is None:
        raise Conflict(f"This mutation has no code. {mutation.execution_error}")
    if mutation.evidence and mutation.evidence.verdict == "refuted":
        raise Conflict(f"A refuted mutation can't be approved. {mutation.evidence.reason}")


def bears_on(earlier: Mutation, *, in_experiment: bool) -> bool:
    """Whether a new try must differ from this one. A person may ask again about what wasn't settled."""
    if verdict_of(earlier) == "refuted":
        return True
    if in_experiment:
        return earlier.experiment_id is not None
    return earlier.is_proven and earlier.review_status != "rejected"


def as_repeat(code: str, earlier: list[Mutation]) -> Evidence | None:
    """The refutation of code that has been judged before, with the counterexample found then."""
    mark = fingerprint(code)
    for twin in earlier:
        evidence = twin.evidence
        if evidence and evidence.step != "screen" and fingerprint(twin.mutated_code or "") == mark:
            return Evidence(
                verdict="refuted",
                step="screen",
                reason=f"The code repeats an earlier try, apart from layout and comments: {twin.id}, "
                f"which is {evidence.verdict}.",
                counterexample=evidence.counterexample,
            )
    return None


def judgement(mutation: Mutation, evidence: Evidence) -> MutationJudged:
    crashed = evidence.counterexample is not None and evidence.counterexample.error is not None
    return MutationJudged(
        **about(mutation),
        parent_version=mutation.parent_version,
        evidence=evidence,
        syntax_error=evidence.step == "screen" and not _parses(mutation.mutated_code or ""),
        ran=evidence.step != "screen" and not crashed,
    )


def _parses(code: str) -> bool:
    try:
        parse(code)
    except BadModule:
        return False
    return True


def _judged(evidence: Evidence) -> dict[str, object]:
    error = evidence.counterexample.error if evidence.counterexample else None
    return {
        "evidence": evidence,
        "sandbox_status": "passed" if evidence.verdict == "proven" else "failed",
        "execution_error": error or (evidence.reason if evidence.verdict == "refuted" else None),
    }


def _failed(reason: str) -> dict[str, object]:
    return {"sandbox_status": "failed", "execution_error": reason}
