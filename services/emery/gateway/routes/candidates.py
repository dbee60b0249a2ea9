from typing import Annotated

from fastapi import Body, Query

from emery.events.values import Id
from emery.gateway.bodies import json_router
from emery.gateway.callers import Reporter, Reviewer
from emery.rpc.memento import (
    ApproveCandidate,
    Candidate,
    Cases,
    GetCandidate,
    ListCandidates,
    RejectCandidate,
    RequestCandidate,
    ValidateCandidate,
)
from emery.rpc.operation import Page
from emery.rpc.review import NO_REASON, Rejection

router = json_router("candidates")


@router.get("/candidates")
async def list_candidates(caller: Reporter, query: Annotated[ListCandidates, Query()]) -> Page[Candidate]:
    return await caller.ask(query)


@router.post("/candidates", status_code=201)
async def request_candidate(caller: Reviewer, command: RequestCandidate) -> Candidate:
    """Starts a candidate from one failed episode. It is `pending` until its tries are over."""
    return await caller.ask(command)


@router.get("/candidates/{id}")
async def get_candidate(caller: Reporter, id: Id) -> Candidate:
    return await caller.ask(GetCandidate(id=id))


@router.post("/candidates/{id}/validate")
async def validate_candidate(
    caller: Reviewer, id: Id, cases: Annotated[Cases | None, Body(embed=True)] = None
) -> Candidate:
    """Proves the code again, with any cases added. Waits up to 20 s for the verdict."""
    candidate = await caller.ask(ValidateCandidate(id=id, cases=cases or []))
    return await caller.wait_while(
        lambda now: now.validation_status == "pending", candidate, GetCandidate(id=id)
    )


@router.post("/candidates/{id}/approve")
async def approve_candidate(caller: Reviewer, id: Id) -> Candidate:
    return await caller.ask(ApproveCandidate(id=id))


@router.post("/candidates/{id}/reject")
async def reject_candidate(caller: Reviewer, id: Id, rejection: Rejection = NO_REASON) -> Candidate:
    return await caller.ask(RejectCandidate(id=id, reason=rejection.reason))
