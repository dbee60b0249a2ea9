"""The review queue."""

from fastapi import Request, Response

from emery.events.values import Id
from emery.gateway.console.pages import link, page, page_router, see
from emery.gateway.console.sessions import Decider, Reader, Visit
from emery.gateway.routes import mutations
from emery.rpc.evolver import GetMutation, ListMutations, MutationView, RejectMutation
from emery.rpc.memento import ApproveCandidate, Candidate, GetCandidate, ListCandidates, RejectCandidate
from emery.rpc.review import is_candidate

RECENT = 10
ROLLOUT_SHARE = 0.1

router = page_router()


async def waiting_for_review(visit: Visit) -> list[Candidate | MutationView]:
    """The proven first, and of equals the newest."""
    candidates = [each async for each in visit.every(ListCandidates(status="validated"))]
    changes = [
        each async for each in visit.every(ListMutations(review_status="open")) if each.can_be_approved
    ]
    waiting: list[Candidate | MutationView] = [*candidates, *changes]
    return sorted(waiting, key=lambda each: (each.is_proven, each.created_at), reverse=True)


@router.get("/console/review")
async def queue(request: Request, visit: Reader) -> Response:
    waiting = await waiting_for_review(visit)
    latest: list[Candidate | MutationView] = [
        *(await visit.ask(ListCandidates(limit=RECENT))).items,
        *(await visit.ask(ListMutations(limit=RECENT))).items,
    ]
    others = [each for each in latest if all(each.id != waits.id for waits in waiting)]
    return await page(
        request, "queue", waiting=waiting, others=sorted(others, key=lambda each: each.created_at)[::-1]
    )


@router.get("/console/review/{id}")
async def change(request: Request, visit: Reader, id: Id) -> Response:
    if is_candidate(id):
        return await page(request, "candidate", candidate=await visit.ask(GetCandidate(id=id)))
    return await page(request, "mutation", mutation=await visit.ask(GetMutation(id=id)), share=ROLLOUT_SHARE)


@router.post("/console/review/{id}/approve")
async def approve(visit: Decider, id: Id) -> Response:
    if is_candidate(id):
        await visit.ask(ApproveCandidate(id=id))
    else:
        await mutations.approve_mutation(
            visit, id, Response(), rollout=ROLLOUT_SHARE if "roll_out" in visit.form else None
        )
    return see(link("review", id))


@router.post("/console/review/{id}/reject")
async def reject(visit: Decider, id: Id) -> Response:
    if is_candidate(id):
        await visit.ask(RejectCandidate(id=id, reason=visit.rejection.reason))
    else:
        await visit.ask(RejectMutation(id=id, reason=visit.rejection.reason))
    return see(link("review", id))
