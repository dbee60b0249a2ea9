from typing import Annotated

from fastapi import Body, Query, Response
from pydantic import StrictBool

from emery.events.rollouts import Share
from emery.events.values import Id
from emery.gateway.bodies import json_router
from emery.gateway.callers import Caller, Reporter, Reviewer
from emery.rpc.errors import Conflict
from emery.rpc.evolver import (
    ApproveMutation,
    GetMutation,
    GetReadiness,
    ListMutations,
    MutationView,
    Readiness,
    RejectMutation,
    RequestMutation,
    Synthesise,
)
from emery.rpc.fitness import Rollout, StartRollout
from emery.rpc.operation import Page
from emery.rpc.review import NO_REASON, Rejection

router = json_router("mutations")


@router.get("/mutations")
async def list_mutations(caller: Reporter, query: Annotated[ListMutations, Query()]) -> Page[MutationView]:
    return await caller.ask(query)


@router.post("/mutations", status_code=201)
async def request_mutation(caller: Reviewer, command: RequestMutation) -> MutationView:
    """Proves your `code`, or code written from a `mutation_prompt`. Waits up to 20 s for the verdict."""
    return await _settled(caller, await caller.ask(command))


@router.get("/mutations/{id}")
async def get_mutation(caller: Reporter, id: Id) -> MutationView:
    return await caller.ask(GetMutation(id=id))


@router.post("/mutations/{id}/approve")
async def approve_mutation(
    caller: Reviewer,
    id: Id,
    response: Response,
    live: Annotated[StrictBool, Body()] = True,
    rollout: Annotated[
        Share | None, Body(description="Rolls it out to this share instead of going live.")
    ] = None,
) -> MutationView:
    """Makes it a new version. If its parent is no longer live, the answer is 409 and it is proved again.

    202 means that the approval is recorded, and that the registry has yet to add the version.
    """
    mutation = await _settled(caller, await caller.ask(ApproveMutation(id=id, live=live and not rollout)))
    if mutation.review_status == "approving":
        response.status_code = 202
    elif mutation.review_status != "approved":
        raise Conflict(mutation.review_note or "The approval didn't go through.")
    if rollout:
        response.headers["Location"] = f"/v1/rollouts/{(await _roll_out(caller, mutation, rollout)).id}"
    return mutation


@router.post("/mutations/{id}/reject")
async def reject_mutation(caller: Reviewer, id: Id, rejection: Rejection = NO_REASON) -> MutationView:
    return await caller.ask(RejectMutation(id=id, reason=rejection.reason))


@router.get("/skills/{name}/synthesis")
async def get_readiness(caller: Reporter, name: Id) -> Readiness:
    """Whether the skill has enough passed mutations to combine."""
    return await caller.ask(GetReadiness(skill=name))


@router.post("/skills/{name}/synthesis", status_code=201)
async def synthesise(caller: Reviewer, name: Id) -> MutationView:
    """One more try, which combines the best passed mutations. Waits up to 20 s for the verdict."""
    return await _settled(caller, await caller.ask(Synthesise(skill=name)))


async def _roll_out(caller: Caller, mutation: MutationView, share: float) -> Rollout:
    advice = "The approval stands: start the rollout with POST /v1/rollouts."
    if not mutation.version:
        raise Conflict(f"The registry has yet to add the version. {advice}")
    try:
        return await caller.ask(StartRollout(skill=mutation.tool_name, version=mutation.version, share=share))
    except Conflict as conflict:
        raise Conflict(f"{conflict.detail} {advice}") from None


async def _settled(caller: Caller, mutation: MutationView) -> MutationView:
    return await caller.wait_while(
        lambda now: now.sandbox_status == "pending" or now.review_status == "approving",
        mutation,
        GetMutation(id=mutation.id),
    )
